"""The integrated likelihood (31), and the condition of Appendix A."""

import math
from fractions import Fraction
from itertools import product

import comodes_twins
import numpy as np
import pytest
from helpers import reference

from comodes import integrated_loglik
from comodes.identification import is_identifiable


def test_the_values_of_the_r_package():
    records = reference("comodes")["integrated_block_likelihood"]
    ours = [integrated_loglik(r["counts"], r["m"], r["modes"]) for r in records]
    assert len(ours) == 14
    assert ours == pytest.approx([r["log_value"] for r in records], abs=1e-8, rel=0)


def test_exact_fractions():
    """With whole counts the integrals are those of polynomials."""
    counts, m, value = [7, 4, 4, 1, 0], 6, Fraction(1)
    for h in range(1, 5):
        a, b, x = counts[h - 1], sum(counts[h:]), Fraction(1, m - h + 1)
        terms = (
            (-1) ** i * math.comb(b, i) * (1 - x ** (a + i + 1)) / (a + i + 1) for i in range(b + 1)
        )
        value *= sum(terms) / (m - h)
        expected = math.log(value / (m - h) ** b)
        assert integrated_loglik(counts, m, h) == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("scale", [0.37, 1, 60, 1e3, 1e6, 1e9])
@pytest.mark.parametrize("m", [6, 243, 4**30, 7**500], ids=["6", "243", "4^30", "7^500"])
def test_counts_and_blocks_of_any_size(scale, m):
    for counts in ([30, 28, 25, 4, 3], [5, 5, 5, 5, 5, 5], [9]):
        for n_modes in range(6):
            scaled = scale * np.array(counts)
            expected = comodes_twins.log_evidence(scaled, m, n_modes)
            # Where a class has a single crossing, terms the size of the counts cancel.
            rounding = 1e-14 * scaled.sum() * (math.log(m) + 25)
            assert integrated_loglik(scaled, m, n_modes) == pytest.approx(
                expected, abs=1e-10 + rounding, rel=0
            )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([3, -1], 4, 1), "counts"),
        (([3, np.nan], 4, 1), "counts"),
        (([3, 1, 1], 2, 1), "n_crossings.*at least 3"),
        (([3, 1], 2, 2), "at most 1 modes"),
        (([3, 1], 2, -1), "n_modes"),
    ],
)
def test_impossible_blocks_are_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        integrated_loglik(*arguments)


def test_identifiability_against_every_tripartition():
    rng, verdicts = np.random.default_rng(0), []
    for _ in range(150):
        g, d = rng.integers(2, 7), rng.integers(1, 6)
        n_modes = rng.integers(rng.integers(3), 7, size=(g, d))
        xi = n_modes.min(axis=0) + 1
        expected = any(
            sum(min(g, xi[np.equal(sets, i)].prod()) for i in range(3)) >= 2 * g + 2
            for sets in product(range(3), repeat=d)
            if len(set(sets)) == 3
        )
        assert is_identifiable(n_modes) == expected
        verdicts.append(expected)
    assert 30 < sum(verdicts) < 120
    assert is_identifiable(np.array([[0]]))
