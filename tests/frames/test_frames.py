"""The frames that people really pass, and the libraries around a fit."""

import json
import sys
from decimal import Decimal

import joblib
import numpy as np
import pandas as pd
import pytest
import sklearn
from helpers import mixed_table
from input_checks import answers, drawn_texts, measurements
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from sklearn.calibration import CalibratedClassifierCV
from sklearn.datasets import load_digits
from sklearn.ensemble import StackingClassifier
from sklearn.metrics import RocCurveDisplay, roc_auc_score
from sklearn.model_selection import cross_validate
from sklearn.multiclass import OneVsRestClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from comodes import ConditionalModes
from mixmodpy import (
    Mixture,
    MixtureClassifier,
    ModelSearch,
    Survey,
    data,
    load,
    mixmodCluster,
    mixmodLearn,
)
from mixmodpy.engine import tasks

# pyparsing's deprecations, which an older matplotlib meets, are user warnings too.
pytestmark = pytest.mark.filterwarnings("error::UserWarning", "ignore::DeprecationWarning")


def quick(**settings):
    return Mixture(**{"n_init": 1, "random_state": 0} | settings)


def survey():
    frame = mixed_table(150, counts=0, missing=0.05)[0]
    declared = frame["q1"].cat.reorder_categories(frame["q1"].cat.categories[::-1])
    return frame.assign(q0=frame["q0"].cat.codes, q1=declared, q2=frame["q2"].astype(object))


def in_polars(frame):
    pl = pytest.importorskip("polars")
    enums = {name: pl.Enum(list(v.cat.categories)) for name, v in frame.items() if name == "q1"}
    return pl.from_pandas(frame).cast(enums)


def in_arrow(frame):
    return pytest.importorskip("pyarrow").Table.from_pandas(frame)


LIBRARIES = {
    "polars": in_polars,
    "Arrow": in_arrow,
    "an Arrow batch": lambda frame: in_arrow(frame).to_batches()[0],
    "pandas on Arrow": lambda frame: in_arrow(frame).to_pandas(types_mapper=pd.ArrowDtype),
}


@pytest.mark.parametrize("library", LIBRARIES)
def test_another_frame_is_fitted_as_that_of_pandas(library):
    frame, convert = survey(), LIBRARIES[library]
    ours, expected = quick().fit(convert(frame)), quick().fit(frame)
    assert ours.fitted.model.schema == expected.fitted.model.schema
    assert ours.loglik_ == expected.loglik_
    found = ours.predict_proba(convert(frame.iloc[:, ::-1]))
    assert isinstance(found, pd.DataFrame if "pandas" in library else np.ndarray)
    assert_array_equal(found, expected.predict_proba(frame))
    with pytest.raises(ValueError, match="lack the columns 'q0'"):
        ours.predict(convert(frame.drop(columns="q0")))


@pytest.mark.parametrize("library", ["polars", "Arrow"])
def test_every_interface_takes_another_frame(library):
    frame, convert = survey(), LIBRARIES[library]
    other, y = convert(frame), np.arange(150) % 2
    model = quick().fit(other)
    filled = model.impute(other)
    assert type(filled) is type(other)
    assert filled.to_pandas().astype(object).equals(model.impute(frame).astype(object))
    for fit in (
        lambda X: quick().fit(X, covariates=["q0"]).score(X),
        lambda X: MixtureClassifier().fit(X, y).loglik_,
        lambda X: mixmodCluster(X, 1)["bestResult"]["likelihood"],
        lambda X: mixmodLearn(X, y + 1, criterion="BIC")["bestResult"]["likelihood"],
    ):
        assert fit(other) == fit(frame)
    codes = answers(60).apply(lambda column: column.cat.codes).assign(age=np.arange(60))
    with pytest.raises(ValueError, match="categorical columns only, unlike 'age'"):
        ConditionalModes().fit(in_arrow(codes))


def test_a_query_is_not_run_silently():
    with pytest.raises(TypeError, match=r"LazyFrame.*collect"):
        quick().fit(in_polars(survey()).lazy())


