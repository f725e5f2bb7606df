"""Traits and shapes: other programs' fits, known truths, and every method of a fitted model."""

import json
from functools import cache

import numpy as np
import pandas as pd
import pytest
from helpers import outside_file
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.decomposition import FactorAnalysis
from trait_tables import LOADING, SHAPES, people

from mixmodpy import Mixture, MixtureClassifier, Survey, laws, load
from mixmodpy.engine.posterior import posterior
from mixmodpy.inference.curvature import information_of
from mixmodpy.inference.scores import FreeParameters
from mixmodpy.plots.loadings import loadings_plot

QUICK = {"n_init": 2, "random_state": 0, "n_jobs": 1}
FEW = ["rating", "normal", "yes", "skewed", "other"]


def of_every_type(n_classes=2, **options):
    term = laws.traits(people(1)[0].columns, shapes=SHAPES, **options)
    return Mixture(n_classes, terms=[term], column_types={"count": "count"}, **QUICK)


def of_few(n_classes=2, **settings):
    return Mixture(n_classes, traits=1, column_types={"skewed": "skewed"}, **QUICK | settings)


@cache
def fitted():
    return of_every_type().fit(people(missing=0.05)[0])


@cache
def drawn():
    return fitted().sample(100_000, random_state=0)


def two_traits(n, seed=0, strengths=(0.8, 0.8)):
    """Three numbers on each of two traits."""
    rng = np.random.default_rng(seed)
    values = (rng.normal(size=(n, 2)) * strengths).repeat(3, axis=1) + 0.6 * rng.normal(size=(n, 6))
    return pd.DataFrame(values, columns=list("abcdef"))


# Other programs

PROBIT = {"equal": True, "link": "probit"}
RECORDS = {  # the table, the classes and options, and the log-likelihood and parameters found
    "ltm_lsat two_pl": ("lsat", 1, {}, -2466.653385, 10),
    "ltm_lsat one_slope": ("lsat", 1, {"equal": True}, -2466.9376, 6),
    "ltm_science graded": ("science", 1, {}, -1608.869412, 16),
    "ltm_science graded_one_slope": ("science", 1, {"equal": True}, -1613.899021, 13),
    "randomlca k2_plain": ("dentistry_patterns", 2, {"n_traits": 0}, -7465.3847, 11),
    "randomlca k1_two_pl": ("dentistry_patterns", 1, {}, -7428.77351, 10),
    "randomlca k2_one_loading": ("dentistry_patterns", 2, {"equal": True}, -7424.690225, 12),
    "randomlca k2_one_loading_probit": ("dentistry_patterns", 2, PROBIT, -7422.781691, 12),
    "randomlca k2_by_class_probit": (
        "dentistry_patterns",
        2,
        PROBIT | {"loadings": "by_class"},
        -7421.831608,
        13,
    ),
    "randomlca k2_by_item": ("dentistry_patterns", 2, {}, -7408.644472, 16),
    # OpenMx kept a residual variance above 0.001, where the maximum has it at 0.
    "openmx k1": ("crabs", 1, {}, -1629.098553, 15),
    "openmx k2": ("crabs", 2, {}, -1458.456273, 21),
    "openmx k4": ("crabs", 4, {}, -1358.773032, 33),
}


def recorded(name):
    table, n_classes, options, *_ = RECORDS[name]
    frame = pd.read_csv(outside_file("MIXMODPY_STUDIES", f"{table}.csv"))
    weights = frame.pop("count") if "count" in frame else None
    model = Mixture(n_classes, terms=[laws.traits(frame.columns, **options)], random_state=0)
    return model.fit(frame, sample_weight=weights)


@pytest.mark.parametrize("name", RECORDS)
def test_the_fit_of_another_program(name):
    model, (*_, loglik, n_parameters) = recorded(name), RECORDS[name]
    assert model.n_parameters_ == n_parameters
    assert -0.01 < model.loglik_ - loglik < (0.1 if name == "openmx k1" else 0.01)


