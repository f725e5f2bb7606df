"""Student and SAL classes, and the inverse-Wishart prior."""

from dataclasses import replace

import law_twins
import numpy as np
import pandas as pd
import pytest
import twins
from family_checks import FamilyChecks, iterate
from helpers import example_data, mixed_table
from input_checks import CommonChecks, ContinuousChecks
from matplotlib.path import Path
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.integrate import quad
from scipy.special import logsumexp

from mixmodpy import COVARIANCES, FitError, Mixture, data, load
from mixmodpy.engine.posterior import posterior
from mixmodpy.estimators.fitters.laws import Laws
from mixmodpy.frames.encoding import new_table, training_table
from mixmodpy.model.latent.proportions import Proportions
from mixmodpy.model.model import Model
from mixmodpy.model.terms.continuous.laplace import NEAREST, AsymmetricLaplace
from mixmodpy.model.terms.continuous.student import Student

LAWS = ("gaussian", "student", "sal")


def started(law, structure="VVV", regularize=False, seed=0, **options):
    """Two classes that differ in every parameter, and their table."""
    frame, z, types = mixed_table(150, seed=seed, **{"levels": (), "counts": 0} | options)
    table = training_table(frame, types, None)
    model = Laws(law, structure, regularize=regularize).pooled(table, 2)
    family = model.terms[0]
    family = replace(family, means=frame.filter(like="x").groupby(z).mean().to_numpy())
    if law == "student":
        family = replace(family, degrees_of_freedom=np.array([4.0, 9.0]))
    if law == "sal":
        family = replace(family, skewness=np.random.default_rng(seed).normal(0, 0.3, (2, 3)))
    model = replace(model, terms=(family, *model.terms[1:]))
    return iterate(model, table, 1).model, table


def alone(law):
    """A model with only this law."""
    d = law.means.shape[1]
    schema = training_table(np.random.default_rng(0).normal(size=(5, d)), "auto", None).schema
    return Model(schema, Proportions.uniform(law.n_classes), (law,))


def log_densities(law, x):
    model = alone(law)
    table = new_table(np.array(x, float), model.schema, "error", None, "the law")
    return table.per_row(posterior(model, table).log_densities)


def one_laplace(mean, scale, alpha):
    return AsymmetricLaplace(
        np.array([mean], float), np.array([scale]), skewness=np.array([alpha], float)
    )


def log_prior(model):
    law = model.terms[0]
    if law.prior is None:
        return 0.0
    K, d = law.means.shape
    scatter = (law.prior if law.correlated else np.diag(law.prior)) / K ** (2 / d)
    return sum(stats.invwishart(d + 2, scatter).logpdf(matrix) for matrix in law.matrices())


@pytest.mark.parametrize("d", [1, 2, 5, 40])
@pytest.mark.parametrize("nu", [2.0, 7.3, 200.0])
def test_student_density_is_scipys(d, nu):
    rng = np.random.default_rng(d)
    root, mean = np.eye(d) + rng.normal(size=(d, d)) / d, rng.normal(size=d)
    x = rng.standard_cauchy((200, d))
    law = Student(mean[None], (root @ root.T)[None], degrees_of_freedom=np.array([nu]))
    expected = stats.multivariate_t(mean, root @ root.T, nu).logpdf(x)
    assert_allclose(log_densities(law, x), expected, rtol=1e-11)


def test_sal_density_is_mixsals():
    """The values are from the R package MixSAL."""
    plane = one_laplace([0, 0], [[1, 0.5], [0.5, 1]], [3, 3])
    found = log_densities(plane, [[1, 2], [-1, 0.5], [3, 3]])
    assert_allclose(found, [-3.28046765166, -8.38239720847, -3.02686860474], atol=1e-10, rtol=0)
    space = one_laplace([0, 1, 0], np.eye(3) + 0.25, [1, 0, -1])
    found = log_densities(space, [[1, 2, -1], [0.5, 3, 3]])
    assert_allclose(found, [-4.02321304154, -11.68845621089], atol=1e-10, rtol=0)


@pytest.mark.parametrize("d", [1, 2, 3, 4, 7, 12])
def test_sal_density_matches_scipys_bessel_functions_near_and_far(d):
    rng = np.random.default_rng(d)
    x = np.geomspace(1e-9, 1e5, 300)[:, None] * rng.normal(size=(300, d))
    parameters = np.zeros(d), np.eye(d) + 0.3, rng.normal(size=d)
    expected = [law_twins.laplace_terms(row, *parameters)[0] for row in x]
    assert_allclose(log_densities(one_laplace(*parameters), x), expected, rtol=1e-12, atol=1e-12)


@pytest.mark.parametrize("d", [400, 401])
def test_sal_density_is_right_where_the_bessel_function_overflows(d):
    """The reference integrates the Gaussian density over log w."""
    x = np.random.default_rng(0).normal(size=(2, d)) * [[0.01], [1]]
    law = AsymmetricLaplace(np.zeros((1, d)), np.ones((1, d)), "VVI", skewness=np.full((1, d), 0.1))
    t, step = np.linspace(-12, 3, 1500, retstep=True)
    w = np.exp(t)[:, None]
    expected = [
        logsumexp(stats.norm(0.1 * w, np.sqrt(w)).logpdf(row).sum(axis=1) - w[:, 0] + t, b=step)
        for row in x
    ]
    assert_allclose(log_densities(law, x), expected, rtol=1e-11)


