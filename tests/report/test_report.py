"""The parts of a paper: the table of fit, the profile plot, the classes in words, the folder."""

import csv
import os
import re
from xml.etree import ElementTree

import numpy as np
import openpyxl
import pandas as pd
import pytest
from helpers import mixed_table
from matplotlib.text import Text
from PIL import Image

from mixmodpy import Mixture, MixtureClassifier, ModelSearch, data, load, write_report
from mixmodpy.plots.labels import shortened
from mixmodpy.report import pictures
from mixmodpy.results.fit_table import verdict, with_best

STEM = "Thinking about the last twelve months, how strongly do you agree with this statement? - "
SCALE = ["Strongly disagree", "Disagree", "Neither agree nor disagree", "Agree", "Strongly agree"]
NAMES = ["=1+1", "$5 & <b>more</b> $"]


@pytest.fixture(scope="module")
def search():
    votes = data("votes").iloc[:, 1:7]
    return ModelSearch(Mixture(), {"n_components": [3, 1, 2]}, plain=True, random_state=0).fit(
        votes
    )


def long_survey(n_items, n_classes, n=400):
    """Questions of 150 characters, half with one stem, and a model of them that is quick to fit."""
    rng = np.random.default_rng(0)
    z, columns = rng.integers(n_classes, size=n), {}
    for j in range(n_items):
        own = f"I have often felt that matter number {j} of my daily life deserves more attention "
        text = (STEM + own if j % 2 else f"Q{j} {own * 2}")[:150]
        levels = SCALE if j % 3 == 0 else ["No", "Yes"]
        usual = rng.integers(len(levels), size=n_classes)[z]
        codes = np.where(rng.random(n) < 0.6, usual, rng.integers(len(levels), size=n))
        columns[text] = pd.Categorical.from_codes(codes, levels)
    return Mixture(n_classes, init=z, max_iter=3, tol=0).fit(pd.DataFrame(columns))


def assert_readable(figure):
    """No two texts overlap, and none leaves the figure."""
    figure.canvas.draw()
    hidden = {
        tick.label1
        for ax in figure.axes
        for axis in (ax.xaxis, ax.yaxis)
        for tick in axis.majorTicks
        if not min(axis.get_view_interval()) <= tick.get_loc() <= max(axis.get_view_interval())
    }
    texts = [
        t for t in figure.findobj(Text) if t.get_visible() and t.get_text() and t not in hidden
    ]
    boxes = [(text.get_text(), text.get_window_extent()) for text in texts]
    for text, box in boxes:
        assert figure.bbox.padded(1).count_contains(box.corners()) == 4, text
    for i, (text, box) in enumerate(boxes):
        assert not box.padded(-0.5).count_overlaps([other for _, other in boxes[i + 1 :]]), text
    return [text for text, _ in boxes]


def test_the_table_of_fit_has_each_models_own_figures(search):
    table = search.fit_table(vlmr=True)
    n = len(data("votes").iloc[:, 1:7].dropna(how="all"))
    models = {model.n_components_: model for model in search.estimators_}
    assert table.index.tolist() == [1, 2, 3]
    for k, row in table.iterrows():
        assert row["bic"] == pytest.approx(-2 * row["loglik"] + row["n_parameters"] * np.log(n))
        assert row["smallest_class"] == models[k].weights_.min()
        assert row["loglik"] == models[k].loglik_
    test = models[2].likelihood_ratio_test(
        data("votes").iloc[:, 1:7], method="vlmr", alternative=models[3]
    )
    assert table["vlmr_p_value"][3] == pytest.approx(test.p_value)
    assert np.isnan(table["vlmr_p_value"][1])
    for name in ("aic", "bic", "sabic", "caic", "icl"):
        marked = [k for k, best in table["best"].items() if name in best.split(", ")]
        assert marked == [table[name].idxmin()]


def test_a_number_of_replicates_tests_every_row():
    grid = {"n_components": [1, 2], "covariance": ["EEE", "VVV"]}
    search = ModelSearch(Mixture(), grid, random_state=0).fit(data("faithful"))
    table = search.fit_table(vlmr=False, bootstrap=3)
    assert table.index.tolist() == [1, 2, 1, 2]
    assert table["model"].iloc[0] == search.results_["model"][0]
    assert table["bootstrap_p_value"].fillna(-1).tolist() == [-1, 0.25, -1, 0.25]
    assert table["vlmr_p_value"].isna().all()