def test_slopes_and_thresholds_have_the_errors_of_ltm():
    errors = recorded("ltm_lsat two_pl").standard_errors()
    slopes, thresholds = errors.loc["slope"], errors.loc["threshold"]
    assert_allclose(slopes["estimate"], [0.8254, 0.7229, 0.8905, 0.6886, 0.6575], atol=2e-3)
    assert_allclose(slopes["std_error"], [0.2581, 0.1867, 0.2326, 0.1852, 0.2100], atol=1e-3)
    assert_allclose(-thresholds["estimate"], [2.7730, 0.9902, 0.2492, 1.2848, 2.0536], atol=2e-3)
    assert_allclose(thresholds["std_error"], [0.2057, 0.0900, 0.0763, 0.0990, 0.1354], atol=1e-3)


def test_a_residual_variance_of_zero_is_reported():
    model = recorded("openmx k1")
    assert any("'CL' (a Heywood case)" in note for note in model.summary().notes)
    assert model.standard_errors().loc["loading", "boundary"].tolist() == [0, 0, 1, 0, 0]


def test_one_class_is_factor_analysis():
    X = two_traits(400, strengths=(1, 0.7))
    ours = Mixture(1, traits=2, tol=1e-13).fit(X)
    theirs = FactorAnalysis(2, tol=1e-10, svd_method="lapack", max_iter=10_000).fit(X)
    assert ours.n_parameters_ == 6 + 6 + 11
    assert ours.score(X) == pytest.approx(theirs.score(X), abs=1e-7)
    assert_allclose(ours.covariances_[0], theirs.get_covariance(), atol=1e-3)
    loadings = ours.loadings_.to_numpy() * X.std(ddof=0).to_numpy()[:, None]
    common = ours.trait_scores().to_numpy() @ loadings.T
    assert_allclose(common, theirs.transform(X) @ theirs.components_, atol=5e-3)


# Known truths


def test_classes_loadings_and_traits_are_recovered():
    (frame, classes, trait), model = people(missing=0.05), fitted()
    assert (model.labels_ == classes).mean() > 0.97
    errors = model.standard_errors().loc["loading", 0].drop(["count", "choice"], level="column")
    assert (abs(errors["estimate"] - LOADING) < 3.5 * errors["std_error"]).all()
    assert np.corrcoef(model.trait_scores(frame)["trait 1"], trait)[0, 1] > 0.93


def test_the_order_of_rows_and_columns_does_not_matter():
    frame = people()[0][FEW]
    one, other = of_few().fit(frame), of_few().fit(frame.iloc[::-1, ::-1])
    assert one.loglik_ == pytest.approx(other.loglik_, abs=1e-3)
    assert_allclose(one.loadings_, other.loadings_[::-1], atol=1e-3)


def heaped(z):
    ages = np.round(40 + 8 * z)
    return np.where(np.arange(len(z)) % 2, ages, 5 * np.round(ages / 5))


@pytest.mark.parametrize(
    ("shapes", "made"),
    [
        ("skewed", np.exp),
        ("skewed", lambda z: -np.exp(z / 2)),
        ("bounded", lambda z: 1 / (1 + np.exp(-2 * z))),
        ("heavy_tailed", lambda z: np.sinh(1.5 * z)),
        ("rounded", lambda z: np.round(3 * z)),
        ("censored", lambda z: z.clip(-0.5, 1)),
        (("skewed", "inflated"), lambda z: np.exp(z) * (np.arange(len(z)) % 3 > 0)),
        (("rounded", "heaped"), heaped),
    ],
)
def test_a_shape_is_recovered(shapes, made):
    x = pd.DataFrame({"x": made(np.random.default_rng(0).normal(size=3000))})
    model = Mixture(1, terms=[laws.shaped("x", shapes)]).fit(x)
    again = model.sample(20_000, random_state=0)[0]["x"]
    assert stats.ks_2samp(x["x"], again).statistic < 1.63 * np.sqrt(1 / 3000 + 1 / 20_000)  # 1%
    assert abs(model.means_[0, 0] - x["x"].mean()) < 2 * x["x"].sem()


# Parameters in the user's units


def test_attributes_are_the_moments_of_drawn_rows():
    model, (rows, classes) = fitted(), drawn()
    continuous = [name for name, kind in model.column_types_.items() if kind == "continuous"]
    for k, own in rows.groupby(classes):
        spreads, error = own[continuous].std().to_numpy(), 4.5 / np.sqrt(len(own))
        assert np.abs((model.means_[k] - own[continuous].mean()) / spreads).max() < error
        gaps = (model.covariances_[k] - own[continuous].cov()) / np.outer(spreads, spreads)
        assert np.abs(gaps).max(axis=None) < 3 * error
        assert abs(model.rates_[k, 0] - own["count"].mean()) < error * own["count"].std()
        for name, table in model.probabilities_.items():
            shares = own[name].value_counts(normalize=True, sort=False)
            assert_allclose(table.loc[k], shares, atol=error / 2)


