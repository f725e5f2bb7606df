"""The derivatives of the conditional modes law, against central differences."""

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose

from comodes.family import Block, Modes
from mixmodpy.frames.encoding import training_table
from mixmodpy.model.protocols.derivatives import Derivatives


def test_scores_and_curvature_with_gaps():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.integers(3, size=(200, 4))).mask(rng.random((200, 4)) < 0.25)
    table = training_table(frame, "categorical")

    def block(columns, modes):
        shares = rng.dirichlet(np.full(len(modes) + 1, 5))
        return Block(np.array(columns), np.array(modes, np.int32), shares[1:], shares[0])

    law = Modes.of(
        [
            [block([0, 1, 3], [[0, 0, 0], [0, 0, 1], [0, 0, 2]]), block([2], [[1]])],
            [block([0, 1, 3], [[2, 1, 0]]), block([2], [[0], [2]])],
        ]
    )
    assert_allclose(law.scores(table), Derivatives.scores(law, table), atol=1e-7)
    weights, moving = rng.random((table.n_rows, 2)), np.ones((2, 8), bool)
    plain = Derivatives.curvature(law, table, weights, moving)
    assert_allclose(law.curvature(table, weights, moving), plain, atol=1e-5)
