"""An outcome in each class, with or without controls."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag
from scipy.special import log_ndtr

from mixmodpy.frames.external import Outcome, Regressors, refuse_collinear
from mixmodpy.inference.stepwise import contrasts
from mixmodpy.inference.stepwise.assignment import Assignment
from mixmodpy.inference.stepwise.regressions import (
    Counts,
    LeastSquares,
    Levels,
    Normal,
    Regression,
    Response,
)
from mixmodpy.inference.stepwise.solving import Solution, ThirdStep
from mixmodpy.notes import Note, Remedy
from mixmodpy.tables.arrays import Flags, Floats
from mixmodpy.tables.indicators import blocks_of_rows

METHODS = ("bch", "ml", "naive", "auto")
AT_BOUND = 1e-6  # a share or a rate this close to 0 is 0
APART = 2  # standard errors of BCH, by which a mean of the likelihood may differ unremarked
MANY_LEVELS, EM_STEPS, NO_ROWS = 20, 5000, 1e-10  # of a start by EM
COLLAPSED = 1e-12  # a class's share of the outcome's variance


class Options(NamedTuple):
    """The arguments of ``outcomes`` that choose the regression."""

    method: str
    slopes: str
    variances: str


class Estimated(NamedTuple):
    values: Floats
    errors: Floats


@dataclass(frozen=True, eq=False)
class ClassMeans:
    """One outcome in each class.

    Attributes
    ----------
    sizes : ndarray of shape (K,)
        The rows of each class that have the outcome.
    means : ndarray of shape (K, m)
        The mean, or the share of every level, had each class the controls of the whole sample.
    covariance : ndarray of shape (K m, K m)
    slopes : Estimated, of shape (K, c, n_terms)
        On the mean, on the logarithm of a rate, or on the log-odds of each level but the first.
    variances : Estimated, of shape (K,), optional
        Of a continuous outcome, around its regression.
    overshot : ClassMeans, optional
        The BCH result, if these are shares by ML that stand in for it. It gives the comparisons.
    """

    outcome: Outcome
    n: float
    sizes: Floats
    means: Floats
    covariance: Floats
    slopes: Estimated
    variances: Estimated | None
    cautions: tuple[Note, ...]
    overshot: ClassMeans | None = None

    @property
    def errors(self) -> Floats:
        errors = np.sqrt(np.diagonal(self.covariance).clip(0)).reshape(self.means.shape)
        return errors if self.overshot is None else np.where(self.boundary, np.nan, errors)

    @property
    def boundary(self) -> Flags:
        """Which shares or rates lie at a bound, or beyond it."""
        if self.outcome.kind == "continuous":
            return np.zeros(self.means.shape, bool)
        return (self.means < AT_BOUND) | (self.outcome.kind != "count") & (
            self.means > 1 - AT_BOUND
        )

    def bounds(self, half: float) -> Floats:
        """Intervals (2, K, m), symmetric in a mean, in the log of a rate, or in the log-odds."""
        reach = half * np.array([-self.errors, self.errors])
        if self.outcome.kind == "continuous":
            return self.means + reach
        inside = np.where(self.boundary, np.nan, self.means)
        if self.outcome.kind == "count":
            bounds = inside * np.exp((reach / inside).clip(max=200))
        else:
            bounds = contrasts.share_bounds(inside, self.errors, half)
        return np.where(self.boundary, self._from_bounds(half), bounds)

    def _from_bounds(self, half: float) -> Floats:
        """The intervals of shares and rates at a bound.

        Their width joins what chance alone could hide, as in the exact interval of a count of 0,
        with what the errors of classification could, as the BCH estimate shows it.
        """
        weighted = self.overshot or self
        exact = -log_ndtr(-half) / self.sizes.clip(1)[:, None]
        width = np.hypot(exact, half * weighted.errors)
        if self.outcome.kind == "count":
            return np.array([0 * width, width])
        width = (width + np.minimum(weighted.means, 1 - weighted.means).clip(0)).clip(max=1)
        return np.where(self.means < 0.5, [0 * width, width], [1 - width, 1 + 0 * width])

    def guarded_covariance(self, levels: Flags | bool = True) -> Floats:
        """For comparisons. A share or a rate near 0 hardly varies, but is known only to one row.

        So where its variance is less, it is made up by what one more such row would change.
        """
        if self.outcome.kind == "continuous":
            return self.covariance
        variances = np.diagonal(self.covariance).reshape(self.means.shape)
        lacking = (self.sizes.clip(1)[:, None] ** -2.0 - variances).clip(0) * levels
        changes = np.eye(self.means.shape[1]) - self.means[:, None] * (self.outcome.kind != "count")
        return self.covariance + block_diag(*(changes.mT * lacking[:, None] @ changes))

    def test(self, between: Floats, df: float) -> contrasts.Wald:
        """That some contrasts (r, K) between the classes are 0, in every level that they have."""
        levels = np.abs(self.means[between.any(axis=0)]).max(axis=0) >= AT_BOUND
        levels |= levels.sum() < 2
        matrix = np.kron(between, np.eye(len(levels))[levels][min(1, len(levels) - 1) :])
        covariance = matrix @ self.guarded_covariance(levels) @ matrix.T
        return contrasts.wald(matrix @ self.means.ravel(), covariance, df)


def class_means(
    step: Assignment, outcome: Outcome, controls: Regressors, options: Options
) -> ClassMeans:
    """Under "auto" the method is BCH, but shares that it puts outside 0 to 1 are found by ML.

    The likelihood of shares assumes no more than BCH does. But it has no Wald test at a bound,
    where that of BCH still holds.
    """
    if options.method in ("bch", "naive") or (options.method == "ml" and outcome.column.levels):
        return _by_method(step, outcome, controls, options)
    weighted = _by_method(step, outcome, controls, options._replace(method="bch"))
    if options.method == "ml":
        return _checked(_by_method(step, outcome, controls, options), weighted, step)
    if outcome.kind == "continuous" or weighted.means.min() >= -AT_BOUND:
        return weighted
    where = step.names[int(weighted.means.min(axis=1).argmin())]
    if outcome.kind == "count":  # whose likelihood would assume Poisson's law
        caution = (
            f"The BCH rate of {outcome.column.name!r} would fall below 0 in {where}, and is "
            "given as 0. Its tests and differences between classes still hold."
        )
        rates, cautions = weighted.means.clip(0), (*outcome.cautions, Note("at_bound", caution))
        return replace(weighted, means=rates, cautions=cautions, overshot=weighted)
    likeliest = _by_method(step, outcome, controls, options._replace(method="ml"))
    shares = np.where(likeliest.boundary, likeliest.means.round(), likeliest.means)
    caution = (
        f"The BCH share of {outcome.column.name!r} would fall outside 0 to 1 in {where}, so its "
        "shares are those of the ML correction, in which a share of 0 or 1 has no standard error. "
        "Its tests and differences between classes are those of BCH, which still hold."
    )
    return replace(
        likeliest,
        means=shares,
        cautions=(*outcome.cautions, Note("at_bound", caution)),
        overshot=weighted,
    )


def _by_method(
    step: Assignment, outcome: Outcome, controls: Regressors, options: Options
) -> ClassMeans:
    name, counted = outcome.column.name, controls.kept & outcome.observed
    weights, x = step.weights * counted, controls.values
    if not counted.any() or not np.ptp(outcome.values[:, counted], axis=1).all():
        raise ValueError(
            f"The outcome {name!r} is constant, or lacks a level, in the rows that have all the "
            "controls. Drop the control that is most often missing."
        )
    refuse_collinear(controls.design, x, weights, f"In the rows that have the outcome {name!r}")
    centre, scale, likelihood = 0.0, 1.0, options.method == "ml"
    if outcome.kind == "continuous":
        centre = np.average(outcome.values[0], weights=weights)
        scale = np.sqrt(np.average(np.square(outcome.values[0] - centre), weights=weights))
    y = (outcome.values - centre) / scale * outcome.observed
    response = _response(outcome.kind, likelihood, len(x) > 1)
    ties = [options.slopes] * len(y) + [options.variances] * isinstance(response, Normal)
    regression = Regression.of(len(step.assigned), len(x), likelihood, response, *ties)
    # In a likelihood, rows without the outcome still tell how large the classes are.
    kept = controls.kept if likelihood else counted
    third = ThirdStep(step, options.method, regression, kept, x, y, outcome.observed)
    solution = third.solve(_start(third, weights))

    means, slopes = _standardised(third, solution, step.weights * controls.kept)
    means, slopes = centre + scale * means, scale * slopes
    if outcome.column.levels:
        means = np.hstack([1 - means.sum(axis=1, keepdims=True), means])
        slopes = np.hstack([-slopes.sum(axis=1, keepdims=True), slopes])
    slopes = slopes.reshape(means.size, -1)
    variances = None
    if outcome.kind == "continuous":
        values, errors = _variances(third, solution, options.variances)
        variances = Estimated(values * scale**2, errors * scale**2)
    found = ClassMeans(
        outcome,
        float(weights.sum()),
        _class_sizes(step, weights),
        means,
        slopes @ solution.covariance @ slopes.T,
        _slopes(third, solution, scale / controls.design.scales),
        variances,
        (),
    )
    cautions = (*outcome.cautions, *_cautions(found, third, solution, scale))
    if variances is not None:
        possible = variances.values >= -COLLAPSED * scale**2
        variances = Estimated(*np.where(possible, variances, np.nan))
    return replace(found, variances=variances, cautions=cautions)


def _class_sizes(step: Assignment, weights: Floats) -> Floats:
    return step.probabilities @ np.bincount(step.origin, weights, step.table.n_rows)


def _response(kind: str, likelihood: bool, has_controls: bool) -> Response:
    """Weighted means need no law, and unlike log-odds they exist when a share is below 0."""
    if kind == "continuous":
        return Normal() if likelihood else LeastSquares()
    if not likelihood and not has_controls:
        return LeastSquares()
    return Counts() if kind == "count" else Levels()


def _start(third: ThirdStep, weights: Floats) -> Floats:
    """Each row counts in each class by its probability, and the controls have no effect."""
    step, regression, y = third.assignment, third.regression, third.y
    assert y is not None
    members = step.probabilities.take(step.origin, 1) * weights
    sizes = members.sum(axis=1) + 1
    means = (members @ y.T + y @ weights / weights.sum()) / sizes[:, None]
    if regression.has_logit and len(third.x) == 1 and len(y) >= MANY_LEVELS:
        counts = _counts_by_em(third, np.c_[1 - means.sum(axis=1), means] * sizes[:, None])
        sizes, means = counts.sum(axis=1), np.log(counts[:, 1:] / counts[:, :1])
    elif isinstance(regression.response, Levels):
        means = np.log(means / (1 - means.sum(axis=1, keepdims=True)))
    elif isinstance(regression.response, Counts):
        means = np.log(means)
    start, first = np.zeros(regression.owners.shape), int(regression.has_logit)
    start[:, first : first + len(y), 0] = means
    if regression.has_logit:
        start[:, 0, 0] = np.log(sizes / sizes[0])
    return start


def _counts_by_em(third: ThirdStep, counts: Floats) -> Floats:
    """The rows (K, m) of each class at each level, nearly as the likelihood has them.

    Newton's method takes some 30 steps to bring a share to 0, and each costs the cube of K m.
    """
    step, y, observed = third.assignment, third.y, third.observed
    assert y is not None
    assert observed is not None
    assigned = step.assigned.take(step.origin, 1) * step.weights * third.kept
    seen = np.c_[assigned @ (observed - y.sum(axis=0)), assigned @ y.T]
    unseen, errors = assigned @ ~observed, step.errors[0]
    for _ in range(EM_STEPS):
        ratios = seen / (errors.T @ counts) + (unseen / (counts.sum(axis=1) @ errors))[:, None]
        counts = (counts * (errors @ ratios)).clip(NO_ROWS)
    return counts


def _standardised(third: ThirdStep, solution: Solution, weights: Floats) -> tuple[Floats, Floats]:
    """Each class's expectation (K, m) averaged over all rows' controls, and its slopes."""
    response, first, x = third.regression.response, int(third.regression.has_logit), third.x
    assert response is not None
    assert third.y is not None
    if len(x) == 1:
        x, weights = x[:, :1], np.ones(1)
    coefficients, weights = solution.coefficients, weights / weights.sum()
    classes, means = np.arange(len(coefficients)), np.zeros((len(coefficients), len(third.y)))
    slopes = np.zeros((*means.shape, *coefficients.shape))
    for rows in blocks_of_rows(len(weights), coefficients.size):
        eta = coefficients[:, first:] @ x[:, rows]
        means += response.expectation(eta) @ weights[rows]
        slopes[classes, :, classes, first:] += response.slopes(eta, x[:, rows], weights[rows])
    return means, slopes.reshape(*means.shape, -1)


def _coefficients(solution: Solution) -> Estimated:
    shape, every = solution.coefficients.shape, np.eye(solution.coefficients.size)
    known = np.where(solution.unbounded(every), np.nan, 1).reshape(shape)
    errors = np.sqrt(np.diagonal(solution.covariance).clip(0)).reshape(shape)
    return Estimated(solution.coefficients * known, errors * known)


def _slopes(third: ThirdStep, solution: Solution, units: Floats) -> Estimated:
    assert third.y is not None
    own = slice(first := int(third.regression.has_logit), first + len(third.y))
    values, errors = _coefficients(solution)
    return Estimated(values[:, own, 1:] * units, errors[:, own, 1:] * units)


def _variances(third: ThirdStep, solution: Solution, tie: str) -> Estimated:
    """Under weights, a class's variance is its mean of the squared residuals."""
    if third.regression.has_logit:
        values = np.exp(solution.coefficients[:, -1, 0])
        return Estimated(values, values * _coefficients(solution).errors[:, -1, 0])
    assert third.y is not None
    squares = np.square(third.y - solution.coefficients @ third.x)
    regression = Regression.of(len(squares), 1, False, LeastSquares(), tie)
    second = replace(third, regression=regression, x=third.x[:1], y=squares)
    values, errors = _coefficients(second.solve(np.ones(regression.owners.shape)))
    return Estimated(values.ravel(), errors.ravel())


