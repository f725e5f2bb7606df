"""Whether the block models invent blocks, find real ones, and predict rows that they have not seen.

    python benchmarks/study_blocks.py [invented] [held_out] [--seeds 1000 1020] [--bic-alone]

Each part takes a few minutes at most, and prints a table of docs/comodes.md.
"""

from __future__ import annotations

import argparse
from functools import partial
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from harness import example, skipped_without_table
from sklearn.model_selection import KFold

from clustericat import ConditionalCorrelation
from comodes import ConditionalModes
from mixmodpy import Mixture

N_ROWS, COPIED = 200, 0.7
FLOOR = -50  # for the log-probability of one row, since a fit may rule it out


class Design(NamedTuple):
    """Plain latent classes, whose answer probabilities are drawn from a Dirichlet law.

    The lower its ``concentration``, the further apart the classes lie.
    """

    n_classes: int
    levels: tuple[int, ...]
    concentration: float
    missing: float = 0.0


DESIGNS = {
    "2 classes, 10 binary columns": Design(2, (2,) * 10, 1.0),
    "3 classes, 8 columns of 3 levels": Design(3, (3,) * 8, 1.0),
    "2 classes, 6 columns of 5 levels": Design(2, (5,) * 6, 2.0),
    "3 classes, 10 columns of 2 to 4 levels, 10% missing": Design(3, (3, 3, 2, 4, 2) * 2, 1.0, 0.1),
    "2 faint classes, 6 binary columns": Design(2, (2,) * 6, 1.5),
}
TABLES = {
    "carcinoma": (2, slice(None)),
    "seabirds": (2, slice(5)),
    "lymphography": (3, slice(18)),
    "alzheimer": (2, slice(None)),
    "votes": (2, slice(1, None)),
    "gss82": (2, slice(None)),
    "dentist": (2, slice(None)),
}


def sample(design: Design, copied: float, seed: int) -> pd.DataFrame:
    """Column 1 repeats column 0 in the share ``copied`` of the rows."""
    rng = np.random.default_rng([seed, *design.levels])
    classes, columns = rng.integers(design.n_classes, size=N_ROWS), []
    for m in design.levels:
        laws = rng.dirichlet(np.full(m, design.concentration), design.n_classes)
        columns.append(rng.multinomial(1, laws[classes]).argmax(axis=1))
    columns[1] = np.where(rng.random(N_ROWS) < copied, columns[0], columns[1])
    frame = pd.DataFrame(np.column_stack(columns))
    return frame.mask(rng.random(frame.shape) < design.missing).astype("category")


def joined_pairs(model: Any) -> set[tuple[int, int]]:
    """The pairs of columns that share a block, in any class."""
    by_class = getattr(model, "dependent_blocks_", [model.blocks_])
    return {pair for own in by_class for block in own for pair in combinations(block, 2)}


def invented(seeds: range, **settings: Any) -> None:
    print("\n| Design | Estimator | Invented | Pair found | And another |\n" + "|---" * 5 + "|")
    for name, design in DESIGNS.items():
        for make in (ConditionalModes, ConditionalCorrelation):
            counts = np.zeros(3, int)
            for seed in seeds:
                model = make(design.n_classes, random_state=seed, n_jobs=1, **settings)
                plain = joined_pairs(model.fit(sample(design, 0, seed)))
                copied = joined_pairs(model.fit(sample(design, COPIED, seed)))
                counts += [bool(plain), (0, 1) in copied, bool(copied - {(0, 1)})]
            print(f"| {name} | {make.__name__} | {' | '.join(map(str, counts))} |", flush=True)


def cross_validated(model: Any, frame: pd.DataFrame, n_folds: int = 3) -> np.ndarray:
    """The log-probability of each row under the fit to the other folds."""
    scores = np.empty(len(frame))
    for train, test in KFold(n_folds, shuffle=True, random_state=0).split(frame):
        scores[test] = model.fit(frame.iloc[train]).score_samples(frame.iloc[test])
    return scores.clip(FLOOR)


def held_out() -> None:
    print("\n| Table | Classes | Plain, smoothed | Modes | By BIC alone ", end="")
    print("| Plain | Correlation | By BIC alone |\n" + "|---" * 8 + "|")
    makers: list[Any] = [
        partial(Mixture, smoothing=1),
        partial(ConditionalModes, smoothing=1),
        partial(ConditionalModes, smoothing=1, significance=None),
        Mixture,
        ConditionalCorrelation,
        partial(ConditionalCorrelation, significance=None),
    ]
    for name, (k, columns) in TABLES.items():
        with skipped_without_table():
            frame = example(name).iloc[:, columns].astype("category")
            models = [make(k, random_state=0, n_jobs=1, handle_unknown="ignore") for make in makers]
            means = (f"{cross_validated(model, frame).mean():.3f}" for model in models)
            print(f"| {name} | {k} | {' | '.join(means)} |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", default=["invented", "held_out"])
    parser.add_argument(
        "--seeds", type=int, nargs=2, default=(1000, 1020), metavar=("FROM", "BELOW")
    )
    parser.add_argument("--bic-alone", action="store_true", help="invented, without the tests")
    given = parser.parse_args()
    if "invented" in given.parts:
        invented(range(*given.seeds), **({"significance": None} if given.bic_alone else {}))
    if "held_out" in given.parts:
        held_out()
