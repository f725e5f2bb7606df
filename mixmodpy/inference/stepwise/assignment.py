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
FEW_ERRORS = 36  # entries of the error matrices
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
        scores = np.zeros(shape) if math.prod(shape) <= MOST_KEPT else None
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

    def moments(
        self, rows: Integers, shares: Floats, own: Floats, common: Floats
    ) -> tuple[Floats, Floats]:
        """Sums over some rows of their scores in each class, times its ``shares`` (K, n) of them.

        The first (K, c, Q) is also times the class's ``own`` values (K, c, n), and the second
        (m, K, Q) times values (m, n) that are ``common`` to the classes.
        """
        n_classes, width = self.free.owners.shape
        within = np.zeros((*own.shape[:2], width))
        between = np.zeros((len(common), n_classes, width))
        for at in self.free.slices(len(rows)):
            scores = self._class_scores(rows[at]).transpose(1, 2, 0) * shares[:, None, at]
            within += own[:, :, at] @ scores.mT
            between += np.tensordot(common[:, at], scores, (1, 2))
        return within, between

    def folded(self, slopes: Floats) -> Floats:
        """Slopes (m, K, Q) in the coordinates, as slopes (m, p) in the fit."""
        return np.asarray(slopes.reshape(len(slopes), -1) @ self.free.embedding)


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

    def through_errors(self, slopes: Floats) -> tuple[Floats, Floats]:
        """Two factors of the influence (n, m) of each distinct row on functions of the errors.

        Those have the ``slopes`` (G, K K, m). Of few errors, each one's influence is kept.
        """
        if self.errors.size > max(FEW_ERRORS, m := slopes.shape[2]):
            return self._influence_along(slopes), np.eye(m)
        return self._error_influence, slopes.reshape(self.errors.size, m)

    @cached_property
    def _error_influence(self) -> Floats:
        size = self.errors.size
        return self._influence_along(np.eye(size).reshape(len(self.errors), -1, size))

    def _influence_along(self, slopes: Floats) -> Floats:
        """A row moves the errors directly, and through the fit.

        The fit moves them through the class probabilities alone. Its effect on the assignment
        cancels on average, since the correction is right for any fixed rule of assigning.
        """
        assert self.first is not None
        (n_classes, n_rows), m = self.assigned.shape, slopes.shape[2]
        weights, direct = np.bincount(self.origin, self.weights, n_rows), np.zeros((n_rows, m))
        on_fit = np.zeros((m, *self.first.free.owners.shape))
        for group, (errors, along) in enumerate(zip(self.errors, slopes, strict=True)):
            own = np.flatnonzero((self.groups == group) & (weights > 0))
            sizes = self.probabilities.take(own, 1) @ weights[own]
            sizes[sizes <= NO_ROWS] = np.inf
            along = along.reshape(n_classes, n_classes, m) / sizes[:, None, None]
            for rows in (own[at] for at in blocks_of_rows(len(own), n_classes**2, MOST_ROWS)):
                t = self.probabilities.take(rows, 1)
                misses = self.assigned.take(rows, 1) - errors[..., None]
                mixed = np.tensordot(along, t[:, None] * misses, ((0, 1), (0, 1)))
                within, between = self.first.moments(rows, t * weights[rows], misses, mixed)
                on_fit += (along.mT @ within).transpose(1, 0, 2) - between
                direct[rows] = mixed.T
        return direct + self.first.influence(self.first.folded(on_fit))

    def through_evidence(self, rows: Integers, shares: Floats, u: Floats) -> Floats:
        """The slope (K Q, p) in the fit of the two-step score of some of the user's rows."""
        assert self.first is not None
        mixed, classes = (shares[:, None] * u).reshape(-1, len(rows)), np.arange(len(u))
        within, between = self.first.moments(
            self.origin[rows], shares * self.weights[rows], u, mixed
        )
        slopes = -between.reshape(*u.shape[:2], len(u), -1)
        slopes[classes, :, classes] += within
        slopes[..., self.first.free.spans[0]] = 0  # the regression stands in for the proportions
        return self.first.folded(slopes.reshape(between.shape))

    def variance_of_total(self, blocks: Iterable[tuple[Integers, Floats]]) -> Floats:
        """Of the weighted sum of values (rows, m) over all the user's rows, under any survey."""
        return total_covariance(self._given, blocks)

    @cached_property
    def _given(self) -> Table:
        return self.table.expanded()
