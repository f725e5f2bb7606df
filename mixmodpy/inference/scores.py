"""The scores of a whole model in its free parameters, from those of its terms."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from mixmodpy.engine.posterior import posterior
from mixmodpy.inference.parameters import arranged, groups
from mixmodpy.model.estimates import FIXED
from mixmodpy.model.latent.proportions import Proportions
from mixmodpy.model.model import Model
from mixmodpy.tables.arrays import Floats, Integers
from mixmodpy.tables.indicators import blocks_of_rows
from mixmodpy.tables.table import Table

MOST_ROWS = 8192  # of a block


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
        moving = np.flatnonzero(self.owners != FIXED)
        entries = np.ones(len(moving)), (moving, self.owners.ravel()[moving])
        return sparse.csr_array(entries, shape=(self.owners.size, len(self)))

    def folded(self, matrix: Floats) -> Floats:
        """A matrix (K Q, K Q) of second derivatives in the coordinates, as one (p, p)."""
        return np.asarray(self.embedding.T @ matrix @ self.embedding)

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
        parts = []
        for (factor, rows), span in zip(self.model.parts_on(table), self.spans, strict=True):
            owners = self.owners[:, span]
            own = np.unique(owners[owners != FIXED])
            slopes = factor.slopes(rows, (owners[:, :, None] == own) * sizes[own])
            parts.append(np.zeros((len(slopes), len(self))))
            parts[-1][:, own] = slopes / sizes[own]
        found = groups(self.model)
        pieces = np.split(np.vstack(parts), np.cumsum([g.values.size for g in found])[:-1])
        shaped = (x.reshape(*g.values.shape, len(self)) for x, g in zip(pieces, found, strict=True))
        return arranged(found, shaped)
