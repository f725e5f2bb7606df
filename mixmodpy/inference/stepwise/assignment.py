"""The second step: rows assigned to classes, the errors of that, and what the fit leaves unsure."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mixmodpy.engine.posterior import posterior
from mixmodpy.fitted.fitted import Fitted
from mixmodpy.inference import information, study
from mixmodpy.inference.scores import MOST_ROWS, FreeParameters
from mixmodpy.notes import Note
from mixmodpy.tables.arrays import Floats, Integers
from mixmodpy.tables.indicators import blocks_of_rows
from mixmodpy.tables.linearisation import degrees_of_freedom, given_rows, total_covariance
from mixmodpy.tables.table import Table

# The smallest singular value of an error matrix is 1 for perfect classes, and 0 for useless ones.
SINGULAR, NEARLY_SINGULAR = 1e-4, 0.1
NO_ROWS = 1e-2  # a class of this size, in rows, is empty
MOST_KEPT = 1 << 23  # scores. More are worked out again for each use.


@dataclass(frozen=True, eq=False)
class FirstStep:
    """The fit as an estimate: ``inverse`` (p, p) is that of its observed information.

    ``scores`` (K, Q, n) are those of each row in each class, if they take little memory.
    """

    free: FreeParameters
    table: Table
    responsibilities: Floats
    inverse: Floats
    scores: Floats | None

    @classmethod
    def of(cls, fitted: Fitted, responsibilities: Floats) -> FirstStep:
        """Estimates at a bound are held there, and so is whatever the rows do not identify."""
        model, table = fitted.model, fitted.rows
        shape = (*FreeParameters.of(model).owners.shape, table.n_rows)
        scores = np.empty(shape) if math.prod(shape) <= MOST_KEPT else None
        inverse = information.Inverse.of(model, table, n_jobs=fitted.n_jobs, kept=scores)
        return cls(inverse.free, table, responsibilities, inverse.covariance, scores)

    def _class_scores(self, rows: Integers) -> Floats:
        if self.scores is None:
            return self.free.class_scores(self.table.take(rows))
        if (np.diff(rows) == 1).all():
            return self.scores[:, :, rows[0] : rows[-1] + 1].transpose(2, 0, 1)
        return self.scores.take(rows, 2).transpose(2, 0, 1)

    def influence(self, slopes: Floats) -> Floats:
        """Of each distinct row, (n, m), on functions that have these slopes (m, p) in the fit."""
        moves = self.free.embedding @ (self.inverse @ slopes.T)
        found = np.empty((self.table.n_rows, len(slopes)))
        for at, part in self.free.blocks(self.table):
            scores = self._class_scores(np.arange(at.start, at.stop))
            found[at] = self.free.mixed(part, scores, self.responsibilities[at]) @ moves
        return found

    def slopes(self, rows: Integers, factors: Floats, terms_only: bool = False) -> Floats:
        """Σ_i Σ_k factors[k, :, i] times the score of row i in class k, (m, p)."""
        total = np.zeros((factors.shape[1], *self.free.owners.shape))
        for at in self.free.slices(len(rows)):
            scores = self._class_scores(rows[at]).transpose(1, 0, 2)
            total += (factors[:, :, at] @ scores).transpose(1, 0, 2)
        if terms_only:
            total[:, :, self.free.spans[0]] = 0
        return np.asarray(total.reshape(len(total), -1) @ self.free.embedding)


@dataclass(frozen=True, eq=False)
class Assignment:
    """What the third step needs of a fit. Arrays (K, n) are over the distinct rows of its table.

    Attributes
    ----------
    probabilities : ndarray of shape (K, n)
        Of each class, given all that the fit knows of a row.
    assigned : ndarray of shape (K, n)
        The assignment. It ignores the fit's covariates and proportions by group. It must depend
        on nothing but the columns for its errors to be the same at every value of a predictor.
    evidence : ndarray of shape (K, n)
        The density of a row in each class, up to a factor.
    groups : ndarray of shape (n,)
        Which error matrix holds for a row. Groups in which the classes differ have one each.
    errors : ndarray of shape (G, K, K)
        The probability that a row of each true class is assigned to each class.
    origin, weights : ndarray of shape (n_given_rows,)
        Rows that show nothing at all have the weight 0.
    names : tuple of str
        How a message refers to each class.
    first : FirstStep, optional
        Absent if the fit is taken as known.
    """

    table: Table
    probabilities: Floats
    assigned: Floats
    evidence: Floats
    groups: Integers
    errors: Floats
    origin: Integers
    weights: Floats
    modal: bool
    names: tuple[str, ...]
    first: FirstStep | None = None
    cautions: tuple[Note, ...] = ()

    @classmethod
    def of(cls, fitted: Fitted, modal: bool, names: Iterable[str]) -> Assignment:
        model, table = fitted.model, fitted.rows
        if model.n_classes == 1:
            raise ValueError("This model has one class, so there are no classes to compare.")
        rows = plain = posterior(model, table, fitted.n_jobs)
        if model.latent.covariates is not None or model.latent.varies:
            plain = posterior(model.without_covariates(), table, fitted.n_jobs)
        probabilities, shares = rows.probabilities.T.copy(), plain.probabilities.T.copy()
        assigned = 1.0 * (plain.classes == np.arange(model.n_classes)[:, None]) if modal else shares
        origin, weights = given_rows(table)
        groups = np.zeros(table.n_rows, np.int64)
        if model.free_columns:
            groups = table.group_codes.astype(np.int64)
        members = probabilities * np.bincount(origin, weights, table.n_rows)
        counts = np.array([(members * rows) @ assigned.T for _, rows in model.by_group(table)])
        sizes = counts.sum(axis=2, keepdims=True)
        # A class that a group lacks makes no errors there.
        errors = np.where(sizes > NO_ROWS, counts / sizes.clip(NO_ROWS), np.eye(model.n_classes))
        evidence = shares / model.shares.clip(1e-300)[:, None]
        found = probabilities, assigned, evidence, groups, errors, origin, weights
        return cls(table, *found, modal, tuple(names))

    def allowing_for(self, fitted: Fitted) -> Assignment:
        """With the uncertainty of the fit, or with a caution if that cannot be had."""
        if not (obstacle := study.obstacle(fitted, fitted.model)):
            return replace(self, first=FirstStep.of(fitted, self.probabilities.T))
        caution = (
            "The standard errors treat the classes as known, and may be too small: the "
            f"information matrix of the fit {obstacle}. first_step='known' accepts that."
        )
        return replace(self, cautions=(*self.cautions, Note("unstable", caution, warns=True)))

    def checked(self) -> Assignment:
        """Raise if the errors cannot be undone, and add a caution if they barely can."""
        sides, sizes, _ = np.linalg.svd(self.errors)
        if (least := sizes[group := sizes[:, -1].argmin(), -1]) >= NEARLY_SINGULAR:
            return self
        first, second = (self.names[k] for k in sorted(np.argsort(-abs(sides[group, :, -1]))[:2]))
        cause, remedy = f"{first} and {second} are hard to tell apart", "Fit fewer classes"
        if len(empty := np.flatnonzero(self.errors[group].sum(axis=0) == 0)) and self.modal:
            cause = f"{self.names[empty[0]]} is no row's likeliest class"
            remedy = "Use assignment='proportional', or fit fewer classes"
        cause += " in one of the groups" * (len(self.errors) > 1)
        if least < SINGULAR:
            raise ValueError(f"The error matrix is singular, because {cause}. {remedy}.")
        caution = (
            f"The error matrix is nearly singular (its smallest singular value is {least:.2g}), "
            f"because {cause}. The corrected estimates are unstable. {remedy}."
        )
        return replace(self, cautions=(*self.cautions, Note("unstable", caution, warns=True)))

    @property
    def has_survey(self) -> bool:
        return self.table.sampling is not None

    @property
    def degrees_of_freedom(self) -> float:
        return degrees_of_freedom(self.table)

    @cached_property
    def bch_weights(self) -> Floats:
        """Of each distinct row, (n, K). They sum to 1, and some are negative."""
        weights = np.empty(self.assigned.T.shape)
        for group, inverse in enumerate(np.linalg.inv(self.errors)):
            weights[self.groups == group] = self.assigned.T[self.groups == group] @ inverse
        return weights

    @cached_property
    def error_influence(self) -> Floats:
        """Of each distinct row on the error matrices, (n, G K K), directly and through the fit.

        The fit moves them through the class probabilities alone. Its effect on the assignment
        cancels on average, since the correction is right for any fixed rule of assigning.
        """
        assert self.first is not None
        n_classes, n_rows = self.assigned.shape
        weights = np.bincount(self.origin, self.weights, n_rows)
        direct = np.zeros((n_rows, len(self.errors), n_classes**2))
        slopes = np.zeros((*direct.shape[1:], len(self.first.inverse)))
        for group, errors in enumerate(self.errors):
            own = np.flatnonzero((self.groups == group) & (weights > 0))
            sizes = self.probabilities.take(own, 1) @ weights[own]
            sizes[sizes <= NO_ROWS] = np.inf
            for block in blocks_of_rows(len(own), n_classes**3, MOST_ROWS):
                t, assigned = (x.take(own[block], 1) for x in (self.probabilities, self.assigned))
                parts = (t / sizes[:, None])[:, None] * (assigned - errors[..., None])
                direct[rows := own[block], group] = parts.reshape(n_classes**2, -1).T
                centred = (np.eye(n_classes)[:, :, None] - t[:, None]) * weights[rows]
                factors = (centred[:, :, None] * parts).reshape(n_classes, -1, len(rows))
                slopes[group] += self.first.slopes(rows, factors)
        influence = self.first.influence(np.vstack(list(slopes)))
        influence += direct.reshape(n_rows, -1)
        return influence

    def through_evidence(self, rows: Integers, shares: Floats, u: Floats) -> Floats:
        """The slope (K Q, p) in the fit of the two-step score of some of the user's rows."""
        assert self.first is not None
        spread = shares[:, None] * (np.eye(len(u))[:, :, None] - shares) * self.weights[rows]
        factors = (spread[:, :, None] * u).reshape(len(u), -1, len(rows))
        return self.first.slopes(self.origin[rows], factors, terms_only=True)

    def variance_of_total(self, influence: Floats) -> Floats:
        """Of the weighted sum of a value (n_given_rows, m) for each row, under any survey."""
        return total_covariance(self._given, [(slice(0, len(influence)), influence)])

    @cached_property
    def _given(self) -> Table:
        return self.table.expanded()
