"""What a reader is told: the classes' names, shares within bounds, and a screenful."""

import re
import sys

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.text import Text
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from clustericat import ConditionalCorrelation
from comodes import ConditionalModes
from mixmodpy import Mixture, data
from mixmodpy.cli import main
from mixmodpy.plots.labels import counted
from mixmodpy.results.sentences import class_sentences
from mixmodpy.results.summary import Summary

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture(scope="module")
def people():
    """Three classes. No row that is assigned to the first is a member, so BCH overshoots."""
    rng = np.random.default_rng(0)
    classes = rng.choice(3, 600, p=[0.5, 0.3, 0.2])
    yes = np.array([[0.85] * 8, [0.85] * 4 + [0.15] * 4, [0.15] * 8])[classes]
    items = pd.DataFrame((rng.random(yes.shape) < yes).astype(int)).add_prefix("q")
    member = (items.sum(axis=1) <= 4).astype(int)
    return items, pd.DataFrame({"member": member, "wage": rng.normal(classes)})


@pytest.fixture(scope="module")
def model(people):
    return Mixture(3, n_init=3, random_state=0).fit(people[0]).name_classes(["Ay", "Bee", "Cee"])


def test_no_text_calls_a_named_class_by_its_number(people, model):
    predictors, outcomes = model.predictors(people[1]["wage"]), model.outcomes(people[1])
    results = [model, predictors, outcomes, model.classification_diagnostics()]
    texts = [str(result.summary()) for result in results]
    for figure in (model.plot(), model.barplot(), predictors.plot()):
        texts += [text.get_text() for text in figure.findobj(Text)]
        pyplot.close(figure)
    assert re.findall(r"[Cc]lass(?:es)? (?:\d|Ay|Bee|Cee)\b", "\n".join(texts)) == []
    assert re.search("The BCH share of 'member' would .* in “(Ay|Cee)”", outcomes.notes[0])
    summary = predictors.summary()
    assert_frame_equal(summary["Odds ratios against “Ay”"], predictors.odds_ratios())


def test_auto_takes_from_ml_only_the_shares_that_bch_puts_out_of_bounds(people, model):
    auto, bch, ml = (model.outcomes(people[1], method=method) for method in ("auto", "bch", "ml"))
    assert not bch.means["member"].between(0, 1).all()
    assert_allclose(auto.means["member"], ml.means["member"], atol=1e-6)
    assert_frame_equal(auto.table.loc["wage"], bch.table.loc["wage"])
    assert_frame_equal(auto.tests, bch.tests)
    assert_frame_equal(auto.pairs, bch.pairs)
    shares = auto.table.loc["member"]
    assert shares["std_error"].isna().tolist() == shares["estimate"].isin([0, 1]).tolist()


def test_the_block_models_are_named_only_for_a_table_that_they_take(people):
    items = people[0].assign(copy=people[0]["q0"])
    for table, named in ((items, True), (items.join(people[1]["wage"]), False)):
        (note,) = Mixture(1).fit(table).local_dependence(n_replicates=0).summary().notes[:1]
        assert "laws.joint" in note
        assert ("ConditionalModes" in note) == named


def test_the_command_fills_one_screen_with_shares_in_bounds(people, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    pd.concat(people, axis=1).to_csv("t.csv", index=False)
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.setenv("LINES", "24")
    assert main(["fit", "t.csv", "-k", "1:4", "--starts", "2", "--outcomes", "member,wage"]) == 0
    text = capsys.readouterr().out
    assert len(lines := text.splitlines()) < 24
    assert max(map(len, lines)) <= 80
    assert all(part in text for part in ("Class 2 (", " BIC ", "The classes differ in member"))
    assert " ".join(text.split()).count("(adjusted p ") == 2
    assert not re.search(r"Ekjh|-\d+%|10[1-9]%|Warnings", text)


def test_counts_agree_with_their_nouns():
    text = "1 row(s) have 2 class(es), and 1,001 cell(s) are 1 item(s)"
    assert counted(text) == "1 row has 2 classes, and 1,001 cells are 1 item(s)"


def test_classes_that_lead_with_the_same_answer_get_a_further_one():
    patterns = np.array([[1, 1, 0], [1, 0, 1], [0, 0, 0], [0, 1, 1]])
    z = np.repeat(np.arange(4), [10, 10, 90, 90])
    frame = pd.DataFrame(patterns[z], columns=list("abc")).astype("category")
    model = Mixture(4, init=z).fit(frame).fitted.model
    sentences = class_sentences(model, range(4), most=1, compared=False)
    assert sum("“1” on a (100%) and " in sentence for sentence in sentences) == 2
    assert len({sentence.partition(" by ")[2] for sentence in sentences}) == 4


def test_a_long_block_of_columns_is_printed_whole_within_the_width():
    names = [f"a-long-question-{i}" for i in range(14)]
    blocks = pd.DataFrame({"columns": [", ".join(names), "age"], "rho": [0.25, 0.5]})
    text = str(Summary("Fit", tables={"Blocks": blocks}))
    assert max(map(len, text.splitlines())) <= 100
    assert re.findall(r"a-long[\w-]+", text) == names
    assert re.findall(r"0\.\d+", text) == ["0.2500", "0.5000"]


def test_the_block_models_plots_tell_long_questions_apart():
    frame = data("votes").dropna().iloc[:, 1:9]
    stem = "Thinking of the House of Representatives, how did your member vote on these bills?"
    frame.columns = [f"{stem} - bill {i} on $" for i in range(8)]
    modes = ConditionalModes(2, n_init=1, burn_in=20, n_draws=20, random_state=0).fit(frame)
    blocks = ConditionalCorrelation(2, n_init=1, patience=10, random_state=0).fit(frame)
    for figure in (modes.plot_blocks(), modes.plot_sharing().figure, blocks.plot_blocks()):
        figure.draw_without_rendering()
        shown = " ".join(text.get_text() for text in figure.findobj(Text))
        assert "Thinking" not in shown
        assert {a or b for a, b in re.findall(r"bill (\d)|… (\d)", shown)} == set("01234567")
