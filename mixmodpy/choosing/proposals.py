"""From a model to others with as many classes that might do better."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.special import xlogy

from mixmodpy.choosing.choices import Classical, Shaped, Shapes, with_bends
from mixmodpy.choosing.trials import Start, Trial
from mixmodpy.model.terms.traits.responses import Response
from mixmodpy.model.terms.traits.shapes import piled_ends, responses_of
from mixmodpy.model.terms.traits.starts import Moments, principal_factors
from mixmodpy.model.terms.traits.traits import most_traits
from mixmodpy.tables.arrays import Floats
from mixmodpy.tables.schema import ANY
from mixmodpy.tables.table import Table

MOST_TRAITS = 15
MOST_CORRELATED = 12  # responses, with a covariance matrix of each class's own
LARGE_PILE = 0.1  # of the rows, which may be a kind apart
MOST_JOINT = 40  # cells of a pair's table
MOST_LEVELS = 1000  # among which pairs are sought


def responses(table: Table, shapes: Shapes) -> tuple[Response, ...]:
    return tuple(x for j, words in enumerate(shapes) for x in responses_of(table, j, words, False))


def trait_limit(own: tuple[Response, ...]) -> int:
    """The responses of one column of levels count once, as they are never seen together."""
    seen = {(one.column, type(one)) for one in own}
    return min(most_traits(len(seen)), MOST_TRAITS)


def likely_traits(table: Table, shapes: Shapes, probabilities: Floats) -> int:
    """The number of traits that BIC would give the normal scores within these classes."""
    own = responses(table, shapes)
    covariance, d = Moments.of(table, own, probabilities).within, len(own)
    roots = np.sqrt(np.diagonal(covariance).clip(1e-12))
    correlations, best = covariance / roots / roots[:, None], np.inf
    for q in range(trait_limit(own) + 1):
        loadings, residuals = principal_factors(correlations, q, 0.01)
        pulls = loadings / (residuals := residuals.clip(1e-9))[:, None]
        core = np.eye(q) + loadings.T @ pulls  # Woodbury's identity spares a d x d inverse
        misfit = np.log(residuals).sum() + np.linalg.slogdet(core)[1] + (1 / residuals).sum()
        misfit -= np.trace(np.linalg.solve(core, pulls.T @ correlations @ pulls))
        value = table.total_weight * misfit / 2 + table.parameter_price * q * (d - (q - 1) / 2)
        if value > best:
            return q - 1
        best = value
    return q


def other_shaped(trial: Trial, table: Table) -> Iterator[Start]:
    """A trait more or fewer, spreads of each class's own, and other laws for some columns."""
    choice, law, probabilities = trial.choice, trial.law, trial.probabilities
    assert isinstance(choice, Shaped)
    q, d, several = choice.n_traits, len(law.responses), trial.n_classes > 1
    most = trait_limit(law.responses)
    if q is not None and q < most:
        yield Start(replace(choice, n_traits=q + 1), probabilities)
    elif q is not None and d > 1 and not table.schema.categorical and d <= MOST_CORRELATED:
        own = choice.own_variances
        yield Start(replace(choice, n_traits=None, own_loadings=own), probabilities)
    if q:
        yield Start(
            replace(choice, n_traits=q - 1, own_loadings=choice.own_loadings and q > 1),
            probabilities,
        )
    if q is None and most:
        yield Start(replace(choice, n_traits=most), probabilities)
    if several and law.numeric.any():
        if choice.own_variances:
            shared = choice.own_loadings and q is not None
            yield Start(replace(choice, own_variances=shared, own_loadings=False), probabilities)
        if not choice.own_variances:
            yield Start(
                replace(choice, own_variances=True, own_loadings=q is None), probabilities, law
            )
        if q != 0 and not choice.own_loadings:
            yield Start(replace(choice, own_variances=True, own_loadings=True), probabilities, law)
    if several and (shapes := _unordered(trial, choice.shapes, table)) != choice.shapes:
        yield Start(replace(choice, shapes=shapes), probabilities)


