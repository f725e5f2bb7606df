"""How often column selection finds exactly the six informative items among a hundred of noise."""

from __future__ import annotations

import sys

import numpy as np
import pandas as pd

from mixmodpy import Mixture

N_INFORMATIVE, N_NOISE, N_SAMPLES = 6, 100, 20
# Name: classes, levels of an item (0 for a Gaussian column), and how clear the classes are.
DESIGNS = {
    "binary, 2 classes, clear": (2, 2, 0.6),
    "binary, 2 classes, faint": (2, 2, 0.4),
    "3 levels, 3 classes, clear": (3, 3, 0.6),
    "3 levels, 3 classes, faint": (3, 3, 0.4),
}


def items(n_classes: int, n_levels: int, clarity: float, seed: int, n: int = 2000) -> pd.DataFrame:
    """An informative item gives its class's answer with the probability ``clarity``.

    Otherwise it is random, like the noise. A Gaussian one has means ``clarity`` apart.
    """
    rng = np.random.default_rng(seed)
    classes, width = rng.integers(n_classes, size=(n, 1)), N_INFORMATIVE + N_NOISE
    typical = (classes + np.arange(N_INFORMATIVE)) % (n_levels or n_classes)
    values: np.ndarray
    if n_levels:
        values = rng.integers(n_levels, size=(n, width))
        true_to_class = rng.random(typical.shape) < clarity
        values[:, :N_INFORMATIVE][true_to_class] = typical[true_to_class]
    else:
        values = rng.normal(size=(n, width))
        values[:, :N_INFORMATIVE] += clarity * typical
    return pd.DataFrame(values).add_prefix("q")


def main() -> None:
    wanted = [f"q{j}" for j in range(N_INFORMATIVE)]
    print("| Items | Criterion | Exact | Noise kept | Informative lost |\n|---|---|---|---|---|")
    for name, design in DESIGNS.items():
        for criterion in sys.argv[1:] or ("bic", "ebic", "micl"):
            model = Mixture(design[0], select_columns=criterion, random_state=0, progress=False)
            found = [model.fit(items(*design, seed)).relevant_columns_ for seed in range(N_SAMPLES)]
            exact = sum(columns == wanted for columns in found)
            kept = sum(len(set(columns) - set(wanted)) for columns in found)
            lost = sum(len(set(wanted) - set(columns)) for columns in found)
            print(
                f"| {name} | {criterion} | {exact} of {N_SAMPLES} | {kept} | {lost} |", flush=True
            )


if __name__ == "__main__":
    main()
