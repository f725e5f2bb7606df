"""Clustericat's calls. The expected numbers were printed by Clustericat 0.5."""

import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import example_data
from input_checks import answers, drawn_texts
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats.contingency import association

from clustericat import (
    barplot,
    clustercat,
    partitioncat,
    plot,
    strategycat,
    summary,
    summary_dependencies,
)
from clustericat.partition import squared_cramer
from mixmodpy.frames.encoding import training_table


def quick(table, nb_cluster=2, **options):
    return clustercat(table, nb_cluster, strategy=strategycat(table, 2, 8), seed=0, **options)


@pytest.fixture(scope="module")
def res():
    """Appendix A."""
    dentist = example_data("dentist")
    st = strategycat(dentist, nb_init=25, stop_criterion=200)
    return clustercat(dentist, 2, modal=[2] * 5, strategy=st, seed=100)


def test_the_slots_hold_what_rs_hold(res):
    best = res["best_model"]
    found = best.parameters
    assert (best.nbcluster, res.models) == (2, [best])
    assert best.bic == pytest.approx(-7472.846, abs=0.01)
    assert_array_equal(best.sigma, [[1, 1, 1, 1, 1], [2, 2, 1, 1, 2]])
    assert_allclose(found.proportions, [0.8544, 0.1456], atol=1e-3)
    assert_allclose(found.tau[0][0], [0.9457, 0.0543], atol=1e-3)
    assert found.delta[0][0] == [["sound"] * 5, ["carious"] * 5]
    assert found.delta[1][0] == [["carious", "sound"], ["sound", "carious"]]
    # The second level is "carious", which R sorts first.
    assert_allclose(found.alpha[0][0][:, 1], [0.0250, 0.1856, 0.0271, 0.0583, 0.5001], atol=1e-3)
    assert_allclose(found.alpha[1][1][:, 1], [0.3945, 0.7054, 0.9048], atol=2e-3)
    assert found.rho[1][0] > 0.3275  # R's is not the largest
    assert best.probapost.shape == (3869, 2)
    assert_array_equal(best.partition, np.argmax(best.probapost, axis=1) + 1)


def test_the_summaries_print_once(res, capsys):
    assert summary(res) is None
    printed = capsys.readouterr().out
    assert printed.count("-7472.84") == 1
    assert "de1, de2, de3, de4, de5" in printed
    assert summary_dependencies(res) is None
    printed = capsys.readouterr().out
    assert printed.count("Rho = 0.35") == 1
    assert "Independent in class 2 (Rho = 0): de1, de2, de5." in printed


def test_the_plot_names_dentists_diagnoses_and_strengths(res):
    texts = drawn_texts(plot(res))
    assert {"de1", "de5", "0.35", "0.95", "0.05", "independent"} <= set(texts)
    assert texts.count("sound") == texts.count("carious") == 7
    assert "de3" in drawn_texts(barplot(res, 3))


def test_summaries_and_plots_show_the_blocks_of_the_votes(capsys):
    result = quick(example_data("votes_complete").iloc[:, 3:8])
    best, blocks = result.best_model, result.estimator.dependent_blocks_
    summary(result)
    assert capsys.readouterr().out.count(f"{best.bic:.4f}") == 1
    summary_dependencies(result)
    printed, texts = capsys.readouterr().out, drawn_texts(plot(result))
    assert any(blocks)
    for own, strengths in zip(blocks, best.parameters.rho, strict=True):
        for block, rho in zip(own, strengths, strict=False):
            assert f"Rho = {rho:.4f}" in printed
            assert f"{rho:.2f}" in texts
            assert all(name in printed for name in block)
    assert "el-salvador-aid" in drawn_texts(barplot(result, 3))


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("dentist", "11112"),
        ("alzheimer", "112222"),
        ("car", "1112122"),
        ("carcinoma", "1123131"),
        ("titanic", "1111"),
        ("lymphography", "1223224545511153334"),
    ],
)
def test_partitioncat_is_rs(name, expected):
    assert "".join(map(str, partitioncat(example_data(name)))) == expected


def test_cramers_v_is_scipys_on_the_rows_that_answer_both():
    frame = answers(missing=0.2)
    expected = [[association(pd.crosstab(frame[a], frame[b])) for a in frame] for b in frame]
    assert_allclose(squared_cramer(training_table(frame, "categorical")), np.square(expected))


def test_the_default_strategy_is_rs():
    st = strategycat(frame := answers())
    assert (st.nb_init, st.stop_criterion) == (5, 120)
    assert_array_equal(st.sigma, partitioncat(frame))


def test_models_are_kept_in_order_and_a_hopeless_one_fails_alone():
    result = quick(answers(60), [2, 61, 1])
    assert [model.nbcluster for model in result.models] == [1, 2, 61]
    assert result.best_model.bic == max(model.bic for model in result.models)
    assert "distinct rows" in result.models[2].error
    assert "distinct rows" in str(result.summary())
    assert pickle.loads(pickle.dumps(result)).best_model.bic == result.best_model.bic


def test_codes_text_and_arrays_give_one_fit():
    frame = answers()
    codes = frame.apply(lambda column: column.cat.codes)
    tables = (frame.astype(str), 5 * codes - 7, codes.to_numpy() + 1, codes.astype(float))
    assert_allclose([quick(t).best_model.bic for t in tables], quick(frame).best_model.bic)


def test_modal_declares_levels_that_never_occur():
    codes = answers().apply(lambda column: column.cat.codes + 1)
    result = quick(codes, 1, modal=[4, 3, 4, 3, 2, 3])
    assert result.estimator.probabilities_["q0"].columns.tolist() == [1, 2, 3, 4]
    assert any("'q0'" in note for note in result.summary().notes)


def test_gaps_an_index_and_a_constant_column():
    frame = answers(missing=0.1).assign(same="yes").set_axis(range(500, 700))
    frame.iloc[0] = np.nan
    before = frame.copy()
    with pytest.warns(UserWarning, match="Constant columns"):
        best = quick(frame).best_model
    assert_allclose(best.probapost.loc[500], best.parameters.proportions)
    assert best.partition.index.equals(frame.index)
    assert_array_equal(best.sigma[:, -1], 0)
    pd.testing.assert_frame_equal(frame, before)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda x: clustercat(x, 2, strategycat(x)), TypeError, "strategy="),
        (lambda x: clustercat(x, 2, strategy={"nb_init": 3}), TypeError, "strategycat"),
        (lambda x: clustercat(x, 0), ValueError, "nb_cluster"),
        (lambda x: clustercat(x, 2, modal=[2] * 6), ValueError, "'q1' 2 level"),
        (lambda x: clustercat(x, 2, modal=[2, 3]), ValueError, "2 entries"),
        (lambda x: clustercat(x, 2, strategy=strategycat(x[["q0"]])), ValueError, "6 columns"),
        (lambda x: clustercat(x.iloc[:0], 2), ValueError, "no rows"),
        (lambda x: clustercat(x.assign(id=x.index.astype(str)), 2), ValueError, "'id'"),
        (lambda x: clustercat(x.assign(far=[np.inf, 1] * 100), 2), ValueError, "'far'"),
        (lambda x: strategycat(x, nb_init=0), ValueError, "nb_init"),
        (summary_dependencies, TypeError, "result of clustercat"),
    ],
)
def test_bad_calls_are_explained(call, error, message):
    with pytest.raises(error, match=message):
        call(answers())
