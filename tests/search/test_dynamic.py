"""Dynamic EM."""

import tracemalloc
from dataclasses import replace

import law_twins
import numpy as np
import pandas as pd
import pytest
from helpers import example_data, mixed_table
from input_checks import CategoricalChecks, CommonChecks, ContinuousChecks, drawn_texts
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import softmax
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import adjusted_rand_score
from sklearn.utils.estimator_checks import parametrize_with_checks

from mixmodpy import COVARIANCES, DynamicMixture, FitError, Mixture, ModelSearch, data, load
from mixmodpy.criteria.information import penalised_criteria
from mixmodpy.engine.posterior import open_sweeper, posterior
from mixmodpy.model.terms.continuous.laplace import AsymmetricLaplace
from mixmodpy.search._competition import Competition
from mixmodpy.search.dynamic import merge_superimposed
from mixmodpy.search.review import Review, with_classes

LAWS = ("gaussian", "student", "sal")
COMPARED = "Numbers of classes compared, after short runs"


def blobs(n, k, d=2, seed=0, law="gaussian"):
    """Separate classes around a circle, and the class of each row."""
    rng = np.random.default_rng(seed)
    z = rng.integers(k, size=n)
    w = {
        "gaussian": np.ones(n),
        "student": 3 / rng.gamma(3, size=n),
        "sal": rng.exponential(size=n),
    }
    angles = 2 * np.pi * z[:, None] / k + np.pi / 2 * np.arange(d)
    noise = np.sqrt(w[law])[:, None] * rng.normal(size=(n, d))
    return 4 * k * np.cos(angles) + noise + (law == "sal") * w[law][:, None], z


def prostate():
    frame = example_data("prostate").drop(columns=["Observation", "SurvStat"])
    stage = frame.pop("Stage")
    size, acid = "Size.of.primary.tumour", "Serum.prostatic.acid.phosphatase"
    frame[size], frame[acid] = np.sqrt(frame[size]), np.log(frame[acid])
    few = frame.columns[frame.nunique() <= 7]
    standard = frame.drop(columns=few).apply(lambda x: (x - x.mean()) / x.std())
    return standard.join(frame[few].astype("category")), stage


@pytest.mark.parametrize("d", [2, 4])
def test_the_competition_equals_its_twin(d):
    x = blobs(90, 3, d)[0]
    x = (x - x.mean(axis=0)) / x.std(axis=0)
    expected = law_twins.gaussian_competition(x, 12)
    assert expected[-1, 0] < 20
    assert_allclose(DynamicMixture().fit(x).history_[:12], expected, rtol=1e-3)


def test_a_sal_iteration_is_annealed_and_has_an_intermediate_e_step():
    x = blobs(60, 2, law="sal")[0] / [4, 1]
    fitted = Mixture(n_init=1, random_state=0).fit(x)
    skewed = replace(AsymmetricLaplace.like(fitted.fitted.model.terms[0]), skewness=np.eye(2) / 3)
    model, table = replace(fitted.fitted.model, terms=(skewed,)), fitted.fitted.table
    kernel, law, x = model.kernel(table), model.terms[0], table.continuous.T
    theta = model.pack(kernel)
    with open_sweeper(kernel, table) as sweeper:
        Competition(sweeper, np.zeros(2), 60, 1, 0.3).compete(theta, 2, np.empty((1, 2)), 0)
    found = model.unpack(kernel, theta)

    def annealed(proportions, classes):  # (23)
        joint = [[law_twins.laplace_terms(row, *c)[0] for c in classes] for row in x]
        return softmax((joint + np.log(proportions)) / (1 + np.sin(2 / 3) / (2 / 3)), axis=1).T

    classes = list(zip(law.means, law.covariances, law.skewness, strict=True))
    tau = annealed(model.shares, classes)
    shares, _ = law_twins.penalised_proportions(tau.mean(axis=1), fitted.weights_, 0.3, 60, 1)
    for k in range(2):
        mean, alpha, _ = law_twins.laplace_update(x, tau[k], *classes[k])
        classes[k] = (mean, law.covariances[k], alpha)
    assert_allclose(found.shares, shares)
    for k, t in enumerate(annealed(shares, classes)):
        mean, alpha, scatter = law_twins.laplace_update(x, t, *classes[k], only_scale=True)
        assert_allclose(found.terms[0].means[k], mean)
        assert_allclose(found.terms[0].skewness[k], alpha)
        assert_allclose(found.terms[0].covariances[k], scatter / t.sum(), rtol=1e-6)


def test_classes_merge_only_if_superimposed():
    fitted = Mixture(random_state=0).fit(blobs(200, 2)[0])
    model = with_classes(
        fitted.fitted.model, np.array([0, 1, 0, 1]), np.array([0.1, 0.2, 0.4, 0.3])
    )
    law = model.terms[0]
    moved = replace(law, means=law.means + np.array([[1e-3], [0.3], [0], [0]]))
    merged = merge_superimposed(replace(model, terms=(moved,)), fitted.fitted.table)
    assert_allclose(merged.shares, [0.5, 0.3, 0.2])
    assert_array_equal(merged.terms[0].means, moved.means[[2, 3, 1]])
    assert merge_superimposed(merged, fitted.fitted.table) is merged


