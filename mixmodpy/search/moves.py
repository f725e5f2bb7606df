"""Ways to change a fit's classes: split one, remove one, or both.

A move works on the class probabilities of the rows, so it suits every law.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from itertools import count, islice, product

import numpy as np
from scipy.special import softmax

from mixmodpy.engine.tasks import lazy
from mixmodpy.search._partitions import removals
from mixmodpy.search.geometry import Geometry
from mixmodpy.search.plan import CLEAR_CUT, LIKELY_CUT, MOST_RANKED, NEEDED, REFITTED, SOFTENED
from mixmodpy.tables.arrays import Floats
from mixmodpy.tables.table import Table

Cut = tuple[int, int]  # a class, and one of the kinds of cut that Geometry.cuts finds


class Moves:
    """The moves from one set of class probabilities, the most promising first.

    ``doomed`` names classes that are to go before any other. ``losses`` has what the
    log-likelihood loses if each class goes and the others stay as they are, and ``heirs`` (K, K)
    how much of it would go to each of them.
    """

    def __init__(self, probabilities: Floats, rows: Table, doomed: tuple[int, ...] = ()) -> None:
        probabilities = np.ascontiguousarray(probabilities)
        self.probabilities, self.rows, self.doomed = probabilities, rows, doomed
        self.n_classes = probabilities.shape[1]
        self.labels, self.losses, self.heirs = removals(probabilities, rows.weights)
        self._sizes = np.bincount(self.labels, rows.weights, self.n_classes)

    @lazy
    def _found(self) -> tuple[Floats, np.ndarray]:
        return Geometry.of(self.rows).cuts(self.labels, self.n_classes)

    @lazy
    def _clarities(self) -> Floats:
        """Each cut's gain against its noise."""
        unit = self.rows.total_weight / self.rows.n_distinct
        return self._found[0] / np.sqrt(self._sizes * unit + 1e-300)[:, None]

    @lazy
    def are_needless(self) -> bool:
        """Whether every class stands apart and is a single hump, so that no move can gain."""
        if not (self.losses > NEEDED * self._sizes).all():
            return False
        return bool(self._clarities.max() < CLEAR_CUT and self._found[0].max() < self.losses.min())

    def remedies(self) -> list[Floats]:
        """All relocations at once that promise to gain more than they lose, if there are any."""
        gains, kinds = self._found[0].max(axis=1), self._found[0].argmax(axis=1)
        clear = np.flatnonzero(self._clarities.max(axis=1) > LIKELY_CUT)
        cheapest, touched, pairs = iter(self.removals), set[int](), []
        for k in clear[np.argsort(-gains[clear], kind="stable")].tolist():
            if k in touched:
                continue
            gone = next((j for j in cheapest if j != k and j not in touched), None)
            if gone is None or (
                self.losses[gone] > REFITTED * gains[k] and gone not in self.doomed
            ):
                break
            touched |= {k, gone, int(self.heirs[gone].argmax())}
            pairs.append((gone, (k, int(kinds[k]))))
        return [self._relocated(pairs)] if pairs else []

    def cuts(self) -> Iterator[Cut]:
        """By falling gain against its noise, quartered for each better cut of the same class."""
        sides = self._found[1]
        ranked = [
            (-gain / 4**rank, k, kind)
            for k, own in enumerate(self._clarities.tolist())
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
    def removals(self) -> list[int]:
        cheapest = np.argsort(self.losses, kind="stable").tolist()
        return list(dict.fromkeys([*self.doomed, *cheapest]))

    def splits(self) -> Iterator[Floats]:
        """Class probabilities with one class more."""
        wider = partial(np.append, self.probabilities, np.zeros((len(self.labels), 1)), 1)
        return (self._split(wider(), cut, self.n_classes) for cut in self.cuts())

    def reductions(self) -> Iterator[Floats]:
        """Class probabilities with one class fewer."""
        return (np.delete(self.emptied(k), k, axis=1) for k in self.removals)

    def without_smallest(self) -> Floats:
        k = int((self.rows.weights @ self.probabilities).argmin())
        return np.delete(self.emptied(k), k, axis=1)

    def relocations(self) -> Iterator[Floats]:
        """Class probabilities in which one class has gone and another is split."""
        removals = self.removals[:MOST_RANKED]
        losses = np.where(np.isin(removals, self.doomed), 0, self.losses[removals]).clip(0)
        costs = np.arange(1, len(removals) + 1) * np.sqrt(losses + 0.01 * self.rows.total_weight)
        cuts = enumerate(islice(self.cuts(), MOST_RANKED), start=1)
        pairs = product(cuts, zip(costs.tolist(), removals, strict=True))
        for (_, cut), (_, k) in sorted(pairs, key=lambda pair: pair[0][0] * pair[1][0]):
            if cut[0] != k:
                yield self._relocated([(k, cut)])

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

    def emptied(self, k: int | list[int]) -> Floats:
        """Class k's rows shared among the others. A row that no other allows is left out."""
        others = self.probabilities.copy()
        others[:, k] = 0
        others /= np.einsum("ik->i", others)[:, None] + 1e-300
        return others

    def _relocated(self, pairs: list[tuple[int, Cut]]) -> Floats:
        probabilities = self.emptied([gone for gone, _ in pairs])
        for gone, cut in pairs:
            self._split(probabilities, cut, gone)
        return probabilities

    def _split(self, probabilities: Floats, cut: Cut, empty: int) -> Floats:
        """Move one side of a cut to an empty class, in place."""
        k, kind = cut
        moved = probabilities[:, k] * np.where(self.labels == k, self._found[1][kind], 0.5)
        probabilities[:, empty] = moved
        probabilities[:, k] -= moved
        return probabilities
