"""Random changes to a fit's classes, for the maxima that no planned move leads to."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import cycle

import numpy as np

from mixmodpy.search.geometry import Geometry
from mixmodpy.search.moves import Moves
from mixmodpy.tables.arrays import Floats


class Shaker:
    """No shake gathers a few close rows: such classes raise the likelihood, and are no finding."""

    def __init__(self, rng: np.random.Generator) -> None:
        self.rng = rng
        self._kinds = cycle([self._stirred, self._recut, self._flattened, self._recut])

    def shakes(self, moves: Moves) -> Iterator[Floats]:
        """Class probabilities, without end."""
        return (kind(moves) for kind in self._kinds)

    def _stirred(self, moves: Moves) -> Floats:
        """Some of the rows get random classes."""
        t = moves.probabilities.copy()
        hit = self.rng.random(len(t)) < self.rng.uniform(0.05, 0.5)
        t[hit] = self.rng.dirichlet(np.full(moves.n_classes, 0.3), hit.sum())
        return t

    def _flattened(self, moves: Moves) -> Floats:
        """All rows get less certain, and a little noise."""
        t = moves.probabilities ** self.rng.uniform(0.05, 0.5)
        t *= self.rng.gamma(2, size=t.shape)
        return t / (t.sum(axis=1, keepdims=True) + 1e-300)

    def _recut(self, moves: Moves) -> Floats:
        """A class goes, and another is cut between two of its rows."""
        gone, k = self.rng.choice(moves.n_classes, 2, replace=False).tolist()
        heir = int(moves.heirs[gone].argmax())
        k = heir if heir != gone and self.rng.random() < 0.6 else k
        t = moves.emptied(gone)
        points, own = Geometry.of(moves.rows).axes[:, : len(t)], t[:, k] + 1e-300
        first, second = points[:, self.rng.choice(len(t), 2, p=own / own.sum())].T
        side = (first - second) @ points > (first - second) @ (first + second) / 2
        t[:, gone] = own * np.where(side, 0.95, 0.05)
        t[:, k] = own - t[:, gone]
        return t
