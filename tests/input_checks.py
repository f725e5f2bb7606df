"""Ordinary input that breaks mixture software. Subclass the mixins, and implement ``make``.

CommonChecks suits any clustering estimator. CategoricalChecks and ContinuousChecks add what
applies to one that takes such columns.
"""

import io
import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import mixed_table
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

from mixmodpy import ModelSearch


def answers(n=200, **options):
    settings = {"continuous": 0, "counts": 0, "levels": (2, 3, 4, 3, 2, 3)} | options
    return mixed_table(n, **settings)[0]


def measurements(n=200, **options):
    return mixed_table(n, **{"levels": (), "counts": 0, "continuous": 2, "gap": 6} | options)[0]


def drawn_texts(figure):
    """Render a figure, and return every text on it."""
    from matplotlib.text import Text

    figure.set_layout_engine("none")  # which would measure every text twice more
    figure.savefig(io.BytesIO(), format="raw", dpi=20)
    return [text.get_text() for text in figure.findobj(Text)]


class Checks:
    def make(self, **settings):
        """A quick estimator with two classes and a seed, changed by ``settings``."""
        raise NotImplementedError

    def table(self, n=200, **options):
        """A table that the estimator takes."""
        return answers(n, **options)


class CommonChecks(Checks):
    def test_missing_values_with_no_complete_row(self):
        frame = self.table()
        frame = frame.mask(np.arange(len(frame))[:, None] % frame.shape[1] == range(frame.shape[1]))
        frame.iloc[0] = np.nan
        model = self.make().fit(frame)
        assert_allclose(model.predict_proba(frame).iloc[0], model.weights_, rtol=1e-9)
        assert model.score_samples(frame).iloc[0] == pytest.approx(0, abs=1e-9)
        assert model.score_samples(frame).sum() == pytest.approx(model.loglik_)

    def test_a_column_with_nothing_observed_is_an_error(self):
        with pytest.raises(ValueError, match="'void' has no observed value"):
            self.make().fit(self.table().assign(void=np.nan))

    def test_integer_weights_equal_repeated_rows(self):
        frame = self.table()
        weights = np.random.default_rng(0).integers(4, size=len(frame))
        weighted = self.make().fit(frame, sample_weight=weights)
        repeated = self.make().fit(frame.loc[frame.index.repeat(weights)])
        assert_allclose(weighted.criteria_, repeated.criteria_, rtol=1e-9)
        assert_allclose(weighted.predict_proba(frame), repeated.predict_proba(frame), atol=1e-6)
        assert len(weighted.labels_) == len(frame)

    def test_fractional_weights_are_a_surveys_and_negative_ones_are_an_error(self):
        frame = self.table()
        weights = np.random.default_rng(0).uniform(0.2, 2, len(frame))
        model = self.make().fit(frame, sample_weight=weights)
        mean = np.average(model.score_samples(frame), weights=weights)
        assert model.loglik_ == pytest.approx(len(frame) * mean)
        kish = weights.sum() ** 2 / np.square(weights).sum()
        bic = -2 * kish * mean + model.n_parameters_ * np.log(kish)
        assert model.criteria_["bic"] == pytest.approx(bic)
        assert model.bic(frame, 1000 * weights) == pytest.approx(bic)
        weights[7] = -1
        with pytest.raises(ValueError, match="position 7 is -1"):
            self.make().fit(frame, sample_weight=weights)

    def test_a_constant_column_is_set_aside(self):
        frame = self.table()
        with pytest.warns(UserWarning, match="Constant columns.*'same', 'word'"):
            model = self.make().fit(frame.assign(same=2.5, word="yes"))
        assert model.loglik_ == self.make().fit(frame).loglik_
        assert "'same'" in str(model.summary())

    def test_hopeless_tables_are_refused(self):
        frame = self.table()
        with pytest.raises(ValueError, match="no rows"):
            self.make().fit(frame.iloc[:0])
        with pytest.raises(ValueError, match="'id' has a different value in every row"):
            self.make().fit(frame.assign(id=[f"person {i}" for i in frame.index]))

    def test_more_classes_than_distinct_rows_fails_that_candidate_alone(self):
        frame = self.table(60)
        with pytest.raises(ValueError, match="distinct rows"):
            self.make(n_components=61).fit(frame)
        search = ModelSearch(self.make(), {"n_components": [61, 1]}).fit(frame)
        assert search.results_["n_components"].tolist() == [1, 61]
        assert "distinct rows" in search.results_["error"].iloc[1]

    def test_a_seed_fixes_the_result_for_any_number_of_threads(self):
        frame = self.table()
        one, three = (self.make(n_jobs=n_jobs).fit(frame) for n_jobs in (1, 3))
        assert one.loglik_ == three.loglik_
        assert_array_equal(one.predict_proba(frame), three.predict_proba(frame))
        assert (np.diff(one.weights_) <= 0).all()

    def test_every_result_comes_from_the_winning_start(self):
        frame, model = self.table(gap=1.5), self.make()
        labels = model.fit_predict(frame)
        assert_array_equal(labels, model.labels_)
        assert_array_equal(labels, model.predict(frame))
        assert model.score(frame) * len(frame) == pytest.approx(model.loglik_)
        assert model.bic(frame) == pytest.approx(model.criteria_["bic"])
        t = model.predict_proba(frame).to_numpy()
        entropy = -(t[t > 0] * np.log(t[t > 0])).sum()
        assert model.criteria_["icl"] == pytest.approx(model.criteria_["bic"] + 2 * entropy)

    def test_the_frame_is_untouched_and_its_index_kept(self):
        frame = self.table(missing=0.05).set_axis([f"row {i // 2}" for i in range(200)])
        before = frame.copy(deep=True)
        model = self.make().fit(frame)
        for result in (model.predict, model.predict_proba, model.score_samples):
            assert result(frame).index.equals(frame.index)
        assert model.labels_.index.equals(frame.index)
        pd.testing.assert_frame_equal(frame, before)

    def test_it_clones_pickles_and_samples(self):
        frame = self.table()
        model = self.make().fit(frame)
        assert clone(model).fit(frame).loglik_ == model.loglik_
        assert_array_equal(pickle.loads(pickle.dumps(model)).predict(frame), model.labels_)
        drawn, classes = model.sample(50)
        assert list(drawn.columns) == list(frame.columns)
        assert (model.predict(drawn) == classes).mean() > 0.7


