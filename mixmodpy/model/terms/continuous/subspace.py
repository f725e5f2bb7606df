"""The eight high-dimensional models (MIXMOD documentation, section 5.4)."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from scipy.linalg import svd

from mixmodpy.model import checks
from mixmodpy.model._kernel import Kernel
from mixmodpy.model.terms.continuous._subspace import SubspaceKernel
from mixmodpy.model.terms.continuous.flaws.degeneracy import variance_floors
from mixmodpy.model.terms.continuous.gaussian import Continuous
from mixmodpy.notes import Note
from mixmodpy.tables.arrays import Floats, Integers
from mixmodpy.tables.schema import Schema
from mixmodpy.tables.table import Table


class Freedom(NamedTuple):
    """What a model lets vary, apart from the means and the axes."""

    a_by_class: bool
    a_by_axis: bool
    b_by_class: bool
    dimension_by_class: bool


# A name lists the variances inside (A) and outside (B) the subspace, its orientation (Q) and its
# dimension (D), each with what it varies by: the class k, or the axis j.
FREEDOMS = {
    "AkjBkQkDk": Freedom(True, True, True, True),
    "AkBkQkDk": Freedom(True, False, True, True),
    "AkjBkQkD": Freedom(True, True, True, False),
    "AjBkQkD": Freedom(False, True, True, False),
    "AkjBQkD": Freedom(True, True, False, False),
    "AjBQkD": Freedom(False, True, False, False),
    "AkBkQkD": Freedom(True, False, True, False),
    "AkBQkD": Freedom(True, False, False, False),
}
SUBSPACES = tuple(FREEDOMS)


def subspace_code(name: Any) -> str:
    """One of SUBSPACES, from that name or from the paper's, such as "akjbkDkdk"."""
    for code in SUBSPACES:
        papers = code.partition("Q")[0].lower() + "Dkd" + code.partition("D")[2]
        if isinstance(name, str) and name.strip("[]").replace("δ", "d") in (code, papers):
            return code
    raise ValueError(f"subspace={name!r} is unknown. Choose from {', '.join(SUBSPACES)}.")


class Spectrum(NamedTuple):
    """A class's size, mean, and the min(n_k, d) eigenpairs of W_k / n_k, the largest first."""

    size: float
    mean: Floats
    values: Floats
    axes: Floats


def class_spectra(table: Table) -> list[Spectrum]:
    """The spectrum of each labelled class, from its rows. A missing cell is its column's mean."""
    assert table.labels is not None
    if Spectrum not in table.memo:
        spectra = []
        for k in range(table.labels.max() + 1):
            members = np.flatnonzero((table.labels == k) & (table.weights > 0))
            rows, weights = table.numbers.values[:, members].T, table.weights[members]
            mean = rows[0] + np.average(rows - rows[0], axis=0, weights=weights)
            scaled = (rows - mean) * np.sqrt(weights / weights.sum())[:, None]
            _, singular, axes = svd(scaled, full_matrices=False, overwrite_a=True)
            spectra.append(Spectrum(weights.sum(), mean, singular**2, axes))
        table.memo[Spectrum] = spectra
    return table.memo[Spectrum]


def estimate_variances(
    model: str, sizes: Floats, eigenvalues: list[Floats], dimensions: Integers, d: int
) -> tuple[Floats, Floats]:
    """(70) to (75), from the eigenvalues of each W_k / n_k.

    ``dimensions`` is (..., K), so that many choices can be tried at once.

    Returns
    -------
    a : ndarray of shape (..., K, q)
        With q the largest dimension. Past a class's own dimension it repeats b.
    b : ndarray of shape (..., K)
    """
    freedom, q, shares = FREEDOMS[model], dimensions.max(), sizes / sizes.sum()
    leading = np.array([np.pad(values[:q], (0, max(q - len(values), 0))) for values in eigenvalues])
    beyond = np.array([values[q:].sum() for values in eigenvalues])
    inside = np.arange(q) < dimensions[..., None]
    a = leading * inside
    b = (beyond + (leading * ~inside).sum(axis=-1)) / (d - dimensions)
    if not freedom.a_by_axis:
        a = (a.sum(axis=-1) / dimensions)[..., None]
    if not freedom.a_by_class:
        a = (shares[:, None] * a).sum(axis=-2, keepdims=True)
    if not freedom.b_by_class:
        b = (b @ shares)[..., None] * np.ones(len(sizes))
    return np.where(inside, a, b[..., None]), b


def variance_floor(table: Table) -> float:
    """The variance, in any direction, at which a class counts as degenerate."""
    return float(variance_floors(table).sum())


