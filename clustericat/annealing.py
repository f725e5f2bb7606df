"""From the chains' models to a better one, by annealing and breeding."""

from __future__ import annotations

import math

import numpy as np

from clustericat import breeding
from clustericat._annealer import Annealer
from clustericat.family import Block, CorrelatedBlocks
from mixmodpy.blocks.annealing import Annealing, Peak, Structure
from mixmodpy.blocks.completions import Completions, completions_of
from mixmodpy.engine.tasks import current_stop
from mixmodpy.model.latent.proportions import Proportions
from mixmodpy.model.model import Model
from mixmodpy.model.terms.categorical.multinomial import Multinomial
from mixmodpy.tables.table import Table

SOFTENING = 1e-4  # EM never leaves a probability of 0, so each borrows this from a uniform law
FIXED_COST = 1000  # of a trial, in rows; completions make trials dearer, and so fewer


def annealed(
    models: list[Model], rows: Table, n_trials: int, seed: np.random.SeedSequence
) -> tuple[Model, tuple[int, int]] | None:
    """A model for GEM to finish, with the starts that reached it and the number of starts.

    ``models`` come best first.
    """
    n_classes, d = models[0].n_classes, len(rows.codes)
    completions = completions_of(rows, models[0], seed.spawn(1)[0])
    annealing = Annealing(
        lambda: Annealer(completions, n_classes, current_stop()),
        completions,
        max(4, min(d * d // 5, 4 * d)),
        math.ceil(n_trials * (rows.n_rows + FIXED_COST) / (completions.rows.n_rows + FIXED_COST)),
    )
    ends = [(model, _structure(model.family(CorrelatedBlocks))) for model in models]
    bare = _structure(CorrelatedBlocks.pooled(rows, [[]] * n_classes))
    peak, starts = breeding.search(annealing, ends, bare, seed)
    return None if peak.score == -np.inf else (model_at(peak, completions), starts)


def model_at(peak: Peak, completions: Completions) -> Model:
    """The peak's blocks, with the parameters that its classes give."""
    schema, sizes = completions.rows.schema, peak.weights @ peak.probabilities
    annealer = Annealer(completions, len(sizes), current_stop())
    annealer.start(peak.shares, peak.structure, 0)
    rho, linked, alpha = annealer.parameters()
    blocks: list[list[Block]] = [[] for _ in sizes]
    for k, (leaders, maps) in enumerate(zip(*peak.structure, strict=True)):
        for leader in np.flatnonzero(np.bincount(leaders) > 1):
            columns, m = np.flatnonzero(leaders == leader), schema.n_levels[leader]
            tau = linked[k, leader, :m] + SOFTENING * sizes[k]
            share = float(rho[k, leader].clip(SOFTENING, 1 - SOFTENING))
            blocks[k].append(Block(columns, share, tau / tau.sum(), maps[columns, :m].T))
    alpha = np.hstack(
        [
            (own + SOFTENING) / (own + SOFTENING).sum(axis=1, keepdims=True)
            for own in Multinomial(alpha).margins(schema)
        ]
    )
    law = CorrelatedBlocks.of(schema, alpha, blocks)
    return Model(schema, Proportions(sizes / sizes.sum()), (law,))


def _structure(law: CorrelatedBlocks) -> Structure:
    return law.leaders, law.maps
