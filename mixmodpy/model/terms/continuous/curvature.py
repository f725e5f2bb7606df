"""Second derivatives of the Gaussian and Student laws, in the coordinates of ``elliptical``.

With P the inverse of a row's observed block, r its residuals, v = P r and u its pull, the row adds
u P in the centres, u P Σ_a v between them and a coordinate a of the matrix, and
u v' Σ_a P Σ_b v - tr(P Σ_a P Σ_b) / 2 - tr((u v v' - P) Σ_ab) / 2 between two such coordinates.
Rows that miss the same cells share P, so that only their moments matter.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mixmodpy.model.terms.continuous import elliptical
from mixmodpy.tables.arrays import Floats, Integers
from mixmodpy.tables.indicators import blocks_of_rows


class Imagined(NamedTuple):
    """What a prior or a floor adds to each class: some complete rows, and a scatter.

    ``scatters`` has the shape of the law's matrices.
    """

    n_rows: float
    scatters: Floats


def with_pulls_held(
    structure: str,
    means: Floats,
    matrices: Floats,
    values: Floats,
    weights: Floats,
    pulls: Floats,
    imagined: Imagined,
) -> Floats:
    """Minus the second derivatives (K, q, q), over rows (n, d) with weights and pulls (n, K)."""
    seen, pulled, d = ~np.isnan(values), weights * pulls, values.shape[1]
    logs = np.vstack([np.ones(d), np.eye(d)[:-1] - np.eye(d)[-1]])  # of volume, and of shape
    if matrices.ndim == 3:
        frames = elliptical.frames_of(structure, matrices)[0]
        patterns = _Patterns.of(seen)
    found = []
    for k, (centre, matrix) in enumerate(zip(means, matrices, strict=True)):
        residuals = np.where(seen, values - centre, 0)
        if matrices.ndim == 2:
            squares = pulled[:, k] @ np.square(residuals) + imagined.scatters[k]
            between = logs * (pulled[:, k] @ residuals / matrix)
            blocks = (
                np.diag(pulled[:, k] @ seen / matrix),
                between,
                logs * squares / matrix / 2 @ logs.T,
            )
        else:
            own = Imagined(imagined.n_rows, imagined.scatters[k])
            sums = _sums(frames[k], patterns, residuals, weights[:, k], pulled[:, k], own)
            blocks = _in_coordinates(sums, frames[k], logs, elliptical.by_axes(structure))
        found.append(np.block([[blocks[0], blocks[1].T], [blocks[1], blocks[2]]]))
    return np.array(found)


class _Patterns(NamedTuple):
    """Which cells are ``seen`` in each pattern, the complete one first, and its rows."""

    seen: np.ndarray
    rows: list[Integers]

    @classmethod
    def of(cls, seen: np.ndarray) -> _Patterns:
        complete = seen.all(axis=1)
        others = np.flatnonzero(~complete)
        patterns, which, counts = np.unique(
            seen[others], axis=0, return_inverse=True, return_counts=True
        )
        rows = np.split(others[np.argsort(which.ravel(), kind="stable")], counts.cumsum())[:-1]
        everything = np.ones((1, seen.shape[1]), bool)
        return cls(np.vstack([everything, patterns]), [np.flatnonzero(complete), *rows])


class _Sums(NamedTuple):
    """Weighted sums over a class's rows, in the frame in which its matrix is the identity."""

    precision: Floats  # u P, (d, d)
    third: Floats  # u P ⊗ v, (d², d)
    fourth: Floats  # (u v v' - P / 2) ⊗ P, (d², d²)
    gradient: Floats  # (u v v' - P) / 2, (d, d)


def _sums(
    frame: Floats,
    patterns: _Patterns,
    residuals: Floats,
    weights: Floats,
    pulled: Floats,
    imagined: Imagined,
) -> _Sums:
    d, spread = len(frame), np.linalg.norm(frame, axis=1)
    frame, columns = frame / spread[:, None], np.ascontiguousarray((residuals / spread).T)
    totals = _Sums(np.zeros((d, d)), np.zeros((d * d, d)), np.zeros((d * d,) * 2), np.zeros((d, d)))
    for block in blocks_of_rows(len(patterns.seen), d * d):
        seen, groups = patterns.seen[block], patterns.rows[block]
        both = seen[:, :, None] & seen[:, None]
        whitening = frame.T @ (np.linalg.inv(np.where(both, frame @ frame.T, np.eye(d))) * both)
        n, n_pulled = (np.array([w[rows].sum() for rows in groups]) for w in (weights, pulled))
        parts = [(columns.take(rows, 1), pulled[rows]) for rows in groups]
        firsts = np.array([own @ pulls for own, pulls in parts])
        seconds = np.array([own * pulls @ own.T for own, pulls in parts])
        if block.start == 0:
            n[0] += imagined.n_rows
            seconds[0] += imagined.scatters / np.outer(spread, spread)
        precisions, seconds = whitening @ frame, whitening @ seconds @ whitening.mT
        counted, flat = n[:, None, None] * precisions, precisions.reshape(len(n), -1)
        totals.precision[:] += np.tensordot(n_pulled, precisions, 1)
        totals.third[:] += flat.T @ np.einsum("pab,pb->pa", whitening, firsts)
        totals.fourth[:] += (seconds - counted / 2).reshape(len(n), -1).T @ flat
        totals.gradient[:] += (seconds - counted).sum(axis=0) / 2
    return totals


def _in_coordinates(
    sums: _Sums, frame: Floats, logs: Floats, by_axes: bool
) -> tuple[Floats, Floats, Floats]:
    """In its frame a matrix moves as exp(B) exp(D) exp(B'), where B turns and D stretches it."""
    d = len(frame)
    first, second = np.triu_indices(d, 1)
    stretches, turns = np.zeros((2, d + len(first), d, d))
    stretches[:d], pairs = logs[:, :, None] * np.eye(d), np.arange(d, len(turns))
    if by_axes:
        lengths = np.linalg.norm(frame, axis=0)
        turns[pairs, first, second] = lengths[second] / lengths[first]
        turns[pairs, second, first] = -lengths[first] / lengths[second]
    else:
        stretches[pairs, first, second] = stretches[pairs, second, first] = 1

    def traces(left: Floats, right: Floats) -> Floats:
        return (sums.gradient @ left).reshape(len(left), -1) @ right.mT.reshape(len(right), -1).T

    bends = traces(stretches, stretches) / 2 + traces(turns, turns + 2 * stretches + turns.mT)
    moves = (stretches + turns + turns.mT).reshape(len(turns), -1)
    fourth = sums.fourth.reshape(d, d, d, d).transpose(0, 2, 1, 3).reshape(d * d, -1)
    inverse = np.linalg.inv(frame)
    between = moves @ sums.third.reshape(d, -1).T @ inverse
    return inverse.T @ sums.precision @ inverse, between, moves @ fourth @ moves.T - bends - bends.T
