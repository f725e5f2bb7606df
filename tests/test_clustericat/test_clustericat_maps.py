"""The search for one block's maps: exhaustive, and by Metropolis-Hastings."""

from itertools import product

import clustericat_twins as twins
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from clustericat import ConditionalCorrelation
from clustericat._gem import efforts
from clustericat._maps import BlockFitter
from mixmodpy.engine._threads import Stop

STOCHASTIC = efforts()["thorough"] | {"most_maps": 0}
EXHAUSTIVE = efforts()["thorough"] | {"most_maps": np.inf}


def sample(seed, levels, rho, n=200, missing=0.0):
    """A random block of all columns, distinct rows from it, and their counts."""
    rng = np.random.default_rng(seed)
    block = twins.random_block(rng, levels, range(len(levels)), rho)
    rows = twins.draw(rng, [block], n)
    rows[rng.random(rows.shape) < missing] = -1
    rows, counts = np.unique(rows, axis=0, return_counts=True)
    return block, rows, counts.astype(float)


def search(rows, weights, levels, effort, seed=0):
    """The log-likelihood, rho and maps that the compiled search finds."""
    starts = np.cumsum([0, *levels])
    fitter = BlockFitter(np.ascontiguousarray(rows.T, np.int32), starts, Stop())
    return fitter.fit(starts, weights, effort, seed)


@pytest.mark.parametrize("missing", [0, 0.2])
@pytest.mark.parametrize("levels", [(3, 3), (2, 2, 2)], ids=str)
def test_the_exhaustive_search_agrees_with_the_twin(levels, missing):
    _, rows, weights = sample(1, levels, 0.4, missing=missing)
    loglik, rho, maps = search(rows, weights, levels, EXHAUSTIVE | {"n_iter": 1000})
    expected, block = twins.best_maps(rows, weights, levels)
    assert loglik == pytest.approx(expected, abs=1e-3)
    assert rho == pytest.approx(block["rho"], abs=5e-3)
    assert_array_equal(maps.T, block["crossings"])


@pytest.mark.parametrize("rho", [0.15, 0.5])
@pytest.mark.parametrize(
    "levels", [(3, 2), (4, 4), (5, 3), (3, 3, 3), (4, 3, 2), (4, 4, 3), (2,) * 6], ids=str
)
def test_the_stochastic_search_agrees_with_the_exhaustive_one(levels, rho):
    for seed, missing in product(range(5), (0, 0.1)):
        _, rows, weights = sample(seed, levels, rho, missing=missing)
        walked, tried = (search(rows, weights, levels, e, seed) for e in (STOCHASTIC, EXHAUSTIVE))
        assert walked[0] == pytest.approx(tried[0], abs=1e-6)


@pytest.mark.parametrize("seed", range(5))
def test_the_maps_of_six_columns_of_six_levels_are_recovered(seed):
    """The largest case of section 6.1, with 720^5 maps, through the estimator."""
    block, rows, counts = sample(seed, (6,) * 6, 0.5)
    frame = twins.as_frame(rows, (6,) * 6)
    model = ConditionalCorrelation(1, blocks=[list(frame)], n_init=1, random_state=seed)
    model.fit(frame, sample_weight=counts)
    assert sorted(model.tau_[0][0].index) == list(map(tuple, block["crossings"]))
    assert model.loglik_ > counts @ np.log(twins.density(block, rows))
