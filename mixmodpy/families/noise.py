"""A uniform class that takes up the outliers of continuous columns (Banfield and Raftery, 1993)."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd

from mixmodpy.families import checks
from mixmodpy.families._kernel import Kernel
from mixmodpy.families._noise import NoiseKernel
from mixmodpy.families.base import Family, Spike
from mixmodpy.families.degeneracy import rows_at_hand
from mixmodpy.families.estimates import FIXED, Estimates, Flags, Profile
from mixmodpy.tables.arrays import Floats, Integers, padded
from mixmodpy.tables.partitioned import over_parts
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
class Noisy(Family):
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

    kind = "continuous"
    tag = "noisy"
    parameters = ()
    prefers_bootstrap = True

    @classmethod
    def around(cls, law: Family, centres: Floats, widths: Floats, counted: bool) -> Self:
        """A term with a noise class after its own."""
        is_noise = np.arange(law.n_classes + 1) == law.n_classes
        return cls(
            replace(law, columns=None), is_noise, centres, widths, counted, columns=law.columns
        )

    def __getattr__(self, name: str) -> Any:
        """The inner law's parameters, which are missing in the noise class."""
        inner = vars(self).get("inner")
        if name == "correlated":
            return getattr(inner, name)
        if inner is None or name not in inner.parameters:
            raise AttributeError(name)
        return self._with_noise(getattr(inner, name), np.nan)

    def matrices(self, columns: Integers | None = None) -> Floats:
        return self._with_noise(self.inner.matrices(columns), np.nan)  # type: ignore[attr-defined]

    def _with_noise(self, values: np.ndarray, filling: Any) -> np.ndarray:
        result = np.full((self.n_classes, *values.shape[1:]), filling, values.dtype)
        result[~self.is_noise] = values
        return result

    def _around(self, inner: Family) -> Self:
        return replace(self, inner=inner)

    @property
    def name(self) -> str:
        return f"{self.inner.name} with noise"

    @property
    def n_classes(self) -> int:
        return len(self.is_noise)

    @property
    def independent(self) -> bool:
        return self.inner.independent

    @property
    def noise_classes(self) -> Flags:
        return self.is_noise

    @property
    def pinned(self) -> Flags:
        return self._with_noise(self.inner.pinned, True)

    @property
    def _places(self) -> Integers:
        return np.where(self.is_noise, -1, np.cumsum(~self.is_noise) - 1)

    def select(self, classes: Integers) -> Self:
        places = self._places[classes]
        return replace(self, inner=self.inner.select(places[places >= 0]), is_noise=places < 0)

    def check(self, schema: Schema) -> None:
        flags, inner = self.is_noise, self.inner
        checks.require(flags.dtype == bool and flags.ndim == 1, "is_noise must be flags")
        plain = getattr(inner, "kind", "") == self.kind and not inner.noise_classes.any()
        checks.require(plain and inner.columns is None, "noise needs a law for continuous columns")
        checks.require(0 < inner.n_classes == (~flags).sum(), "the laws differ in their classes")
        checks.shaped("centres", self.centres, len(schema.continuous))
        checks.shaped("widths", self.widths, len(schema.continuous))
        checks.require((self.widths > 0).all(), "widths must be positive")
        inner.check(schema)

    def kernel(self, table: Table) -> Kernel:
        uniform = -np.log(self.widths) @ ~np.isnan(table.continuous)
        return NoiseKernel(self.inner.kernel(table), self._places, padded(uniform[None])[0])

    def pack(self) -> Floats:
        return self.inner.pack()

    def unpack(self, theta: Floats) -> Self:
        return self._around(self.inner.unpack(theta))

    def step_scales(self, table: Table) -> Floats:
        return self.inner.step_scales(table)

    def advice(self, table: Table) -> list[str]:
        return self.inner.advice(table)

    def remarks(self, table: Table, shares: Floats) -> list[str]:
        return self.inner.remarks(table, shares[~self.is_noise])

    def fewest_rows(self) -> int:
        return self.inner.fewest_rows()

    def spikes(self, table: Table) -> list[Spike]:
        numbers = np.flatnonzero(~self.is_noise)
        return [
            spike._replace(k=int(numbers[spike.k]), rivals=self._with_noise(spike.rivals, False))
            for spike in self.inner.spikes(table)
        ]

    def allowing_for_rounding(self, table: Table) -> Self:
        inner = self.inner.allowing_for_rounding(table)
        return self if inner is self.inner else self._around(inner)

    def blunted(self, blunt: bool = True) -> Self:
        inner = self.inner.blunted(blunt)
        return self if inner is self.inner else self._around(inner)

    def loosened(self, schema: Schema) -> Self:
        return self._around(self.inner.loosened(schema))

    def taken_from(self, schema: Schema, source: Family, theirs: Schema) -> Self | None:
        if not (isinstance(source, Noisy) and np.array_equal(source.is_noise, self.is_noise)):
            return None
        inner = self.inner.taken_from(schema, source.inner, theirs)
        return None if inner is None else self._around(inner)

    def estimates(self, schema: Schema) -> list[Estimates]:
        """The noise class has the centre and the variances of its box, and 0 for the rest."""
        groups = self.inner.estimates(schema)
        moments = {"mean": self.centres, "variance": self.widths**2 / 12}
        moments |= {"centre": moments["mean"], "scale": moments["variance"]}
        return [
            g._replace(values=self._with_noise(g.values, moments.get(g.name, 0))) for g in groups
        ]

    def on_boundary(self, table: Table, sizes: Floats) -> list[Flags]:
        found = self.inner.on_boundary(table, sizes[~self.is_noise])
        return [self._with_noise(flags, False) for flags in found]

    def restrained(self, schema: Schema) -> list[Flags]:
        return [self._with_noise(flags, False) for flags in self.inner.restrained(schema)]

    def tables(self, schema: Schema, classes: pd.Index) -> dict[str, pd.DataFrame]:
        ends = self.centres[:, None] + np.outer(self.widths, [-0.5, 0.5])
        columns = pd.Index(names(schema.continuous), name="column", tupleize_cols=False)
        own = (k if isinstance(k, str) else f"class {k}" for k in classes[self.is_noise])
        title = f"Uniform noise ({', '.join(own)})"
        box = pd.DataFrame(ends, columns, ["from", "to"])
        return self.inner.tables(schema, classes[~self.is_noise]) | {title: box}

    def n_parameters(self, schema: Schema) -> int:
        return self.inner.n_parameters(schema) + self.counted * bool(self.is_noise.any())

    def covering(self, table: Table) -> Self:
        return self._around(self.inner.covering(table))

    def blanked(self, schema: Schema) -> Self:
        return self._around(self.inner.blanked(schema))

    def n_identified(self, schema: Schema) -> int:
        return self.inner.n_identified(schema) + self.counted * bool(self.is_noise.any())

    def parameter_map(self, schema: Schema, sizes: Floats | None = None) -> Integers:
        own = None if sizes is None else sizes[~self.is_noise]
        return self._with_noise(self.inner.parameter_map(schema, own), FIXED)

    def shifted(self, schema: Schema, step: Floats) -> Self:
        return self._around(self.inner.shifted(schema, step[~self.is_noise]))

    def scores(self, table: Table) -> Floats:
        return self._with_noise(self.inner.scores(table).swapaxes(0, 1), 0).swapaxes(0, 1)

    def curvature(self, table: Table, weights: Floats, moving: Flags) -> Floats:
        kept = ~self.is_noise
        return self._with_noise(self.inner.curvature(table, weights[:, kept], moving[kept]), 0)

    def profiles(self, schema: Schema) -> list[Profile]:
        return [
            Profile(
                self._with_noise(np.asarray(profile.centres), centre),
                self._with_noise(np.asarray(profile.variances), width**2 / 12),
            )
            for profile, centre, width in zip(
                self.inner.profiles(schema), self.centres, self.widths, strict=True
            )
        ]

    def densities(self, schema: Schema, column: int, x: np.ndarray) -> Floats:
        return self._with_noise(self.inner.densities(schema, column, x), 1 / self.widths[column])

    def outlines(self, pair: Integers, radius: float) -> list[tuple[Floats, Floats]]:
        """The noise class, which comes last, has none."""
        return self.inner.outlines(pair, radius)

    def expected(self, table: Table, shares: Floats) -> np.ndarray:
        in_noise = shares @ self.is_noise
        within = self.inner.expected(table, shares[:, ~self.is_noise])
        return within + np.outer(self.centres, in_noise)

    def draw(self, schema: Schema, classes: Integers, rng: np.random.Generator) -> np.ndarray:
        places = self._places[classes]
        values = (
            self.centres + self.widths * (rng.random((len(classes), len(self.widths))) - 0.5)
        ).T
        values[:, places >= 0] = self.inner.draw(schema, places[places >= 0], rng)
        return values
