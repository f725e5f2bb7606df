"""Class probabilities are indexed as a matrix, and still as a DataFrame."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from mixmodpy import data, mixmodCluster, mixmodLearn, mixmodPredict
from mixmodpy.frames.positional import positional

VALUES = np.arange(12.0).reshape(4, 3)
PLAIN = pd.DataFrame(VALUES, [7, 5, 3, 1], pd.Index([1, 2, 3], name="class"))
KEYS = [
    (slice(None), 0),
    (slice(0, 2), slice(None)),
    (1, 2),
    (..., -1),
    ([0, 3], [1, 2]),
    (PLAIN[1] > 2, 1),
    (slice(None), [True, False, True]),
    (slice(None), None),
    (range(2), slice(1, None)),
    ([], 0),
]


@pytest.mark.parametrize("key", KEYS)
def test_two_indices_go_by_position(key):
    frame, expected = positional(PLAIN), VALUES.copy()
    assert_array_equal(frame[key], VALUES[key], strict=True)
    frame[key] = expected[key] = -1
    assert_array_equal(frame, expected)
    assert_array_equal(PLAIN, np.arange(12.0).reshape(4, 3))


@pytest.mark.parametrize(
    "use",
    [
        lambda f: f[[2, 1]],
        lambda f: f[1:3],
        lambda f: f[f[1] > 2],
        lambda f: f.loc[[5], :],
        lambda f: f.assign(best=f.idxmax(axis=1)).groupby("best").agg(["min", "max"])[[(1, "min")]],
        lambda f: pd.concat({"a": f, "b": f}, axis=1)["a", 2].to_frame(),
        lambda f: f.set_axis(pd.Index([(0, 1), "x", "y"], tupleize_cols=False), axis=1)[
            0, 1
        ].to_frame(),
        lambda f: f.melt().merge(f.T, left_on="class", right_index=True),
        lambda f: pickle.loads(pickle.dumps(f)),
        np.sqrt,
    ],
)
def test_pandas_code_is_unchanged(use):
    found, expected = use(positional(PLAIN)), use(PLAIN)
    pd.testing.assert_frame_equal(found, expected)
    assert repr(found) == repr(expected)


def test_rs_calls_give_such_frames():
    iris = data("iris").iloc[::-1]
    X, learnt = iris.iloc[:, :4], mixmodLearn(iris.iloc[:, :4], iris["Species"], seed=0)
    for proba in (mixmodCluster(X, 3, seed=0).proba, learnt.proba, mixmodPredict(X, learnt).proba):
        assert_array_equal(proba[:, 0], proba[1])
        assert_array_equal(proba.round(2)[0:5, :], proba.head().round(2))
    assert learnt.MAPClassification[0, 0] == learnt.CVClassification[0, 0] == 50
