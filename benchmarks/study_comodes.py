"""The simulations of the CoModes paper (its section 5), and the search on its two data sets.

    python benchmarks/study_comodes.py [figure] [table1] [table2] [seeds] [--samples 100]

Each part prints a table of docs/papers/comodes.md. ``--picture`` says where Figure 1 goes.
"""

from __future__ import annotations

import argparse
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd
from harness import example, skipped_without_table
from scipy.special import xlogy

from comodes import CoModescluster, ConditionalModes
from comodes._evidence import Evidence
from mixmodpy import Mixture, ModelSearch
from mixmodpy.plots import style
from mixmodpy.tables.arrays import Floats

CASES = {"a": (0.3, 9), "b": (0.2, 9), "c": (0.2, 18), "d": (0.1, 27)}
SIZES = (25, 50, 75, 100, 150, 200, 300, 400, 500)
TABLE_1 = {
    50: "0.656 (0.636)",
    100: "0.117 (0.052)",
    200: "0.061 (0.018)",
    400: "0.028 (0.007)",
    800: "0.015 (0.003)",
}
TABLE_2 = {
    0.2: ("0.09 (1.00)", "0.11 (1.00)"),
    0.4: ("0.25 (1.16)", "0.27 (1.00)"),
    0.6: ("0.53 (2.08)", "1.67 (1.12)"),
    0.8: ("0.87 (2.10)", "5.79 (1.40)"),
}
CROSSINGS = np.indices((3,) * 6).reshape(6, -1).T
TRUE_BLOCKS = [[0, 1], [2, 3], [4, 5]]
# Thousands of fits get a short search.
SHORT: dict[str, Any] = {"n_init": 3, "burn_in": 250, "n_draws": 250, "tol": 1e-6}
EVERY_CROSSING = pd.DataFrame(CROSSINGS).astype("category")


def print_row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def print_heading(*cells: str) -> None:
    print()
    print_row(*cells)
    print("|---" * len(cells) + "|")


def chosen_mode_numbers(counts: Floats) -> dict[str, np.ndarray]:
    """For each row of counts, the number of modes that each criterion prefers."""
    ranked, n, m = -np.sort(-counts), counts[0].sum(), counts.shape[1]
    modes = np.pad(ranked[:, :-1], [(0, 0), (1, 0)])
    rests, numbers = n - modes.cumsum(axis=1), np.arange(m)
    logliks = xlogy(modes, modes / n).cumsum(axis=1) + xlogy(rests, rests / n / (m - numbers))
    evidence = Evidence()
    return {
        "Integrated likelihood": np.array(
            [evidence.log_likelihoods(row, m, m - 1).argmax() for row in ranked]
        ),
        "BIC": (logliks - numbers / 2 * np.log(n)).argmax(axis=1),
    }


def figure(options: argparse.Namespace) -> None:
    """Figure 1: how often each criterion finds the three modes, and how often more."""
    rng, rows = np.random.default_rng(0), []
    for case, (r, s) in CASES.items():
        law = np.append(np.full(3, r), np.full(s - 3, (1 - 3 * r) / (s - 3)))
        for n in SIZES:
            counts = rng.multinomial(n, law, 50 * options.samples).astype(float)
            for criterion, found in chosen_mode_numbers(counts).items():
                rows.append((case, criterion, n, (found == 3).mean(), (found > 3).mean()))
    columns = ["case", "criterion", "n", "right", "more"]
    shares = pd.DataFrame(rows, columns=columns).set_index(columns[:3]).sort_index()
    print_heading("Case", "n", "Integrated: right", "too many", "BIC: right", "too many")
    for case in CASES:
        for n in (50, 100, 200, 500):
            found = shares.loc[case].xs(n, level="n").loc[["Integrated likelihood", "BIC"]]
            print_row(case, n, *(f"{share:.3f}" for share in found.to_numpy().ravel()))
    if options.picture:
        draw_figure(shares, options.picture)


def draw_figure(shares: pd.DataFrame, path: str) -> None:
    picture, axes = style.panels(len(CASES), 4.2, 2.7)
    looks = {"Integrated likelihood": (style.colour(5), 2.4), "BIC": ("black", 1.0)}
    for ax, (case, (r, s)) in zip(axes, CASES.items(), strict=True):
        for criterion, (colour, width) in looks.items():
            curves = shares.loc[case, criterion]
            ax.plot(curves["right"], color=colour, lw=width, label=f"{criterion}: three modes")
            ax.plot(curves["more"], ":", color=colour, lw=width, label=f"{criterion}: more")
        ax.set(xlabel="Sample size", ylabel="Probability", ylim=(-0.03, 1.03))
        ax.set_title(f"({case}) r = {r}, s = {s}", fontsize=10)
    picture.legend(handles=axes[0].lines, loc="outside lower center", ncols=2, frameon=False)
    picture.savefig(path, dpi=100)


