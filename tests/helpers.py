"""Data for the tests. What lives in ../shared is skipped, with the reason, where that is absent."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import sklearn

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared"
OLD_CHECKS = sklearn.__version__.startswith("1.6.")  # whose checks of estimators have fewer rows
ABSENT = "needs the R packages' data and reference results in ../shared"


def shared_data(name):
    """A data set with R's factor levels."""
    if not (SHARED / "data").is_dir():
        pytest.skip(ABSENT)
    levels = json.loads((SHARED / "data" / "levels.json").read_text()).get(name, {})
    path = SHARED / "data" / f"{name}.csv"
    frame = pd.read_csv(
        path, dtype=dict.fromkeys(levels, str), keep_default_na=False, na_values=["", "NA"]
    )
    return frame.astype({column: pd.CategoricalDtype(found) for column, found in levels.items()})


def reference(name):
    """What R computed."""
    if not (SHARED / "reference").is_dir():
        pytest.skip(ABSENT)
    return json.loads((SHARED / "reference" / f"{name}.json").read_text())


def study(name):
    """A published analysis, and its table."""
    if not (SHARED / "studies").is_dir():
        pytest.skip(ABSENT)
    record = json.loads((SHARED / "studies" / "reference" / f"{name}.json").read_text())
    return record, pd.read_csv(SHARED / "studies" / "data" / record["data"])


def records(name, *id_fields, without=None):
    """The records of a reference file, for ``parametrize``."""
    if not (SHARED / "reference").is_dir():
        return [pytest.param(None, marks=pytest.mark.skip(reason=ABSENT))]
    kept = [record for record in reference(name) if without not in record]
    return [pytest.param(r, id="-".join(str(r[f]) for f in id_fields)) for r in kept]


def mixed_table(n=200, k=2, seed=0, continuous=3, levels=(2, 3, 4), counts=1, missing=0.0, gap=3.0):
    """Rows from k classes, with columns x0.., q0.. and n0.., their classes, and their types."""
    rng = np.random.default_rng(seed)
    z = rng.choice(k, n, p=np.arange(k + 1, 1, -1) / np.arange(k + 1, 1, -1).sum())
    columns = {}
    roots = np.eye(continuous) + rng.normal(scale=0.3, size=(k, continuous, continuous))
    noise = np.einsum("ij,ijk->ik", rng.normal(size=(n, continuous)), roots[z])
    for j in range(continuous):
        columns[f"x{j}"] = gap * rng.permutation(k)[z] + noise[:, j]
    for j, m in enumerate(levels):
        codes = np.where(rng.random(n) < gap / (gap + 1), (z + j) % m, rng.integers(m, size=n))
        columns[f"q{j}"] = pd.Categorical.from_codes(codes, [f"level {h}" for h in range(m)])
    for j in range(counts):
        columns[f"n{j}"] = rng.poisson(2 + gap * rng.permutation(k)[z])
    frame = pd.DataFrame(columns)
    types = {f"n{j}": "count" for j in range(counts)}
    return frame.mask(rng.random(frame.shape) < missing), z, types
