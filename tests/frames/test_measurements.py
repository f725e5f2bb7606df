"""Numbers that are read as one matrix, against the same read column by column."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from mixmodpy import Mixture, laws
from mixmodpy.frames.measurements import by_column

ROWS = np.random.default_rng(0).normal(size=(200, 3)) + 4 * (np.arange(200) % 2)[:, None]


@pytest.mark.parametrize("shape", [(1, 1), (40_000, 3), (300, 700), (2, 40_000)])
@pytest.mark.parametrize("order", "CF")
def test_a_matrix_is_turned_whole(shape, order):
    matrix = np.asarray(np.random.default_rng(0).random(shape, np.float32), order=order)
    assert_array_equal(by_column(matrix), matrix.T)
    matrix[-1, -1], matrix[0, 0] = -np.inf, np.nan if matrix.size > 1 else np.inf
    assert by_column(matrix) is None


@pytest.mark.filterwarnings("ignore:Numbers stored as text")
def test_an_array_gives_what_its_cells_give():
    rows = np.where(np.random.default_rng(1).random(ROWS.shape) < 0.05, np.nan, ROWS)
    quick, plain = (Mixture(2, random_state=0).fit(x) for x in (rows, rows.astype(object)))
    assert quick.fitted.model.schema == plain.fitted.model.schema
    assert_array_equal(quick.predict_proba(rows), plain.predict_proba(rows.astype(object)))
    assert_array_equal(quick.predict(rows), quick.labels_)
    drawn = Mixture(2, random_state=0).fit(pd.DataFrame(rows)).sample(9)[0]
    assert_array_equal(quick.sample(9)[0], drawn)


def test_a_fault_in_an_array_is_named():
    model, rows = Mixture(2, random_state=0).fit(ROWS), ROWS.copy()
    rows[100, 2] = np.inf
    for call in (model.predict, Mixture(2).fit):
        with pytest.raises(ValueError, match="Column 2 holds inf in row 100"):
            call(rows)
    with pytest.raises(ValueError, match="X has 2 features, but Mixture is expecting 3"):
        model.predict(ROWS[:, :2])


def test_covariances_of_more_columns_than_rows_are_refused():
    rows = np.random.default_rng(0).normal(size=(20, 30))
    for options in ({}, {"covariance": "tied"}, {"continuous": "student"}):
        with pytest.raises(ValueError, match=r"20 distinct rows cannot .* 30 columns.*'diag'"):
            Mixture(2, **options).fit(rows)
    for options in ({"covariance": "diag"}, {"regularize": True}):
        Mixture(2, random_state=0, **options).fit(rows)
    Mixture(1, covariance="diag", terms=[laws.gaussian([0, 1])]).fit(rows)
