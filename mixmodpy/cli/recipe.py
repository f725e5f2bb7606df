"""The command and the Python lines that repeat an analysis."""

from __future__ import annotations

import inspect
import shlex
from collections import defaultdict
from dataclasses import asdict
from typing import Any

from mixmodpy.cli import files
from mixmodpy.cli.analysis import Analysis
from mixmodpy.tables.reading import read_table


def command(analysis: Analysis) -> str:
    options = analysis.options
    seed = ["--seed", "0"] if options.seed is None else []
    return shlex.join(["mixmodpy", options.arguments[0], *seed, *options.arguments[1:]])


def script(analysis: Analysis) -> str:
    search = analysis.search
    estimators = search._templates()
    packages = {type(one).__module__.partition(".")[0] for one in estimators} | {"mixmodpy"}
    weights = f"\nweights = table.pop({analysis.weight!r})" if analysis.weight else ""
    return "\n".join(
        [
            *(f"import {package}" for package in sorted(packages)),
            "",
            f"table = {_reading_call(analysis)}{weights}",
            "search = mixmodpy.ModelSearch(",
            f"    [{', '.join(map(_construction, estimators))}],",
            f"    {search.grid!r},",
            f"    criterion={search.criterion!r},",
            f"    random_state={search.random_state},",
            f").fit(table{', sample_weight=weights' if weights else ''})",
            "print(search.summary())",
        ]
    )


def _construction(estimator: Any) -> str:
    kind = type(estimator)
    name = f"{kind.__module__.partition('.')[0]}.{kind.__name__}"
    return f"{name}({', '.join(_changed(kind, estimator.get_params()))})"


def _changed(function: Any, arguments: dict[str, Any]) -> list[str]:
    defaults = inspect.signature(function).parameters
    return [f"{k}={value!r}" for k, value in arguments.items() if value != defaults[k].default]


def _reading_call(analysis: Analysis) -> str:
    options, choices, names = analysis.options, analysis.choices, list(analysis.reading.columns)
    missing = _missing(analysis)
    if files.is_example(options.file):
        whole = names == list(analysis.reading.source.cells)
        call = f"mixmodpy.data({options.file!r})" + ("" if whole else f"[{names!r}]")
        return call + ("  # the command also made some codes missing" if missing else "")
    types: Any = dict(choices.column_types)
    if choices.other_types != "auto":
        types = dict.fromkeys(names, choices.other_types) | types if types else choices.other_types
    arguments = {
        "columns": choices.columns,
        "exclude": choices.exclude or (),
        "column_types": types or "auto",
        "missing": missing or (),
        "not_missing": sorted(choices.missing.answers) or (),
        "spellings": choices.spellings,
        "ticks": choices.ticks,
        "split": list(choices.split) or (),
        "order": _orders(analysis) or (),
        **asdict(files.dialect_of(options)),
    }
    return (
        f"mixmodpy.read_table({', '.join([repr(options.file), *_changed(read_table, arguments)])})"
    )


def _orders(analysis: Analysis) -> dict[str | None, list[list[str]]]:
    by_column = defaultdict(list)
    for column, levels in analysis.choices.orders:
        by_column[column].append(list(levels))
    return dict(by_column)


def _missing(analysis: Analysis) -> Any:
    by_column = defaultdict(list)
    for column, code in analysis.choices.missing.codes:
        by_column[column].append(code)
    return by_column[None] if list(by_column) == [None] else dict(by_column)
