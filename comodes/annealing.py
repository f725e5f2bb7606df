"""From the chains' models to a better one, by the engine's annealing."""

from __future__ import annotations

import numpy as np

from comodes._annealer import Annealer
from comodes.family import Modes, groups_of
from comodes.starts import Structure, model_from_classes
from mixmodpy.blocks.annealing import Annealing
from mixmodpy.blocks.completions import completions_of
from mixmodpy.engine.tasks import current_stop
from mixmodpy.model.model import Model
from mixmodpy.tables.table import Table

SHARPNESS = 1e4  # rows that each row counts for, so that the prior of a start moves no peak
TINY = 1000  # cells of a table on which a trial costs so little that there are half as many again


def annealed(
    models: list[Model],
    rows: Table,
    min_blocks: int | None,
    n_trials: int,
    seed: np.random.SeedSequence,
) -> tuple[Model, tuple[int, int]] | None:
    """A model for EM to finish, with the starts that reached it and the number of starts.

    ``models`` come best first. Without ``min_blocks`` their blocks are kept.
    """
    best, d = models[0], len(rows.codes)
    law, completions = best.family(Modes), completions_of(rows, best, seed.spawn(1)[0])
    annealing = Annealing(
        lambda: Annealer(completions, best.n_classes, min_blocks or 1, current_stop()),
        completions,
        0 if min_blocks in (None, d) else max(2, min(d * d // 12, 2 * d)),
        3 * n_trials // 2 if rows.codes.size <= TINY else n_trials,
    )
    ends = [(model, (model.family(Modes).partition,)) for model in models]
    peak, starts = annealing.search(ends, (np.arange(d) if min_blocks else law.partition,), seed)
    if peak.score == -np.inf:
        return None
    partition, n_modes = peak.structure
    structure = Structure(groups_of(partition), n_modes.astype(np.int64))
    codes, shares = completions.rows.codes, SHARPNESS * peak.shares / rows.weights.mean()
    return model_from_classes(rows.schema, structure, codes, shares, law.smoothing), starts