@pytest.mark.parametrize("library", ["objects", *LIBRARIES])
def test_decimals_are_numbers(library):
    frame = measurements(80).round(3).assign(code=np.arange(80.0) % 3)
    decimals = frame.map(lambda x: Decimal(f"{x:.3f}"))
    frame.iloc[3, 0], decimals.iloc[3, 0] = np.nan, None
    given = LIBRARIES.get(library, lambda same: same)(decimals)
    model = quick().fit(given)
    assert list(model.column_types_.values()) == ["continuous", "continuous", "categorical"]
    assert model.loglik_ == pytest.approx(quick().fit(frame).loglik_, abs=1e-9)
    assert model.score(model.impute(given)) < 0


@pytest.mark.parametrize("cell", [" ", "NA", "3"])
def test_numbers_stored_as_text_are_numbers(cell):
    numbers = measurements().assign(age=np.arange(200) % 60)
    text = numbers.astype({"age": str})
    text.loc[7, "age"], numbers.loc[7, "age"] = cell, 3 if cell == "3" else np.nan
    with pytest.warns(UserWarning, match="read as numbers in 'age'") as caught:
        model = quick().fit(text)
    assert [warning.filename for warning in caught] == [__file__]
    assert model.loglik_ == quick().fit(numbers).loglik_
    assert model.predict_proba(text.iloc[5:9]).equals(model.predict_proba(numbers.iloc[5:9]))
    levels = quick(n_components=1, column_types={"age": "categorical"}).fit(text)
    assert levels.column_types_["age"] == "categorical"


def test_a_word_among_numbers_stops_the_fit():
    frame = measurements().assign(age=["old" if i == 7 else str(i % 60) for i in range(200)])
    with pytest.raises(ValueError, match="row 7 holds 'old'"):
        quick().fit(frame)


@pytest.mark.parametrize(("mark", "blank"), [("x", None), ("Yes", ""), (1, np.nan)])
def test_tick_boxes_are_answers(mark, blank):
    rng = np.random.default_rng(0)
    ticked = pd.DataFrame(rng.random((300, 6)) < rng.choice([0.15, 0.85], (300, 1))).add_prefix("q")
    boxes = ticked.map(lambda one: mark if one else blank)
    with pytest.warns(UserWarning, match="a box that was not ticked"):
        model = quick().fit(boxes)
    assert model.loglik_ == pytest.approx(quick().fit(ticked).loglik_)
    assert model.predict(boxes.iloc[:3]).equals(model.labels_.iloc[:3])


def test_dates_stored_as_numbers_are_set_aside():
    frame = measurements().assign(date=45_000 + np.arange(200))
    with pytest.warns(UserWarning, match="Dates stored as numbers are set aside: 'date'"):
        model = quick().fit(frame)
    assert model.loglik_ == quick().fit(measurements()).loglik_
    assert model.predict(frame).equals(model.labels_)
    assert quick(column_types={"date": "continuous"}).fit(frame).means_.shape[1] == frame.shape[1]


@pytest.mark.parametrize(
    "call",
    [
        lambda X, values: quick().fit(X, sample_weight=values + 1).loglik_,
        lambda X, values: quick().fit(X, known_labels=values).loglik_,
        lambda X, values: quick(init=values, max_iter=1, tol=0).fit(X).loglik_,
        lambda X, values: quick().fit(X, groups=values).loglik_,
        lambda X, values: quick().fit(X, covariates=values).loglik_,
        lambda X, values: quick().fit(X, survey=Survey(values + 1)).loglik_,
        lambda X, values: quick().fit(X).score(X, sample_weight=values),
        lambda X, values: quick().fit(X).outcomes(values + pd.Series(X.index % 3)).means.iloc[0, 0],
        lambda X, values: MixtureClassifier().fit(X, values).loglik_,
        lambda X, values: MixtureClassifier().fit(X, X["x0"] > X["x0"].median()).score(X, values),
        lambda X, values: mixmodLearn(X, values + 1, criterion="BIC").bestResult.likelihood,
        lambda X, values: mixmodCluster(X, 2, knownLabels=values + 1, seed=0).bestResult.likelihood,
    ],
)
def test_a_series_in_another_order_is_matched_by_its_index(call):
    frame = measurements(60)
    values = (frame["x0"] > frame["x0"].median()).astype(int)
    assert call(frame, values.sample(frac=1, random_state=0)) == pytest.approx(call(frame, values))