@pytest.mark.parametrize(("k", "d"), [(1, 2), (3, 1), (3, 2), (4, 6)])
@pytest.mark.parametrize("law", LAWS)
def test_it_finds_the_classes(law, k, d):
    x, z = blobs(300, k, d, law=law)
    if d == 1:
        x += 30 * z[:, None]  # two of the classes share their first column
    model = DynamicMixture(continuous=law, random_state=0).fit(x)
    assert model.n_components_ == k
    assert adjusted_rand_score(z, model.labels_) > 0.97
    assert model.converged_


@pytest.mark.parametrize("covariance", COVARIANCES)
def test_it_ends_at_a_maximum_of_the_plain_likelihood(covariance):
    x, _ = blobs(150, 3)
    model = DynamicMixture(covariance=covariance).fit(x)
    fixed = Mixture(3, covariance=covariance, init=model).fit(x)
    assert model.loglik_ == pytest.approx(fixed.loglik_, abs=1e-4)
    assert_allclose(model.criteria_, fixed.criteria_, atol=1e-2)


@pytest.mark.parametrize(
    "columns",
    [
        {"continuous": 0, "levels": (3, 4) * 5, "counts": 0},
        {"continuous": 0, "levels": (), "counts": 5},
        {"missing": 0.15},
    ],
    ids=["categorical", "counts", "mixed with gaps"],
)
def test_it_takes_any_columns(columns):
    frame, z, types = mixed_table(500, k=3, gap=5, **columns)
    model = DynamicMixture(column_types=types).fit(frame)
    assert model.n_components_ == 3
    assert adjusted_rand_score(z, model.labels_) > 0.85


def test_the_criterion_removes_a_needless_survivor():
    x = data("faithful")
    plain, reviewed = DynamicMixture(criterion=None).fit(x), DynamicMixture().fit(x)
    assert plain.history_["n_components"].is_monotonic_decreasing
    assert plain.n_components_ == 3
    compared = reviewed.summary()[COMPARED]
    assert compared["BIC"].idxmin() == reviewed.n_components_ == 2
    assert compared["BIC"].min() == pytest.approx(reviewed.criteria_["bic"], abs=0.1)
    assert "The criterion preferred 2 class(es)." in reviewed.summary().notes


def test_the_review_splits_until_the_criterion_stops_falling():
    x, z = blobs(300, 4)
    one = Mixture(1).fit(x)
    review = Review(one.fitted.model, one.fitted.table)
    chosen = review.choose(
        review.settle(one.fitted.model), lambda *figures: penalised_criteria(*figures)["bic"]
    )
    assert (
        adjusted_rand_score(
            z, one.fitted.table.per_row(posterior(chosen.model, one.fitted.table)[0])
        )
        == 1
    )


def test_the_review_finds_more_classes_than_the_competition_leaves():
    rng = np.random.default_rng(0)
    z = rng.integers(25, size=2000)
    x = 6 * np.column_stack(divmod(z, 5)) + rng.normal(size=(2000, 2))
    plain, reviewed = (DynamicMixture(criterion=c, max_classes=200).fit(x) for c in (None, "bic"))
    assert plain.n_components_ < reviewed.n_components_ == 25
    assert reviewed.loglik_ > Mixture(25, init=z).fit(x).loglik_ - 1


def test_a_pole_does_not_pay_for_a_sal_class():
    model = DynamicMixture(continuous="sal", covariance="diag", random_state=0)
    assert model.fit(blobs(60, 2, d=40, seed=1, law="sal")[0]).n_components_ == 2


def test_the_prior_keeps_a_sal_class_with_a_much_repeated_row():
    x = blobs(200, 2, d=8, law="sal")[0]
    model = DynamicMixture(continuous="sal", regularize=True, random_state=0)
    assert model.fit(np.vstack([x, x[:1].repeat(20, axis=0)])).n_components_ == 2


def test_the_history_is_kept_drawn_and_saved(tmp_path):
    model = DynamicMixture().fit(data("faithful"))
    history = model.history_
    assert len(history) == model.n_iter_
    assert history.iloc[0].tolist()[::2] == [len(data("faithful").drop_duplicates()), 1]
    assert history.iloc[-1].tolist() == pytest.approx([2, model.loglik_, 0])
    top, bottom = model.plot_history().axes
    for ax, column in ((top, "n_components"), (bottom, "loglik")):
        assert_array_equal(np.hstack([line.get_ydata() for line in ax.lines]), history[column])
    assert "Number of classes" in drawn_texts(top.figure)
    model.save(tmp_path / "model.json")
    loaded = load(tmp_path / "model.json")
    pd.testing.assert_frame_equal(loaded.history_, history)
    assert str(loaded.summary()) == str(model.summary())