def test_correlated_lognormal_columns_have_their_covariance():
    z = np.random.default_rng(0).multivariate_normal([0, 0], [[0.25, 0.2], [0.2, 0.25]], 5000)
    model = Mixture(1, column_types="skewed").fit(np.exp(z))
    assert_allclose(model.covariances_[0], np.exp(0.25) * np.expm1(np.cov(z.T)), rtol=0.05)


def test_attributes_follow_the_table_across_terms():
    frame = people()[0][["normal", "count", "skewed", "other", "yes", "capped"]]
    terms = [laws.traits(["other", "yes", "normal"]), laws.poisson("count")]
    model = Mixture(1, terms=terms).fit(frame)
    numbers = frame[["normal", "skewed", "other", "capped"]]
    assert_allclose(model.means_[0], numbers.mean(), atol=1e-3)
    together = np.arange(4)[:, None] % 2 == np.arange(4) % 2
    assert_allclose(model.covariances_[0], numbers.cov(ddof=0) * together, atol=0.01)
    assert model.rates_[0, 0] == pytest.approx(frame["count"].mean())
    assert set(model.rank_columns().index) == set(frame)


def test_the_summary_is_in_the_users_terms():
    model = fitted()
    summary = model.summary()
    assert summary["Loadings"].equals(model.loadings_)
    assert_allclose(summary["Means"].drop("count").T, model.means_)
    assert_allclose(summary["Probabilities"].loc["rating"].T, model.probabilities_["rating"])
    assert summary["Shapes"]["shape"].tolist() == [
        *("ordinal", "normal", "binary", "skewed", "count, skewed", "nominal", "normal"),
        *("censored", "skewed, inflated", "rounded"),
    ]
    assert not {"slope", "threshold"} & set(str(summary).split())
    assert {"slope", "threshold"} < set(model.standard_errors().index.unique("parameter"))


def test_the_traits_of_two_terms_are_kept_apart():
    terms = [laws.traits(list("abc")), laws.traits(list("def"))]
    model = Mixture(1, terms=terms).fit(two_traits(200))
    assert model.loadings_.notna().idxmax(axis=1).tolist() == ["trait 1"] * 3 + ["trait 2"] * 3
    assert model.summary()["Loadings (term 2)"].index.tolist() == list("def")


def test_imputed_cells_are_unbiased_and_use_the_trait():
    rows, classes = (part[:1000] for part in drawn())
    for name in ("skewed", "spent", "capped"):
        errors = fitted().impute(rows.assign(**{name: np.nan}))[name] - rows[name]
        within = rows[name] - rows[name].groupby(classes).transform("mean")
        assert abs(errors.mean()) < 4 * errors.sem()
        assert errors.var() < 0.7 * within.var()
    assert (fitted().impute(rows.assign(yes=np.nan))["yes"] == rows["yes"]).mean() > 0.75


def test_columns_that_never_meet_have_no_correlation():
    frame = people()[0][["normal", "skewed", "other"]]
    odd, model = frame.index % 2 == 1, Mixture(2, column_types={"skewed": "skewed"}, **QUICK)
    whole = model.fit(frame).n_parameters_
    model.fit(frame.assign(skewed=frame["skewed"].where(odd), other=frame["other"].where(~odd)))
    assert model.n_parameters_ == whole - 2
    assert np.argwhere(np.isnan(model.covariances_[0])).tolist() == [[1, 2], [2, 1]]


# Inference


def test_the_information_is_the_curvature_of_the_likelihood():
    model, table = fitted().fitted.model, fitted().fitted.table
    free = FreeParameters.of(model, table.total_weight)
    observed, _, complete = information_of(free, table)
    for step in 0.05 / np.sqrt(complete) * np.random.default_rng(0).normal(size=(3, len(free))):
        up, middle, down = (posterior(free.moved(s * step), table).loglik for s in (1, 0, -1))
        assert 2 * middle - up - down == pytest.approx(step @ observed @ step, rel=2e-3)


