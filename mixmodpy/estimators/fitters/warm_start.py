"""Starts that the user gives: a partition, or a fitted model."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from mixmodpy.frames import validation
from mixmodpy.frames.encoding import encode
from mixmodpy.model.family import Family
from mixmodpy.model.latent.proportions import Proportions
from mixmodpy.model.model import Model
from mixmodpy.notes import listing
from mixmodpy.search.starts import labelled
from mixmodpy.search.strategy import fit_labelled
from mixmodpy.tables.arrays import Codes
from mixmodpy.tables.schema import Schema, names
from mixmodpy.tables.table import Table

ROWS_PER_CLASS = 5000  # drawn from a starting model whose parameters do not carry over


def start_from_labels(pooled: Model, table: Table, labels: Codes) -> Model:
    """The estimate from a partition of the user's rows; those labelled -1 are left out."""
    rows = table.expanded()
    if len(labels) != rows.n_rows:
        raise ValueError(f"There are {len(labels)} starting labels for {rows.n_rows} rows.")
    validation.check_classes_exist("The starting labels", labels, pooled.n_classes)
    if (n_found := len(np.unique(labels[labels >= 0]))) < pooled.n_classes:
        raise ValueError(
            f"The starting labels use {n_found} classes, but the model has {pooled.n_classes}."
        )
    return fit_labelled(pooled, labelled(rows, labels).collapsed()).model


def start_from_model(pooled: Model, source: Model) -> Model:
    """The structure of ``pooled`` with the parameters of ``source``, matched by name."""
    if source.n_classes != pooled.n_classes:
        raise ValueError(
            f"The starting model has {source.n_classes} classes, not {pooled.n_classes}."
        )
    for kind in ("continuous", "categorical", "count"):
        ours, theirs = names(pooled.schema.of_kind(kind)), names(source.schema.of_kind(kind))
        if absent := [name for name in ours if name not in theirs]:
            raise ValueError(f"The starting model lacks the {kind} columns {listing(absent)}.")
    proportions = pooled.latent
    if not proportions.is_equal:
        proportions = replace(proportions, weights=source.shares)
    families = tuple(_carried_over(term, schema, source) for term, schema in pooled.described)
    return Model(pooled.schema, proportions, families)


def _carried_over(term: Family, schema: Schema, source: Model) -> Family:
    """A term with the source's parameters, or else fitted to rows drawn from the source."""
    places = [source.places[name] for name in names(schema.of_kind(term.kind))]
    first, theirs, _ = places[0]
    within_one = all(other is first for other, *_ in places)
    if within_one and (taken := term.taken_from(schema, first, theirs)) is not None:
        return taken
    schema = replace(schema, columns=schema.of_kind(term.kind))
    classes = np.repeat(np.arange(source.n_classes), ROWS_PER_CLASS)
    drawn = source.draw(classes, np.random.default_rng(0)).to_frame()
    rows = labelled(encode(drawn, schema, np.ones(len(drawn)), "ignore"), classes.astype(np.int32))
    alone = Model(schema, Proportions.uniform(source.n_classes), (term,))
    return fit_labelled(alone, rows.collapsed()).model.terms[0]