def test_a_spurious_fit_is_never_the_best_and_disagreement_is_said():
    columns = {
        "aic": [30, 20, 10, 0],
        "bic": [30, 20, 25, 0],
        "entropy": [np.nan, 0.8, 0.7, 1],
        "vlmr_p_value": [np.nan, 0.001, 0.001, 0.001],
        "bootstrap_p_value": [np.nan, 0.05, 0.3, 0.001],
        "remark": ["", "", "", "Spurious: a pile."],
    }
    table = with_best(pd.DataFrame(columns, [1, 2, 3, 4]), ["aic", "bic"], [0] * 4)
    assert table["best"].tolist() == ["", "bic, entropy, bootstrap_p_value", "aic", ""]
    said = "The criteria disagree: BIC and the bootstrap test favour 2 classes; AIC favours 3 "
    assert verdict(table, "bic").startswith(said)


@pytest.mark.parametrize(
    "labels",
    [
        [f"{STEM}{item}" for item in ("I like tea", "I like cake")],
        [
            f"How {q} do you do each of these things in a usual week? [{x}]"
            for q in ("often", "gladly")
            for x in "AB"
        ],
        [f"{j % 2} {'same words ' * 6}{j}{' and so on' * 8}" for j in range(12)],
        ["x" * 80 + middle + "x" * 80 for middle in "abc"],
        [f"how_often_do_you_travel_to_your_place_of_work_by_{x}" for x in ("bus", "car")],
        ["a  b", "a b", 1, "1"],
    ],
)
def test_shortened_labels_are_short_and_never_the_same(labels):
    texts = shortened(labels, 40).texts
    assert len(set(texts)) == len(labels)
    assert max(map(len, texts)) <= 46


def test_a_shared_stem_goes_first():
    found = shortened([f"{STEM}I like tea", f"{STEM}I like cake", "Age"], 160)
    assert found == (["… I like tea", "… I like cake", "Age"], STEM.removesuffix(" - "))


def test_sixty_long_questions_and_eight_classes_stay_readable():
    model = long_survey(60, 8).name_classes([f"Rather unenthusiastic group {k}" for k in range(8)])
    figure = model.plot_profiles(intervals=False)
    texts = assert_readable(figure)
    labels = [label.get_text() for ax in figure.axes for label in ax.get_yticklabels()]
    assert len(set(labels)) == 60
    assert [text for text in texts if text in SCALE] == SCALE


def test_heat_maps_of_long_questions_stay_readable():
    figure = long_survey(36, 2).local_dependence(n_replicates=0).plot()
    assert_readable(figure)
    assert len({label.get_text() for label in figure.axes[0].get_yticklabels()}) == 29


def test_the_profile_plot_draws_the_estimates_and_their_intervals():
    table = mixed_table(200, continuous=1, levels=(2, 3), counts=0)[0]
    model = Mixture(random_state=0).fit(table)
    figure = model.plot_profiles()
    assert_readable(figure)
    answers, means, bars = figure.axes
    errors = model.standard_errors(method="sandwich").reset_index().set_index(["column", "level"])
    expected = errors.loc[[("q0", "level 1")]]
    np.testing.assert_allclose(
        [line.get_xdata()[0] for line in answers.lines], expected["estimate"]
    )
    drawn = [one.get_segments()[0][:, 0] for one in answers.collections[1:]]
    np.testing.assert_allclose(drawn, expected[["lower", "upper"]])
    standardised = (model.means_[:, 0] - table["x0"].mean()) / table["x0"].std(ddof=0)
    np.testing.assert_allclose([x.get_xdata()[0] for x in means.lines[:2]], standardised, 1e-4)
    widths = [np.ptp(path.vertices[:, 0]) / 0.92 for path in bars.collections[0].get_paths()]
    np.testing.assert_allclose(widths, model.probabilities_["q1"].to_numpy().ravel(), atol=1e-12)


