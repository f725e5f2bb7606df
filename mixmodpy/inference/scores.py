"""The scores of a whole model in its free parameters, from those of its terms."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from mixmodpy.engine.posterior import posterior
from mixmodpy.inference.arrows import COMMON
from mixmodpy.inference.parameters import places
from mixmodpy.model.estimates import FIXED
from mixmodpy.model.latent.groups import GroupProportions
from mixmodpy.model.latent.proportions import Proportions
from mixmodpy.model.model import Model
from mixmodpy.tables.arrays import Floats, Integers
from mixmodpy.tables.indicators import blocks_of_rows
from mixmodpy.tables.table import Table

MOST_ROWS = 8192  # of a block
FEW_GROUPS = 32  # more are visited so many at a time, and the zeros between them are skipped


def embedding_of(owners: Integers, p: int) -> sparse.csr_array:
    """The derivative of some coordinates, end to end, in the free parameters that own them."""
    moving = np.flatnonzero(owners != FIXED)
    entries = np.ones(len(moving)), (moving, owners.ravel()[moving])
    return sparse.csr_array(entries, shape=(owners.size, p))


def folded(matrix: Floats, owners: Integers, p: int) -> Floats:
    """Second derivatives in some coordinates, as a matrix (p, p) in their parameters."""
    embedding = embedding_of(owners, p).T
    return np.asarray(embedding @ (embedding @ matrix.reshape(owners.size, owners.size)).T).T


class Run(NamedTuple):
    """Successive ``rows``, and the part of a model that they move, as parameters of its own.

    Those have these ``numbers`` among the p, and these ``coordinates`` among the Q.
    """

    rows: Integers
    free: FreeParameters
    numbers: Integers
    coordinates: Integers


@dataclass(frozen=True, eq=False)
class FreeParameters:
    """A model's p free parameters, and the coordinates that each of them moves.

    Each class has Q coordinates: those of the latent structure, and then those of each term.

    Attributes
    ----------
    owners : ndarray of shape (K, Q)
        The free parameter that moves each coordinate, from 0 to p - 1, or FIXED.
    spans : list of slices
        Which of the Q belong to each of the model's parts.
    """

    model: Model
    owners: Integers
    spans: list[slice]

    @classmethod
    def of(cls, model: Model, n: float | None = None) -> FreeParameters:
        """Given the number of rows, estimates at a bound are held. May raise Unanswered."""
        sizes = None if n is None else n * model.shares
        maps, spans, count, start = [], [], 0, 0
        for factor, schema in model.parts_described:
            own = factor.parameter_map(schema, sizes)
            numbers = np.unique(own[own != FIXED])
            maps.append(np.where(own == FIXED, FIXED, count + np.searchsorted(numbers, own)))
            spans.append(slice(start, start + own.shape[1]))
            count, start = count + len(numbers), start + own.shape[1]
        return cls(model, np.hstack(maps), spans)

    def __len__(self) -> int:
        return int(self.owners.max()) + 1

    @cached_property
    def embedding(self) -> sparse.csr_array:
        """The derivative (K Q, p) of the coordinates in the free parameters."""
        return embedding_of(self.owners, len(self))

    def moved(self, step: Floats) -> Model:
        """The model after a small step (p,) in its free parameters."""
        steps, model = np.append(step, 0)[self.owners], self.model
        first = model.latent.shifted(model.schema, steps[:, self.spans[0]])
        pairs = zip(model.described, self.spans[1:], strict=True)
        terms = (term.shifted(schema, steps[:, span]) for (term, schema), span in pairs)
        return replace(model, latent=first, terms=tuple(terms))

    def slices(self, n_rows: int) -> Iterator[slice]:
        """Of rows whose scores take little memory, and stay in the cache if they are narrow."""
        return blocks_of_rows(n_rows, self.owners.size, MOST_ROWS)

    def blocks(self, table: Table) -> Iterator[tuple[slice, Table]]:
        """Slices of the units that are about that long, each with its rows."""
        n_units = table.heads.n_rows
        width = self.owners.size * table.n_rows // n_units
        for units in blocks_of_rows(n_units, width, MOST_ROWS):
            yield units, table.take_units(np.arange(units.start, units.stop))

    @cached_property
    def groups(self) -> Integers:
        """Among many groups, the one whose proportions each parameter moves, or else COMMON."""
        found, owners = np.full(len(self), COMMON), self.owners[:, self.spans[0]]
        if isinstance(self.model.latent, GroupProportions) and owners.shape[1] > FEW_GROUPS:
            found[owners[owners != FIXED]] = np.nonzero(owners != FIXED)[1]
        return found

    def runs(self, table: Table, n_runs: int = 1) -> list[Run]:
        """All the rows, in so many runs; or, if the groups are many, in runs of a few groups."""
        rows, (first, *others) = np.arange(table.n_rows), self.spans
        if (
            not isinstance(latent := self.model.latent, GroupProportions)
            or first.stop <= FEW_GROUPS
        ):
            every = np.arange(len(self)), np.arange(self.owners.shape[1])
            return [Run(own, self, *every) for own in np.array_split(rows, n_runs)]
        runs, changes = [], 1 + np.flatnonzero(np.diff(table.group_codes))
        for own in np.split(rows, changes[FEW_GROUPS - 1 :: FEW_GROUPS]):
            present = np.unique(table.group_codes[own]).astype(np.int64)
            coordinates = np.append(present, np.arange(first.stop, self.owners.shape[1]))
            owners, shift = self.owners[:, coordinates], first.stop - len(present)
            numbers = np.unique(owners[owners != FIXED])
            part = FreeParameters(
                replace(self.model, latent=latent.among(present)),
                np.where(owners == FIXED, FIXED, np.searchsorted(numbers, owners)),
                [slice(0, len(present)), *(slice(s.start - shift, s.stop - shift) for s in others)],
            )
            runs.append(Run(own, part, numbers, coordinates))
        return runs

    @property
    def proportions(self) -> Proportions:
        """The latent structure, for the formulas that need independent rows."""
        assert isinstance(self.model.latent, Proportions)
        return self.model.latent

    def term_scores(self, table: Table) -> Floats:
        """Each row's score in each class, in the coordinates of the terms."""
        return np.concatenate([term.scores(rows) for term, rows in self.model.on(table)], 2)

    def class_scores(self, table: Table) -> Floats:
        """Each row's score (n, K, Q) if its class were k, without the constant of the p_k."""
        parts = [
            self.proportions.scores(table),
            *(t.scores(rows) for t, rows in self.model.on(table)),
        ]
        # The rows lie next to each other in memory, since NumPy is slow along a short axis.
        scores = np.empty((*self.owners.shape, table.n_rows)).transpose(2, 0, 1)
        return np.concatenate(parts, 2, out=scores)

    def unit_scores(self, table: Table, responsibilities: Floats | None = None) -> Floats:
        """The derivative (units, p) of each unit's log-density, without weights.

        In a term's parameters it is the sum over the unit's rows of their expected scores.
        """
        if responsibilities is None:
            responsibilities = posterior(self.model, table).probabilities
        if isinstance(self.model.latent, Proportions):
            return self.mixed(table, self.class_scores(table), responsibilities) @ self.embedding
        terms = table.by_unit(responsibilities[:, :, None] * self.term_scores(table))
        scores = np.dstack([self.model.latent.unit_scores(table, responsibilities), terms])
        return scores.reshape(len(scores), -1) @ self.embedding

    def mixed(self, table: Table, scores: Floats, responsibilities: Floats) -> Floats:
        """The same in the coordinates, (n, K Q), from the rows' ``class_scores``."""
        first = self.spans[0]
        expected = np.asfortranarray(responsibilities)[:, :, None] * scores
        priors = self.proportions.for_rows(table)
        expected[:, :, first] -= priors[:, :, None] * scores[:, :, first]
        return expected.reshape(table.n_rows, -1)

    def jacobian(self, table: Table, sizes: Floats) -> Floats:
        """The derivative of each entry of ``flattened`` in the free parameters.

        ``sizes`` (p,) are rough standard errors, which tell a small step from a large one.
        """
        at = np.concatenate([at.ravel() for own in places(self.model) for _, at in own])
        result, start = np.zeros((len(at), len(self))), 0
        for (factor, rows), span in zip(self.model.parts_on(table), self.spans, strict=True):
            owners = self.owners[:, span]
            own = np.unique(owners[owners != FIXED])
            slopes = factor.slopes(rows, (owners[:, :, None] == own) * sizes[own])
            among = slice(own[0], own[-1] + 1) if len(own) else slice(0)  # they follow each other
            result[at[start : start + len(slopes)], among] = slopes / sizes[own]
            start += len(slopes)
        return result