@dataclass(frozen=True, eq=False)
class Subspace(Continuous):
    """A Gaussian law with variances a_kj along δ_k axes, and one variance b_k elsewhere.

    Attributes
    ----------
    axes : ndarray of shape (K, q, d)
        Orthonormal rows, where q is the largest dimension. Those past δ_k are 0.
    variances : ndarray of shape (K, q)
        The a_kj. Those past δ_k are not used.
    noise : ndarray of shape (K,)
        The b_k.
    dimensions : ndarray of shape (K,)
        The δ_k.
    model : str
        One of SUBSPACES.
    """

    axes: Floats
    variances: Floats
    noise: Floats
    dimensions: Integers
    model: str

    tag = "subspace"
    parameters = ("means", "axes", "variances", "noise")
    smooth = False

    @classmethod
    def estimate(cls, table: Table, model: str, dimensions: Integers) -> Subspace:
        """The estimate from labelled rows. If cells are missing, it is only a start for EM."""
        sizes, means, values, found = zip(*class_spectra(table), strict=True)
        d = len(table.continuous)
        axes = np.zeros((len(sizes), dimensions.max(), d))
        for k, dimension in enumerate(dimensions):
            axes[k, :dimension] = found[k][:dimension]
        a, b = estimate_variances(model, np.array(sizes), list(values), dimensions, d)
        return cls(np.array(means), axes, a, b, dimensions, model)

    @property
    def name(self) -> str:
        shown = self.dimensions if FREEDOMS[self.model].dimension_by_class else self.dimensions[:1]
        return f"subspace {self.model} (dimension {', '.join(map(str, shown))})"

    @property
    def in_words(self) -> str:
        return "means and main directions of spread"

    @property
    def _excess(self) -> Floats:
        """The a_kj - b_k."""
        return self.variances - self.noise[:, None]

    def matrices(self, columns: Integers | None = None) -> Floats:
        axes = self.axes if columns is None else self.axes[:, :, columns]
        picked = np.arange(axes.shape[2]) if columns is None else np.asarray(columns)
        result = axes.transpose(0, 2, 1) @ (self._excess[:, :, None] * axes)
        return result + self.noise[:, None, None] * (picked[:, None] == picked)

    def diagonals(self) -> Floats:
        return np.einsum("kj,kjc,kjc->kc", self._excess, self.axes, self.axes) + self.noise[:, None]

    def started_from(self, other: Continuous, columns: Integers) -> Self:
        raise ValueError("A subspace model is estimated from labelled rows, and takes no start.")

    def select(self, classes: Integers) -> Self:
        law, dimensions = super().select(classes), self.dimensions[classes]
        q = dimensions.max()
        return replace(
            law, axes=law.axes[:, :q], variances=law.variances[:, :q], dimensions=dimensions
        )

    def covering(self, table: Table) -> Self:
        """A few axes determine the covariance of any two columns, seen together or not."""
        return self

    def check(self, schema: Schema) -> None:
        K, d = self.n_classes, len(schema.continuous)
        checks.require(self.model in FREEDOMS, f"{self.model!r} is no subspace model")
        checks.shaped("dimensions", self.dimensions, K)
        checks.within("dimensions", self.dimensions, 1, d - 1)
        shared = (self.dimensions == self.dimensions[0]).all()
        checks.require(shared or FREEDOMS[self.model].dimension_by_class, "dimensions must agree")
        q = int(self.dimensions.max())
        checks.shaped("means", self.means, K, d)
        checks.shaped("axes", self.axes, K, q, d)
        checks.shaped("variances", self.variances, K, q)
        checks.shaped("noise", self.noise, K)
        checks.positive_definite("variances", np.column_stack([self.variances, self.noise]))
        checks.within("axes", self.axes, -1 - checks.TOLERANCE, 1 + checks.TOLERANCE)
        used = np.eye(q) * (np.arange(q) < self.dimensions[:, None, None])
        error = abs(self.axes @ self.axes.transpose(0, 2, 1) - used)
        checks.require((error <= checks.TOLERANCE).all(), "axes must be orthonormal")

    def kernel(self, table: Table) -> Kernel:
        floors = variance_floors(table)
        return SubspaceKernel(table.numbers, floors, self.dimensions, *FREEDOMS[self.model][:3])

    def n_parameters(self, schema: Schema) -> int:
        """Table 2 without the proportions. As there, each dimension counts as a parameter."""
        (K, d), delta, freedom = self.means.shape, self.dimensions, FREEDOMS[self.model]
        n_axes = (delta * d - delta * (delta + 1) // 2).sum()
        a_of_class = delta if freedom.a_by_axis else np.ones(K, np.int64)
        n_a = a_of_class.sum() if freedom.a_by_class else a_of_class[0]
        n_others = sum(K if free else 1 for free in freedom[2:])
        return int(K * d + n_axes + n_a + n_others)

    def draw(self, schema: Schema, classes: Integers, rng: np.random.Generator) -> np.ndarray:
        rows = rng.standard_normal((len(classes), self.means.shape[1]))
        for k, axes in enumerate(self.axes):
            white, root = rows[classes == k], np.sqrt(self.noise[k])
            stretch = (white @ axes.T) * (np.sqrt(self.variances[k]) - root)
            rows[classes == k] = self.means[k] + root * white + stretch @ axes
        return rows.T

    def advice(self, table: Table) -> list[Note]:
        text = (
            "The rows of a class must span more directions than its subspace has. Lower "
            "dimensions, or a model with a common b such as 'AkjBQkD', may fit."
        )
        return [Note("singular", text)]

    def tables(self, schema: Schema, classes: pd.Index) -> dict[str, pd.DataFrame]:
        axis_numbers = np.arange(self.variances.shape[1])
        inside = np.where(axis_numbers < self.dimensions[:, None], self.variances, np.nan)
        rows = [*(f"along axis {j + 1} (a)" for j in axis_numbers), "elsewhere (b)"]
        variances = pd.DataFrame(np.vstack([inside.T, self.noise]), rows, classes)
        return {"Subspace variances": variances} | super().tables(schema, classes)