@pytest.mark.parametrize("regularize", [False, True])
@pytest.mark.parametrize("structure", ["VVV", "VVI", "EEE"])
@pytest.mark.parametrize("law", LAWS)
def test_an_iteration_with_missing_cells_equals_its_twin(law, structure, regularize):
    model, table = started(law, structure, regularize, missing=0.2)
    old, x = model.terms[0], table.continuous.T
    density, update, extras = {
        "gaussian": (None, twins.gaussian_moments, [(), ()]),
        "student": (law_twins.student_log_density, law_twins.student_update, None),
        "sal": (lambda *row: law_twins.laplace_terms(*row)[0], law_twins.laplace_update, None),
    }[law]
    extras = extras or [(value,) for value in getattr(old, old.parameters[0])]
    classes = [(m, s, *e) for m, s, e in zip(old.means, old.matrices(), extras, strict=True)]
    if density is None:
        joint = twins.gaussian_log_density(x, old.means, old.matrices())
    else:
        joint = np.array([[density(row, *parameters) for parameters in classes] for row in x])
    joint += np.log(model.shares)
    assert_allclose(posterior(model, table).log_densities, logsumexp(joint, axis=1), atol=1e-11)

    weights = np.exp(joint - logsumexp(joint, axis=1, keepdims=True)).T * table.weights
    results = [update(x, w, *parameters) for w, parameters in zip(weights, classes, strict=True)]
    means, *others = map(np.array, zip(*results, strict=True))
    sizes, scatters = weights.sum(axis=1), others.pop(law == "sal")
    if regularize:  # (28)
        prior = old.prior if old.correlated else np.diag(old.prior)
        sizes, scatters = sizes + (3 + 2) + 3 + 1, scatters + prior / 2 ** (2 / 3)
    new = iterate(model, table, 1).model.terms[0]
    assert_allclose(new.means, means, rtol=1e-9)
    assert_allclose(new.matrices(), twins.covariances(structure, sizes, scatters), atol=1e-9)
    for expected in others:
        assert_allclose(getattr(new, new.parameters[0]), expected, rtol=1e-8)


class TestStudent(FamilyChecks):
    law, regularize = "student", False

    def case(self, seed):
        options = {"levels": (2, 3), "counts": 1, "missing": 0.1 * seed}
        return started(self.law, "VVV", self.regularize, seed, **options)

    def penalty(self, model):
        return log_prior(model)


class TestLaplace(TestStudent):
    law, has_scores = "sal", False


class TestRegularizedGaussian(TestStudent):
    law, regularize = "gaussian", True


@pytest.mark.parametrize("structure", COVARIANCES)
@pytest.mark.parametrize(("law", "regularize"), [("student", True), ("sal", False)])
def test_em_climbs_in_every_structure(law, regularize, structure):
    model, table = started(law, structure, regularize, missing=0.1)
    fits = [iterate(model, table, n) for n in range(1, 8)]
    assert np.diff([fit.loglik + log_prior(fit.model) for fit in fits]).min() > 0


@pytest.mark.parametrize("law", ["student", "sal"])
class TestInputs(CommonChecks, ContinuousChecks):
    @pytest.fixture(autouse=True)
    def _choose(self, law):
        self.law = law

    def make(self, **settings):
        return Mixture(**{"continuous": self.law, "n_init": 2, "random_state": 0} | settings)

    def table(self, n=200, **options):
        return mixed_table(n, counts=0, **options)[0]


@pytest.mark.parametrize(
    ("name", "first", "loglik"), [("faithful", 0, -1129.96), ("finance", 2, 1435.93)]
)
def test_student_fits_reach_teigens(name, first, loglik):
    """The log-likelihoods are from the R package teigen."""
    model = Mixture(continuous="student", random_state=0).fit(example_data(name).iloc[:, first:])
    assert model.loglik_ > loglik - 0.05
    assert model.converged_


def test_student_classes_resist_outliers_and_count_their_degrees_of_freedom():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(4000, 2)) / np.sqrt(rng.gamma(2, 1 / 2, (4000, 1)))
    x[:3] = 500
    model = Mixture(1, continuous="student").fit(x)
    assert_allclose(model.means_, 0, atol=0.06)
    assert_allclose(model.degrees_of_freedom_, 4, atol=0.7)
    assert model.n_parameters_ == 2 + 3 + 1


def test_sal_parameters_are_recovered():
    truth = one_laplace([1, -2], [[1, 0.5], [0.5, 2]], [3, -1])
    x = alone(truth).sample(20_000, np.random.default_rng(0))[0].continuous.T
    model = Mixture(1, continuous="sal").fit(x)
    assert_allclose(model.means_, truth.means, atol=0.03)
    assert_allclose(model.skewness_, truth.skewness, atol=0.1)
    assert_allclose(model.covariances_, truth.covariances, atol=0.15)
    assert model.n_parameters_ == 2 + 2 + 3


