"""What the tests of r_compat share."""

import os
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from r_compat import available
from r_compat.bridge.process import call

# The live tests share one worker, so that R starts and loads its packages once.
LIVE = [pytest.mark.unsanitized, pytest.mark.xdist_group("r")]
CHECKS = {"same parameters", "same start", "independent searches"}

_installed = cache(available)


def require(*packages):
    """Skip unless R, rpy2 and these packages work. R_COMPAT_REQUIRE turns that into a failure."""
    required = set(os.environ.get("R_COMPAT_REQUIRE", "").replace(",", " ").split())
    for name in ("R", "rpy2", *packages):
        if advice := _installed()[name].advice:
            if required and required.issuperset(packages):
                pytest.fail(f"R_COMPAT_REQUIRE is set, but this test cannot run. {advice}")
            pytest.skip(advice)


def in_r(code, package=None, **values):
    """The value of some R code, which sees ``values`` as variables."""
    call(None, "source", str(Path(__file__).with_name("eval_text.R")))
    return call(package, "eval_text", code, values)


def verdicts(report, **selection):
    """The verdicts of the rows that have these values."""
    table = report.table
    for column, value in selection.items():
        table = table[table[column] == value]
    return set(table["verdict"])


def assert_agrees(report):
    """All three kinds of check ran, and passed without any excuse."""
    assert verdicts(report) == {"passed"}, str(report)
    assert set(report.table["check"]) == CHECKS
    assert report.passed


def survey(n=150, seed=0):
    """Answers from two classes, with levels out of alphabetical order and awkward names."""
    rng = np.random.default_rng(seed)
    z = (rng.random(n) < 0.4).astype(int)
    levels = {
        "sub-caudal": ["white", "black & white", "BLACK"],
        "2nd item": [10, 9, 2],
        "é `x`": ["yes", "no"],
        "if": [True, False],
        "size": ["small", "large"],
    }
    codes = {
        name: np.where(rng.random(n) < 0.7, z, rng.integers(len(own), size=n))
        for name, own in levels.items()
    }
    codes["size"] = np.where(rng.random(n) < 0.7, codes["if"], codes["size"])
    columns = {name: pd.Categorical.from_codes(codes[name], levels[name]) for name in levels}
    return pd.DataFrame(columns, [f"bird {i}" for i in range(n)])


def awkward_frame():
    """A column of each kind that a round trip through R could spoil."""
    return pd.DataFrame(
        {
            "sub-caudal": pd.Categorical(["b", None, "a", "b"], ["b", "never", "a"]),
            "codes": pd.Categorical([10, 2, None, -1], [10, 2, -1, 7], ordered=True),
            "flags": pd.Categorical([True, False, True, None]),
            "NA": pd.Categorical(["NA", None, "", "."], ["NA", "", "."]),
            "是 `x`": pd.Categorical(["да", "é", "да", '"); stop("']),
            7: [1.5, np.nan, -np.inf, 1e-300],
            "whole": pd.array([1, None, 3, -4], dtype="Int64"),
            "truth": [True, False, True, True],
        },
        ["a", "b", "c", "d"],
    )
