"""``mixmodpy predict``."""

from __future__ import annotations

import sys
from argparse import Namespace

from mixmodpy.cli import files
from mixmodpy.cli.wording import for_command_line
from mixmodpy.estimators.saving import read_model_file
from mixmodpy.tables.reading.matching import read_as_fitted
from mixmodpy.tables.reading.missing import Missing
from mixmodpy.tables.schema import Column
from mixmodpy.tables.writing import as_path, check_free, write_whole


def run(options: Namespace) -> None:
    outputs = [] if options.out is None else [as_path(options.out)]
    check_free(outputs, options.force, [options.model, options.file])
    saved = read_model_file(options.model)
    estimator = getattr(saved.estimator, "best_estimator_", saved.estimator)
    estimator.n_jobs = options.threads
    schema, design = estimator._model.schema, estimator._design
    columns = schema.columns + (design.schema.columns if design else ())
    if groups := schema.groups:
        for name, values in zip(groups.columns, zip(*groups.levels, strict=True), strict=True):
            columns += (Column(name, "categorical", tuple(dict.fromkeys(values))),)
    ignore_unknown = options.ignore_unknown or estimator.handle_unknown == "ignore"
    with files.about(options.file):
        source = files.open_table(options)
        missing = Missing(saved.missing + files.missing_codes(options, source))
        reading = read_as_fitted(source, columns, schema.named, missing, ignore_unknown)
        table = files.classified_rows(reading, estimator, reading.frame)
    check_free(outputs, options.force, [])
    write_whole(dict.fromkeys(outputs, table), make_folders=True)
    for note in reading.notes:
        if note.doubtful:
            print("mixmodpy: warning:", for_command_line(note.text), file=sys.stderr)
    if outputs:
        print(f"Classified {len(source.numbers):,} row(s), and wrote {outputs[0]}.")
    elif hasattr(sys.stdout, "buffer") and not sys.stdout.isatty():
        sys.stdout.buffer.write(table)  # the same bytes as --out gives, whatever the locale
    else:
        sys.stdout.write(table.decode("utf-8-sig"))