def test_a_bootstrap_keeps_traits_of_equal_strength_apart():
    model = Mixture(1, traits=2, **QUICK).fit(two_traits(500))
    errors, resampled = (
        model.standard_errors(method=method, n_replicates=40).loc["loading", "std_error"]
        for method in ("observed", "bootstrap")
    )
    assert (resampled / errors).between(0.6, 1.6).all()


@pytest.mark.parametrize("by", ["group", "class"])
def test_a_trait_is_the_same_in_every_group_and_class(by):
    parts = two_traits(300, 0, (1, 0.5)), two_traits(300, 1, (0.5, 1)) + 8
    frame, halves = pd.concat(parts, ignore_index=True), np.arange(600) // 300
    if by == "group":
        model = Mixture(1, traits=2, invariant=False, **QUICK).fit(frame, groups=halves)
    else:
        terms = [laws.traits(frame.columns, 2, loadings="by_class")]
        model = Mixture(2, terms=terms, **QUICK).fit(frame, known_labels=halves)
    assert model.loadings_[0].idxmax(axis=1).equals(model.loadings_[1].idxmax(axis=1))
    assert [label.get_text() for label in model.plot_loadings().axes[0].get_xticklabels()] == 2 * [
        "trait 1",
        "trait 2",
    ]


def test_wald_tests_compare_each_column_in_its_own_parameters():
    tests = fitted().wald_tests()
    assert tests["df"].to_dict() == dict.fromkeys(tests.index, 1) | {"choice": 2}
    assert tests.index[tests["p_value"] > 0.001].tolist() == ["other"]


def test_an_answer_that_a_class_never_gives_has_an_interval():
    frame, classes, _ = people()
    frame = frame[FEW].assign(yes=frame["yes"].astype(bool) & (classes == 0))
    errors = of_few().fit(frame).standard_errors().xs((1, "yes"), level=("class", "column"))
    never = errors.loc["probability"].iloc[1]
    assert never["boundary"]
    assert errors.loc["threshold", "boundary"].all()
    assert never["upper"] == pytest.approx(stats.beta.ppf(0.975, 1, classes.sum()), rel=0.2)


def test_local_dependence_allows_for_the_trait():
    frame = people(1000)[0].assign(sign=lambda x: x["other"] > 0)
    frame = frame[["normal", "rating", "skewed", "yes", "sign"]]
    pairs = of_few().fit(frame).local_dependence(n_replicates=0).pairs
    assert pairs["residual"].max() < 4
    assert not pairs["flagged"].any()
    echo = frame["yes"].astype(bool) ^ (frame.index % 10 == 0)
    frame = people(1000)[0].assign(echo=echo)[[*FEW, "whole", "echo"]]
    found = of_few().fit(frame).local_dependence(n_replicates=0)
    assert found.pairs.index[found.pairs["flagged"]].tolist() == [("yes", "echo")]
    assert "a further trait" in " ".join(found.summary().notes).lower()


def test_a_survey_of_doubled_rows_has_the_errors_of_the_single_rows():
    frame = people(200)[0][FEW]
    single = of_few().fit(frame).standard_errors(method="sandwich")
    survey = Survey(weights=np.ones(400), clusters=np.arange(400) % 200)
    double = of_few().fit(pd.concat([frame] * 2, ignore_index=True), survey=survey)
    assert_allclose(double.standard_errors()["std_error"], single["std_error"], rtol=0.02)


def test_invariance_is_rejected_only_where_the_groups_differ():
    frame, groups = people()[0][FEW], np.arange(500) % 2
    assert of_few(1).fit(frame, groups=groups).invariance_test().p_value > 0.01
    moved = frame.assign(other=frame["other"] + groups)
    assert of_few(1).fit(moved, groups=groups).invariance_test().p_value < 1e-6


# Starts, and other estimators


def test_plain_laws_start_from_a_model_with_traits():
    source, frame = fitted(), people()[0][["normal", "count", "choice", "yes"]]
    plain = Mixture(2, column_types={"count": "count"}, init=source, max_iter=0, tol=0).fit(frame)
    assert_allclose(plain.rates_, source.rates_)
    assert_allclose(plain.probabilities_["choice"], source.probabilities_["choice"])
    assert_allclose(plain.means_[:, 0], source.means_[:, 0], atol=0.1)


