"""read_table against pandas.read_csv, on long files and on ever wider ones."""

from __future__ import annotations

import tempfile
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from harness import duration, seconds

from mixmodpy import read_table

SCALE = ["Strongly disagree", "Disagree", "Neither agree nor disagree", "Agree", "Strongly agree"]


def mixed(n_rows: int, n_columns: int) -> pd.DataFrame:
    """Measurements, amounts, codes and worded answers in turn. 2% of the cells are missing."""
    rng, columns = np.random.default_rng(0), {}
    for j in range(n_columns):
        values: Any
        if j % 4 == 0:
            values = pd.array(rng.normal(50, 10, n_rows).round(3))
        elif j % 4 == 3:
            values = pd.Categorical.from_codes(rng.integers(5, size=n_rows), pd.Index(SCALE))
        else:
            values = pd.array(rng.integers(1, 90_000 if j % 4 == 1 else 6, n_rows))
        values[rng.random(n_rows) < 0.02] = None
        columns[f"v{j}"] = values
    return pd.DataFrame(columns)


def survey(n_rows: int) -> pd.DataFrame:
    """Another 20 columns: an identifier, long decimals, missing codes, accents and commas."""
    rng = np.random.default_rng(1)
    words = {
        "town": [f"Town {i}, région" for i in range(300)],
        "sex": ["F", "M", "NA"],
        "voted": ["yes", "no", "Don't know", ""],
        "member": ["TRUE", "FALSE"],
        "school": ["low", "medium", "high"],
    }
    columns = {
        "id": np.arange(1, n_rows + 1),
        **{f"x{digits}": rng.normal(size=n_rows).round(digits) for digits in (2, 4, 6, 15)},
        **{f"q{j}": rng.choice([1, 2, 3, 4, 5, -99], n_rows) for j in range(5)},
        **{name: pd.Categorical(rng.choice(levels, n_rows)) for name, levels in words.items()},
        "age": rng.integers(18, 90, n_rows),
        "income": rng.lognormal(10, 1, n_rows).round(),
        "bmi": rng.normal(25, 4, n_rows).round(1),
        "visits": rng.poisson(3, n_rows),
        "share": np.where(rng.random(n_rows) < 0.1, -999, rng.random(n_rows).round(3)),
    }
    return pd.DataFrame(columns)


def compare(title: str, table: pd.DataFrame, repeats: int = 3, **form: Any) -> None:
    with tempfile.TemporaryDirectory() as folder:
        table.to_csv(path := Path(folder, "table.csv"), index=False, **form)
        marks = {name: form[name] for name in ("sep", "decimal") if name in form}
        ours = seconds(partial(read_table, path), repeats)
        theirs = seconds(partial(pd.read_csv, path, **marks), repeats)
    each = duration(ours / table.shape[1])
    print(
        f"| {title} | {duration(ours)} | {duration(theirs)} | {ours / theirs:.1f}x | {each} |",
        flush=True,
    )


def main(n_rows: int = 1_000_000) -> None:
    warnings.simplefilter("ignore")
    print(
        "| File | read_table | pandas.read_csv | Ratio | For each column |\n|---|---|---|---|---|"
    )
    table = mixed(n_rows, 20)
    compare(f"{n_rows:,} rows of 20 mixed columns", table)
    european: Any = {"sep": ";", "decimal": ",", "na_rep": "NA", "lineterminator": "\r\n"}
    compare("The same with semicolons, decimal commas, NA and CRLF", table, **european)
    named = table.assign(v1=[f"R_{i:09x}" for i in range(n_rows)])
    compare("The same with a text identifier, and all text quoted", named, quoting=2)
    compare("20 columns of a survey, with missing codes and quoted cells", survey(n_rows))
    for n_columns in (200, 2_000, 20_000):
        compare(f"100 rows of {n_columns:,} columns", mixed(100, n_columns), repeats=1)


if __name__ == "__main__":
    main()