def _cautions(found: ClassMeans, third: ThirdStep, solution: Solution, scale: float) -> list[Note]:
    column, cautions, names = found.outcome.column, [], third.assignment.names
    if found.boundary.any():
        k, h = divmod(int(found.means.argmin()), found.means.shape[1])
        what = f"share of {column.name} = {column.levels[h]}" if column.levels else ""
        what = f"{what or f'rate of {column.name}'} in {names[k]}"
        if (least := found.means[k, h]) < -AT_BOUND:
            cautions.append(
                Note(
                    "at_bound",
                    f"The BCH {what} is {least:.3g}, below 0. The correction can overshoot "
                    "when the "
                    "true value is near 0. The tests still hold.",
                    Remedy("to keep it within bounds", "method", "auto"),
                )
            )
        else:
            cause = ", or its BCH estimate would be below 0" * (third.method == "bch")
            cautions.append(
                Note(
                    "at_bound",
                    f"The {what} is 0{cause}. Tests that involve it are approximate. "
                    "Merging rare levels may help.",
                )
            )
    elif np.isnan(found.slopes.values).any():
        text = f"A control separates the values of {column.name!r}, so its slope is left blank."
        cautions.append(Note("separation", text, "Merge its rare levels, or drop it.", warns=True))
    if found.variances and found.variances.values.min() < COLLAPSED * scale**2:
        k = int(found.variances.values.argmin())
        if third.method == "ml":
            text = f"The variance of {column.name!r} falls to 0 in {names[k]}, whose rows mostly"
            remedies = Remedy("use {}", "method", "bch"), Remedy("or {}", "variances", "equal")
            raise ValueError(Note("collapsed", f"{text} share one value.", *remedies))
        if found.variances.values[k] < -COLLAPSED * scale**2:
            cautions.append(
                Note(
                    "at_bound",
                    f"The BCH variance of {column.name!r} would be below 0 in {names[k]}, and is "
                    "left "
                    "blank. The means and their tests do not depend on it.",
                )
            )
    if not solution.converged:
        cautions.append(
            Note("unconverged", f"The regression of {column.name!r} did not converge.", warns=True)
        )
    return cautions


def _checked(likeliest: ClassMeans, weighted: ClassMeans, step: Assignment) -> ClassMeans:
    """A law that does not suit the outcome bends the classes to it, and so moves their means.

    Both methods estimate the same means, BCH with no law. Where the law holds, their difference
    varies less than BCH does (Hausman 1978).
    """
    gaps = np.abs(likeliest.means - weighted.means) - APART * weighted.errors
    if gaps.max() <= 0:
        return likeliest
    k = int(gaps.argmax())
    text = (
        f"The likelihood gives {likeliest.outcome.column.name!r} a mean of "
        f"{likeliest.means[k, 0]:.3g} in {step.names[k]}, where BCH gives "
        f"{weighted.means[k, 0]:.3g}. Its law probably does not suit this outcome, which biases "
        "the means."
    )
    note = Note("shifted", text, Remedy("to assume no law", "method", "bch"), warns=True)
    return replace(likeliest, cautions=(*likeliest.cautions, note))
