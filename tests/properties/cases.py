"""Random small studies: some laws, rows that suit them, and a start."""

import warnings
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from hypothesis import strategies as st

from mixmodpy import Mixture, laws


def numbers(rng, z):
    return rng.normal(3 * z, 1 + z / 2)


def floored(rng, z):
    return numbers(rng, z).clip(0)


def answers(rng, z):
    return np.digitize(2 * z - 1 + rng.logistic(size=len(z)), [-1, 1])


def counts(rng, z):
    return rng.poisson((2 + 6 * z) * rng.gamma(3, 1 / 3, len(z))) * (rng.random(len(z)) > 0.2)


# Each law's term on some columns, and the values of one of those columns given the classes z.
LAWS = {
    "gaussian": (laws.gaussian, numbers),
    "gaussian VEI": (lambda columns: laws.gaussian(columns, "VEI"), numbers),
    "tied variances": (lambda columns: laws.gaussian(columns, "VVI", equal="variance"), numbers),
    "student": (laws.student, numbers),
    "sal": (lambda columns: laws.sal(columns, "EEE"), numbers),
    "censored": (lambda columns: laws.censored(columns, 0, None), floored),
    "multinomial": (laws.multinomial, answers),
    "multinomial Ej": (lambda columns: laws.multinomial(columns, "Ej"), answers),
    "ordinal": (laws.ordinal, answers),
    "cumulative": (lambda columns: laws.ordinal(columns, "cumulative"), answers),
    "joint": (laws.joint, answers),
    "poisson": (laws.poisson, counts),
    "zero inflated": (laws.zero_inflated, counts),
    "negative binomial": (laws.negative_binomial, counts),
    "inflated negative binomial": (lambda columns: laws.negative_binomial(columns, True), counts),
}
# The first steps of these depend on approximate integrals, and so on the order of the columns.
SHAPED = {
    "shaped": (lambda columns: laws.shaped(columns, ("skewed", "censored")), floored),
    "trait": (lambda columns: laws.traits(columns, equal=True, shapes="ordinal"), answers),
}
LAWS |= SHAPED


@dataclass(frozen=True)
class Case:
    """``beside`` holds a value for each row, by the name of an argument of ``fit``."""

    laws: tuple[str, ...]
    frame: pd.DataFrame
    start: pd.Series
    beside: dict
    settings: dict

    @classmethod
    def of(cls, names, seed=0, n=150, missing=0.0, beside=(), **settings):
        rng = np.random.default_rng(seed)
        z = np.arange(n) % 2
        values = {f"{name} {j}": LAWS[name][1](rng, z) for name in names for j in range(2)}
        frame = pd.DataFrame(values)
        gaps = rng.random(frame.shape) < missing
        frame = frame.mask(gaps & ~gaps.all(axis=1, keepdims=True))
        offered = {
            "groups": pd.Series(np.arange(n) // 2 % 2, name="site").map({0: "north", 1: "south"}),
            "covariates": pd.Series(z + 2 * rng.normal(size=n), name="age"),
        }
        return cls(tuple(names), frame, pd.Series(z), {x: offered[x] for x in beside}, settings)

    def _repr_pretty_(self, printer, cycle):
        printer.text(f"{self.laws}, {len(self.frame)} rows, {list(self.beside)}, {self.settings}")

    def rows(self, positions):
        """Those rows, in that order."""

        def taken(values):
            return values.iloc[positions].reset_index(drop=True)

        beside = {name: taken(values) for name, values in self.beside.items()}
        return replace(self, frame=taken(self.frame), start=taken(self.start), beside=beside)

    def fit(self, sample_weight=None, **settings):
        """By default a few steps from the start, which any sound code takes alike."""
        terms = [LAWS[name][0]([f"{name} 0", f"{name} 1"]) for name in self.laws]
        steps = {"init": self.start, "max_iter": 4, "tol": 0, "random_state": 0}
        model = Mixture(2, terms=terms, **(steps | self.settings | settings))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            return model.fit(self.frame, sample_weight=sample_weight, **self.beside)

    def probabilities(self, model):
        return model.predict_proba(self.frame, **self.beside).to_numpy()


@st.composite
def cases(draw):
    exact = [name for name in LAWS if name not in SHAPED]
    names = draw(st.lists(st.sampled_from(exact), min_size=1, max_size=3, unique=True))
    beside = draw(st.sets(st.sampled_from(["groups", "covariates"])))
    free = "groups" in beside and draw(st.booleans())
    seed, n = draw(st.integers(0, 2**32)), draw(st.integers(120, 300))
    missing = draw(st.sampled_from([0, 0.1]))
    return Case.of(names, seed, n, missing, sorted(beside), invariant=not free)
