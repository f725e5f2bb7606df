"""The cleaning of files, for a DataFrame that the automatic search is given."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mixmodpy.frames.encoding import as_frame
from mixmodpy.frames.groups import split_off_groups
from mixmodpy.frames.libraries import column_labels
from mixmodpy.frames.survey import PARTS
from mixmodpy.io.cleaning.step import clean
from mixmodpy.io.codebook import Codebook
from mixmodpy.notes import Note, Remedy, note_of

DESIGN = ("weights", "strata", "clusters")


class Prepared(NamedTuple):
    """The arguments of a fit after the cleaning, what it has to say, and how to repeat it."""

    X: Any
    sample_weight: Any
    column_types: Any
    notes: list[Note]
    decisions: list[dict[str, Any]]


def prepared(
    X: Any,
    sample_weight: Any,
    column_types: Any,
    choices: Mapping[str, Any],
    beside: dict[str, Any],
) -> Prepared:
    """Columns that ``beside`` names, as covariates, groups or a survey's design, are left alone."""
    frame, spared = as_frame(X), _named(X, beside)
    labels, choices = column_labels(X), {"column_types": column_types, **choices}
    try:
        cleaned = clean(frame.drop(columns=spared), Codebook(labels), **choices)
    except ValueError as error:
        raise ValueError(_reworded(note_of(error))) from None
    if (counts := cleaned.frequencies) is not None:
        if sample_weight is not None or beside.get("survey") is not None:
            text = f"Column {counts.name!r} counts the rows, which cannot go with other weights."
            raise ValueError(Note("two_weights", text, Remedy("drop it", "")))
        sample_weight = counts.to_numpy(float)
    rows = cleaned.frame
    for name in spared:
        rows[name] = frame[name].array
    rows.attrs["labels"] = column_labels(rows) | {x: labels[x] for x in spared if x in labels}
    notes = [_reworded(note) for note in cleaned.notes]
    decisions = [asdict(one) for one in cleaned.decisions]
    return Prepared(rows, sample_weight, cleaned.column_types or "auto", notes, decisions)


def _named(X: Any, beside: dict[str, Any]) -> list[Hashable]:
    columns, covariates = as_frame(X).columns, beside.get("covariates")
    given = [getattr(beside.get("survey"), part, None) for part in PARTS]
    given += (
        covariates
        if isinstance(covariates, list | tuple) and len(covariates) < len(X)
        else [covariates]
    )
    named = {one for one in given if np.isscalar(one)}
    modelled = as_frame(split_off_groups(X, beside.get("groups"))[0]).columns
    return [name for name in columns if name in named or name not in modelled]


def _reworded(note: Note) -> Note:
    """With its remedies as the search takes them."""
    remedies = [
        Remedy("to use the design, pass {}", "survey")
        if option in DESIGN
        else Remedy(purpose, "clean", {option: value})
        if value is not ...
        else Remedy(purpose, option)
        for purpose, option, value in note.remedies
    ]
    return Note(note.code, note.text, *remedies, columns=note.columns, warns=note.warns)


def is_cleaned(X: Any) -> bool:
    """Whether ``read_table`` made it, and so the user's own choices are in it already."""
    return isinstance(X, pd.DataFrame) and "notes" in X.attrs
