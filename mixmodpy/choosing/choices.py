"""The kinds of model among which the automatic search chooses."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from mixmodpy.model.request import Term
from mixmodpy.model.terms.traits.asking import trait_term
from mixmodpy.model.terms.traits.responses import BENDS
from mixmodpy.model.terms.traits.shapes import heaps, piled_ends, seen_values, step_of
from mixmodpy.tables.schema import ANY, Schema, names
from mixmodpy.tables.table import Table

COARSE = 0.08  # a column is taken as rounded if one of its values has this share of the rows
PILE = 0.02  # and as censored if an end has this share, and no fewer than the values beside it

Shapes = tuple[frozenset[str], ...]  # the words for each column


@dataclass(frozen=True)
class Classical:
    """Gaussian or Student numbers beside free answers, of which some ``pairs`` are joint."""

    covariance: str = "EEI"
    continuous: str = "gaussian"
    pairs: tuple[tuple[int, int], ...] = ()

    def settings(self, schema: Schema) -> dict[str, Any]:
        """The arguments of a Mixture."""
        answers = names(schema.categorical)
        found = {"covariance": self.covariance, "continuous": self.continuous}
        joint = [Term.of("joint", [answers[i], answers[j]]) for i, j in self.pairs]
        return (found if schema.continuous else {}) | ({"terms": joint} if joint else {})


@dataclass(frozen=True)
class Shaped:
    """Columns with shapes, that load on traits; with ``n_traits`` of None, on one for each."""

    shapes: Shapes
    n_traits: int | None = 0
    own_variances: bool = False
    own_loadings: bool = False

    def settings(self, schema: Schema) -> dict[str, Any]:
        columns = names(schema.of_kind(ANY))
        shapes = {name: tuple(sorted(own)) for name, own in zip(columns, self.shapes, strict=True)}
        flags = {"own_variances": self.own_variances, "own_loadings": self.own_loadings}
        return {"terms": [trait_term(columns, self.n_traits, shapes, "probit", **flags)]}


Choice = Classical | Shaped


def recorded_shapes(table: Table) -> Shapes:
    """How each numeric column was recorded, which shows whatever the classes are."""
    found = []
    for j, column in enumerate(table.schema.of_kind(ANY)):
        words = set()
        if column.kind != "categorical":
            weights = seen_values(table, j)[1]
            shares, rounded = weights / weights.sum(), step_of(table, j) > 0
            beside = np.array([shares[1:4].mean(), shares[-4:-1].mean()])
            ends = np.array(piled_ends(table, j))
            if (ends >= np.maximum(PILE, beside * (0.5 if shares.max() > COARSE else 2))).any():
                words.add("censored")
            if rounded and (shares.max() > COARSE or words or heaps(table, j)):
                words.add("rounded")
        found.append(frozenset(words))
    return tuple(found)


def with_bends(shapes: Shapes, schema: Schema, bends: tuple[str, ...] = BENDS) -> Shapes:
    """With these bends, and no others, in every numeric column."""
    return tuple(
        words if column.kind == "categorical" else words.difference(BENDS).union(bends)
        for words, column in zip(shapes, schema.of_kind(ANY), strict=True)
    )
