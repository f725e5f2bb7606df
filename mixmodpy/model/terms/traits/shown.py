"""What a law of traits and shapes reports: its name, and its parameters in the user's units."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from mixmodpy.model import checks
from mixmodpy.model.estimates import Estimates, Event, Labels, Profile, by_column, by_level
from mixmodpy.model.terms.traits import margins
from mixmodpy.model.terms.traits.law import TraitLaw
from mixmodpy.model.terms.traits.responses import Cuts, Pile, Scale
from mixmodpy.model.terms.traits.rotation import matched, varimax
from mixmodpy.notes import Note, joined, listing
from mixmodpy.tables.arrays import Flags, Floats, Integers
from mixmodpy.tables.schema import ANY, Column, Schema, names
from mixmodpy.tables.table import Table

IN_WORDS = {
    "log": "skewed",
    "reciprocal": "skewed",
    "lower_bound": "bounded",
    "upper_bound": "bounded",
    "tails": "heavy-tailed",
    "heaped": "heaped",
}
MOST_CORRELATED = 8  # columns, beyond which a summary leaves out their pairs
TITLES = {"mean": "Means", "variance": "Variances", "probability": "Probabilities"}


@dataclass(frozen=True, eq=False)
class ShownTraits(TraitLaw):
    """Means, variances and probabilities are those of a whole class, over all of its traits.

    Attributes
    ----------
    target : ndarray of shape (R, q), optional
        Loadings whose order and signs the traits follow. By default those of the first class.
    """

    target: Floats | None = None

    # In words

    @cached_property
    def shapes(self) -> list[tuple[str, ...]]:
        """Of each column."""
        found = []
        for own in margins.by_column(self):
            last, words = self.responses[own[-1]], []
            if isinstance(last, Scale):
                ends = last.floor > -np.inf == last.least or last.ceiling < np.inf == last.most
                words = [*dict.fromkeys(IN_WORDS[bend.kind] for bend in last.bends)]
                words += ["rounded"] * (last.step > last.spread / 10) + ["censored"] * ends
                words += ["inflated"] * (len(own) > 1)
            elif isinstance(last, Cuts) and (len(own) > 1 or last.n_increments):
                words = ["nominal" if len(own) > 1 else "ordinal"]
            found.append(tuple(words))
        return found

    @property
    def name(self) -> str:
        q = self.n_traits
        parts = [
            "correlated" if self.saturated else f"{q} trait{'s' * (q > 1)}" if q else "no trait"
        ]
        own = ["loadings"] * (self.own_loadings and q > 0 and not self.saturated)
        own += ["covariances" if self.saturated else "variances"] * self.own_variances
        parts += [f"{joined(own)} by class"] if own and self.n_classes > 1 else []
        parts += ["one loading"] * self.equal
        words = sorted({word for words in self.shapes for word in words} - {"nominal"})
        return ", ".join(parts + words)

    @property
    def in_words(self) -> str:
        own = ["means"] * bool(self.numeric.any())
        own += ["covariances" if self.saturated else "variances"] * self.own_variances
        own += ["answer probabilities"] * any(isinstance(one, Cuts) for one in self.responses)
        return joined(own + ["loadings"] * (self.own_loadings and not self.saturated))

    def response_labels(self, schema: Schema) -> Labels:
        """A column with one response needs no more than its name."""
        labels: Labels = []
        for column, own in zip(schema.of_kind(ANY), margins.by_column(self), strict=True):
            for one in (self.responses[r] for r in own):
                part = ""
                if isinstance(one, Pile):
                    part = f"{'at' if one.on_top else 'above'} {one.value:g}"
                elif isinstance(one, Cuts) and len(own) > 1:
                    part = f"not {column.levels[one.ranks.index(0)]}"
                labels.append((column.name, part))
        return labels

    # Parameters

    @cached_property
    def rotations(self) -> Floats:
        """(K, q, q), from the traits as they were estimated to the traits as they are shown."""
        if not self.n_traits:
            return np.empty((self.n_classes, 0, 0))
        standard = self.known(self._standardised)[: None if self.own_loadings else 1]
        found = [varimax(own) for own in standard]
        target = standard[0] @ found[0] if self.target is None else self.target
        found = [matched(*pair, target) for pair in zip(found, standard, strict=True)]
        return np.broadcast_to(found, (self.n_classes, self.n_traits, self.n_traits))

    @property
    def _standardised(self) -> Floats:
        """Loadings that the classes share are set against their mean variance."""
        variances = self.deviations**2
        variances = variances if self.own_loadings else variances.mean(axis=0)
        return self.loadings / np.sqrt(variances)[..., None]

    @property
    def correlations_with_traits(self) -> Floats:
        """(K, R, q), of each response within each class."""
        return self._standardised @ self.rotations

    def facing(self, other: Self) -> Self:
        if self.saturated or not self.n_traits:
            return self
        return replace(self, target=other.known(other.correlations_with_traits)[0])

    def check(self, schema: Schema) -> None:
        super().check(schema)
        if self.target is not None:
            checks.shaped("target", self.target, *self.loadings.shape[1:])

    def profiles(self, schema: Schema) -> list[Profile]:
        return [margins.profile(self, own) for own in margins.by_column(self)]

    def estimates(self, schema: Schema) -> list[Estimates]:
        pairs = list(zip(schema.of_kind(ANY), self.profiles(schema), strict=True))
        groups = []
        if numbers := [pair for pair in pairs if pair[0].kind != "categorical"]:
            labels = by_column(column for column, _ in numbers)
            means, variances = (np.array([one[at] for _, one in numbers]).T for at in (0, 1))
            groups += [
                Estimates("mean", means, labels),
                Estimates("variance", variances, labels, 0),
            ]
        if answers := [pair for pair in pairs if pair[0].kind == "categorical"]:
            shares = np.hstack([np.asarray(one.probabilities) for _, one in answers])
            groups.append(Estimates("probability", shares, by_level(c for c, _ in answers), 0, 1))
        return groups + self._dependence(schema) + self._item_parameters(schema)

    def _loading_labels(self, schema: Schema) -> Labels:
        traits = [f"trait {at}" for at in range(1, self.n_traits + 1)]
        labels = self.response_labels(schema)
        return [(name, f"{part}, {x}" if part else x) for name, part in labels for x in traits]

    def _dependence(self, schema: Schema) -> list[Estimates]:
        if not self.saturated:
            shown = self.correlations_with_traits.reshape(self.n_classes, -1)
            return [Estimates("loading", shown, self._loading_labels(schema))] * self.correlated
        labels, (a, b) = self.response_labels(schema), np.triu_indices(self.n_traits, 1)
        standard = self.loadings / self.deviations[:, :, None]
        named: Labels = [
            (labels[i][0], " ".join(map(str, labels[j])).strip() + _after(labels[i][1]))
            for i, j in zip(a, b, strict=True)
        ]
        correlations = np.where(self.apart, np.nan, standard @ standard.mT)
        return [Estimates("correlation", correlations[:, a, b], named)] * bool(named)

    @cached_property
    def _answers(self) -> list[tuple[int, Cuts]]:
        return [(r, one) for r, one in enumerate(self.responses) if isinstance(one, Cuts)]

    def _item_parameters(self, schema: Schema) -> list[Estimates]:
        """The slopes and thresholds of answers, as item response theory gives them."""
        if not self._answers:
            return []
        values, places, q = [], [], self.n_traits
        for r, one in self._answers:
            column, cuts = schema.of_kind(ANY)[one.column], one.cuts
            values.append(cuts @ self.increments[0, self.spans[r]] - self.intercepts[:, r, None])
            places += [(column.name, column.levels[one.ranks.index(h)]) for h in range(len(cuts))]
        at, named = (
            [r * q + a for r, _ in self._answers for a in range(q)],
            self._loading_labels(schema),
        )
        slopes = (self.loadings @ self.rotations).reshape(self.n_classes, -1)[:, at]
        groups = [Estimates("slope", slopes, [named[a] for a in at])] * self.correlated
        return [*groups, Estimates("threshold", np.hstack(values), places)]

    def events(self, schema: Schema, name: str) -> list[Event]:
        columns = enumerate(schema.of_kind(ANY) if name == "probability" else ())
        return [((j,), (h,)) for j, column in columns for h in range(len(column.levels))]

    def on_boundary(self, table: Table, sizes: Floats) -> list[Flags]:
        """A class that always gives the first or the last answer has its thresholds at infinity."""
        groups = self.estimates(table.schema)
        found = [group.at_bounds(sizes) & group.is_share for group in groups]
        for flags, group in zip(found, groups, strict=True):
            if group.name == "loading" and self.n_traits == 1:
                flags[:] = self.collapsed
        if owners := [r for r, one in self._answers for _ in one.cuts]:
            found[-1] = self._held(sizes)[0][:, owners]
        return found

    def remarks(self, table: Table, shares: Floats) -> list[Note]:
        labels = self.response_labels(table.schema)
        if not (columns := [labels[r][0] for r in np.flatnonzero(self.collapsed)]):
            return []
        text = (
            f"The traits explain all the variance of {listing(columns)} (a Heywood case). That "
            "often means too many traits, or columns that repeat each other."
        )
        return [Note("heywood", text, columns=columns)]

    def loading_table(self, schema: Schema, classes: pd.Index, first: int = 1) -> pd.DataFrame:
        """Column by trait, numbered from ``first``; for each class, if they have their own."""
        rows = [f"{name}: {part}" if part else name for name, part in self.response_labels(schema)]
        index = pd.Index(rows, name="column", tupleize_cols=False)
        traits = [f"trait {first + at}" for at in range(self.n_traits)]
        tables = [pd.DataFrame(own, index, traits) for own in self.correlations_with_traits]
        if not self.own_loadings or len(classes) == 1:
            return tables[0]
        return pd.concat(tables, axis=1, keys=classes, names=["class", None])

    def tables(self, schema: Schema, classes: pd.Index) -> dict[str, pd.DataFrame]:
        groups = {group.name: group for group in self.estimates(schema)}
        found = {title: groups[x].table(classes) for x, title in TITLES.items() if x in groups}
        if "loading" in groups:
            found["Loadings"] = self.loading_table(schema, classes)
        if "correlation" in groups and self.n_traits <= MOST_CORRELATED:
            correlations = groups["correlation"].table(classes).rename_axis(["column", "with"])
            found["Correlations on the normal scale"] = correlations
        columns = schema.of_kind(ANY)
        if any(self.shapes):
            index = pd.Index(names(columns), name="column", tupleize_cols=False)
            words = list(map(_shape_in_words, columns, self.shapes))
            found["Shapes"] = pd.DataFrame({"shape": words}, index)
        return found

    @property
    def correlated(self) -> bool:
        return self.n_traits > 0

    def matrices(self, columns: Integers | None = None) -> Floats:
        """The covariance matrices (K, d, d) of some numeric columns; by default, of them all."""
        every = list(margins.by_column(self))
        numbers = np.flatnonzero([self.numeric[own[-1]] for own in every])
        chosen = numbers if columns is None else columns
        return margins.covariances(self, [every[j] for j in chosen])


def _shape_in_words(column: Column, words: tuple[str, ...]) -> str:
    if column.kind == "count":  # which is whole, and ends at 0
        words = ("count", *(word for word in words if word not in ("rounded", "censored")))
    return ", ".join(words) or ("binary" if column.levels else "normal")


def _after(part: Hashable) -> str:
    return f" ({part})" if part else ""