class CategoricalChecks(Checks):
    @pytest.mark.parametrize(
        "labels",
        [[0, 1, 2, 3], [-7, -2, 5, 40], [False, True, "x", "y"], ["é", "да", "是", "نعم"]],
        ids=["from zero", "gaps and negative", "boolean", "any script"],
    )
    def test_the_coding_of_levels_does_not_matter(self, labels):
        codes = answers().apply(lambda column: column.cat.codes)
        plain = self.make().fit(codes + 1)
        recoded = codes.apply(lambda column: pd.Series([labels[code] for code in column]))
        model = self.make().fit(recoded)
        assert model.loglik_ == pytest.approx(plain.loglik_, abs=1e-2)
        assert model.n_parameters_ == plain.n_parameters_
        assert set(model.probabilities_["q2"].columns) == set(labels)

    def test_a_declared_level_that_never_occurs_is_shown(self):
        frame = answers()
        frame["q0"] = frame["q0"].cat.add_categories("never")
        model = self.make().fit(frame)
        assert "never" in model.probabilities_["q0"]
        assert any("'q0'" in note and "'never'" in note for note in model.summary().notes)
        impossible = frame.iloc[:3].assign(q0="never")
        assert_allclose(model.predict_proba(impossible).sum(axis=1), 1)

    def test_new_data_are_matched_by_name(self):
        frame = answers()
        model = self.make().fit(frame)
        some = frame[frame["q2"] != "level 0"]
        other = some.iloc[:, ::-1].apply(lambda c: c.cat.remove_unused_categories())
        other["q1"] = other["q1"].cat.reorder_categories(other["q1"].cat.categories[::-1])
        other["q3"] = other["q3"].astype(str)
        assert_array_equal(model.predict_proba(other), model.predict_proba(some))

    def test_an_unseen_level_is_an_error_or_a_missing_answer(self):
        frame = answers()
        new = frame.iloc[:4].assign(q1="other")
        with pytest.raises(ValueError, match=r"'q1' holds 'other'.*handle_unknown='ignore'"):
            self.make().fit(frame).predict(new)
        model = self.make(handle_unknown="ignore").fit(frame)
        assert_array_equal(model.predict_proba(new), model.predict_proba(new.assign(q1=np.nan)))

    def test_unequal_numbers_of_levels_are_drawn_and_labels_stay_text(self):
        frame = answers().rename(columns={"q0": "<b>", "q1": r"$\nothing{$"})
        frame["q2"] = frame["q2"].cat.rename_categories(["<b>", "$x$", "=1+1", "_a"])
        model = self.make().fit(frame)
        assert [p.shape[1] for p in model.probabilities_.values()] == [2, 3, 4, 3, 2, 3]
        assert_allclose([p.sum(axis=1) for p in model.probabilities_.values()], 1)
        summary = model.summary()
        assert "q2" in str(summary)
        html = summary.as_html()
        assert "&lt;b&gt;" in html
        assert "<b>" not in html
        bars, overview = drawn_texts(model.barplot()), drawn_texts(model.plot())
        assert overview
        assert any("q2" in text for text in bars)
        assert not [text for text in bars + overview if "$" in text.replace(r"\$", "")]


class ContinuousChecks(Checks):
    @pytest.mark.parametrize(
        "change",
        [lambda x: x + 1e9, lambda x: x.astype("float32"), lambda x: x * [1e-6, 1e6]],
        ids=["offset", "float32", "scales"],
    )
    def test_units_do_not_change_the_classes(self, change):
        frame = measurements()
        assert_array_equal(self.make().fit_predict(change(frame)), self.make().fit_predict(frame))

    def test_infinity_is_an_error_at_once(self):
        frame = measurements()
        frame.loc[3, "x1"] = -np.inf
        with pytest.raises(ValueError, match="'x1' holds -inf in row 3"):
            self.make().fit(frame)

    def test_a_far_row_gets_finite_probabilities(self):
        model = self.make().fit(measurements())
        far = pd.DataFrame({"x0": [1e8, -1e150], "x1": [-1e8, 1e150]})
        assert_allclose(model.predict_proba(far).sum(axis=1), 1)

    def test_probabilities_of_zero_leave_the_entropy_finite(self):
        model = self.make().fit(measurements(gap=1e4))
        assert np.isfinite(model.criteria_).all()
        assert model.criteria_["icl"] == pytest.approx(model.criteria_["bic"], abs=1e-3)