def independent(*laws: Any) -> Floats:
    return reduce(np.kron, laws)


def well_specified() -> Floats:
    """Section 5.2. The paper does not say where the modes lie, only that the classes' differ."""
    blocks = np.full((2, 3, 3), 0.2 / 7)
    blocks[0, [0, 1], [0, 1]] = blocks[1, [1, 2], [2, 0]] = 0.4
    return np.mean([independent(*[block.ravel()] * 3) for block in blocks], axis=0)


def misspecified(strength: float) -> Floats:
    """(32): the classes link different pairs of columns."""
    single = np.full(3, 1 / 3)
    pair = (strength * np.eye(3) + (1 - strength) / 3).ravel() / 3
    return (independent(pair, pair, pair) + independent(single, pair, pair, single)) / 2


def sample(law: Floats, n: int, seed: int) -> pd.DataFrame:
    return EVERY_CROSSING.iloc[np.random.default_rng([seed, n]).choice(len(law), n, p=law)]


def divergence(law: Floats, model: Any) -> float:
    """Kullback and Leibler's, from the true law to a fit, summed over all 729 crossings."""
    return float(law @ (np.log(law) - model.score_samples(EVERY_CROSSING)))


def estimator(options: argparse.Namespace) -> ConditionalModes:
    """With the R package's smoothing."""
    return ConditionalModes(smoothing=1, n_jobs=1, **({} if options.default_search else SHORT))


def table1(options: argparse.Namespace) -> None:
    print_heading("n", "Divergence: mean (sd)", "Paper", "True blocks found")
    law = well_specified()
    for n, theirs in TABLE_1.items():
        models = [
            estimator(options).set_params(random_state=seed).fit(sample(law, n, seed))
            for seed in range(options.samples)
        ]
        losses = pd.Series([divergence(law, model) for model in models])
        found = sum(model.blocks_ == TRUE_BLOCKS for model in models)
        ours = f"{losses.mean():.3f} ({losses.std():.3f})"
        print_row(n, ours, theirs, f"{found} of {options.samples}")


def table2(options: argparse.Namespace) -> None:
    print_heading("λ", "Modes: divergence ± s.e. (classes)", "Paper", "Latent classes", "Paper")
    rivals = estimator(options), Mixture(n_init=5, tol=1e-6, smoothing=1)
    for strength, printed in TABLE_2.items():
        law, cells = misspecified(strength), []
        for rival, theirs in zip(rivals, printed, strict=True):
            search = ModelSearch(rival, {"n_components": range(1, 5)}, plain=True, n_jobs=1)
            best = [
                search.set_params(random_state=seed).fit(sample(law, 100, seed)).best_estimator_
                for seed in range(options.samples)
            ]
            losses = pd.Series([divergence(law, model) for model in best])
            classes = np.mean([model.n_components_ for model in best])
            cells += [f"{losses.mean():.3f} ± {losses.sem():.3f} ({classes:.2f})", theirs]
        print_row(strength, *cells)


@skipped_without_table()
def seeds(options: argparse.Namespace) -> None:
    """BIC, as the R package signs it, with default settings and each of ten seeds."""
    acute = example("acute").iloc[:, :6]
    acute["Tem"] = (acute["Tem"] >= 37).astype(int) + (acute["Tem"] > 38)
    print_heading("Data", "g", "CoModescluster: worst, best", "ConditionalModes: worst, best")
    for name, x, g in (("seabirds", example("seabirds").iloc[:, :5], 2), ("acute", acute, 3)):
        door = [CoModescluster(x, g, nbcores=1, seed=seed).criteria.bic for seed in range(10)]
        fits = (ConditionalModes(g, n_jobs=1, random_state=seed).fit(x) for seed in range(10))
        plain = [-fit.criteria_["bic"] / 2 for fit in fits]
        print_row(name, g, *(f"{min(bic):.1f}, {max(bic):.1f}" for bic in (door, plain)))


def main() -> None:
    parts = {part.__name__: part for part in (figure, table1, table2, seeds)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; by default all")
    parser.add_argument("--samples", type=int, default=100, help="Figure 1 takes 50 times as many")
    parser.add_argument("--picture", help="a file for Figure 1")
    parser.add_argument("--default-search", action="store_true", help="some ten times slower")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(parts):
        parser.error(f"there is no part {', '.join(sorted(unknown))}")
    for name in options.parts or parts:
        parts[name](options)


if __name__ == "__main__":
    main()
