"""How often the default settings give the right answer on the hard cases."""

from __future__ import annotations

import argparse
import warnings

from hard_cases import CHOICE, OPTIMUM, Case
from sklearn.metrics import adjusted_rand_score

from mixmodpy import COVARIANCES, Mixture, ModelSearch


def reaches_the_optimum(case: Case, seed: int) -> bool:
    X, z = case(seed)
    found, truth = (Mixture(z.max() + 1, init=i, random_state=seed).fit(X) for i in ("auto", z))
    return found.loglik_ > truth.loglik_ - 1


def chooses_rightly(case: Case, least_agreement: float, seed: int) -> bool:
    X, z = case(seed)
    grid = {"n_components": range(1, 7), "covariance": COVARIANCES}
    labels = (search := ModelSearch(Mixture(), grid, random_state=seed)).fit_predict(X)
    return search.n_components_ == z.max() + 1 and adjusted_rand_score(z, labels) >= least_agreement


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--seeds", type=int, default=10, help="for an optimum; a choice has twice")
    given = parser.parse_args()
    first, n = given.first_seed, given.seeds
    warnings.simplefilter("ignore")
    for name, case in OPTIMUM.items():
        right = sum(reaches_the_optimum(case, seed) for seed in range(first, first + n))
        print(f"{name}: {right} of {n}", flush=True)
    for name, (case, least) in CHOICE.items():
        right = sum(chooses_rightly(case, least, seed) for seed in range(first, first + 2 * n))
        print(f"{name}: {right} of {2 * n}", flush=True)
