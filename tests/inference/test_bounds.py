"""Intervals for probabilities at 0 or 1."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import beta

from mixmodpy import Mixture, laws


def answers(seed, n=300):
    rng = np.random.default_rng(seed)
    classes = rng.choice(3, n, p=[0.5, 0.3, 0.2])
    chances = np.array([[0.97] * 6, [0.03] * 6, [0.97, 0.9, 0.8, 0.2, 0.1, 0.03]])
    return pd.DataFrame(1 * (rng.random((n, 6)) < chances[classes])).add_prefix("q"), classes


@pytest.mark.parametrize("method", ["observed", "outer_product", "sandwich", "bootstrap"])
def test_every_probability_has_an_interval_that_holds_it(method):
    n_at_bounds = 0
    for seed in range(6):
        model = Mixture(3, random_state=0).fit(answers(seed)[0])
        errors = model.standard_errors(method=method, n_replicates=20)
        assert (errors["upper"] > errors["lower"]).all()
        bound = errors[errors["boundary"]]
        assert bound["estimate"].between(bound["lower"], bound["upper"]).all()
        n_at_bounds += len(bound)
    assert n_at_bounds >= 6


def test_with_known_classes_it_is_the_exact_interval():
    rows, classes = answers(0)
    rows.loc[classes == 1, "q0"] = 0
    errors = Mixture(3).fit(rows, known_labels=classes).standard_errors()
    exact = beta.ppf(0.975, 1, (classes == 1).sum())
    never, always = (errors.loc["probability", 1, "q0", level] for level in (1, 0))
    assert (never["lower"], never["upper"]) == (0, pytest.approx(exact, rel=0.02))
    assert (always["lower"], always["upper"]) == (pytest.approx(1 - never["upper"]), 1)


def test_it_reaches_as_far_as_the_profile_likelihood():
    rows = answers(1)[0]
    model = Mixture(3, random_state=0).fit(rows)
    errors = model.standard_errors().loc["probability"]
    zeros = errors[errors["boundary"] & (errors["estimate"] < 0.5)]
    assert len(zeros)
    for place, upper in zeros["upper"].items():
        held = laws.multinomial(list(rows), fixed={("probability", *place): upper})
        fall = model.loglik_ - Mixture(3, terms=[held], init=model.labels_).fit(rows).loglik_
        assert fall == pytest.approx(-np.log(0.025), rel=0.2)


def test_a_class_that_a_group_lacks_and_extra_zeros_that_a_class_lacks_have_intervals():
    rows, classes = answers(0, 600)
    group = np.where((classes == 0) & (rows.index % 2 == 0) & (rows.sum(axis=1) == 6), "b", "a")
    rows["visits"] = np.random.default_rng(0).poisson(9, 600)
    model = Mixture(3, column_types={"visits": "zero_inflated"}, random_state=0)
    errors = model.fit(rows, groups=group).standard_errors()
    for name in ("group_proportion", "inflation"):
        bound = errors.loc[name][errors.loc[name, "boundary"]]
        assert len(bound) >= 2
        assert (bound["upper"] - bound["lower"]).between(0.005, 0.1).all()
