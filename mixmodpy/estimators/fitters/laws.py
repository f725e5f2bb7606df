"""From an estimator's arguments to the terms of its model.

Importing a law is what lets a term, and a model file, name it.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

# Importing a law is what lets a term, and a model file, name it.
from mixmodpy.frames import validation
from mixmodpy.model.family import Family
from mixmodpy.model.latent.proportions import Proportions
from mixmodpy.model.model import Model
from mixmodpy.model.request import Term
from mixmodpy.model.terms.categorical import joint, ordinal  # noqa: F401
from mixmodpy.model.terms.categorical.multinomial import MULTINOMIALS
from mixmodpy.model.terms.continuous import laplace, student  # noqa: F401
from mixmodpy.model.terms.continuous.flaws.degeneracy import REGULARIZE
from mixmodpy.model.terms.continuous.structures import structure_code
from mixmodpy.model.terms.traits.asking import shaped_term, trait_term
from mixmodpy.model.terms.traits.traits import COUNTS
from mixmodpy.model.terms.wrappers.noise import Noisy, noise_box
from mixmodpy.notes import Note, Remedy, listing
from mixmodpy.search.fitting import FitError
from mixmodpy.tables.schema import ANY, KINDS, SHORTHANDS, ColumnTypes, Schema, names
from mixmodpy.tables.subsets import positions
from mixmodpy.tables.table import Table

USUAL = {"continuous": "gaussian", "covariance": "VVV", "categorical": "Ekjh"}
CONTINUOUS = ("gaussian", "student", "sal")
SHAPES = ("skewed", "bounded", "rounded")  # the types that bring all numbers into one term
# What each type of column is beside traits.
WITH_TRAITS = {name: (name,) for name in (*SHAPES, "censored", "ordinal")} | {
    "zero_inflated": (*COUNTS, "inflated")
}
DIAGONAL = Remedy("a diagonal model needs none", "covariance", "diag")
SELECTIONS = ("bic", "ebic", "micl")


@dataclass(frozen=True)
class Laws:
    """The law of every column, in a mixture whose terms are independent within a class.

    A column follows the term that names it, or else the law that ``shorthands`` pairs it with, or
    else the law of its type. A name of None there stands for all the other columns.
    """

    continuous: str = "gaussian"
    structure: str = "VVV"
    categorical: str = "Ekjh"
    smoothing: float = 0.0
    regularize: bool = False
    terms: tuple[Term, ...] = ()
    shorthands: tuple[tuple[Hashable, str], ...] = ()
    noise: bool = False
    selection: str | None = None
    traits: int = 0

    @classmethod
    def of(cls, estimator: Any) -> Laws:
        """The checked arguments of an estimator; one that it lacks takes its default."""
        continuous, covariance, categorical = (
            usual if (named := getattr(estimator, name, None)) is None else named
            for name, usual in USUAL.items()
        )
        traits = validation.whole("traits", getattr(estimator, "traits", 0), least=0)
        if traits and getattr(estimator, "covariance", None) is None:
            covariance = "EEI"
        if (selection := getattr(estimator, "select_columns", None)) is not None:
            validation.one_of("select_columns", selection, SELECTIONS)
        return cls(
            validation.one_of("continuous", continuous, CONTINUOUS),
            structure_code(covariance),
            validation.one_of("categorical", categorical, MULTINOMIALS),
            validation.non_negative("smoothing", estimator.smoothing),
            validation.flag("regularize", getattr(estimator, "regularize", False)),
            checked_terms(getattr(estimator, "terms", None)),
            tuple(shorthands(getattr(estimator, "column_types", "auto")).items()),
            validation.flag("noise", getattr(estimator, "noise", False)),
            selection,
            traits,
        )

    def of_one_class(self) -> Laws:
        """With one class nothing can vary between classes, and many candidates share the fit."""
        free = tuple(replace(term, fixed={}, equal=()) for term in self.terms if term.columns)
        structure = "VVI" if self.selection else self.structure.replace("E", "V")
        return replace(self, structure=structure, terms=free, noise=False, selection=None)

    def pooled(self, table: Table, n_classes: int, equal_proportions: bool = False) -> Model:
        """The model in which every class looks like the whole table. Any noise is a further one."""
        if self.noise and (self.selection or not table.schema.continuous):
            raise ValueError("noise=True needs continuous columns, and excludes select_columns.")
        shared: dict[str, dict[str, Any]] = {
            "continuous": {"regularize": self.regularize},
            "categorical": {"smoothing": self.smoothing},
            ANY: {"regularize": self.regularize, "smoothing": self.smoothing},
        }
        terms = []
        for term in self._every_term(table.schema):
            if (kind := term.family.kind) == ANY and (self.noise or self.selection):
                raise ValueError("noise and select_columns do not go with traits or shapes.")
            if kind == "continuous" and not (self.regularize or term.is_constrained):
                d = len(set(term.columns).intersection(names(table.schema.continuous)))
                check_width(table, term.options.get("structure", "I"), d, DIAGONAL, REGULARIZE)
            own = n_classes + (self.noise and kind != "continuous")
            terms.append(term.pooled(table, own, shared.get(kind, {}), self.selection))
        families = [term for term in terms if term is not None]
        families = _with_noise(families, table) if self.noise else families
        proportions = self._proportions(table, n_classes + self.noise, equal_proportions)
        return Model(table.schema, proportions, tuple(families)).covering(table)

    def _proportions(self, table: Table, n_classes: int, equal: bool) -> Proportions:
        fixed = {key: x for t in self.terms if not t.columns for key, x in t.fixed.items()}
        if equal and (fixed or self.noise):
            raise ValueError("equal_proportions=True excludes fixed proportions and a noise class.")
        if not fixed:
            return Proportions.uniform(n_classes, equal)
        if table.design is not None:
            raise ValueError("Covariates move the proportions, so those cannot be fixed.")
        return Term("proportions", (), fixed=fixed).proportions(table, n_classes)

    def _every_term(self, schema: Schema) -> list[Term]:
        """By type of column, with the law of the type first."""
        terms = [term for term in self.terms if term.columns]
        named, short = {name for term in terms for name in term.columns}, dict(self.shorthands)
        by_law: dict[str, list[Hashable]] = {}
        for column in schema.columns:
            if column.kind != "constant" and column.name not in named:
                law = short.get(column.name, short.get(None, column.kind))
                by_law.setdefault(law, []).append(column.name)
        terms = [*self._with_shapes(by_law, schema), *terms]
        plain = [self._of_type(kind, by_law.pop(kind)) for kind in KINDS if kind in by_law]
        terms = [*plain, *(self._of_law(law, own, plain) for law, own in by_law.items()), *terms]
        return sorted(terms, key=lambda term: (*KINDS, ANY).index(term.family.kind))

    def _with_shapes(self, by_law: dict[str, list[Hashable]], schema: Schema) -> list[Term]:
        """Take out the columns that load on traits, or else the numbers if some have a shape."""
        tied = self.structure == "EEE" and "continuous" not in by_law
        shaped = by_law.keys() & SHAPES or (tied and len(by_law.get("censored", ())) > 1)
        taken = by_law if self.traits else ("continuous", "censored", *SHAPES) * bool(shaped)
        laws = {name: law for law in list(taken) for name in by_law.pop(law, ())}
        if not laws:
            return []
        if self.continuous != "gaussian" or (self.traits and self.categorical != "Ekjh"):
            raise ValueError(
                "Traits and shapes set the laws themselves, in place of continuous= and "
                "categorical=."
            )
        shapes = {name: WITH_TRAITS[law] for name, law in laws.items() if law in WITH_TRAITS}
        if not self.traits:
            return [shaped_term(list(laws), shapes, self.structure)]
        if self.structure not in ("EEI", "VVI"):
            raise ValueError(
                f"Beside traits, covariance is that of the residuals, so 'EEI' or 'VVI', and not "
                f"{self.structure!r}. For loadings of each class's own, use laws.traits."
            )
        return [trait_term(list(laws), self.traits, shapes, own_variances=self.structure == "VVI")]

    def _of_law(self, law: str, columns: list[Hashable], plain: list[Term]) -> Term:
        """Censored columns are independent, and share their variances if the structure says so."""
        if law != "censored":
            return Term.of(law, columns)
        alone = all(term.family.kind != "continuous" for term in plain)
        if alone and len(columns) > 1 and self.structure not in ("EEI", "VVI", "VVV"):
            raise ValueError(
                f"The covariance {self.structure!r} cannot be fitted to the censored columns "
                f"{listing(columns)}. They take 'VVI', 'EEI' or 'EEE'; see also laws.shaped."
            )
        shared = self.structure[0] == "E" and (len(columns) == 1 or "V" not in self.structure)
        return Term.of(law, columns, equal=["variance"] * shared)

    def _of_type(self, kind: str, columns: list[Hashable]) -> Term:
        if kind == "count":
            return Term.of("poisson", columns)
        if kind == "categorical":
            if self.selection and self.categorical != "Ekjh":
                raise ValueError("select_columns needs categorical='Ekjh'.")
            return Term.of("multinomial", columns, {"model": self.categorical})
        if not self.selection:
            return Term.of(self.continuous, columns, {"structure": self.structure})
        if self.continuous != "gaussian" or self.structure not in ("VVV", "VVI"):
            raise ValueError(
                "select_columns judges each column alone, so it needs continuous='gaussian' and "
                "covariance='VVI'. Columns in a term of another law are always kept."
            )
        return Term.of("gaussian", columns, {"structure": "VVI"})


def check_width(table: Table, structure: str, d: int, *remedies: str | Remedy) -> None:
    """Refuse a hopeless fit before its d x d matrices fill the memory."""
    if "I" not in structure and table.n_distinct <= d:
        text = f"{table.n_distinct} distinct rows cannot determine the covariances of {d} columns."
        raise FitError(Note("singular", text, *remedies))


def _with_noise(terms: list[Family], table: Table) -> list[Family]:
    centres, widths = noise_box(table)
    result: list[Family] = []
    for term in terms:
        if term.kind == "continuous":
            if not term.has_density:
                raise ValueError(f"noise=True does not go with {term.name} columns.")
            own = positions(table.schema, term.kind, term.columns)
            term = Noisy.around(term, centres[own], widths[own], counted=not result)
        result.append(term)
    return result


def checked_terms(terms: Any) -> tuple[Term, ...]:
    given = terms if isinstance(terms, list | tuple) else [] if terms is None else [terms]
    if wrong := [term for term in given if not isinstance(term, Term)]:
        raise TypeError(f"terms must hold terms such as laws.ordinal(['q1']), not {wrong[0]!r}.")
    counts = Counter(name for term in given for name in term.columns)
    if repeated := [name for name, count in counts.items() if count > 1]:
        raise ValueError(f"terms names {listing(repeated)} twice. A column lies in one term.")
    return tuple(given)


def shorthands(column_types: ColumnTypes) -> dict[Hashable, str]:
    """The entries of ``column_types`` that name a law. None stands for every column."""
    given = column_types if isinstance(column_types, Mapping) else {None: column_types}
    return {name: law for name, law in given.items() if isinstance(law, str) and law in SHORTHANDS}


def refuse_shorthands(estimator: Any, what: str) -> None:
    if found := shorthands(estimator.column_types):
        raise ValueError(
            f"{what} does not take the type "
            f"{next(iter(found.values()))!r}, which Mixture does. Use {listing(KINDS)}."
        )


def implied_types(terms: Iterable[Term]) -> dict[Hashable, str]:
    """The type that each term gives its columns. Beside traits, only a shape tells it."""
    found: dict[Hashable, str] = {}
    for term in (term for term in terms if term.columns):  # the proportions have none
        if term.family.kind != ANY:
            found |= dict.fromkeys(
                term.columns, term.law if term.law in SHORTHANDS else term.family.kind
            )
            continue
        found |= dict.fromkeys(term.columns, "continuous" if "link" not in term.options else "auto")
        for name, words in term.options["shapes"].items():
            found[name] = "categorical" if {"ordinal", "nominal"} & set(words) else "continuous"
    return found


def with_terms(column_types: ColumnTypes, terms: Iterable[Term], columns: Any) -> ColumnTypes:
    """``column_types`` with the types that the terms imply, for a table with these columns."""
    implied = implied_types(terms)
    if absent := [name for name in implied if name not in columns]:
        raise ValueError(f"terms names {listing(absent)}, but the columns are {listing(columns)}.")
    implied = {name: kind for name, kind in implied.items() if kind != "auto"}
    if not isinstance(column_types, Mapping):
        return dict.fromkeys([] if column_types == "auto" else columns, column_types) | implied
    for name, kind in implied.items():
        if column_types.get(name, "auto") not in ("auto", kind, SHORTHANDS.get(kind)):
            raise ValueError(
                f"Column {name!r} is {column_types[name]!r} in column_types, and {kind!r} in terms."
            )
    return {**column_types, **implied}