def least_distance(model, x):
    residuals = x[None] - model.means_[:, None]
    return np.einsum(
        "kia,kab,kib->ki", residuals, np.linalg.inv(model.covariances_), residuals
    ).min()


def test_a_sal_centre_is_drawn_to_a_repeated_row_but_stops_short_of_it():
    x = np.random.default_rng(0).laplace(size=(100, 5))
    x[:10] = 0.1
    model = Mixture(1, continuous="sal", accelerate=False).fit(x)
    assert model.converged_
    assert 0.1 < least_distance(model, x) / (NEAREST / 91) < 10


def test_a_sal_centre_that_starts_on_a_row_leaves_it():
    half = np.random.default_rng(0).laplace(size=(40, 4))
    x = np.vstack([half, -half, np.zeros(4)])
    model = Mixture(1, continuous="sal").fit(x)
    assert least_distance(model, x) > NEAREST / 81 / 100
    assert np.isfinite(model.score_samples(model.means_)).all()


def test_the_prior_is_that_of_equation_28():
    x = data("iris").iloc[:, :4]
    overall = np.cov(x.T, bias=True)
    found = Mixture(1, regularize=True).fit(x).covariances_[0]
    assert_allclose(found, (150 * overall + overall) / (150 + 6 + 4 + 1), rtol=1e-12)


@pytest.mark.parametrize("law", LAWS)
def test_the_prior_fits_more_columns_than_rows(law):
    z = np.arange(16) < 6
    x = np.random.default_rng(0).normal(size=(16, 20)) + 6 * z[:, None]
    model = Mixture(continuous=law, init="kmeans", n_init=1, random_state=0)
    with pytest.raises(FitError, match="regularize=True"):
        model.fit(x)
    assert_array_equal(model.set_params(regularize=True).fit_predict(x), z)


@pytest.mark.parametrize("law", ["student", "sal"])
def test_margins_and_outlines_follow_the_law(law):
    model, _ = started(law)
    family = model.terms[0]
    if law == "sal":
        family = replace(family, skewness=np.array([[4.0, 0, -2], [0, 0, 0]]))
    for k, (centre, outline) in enumerate(family.outlines(np.array([0, 2]), 2.0)):
        single = family.select(np.array([k]))
        drawn = alone(single).sample(40_000, np.random.default_rng(k))[0].continuous[[0, 2]].T
        assert Path(outline.T).contains_points(drawn).mean() == pytest.approx(
            1 - np.exp(-2), abs=0.007
        )
        on_outline = log_densities(single, np.insert(outline, 1, np.nan, axis=0).T)
        assert np.ptp(on_outline) < 1e-3
        x = centre[0] + np.array([-3, 0.5, 8])
        margin = log_densities(single, np.column_stack([x, np.full((3, 2), np.nan)]))
        assert_allclose(family.marginal_density(0, x)[k], np.exp(margin))
        total, _ = quad(
            lambda v, law=single: law.marginal_density(0, np.array([v]))[0, 0], -np.inf, np.inf
        )
        assert total == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize(("law", "title"), [("student", "Degrees of freedom"), ("sal", "Skewness")])
def test_a_fit_is_summarised_saved_and_restarted(law, title, tmp_path):
    frame = data("faithful")
    model = Mixture(continuous=law, regularize=True, n_init=1, random_state=0).fit(frame)
    assert {"Centres", "Scale matrices", title} <= set(model.summary().tables)
    model.save(tmp_path / "model.json")
    pd.testing.assert_series_equal(
        load(tmp_path / "model.json").score_samples(frame), model.score_samples(frame)
    )
    again = Mixture(continuous=law, init=model, max_iter=0, tol=0).fit(frame.iloc[:, ::-1])
    assert again.loglik_ == pytest.approx(model.loglik_)


@pytest.mark.parametrize("law", LAWS)
def test_a_dask_frame_gives_the_same_fit(law):
    dd = pytest.importorskip("dask.dataframe")
    frame = mixed_table(120, levels=(), counts=0)[0]
    start = Mixture(n_init=1, random_state=0).fit(frame)
    model = Mixture(continuous=law, regularize=True, init=start, max_iter=8, tol=0)
    expected = model.fit(frame).loglik_
    assert model.fit(dd.from_pandas(frame, npartitions=2)).loglik_ == pytest.approx(expected)


def test_what_a_law_lacks_is_a_clear_error():
    frame = data("faithful")
    with pytest.raises(ValueError, match=r"continuous='t' is unknown.*'student', 'sal'"):
        Mixture(continuous="t").fit(frame)
    with pytest.raises(ValueError, match="regularize='yes' is unknown"):
        Mixture(regularize="yes").fit(frame)
    with pytest.raises(AttributeError, match="Only SAL classes"):
        _ = Mixture(1, continuous="student").fit(frame).skewness_