@pytest.mark.parametrize("max_iter", [1, 20])
@pytest.mark.parametrize("law", LAWS)
def test_the_cap_is_reported(law, max_iter):
    x = blobs(100, 3, d=3)[0]
    with pytest.warns(ConvergenceWarning, match=rf"\({max_iter} iterations\)"):
        model = DynamicMixture(continuous=law, max_iter=max_iter, tol=1e-300, random_state=0).fit(x)
    assert model.score_samples(x).sum() == pytest.approx(model.loglik_)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("law", LAWS)
def test_it_ends_on_hopeless_tables(law):
    rng, model = np.random.default_rng(0), DynamicMixture(continuous=law, random_state=0)
    assert model.fit([[0.0], [1.5]]).n_components_ == 1
    tied = model.fit(rng.integers(4, size=(300, 2)) / 2)
    classes = tied.fitted.model.terms[0].gaussian() if law == "sal" else tied.fitted.model.terms[0]
    assert np.linalg.eigvalsh(classes.matrices()).min() > 1e-3  # no class collapsed
    x = rng.normal(size=(60, 2))
    with pytest.raises(FitError, match="collinear"):
        model.fit(np.column_stack([x, x.sum(axis=1)]))
    assert model.set_params(regularize=True).fit(rng.normal(size=(12, 20))).converged_


@pytest.mark.parametrize("law", LAWS)
def test_hundreds_of_columns(law):
    x, z = blobs(90, 2, d=200, law=law)
    model = DynamicMixture(continuous=law, covariance="diag", random_state=0).fit(x)
    assert adjusted_rand_score(z, model.labels_) == 1


@pytest.mark.parametrize("weight", [1 / 300, 50])
def test_weights_need_not_count_rows(weight):
    x, _ = blobs(300, 3)
    model = DynamicMixture(criterion=None).fit(x, sample_weight=np.full(300, weight))
    assert model.n_components_ == 3


def test_a_large_table_starts_from_a_bounded_number_of_classes():
    x, z = blobs(40_000, 4)
    tracemalloc.start()
    model = DynamicMixture(max_classes=300).fit(x)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 30 * x.nbytes
    assert model.history_["n_components"].iloc[0] == 300
    assert adjusted_rand_score(z, model.labels_) == 1
    assert model.loglik_ == pytest.approx(Mixture(4, init=model).fit(x).loglik_, abs=1e-4)
    assert any("3000 of the rows" in note for note in model.summary().notes)
    assert DynamicMixture(max_classes=300, n_jobs=1).fit(x).loglik_ == model.loglik_


def test_a_search_compares_the_laws():
    search = ModelSearch(DynamicMixture(), {"continuous": LAWS}, random_state=0)
    search.fit(blobs(300, 2, law="sal")[0])
    assert search.best_params_ == {"continuous": "sal"}
    assert search.n_components_ == 2
    assert search.history_["n_components"].iloc[0] == 300


@pytest.mark.parametrize(
    "wrong", [{"criterion": "nec"}, {"max_classes": 1}, {"max_iter": 0}, {"tol": -1}]
)
def test_a_wrong_argument_is_named(wrong):
    with pytest.raises(ValueError, match=next(iter(wrong))):
        DynamicMixture(**wrong).fit(data("faithful"))


@pytest.mark.parametrize("regularize", [False, True])
@pytest.mark.parametrize("law", LAWS)
def test_every_law_finishes_on_the_papers_data(law, regularize):
    model = DynamicMixture(continuous=law, regularize=regularize, random_state=0)
    for frame in (prostate()[0], example_data("ais").drop(columns="sex")):
        assert model.fit(frame).converged_
        assert model.n_components_ <= 4


def test_student_classes_give_the_papers_table_9():
    frame, stage = prostate()
    labels = DynamicMixture(continuous="student").fit_predict(frame)
    assert pd.crosstab(labels, stage).to_numpy().tolist() == [[256, 32], [17, 170]]


class ChoosingChecks(CommonChecks):
    test_more_classes_than_distinct_rows_fails_that_candidate_alone = None  # none are asked for


class TestLatentClasses(ChoosingChecks, CategoricalChecks):
    def make(self, **settings):
        return DynamicMixture(**{"random_state": 0} | settings)


class TestMixedColumns(ChoosingChecks, ContinuousChecks):
    make = TestLatentClasses.make

    def table(self, n=200, **options):
        return mixed_table(n, counts=0, **options)[0]


@parametrize_with_checks(
    [DynamicMixture(random_state=0)],
    expected_failed_checks=lambda _: {
        "check_array_api_input": "its columns are collinear",
        "check_sample_weight_equivalence_on_dense_data": "9 distinct rows in 30 columns",
    },
)
def test_scikit_learns_checks(estimator, check):
    check(estimator)
