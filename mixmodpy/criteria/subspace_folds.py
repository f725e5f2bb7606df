"""Cross-validation of the subspace models, for many dimensions at the price of one."""

from __future__ import annotations

import numpy as np

from mixmodpy.criteria.folds import Folds
from mixmodpy.engine.tasks import current_stop
from mixmodpy.model.terms.continuous.subspace import (
    FREEDOMS,
    Spectrum,
    class_spectra,
    estimate_variances,
    variance_floor,
)
from mixmodpy.search.fitting import FitError
from mixmodpy.tables.arrays import Floats, Integers
from mixmodpy.tables.table import Table

EVERY_DIMENSION = 30  # candidates are consecutive up to here, and then grow by a tenth


def subspace_scores(table: Table, folds: Folds, model: str, dimensions: Integers) -> Floats:
    """The log-density of each entry under each class, as learnt without the entry's fold.

    ``dimensions`` is (n_choices, K), and the result (n_choices, n_entries, K). It is NaN where
    the class is degenerate. A missing cell is taken as its column's mean.
    """
    spectra, floor, d = class_spectra(table), variance_floor(table), len(table.continuous)
    entries, q = folds.entries, dimensions.max()
    assert entries.labels is not None
    filled = np.where(np.isnan(entries.continuous.T), table.moments[0], entries.continuous.T)
    scores = np.empty((len(dimensions), entries.n_rows, len(spectra)))
    for fold in range(len(folds)):
        current_stop().check()
        span = folds.span(fold)
        sizes, values, squares = [], [], []
        for k, spectrum in enumerate(spectra):
            removed = folds.removed[span] * (entries.labels[span] == k)
            sizes.append(spectrum.size - removed.sum())
            eigenvalues, squared = _without(spectrum, filled[span], removed, q)
            values.append(eigenvalues)
            squares.append(squared)
        a, b = estimate_variances(model, np.array(sizes), values, dimensions, d)
        ranks = np.array([np.count_nonzero(eigenvalues > floor) for eigenvalues in values])
        variances = np.concatenate([a, b[..., None]], axis=-1)
        variances[(dimensions > ranks) | (b <= floor)] = np.nan
        log_determinants = np.log(variances) @ np.append(np.ones(q), d - q)
        distances = np.array(squares) @ (1 / variances).transpose(1, 2, 0)
        scores[:, span] = -0.5 * (distances.T + log_determinants[:, None] + d * np.log(2 * np.pi))
    return scores


def _without(spectrum: Spectrum, rows: Floats, removed: Floats, q: int) -> tuple[Floats, Floats]:
    """A class's eigenvalues once some weight of these rows has left it, and where they then lie.

    The second result holds each row's squared coordinates on the first q axes, and then its
    squared distance from them. The class's rows all lie in the span of its old axes, so the
    scatter is subtracted in those coordinates, of which there are no more than rows.
    """
    residuals = rows - spectrum.mean
    inside = residuals @ spectrum.axes.T
    outside = np.square(residuals - inside @ spectrum.axes).sum(axis=1)
    values, size = spectrum.values, spectrum.size - removed.sum()
    if not size > 1e-12 * spectrum.size:
        values = np.zeros_like(values)
    elif removed.any():
        shift = -(removed @ inside) / size
        scatter = np.diag(spectrum.size * values) - (inside.T * removed) @ inside
        rising, turn = np.linalg.eigh(scatter / size - np.outer(shift, shift))
        values, inside = rising[::-1].clip(0), (inside - shift) @ turn[:, ::-1]
    squares = np.zeros((len(rows), q + 1))
    squares[:, : min(q, len(values))] = np.square(inside[:, :q])
    squares[:, q] = outside + np.square(inside[:, q:]).sum(axis=1)
    return values, squares


def choose_dimensions(table: Table, folds: Folds, model: str, others: Floats) -> Integers:
    """The δ_k with the lowest cross-validated error, and among those the best held-out likelihood.

    ``others`` holds the entries' held-out scores from the proportions and the other columns. The
    best common dimension is found first. Where dimensions are free, each class in turn then takes
    its best one, until none moves.
    """
    n_classes = others.shape[1]
    candidates = _candidates(max(len(s.values) for s in class_spectra(table)) - 1)
    scores = subspace_scores(table, folds, model, candidates[:, None].repeat(n_classes, 1))
    scores += others
    labels, weights = folds.entries.labels, folds.entries.weights

    def loss(picks: tuple[int, ...]) -> tuple[float, float]:
        chosen = scores[picks, :, range(n_classes)]
        if np.isnan(chosen).any():
            return np.inf, np.inf
        error = np.average(chosen.argmax(axis=0) != labels, weights=weights)
        return round(error, 12), -float(weights @ chosen[labels, np.arange(len(weights))])

    best = min(((i,) * n_classes for i in range(len(candidates))), key=loss)
    if loss(best)[0] == np.inf:
        raise FitError(
            f"The dimensions cannot be chosen by {folds.name} cross-validation: without one of "
            "the folds, a class has too few distinct rows even for a dimension of 1. Give "
            "dimensions, or merge the smallest classes."
        )
    before = None
    while FREEDOMS[model].dimension_by_class and best != before:
        before = best
        for k in range(n_classes):
            moves = [(*best[:k], i, *best[k + 1 :]) for i in range(len(candidates))]
            best = min([best, *moves], key=loss)
    return candidates[list(best)]


def _candidates(largest: int) -> Integers:
    found = list(range(1, max(1, min(largest, EVERY_DIMENSION)) + 1))
    while found[-1] < largest:
        found.append(min(largest, found[-1] + found[-1] // 10))
    return np.array(found)
