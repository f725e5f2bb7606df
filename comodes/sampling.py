"""One chain, from its start to the structure that it reports."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from comodes._chain import Chain
from comodes.cells import distinct
from comodes.family import Modes, groups_of
from comodes.starts import Structure, model_from_classes
from comodes.units import Units
from mixmodpy.engine.tasks import current_stop
from mixmodpy.model.model import Model
from mixmodpy.tables.arrays import Codes, Integers
from mixmodpy.tables.schema import Schema

MOST_KEPT = 4000  # iterations of a chain; a longer one is thinned
PILOTS = 5


class Schedule(NamedTuple):
    """A chain's iterations before and after it starts to count, and the fewest blocks it allows."""

    burn_in: int
    n_draws: int
    min_blocks: int


class Report(NamedTuple):
    """What a chain found.

    Attributes
    ----------
    model : Model
        Its most visited structure, with the parameters that its last classes give.
    visits : float
        The share of its iterations that it spent in those blocks.
    sharing : sparse array of shape (d, d)
        The share in which two columns lay in one block.
    """

    model: Model
    visits: float
    sharing: Any

    @property
    def partition(self) -> Integers:
        return self.model.family(Modes).partition

    @property
    def key(self) -> bytes:
        """The same for structures that differ only in the order of their classes."""
        n_modes = self.model.family(Modes).n_modes
        return self.partition.tobytes() + n_modes[np.lexsort(n_modes.T)].tobytes()


def run_chain(
    schema: Schema,
    units: Units,
    n_classes: int,
    groups: list[Integers] | None,
    schedule: Schedule,
    stream: np.random.SeedSequence,
) -> Report:
    """Sample the mode numbers, and the blocks unless ``groups`` gives them."""
    d, rng = len(units.codes), np.random.default_rng(stream)
    n_moves = 0 if groups or schedule.min_blocks == d else _count_moves(d)
    length = schedule.burn_in // (2 * PILOTS) if n_classes > 1 else 0

    def pilot(_: int) -> Chain:
        start, seed = groups or _random_groups(d, schedule.min_blocks, rng), rng.integers(2**63)
        chain = Chain(units, n_classes, start, schedule.min_blocks, int(seed), current_stop())
        chain.run(length, n_moves)
        return chain

    # With many rows, classes and blocks hold each other wherever they first settle. So half the
    # burn-in goes to several starts, and the likeliest carries on.
    chain = max(map(pilot, range(PILOTS if length else 1)), key=Chain.log_evidence)
    chain.run(schedule.burn_in - PILOTS * length, n_moves)
    partitions, modes = chain.run(schedule.n_draws, n_moves, -(-schedule.n_draws // MOST_KEPT))
    visited = _most_visited(partitions)
    found = groups or groups_of(partitions[visited[0]].astype(np.int64))
    n_modes = modes[:, :, [columns[0] for columns in found]][visited]
    structure = Structure(found, _commonest(n_modes))
    model = model_from_classes(schema, structure, chain.codes, chain.shares[:, :n_classes], 0)
    return Report(model, len(visited) / len(partitions), _sharing(partitions))


def _count_moves(d: int) -> int:
    """Proposals for each iteration: they grow with the pairs of columns, until they cost most."""
    return max(2, min(d * d // 40, d // 2))


def _random_groups(d: int, min_blocks: int, rng: np.random.Generator) -> list[Integers]:
    """A random number of blocks, each of at most three columns."""
    n_blocks = rng.integers(max(min_blocks, -(-d // 3)), d + 1)
    return groups_of(rng.permutation(d) % n_blocks)


def _most_visited(draws: Codes) -> Integers:
    """Which draws equal the commonest. Of equally common ones, the last to appear counts."""
    _, states = distinct(draws.reshape(len(draws), -1).T)
    visits = np.bincount(states)
    return np.flatnonzero(states == len(visits) - 1 - visits[::-1].argmax())


def _commonest(n_modes: Codes) -> Integers:
    """The most visited value of each mode number. Whole tables of them hardly ever repeat."""
    visits = [np.bincount(draws) for draws in n_modes.reshape(len(n_modes), -1).T]
    return np.reshape([own.argmax() for own in visits], n_modes.shape[1:])


def _sharing(partitions: Codes) -> Any:
    n, d = partitions.shape
    blocks = (partitions + d * np.arange(n)[:, None]).ravel()
    members = sparse.csr_array((np.ones(n * d), (blocks, np.tile(np.arange(d), n))), (n * d, d))
    return members.T @ members / n
