"""Tables and recorded answers for the tests. files/reference/README.md says where each is from."""

import json
import os
import runpy
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import sklearn
from recorded_tables import RECORDED_TABLES

from mixmodpy.io import datasets

ROOT = Path(__file__).resolve().parents[1]
REFERENCE = ROOT / "tests" / "files" / "reference"
OLD_CHECKS = sklearn.__version__.startswith("1.6.")  # whose checks of estimators have fewer rows


@cache
def _loaded(name):
    return RECORDED_TABLES[name]() if name in RECORDED_TABLES else datasets.data(name)


def outside_file(variable, name):
    """A file that may not be bundled, in the folder that this environment variable names."""
    folder = os.environ.get(variable)
    if not folder or not Path(folder, name).is_file():
        pytest.skip(f"needs a table that may not be bundled: {name} in the folder {variable}")
    return Path(folder, name)


def example_data(name):
    """A table of ``data`` or RECORDED_TABLES. Where it would be downloaded, the test is skipped."""
    if name == "ais":  # which data() does not offer
        frame = pd.read_csv(outside_file("MIXMODPY_DATA", "ais.csv"))
        return frame.astype({"sex": "category", "sport": "category"})
    if name in datasets.SOURCES and not datasets.stored_copy(name):
        pytest.skip(f"needs a table that may not be bundled: call mixmodpy.data({name!r}) once")
    return _loaded(name).copy()


def geyser():
    """Rmixmod's ``geyser``, which is ``faithful`` under other names."""
    return datasets.data("faithful").set_axis(["Duration", "Waiting.Time"], axis=1)


def reference(name):
    """What another program computed."""
    return json.loads((REFERENCE / f"{name}.json").read_text("utf-8"))


def study(name):
    """A published analysis, and its table."""
    record = reference(f"studies/{name}")
    if (table := Path(record["data"]).stem) in datasets.BUNDLED:
        return record, datasets.data(table)
    if not (path := REFERENCE / "studies" / record["data"]).is_file():
        path = outside_file("MIXMODPY_STUDIES", record["data"])
    return record, pd.read_csv(path)


def records(name, *id_fields, without=None):
    """The records of a reference file, for ``parametrize``."""
    kept = [record for record in reference(name) if without not in record]
    return [pytest.param(r, id="-".join(str(r[f]) for f in id_fields)) for r in kept]


def benchmark_tables(name):
    """The functions of ``workloads`` or ``hard_cases``, which simulate the benchmarks' tables."""
    return SimpleNamespace(**runpy.run_path(str(ROOT / "benchmarks" / f"{name}.py")))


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
