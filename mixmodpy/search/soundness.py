"""Tells a sound maximum of the likelihood from a spurious one."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mixmodpy.engine.posterior import posterior
from mixmodpy.model.model import Model
from mixmodpy.model.protocols.soundness import Spike
from mixmodpy.model.terms.continuous.flaws.extremes import pile_advice
from mixmodpy.notes import Note, listing
from mixmodpy.tables.arrays import Floats
from mixmodpy.tables.memo import remembered
from mixmodpy.tables.partitioned import rows_at_hand
from mixmodpy.tables.schema import names
from mixmodpy.tables.table import Table

INDISTINCT = "indistinct"  # the code of a flaw that only the automatic search looks for
MOST_COPIES = 3  # of a row that count towards the size of a class: more add nothing to its shape
# The share of its rows that a class may lose to a spike, or a spike to its rivals, once the
# spike's own columns are hidden. Two classes two standard deviations apart lose about this.
CONFUSION = 0.25
# On a SHORT table BIC's penalty is so slight that a chance huddle of FEW rows can pay for a class.
# Such a class is real if the mean log-odds for its rows exceed REMOTE: five standard deviations.
SHORT, FEW, REMOTE = 100, 9, 14.0


class Flaw(NamedTuple):
    """Why a fit is spurious, with the code "small_class" or "pile", and the classes to blame."""

    note: Note
    classes: tuple[int, ...]


def flaw_of(model: Model, table: Table) -> Flaw | None:
    """What makes this fit spurious, if anything does."""
    if model.n_classes == 1:
        return None
    table = rows_at_hand(table)
    return _too_small(model, table) or _too_narrow(model, table)


def fewest_rows(model: Model) -> int:
    return max(family.fewest_rows() for family in model.terms)


def spikes_of(model: Model, table: Table) -> list[Spike]:
    return [spike for term, rows in model.on(rows_at_hand(table)) for spike in term.spikes(rows)]


def share_limits(model: Model, table: Table) -> tuple[float, float]:
    """The proportion below which a class surely has too few rows, and from which it has enough."""
    if model.n_classes == 1 or not (needed := fewest_rows(model)):
        return 0.0, 0.0
    _, total, proportional = _counted_rows(table)
    if not proportional or model.latent.is_equal:
        return 0.0, np.inf
    enough = max(needed, FEW) if total < SHORT else needed
    return 0.0 if model.noise.any() else (needed - 0.5) / total, (enough - 0.5) / total


def has_room(model: Model, table: Table) -> bool:
    """Whether there are rows enough for every class to be sound."""
    return model.n_classes * (fewest_rows(model) - 0.5) <= _counted_rows(table)[1]


@remembered
def _counted_rows(table: Table) -> tuple[Floats, float, bool]:
    """What each row adds to the size of a class, their sum, and whether they follow the weights.

    Weights that are shares count as one row on average.
    """
    counts = max(1.0, table.n_distinct / table.total_weight) * table.weights
    capped = counts.clip(max=MOST_COPIES)
    return capped, float(capped.sum()), counts.max() <= MOST_COPIES


def _too_small(model: Model, table: Table) -> Flaw | None:
    if not (needed := fewest_rows(model)):
        return None
    counts, total, proportional = _counted_rows(table)
    if proportional and not model.latent.is_equal:
        sizes = model.shares * total
    else:
        shares, weights = posterior(model, table).probabilities, table.weights
        sizes = counts @ shares
        if table.design_effect:  # a few rows of great weight are still a few: Kish's size
            sizes = np.square(weights @ shares) / (np.square(weights) @ shares).clip(1e-300)
    sizes = np.where(model.noise, np.inf, sizes).tolist()  # noise has no parameters of its own
    order = sorted(range(len(sizes)), key=sizes.__getitem__)
    if small := [k for k in order if sizes[k] < needed - 0.5]:
        reason = f"{min(sizes):.0f} row(s), and its own parameters need at least {needed}."
        return Flaw(Note("small_class", "A class has only", reason), tuple(small))
    for k in [k for k in order if sizes[k] < FEW - 0.5 and total < SHORT]:
        probabilities = posterior(model, table).probabilities
        others = np.delete(probabilities, k, axis=1).sum(axis=1).clip(1e-300)
        if np.average(-np.log(others), weights=counts * probabilities[:, k] + 1e-300) < REMOTE:
            text = f"A class has only {sizes[k]:.0f} rows, which lie close to the rest."
            return Flaw(Note("small_class", text), (k,))
    return None


def _too_narrow(model: Model, table: Table) -> Flaw | None:
    """A class on a pile of equal values is a finding only if something else sets it apart.

    That is either the other columns, or a gap between the pile and the other classes.
    """
    if not (spikes := spikes_of(model, table)):
        return None
    members = posterior(model, table).probabilities * table.weights[:, None]
    for spike in spikes:
        if spike.excessive or not _stands_apart(spike, model, table, members):
            fault = "is narrower than rounding" if spike.excessive else "little else sets it apart"
            parts = f"A class {described(spike)}, and {fault}.", *pile_advice(table, spike.columns)
            return Flaw(Note("pile", *parts, columns=spike.columns), (spike.k,))
    return None


def _stands_apart(spike: Spike, model: Model, table: Table, members: Floats) -> bool:
    k, rivals = spike.k, spike.rivals & (np.arange(model.n_classes) != spike.k)
    if not rivals.any():
        return True
    guesses = posterior(model, _hiding(table, spike.columns)).probabilities
    sizes = members.sum(axis=0).clip(1e-300)
    swapped = (members[:, k] @ guesses + guesses[:, k] @ members)[rivals] / 2
    return max(swapped.sum() / sizes[k], (swapped / sizes[rivals]).max()) <= CONFUSION


@remembered
def _hiding(table: Table, columns: tuple[Hashable, ...]) -> Table:
    """The table with every cell of these columns missing."""
    hidden = np.array([name in columns for name in names(table.schema.continuous)])
    return replace(table, continuous=np.where(hidden[:, None], np.nan, table.continuous))


def described(spike: Spike) -> str:
    """What such a class is, to follow its name in a sentence."""
    if not spike.values:
        return f"lies on a plane in {listing(spike.columns)}, more exactly than they were recorded"
    pairs = list(zip(spike.columns, spike.values, strict=True))
    shared = " and ".join(f"{name!r} at or next to {value:.6g}" for name, value in pairs[:3])
    return f"is a pile of rows that have {shared}"
