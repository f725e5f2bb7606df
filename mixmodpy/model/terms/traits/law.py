"""The parameters of responses to traits, their kernel and their derivatives."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Self

import numpy as np
from scipy.linalg import qr
from scipy.special import logsumexp, ndtr

from mixmodpy.model import checks
from mixmodpy.model.estimates import FIXED, TINY, at_zero
from mixmodpy.model.family import Family
from mixmodpy.model.protocols.coverage import unseen_pairs
from mixmodpy.model.terms.traits import nodes
from mixmodpy.model.terms.traits._traits import TraitKernel
from mixmodpy.model.terms.traits.cells import Cells, listed
from mixmodpy.model.terms.traits.responses import BENDS, EXACT, LOGIT, Cuts, Pile, Scale
from mixmodpy.tables.arrays import Flags, Floats, Integers
from mixmodpy.tables.partitioned import rows_at_hand
from mixmodpy.tables.schema import ANY, Schema
from mixmodpy.tables.table import Table

ROUGH_PASSES, PASSES = 2, 4  # of expectation propagation
# What a row's log-density may be off by, for each number of traits; and the rows that judge it.
ACCURACIES, TRIED_ROWS = (0, 3e-7, 1e-5, 1e-4, 3e-4), 128
# Nodes times cells that a sweep may take: in a search, and for that accuracy.
ROUGH_WORK, MOST_WORK = 1e4, 1.2e7
SHARPEST = 1e7  # slope of a map that the kernel takes, as in _integrals.pyx
COLLAPSED = 1e-4  # a residual variance this share of the column's is 0


@dataclass(frozen=True, eq=False)
class TraitLaw(Family):
    """In class k, response r is intercept + loadings'z + error / scale, for standard normal traits
    z.

    Attributes
    ----------
    intercepts, scales : ndarray of shape (K, R)
        Only the ratios of a response's scales mean anything, and only numbers have any.
    loadings : ndarray of shape (K, R, q)
    increments : ndarray of shape (K, B)
        Those of every response's map, end to end, and the same in every class.
    own_loadings, own_variances : bool
        Whether those differ between the classes.
    equal : bool
        Whether all responses have one loading.
    saturated : bool
        Whether there is a trait for each response, which only serves to correlate them freely.
    n_nodes : int
        The size of the rule that corrects the integrals, or 0 for none.
    rough : bool
        Whether it is being searched, for which approximate integrals will do.
    """

    responses: tuple[Scale | Cuts | Pile, ...]
    intercepts: Floats
    loadings: Floats
    scales: Floats
    increments: Floats
    own_loadings: bool = False
    own_variances: bool = False
    equal: bool = False
    saturated: bool = False
    smoothing: float = 0.0
    n_nodes: int = 0
    rough: bool = False

    kind = ANY
    parameters = ("intercepts", "loadings", "scales", "increments")
    positive = ("scales", "increments")

    @property
    def n_traits(self) -> int:
        return self.loadings.shape[2]

    @property
    def independent(self) -> bool:
        return not self.n_traits

    @cached_property
    def spans(self) -> list[slice]:
        """Of each response's increments."""
        starts = np.cumsum([0, *(one.n_increments for one in self.responses)]).tolist()
        return [slice(*pair) for pair in pairwise(starts)]

    @cached_property
    def numeric(self) -> Flags:
        return np.array([isinstance(one, Scale) for one in self.responses])

    @cached_property
    def error_variances(self) -> Floats:
        """(K, R)."""
        logistic = np.array([one.link == LOGIT for one in self.responses])
        return np.where(logistic, math.pi**2 / 3, 1) / self.scales**2

    @cached_property
    def deviations(self) -> Floats:
        """The standard deviation (K, R) of each response within each class."""
        return np.sqrt(np.square(self.loadings).sum(axis=2) + self.error_variances)

    @cached_property
    def collapsed(self) -> Flags:
        """Which responses the traits explain wholly (Heywood, 1931)."""
        left = (self.error_variances / self.deviations**2).max(axis=0)
        return (left < COLLAPSED) & (not self.saturated)

    @cached_property
    def _response_of(self) -> Integers:
        """Each coordinate's."""
        each, sizes = np.arange(len(self.responses)), [x.n_increments for x in self.responses]
        return np.concatenate([each, each.repeat(self.n_traits), each, each.repeat(sizes)])

    # The kernel

    def kernel(self, table: Table) -> TraitKernel:
        size, passes = self.n_nodes, ROUGH_PASSES if self.rough else PASSES
        if self.rough:  # a few rows that stand for many need their integrals right even then
            size = max(self._affordable(table, ROUGH_WORK)[:4], default=0)
        rule = nodes.rule(self.n_traits, size)
        kernel = TraitKernel(Cells.of(table, self.responses), self, *rule, passes)
        kernel.noise = self._accuracy / 100 * bool(self.rule_sizes)
        return kernel

    @property
    def _accuracy(self) -> float:
        return ACCURACIES[min(self.n_traits, len(ACCURACIES) - 1)]

    def _affordable(self, table: Table, work: float) -> list[int]:
        most = work / (table.n_distinct * len(self.responses))
        return [size for size in self.rule_sizes if nodes.count(self.n_traits, size) <= most]

    def for_search(self) -> Self:
        needless = self.rough or not self.rule_sizes
        return self if needless else replace(self, rough=True)

    @property
    def rule_sizes(self) -> tuple[int, ...]:
        """The choices for ``n_nodes``, the coarsest first; none if the integrals are closed."""
        links = {one.link for one in self.responses} - {EXACT}
        if not self.n_traits:
            return (1,) * (LOGIT in links)
        if LOGIT in links:
            return nodes.sizes(self.n_traits)
        needless = self.saturated and self.n_traits > 3  # numbers' intervals are nearly normal
        return (0, *nodes.sizes(self.n_traits) * (not needless)) if links else ()

    def after_search(self, table: Table) -> Self:
        """With the coarsest rule that a finer one bears out, on some of the rows."""
        if not self.rough:
            return self
        sizes = self._affordable(table, MOST_WORK) or self.rule_sizes[:1]
        laws = [replace(self, rough=False, n_nodes=size) for size in sizes]
        rows = rows_at_hand(table)
        marks = (np.arange(TRIED_ROWS) + 0.5) / TRIED_ROWS * rows.total_weight
        rows = rows.take(np.searchsorted(rows.weights.cumsum(), marks))
        before = np.inf
        for at, law in enumerate(laws * (len(laws) > 1)):
            found = logsumexp(law.log_densities(rows), axis=1)
            if np.abs(found - before).mean() < self._accuracy:
                return laws[at - 1]
            before = found
        return laws[-1]

    def trait_moments(self, table: Table) -> tuple[Floats, Floats]:
        """The traits' means (K, q, n) and covariances (K, q, q, n), given each row and class."""
        moments, q = self.kernel(table).by_row(self.pack(), table.n_rows, False)[0], self.n_traits
        a, b = np.maximum(*np.indices((q, q))), np.minimum(*np.indices((q, q)))
        means = moments[:, :q]
        return means, moments[:, q + a * (a + 1) // 2 + b] - means[:, :, None] * means[:, None]

    def units(self, table: Table) -> dict[str, Floats]:
        sizes = np.sqrt(np.nan_to_num(self.deviations[0], nan=1))
        return {"intercepts": sizes, "loadings": sizes[:, None]}

    # Derivatives

    def parameter_map(self, schema: Schema, sizes: Floats | None = None) -> Integers:
        """A rotation of the traits changes nothing, so some loadings are held."""
        count, maps = 0, []
        by_class = (True, self.own_loadings, True, False)
        for name, own, held in zip(self.parameters, by_class, self._held(sizes), strict=True):
            numbers = np.arange(held.size).reshape(held.shape)
            numbers = numbers if own else numbers[[0] * self.n_classes]
            numbers = numbers[:, :1] if self.equal and name == "loadings" else numbers
            maps.append(np.where(held, FIXED, count + numbers).reshape(self.n_classes, -1))
            count += held.size
        return np.hstack(maps)

    def _held(self, sizes: Floats | None) -> list[Flags]:
        held = [np.zeros(getattr(self, name).shape, bool) for name in self.parameters]
        intercepts, loadings, scales, increments = held
        for k in range(self.n_classes if self.n_traits > 1 else 0):
            standard = self.known(self.loadings / self.deviations[:, :, None])
            anchors = qr(standard[k * self.own_loadings].T, mode="r", pivoting=True)[1]
            for at, r in enumerate(anchors[: self.n_traits].tolist()):
                loadings[k, r, at + 1 :] = True
        scales[:] = ~self.numeric | (not self.own_variances) | self.saturated
        scales[0] = True
        for r in np.flatnonzero(self.numeric).tolist():
            own = np.nan_to_num(self.increments[0, self.spans[r]], nan=1)
            if sizes is not None:
                increments[:, self.spans[r]] = own < TINY**2 * own.sum()
            if self.saturated or (sizes is not None and self.collapsed[r]):
                increments[:, self.spans[r].start + own.argmax()] = True
        if sizes is None:
            return held
        for r in np.flatnonzero(~self.numeric).tolist():
            cuts = (
                getattr(self.responses[r], "cuts", np.zeros((1, 0)))
                @ self.increments[0, self.spans[r]]
            )
            places = (cuts - self.intercepts[:, r, None]) / self.deviations[:, r, None]
            rest = ndtr(np.minimum(-places[:, 0], places[:, -1]))
            intercepts[:, r] = at_zero(rest, sizes)
        return held

    def shifted(self, schema: Schema, step: Floats) -> Self:
        ends = np.cumsum([getattr(self, name)[0].size for name in self.parameters])
        return self.unpack(self.pack() + np.concatenate(np.hsplit(step, ends[:-1]), axis=None))

    def scores(self, table: Table) -> Floats:
        slopes = self.kernel(table).by_row(self.pack(), table.n_rows, True)[1]
        slopes *= self.scales[:, :, None, None]
        n_classes, n_rows = self.n_classes, table.n_rows
        increments = np.empty((*self.increments.shape, n_rows))
        # A scale multiplies the intercept, the loadings and the increments alike.
        scales = self.intercepts[:, :, None] * slopes[:, :, 0]
        scales += np.einsum("krq,krqi->kri", self.loadings, slopes[:, :, 2:])
        for r, (response, span) in enumerate(zip(self.responses, self.spans, strict=True)):
            (codes, entries), n = listed(table, response), response.n_increments
            bases = entries.T[: 2 * n, codes[:n_rows]]
            increments[:, span] = slopes[:, r, 1:2] * bases[n:] - slopes[:, r, :1] * bases[:n]
            scales[:, r] += self.increments[0, span] @ increments[:, span]
        loadings = slopes[:, :, 2:].reshape(n_classes, -1, n_rows)
        parts = slopes[:, :, 0], loadings, scales / self.scales[:, :, None], increments
        return np.concatenate(parts, axis=1).transpose(2, 0, 1)

    # What the rows do not show

    def covering(self, table: Table) -> Self:
        unseen = unseen_pairs(table, self.kind, self.saturated)
        return self if unseen == self.unseen else replace(self, unseen=unseen)

    @cached_property
    def apart(self) -> Flags:
        """(R, R), the responses whose columns are ``unseen`` together."""
        owners = [one.column for one in self.responses]
        found = np.zeros((owners[-1] + 1,) * 2, bool)
        for i, j in self.unseen:
            found[i, j] = found[j, i] = True
        return found[owners][:, owners]

    def known(self, loadings: Floats) -> Floats:
        """Loadings (K, R, q), with 0 for the columns that no row shows."""
        return np.where(self.apart.diagonal()[:, None], 0, np.nan_to_num(loadings))

    def n_identified(self, schema: Schema) -> int:
        """Nor is a free correlation identified, between columns that never meet."""
        seen = ~self.apart.diagonal()
        n_apart = np.count_nonzero(self.apart[seen][:, seen]) // 2
        return super().n_identified(schema) - int(n_apart) * self.n_classes**self.own_loadings

    def column_of(self, schema: Schema) -> Integers:
        return np.array([one.column for one in self.responses])[self._response_of]

    def check(self, schema: Schema) -> None:
        columns, shape = schema.of_kind(ANY), (self.n_classes, len(self.responses))
        owners = [one.column for one in self.responses]
        covered = owners == sorted(owners) and set(owners) == set(range(len(columns)))
        checks.require(covered, "each column needs its responses, in order")
        for one in self.responses:
            _check_response(one, len(columns[one.column].levels))
        checks.shaped("intercepts", self.intercepts, *shape)
        checks.shaped("scales", self.scales, *shape)
        checks.shaped("loadings", self.loadings, *shape, self.loadings.shape[-1])
        checks.shaped("increments", self.increments, self.n_classes, self.spans[-1].stop)
        checks.within("scales", self.scales, 1e-100, 1e100)
        checks.within("increments", self.increments, 0, 1e100)
        totals = np.array([self.increments[0, span].sum() for span in self.spans])
        checks.require(bool(totals[self.numeric].all()), "a map is flat")
        checks.within("the maps' slopes", totals * self.scales, 0, SHARPEST)
        checks.within("loadings", np.abs(self.loadings) * self.scales[..., None], 0, 100 * SHARPEST)
        checks.within("smoothing", self.smoothing, 0, 1e100)
        checks.require(self.n_nodes in (self.rule_sizes or (0,)), "n_nodes names no rule")


def _check_response(response: Scale | Cuts | Pile, n_levels: int) -> None:
    checks.require(isinstance(response, Cuts) == (n_levels > 0), "a response misses its column")
    if isinstance(response, Cuts):
        ranks = set(response.ranks) - {-1}
        whole = len(response.ranks) == n_levels and ranks == set(range(max(2, len(ranks))))
        checks.require(whole and 0 <= response.middle < len(ranks) - 1, "the ranks are no order")
    elif isinstance(response, Pile):
        checks.require(response.step > 0 and math.isfinite(response.value), "a pile is not finite")
    else:
        ranged = response.low <= response.centre <= response.high
        checks.require(ranged and response.spread > 0 <= response.step, "a scale has no range")
        for kind, origin, unit, heaps in response.bends:
            outside = (
                origin > 0 if kind in BENDS[-2:] else not response.low <= origin <= response.high
            )
            outside &= bool(heaps) == (kind == "heaped") and all(height > 0 for _, height in heaps)
            checks.require(kind in BENDS and outside and unit > 0, "a bend is not regular")
