"""The conditionally correlated model in plain NumPy, to be read beside the paper.

A block is a dict of its ``columns`` (the leader first), ``rho``, ``tau``, ``crossings`` (a row for
each level of the leader) and ``alpha`` (an array for each column). Rows hold codes from 0, and -1
for a missing answer.
"""

from functools import reduce
from itertools import product

import numpy as np
import pandas as pd


def surjections(n, m):
    return [levels for levels in product(range(m), repeat=n) if len(set(levels)) == m]


def random_block(rng, levels, columns, rho=None):
    """Random parameters for some columns of a table with these numbers of levels."""
    columns = sorted(columns, key=lambda j: (-levels[j], j))
    n = levels[columns[0]]
    maps = [
        rng.permutation(np.r_[: levels[j], rng.integers(levels[j], size=n - levels[j])])
        for j in columns[1:]
    ]
    rho = rng.uniform(0.2, 0.8) if rho is None else rho
    return {
        "columns": columns,
        "rho": rho if maps else 0.0,
        "tau": rng.dirichlet(np.full(n, 8.0)),
        "crossings": np.column_stack([np.arange(n), *maps]),
        "alpha": [rng.dirichlet(np.full(levels[j], 4.0)) for j in columns],
    }


def block_table(block):
    """(5) for every crossing: an array with an axis for each column."""
    table = (1 - block["rho"]) * reduce(np.multiply.outer, block["alpha"])
    table[tuple(block["crossings"].T)] += block["rho"] * block["tau"]
    return table


def draw(rng, blocks, n):
    """Rows of one class."""
    rows = np.empty((n, sum(len(block["columns"]) for block in blocks)), int)
    for block in blocks:
        table = block_table(block)
        cells = rng.choice(table.size, n, p=table.ravel())
        rows[:, block["columns"]] = np.transpose(np.unravel_index(cells, table.shape))
    return rows


def as_frame(rows, levels):
    return pd.DataFrame(
        {f"q{j}": pd.Categorical.from_codes(rows[:, j], range(m)) for j, m in enumerate(levels)}
    )


def components(block, rows):
    """The two terms of (5) for each row: independence, and maximum dependency by crossing."""
    answers = rows[:, block["columns"]]
    factors = [np.append(alpha, 1)[x] for alpha, x in zip(block["alpha"], answers.T, strict=True)]
    agrees = ((answers[:, None] == block["crossings"]) | (answers[:, None] < 0)).all(axis=2)
    return (1 - block["rho"]) * np.prod(factors, axis=0), block["rho"] * block["tau"] * agrees


def density(block, rows):
    free, linked = components(block, rows)
    return free + linked.sum(axis=1)


def joint(proportions, classes, rows):
    """The terms of (3), row by class."""
    densities = [np.prod([density(block, rows) for block in own], axis=0) for own in classes]
    return proportions * np.transpose(densities)


def local_expectation(block, rows):
    """The y of section 4.3, split by crossing."""
    return components(block, rows)[1] / density(block, rows)[:, None]


def local_maximum(block, rows, weights, y):
    """The local M step of section 4.3."""
    linked, free = weights @ y, weights * (1 - y.sum(axis=1))
    counts = [
        free @ (rows[:, [j]] == np.arange(len(alpha)))
        for j, alpha in zip(block["columns"], block["alpha"], strict=True)
    ]
    return block | {
        "rho": linked.sum() / weights.sum(),
        "tau": linked / linked.sum() if linked.any() else block["tau"],
        "alpha": [own / own.sum() for own in counts],
    }


def local_em(block, rows, weights, n_iter):
    for _ in range(n_iter):
        block = local_maximum(block, rows, weights, local_expectation(block, rows))
    return block


def best_maps(rows, weights, levels, n_iter=150):
    """All columns as one block: the highest (10) over every delta, and its block."""
    n, fits = levels[0], []
    start = {
        "columns": list(range(len(levels))),
        "rho": 0.5,
        "tau": np.full(n, 1 / n),
        "alpha": [np.full(m, 1 / m) for m in levels],
    }
    for maps in product(*(surjections(n, m) for m in levels[1:])):
        block = local_em(
            start | {"crossings": np.column_stack([range(n), *maps])}, rows, weights, n_iter
        )
        fits.append((weights @ np.log(density(block, rows)), block))
    return max(fits, key=lambda fit: fit[0])


def blocks_of(model):
    """The blocks of each class of a Model. An independent column is a block with rho = 0."""
    law, starts = model.terms[0], model.schema.level_starts
    classes = [[] for _ in range(model.n_classes)]
    for k, leaders in enumerate(law.leaders):
        alpha, tau = (np.split(values[k], starts[1:-1]) for values in (law.alpha, law.tau))
        for leader in np.unique(leaders):
            columns = sorted(np.flatnonzero(leaders == leader), key=lambda j: j != leader)
            classes[k].append(
                {
                    "columns": columns,
                    "rho": law.rho[k, leader] if len(columns) > 1 else 0.0,
                    "tau": tau[leader],
                    "crossings": law.maps[k, columns, : len(tau[leader])].T,
                    "alpha": [alpha[j] for j in columns],
                }
            )
    return classes


def partitions(columns):
    """Every way to cut a list into blocks."""
    if not columns:
        yield []
        return
    for rest in partitions(columns[1:]):
        yield [[columns[0]], *rest]
        for b, block in enumerate(rest):
            yield [*rest[:b], [columns[0], *block], *rest[b + 1 :]]
