"""Ways to change a fit's classes: split one, remove one, or both.

A move works on the class probabilities of the rows, so it suits every law.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from itertools import count, islice, product

import numpy as np
from scipy.special import softmax

from mixmodpy.engine.tasks import lazy
from mixmodpy.search.geometry import Geometry
from mixmodpy.tables.arrays import Floats
from mixmodpy.tables.table import Table

MOST_RANKED = 16  # cuts and removals that are paired
SOFTENED = (0.01, 0.05, 0.15, 0.3)  # shares of the rows whose class a softening puts in doubt

Cut = tuple[int, int]  # a class, and one of the kinds of cut that Geometry.cuts finds


class Moves:
    """The moves from one set of class probabilities, the most promising first.

    ``doomed`` names classes that are to go before any other.
    """

    def __init__(self, probabilities: Floats, rows: Table, doomed: tuple[int, ...] = ()) -> None:
        self.probabilities, self.rows, self.doomed = probabilities, rows, doomed
        self.n_classes = probabilities.shape[1]
        self.labels = probabilities.argmax(axis=1).astype(np.int32)

    @lazy
    def _found(self) -> tuple[Floats, np.ndarray]:
        return Geometry.of(self.rows).cuts(self.labels, self.n_classes)

    def cuts(self) -> Iterator[Cut]:
        """By falling gain against its noise, quartered for each better cut of the same class."""
        gains, sides = self._found
        sizes = np.bincount(self.labels, self.rows.weights, self.n_classes)
        ranked = [
            (-gain / 4**rank, k, kind)
            for k, own in enumerate((gains / np.sqrt(sizes + 1e-300)[:, None]).tolist())
            for rank, (gain, kind) in enumerate(sorted(zip(own, count()), key=lambda p: -p[0]))
            if gain > -np.inf
        ]
        taken: dict[int, list[np.ndarray]] = defaultdict(list)
        for _, k, kind in sorted(ranked):
            side = sides[kind][self.labels == k]
            alike = (np.count_nonzero(side == other) / len(side) for other in taken[k])
            if all(abs(share - 0.5) <= 0.48 for share in alike):
                taken[k].append(side)
                yield k, kind

    @lazy
    def losses(self) -> Floats:
        """What the log-likelihood loses if each class goes and the others stay as they are."""
        weights, t = self.rows.weights, self.probabilities
        shares = weights @ t / self.rows.total_weight
        own = t[np.arange(len(t)), self.labels]
        # The share of the others is summed, since 1 - own is 0 long before it vanishes.
        others = np.where(t < own[:, None], t, 0).sum(axis=1)
        others = np.maximum(others, 1 - own).clip(1e-300)
        kept = np.log1p(-t.clip(max=0.5))
        kept[np.arange(len(t)), self.labels] = np.log(others)
        return self.rows.total_weight * np.log1p(-shares.clip(max=1 - 1e-12)) - weights @ kept

    @lazy
    def removals(self) -> list[int]:
        cheapest = np.argsort(self.losses, kind="stable").tolist()
        return list(dict.fromkeys([*self.doomed, *cheapest]))

    def splits(self) -> Iterator[Floats]:
        """Class probabilities with one class more."""
        return (self._split(self.probabilities, cut) for cut in self.cuts())

    def reductions(self) -> Iterator[Floats]:
        """Class probabilities with one class fewer."""
        return (np.delete(self._emptied(k), k, axis=1) for k in self.removals)

    def without_smallest(self) -> Floats:
        k = int((self.rows.weights @ self.probabilities).argmin())
        return np.delete(self._emptied(k), k, axis=1)

    def relocations(self) -> Iterator[Floats]:
        """Class probabilities in which one class has gone and another is split."""
        removals = self.removals[:MOST_RANKED]
        losses = np.where(np.isin(removals, self.doomed), 0, self.losses[removals]).clip(0)
        costs = np.arange(1, len(removals) + 1) * np.sqrt(losses + 0.01 * self.rows.total_weight)
        cuts = enumerate(islice(self.cuts(), MOST_RANKED), start=1)
        pairs = product(cuts, zip(costs.tolist(), removals, strict=True))
        for (_, cut), (_, k) in sorted(pairs, key=lambda pair: pair[0][0] * pair[1][0]):
            if cut[0] != k:
                yield np.delete(self._split(self._emptied(k), cut), k, axis=1)

    def softenings(self) -> Iterator[Floats]:
        """Flatter class probabilities, so that rows can leave a class that was fitted to them."""
        logs = np.log(self.probabilities.clip(1e-300))
        leads = np.diff(np.sort(logs, axis=1)[:, -2:], axis=1)
        for lead in np.quantile(leads, SOFTENED):
            yield softmax(logs / max(lead, 1.5), axis=1)

    def twins(self, n_classes: int) -> Floats:
        """The largest class as several equal ones, which leaves the likelihood as it is."""
        classes = np.arange(n_classes)
        classes[self.n_classes :] = (self.rows.weights @ self.probabilities).argmax()
        return self.probabilities[:, classes] / np.bincount(classes)[classes]

    def _emptied(self, k: int) -> Floats:
        """Class k's rows shared among the others. A row that no other allows is left out."""
        others = self.probabilities.copy()
        others[:, k] = 0
        return others / others.sum(axis=1, keepdims=True).clip(1e-300)

    def _split(self, probabilities: Floats, cut: Cut) -> Floats:
        k, kind = cut
        moved = probabilities[:, k] * np.where(self.labels == k, self._found[1][kind], 0.5)
        halves = np.concatenate([probabilities, moved[:, None]], axis=1)
        halves[:, k] -= moved
        return halves
