"""A uniform class that takes up the outliers of continuous columns (Banfield and Raftery, 1993)."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd

from mixmodpy.model import checks
from mixmodpy.model._kernel import Kernel
from mixmodpy.model.estimates import Estimates, Profile
from mixmodpy.model.family import Family
from mixmodpy.model.terms.wrappers._noise import NoiseKernel
from mixmodpy.model.terms.wrappers.wrapper import Wrapper
from mixmodpy.tables.arrays import Flags, Floats, Integers, padded
from mixmodpy.tables.partitioned import over_parts, rows_at_hand
from mixmodpy.tables.schema import Schema, names
from mixmodpy.tables.table import Table

ROWS_PER_AXIS = 10  # with fewer, the box on the principal axes is much too small


def noise_box(table: Table) -> tuple[Floats, Floats]:
    """The centres and widths of a box with the volume that the continuous columns fill.

    As in mclust, that is the smaller of the bounding boxes on the columns and on the principal
    axes. The second needs complete rows. The box has the proportions of the first.
    """
    d, rows = len(table.continuous), rows_at_hand(table)
    axes = np.eye(d)
    if not np.isnan(rows.continuous).any() and d > 1 and rows.n_distinct >= ROWS_PER_AXIS * d:
        axes = np.hstack([axes, np.linalg.eigh(np.cov(rows.continuous, aweights=rows.weights))[1]])
    found = np.array(over_parts(table, partial(_ranges, axes[:, d:])))
    lowest, highest = np.fmin.reduce(found[:, 0]), np.fmax.reduce(found[:, 1])
    widths, turned = np.split(highest - lowest, [d])
    if len(turned) and turned.min() > 1e-6 * widths.min():
        widths = widths * min(1, np.exp(np.log(turned / widths).mean()))
    return (lowest + highest)[:d] / 2, widths


def _ranges(axes: Floats, table: Table) -> Floats:
    values = table.continuous[:, table.weights > 0]
    values = np.vstack([values, axes.T @ values])
    return np.array([np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1)])


@dataclass(frozen=True, eq=False)
class Noisy(Wrapper):
    """A law for continuous columns, and beside its classes one whose density is constant.

    The density is one over the box's volume, even outside the box, so new outliers are noise too.

    Attributes
    ----------
    inner : Family
        The law of the other classes, which it numbers without the noise.
    is_noise : ndarray of shape (K,)
    centres, widths : ndarray of shape (d,)
    counted : bool
        Whether the volume counts as a parameter here, as it does in one term of a model.
    """

    inner: Family
    is_noise: np.ndarray
    centres: Floats
    widths: Floats
    counted: bool = True

    tag = "noisy"
    prefers_bootstrap = True

    @classmethod
    def around(cls, law: Family, centres: Floats, widths: Floats, counted: bool) -> Self:
        """A term with a noise class after its own."""
        is_noise = np.arange(law.n_classes + 1) == law.n_classes
        return cls(
            replace(law, columns=None),
            is_noise,
            centres,
            widths,
            counted,
            columns=law.columns,
            given=law.given,
        )

    @property
    def pieces(self) -> tuple[Family, ...]:
        return (self.inner,)

    def with_parts(self, parts: Iterable[Family]) -> Self:
        return replace(self, inner=next(iter(parts)))

    def _joined(self, values: Iterable[Any], filling: Any = np.nan) -> np.ndarray:
        return self._in_all_classes(next(iter(values)), filling)

    @property
    def name(self) -> str:
        return f"{self.inner.name} with noise"

    @property
    def n_classes(self) -> int:
        return len(self.is_noise)

    @property
    def noise_classes(self) -> Flags:
        return self.is_noise

    @property
    def _places(self) -> Integers:
        return np.where(self.is_noise, -1, np.cumsum(~self.is_noise) - 1)

    def select(self, classes: Integers) -> Self:
        places = self._places[classes]
        return replace(self, inner=self.inner.select(places[places >= 0]), is_noise=places < 0)

    def check(self, schema: Schema) -> None:
        flags, inner = self.is_noise, self.inner
        checks.require(flags.dtype == bool and flags.ndim == 1, "is_noise must be flags")
        plain = inner.kind == "continuous" and not inner.noise_classes.any()
        checks.require(plain and inner.columns is None, "noise needs a law for continuous columns")
        checks.require(0 < inner.n_classes == (~flags).sum(), "the laws differ in their classes")
        checks.shaped("centres", self.centres, len(schema.continuous))
        checks.shaped("widths", self.widths, len(schema.continuous))
        checks.require((self.widths > 0).all(), "widths must be positive")
        inner.check(schema)

    def kernel(self, table: Table) -> Kernel:
        uniform = -np.log(self.widths) @ ~np.isnan(table.continuous)
        return NoiseKernel(self.inner.kernel(table), self._places, padded(uniform[None])[0])

    def taken_from(self, schema: Schema, source: Family, theirs: Schema) -> Self | None:
        if not (isinstance(source, Noisy) and np.array_equal(source.is_noise, self.is_noise)):
            return None
        inner = self.inner.taken_from(schema, source.inner, theirs)
        return None if inner is None else replace(self, inner=inner)

    def estimates(self, schema: Schema) -> list[Estimates]:
        """The noise class has the centre and the variances of its box, and 0 for the rest."""
        groups = self.inner.estimates(schema)
        moments = {"mean": self.centres, "variance": self.widths**2 / 12}
        moments |= {"centre": moments["mean"], "scale": moments["variance"]}
        return [
            g._replace(values=self._in_all_classes(g.values, moments.get(g.name, 0)))
            for g in groups
        ]

    def tables(self, schema: Schema, classes: pd.Index) -> dict[str, pd.DataFrame]:
        ends = self.centres[:, None] + np.outer(self.widths, [-0.5, 0.5])
        columns = pd.Index(names(schema.continuous), name="column", tupleize_cols=False)
        own = (k if isinstance(k, str) else f"class {k}" for k in classes[self.is_noise])
        title = f"Uniform noise ({', '.join(own)})"
        box = pd.DataFrame(ends, columns, ["from", "to"])
        return self.inner.tables(schema, classes[~self.is_noise]) | {title: box}

    def n_parameters(self, schema: Schema) -> int:
        return self.inner.n_parameters(schema) + self.counted * bool(self.is_noise.any())

    def profiles(self, schema: Schema) -> list[Profile]:
        found = zip(super().profiles(schema), self.centres, self.widths**2 / 12, strict=True)
        return [
            Profile(*np.where(self.is_noise, np.c_[box], np.array(profile[:2])))
            for profile, *box in found
        ]

    def densities(self, table: Table, column: int, x: np.ndarray) -> Floats:
        return self._joined([self.inner.densities(table, column, x)], 1 / self.widths[column])

    def expected(self, table: Table, shares: Floats) -> np.ndarray:
        return super().expected(table, shares) + np.outer(self.centres, shares @ self.is_noise)

    def draw_like(self, table: Table, classes: Integers, rng: np.random.Generator) -> np.ndarray:
        noise = self.centres + self.widths * (rng.random((len(classes), len(self.widths))) - 0.5)
        return np.where(self.is_noise[classes], noise.T, super().draw_like(table, classes, rng))
