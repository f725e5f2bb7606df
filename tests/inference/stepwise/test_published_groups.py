"""Models with groups against glca."""

import numpy as np
import pytest
from helpers import study
from numpy.testing import assert_allclose
from step_data import last_levels, order_of

from mixmodpy import Mixture

pytestmark = pytest.mark.filterwarnings("ignore:Some groups have few rows")
MODELS = {
    "degree_invariant": ("glca_groups", "degree", 3, True),
    "degree_free": ("glca_groups", "degree", 3, False),
    "sex_invariant_k2": ("glca_groups", "sex", 2, True),
    "sex_free_k2": ("glca_groups", "sex", 2, False),
    "by_level_invariant": ("glca_schools", "sch_lev", 2, True),
    "by_level_free": ("glca_schools", "sch_lev", 2, False),
}


def fitted(name, **options):
    source, groups, n_classes, invariant = MODELS[name]
    record, rows = study(source)
    items = rows.columns[: 6 if source == "glca_groups" else 5]
    rows = rows.dropna(subset=items, how="all")
    options = {key: rows[column] for key, column in options.items()}
    model = Mixture(n_classes, invariant=invariant, random_state=0)
    return record, model.fit(rows[items], groups=rows[groups], **options)


@pytest.mark.parametrize("name", MODELS)
def test_the_fits(name):
    record, model = fitted(name)
    theirs = record["models"][name]
    assert model.n_parameters_ == theirs["n_parameters"]
    assert model.loglik_ == pytest.approx(theirs["loglik"], abs=1e-5)
    assert model.criteria_["bic"] == pytest.approx(theirs["bic"], abs=1e-4)
    entropy = model.fit_statistics().loc["relative_entropy", "value"]
    assert entropy == pytest.approx(theirs["relative_entropy"], abs=1e-4)
    for g, group in enumerate(theirs["groups"]):
        yes = theirs["probabilities_of_yes"][0 if model.invariant else g]
        ours = model.group_profiles().loc[group].to_numpy()[1::2].T
        order = order_of(ours, yes)
        assert_allclose(ours[order], yes, atol=2e-4)
        assert_allclose(model.group_weights_.loc[group, order], theirs["proportions"][g], atol=2e-4)


@pytest.mark.parametrize("name", ["sex_invariant_k2", "by_level_invariant"])
@pytest.mark.parametrize("method", ["observed_information", "outer_product"])
def test_the_errors_of_the_proportions(name, method):
    record, model = fitted(name)
    theirs = record["models"][name]
    errors = model.standard_errors(method=method.removesuffix("_information"))["std_error"]
    ours = errors["group_proportion", 0].droplevel(0)[theirs["groups"]]
    assert_allclose(ours, theirs["recomputed"][f"proportion_se_{method}"], atol=1e-5)


def test_a_common_slope():
    record, model = fitted("degree_invariant", covariates="sex")
    theirs = record["models"]["degree_invariant_sex_common_slope"]
    assert model.n_parameters_ == theirs["n_parameters"]
    assert model.loglik_ == pytest.approx(theirs["loglik"], abs=1e-5)
    order = order_of(last_levels(model), theirs["probabilities_of_yes"][0])
    slopes = -model.coefficients_.loc["sex[MALE]", order].to_numpy()
    assert_allclose(slopes[:2] - slopes[2], np.array(theirs["coefficients"])[0, :, 1], atol=1e-3)
    assert order[1] == 0  # so the second class's slope has the same error against either
    errors = model.standard_errors(method="observed")["std_error"]
    expected = theirs["recomputed"]["slope_se_observed_information"][1]
    assert errors["coefficient", order[2], "sex[MALE]", ""] == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(
    ("name", "test", "row"),
    [
        ("sex_invariant_k2", "sex_invariance", "free"),
        ("sex_free_k2", "sex_equal_proportions", "invariant"),
        ("degree_invariant", "degree_equal_proportions", "invariant"),
        ("degree_invariant", "degree_invariance", "free"),
        ("by_level_invariant", "level_invariance", "free"),
    ],
)
def test_the_tests(name, test, row):
    record, model = fitted(name)
    found, theirs = model.invariance_test(), list(record["tests"][test].values())
    assert_allclose(found.models.loc[row, "statistic":], theirs, rtol=1e-4)
    assert [found.statistic, found.df, found.p_value] == list(found.models.iloc[-1, -3:])
