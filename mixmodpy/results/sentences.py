"""What sets each class apart from the others, in a sentence."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from mixmodpy.model.estimates import Profile
from mixmodpy.model.model import Model
from mixmodpy.notes import joined
from mixmodpy.plots.labels import class_title, column_labels, cut, percent
from mixmodpy.plots.view import column_profiles, pooled
from mixmodpy.tables.arrays import Floats
from mixmodpy.tables.schema import Column

MOST_TRAITS = 3
LEAST_DISTANCE = 0.1  # in total variation, below which a column does not set a class apart


def class_sentences(
    model: Model, labels: Sequence[Any], most: int = MOST_TRAITS, compared: bool = True
) -> list[str]:
    """For each class, the columns in which its law lies farthest from that of all other rows.

    The distance is the total variation, which puts answers and numbers on one scale. Unless
    ``compared``, the figures of the other rows are left out. A class gets more than ``most``
    columns if it would otherwise read like another.
    """
    profiles, shares = column_profiles(model), model.shares
    if len(shares) == 1:
        return [f"{class_title(labels[0])} holds all the rows."]
    texts = [f"“{x}”" if " " in x else x for x in column_labels(list(profiles), 70).texts]
    traits = [_traits(profiles, texts, shares, k) for k in range(len(shares))]
    words = [[trait[1] for trait in own] for own in traits]
    sentences = []
    for k, label in enumerate(labels):
        subject = f"{class_title(label)} ({percent(shares[k])})"
        enough = (
            n for n in range(most, MOST_TRAITS) if [w[:n] for w in words].count(words[k][:n]) == 1
        )
        parts = [
            f"{what} ({own}, against {rest}{' in the other rows' * (rank == 0)})"
            if compared
            else f"{what} ({own})"
            for rank, (_, what, own, rest) in enumerate(traits[k][: next(enough, MOST_TRAITS)])
        ]
        if model.noise[k]:
            sentences.append(f"{subject} is the noise class, which takes up outlying rows.")
        elif parts:
            sentences.append(f"{subject} stands out by {joined(parts)}.")
        else:
            sentences.append(f"{subject} is close to the other rows in each single column.")
    return sentences


Trait = tuple[float, str, str, str]  # the distance, the words, the class's figure and the rest's


def _traits(
    profiles: dict[Column, Profile], texts: list[str], shares: Floats, k: int
) -> list[Trait]:
    """Those that set class k apart, the farthest first."""
    others = np.where(np.arange(len(shares)) == k, 0, shares.clip(1e-300))
    traits = [
        (_answer if column.levels else _amount)(column, text, profile, k, others / others.sum())
        for (column, profile), text in zip(profiles.items(), texts, strict=True)
    ]
    return sorted((t for t in traits if t[0] >= LEAST_DISTANCE), key=lambda t: -t[0])


def _answer(column: Column, text: str, profile: Profile, k: int, others: Floats) -> Trait:
    probabilities = np.asarray(profile.probabilities)
    own, rest = probabilities[k], others @ probabilities
    excess = own - rest
    order = np.argsort(-excess, kind="stable")
    levels = np.sort(order[: 1 + (excess[order[1]] > excess[order[0]] / 3)])
    answers = joined((f"“{cut(str(column.levels[h]), 40)}”" for h in levels), "or")
    figures = (f"{x[levels].sum():.0%}" for x in (own, rest))
    return float(np.abs(excess).sum() / 2), f"{answers} on {text}", next(figures), next(figures)


def _amount(_: Column, text: str, profile: Profile, k: int, others: Floats) -> Trait:
    """The distance is that of two normal laws with a common variance."""
    own, (rest, spread) = float(np.asarray(profile.centres)[k]), pooled(profile, others)
    spread = math.sqrt((spread**2 + np.asarray(profile.variances)[k]) / 2) or 1e-300
    gap = abs(own - rest)
    decimals = max(0, 1 - math.floor(math.log10(gap))) if 0 < gap < math.inf else 0
    words = f"{'high' if own > rest else 'low'} {text}"
    distance = math.erf(gap / spread / math.sqrt(8))
    return distance, words, f"mean {own:,.{decimals}f}", f"{rest:,.{decimals}f}"
