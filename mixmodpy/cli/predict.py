"""``mixmodpy predict``."""

from __future__ import annotations

import sys
from argparse import Namespace
from dataclasses import replace
from typing import Any

from mixmodpy.cli import files
from mixmodpy.cli.wording import as_option
from mixmodpy.estimators.saving import read_model_file
from mixmodpy.frames.disguises import UNTICKED
from mixmodpy.io.cleaning.decisions import Decision
from mixmodpy.io.cleaning.lists import JOINT, TICK_LEVELS
from mixmodpy.io.cleaning.replay import replay
from mixmodpy.io.parsing.source import Source
from mixmodpy.io.text import Names
from mixmodpy.io.writing import as_path, check_free, write_whole
from mixmodpy.saving.documents import ModelFile
from mixmodpy.tables.schema import Column


def run(options: Namespace) -> None:
    outputs = [] if options.out is None else [as_path(options.out)]
    check_free(outputs, options.force, [options.model, options.file])
    saved = read_model_file(options.model)
    estimator = getattr(saved.estimator, "best_estimator_", saved.estimator)
    estimator.n_jobs, schema = options.threads, estimator.fitted.model.schema
    with files.about(options.file):
        source = files.open_table(options)
        decisions = _decisions(saved, estimator, source)
        codes = [pair for pair in saved.missing if not pair[0] or pair[0] in source.cells]
        frame, notes = replay(
            decisions,
            source.cells,
            source.codebook,
            missing=files.by_column([*codes, *options.missing], source),
            ignore_unknown=options.ignore_unknown or estimator.handle_unknown == "ignore",
        )
        answered = frame[[x.name for x in schema.columns if x.name in frame]].notna().any(axis=1)
        if not schema.named:  # whose constant columns keep their places
            frame = frame.reindex(columns=[column.name for column in schema.columns])
        kept = files.kept_columns(files.named_columns(options.keep, source), source, decisions)
        table = files.classified_rows(estimator.fitted, frame, answered.to_numpy(), kept, source)
    check_free(outputs, options.force, [])
    write_whole(dict.fromkeys(outputs, table), make_folders=True)
    for note in (note for note in source.notes + notes if note.warns):
        print("mixmodpy: warning:", note.worded(as_option), file=sys.stderr)
    if outputs:
        print(f"Classified {answered.sum():,} row(s), and wrote {outputs[0]}.")
    elif hasattr(sys.stdout, "buffer") and not sys.stdout.isatty():
        sys.stdout.buffer.write(table)  # the same bytes as --out gives, whatever the locale
    else:
        sys.stdout.write(table.decode("utf-8-sig"))


def _decisions(saved: ModelFile, estimator: Any, source: Source) -> list[Decision]:
    """How to make each column that the model needs."""
    schema, design = (model := estimator.fitted.model).schema, model.latent.covariates
    columns = schema.columns + (design.schema.columns if design else ())
    if groups := schema.groups:
        for name, values in zip(groups.columns, zip(*groups.levels, strict=True), strict=True):
            columns += (Column(name, "categorical", tuple(dict.fromkeys(values))),)
    needed = [column for column in columns if column.kind != "constant"]
    recorded, names = (
        {one.name: one for one in saved.cleaning or estimator.fitted.cleaning},
        Names(source.cells),
    )
    decisions = [_decision(column, recorded.get(column.name), names) for column in needed]
    if schema.named:
        return decisions
    present = [name for name in source.cells if name != source.codebook.row_names]
    if len(present) != len(columns):
        raise ValueError(
            f"The model was fitted on {len(columns)} columns without names, and the file has "
            f"{len(present)}."
        )
    own = {column.name: name for column, name in zip(columns, present, strict=True)}
    return [replace(one, sources=(own[one.name],)) for one in decisions]


def _decision(column: Column, recorded: Decision | None, names: Names) -> Decision:
    """A model that was fitted in Python has no record of any cleaning, but its levels tell."""
    name, levels = column.name, column.levels
    if recorded is None and levels == TICK_LEVELS and names.find(name) is None:
        parts = str(name).split(JOINT)
        for at in range(len(parts) - 1, 0, -1):  # a question and an option may hold the joint
            if (question := names.find(JOINT.join(parts[:at]))) is not None:
                return Decision(name, "option", (question,), levels, option=JOINT.join(parts[at:]))
    one = recorded or Decision(name, "tick" if UNTICKED in levels else "numbers", (name,), levels)
    return replace(one, form="levels", levels=levels) if levels and one.form == "numbers" else one
