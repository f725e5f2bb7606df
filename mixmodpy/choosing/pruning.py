"""Which bends of the columns' maps pay for themselves."""

from __future__ import annotations

from dataclasses import replace
from itertools import product

import numpy as np

from mixmodpy.choosing.choices import Shapes
from mixmodpy.model._direct import class_statistics
from mixmodpy.model.terms.traits.responses import BENDS, Scale
from mixmodpy.model.terms.traits.traits import Traits
from mixmodpy.tables.arrays import Floats
from mixmodpy.tables.table import Table


def pruned(
    law: Traits, shapes: Shapes, table: Table, probabilities: Floats, price: float
) -> tuple[Shapes, Traits]:
    """The shapes and the law without the bends that gain less than ``price`` in log-likelihood.

    Each subset of a column's bends is judged by the likelihood's quadratic form at the fit.
    """
    weights, q = probabilities * table.weights[:, None], law.n_traits
    sums = class_statistics(law.kernel(table), law.pack(), weights).reshape(law.n_classes, -1)
    at, kept, responses, increments = 1 + q * (q + 3) // 2, list(shapes), [], []
    intercepts, loadings = law.intercepts.copy(), law.loadings.copy()
    for r, response in enumerate(law.responses):
        own, n = law.increments[0, law.spans[r]], response.n_increments
        p = n + 1 + q
        derivatives = sums[:, at : (at := at + p * (p + 3) // 2)]
        if isinstance(response, Scale) and response.bends:
            gradient, information, follow = _profiled(derivatives, n, p, law.scales[:, r])
            chosen = _best_subset(own, gradient, information, price)
            change = follow @ (chosen - own)
            intercepts[:, r] += change[:, 0]
            loadings[:, r] += change[:, 1:] if law.own_loadings else change[:, 1:].mean(axis=0)
            bends = tuple(bend for bend, x in zip(response.bends, chosen[1:], strict=True) if x)
            response, own = (
                replace(response, bends=bends),
                np.append(chosen[0], chosen[1:][chosen[1:] > 0]),
            )
            words = kept[response.column].difference(BENDS)
            kept[response.column] = words.union(bend.kind for bend in bends)
        responses.append(response)
        increments.append(own.clip(1e-4 * own.sum()))
    tiled = np.tile(np.concatenate(increments), (law.n_classes, 1))
    law = replace(
        law, responses=tuple(responses), intercepts=intercepts, loadings=loadings, increments=tiled
    )
    return tuple(kept), law


def _profiled(derivatives: Floats, n: int, p: int, scales: Floats) -> tuple[Floats, Floats, Floats]:
    """The gradient and the information of the increments, while each class's other parameters
    follow.

    The third result (K, p - n, n) says how they follow.
    """
    a, b = np.maximum(*np.indices((p, p))), np.minimum(*np.indices((p, p)))
    matrices = derivatives[:, p + a * (a + 1) // 2 + b]
    follow = -np.linalg.solve(matrices[:, n:, n:] + 1e-9 * np.eye(p - n), matrices[:, n:, :n])
    information = matrices[:, :n, :n] + matrices[:, :n, n:] @ follow
    return scales @ derivatives[:, :n], np.tensordot(scales**2, information, 1), np.asarray(follow)


def _best_subset(increments: Floats, gradient: Floats, information: Floats, price: float) -> Floats:
    """Increments that are 0 for the bends that go. The straight part is paid for in any case."""
    n = len(increments)
    subsets = np.array(list(product((0.0, 1.0), repeat=n)))[1:]
    information = information + 1e-9 * np.diag(np.diagonal(information) + 1e-9)
    matrices = information * subsets[:, None] * subsets[:, :, None] + np.eye(n) * (
        1 - subsets[:, None]
    )
    right = (gradient + information @ increments) * subsets
    found = np.linalg.solve(matrices, right[:, :, None])[:, :, 0]
    gains = (right * found).sum(axis=1) / 2 - price * subsets[:, 1:].sum(axis=1)
    return found[np.where((found >= 0).all(axis=1), gains, -np.inf).argmax()].clip(0)
