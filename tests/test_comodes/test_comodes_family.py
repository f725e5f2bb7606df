"""The density and the M step, against the twins and the R package."""

from dataclasses import replace

import comodes_twins
import numpy as np
import pandas as pd
import pytest
from comodes_data import acute, seabirds
from family_checks import FamilyChecks, iterate
from helpers import reference
from input_checks import answers
from numpy.testing import assert_allclose

from comodes import CoModesResults, ConditionalModes
from comodes.results import model_at
from comodes.starts import Structure, model_from_classes
from mixmodpy.engine.posterior import posterior
from mixmodpy.engine.stages import Stage
from mixmodpy.frames.encoding import training_table
from mixmodpy.search.fitting import Fit
from mixmodpy.search.strategy import Strategy, fit_model

GROUPS = [np.array([0, 2, 3, 5]), np.array([4]), np.array([1, 6])]


def case(seed=0, n_classes=3, missing=0.0, smoothing=0.0, levels=(2, 3, 4, 3, 2, 3, 2), n=250):
    """Unequal weights keep the counts from tying, so that the modes are unique."""
    rng = np.random.default_rng(seed)
    frame = answers(n, seed=seed, levels=levels, missing=missing, gap=1.0)
    table = training_table(frame, sample_weight=rng.uniform(0.5, 2, n))
    structure = Structure(GROUPS, rng.integers([9, 2, 6], size=(n_classes, 3)))
    shares = rng.dirichlet(np.ones(n_classes), table.n_rows)
    return model_from_classes(
        table.schema, structure, table.codes.clip(0), shares, smoothing
    ), table


class TestCompleteRows(FamilyChecks):
    def case(self, seed):
        return case(seed)


class TestSmoothedWithGaps(FamilyChecks):
    def case(self, seed):
        return case(seed, missing=0.2, smoothing=1.0)

    def penalty(self, model):
        (law,) = model.terms
        return np.log(law.masses[law.masses > 0]).sum() + np.log(law.rests).sum()


class TestGapsInABlockTooLargeToList(FamilyChecks):
    def case(self, seed):
        return case(seed, missing=0.15, levels=(6, 3, 7, 6, 2, 5, 2))


@pytest.mark.parametrize("n_classes", [1, 3, 9])
@pytest.mark.parametrize(("missing", "smoothing"), [(0, 0), (0, 1), (0.25, 0), (0.25, 0.5)])
def test_an_iteration_agrees_with_the_twin(n_classes, missing, smoothing):
    model, table = case(1, n_classes, missing, smoothing, n=150)
    joint = comodes_twins.joint_densities(model, table)
    assert_allclose(posterior(model, table).log_densities, np.log(joint.sum(axis=1)), atol=1e-11)
    proportions, tables = comodes_twins.em_step(model, table)
    after = iterate(model, table, 1).model
    assert_allclose(after.shares, proportions, rtol=1e-10)
    for k, own in enumerate(tables):
        for block, expected in zip(after.terms[0].blocks(k), own, strict=True):
            assert_allclose(
                comodes_twins.full_table(block, table.schema.n_levels), expected, rtol=1e-9
            )


def test_the_density_with_gaps_in_a_block_too_large_to_list():
    model, table = case(missing=0.3, levels=(6, 3, 7, 6, 2, 5, 2))
    expected = np.log(comodes_twins.joint_densities(model, table).sum(axis=1))
    assert_allclose(posterior(model, table).log_densities, expected, atol=1e-11)


def test_margins_are_sums_of_the_full_tables():
    model, table = case()
    (law,) = model.terms
    margins = law.margins(table.schema)
    for block in law.blocks(1):
        alpha = comodes_twins.full_table(block, table.schema.n_levels)
        for axis, j in enumerate(block.columns):
            assert_allclose(
                margins[j][1], np.moveaxis(alpha, axis, 0).reshape(len(margins[j][1]), -1).sum(1)
            )


@pytest.mark.parametrize("seed", range(4))
def test_acceleration_ends_on_a_law_that_em_leaves_alone(seed):
    model, table = case(seed, missing=0.1)
    fit = fit_model(model, table, Strategy(model, (Stage(max_iter=20_000, accelerate=True),)))
    fit.model.terms[0].check(table.schema)
    assert fit.converged
    assert iterate(fit.model, table, 5).loglik == pytest.approx(fit.loglik, abs=1e-5)


@pytest.mark.parametrize(("number", "rows", "lag"), [(0, seabirds, -3.4863e-3), (1, acute, 1.0e-6)])
def test_the_criteria_at_the_parameters_of_the_r_package(number, rows, lag):
    """The package takes its criteria before its last M step, which moves them by ``lag``."""
    record, table = reference("comodes")["fits"][number], training_table(rows())
    alpha = [[pd.DataFrame(block) for block in own] for own in record["alpha"]]
    model = model_at(table.schema, record["sigma"], alpha, record["proportions"])
    found = posterior(model, table)
    fit = Fit(model, found.loglik, found.entropy, 0, True)
    estimator = ConditionalModes(record["g"])
    estimator.fitted = estimator.fitter.keep(fit, table)
    result = CoModesResults(estimator)
    loglike, bic = result.criteria.loglike, result.criteria.bic
    assert loglike == pytest.approx(comodes_twins.loglik_from_slots(record, rows()), abs=1e-9)
    assert loglike - bic == pytest.approx(record["loglike"] - record["bic"], abs=1e-9)
    assert loglike - record["loglike"] == pytest.approx(lag, abs=1e-7)
    assert result.model.modes.tolist() == record["modes"]
    assert_allclose(result.param.alpha[1][0]["probability"], alpha[1][0]["probability"])
    if abs(lag) < 1e-5:  # there R's EM had converged, to a fixed point of our smoothed M step
        after = iterate(model, table, 1).model
        assert_allclose(after.terms[0].masses, model.terms[0].masses, atol=1e-7)


@pytest.mark.parametrize(
    ("field", "change", "message"),
    [
        ("locations", lambda x: x + 9, "levels of its columns"),
        ("locations", np.zeros_like, "must differ"),
        ("partition", lambda x: x + 1, "each block a column"),
        ("n_modes", lambda x: x + 50, "n_modes must lie"),
        ("n_modes", np.zeros_like, "only a mode"),
        ("rests", lambda x: x / 2, "sum to 1"),
        ("rests", lambda x: x[:, :2], "shape"),
    ],
)
def test_fields_that_are_no_law_are_refused(field, change, message):
    model, table = case()
    (law,) = model.terms
    law.check(table.schema)
    with pytest.raises(ValueError, match=message):
        replace(law, **{field: change(getattr(law, field))}).check(table.schema)
