"""One set of checks, from the kernel to the model file, over every law that a term can have."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
import term_twins
from family_checks import FamilyChecks, iterate
from numpy.testing import assert_allclose
from scipy.special import gammaln, xlogy

from mixmodpy import Mixture, laws, load
from mixmodpy.engine.posterior import posterior
from mixmodpy.inference.curvature import information_of
from mixmodpy.inference.scores import FreeParameters


@dataclass(frozen=True, eq=False)
class Binomial(laws.Law):
    """Successes in a set number of trials. Written from docs/architecture.md alone."""

    odds: np.ndarray
    trials: int

    tag = "test_binomial"
    kind = "count"
    parameters = positive = ("odds",)

    @classmethod
    def pooled(cls, table, n_classes, trials):
        means = table.mean_counts
        return cls(np.tile(means / (trials - means), (n_classes, 1)), trials)

    def log_densities(self, table):
        y, n = table.counts.T[:, None], self.trials
        ways = gammaln(n + 1) - gammaln(y + 1) - gammaln(n - y + 1)
        return np.nansum(ways + xlogy(y, self.odds) - n * np.log1p(self.odds), axis=2)

    def statistics(self, table, weights):
        both = np.nan_to_num([table.counts, self.trials - table.counts])
        return np.einsum("ik,sji->ksj", weights, both)

    def updated(self, statistics):
        return replace(self, odds=statistics[:, 0] / statistics[:, 1])

    def draw(self, schema, classes, rng):
        return rng.binomial(self.trials, (self.odds / (1 + self.odds))[classes].T)

    def profiles(self, schema):
        shares = (self.odds / (1 + self.odds)).T
        return [laws.Profile(self.trials * p, self.trials * p * (1 - p)) for p in shares]


@cache
def survey(seed=0, n=400):
    """Two classes in levels q, counts n, b and z, and numbers x and s, with gaps and weights."""
    rng = np.random.default_rng(seed)
    k = (rng.random(n) < 0.4).astype(int)
    columns = {}
    for j, m in enumerate((3, 4, 5)):
        shifted = (-1) ** j * (2 * k - 1) + rng.logistic(size=n)
        columns[f"q{j}"] = np.digitize(shifted, np.linspace(-1.2, 1.2, m - 1))
        columns[f"n{j}"] = rng.negative_binomial(3, 3 / (3 + (3 + 9 * k) * 4**j))
        columns[f"z{j}"] = rng.poisson((3 + 6 * k) * rng.gamma(6, 1 / 6, n)) * (rng.random(n) > 0.3)
        columns[f"b{j}"] = rng.binomial(10, 0.3 + 0.3 * k)
        columns[f"x{j}"] = rng.normal(3 * k, 1 + k / 2) + 0.3 * columns.get("x0", 0)
        columns[f"s{j}"] = rng.normal(3 * k, 1.2).clip(-0.5, 3.5 if j else None)
    frame = pd.DataFrame(columns)
    return frame.mask(rng.random(frame.shape) < 0.08), k, rng.integers(1, 4, n) / 2


Q, N, Z, B, X, S = ([f"{letter}{j}" for j in range(3)] for letter in "qnzbxs")
TERMS = {
    "adjacent": [laws.ordinal(Q)],
    "cumulative": [laws.ordinal(Q, "cumulative")],
    "held ordinal": [
        laws.ordinal(Q, fixed={("effect", 1, "q0"): 1.0}, equal=[("effect", "q1")]),
        laws.poisson(B),
    ],
    "zero inflated": [laws.zero_inflated(Z)],
    "negative binomial": [laws.negative_binomial(N)],
    "inflated negative binomial": [laws.negative_binomial(Z, True, equal=["dispersion"])],
    "held poisson": [laws.poisson(B, fixed={("rate", 0, "b0"): 3}, equal=[("rate", "b1")])],
    "censored": [laws.censored(S)],
    "held censored": [laws.censored(S, fixed={("mean", 0, "s0"): 0}, equal="variance")],
    "held normal": [
        laws.gaussian(X, "VVI", fixed={("variance", 0, "x0"): 1}, equal=[("mean", "x1")])
    ],
    "held means": [laws.gaussian(X, "VEV", fixed={("mean", 0, "x0"): 0}, equal=[("mean", "x1")])],
    "held levels": [
        laws.multinomial(
            Q,
            fixed={("probability", 1, "q0", 0): 0.1, ("probability", None, "q2", 1): 0.15},
            equal=[("probability", "q1"), ("probability", "q2", 2)],
        ),
        laws.poisson(B),
    ],
    "joint": [laws.joint(Q[:2]), laws.multinomial(Q[2:]), laws.poisson(B)],
    "blocks": [laws.gaussian(X[:2]), laws.gaussian([X[2], S[0]], "EEE")],
    "noise": [laws.gaussian(X[:2], "EEE"), laws.gaussian(X[2]), laws.multinomial(Q[0])],
    "traits": [laws.traits(X, variances="by_class")],
    "shapes": [laws.traits([S[1], X[1]], 0, shapes={S[1]: "censored", X[1]: "heavy_tailed"})],
    "custom": [Binomial.term(B[:2], trials=10), laws.poisson(B[2])],
}


def estimator(name, **settings):
    return Mixture(2, terms=TERMS[name], noise=name == "noise", random_state=0, **settings)


def rows_of(name, seed=0):
    frame, classes, weights = survey(seed)
    frame = frame[[column for term in TERMS[name] for column in term.columns]].copy()
    if name == "noise":
        frame.loc[:39, X] = np.random.default_rng(seed).uniform(-9, 12, (40, 3))
        classes = np.where(frame.index < 40, 2, classes)
    return frame, classes, weights


@cache
def fitted(name):
    frame, _, weights = rows_of(name)
    return estimator(name, n_init=3, tol=1e-14).fit(frame, sample_weight=weights)


class TestTerm(FamilyChecks):
    seeds = range(2)

    @pytest.fixture(autouse=True, params=TERMS)
    def choose(self, request):
        self.name = request.param

    def case(self, seed):
        frame, classes, weights = rows_of(self.name, seed)
        start = np.where(frame.index % 4, classes, frame.index % 3 % 2)
        model = estimator(self.name, init=start, max_iter=0).fit(frame, sample_weight=weights)
        return model.fitted.model, model.fitted.table

    def test_densities_agree_with_the_twin(self):
        model, table = self.case(0)
        for term in model.terms:
            if not isinstance(term, Binomial):
                rows = term.own(table)
                expected = term_twins.log_densities(term, rows)
                assert_allclose(term.log_densities(rows), expected, rtol=1e-7, atol=1e-8)

    def test_a_fit_is_a_maximum_with_the_curvature_of_its_information(self):
        model, table = fitted(self.name).fitted.model, fitted(self.name).fitted.table
        free, rows = FreeParameters.of(model, table.total_weight), posterior(model, table)
        observed, _, complete = information_of(free, table)
        sizes = 1 / np.sqrt(complete)
        assert np.abs(table.weights @ free.unit_scores(table) * sizes).max() < 1e-3
        for step in 0.01 * sizes * np.random.default_rng(0).normal(size=(3, len(free))):
            up, down = (posterior(free.moved(s), table).loglik for s in (step, -step))
            assert 2 * rows.loglik - up - down == pytest.approx(step @ observed @ step, rel=1e-3)

    def test_the_default_search_does_as_well_as_the_true_classes(self):
        model, table = self.case(0)
        assert fitted(self.name).loglik_ >= iterate(model, table, 100).loglik - 1e-6

    def test_standard_errors_cover_every_column(self):
        model = fitted(self.name)
        errors = model.standard_errors(method="observed")
        assert set(errors.index.get_level_values("column")) >= set(model.feature_names_in_)
        assert (errors["std_error"].notna() | errors["boundary"]).all()

    def test_a_saved_model_is_the_same(self, tmp_path):
        model, frame = fitted(self.name), rows_of(self.name)[0]
        model.save(tmp_path / "model.json")
        loaded = load(tmp_path / "model.json")
        assert loaded.predict_proba(frame).equals(model.predict_proba(frame))
        assert str(loaded.summary()) == str(model.summary())
        assert loaded.terms == model.terms

    def test_imputed_numbers_are_the_means_of_drawn_ones(self):
        model = fitted(self.name)
        drawn, _ = model.sample(20_000, random_state=0)
        for column in drawn.columns[[0, -1]]:
            filled = model.impute(drawn.assign(**{column: np.nan}))[column]
            if drawn[column].dtype == "category":
                commonest = drawn[column].value_counts(normalize=True).max()
                assert (filled == drawn[column]).mean() > commonest - 0.005
            else:
                errors, rounding = filled - drawn[column], 0.5 * (drawn[column].dtype.kind == "i")
                assert abs(errors.mean()) < 4 * errors.sem() + rounding
                assert errors.var() < drawn[column].var()

    def test_a_warm_start_carries_on(self):
        frame, _, weights = rows_of(self.name)
        source = fitted(self.name)
        warm = estimator(self.name, init=source, max_iter=0).fit(frame, sample_weight=weights)
        assert warm.loglik_ == pytest.approx(source.loglik_, abs=1e-8)


@pytest.mark.parametrize(
    "name", ["negative binomial", "censored", "joint", "noise", "traits", "custom"]
)
def test_dask_gives_the_same_steps(name):
    dd = pytest.importorskip("dask.dataframe")
    frame, classes, _ = rows_of(name)
    start = estimator(name, init=classes, max_iter=0).fit(frame)
    steps = estimator(name, init=start, max_iter=2, tol=0)
    with pytest.importorskip("dask").config.set(scheduler="synchronous"):
        spread = steps.fit(dd.from_pandas(frame, 2)).loglik_
    assert spread == pytest.approx(steps.fit(frame).loglik_, rel=1e-9)


@pytest.mark.parametrize("name", ["noise", "custom"])
def test_every_column_has_its_profile_drawn(name):
    model = fitted(name)
    titles = [ax.get_title() for ax in model.barplot().axes if ax.has_data()]
    assert titles == list(model.feature_names_in_)


@pytest.mark.parametrize("name", ["held ordinal", "zero inflated", "held censored", "held levels"])
def test_the_bootstrap_agrees_with_the_information(name):
    errors = fitted(name).standard_errors(method="observed")["std_error"]
    drawn = fitted(name).standard_errors(method="bootstrap", n_replicates=30)["std_error"]
    assert 0.75 < np.median(drawn[errors > 1e-9] / errors[errors > 1e-9]) < 1.33
    assert (drawn[errors <= 1e-9] < 1e-9).all()


def test_a_law_from_outside_is_plotted_and_starts_from_another():
    frame, model = rows_of("custom")[0], fitted("custom")
    curves = [line.get_data() for line in model.hist().axes[0].lines]
    assert curves[-1][1].sum() == pytest.approx(1, abs=0.01)
    assert len(model.plot().axes) == 6
    plain = Mixture(2, column_types="count", random_state=0).fit(frame)
    warm, cold = (estimator("custom", init=init, n_init=1).fit(frame) for init in (plain, "random"))
    assert warm.loglik_ == pytest.approx(cold.loglik_)
    alone = Mixture(2, terms=[Binomial.term(B, trials=10)], init=warm).fit(frame)
    assert (alone.standard_errors().loc["odds", "std_error"] > 0).all()


def test_a_faulty_law_is_told_so_at_once():
    @dataclass(frozen=True, eq=False)
    class Careless(Binomial):
        tag = "test_careless"

        def log_densities(self, table):
            return np.full((table.n_rows, 1), np.nan)

    with pytest.raises(ValueError, match=r"Careless\.log_densities must give a number"):
        Mixture(terms=[Careless.term(B, trials=10)]).fit(survey()[0][B])
