"""The kernels again, in plain NumPy and SciPy, to read beside the CoModes paper."""

import math

import numpy as np
import pandas as pd
from scipy.special import betaincc, betaln, logsumexp


def log_evidence(counts, m, n_modes):
    """(31), with the Bi of the paper as an integral from x to 1."""
    ranked = np.append(np.sort(counts)[::-1], np.zeros(n_modes))
    total = -ranked[n_modes:].sum() * math.log(m - n_modes)
    for h in range(1, n_modes + 1):
        a, b = ranked[h - 1] + 1, ranked[h:].sum() + 1
        total += betaln(a, b) + np.log(betaincc(a, b, 1 / (m - h + 1))) - math.log(m - h)
    return total


def mode_number_evidence(codes, n_levels, weights):
    """(31) for each number of modes, for one block (column by row) in one class."""
    m = math.prod(n_levels)
    counts = np.bincount(np.ravel_multi_index(codes, n_levels), weights, m)
    return np.array([log_evidence(counts, m, n_modes) for n_modes in range(m)])


def block_evidence(codes, n_levels, shares):
    """ln p(X^j | Z), with each class's number of modes summed out under a uniform prior."""
    by_class = (mode_number_evidence(codes, n_levels, weights) for weights in shares.T)
    return sum(logsumexp(values) - np.log(len(values)) for values in by_class)


def partitions(columns):
    """Every way to cut a tuple into blocks."""
    if not columns:
        yield []
        return
    for rest in partitions(columns[1:]):
        yield [columns[:1], *rest]
        for j, block in enumerate(rest):
            yield [columns[:1] + block, *rest[:j], *rest[j + 1 :]]


def full_table(block, n_levels):
    """(6): the probability of every crossing of a block, with an axis for each column."""
    shape = n_levels[block.columns]
    alpha = np.full(shape, block.rest / (shape.prod() - len(block.modes)))
    alpha[tuple(block.modes.T)] = block.masses
    return alpha


def _agreeing(answer):
    return tuple(slice(None) if level < 0 else level for level in answer)


def joint_densities(model, table):
    """(2) and (4), row by class. A missing answer is summed over."""
    (law,), n_levels = model.terms, table.schema.n_levels
    joint = np.tile(model.shares, (table.n_rows, 1))
    for k in range(law.n_classes):
        for block in law.blocks(k):
            alpha = full_table(block, n_levels)
            joint[:, k] *= [alpha[_agreeing(x)].sum() for x in table.codes[block.columns].T]
    return joint


def em_step(model, table):
    """(9) and (10): the new proportions, and the new full table of each class and block."""
    (law,), joint = model.terms, joint_densities(model, table)
    weights = joint / joint.sum(axis=1, keepdims=True) * table.weights[:, None]
    tables = [
        [_updated(block, table, weights[:, k], law.smoothing) for block in law.blocks(k)]
        for k in range(law.n_classes)
    ]
    return weights.sum(axis=0) / weights.sum(), tables


def _updated(block, table, weights, smoothing):
    alpha = full_table(block, table.schema.n_levels)
    counts = np.zeros_like(alpha)
    for answer, weight in zip(table.codes[block.columns].T, weights, strict=True):
        cells = _agreeing(answer)
        counts[cells] += weight * alpha[cells] / alpha[cells].sum()
    modes, others = np.split(np.argsort(-counts, axis=None), [len(block.modes)])
    masses = np.append(counts.flat[modes], counts.flat[others].sum()) + smoothing
    masses /= masses.sum()
    alpha.flat[modes], alpha.flat[others] = masses[:-1], masses[-1] / len(others)
    return alpha


def loglik_from_slots(record, frame):
    """The paper's log-likelihood (7), read straight from the tables of a record."""
    joint = np.ones((len(frame), 1)) * record["proportions"]
    for k, own in enumerate(record["alpha"]):
        for table in map(pd.DataFrame, own):
            *masses, other = table.pop("probability")
            modes = dict(zip(map(tuple, table.to_numpy()), masses, strict=False))
            joint[:, k] *= [modes.get(tuple(x), other) for x in frame[list(table)].to_numpy(str)]
    return np.log(joint.sum(axis=1)).sum()