def test_an_index_that_repeats_cannot_match_rows_and_another_one_leaves_positions():
    frame, weights = measurements(60), pd.Series(np.arange(60) % 3)
    by_position = quick().fit(frame, sample_weight=weights.set_axis(weights.index + 100))
    assert by_position.loglik_ == quick().fit(frame, sample_weight=weights).loglik_
    with pytest.raises(ValueError, match="another order, and it repeats 0"):
        quick().fit(
            frame.set_axis(frame.index // 2), None, weights.set_axis(frame.index[::-1] // 2)
        )


def test_an_array_is_typed_as_a_frame_is():
    rng = np.random.default_rng(0)
    codes = (rng.random((400, 6)) < np.where(rng.random((400, 1)) < 0.4, 0.8, 0.2)).astype(int)
    for rows in (codes, np.column_stack([codes, rng.normal(size=400), rng.integers(18, 80, 400)])):
        searches = [
            ModelSearch(quick(), {"n_components": [1, 2, 3, 4]}).fit(X)
            for X in (rows, pd.DataFrame(rows))
        ]
        assert searches[0].column_types_ == searches[1].column_types_
        assert searches[0].n_components_ == 2


def test_an_array_is_continuous_if_a_covariance_is_named_or_its_columns_are_pixels():
    codes = np.random.default_rng(0).integers(5, size=(100, 3))
    search = ModelSearch(quick(n_components=1), {"covariance": ["VVV", "EEI"]}).fit(codes)
    pixels = quick(n_components=1, regularize=True).fit(load_digits().data[:, 1:8])
    for model in (*search.estimators_, pixels):
        assert set(model.column_types_.values()) == {"continuous"}


def test_a_polars_enum_is_ordered():
    pl = pytest.importorskip("polars")
    scale = ["low", "middling", "high"]
    words = np.random.default_rng(0).choice(scale, (100, 2))
    rows = pl.DataFrame(words, dict.fromkeys("ab", pl.String)).cast(pl.Enum(scale))
    assert list(quick(column_types="ordinal").fit(rows).probabilities_["a"]) == scale


def test_a_search_takes_every_request_that_its_estimator_does():
    with sklearn.config_context(enable_metadata_routing=True):
        search = ModelSearch(Mixture()).set_score_request(groups=True)
        assert search.get_metadata_routing().score.requests["groups"] is True


def test_weights_that_are_not_whole_are_a_surveys_on_any_scale():
    frame, weights = answers(), np.linspace(0.5, 1.5, 200)
    named = quick().fit(frame, survey=Survey(weights))
    for scale in (1000, 0.005):
        given = quick().fit(frame, sample_weight=scale * weights)
        assert_allclose(given.criteria_, named.criteria_)
        assert_frame_equal(given.standard_errors(), named.standard_errors(), atol=1e-6)


def test_column_labels_reach_summaries_plots_and_files(tmp_path):
    frame = survey()
    frame.attrs["labels"] = labels = {"x0": "Height", "q1": "I like <tea>"}
    quick().fit(frame).save(tmp_path / "model.json")
    model = load(tmp_path / "model.json")
    assert model.column_labels_ == labels
    assert model.summary()["Column labels"]["label"].to_dict() == labels
    assert model.probabilities_["q1"].columns.tolist() == frame["q1"].cat.categories.tolist()
    assert {"x0: Height", "q1: I like <tea>"} <= set(drawn_texts(model.barplot()))
    assert "x0: Height" in drawn_texts(model.hist(frame))
    assert model.sample(3)[0].attrs["labels"] == labels
    quick().fit(survey()).save(tmp_path / "plain.json")
    assert '"label"' not in json.dumps(json.loads((tmp_path / "plain.json").read_text()))


def two_species():
    iris = data("iris").iloc[50:]
    return iris.iloc[:, :2], iris["Species"].astype(str)


def test_probability_scorers_work_by_default():
    X, y = two_species()
    scoring = ["roc_auc", "neg_log_loss", "roc_auc_ovr"]
    for rule in (MixtureClassifier(), ModelSearch(MixtureClassifier())):
        ours, expected = (
            cross_validate(rule, table, y, scoring=scoring, cv=2, error_score="raise")
            for table in (X, X.to_numpy())
        )
        for name in scoring:
            assert_allclose(ours[f"test_{name}"], expected[f"test_{name}"])
    assert rule.fit(X, y).predict_proba(X)["virginica"].index.equals(X.index)


def test_arrays_suit_the_rest_of_scikit_learn():
    (X, y), rule = two_species(), MixtureClassifier(output="array")
    proba = rule.fit(X, y).predict_proba(X)
    assert type(proba) is type(rule.predict(X)) is np.ndarray
    area = roc_auc_score(y, proba[:, 1])
    assert RocCurveDisplay.from_estimator(rule, X, y).roc_auc == pytest.approx(area)
    for wrapper in (
        CalibratedClassifierCV(rule, cv=2, ensemble=False),
        OneVsRestClassifier(rule),
        StackingClassifier([("rule", rule)], cv=2),
    ):
        assert roc_auc_score(y, wrapper.fit(X, y).predict_proba(X)[:, 1]) == pytest.approx(area)
    with pytest.raises(ValueError, match="output='list' is unknown"):
        MixtureClassifier(output="list").fit(X, y)


@pytest.mark.parametrize("asker", ["search", "estimator"])
def test_a_pipeline_routes_metadata_to_a_search(asker):
    X = measurements(60).to_numpy()
    given = {"sample_weight": np.arange(60) % 3, "known_labels": np.r_[0, 1, [-1] * 58]}
    expected = quick().fit(StandardScaler().fit_transform(X), **given)
    with sklearn.config_context(enable_metadata_routing=True):
        search = ModelSearch(quick(), {"n_components": [2]}, plain=True)
        requester = search if asker == "search" else search.estimators
        requester.set_fit_request(sample_weight=True, known_labels=True)
        scaler = StandardScaler().set_fit_request(sample_weight=False)
        assert make_pipeline(scaler, search).fit(X, **given)[-1].loglik_ == expected.loglik_


@pytest.mark.unsanitized
def test_a_joblib_worker_keeps_to_its_thread_limit():
    def counts():
        joblib.cpu_count = lambda: 8
        return [tasks.thread_count(n_jobs) for n_jobs in (None, -1, 5)]

    with joblib.parallel_config("loky", inner_max_num_threads=3):
        assert joblib.Parallel(2)([joblib.delayed(counts)()]) == [[3, 3, 5]]


@pytest.mark.unsanitized
def test_a_notebook_shows_a_plot_once_and_a_bar_without_widgets(tmp_path):
    pytest.importorskip("ipykernel")
    from jupyter_client.manager import KernelManager

    manager = KernelManager(transport="ipc", connection_file=str(tmp_path / "kernel.json"))
    manager.kernel_spec.argv[0] = sys.executable
    manager.start_kernel()
    client = manager.client()

    def run(code):
        outputs = []
        reply = client.execute_interactive(code, output_hook=outputs.append, timeout=120)
        assert reply["content"]["status"] == "ok", reply["content"]
        return [output["content"] for output in outputs]

    try:
        client.start_channels()
        client.wait_for_ready(120)
        run("%matplotlib inline\nimport sys, time, mixmodpy\nsys.modules['ipywidgets'] = None")
        run("model = mixmodpy.Mixture(1).fit(mixmodpy.data('faithful')[['waiting']])")
        for cell in ("model.barplot()", "figure = model.barplot()"):
            assert sum("image/png" in out.get("data", {}) for out in run(cell)) == 1
        run("tasks = mixmodpy.engine.tasks; tasks.PATIENCE = 0")
        printed = "".join(o.get("text", "") for o in run("tasks.run_tasks(time.sleep, [.5], 1, 1)"))
        assert "task" in printed
        assert "Warning" not in printed
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)
