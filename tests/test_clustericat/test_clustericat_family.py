"""The block law against its NumPy twin, and the largest-rho rule."""

from itertools import product

import clustericat_twins as twins
import numpy as np
import pytest
from family_checks import FamilyChecks, iterate
from numpy.testing import assert_allclose

from clustericat.family import Block, CorrelatedBlocks
from clustericat.identification import largest_rho
from mixmodpy.engine.posterior import posterior
from mixmodpy.frames.encoding import new_table, training_table
from mixmodpy.model.latent.proportions import Proportions
from mixmodpy.model.model import Model


def random_model(seed, levels, n_classes=2, n=400, missing=0.0):
    """A model with random blocks, and a weighted table of rows from it."""
    rng, d = np.random.default_rng(seed), len(levels)
    classes = []
    for _ in range(n_classes):
        numbers = rng.integers(max(2, d // 2), size=d)
        groups = [np.flatnonzero(numbers == b) for b in np.unique(numbers)]
        classes.append([twins.random_block(rng, levels, group) for group in groups])
    rows = np.vstack([twins.draw(rng, own, n // n_classes) for own in classes])
    rows[rng.random(rows.shape) < missing] = -1
    weights = rng.uniform(0.5, 2, len(rows))
    table = training_table(twins.as_frame(rows, levels), "categorical", weights)
    alphas, blocks = [], []
    for own in classes:
        by_column = {j: a for b in own for j, a in zip(b["columns"], b["alpha"], strict=True)}
        alphas.append(np.concatenate([by_column[j] for j in range(d)]))
        linked = [b for b in own if len(b["columns"]) > 1]
        blocks.append(
            [Block(np.array(b["columns"]), b["rho"], b["tau"], b["crossings"]) for b in linked]
        )
    law = CorrelatedBlocks.of(table.schema, np.array(alphas), blocks)
    return Model(table.schema, Proportions.uniform(n_classes), (law,)), table


class TestCorrelatedBlocks(FamilyChecks):
    def case(self, seed):
        return random_model(seed, (2, 4, 3, 3, 2, 5), 3, missing=0.1 * (seed % 2))


@pytest.mark.parametrize("seed", range(20))
def test_each_block_sums_to_one_over_all_crossings(seed):
    rng = np.random.default_rng(seed)
    levels = rng.integers(2, 9 if seed % 3 == 0 else 5, size=rng.integers(2, 6))
    model, _ = random_model(seed, levels, n_classes=1)
    law = model.family(CorrelatedBlocks).with_largest_rho(model.schema)
    for block in twins.blocks_of(model)[0]:
        # The other columns are left unanswered, which integrates their blocks out.
        cells = np.array(list(product(*map(range, levels[block["columns"]]))))
        rows = np.full((len(cells), len(levels)), -1)
        rows[:, block["columns"]] = cells
        frame = twins.as_frame(rows, levels).iloc[:, rng.permutation(len(levels))]
        table = new_table(frame, model.schema, "error", None, "the model")
        for same in (model, Model(model.schema, model.latent, (law,))):
            probabilities = np.exp(table.per_row(posterior(same, table).log_densities))
            assert probabilities.sum() == pytest.approx(1, abs=1e-12)
            assert_allclose(probabilities, twins.block_table(block).ravel(), rtol=1e-9)


@pytest.mark.parametrize("missing", [0, 0.25])
@pytest.mark.parametrize("levels", [(2, 2, 2, 2, 2), (3, 2, 4, 4, 2, 3, 5), (3, 9, 8, 2)], ids=str)
@pytest.mark.parametrize("n_classes", [1, 2, 5])
def test_an_iteration_agrees_with_the_twin(levels, n_classes, missing):
    model, table = random_model(n_classes, levels, n_classes, missing=missing)
    rows, classes = table.codes.T, twins.blocks_of(model)
    joint = twins.joint(model.shares, classes, rows)
    z = joint / joint.sum(axis=1, keepdims=True)
    found = posterior(model, table)
    assert_allclose(found.probabilities, z, atol=1e-12)
    assert_allclose(found.log_densities, np.log(joint.sum(axis=1)), atol=1e-11)

    after = twins.blocks_of(iterate(model, table, 1).model)
    for weights, own, updated in zip(z.T * table.weights, classes, after, strict=True):
        for block, ours in zip(own, updated, strict=True):
            # Two local iterations, of which the second keeps the y of incomplete rows.
            y = twins.local_expectation(block, rows)
            once = twins.local_maximum(block, rows, weights, y)
            complete = (rows[:, block["columns"]] >= 0).all(axis=1)
            y[complete] = twins.local_expectation(once, rows[complete])
            twice = twins.local_maximum(once, rows, weights, y)
            assert ours["rho"] == pytest.approx(twice["rho"], abs=1e-11)
            assert_allclose(twins.block_table(ours), twins.block_table(twice), atol=1e-11)


def test_a_block_whose_independent_part_underflows():
    rows = np.arange(2)[:, None].repeat(2000, axis=1)
    table = training_table(twins.as_frame(rows, (2,) * 2000), "categorical")
    block = Block(np.arange(2000), 0.4, np.array([0.25, 0.75]), rows)
    law = CorrelatedBlocks.of(table.schema, np.full((1, 4000), 0.5), [[block]])
    found = posterior(Model(table.schema, Proportions.uniform(1), (law,)), table)
    assert_allclose(np.exp(table.per_row(found.log_densities)), [0.1, 0.3])


def test_margins_are_sums_of_the_block_tables():
    model, _ = random_model(0, (2, 4, 3, 3, 2, 5))
    margins = model.family(CorrelatedBlocks).margins(model.schema)
    for k, own in enumerate(twins.blocks_of(model)):
        for block in own:
            table = twins.block_table(block)
            for axis, j in enumerate(block["columns"]):
                assert_allclose(margins[j][k], np.einsum(table, range(table.ndim), [axis]))


@pytest.mark.parametrize(
    ("blocks", "added"),
    [
        ([], 0),
        ([[0, 4]], 1),
        ([[0, 1]], 3),
        ([[1, 2]], 4),
        ([[0, 2, 4]], 3),
        ([[0, 4], [2, 3, 5]], 6),
    ],
)
def test_parameters_are_counted_by_equation_6_less_those_not_identified(blocks, added):
    _, table = random_model(0, (2, 4, 3, 3, 2, 5))
    law = CorrelatedBlocks.pooled(table, [blocks, []])
    assert law.n_parameters(table.schema) == 2 * 13 + added


def largest_rho_on_a_grid(joint):
    """For each map, and each alpha of the binary on a grid, the cells off the map fix the rest."""
    rows, second = np.arange(len(joint)), np.linspace(0, 1, 20_001)[1:-1, None]
    second, best = np.hstack([second, 1 - second]), 0
    for levels in map(np.array, twins.surjections(len(joint), 2)):
        free = joint[rows, 1 - levels] / second[:, 1 - levels]
        linked = joint[rows, levels] - free * second[:, levels]
        best = max(best, linked.sum(axis=1)[(linked >= 0).all(axis=1)].max(initial=0))
    return best


@pytest.mark.parametrize("seed", range(12))
def test_no_block_with_the_same_table_has_a_larger_rho(seed):
    joint = np.random.default_rng(seed).dirichlet(np.ones(2 * (2 + seed % 3))).reshape(-1, 2)
    pair = largest_rho(joint)
    assert_allclose(pair.table(), joint, atol=1e-12)
    assert -1e-12 < pair.rho - largest_rho_on_a_grid(joint) < 2e-3


@pytest.mark.parametrize(
    ("joint", "rho"),
    [
        ([[0.3, 0], [0, 0.7]], 1),
        ([[0.12, 0.28], [0.18, 0.42]], 0),
        ([[0.4, 0.1], [0.1, 0.4]], 0.6),
        ([[0.4, 0.1], [0, 0], [0.1, 0.4]], 0.6),
        ([[0.5, 0], [0.2, 0.3]], 0.8),
        ([[0.4, 0], [0.6, 0], [0, 0]], 1),
    ],
)
def test_the_largest_rho_of_tables_on_the_boundary(joint, rho):
    pair = largest_rho(np.array(joint, float))
    assert pair.rho == pytest.approx(rho, abs=1e-12)
    assert_allclose(pair.table(), joint, atol=1e-12)