def test_a_class_is_described_by_what_sets_it_apart():
    rng = np.random.default_rng(0)
    z = np.arange(400) < 100
    columns = {"noise": rng.choice(["a", "b"], 400), "smokes": np.where(z, "yes", "no")}
    table = pd.DataFrame(columns | {"age": rng.normal(30 + 20 * z, 3)})
    small = Mixture(random_state=0).fit(table).describe_classes()[1]
    assert small.startswith("Class 1 (25%) stands out by “yes” on smokes (100%, against 0% in")
    assert "high age (mean 50, against 30)" in small
    assert "noise" not in small


def test_names_reach_tables_figures_and_model_files(tmp_path):
    votes = data("votes")
    model = Mixture(random_state=0).fit(answers := votes.iloc[:, 1:6]).name_classes(NAMES)
    assert model.predictors(votes["Class"]).coefficients.columns.tolist() == NAMES
    assert set(model.predict(answers)) == {0, 1}
    model.save(tmp_path / "m.json")
    saved = load(tmp_path / "m.json")
    assert saved.predict_proba(answers).columns.tolist() == NAMES
    assert saved.summary()["Probabilities"].columns.tolist() == NAMES
    assert (
        sum(text.startswith(tuple(NAMES)) for text in assert_readable(saved.plot_profiles())) == 2
    )
    assert saved.name_classes({1: "B"}).class_names_ == [NAMES[0], "B"]
    assert model.fit(answers).class_names_ is None
    for wrong in (["a"], ["a", "a"], ["a", 1], ["a", " "], {2: "c"}):
        with pytest.raises(ValueError, match="class"):
            model.name_classes(wrong)


def test_write_report_writes_a_papers_files_in_which_text_stays_text(tmp_path):
    votes = data("votes")
    answers = votes.iloc[:, 3:6].rename(columns={"el-salvador-aid": "@SUM(A1)"})
    model = Mixture(random_state=0).fit(answers).name_classes(NAMES)
    page = write_report(model, tmp_path, outcomes=votes["Class"]).read_text("utf-8")
    assert "three-step method with BCH weights (Bakk and Vermunt, 2016)" in page
    assert "Bakk, Z. and Vermunt" in page
    assert "Schwarz" not in page  # nothing was chosen by BIC
    some = answers.dropna(how="all")
    assert f"Of {len(some)} rows, {some.isna().any(axis=1).sum()} " in page
    assert not re.search(r"[\s(]--[a-z]", page)
    assert Image.open(tmp_path / "figures/profiles.png").info["dpi"] == pytest.approx(
        (300, 300), 1e-3
    )
    drawn = " ".join(ElementTree.parse(tmp_path / "figures/profiles.svg").getroot().itertext())
    assert all(text in drawn for text in [*NAMES, "@SUM(A1)"])
    with open(tmp_path / "tables/probabilities.csv", encoding="utf-8-sig") as file:
        header, *rows = csv.reader(file)
    assert (header[2], rows[-1][0]) == ("'=1+1", "'@SUM(A1)")
    assert float(rows[-1][2]) == model.probabilities_["@SUM(A1)"].iloc[0, 1]
    book = openpyxl.load_workbook(tmp_path / "tables.xlsx")
    assert len(book.sheetnames) == len(os.listdir(tmp_path / "tables"))
    assert (book["probabilities"]["C1"].value, book["probabilities"]["C1"].data_type) == (
        "=1+1",
        "s",
    )
    rows = pd.read_csv(tmp_path / "classes.csv")
    classified = rows["class"].notna().to_numpy()
    assert np.flatnonzero(~classified).tolist() == [107, 183, 248, 394]  # which have no answer
    assert rows["class"][classified].tolist() == model.labels_[classified].tolist()
    assert load(tmp_path / "model.json").class_names_ == NAMES


def test_a_new_report_replaces_an_old_one_only_if_asked_and_keeps_what_was_edited(
    search, tmp_path, monkeypatch
):
    monkeypatch.setattr(pictures, "DPI", 20)
    write_report(search, tmp_path)
    (tmp_path / "figures/map.svg").write_text("mine")
    saved = load(tmp_path / "model.json")  # which has no rows to map, and no rivals
    with pytest.raises(ValueError, match="overwrite=True"):
        write_report(saved, tmp_path)
    write_report(saved, tmp_path, overwrite=True)
    assert sorted(os.listdir(tmp_path / "figures")) == ["map.svg", "profiles.png", "profiles.svg"]
    with pytest.raises(TypeError, match="clustering estimator"):
        write_report(MixtureClassifier(), tmp_path)