def inflated(trial: Trial, table: Table) -> Iterator[Start]:
    """With every large pile apart, and with the largest alone; and with every bend."""
    choice = trial.choice
    assert isinstance(choice, Shaped)
    shapes = with_bends(choice.shapes, table.schema)
    piled = (j for j, words in enumerate(shapes) if "censored" in words and "inflated" not in words)
    sizes = {j: max(piled_ends(table, j)) for j in piled}
    large = sorted((j for j in sizes if sizes[j] >= LARGE_PILE), key=lambda j: -sizes[j])
    for chosen in dict.fromkeys([tuple(large), tuple(large[:1])] if large else []):
        own = tuple(
            words | {"inflated"} if j in chosen else words for j, words in enumerate(shapes)
        )
        yield Start(replace(choice, shapes=own), trial.probabilities)


def _unordered(trial: Trial, shapes: Shapes, table: Table) -> Shapes:
    """With the ordered columns taken as unordered where the classes plainly miss their answers."""
    weights, found = trial.probabilities * table.weights[:, None], list(shapes)
    columns, codes = table.schema.of_kind(ANY), iter(table.codes)
    if "ordinal" not in (word for words in trial.law.shapes for word in words):
        return shapes
    for j, (column, profile) in enumerate(
        zip(columns, trial.law.profiles(table.schema), strict=True)
    ):
        own, m = next(codes) if column.levels else None, len(column.levels)
        if own is None or trial.law.shapes[j] != ("ordinal",):
            continue
        counts = weights.T @ (own[:, None] == np.arange(m))
        expected = counts.sum(axis=1, keepdims=True) * np.asarray(profile.probabilities).clip(1e-9)
        more = (m - 2) * (trial.n_classes - 1 + trial.law.n_traits)
        if xlogy(counts, counts / expected.clip(1e-300)).sum() > table.parameter_price * more:
            found[j] |= {"nominal"}
    return tuple(found)


def classical(probabilities: Floats, table: Table, dependent: bool) -> Iterator[Start]:
    """The classical models of these classes, with covariances if columns seem ``dependent``."""
    d, several = len(table.continuous), probabilities.shape[1] > 1
    structures = ["EEI", "VVI"] + ["EEE", "VVV"] * (dependent and 1 < d < table.n_distinct / 2)
    structures = structures if several else structures[1::2]
    for structure in structures if d else ["EEI"]:
        yield Start(Classical(structure), probabilities)
    for structure in structures[-2:] if d > 1 else ():
        yield Start(Classical(structure, "student"), probabilities)


def with_pair(trial: Trial, table: Table) -> Iterator[Start]:
    """With the two columns joint that the classes least explain, if that may pay."""
    choice, schema = trial.choice, table.schema
    assert isinstance(choice, Classical)
    starts, m = schema.level_starts, schema.n_levels
    if len(m) < 2 or starts[-1] > MOST_LEVELS:
        return
    owners = np.arange(len(m)).repeat(m)
    marks = 1.0 * (table.codes[owners] == (np.arange(starts[-1]) - starts[owners])[:, None])
    gains = np.zeros((len(m), len(m)))
    for weights in trial.probabilities.T * table.weights:
        counts = marks * weights @ marks.T
        sides = np.add.reduceat(counts, starts[:-1], axis=1)
        totals = np.add.reduceat(sides, starts[:-1])[owners][:, owners]
        expected = sides[:, owners] * sides[:, owners].T / totals.clip(1e-300)
        terms = xlogy(counts, counts / expected.clip(1e-300))
        gains += np.add.reduceat(np.add.reduceat(terms, starts[:-1]), starts[:-1], axis=1)
    # The classes have taken up some of any dependence, so half the price is asked.
    gains -= table.parameter_price * trial.n_classes * np.outer(m - 1, m - 1) / 2
    free = ~np.isin(np.arange(len(m)), choice.pairs)
    gains = np.triu(gains * np.outer(free, free) * (np.outer(m, m) <= MOST_JOINT), 1)
    if gains.max() > 0:
        i, j = divmod(int(gains.argmax()), len(m))
        yield Start(
            replace(choice, pairs=tuple(sorted([*choice.pairs, (i, j)]))), trial.probabilities
        )
