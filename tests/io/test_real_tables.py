"""No true answer or column is lost from real tables."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn import datasets

from mixmodpy.io.cleaning.step import clean
from mixmodpy.io.parsing.formats import open_source
from mixmodpy.io.parsing.source import Dialect

# All that is rightly set aside.
NO_ANSWERS = {
    "prostate": {"Observation": "identifier"},
    "data_hlme": {"id": "identifier"},
    "els_survey": {"stratum": "strata", "psu": "clusters", "weight": "weights"},
    "epilepsy": {"subject": "many_levels"},
    "lsay_three_waves": {"id": "identifier"},
    "nyts18": {"sch_id": "identifier"},
    "paquid": {"id": "identifier", "age65_2": "copy"},
    "paquid_depression": {"id": "identifier"},
    "two_level_toy": {"id_high": "identifier"},
}
for patterns in ("dentistry_patterns", "latentgold_ordinal", "mplus_ex7_6", "mplus_ex8_9"):
    NO_ANSWERS[patterns] = {"count": "frequencies"}


@pytest.mark.parametrize("variable", ["MIXMODPY_DATA", "MIXMODPY_STUDIES"])
def test_published_tables(variable):
    if not (paths := sorted(Path(os.environ.get(variable, "absent")).glob("*.csv"))):
        pytest.skip(f"needs tables that may not be bundled, in the folder {variable}")
    for path in paths:
        source = open_source(path, Dialect())
        cleaned = clean(source.cells, source.codebook)
        assert cleaned.set_aside == NO_ANSWERS.get(path.stem, {}), path.name
        expected = pd.read_csv(path, float_precision="round_trip").dropna(how="all")
        expected = expected.drop(columns=list(cleaned.set_aside))
        assert list(cleaned.frame) == list(expected), path.name
        for name, column in expected.items():
            found = cleaned.frame[name].astype(object).fillna("").tolist()
            assert found == column.astype(object).fillna("").tolist(), (path.name, name)


@pytest.mark.parametrize(
    "name", ["iris", "wine", "breast_cancer", "diabetes", "digits", "linnerud"]
)
def test_the_tables_of_scikit_learn(name):
    frame = getattr(datasets, f"load_{name}")(as_frame=True).frame
    np.testing.assert_array_equal(clean(frame).frame.astype(float), frame)
