"""The greedy walk over K and over the kinds of model."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice

import numpy as np

from mixmodpy.choosing import proposals
from mixmodpy.choosing.choices import Choice, Classical, Shaped, Shapes, recorded_shapes, with_bends
from mixmodpy.choosing.distinctness import distinctness, worth
from mixmodpy.choosing.pruning import pruned
from mixmodpy.choosing.scouting import Scouts
from mixmodpy.choosing.trials import Bench, Start, Trial
from mixmodpy.model.terms.traits.responses import BENDS
from mixmodpy.search.moves import Moves
from mixmodpy.tables.arrays import Floats

PATIENCE = 2  # numbers of classes beyond the best, that must fail before the walk ends
SPLITS = 2
MOST_ROUNDS = 8  # of changes to the model of one K
HOPELESS = 0.5  # in the criterion for each row
ALIKE = 0.03  # the share of the rows in which two partitions may differ and be one start


@dataclass(eq=False)
class Walk:
    """``price`` is what a bend must gain in log-likelihood on the bench's rows."""

    bench: Bench
    price: float
    tell: Callable[[], object] = lambda: None
    trials: dict[int, list[Trial]] = field(default_factory=lambda: defaultdict(list))
    visited: set[int] = field(default_factory=set)
    _surcharges: dict[Trial, float] = field(default_factory=dict)

    @cached_property
    def recorded(self) -> Shapes:
        return recorded_shapes(self.bench.rows)

    @cached_property
    def scouts(self) -> Scouts:
        return Scouts(self.bench, self.recorded)

    def best(self, n_classes: int, kind: type[Choice] | None = None) -> Trial | None:
        """The best sound trial with so many classes; failing that, the best."""
        own = [x for x in self.trials.get(n_classes, ()) if kind in (None, type(x.choice))]
        own.sort(key=lambda one: one.value)
        return next((one for one in own if one.run.sound), own[0] if own else None)

    def value(self, n_classes: int, kind: type[Choice] | None = None) -> float:
        best = self.best(n_classes, kind)
        return best.value if best and best.run.sound else math.inf

    def standing(self, n_classes: int) -> float:
        """The criterion with the surcharge of its classes."""
        best, rows = self.best(n_classes), self.bench.rows
        if best is None or not best.run.sound:
            return math.inf
        if best not in self._surcharges:
            self._surcharges[best] = distinctness(best, self.recorded, worth(rows)).surcharge
        return best.value + self._surcharges[best]

    @property
    def leading(self) -> int:
        return min(sorted(self.trials), key=self.standing)

    def run(self, allowed: list[int], every: bool) -> None:
        """Visit one class, then ``every`` allowed K or those up to where the criterion turns.

        Many classes may pay where a few do not, so the K that the scouts favour comes first.
        """
        promising = self.scouts.turning_point(allowed, PATIENCE)
        self.visit(promising, thoroughly=False)
        self.visit(1)
        for n_classes in allowed:
            if every or n_classes <= self.leading + PATIENCE:
                self.visit(n_classes)
        for n_classes in sorted(self.visited, reverse=True):
            if (
                n_classes > 1
                and (above := self.best(n_classes + 1))
                and self._matters(n_classes + 1)
            ):
                self._from_partitions(islice(self._moves(above).reductions(), 1), above)

    def _matters(self, n_classes: int) -> bool:
        return abs(self.leading - n_classes + 0.5) < 1

    def _moves(self, trial: Trial) -> Moves:
        return Moves(trial.probabilities, self.scouts.rows)

    def visit(self, n_classes: int, thoroughly: bool = True) -> None:
        if n_classes in self.visited:
            return
        self.tell()
        below = self.best(n_classes - 1)
        if not thoroughly:
            starts = [Start(Classical(), one) for one in self.scouts.partitions(n_classes)[:1]]
            self._tried(starts, Classical)
            return
        self.visited.add(n_classes)
        if n_classes == 1:
            self._from_partitions([np.ones((self.bench.rows.n_rows, 1))], None)
            return
        splits = islice(self._moves(below).splits(), SPLITS) if below else ()
        self._from_partitions([*self.scouts.partitions(n_classes), *splits], below)

    def _from_partitions(self, partitions: Iterable[Floats], neighbour: Trial | None) -> None:
        """Start models from classes, and improve on them if they lead."""
        rows = self.bench.rows
        if not (partitions := _distinct(partitions, rows.weights)):
            return
        n_classes, like = partitions[0].shape[1], neighbour.choice if neighbour else None
        before = self.best(n_classes) if self.best(n_classes, Shaped) else None
        shapes = with_bends(like.shapes if isinstance(like, Shaped) else self.recorded, rows.schema)
        starts = [
            Start(Shaped(shapes, proposals.likely_traits(rows, shapes, p)), p) for p in partitions
        ]
        if isinstance(like, Shaped) and like.own_variances:
            starts += [Start(replace(like, shapes=shapes), p) for p in partitions[-SPLITS:]]
        self._bent(starts)
        if isinstance(like, Classical) or not len(rows.continuous):
            own = like if isinstance(like, Classical) else Classical()
            self._tried([Start(own, probabilities) for probabilities in partitions], Classical)
        if self.best(n_classes) is not before:
            self._improve(n_classes)

    def _bent(self, starts: list[Start]) -> None:
        """Run starts that have every bend, and go on from the best with the bends that pay."""
        trials = sorted(self.bench.tried(starts, self.out_of_reach), key=lambda one: one.value)
        if trial := next((one for one in trials if one.run.sound), trials[0] if trials else None):
            if trial.law.numeric.any():
                self._tried([self._pruned(trial)], Shaped)
            else:
                self.trials[trial.n_classes].append(trial)

    def _tried(self, starts: Iterable[Start], kind: type[Choice]) -> bool:
        """Whether any of these starts, of one K and one kind, improved on that kind."""
        if not (starts := list(starts)):
            return False
        n_classes = starts[0].probabilities.shape[1]
        before = self.value(n_classes, kind)
        self.trials[n_classes] += self.bench.tried(starts, self.value(n_classes))
        return self.value(n_classes, kind) < before - 0.5

    def _pruned(self, trial: Trial) -> Start:
        choice, rows = trial.choice, self.bench.rows
        assert isinstance(choice, Shaped)
        shapes, law = pruned(trial.law, choice.shapes, rows, trial.probabilities, self.price)
        return Start(replace(choice, shapes=shapes), trial.probabilities, law)

    def _improve(self, n_classes: int) -> None:
        """Change one thing at a time: in the shapes and traits, then in the classical models."""
        rows, seen = self.bench.rows, {one.choice for one in self.trials[n_classes]}

        def new(starts: Iterable[Start]) -> list[Start]:
            fresh = [start for start in starts if start.choice not in seen]
            seen.update(start.choice for start in fresh)
            return fresh

        if first := self.best(n_classes, Shaped):
            for start in new(proposals.inflated(first, rows)):
                self._bent([start])
        leader = first = self.best(n_classes, Shaped)
        for _ in range(MOST_ROUNDS):
            if leader is None or (n_classes > 1 and leader.value > self.out_of_reach):
                break
            starts = [*proposals.other_shaped(leader, rows)]
            starts += [self._pruned(leader)] if leader.law.numeric.any() else []
            if self._tried(new(starts), Shaped):
                leader = self.best(n_classes, Shaped)
            elif leader is not first and leader.law.numeric.any():
                choice = leader.choice
                assert isinstance(choice, Shaped)
                bent = replace(choice, shapes=with_bends(choice.shapes, rows.schema))
                self._bent([Start(bent, leader.probabilities)])
                leader = first = self.best(n_classes, Shaped)
            else:
                break
        if not (leader := self.best(n_classes)):
            return
        dependent = not isinstance(leader.choice, Shaped) or leader.choice.n_traits != 0
        if not any("censored" in words for words in self.recorded):
            self._tried(new(proposals.classical(leader.probabilities, rows, dependent)), Classical)
        while (leader := self.best(n_classes, Classical)) and self._tried(
            new(proposals.with_pair(leader, rows)), Classical
        ):
            pass

    @property
    def out_of_reach(self) -> float:
        """A value of the criterion from which no change of model leads to the best."""
        rows = self.bench.rows
        bends = 2 * rows.parameter_price * len(BENDS) * len(rows.continuous)
        return (
            min(map(self.value, list(self.trials)), default=math.inf)
            + HOPELESS * rows.total_weight
            + bends
        )


def _distinct(partitions: Iterable[Floats], weights: Floats) -> list[Floats]:
    """Without those that nearly repeat an earlier one, in any numbering of the classes."""
    kept: list[Floats] = []
    for one in partitions:
        classes, k = one.argmax(axis=1), one.shape[1]
        tables = (np.bincount(other.argmax(axis=1) * k + classes, weights, k * k) for other in kept)
        agreed = (min(x.reshape(k, k).max(axis=a).sum() for a in (0, 1)) for x in tables)
        if all(share < (1 - ALIKE) * weights.sum() for share in agreed):
            kept.append(one)
    return kept
