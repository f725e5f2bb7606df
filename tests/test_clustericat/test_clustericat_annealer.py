"""The annealer's moves and its EM, on tables whose counts are exactly those that a model expects.

Their best fit is that model, so the right score is known without a search.
"""

import clustericat_twins as twins
import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.stats import entropy

from clustericat._annealer import Annealer
from mixmodpy.blocks.completions import completions_of
from mixmodpy.engine._threads import Stop
from mixmodpy.frames.encoding import training_table

SIZES = [400, 30_000, 5e6]  # so a row counts less than once, or with many binary digits


def annealer_on(probabilities, n):
    """One class without blocks, on ``n`` rows that are spread over the cells of this array."""
    levels = probabilities.shape
    frame = twins.as_frame(np.array(list(np.ndindex(levels))), levels)
    rows = training_table(frame, "categorical", n * probabilities.ravel())
    annealer = Annealer(completions_of(rows, None, np.random.SeedSequence(0)), 1, Stop())
    bare = np.arange(len(levels))[None], np.zeros((1, len(levels), levels[0]))
    annealer.start(rows.weights[:, None], bare, 0)
    return annealer


def information(pair):
    return entropy(pair.sum(axis=0)) + entropy(pair.sum(axis=1)) - entropy(pair.ravel())


@pytest.mark.parametrize("n", SIZES)
@pytest.mark.parametrize("n_others", [0, 3], ids=["one word", "many words"])
@pytest.mark.parametrize("lead", [-2, 2])
def test_a_sweep_joins_two_columns_only_if_that_pays(n, n_others, lead):
    """The pair's likelihood exceeds the price of its three parameters by ``lead``."""
    block = twins.random_block(np.random.default_rng(0), (3, 3), range(2))

    def pair(rho):
        return twins.block_table(block | {"rho": rho})

    rho = brentq(lambda rho: n * information(pair(rho)) - 1.5 * np.log(n) - lead, 0, 0.9)
    others = np.full((3,) * n_others, 3.0**-n_others)
    annealer = annealer_on(np.multiply.outer(pair(rho), others), n)
    for _ in range(5):  # the choice of a map is noisy
        annealer.sweep()
    assert annealer.structure()[0][0].tolist() == [0, int(lead < 0), *range(2, 2 + n_others)]


@pytest.mark.parametrize("n", SIZES)
def test_cooling_finds_the_blocks_and_em_their_parameters(n):
    rng, levels = np.random.default_rng(0), (4, 3, 3, 3, 2)
    blocks = [twins.random_block(rng, levels, columns, 0.6) for columns in ([0, 1, 2], [3, 4])]
    probabilities = np.multiply.outer(*map(twins.block_table, blocks))
    annealer = annealer_on(probabilities, n)
    annealer.cool(40, 20, (3, 0.5), (0.5, 0.5))
    score = annealer.converge(2000, 1e-9)
    leaders, maps = (part[0] for part in annealer.structure())
    assert leaders.tolist() == [0, 0, 0, 3, 3]
    np.testing.assert_array_equal(maps[:3].T, blocks[0]["crossings"])
    price = (4 + 2) * np.log(n) / 2
    assert score == pytest.approx(-n * entropy(probabilities.ravel()) - price, abs=0.01)
    assert annealer.parameters()[0][0, :3] == pytest.approx(0.6, abs=1e-4)
