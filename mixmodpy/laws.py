"""Laws for chosen columns, with their options and constraints, for ``Mixture(terms=[...])``.

Columns that no term names keep the law that the estimator's other arguments give them.

A key of ``fixed`` is ``(parameter, class, column, level)``, as in the table of standard errors.
One of ``equal`` is ``(parameter, column, level)``. Parts that are left off the end, or are None,
stand for all.

Examples
--------
>>> from mixmodpy import Mixture, laws
>>> model = Mixture(
...     3,
...     terms=[
...         laws.ordinal(["q1", "q2"], link="cumulative"),
...         laws.censored("slider", lower=0, upper=100),
...         laws.zero_inflated("visits", equal=["inflation"]),
...     ],
... )
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

from mixmodpy.frames.validation import flag, one_of, whole
from mixmodpy.model.estimates import Profile
from mixmodpy.model.request import Term
from mixmodpy.model.terms.categorical.multinomial import MULTINOMIALS
from mixmodpy.model.terms.categorical.ordinal import LINKS
from mixmodpy.model.terms.continuous.structures import structure_code
from mixmodpy.model.terms.custom import Law, Regression
from mixmodpy.model.terms.traits.asking import shaped_term, trait_term

__all__ = [
    "Law",
    "Profile",
    "Regression",
    "Term",
    "censored",
    "gaussian",
    "joint",
    "multinomial",
    "negative_binomial",
    "ordinal",
    "poisson",
    "proportions",
    "sal",
    "shaped",
    "student",
    "traits",
    "zero_inflated",
]

Fixed = Mapping[Any, float] | None


def gaussian(
    columns: Any, covariance: str = "VVV", *, fixed: Fixed = None, equal: Iterable[Any] = ()
) -> Term:
    """A block of Gaussian columns, independent of all other columns within a class.

    Parameters
    ----------
    columns : column name, or list of them
    covariance : str
        As for ``Mixture``.
    fixed, equal : optional
        On "mean"; with ``covariance="VVI"`` or a single column, also on "variance".
    """
    term = Term.of("gaussian", columns, {"structure": structure_code(covariance)}, fixed, equal)
    if len(term.columns) == 1 and term.options["structure"][0] == "V":
        term.options["structure"] = "VVI"  # which is the same law, and takes more constraints
    return term


def student(columns: Any, covariance: str = "VVV") -> Term:
    """A block of columns with heavy tails, and degrees of freedom of its own.

    References
    ----------
    Peel and McLachlan (2000), Robust mixture modelling using the t distribution.
    """
    return Term.of("student", columns, {"structure": structure_code(covariance)})


def sal(columns: Any, covariance: str = "VVV") -> Term:
    """A block of peaked and skewed columns: the shifted asymmetric Laplace law.

    References
    ----------
    Franczak, Browne and McNicholas (2014), Mixtures of shifted asymmetric Laplace distributions.
    """
    return Term.of("sal", columns, {"structure": structure_code(covariance)})


def censored(
    columns: Any,
    lower: Any = "auto",
    upper: Any = "auto",
    *,
    fixed: Fixed = None,
    equal: Iterable[Any] = (),
) -> Term:
    """Independent Gaussian columns with a floor, a ceiling or a detection limit.

    A value at or beyond a bound counts as "somewhere beyond it".

    Parameters
    ----------
    columns : column name, or list of them
    lower, upper : "auto", None, number, or dict of these by column
        "auto" takes a pile of rows at the smallest or largest value as a bound.
    fixed, equal : optional
        On "mean" and "variance", which are those before censoring.

    Examples
    --------
    >>> from mixmodpy import Mixture, data, laws
    >>> capped = data("faithful").clip(upper=85)
    >>> terms = [laws.censored("waiting", lower=None, upper=85)]
    >>> Mixture(2, terms=terms, random_state=0).fit(capped).means_.round(1)
    array([[ 4.3, 80. ],
           [ 2. , 54.5]])

    References
    ----------
    Tobin (1958), Estimation of relationships for limited dependent variables.
    """
    return Term.of("censored", columns, {"lower": lower, "upper": upper}, fixed, equal)


def multinomial(
    columns: Any, model: str = "Ekjh", *, fixed: Fixed = None, equal: Iterable[Any] = ()
) -> Term:
    """Categorical columns that are independent within a class.

    Parameters
    ----------
    columns : column name, or list of them
    model : str
        As ``categorical`` of ``Mixture``.
    fixed, equal : optional
        On "probability", under the model "Ekjh".
    """
    options = {"model": one_of("model", model, MULTINOMIALS)}
    return Term.of("multinomial", columns, options, fixed, equal)


def ordinal(
    columns: Any, link: str = "adjacent", *, fixed: Fixed = None, equal: Iterable[Any] = ()
) -> Term:
    """Ordered levels. The classes share a column's cuts, and each has one effect on it.

    Parameters
    ----------
    columns : column name, or list of them
        Of numbers, or ordered categoricals.
    link : {"adjacent", "cumulative"}
        The effect adds to the log-odds of each level against the one below, as in Latent GOLD; or
        to those of lying above each level, which is the proportional odds model.
    fixed, equal : optional
        On "effect", which is against class 0.
    """
    return Term.of("ordinal", columns, {"link": one_of("link", link, LINKS)}, fixed, equal)


def joint(columns: Any) -> Term:
    """Two or a few categorical columns with a free table of their combinations in each class.

    This accounts for a large bivariate residual without adding a class.
    """
    if len((term := Term.of("joint", columns)).columns) < 2:
        raise ValueError(f"A joint term needs at least two columns, not {columns!r}.")
    return term


def poisson(columns: Any, *, fixed: Fixed = None, equal: Iterable[Any] = ()) -> Term:
    """Independent Poisson counts. ``fixed`` and ``equal`` are on "rate"."""
    return Term.of("poisson", columns, {}, fixed, equal)


def zero_inflated(columns: Any, *, fixed: Fixed = None, equal: Iterable[Any] = ()) -> Term:
    """Counts that are 0 with the probability "inflation", and otherwise Poisson with a "rate".

    ``fixed`` and ``equal`` are on those two.

    References
    ----------
    Lambert (1992), Zero-inflated Poisson regression, with an application to defects in
    manufacturing.
    """
    return Term.of("zero_inflated", columns, {}, fixed, equal)


def negative_binomial(
    columns: Any, zero_inflated: bool = False, *, fixed: Fixed = None, equal: Iterable[Any] = ()
) -> Term:
    """Counts with the mean "rate" and the variance rate + dispersion × rate².

    Parameters
    ----------
    columns : column name, or list of them
    zero_inflated : bool
        Whether there are extra zeros as well.
    fixed, equal : optional
        On "rate", "dispersion" and any "inflation".
    """
    prefix = "zero_inflated_" * flag("zero_inflated", zero_inflated)
    return Term.of(f"{prefix}negative_binomial", columns, {}, fixed, equal)


def proportions(fixed: Mapping[int, float]) -> Term:
    """Fixed proportions of some classes, by class. The other classes share the rest."""
    if not isinstance(fixed, Mapping) or not fixed:
        raise TypeError(f"fixed must be a dict from classes to proportions, not {fixed!r}.")
    return Term("proportions", (), {}, {("proportion", k): share for k, share in fixed.items()})


def traits(
    columns: Any,
    n_traits: int = 1,
    *,
    shapes: Any = None,
    link: str = "logit",
    loadings: str = "shared",
    variances: str = "shared",
    equal: bool = False,
) -> Term:
    """Columns of any type that load on continuous traits within each class.

    Parameters
    ----------
    columns : column name, or list of them
    n_traits : int
    shapes : dict, optional
        By column, one or more of the words that ``shaped`` takes; or "ordinal" or "nominal".
    link : {"logit", "probit"}
        Of the categorical columns.
    loadings, variances : {"shared", "by_class"}
        The variances are those of the numeric columns' residuals.
    equal : bool
        Whether every column has the same loading on a single trait, as in Rasch's model.

    Examples
    --------
    >>> from mixmodpy import Mixture, data, laws
    >>> votes = data("votes").iloc[:, 3:9]
    >>> rasch = Mixture(1, terms=[laws.traits(votes.columns, equal=True)]).fit(votes)
    >>> rasch.n_parameters_
    7
    """
    if flag("equal", equal) and n_traits != 1:
        raise ValueError("equal=True is for a single trait.")
    own_loadings, own_variances = (
        one_of(name, value, ("shared", "by_class")) == "by_class"
        for name, value in (("loadings", loadings), ("variances", variances))
    )
    return trait_term(
        columns,
        whole("n_traits", n_traits, least=0),
        shapes,
        one_of("link", link, ("logit", "probit")),
        own_loadings=own_loadings and n_traits > 0,
        own_variances=own_variances,
        equal=equal,
    )


def shaped(columns: Any, shapes: Any, covariance: str = "VVV") -> Term:
    """Numeric columns that are Gaussian once each has gone through a rising map of its own.

    The maps are estimated with the classes, which share them.

    Parameters
    ----------
    columns : column name, or list of them
    shapes : str, list of str, or dict of these by column
        "skewed", "bounded" and "heavy_tailed" bend the map. Under "rounded" a value stands for its
        interval, and under "censored" a pile at an end for all beyond. Under "inflated" the larger
        pile has a probability of its own. "heaped" widens the rounded values that stand out.
    covariance : {"VVV", "EEE", "VVI", "EEI"}
    """
    return shaped_term(columns, shapes, structure_code(covariance))
