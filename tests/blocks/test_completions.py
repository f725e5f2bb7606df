"""The completions of a row add up to its probability, exactly or on average."""

import numpy as np
import pandas as pd
import pytest
from input_checks import answers

from comodes import ConditionalModes
from mixmodpy import Mixture
from mixmodpy.blocks.completions import MOST_COMPLETIONS, completions_of
from mixmodpy.engine.posterior import posterior
from mixmodpy.frames.encoding import training_table

FRAME = answers(200, levels=(3, 3, 2, 2, 4, 2)).astype("category")


def with_gaps(share):
    mask = np.random.default_rng(0).random(FRAME.shape) < share
    return training_table(FRAME.mask(mask), "categorical")


def model_of(n_classes):
    return Mixture(n_classes, random_state=0).fit(FRAME).fitted.model


def summed(whole, model):
    logs = posterior(model, whole.rows).log_densities + whole.log_factors
    return np.add.reduceat(np.exp(logs), whole.bounds[:-1])


def test_a_row_with_few_completions_has_them_all():
    rows, model = with_gaps(0.3), model_of(2)
    whole = completions_of(rows, model_of(1), np.random.SeedSequence(0))
    counts = np.where(rows.codes < 0, rows.schema.n_levels[:, None], 1).prod(axis=0)
    few = counts <= MOST_COMPLETIONS
    assert 0.5 < few.mean() < 1
    assert not whole.rows.has_missing
    np.testing.assert_array_equal(np.diff(whole.bounds), counts.clip(max=MOST_COMPLETIONS))
    np.testing.assert_allclose(np.add.reduceat(whole.rows.weights, whole.bounds[:-1]), rows.weights)
    exact = np.exp(posterior(model, rows).log_densities)
    np.testing.assert_allclose(summed(whole, model)[few], exact[few])


def test_a_sample_of_them_is_unbiased_under_another_model():
    rows, guide, model = with_gaps(0.7), model_of(1), model_of(2)
    sums = [
        summed(completions_of(rows, guide, s), model) for s in np.random.SeedSequence(0).spawn(200)
    ]
    ratios = sums / np.exp(posterior(model, rows).log_densities)
    assert ratios.std() > 0.1
    assert ratios.mean() == pytest.approx(1, abs=4 * ratios.std() / np.sqrt(ratios.size))


def test_their_weights_follow_the_other_answers():
    frame = FRAME.assign(q1=FRAME["q0"])
    model = ConditionalModes(1, blocks=[["q0", "q1"]], n_modes=[3, 1, 1, 3, 1]).fit(frame)
    frame.loc[::3, "q1"] = np.nan
    rows = training_table(frame, "categorical")
    whole = completions_of(rows, model.fitted.model, np.random.SeedSequence(0)).rows
    agree = whole.codes[0] == whole.codes[1]
    assert not agree.all()
    assert whole.weights[agree].sum() == pytest.approx(200, abs=0.01)


def test_whole_rows_stay_as_they_are():
    rows = with_gaps(0)
    whole = completions_of(rows, model_of(2), np.random.SeedSequence(0))
    assert whole.rows is rows
    assert not whole.log_factors.any()


def test_a_row_may_have_more_completions_than_a_float_can_count():
    frame = pd.DataFrame(np.arange(16)[:, None].repeat(400, axis=1) % 8).astype("category")
    model = Mixture(1).fit(frame).fitted.model
    frame.iloc[0, 1:] = np.nan
    rows = training_table(frame, "categorical")
    whole = completions_of(rows, model, np.random.SeedSequence(0))
    assert 399 * np.log(8) - 100 < whole.log_factors.max() < np.inf