def test_a_classifier_with_shapes_converges():
    frame, classes, _ = people()
    model = MixtureClassifier(column_types={"skewed": "skewed"})
    assert model.fit(frame[["normal", "skewed"]], classes).converged_


# Plots


def test_a_histogram_has_a_marker_and_no_spike_at_a_pile():
    for ax in fitted().hist(columns=["capped", "spent"]).axes:
        tallest = max(bar.get_height() for bar in ax.patches)
        curves = [line.get_data() for line in ax.lines if len(line.get_xdata()) > 1]
        (marker,) = (line for line in ax.lines if line.get_marker() == "_")
        assert marker.get_ydata()[0] == pytest.approx(tallest, rel=0.1)
        x, density = curves[-1]
        pile = (people()[0][ax.get_xlabel()].value_counts(normalize=True)).max()
        assert np.trapezoid(density, x) == pytest.approx(1 - pile, abs=0.03)


def test_an_outline_holds_nine_tenths_of_its_class():
    from matplotlib.path import Path

    rows, classes = (part[:5000] for part in drawn())
    lines = fitted().plot(columns=["normal", "skewed"]).axes[1].lines
    for k, outline in enumerate(lines[::2]):
        points = rows.loc[classes == k, ["normal", "skewed"]]
        inside = Path(outline.get_xydata()).contains_points(points)
        assert inside.mean() == pytest.approx(0.9, abs=0.025)


def test_the_plot_of_loadings_keeps_the_largest_and_groups_them_by_trait():
    values = np.where(np.arange(102)[:, None] % 2 == [0, 1], 0.7, 0.1)
    values[:2] /= 10
    table = pd.DataFrame(values, [f"q{j}" for j in range(102)], ["trait 1", "trait 2"])
    ax = loadings_plot(table).axes[0]
    names = [label.get_text() for label in ax.get_yticklabels()]
    assert names == [f"q{j}" for j in (*range(2, 102, 2), *range(3, 102, 2))]
    assert [text.get_text() for text in ax.texts] == ["0.70"] * 100


# Refusals


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"traits": 3}, "identify at most 2 trait"),
        ({"traits": -1}, "traits"),
        ({"traits": 1, "covariance": "VVV"}, "that of the residuals"),
        ({"traits": 1, "continuous": "student"}, "set the laws themselves"),
        ({"traits": 1, "noise": True}, "do not go with traits"),
        ({"traits": 1, "select_columns": "bic"}, "do not go with traits"),
        ({"traits": 1, "regularize": True}, "regularize does not apply"),
        ({"traits": 1, "invariant": ["yes"]}, "all or none of them must be invariant"),
        ({"column_types": {"skewed": "skewed"}, "covariance": "VEV"}, "take the covariances"),
    ],
)
def test_settings_that_do_not_go_together(settings, message):
    with pytest.raises(ValueError, match=message):
        Mixture(2, **settings).fit(people(100)[0][FEW], groups=np.arange(100) % 2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"shapes": "wavy"}, "shapes has 'wavy'"),
        ({"shapes": {"age": "skewed"}}, "shapes names 'age'"),
        ({"link": "cloglog"}, "link"),
        ({"loadings": "free"}, "loadings"),
        ({"n_traits": 2, "equal": True}, "single trait"),
    ],
)
def test_a_term_checks_its_options(options, message):
    with pytest.raises(ValueError, match=message):
        laws.traits(FEW, **options)


def test_a_model_without_traits_says_so():
    model = Mixture(1, column_types="skewed").fit(people(100)[0][["skewed", "other"]])
    with pytest.raises(AttributeError, match="no traits"):
        model.plot_loadings()
    with pytest.raises(ValueError, match="no traits"):
        model.trait_scores()


@pytest.mark.parametrize(("field", "value"), [("n_nodes", 6), ("responses", [])])
def test_a_damaged_file_is_refused(tmp_path, field, value):
    fitted().save(path := tmp_path / "model.json")
    document = json.loads(path.read_text())
    del document["checksum"]
    document["content"]["record"]["fit"]["model"]["families"][0][field] = value
    path.write_text(json.dumps(document))
    with pytest.raises(ValueError, match="damaged"):
        load(path)
