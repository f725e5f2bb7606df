"""The forms of the bundled data on which files/reference/record.R runs the R packages."""

import numpy as np
import pandas as pd

from mixmodpy import data

GRADES = {
    "Sepal.Length": [5.15, 5.85, 6.45],
    "Sepal.Width": [2.85, 3.25],
    "Petal.Length": [1.55, 4.65],
    "Petal.Width": [1.35],
}


def faithful_split():
    return data("faithful").assign(long=lambda rows: pd.Categorical(rows["eruptions"] > 3))


def iris_graded():
    rows = data("iris")
    for name, cuts in GRADES.items():
        levels = list("abcd")[: len(cuts) + 1]
        rows[name] = pd.Categorical.from_codes(np.digitize(rows[name], cuts), levels)
    return rows


def iris_mixed():
    """Without the first rows, so that the species are of unequal sizes."""
    return iris_graded().iloc[:, :2].join(data("iris").iloc[:, 2:]).iloc[20:]


def votes_answered():
    rows = data("votes")
    return rows.dropna(how="all", subset=rows.columns[1:])


def votes_complete():
    return data("votes").dropna()


def votes_scored():
    rows = data("votes")
    return rows.iloc[:, :9].assign(yeas=(rows.iloc[:, 9:] == "y").sum(axis=1).astype(float))


RECORDED_TABLES = {
    make.__name__: make
    for make in (
        faithful_split,
        iris_graded,
        iris_mixed,
        votes_answered,
        votes_complete,
        votes_scored,
    )
}
