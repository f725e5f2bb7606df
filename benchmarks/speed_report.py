"""The command from start to end, against the time of importing the libraries that it needs.

Run: python benchmarks/speed_report.py
"""

from __future__ import annotations

import subprocess
import sys
import tempfile
from functools import partial

import numpy as np
import pandas as pd
from harness import duration, seconds

IMPORTS = "import pandas, sklearn, matplotlib.pyplot"
ROUNDS = 5


def survey(n_rows: int = 1500, n_items: int = 10) -> pd.DataFrame:
    """Three classes, and items of two answers or of five."""
    rng = np.random.default_rng(0)
    classes, columns = rng.choice(3, n_rows, p=[0.5, 0.3, 0.2]), {}
    for j in range(n_items):
        shares = rng.dirichlet(np.ones(5 if j % 2 else 2), 3)[classes]
        columns[f"q{j + 1}"] = 1 + (shares.cumsum(axis=1) < rng.random((n_rows, 1))).sum(axis=1)
    return pd.DataFrame(columns)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        survey().to_csv(file := f"{folder}/survey.csv", index=False)
        command = [sys.executable, "-m", "mixmodpy"]
        works = {
            IMPORTS: [sys.executable, "-c", IMPORTS],
            "A full report, 1,500 rows of 10 items": [
                *command,
                "fit",
                file,
                "--out",
                folder,
                "--force",
            ],
            "--help": [*command, "--help"],
        }
        run = partial(subprocess.run, check=True, capture_output=True)
        # In turns, so that a change in the machine's load falls on all alike.
        times = [[seconds(partial(run, work), 1) for work in works.values()] for _ in range(ROUNDS)]
    shortest = np.min(times, axis=0)
    print("| Work | Time | Over that of the imports |\n|---|---|---|")
    for name, time in zip(works, shortest, strict=True):
        print(f"| {name} | {duration(time)} | {time / shortest[0]:.2f}x |")


if __name__ == "__main__":
    main()
