"""The rows of a table as points, which suggest partitions whatever the law."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from mixmodpy.engine.tasks import current_stop
from mixmodpy.search._partitions import cuts, kmeans
from mixmodpy.search.plan import MOST_AXES, MOST_EXACT
from mixmodpy.tables._patterns import column_moments
from mixmodpy.tables.arrays import Codes, Floats, padded
from mixmodpy.tables.table import Table

View = Callable[[], Floats]  # made only if a start needs it

MOST_DENSE = 2**22  # cells of a table of indicators


class Geometry:
    """Several views of the same rows, each column by row. A missing cell counts as average.

    No view depends on the order of the columns or on the coding of levels, and only ``raw`` on
    units.
    """

    def __init__(self, table: Table) -> None:
        self.weights, self.n_rows = table.weights, table.n_rows
        self._shares = table.weights / table.total_weight
        self._codes, self._level_counts = table.codes, table.level_counts
        parts = [x for x in (table.continuous, table.counts, table.given_terms) if len(x)]
        self._numbers = np.vstack(parts) if len(parts) > 1 else (*parts, table.continuous)[0]
        self._has_missing = table.has_missing

    @classmethod
    def of(cls, table: Table) -> Geometry:
        """The one that all fits to this table share."""
        if cls not in table.memo:
            table.memo[cls] = cls(table)
        return table.memo[cls]

    @cached_property
    def raw(self) -> Floats:
        """The numeric columns, centred."""
        return self._centred(self._numbers, False)

    @cached_property
    def standard(self) -> Floats:
        """The numeric columns, each with a variance of 1."""
        return self._centred(self._numbers, True)

    @cached_property
    def number_axes(self) -> Floats:
        """The leading principal components of ``standard``."""
        return self._components(self.standard[:, : self.n_rows])

    @cached_property
    def sphered(self) -> Floats:
        """Those components, each with a variance of 1, so that a common factor hides nothing."""
        return self._centred(self.number_axes[:, : self.n_rows], True)

    @cached_property
    def answer_axes(self) -> Floats:
        """The leading principal components of the indicators of levels."""
        sizes = [len(counts) for counts in self._level_counts]
        if not sizes:
            return padded(np.empty((0, self.n_rows)))
        frequencies = np.concatenate([c / (c.sum() or 1) for c in self._level_counts])
        columns, rows = np.nonzero(self._codes >= 0)
        levels = (np.cumsum(sizes) - sizes)[columns] + self._codes[columns, rows]
        owners = np.repeat(np.arange(len(sizes)), sizes)
        if len(frequencies) * self.n_rows <= MOST_DENSE:
            centred = -frequencies[:, None] * (self._codes >= 0)[owners]
            centred[levels, rows] += 1
            return self._components(centred)
        shape = (len(frequencies), self.n_rows)
        indicators = sparse.csr_array((np.ones(len(rows)), (levels, rows)), shape)
        answered = (self._codes >= 0).astype(float)
        expected = sparse.csr_array((frequencies, (np.arange(len(owners)), owners)))
        basis = self._random_directions()
        for _ in range(3):
            basis = np.linalg.qr(indicators @ basis.T - expected @ (answered @ basis.T))[0].T
            sketch = basis @ indicators - (basis @ expected) @ answered
            basis = sketch * self._shares
        return self._components(sketch)

    @cached_property
    def axes(self) -> Floats:
        """The leading principal components of all columns together."""
        kinds = [view for view in (self.number_axes, self.answer_axes) if len(view)]
        return kinds[0] if len(kinds) == 1 else self._components(self._joined(*kinds))

    @cached_property
    def _lines(self) -> Floats:
        return self._joined(self.standard, self.answer_axes) if len(self._codes) else self.standard

    def views(self, n_classes: int) -> list[View]:
        """Where to run k-means: on all columns, and on each type of column alone.

        K classes differ along at most K - 1 axes, and among many answers the others are noise.
        """

        def answers() -> Floats:
            return self.answer_axes[: n_classes - 1]

        def numbers() -> Floats:
            wide = len(self._numbers) > MOST_AXES >= n_classes
            return self.number_axes[:n_classes] if wide else self.standard

        if not len(self._numbers):
            return [answers, lambda: self.answer_axes[: 2 * n_classes]]
        others = [lambda: self.raw, lambda: self.sphered]
        if not len(self._codes) or n_classes == 1:
            return [numbers, *others]
        return [lambda: padded(self._joined(numbers(), answers())), numbers, answers, *others]

    def kmeans(self, view: Floats, n_classes: int, seed: int) -> Codes:
        return kmeans(view, self.weights, n_classes, seed, current_stop())

    def cuts(self, labels: Codes, n_classes: int) -> tuple[Floats, NDArray[np.bool_]]:
        """The gains (K, 3) of three ways to cut each class, and each row's side (3, n) in them."""
        return cuts(self._lines, self.axes, self.weights, labels, n_classes, current_stop())

    def divided(self, n_classes: int, kinds: list[int]) -> Codes:
        """The partition that comes of making the best cut of these kinds, again and again."""
        labels = np.zeros(self.n_rows, np.int32)
        gains, sides = np.full(n_classes, -np.inf), np.zeros(self.n_rows, bool)
        changed = np.ones(self.n_rows, bool)
        for new in range(1, n_classes):
            found, halves = self.cuts(np.where(changed, labels, np.int32(-1)), new)
            for k in np.unique(labels[changed]):
                kind, members = kinds[found[k, kinds].argmax()], labels == k
                gains[k], sides[members] = found[k, kind], halves[kind, members]
            changed = labels == gains.argmax()
            labels[changed & sides] = new
        return labels

    def _joined(self, *views: Floats) -> Floats:
        return np.vstack([view[:, : self.n_rows] for view in views])

    def _centred(self, values: Floats, scaled: bool) -> Floats:
        result, (means, variances) = padded(values), column_moments(values, self.weights)
        own = result[:, : self.n_rows]
        own -= means[:, None]
        if self._has_missing:
            variances = column_moments(np.nan_to_num(own, copy=False), self.weights)[1]
        if scaled:
            own /= np.sqrt(np.where(variances > 0, variances, 1))[:, None]
        return result

    def _random_directions(self) -> Floats:
        """Drawn among the rows, whose order is fixed, and not among the columns."""
        return np.random.default_rng(0).normal(size=(MOST_AXES + 10, self.n_rows)) * self._shares

    def _components(self, centred: Floats) -> Floats:
        """The scores on the leading principal axes, without those of no variance."""
        if not len(centred):
            return padded(centred)
        if min(centred.shape) > MOST_EXACT:  # Halko, Martinsson and Tropp (2011)
            basis = self._random_directions()
            for _ in range(3):
                sketch = np.linalg.qr(centred @ basis.T)[0].T @ centred
                basis = sketch * self._shares
            centred = sketch
        scaled = centred * np.sqrt(self._shares)
        if len(centred) <= self.n_rows:
            spectrum, directions = np.linalg.eigh(scaled @ scaled.T)
        else:
            spectrum, directions = np.linalg.eigh(scaled.T @ scaled)
            directions = scaled @ directions / np.sqrt(spectrum.clip(1e-300))
        kept = np.flatnonzero(spectrum >= 1e-9 * spectrum[-1])[::-1][:MOST_AXES]
        scores = directions[:, kept].T @ centred
        # An axis has no sign of its own.
        return padded(scores * np.where(scores @ np.arange(self.n_rows) < 0, -1, 1)[:, None])
