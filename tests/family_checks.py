"""What must hold for every family. Subclass FamilyChecks, and implement ``case``."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mixmodpy.engine.posterior import posterior
from mixmodpy.engine.stages import Stage
from mixmodpy.inference.scores import FreeParameters
from mixmodpy.model.estimates import Unanswered
from mixmodpy.search.strategy import Strategy, fit_model


def iterate(model, table, n, **stage):
    """The fit after n plain iterations from a model."""
    return fit_model(model, table, Strategy(model, (Stage(max_iter=n, tol=0, **stage),)))


class FamilyChecks:
    seeds = range(3)
    has_scores = True

    def case(self, seed):
        """A Model whose classes differ, though not yet at a maximum, and its collapsed Table."""
        raise NotImplementedError

    def penalty(self, model):
        """What the M step adds to the log-likelihood."""
        return 0.0

    def test_em_never_lowers_its_objective(self):
        for seed in self.seeds:
            model, table = self.case(seed)
            objectives = []
            for _ in range(15):
                fit = iterate(model, table, 1)
                model = fit.model
                objectives.append(fit.loglik + self.penalty(model))
            assert np.diff(objectives).min() >= -1e-11 * abs(objectives[0])
            assert objectives[-1] > objectives[0]

    def test_row_order_does_not_matter(self):
        model, table = self.case(0)
        shuffled = table.take(np.random.default_rng(0).permutation(table.n_rows))
        assert iterate(model, shuffled, 5).loglik == pytest.approx(
            iterate(model, table, 5).loglik, rel=1e-10
        )

    def test_weights_equal_repeated_rows(self):
        model, table = self.case(0)
        repeats = np.random.default_rng(0).integers(4, size=table.n_rows)
        weighted = replace(table, weights=table.weights * repeats)
        repeated = table.take(np.repeat(np.arange(table.n_rows), repeats))
        assert iterate(model, weighted, 5).loglik == pytest.approx(
            iterate(model, repeated, 5).loglik, rel=1e-10
        )

    def test_selecting_classes_permutes_the_probabilities(self):
        model, table = self.case(0)
        order = np.roll(np.arange(model.n_classes), 1)
        expected = posterior(model, table).probabilities[:, order]
        assert_allclose(posterior(model.select(order), table).probabilities, expected, atol=1e-12)

    def test_draws_follow_the_density(self):
        """Each class's mean posterior probability, over draws from the mixture, is its share.

        And the true parameters lose to a refit only by about half the parameter count.
        """
        model, table = self.case(0)
        model = iterate(model, table, 3).model
        drawn, classes = model.sample(20_000, np.random.default_rng(1))
        rows = posterior(model, drawn)
        residuals = rows.probabilities - (classes[:, None] == np.arange(model.n_classes))
        assert np.abs(residuals.mean(axis=0)).max() < 4.5 * 0.5 / np.sqrt(len(classes))
        gain = iterate(model, drawn.collapsed(), 3).loglik - rows.loglik
        assert gain < model.n_parameters + 10

    def test_scores_are_the_derivatives_of_the_rows_densities(self):
        model, table = self.case(0)
        model = iterate(model, table, 3).model
        if not self.has_scores:
            with pytest.raises(Unanswered):
                FreeParameters.of(model)
            return
        free = FreeParameters.of(model)
        assert len(free) == model.n_parameters - model.noise.any()  # whose volume counts too
        scores = free.unit_scores(table)
        for step in np.random.default_rng(0).normal(scale=1e-6, size=(3, len(free))):
            up, down = (posterior(free.moved(s), table).log_densities for s in (step, -step))
            assert_allclose(scores @ step, (up - down) / 2, rtol=1e-5, atol=1e-11)
        rows = np.arange(3, 20)
        assert_allclose(free.unit_scores(table.take(rows)), scores[rows], rtol=1e-5, atol=1e-6)
