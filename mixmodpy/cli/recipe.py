"""The command and the Python lines that repeat an analysis."""

from __future__ import annotations

import inspect
from collections import defaultdict
from dataclasses import asdict
from typing import Any

from mixmodpy.cli import files
from mixmodpy.cli.analysis import Analysis, outcome_types
from mixmodpy.cli.wording import quoted
from mixmodpy.tables.reading import read_table


def command(analysis: Analysis) -> str:
    options = analysis.options
    seed = ["--seed", "0"] if options.seed is None else []
    return " ".join(map(quoted, ["mixmodpy", options.arguments[0], *seed, *options.arguments[1:]]))


def script(analysis: Analysis) -> str:
    search = analysis.search
    estimators = search._templates()
    packages = {type(one).__module__.partition(".")[0] for one in estimators} | {"mixmodpy"}
    roles, groups = analysis.roles, analysis.roles.one("groups")
    lines = [*(f"import {package}" for package in sorted(packages)), ""]
    lines.append(f"table = {_reading_call(analysis)}")
    aside = [name for name in roles.beside if name != groups]
    given = [f"table.drop(columns={aside!r})" if aside else "table"]
    given += [f"sample_weight=table[{name!r}]" for name in roles.columns["weight"]]
    given += [f"groups={groups!r}"] * bool(groups)
    if roles.design:
        lines.append(f"design = {_design_call(analysis)}")
        parts = ", ".join(f"{part}=design[{name!r}]" for part, name in roles.design.items())
        lines.append(f"survey = mixmodpy.Survey({parts})")
        given.append("survey=survey")
    lines += [
        "search = mixmodpy.ModelSearch(",
        f"    [{', '.join(map(_construction, estimators))}],",
        f"    {search.grid!r},",
        f"    criterion={search.criterion!r},",
        f"    random_state={search.random_state},",
        f").fit({', '.join(given)})",
    ]
    return "\n".join(lines + _study_lines(analysis))


def _study_lines(analysis: Analysis) -> list[str]:
    columns, account, options = analysis.roles.columns, analysis.account, analysis.options
    lines = [f"search.name_classes({names!r})"] if (names := analysis.best.class_names_) else []
    method = f", method={options.correction!r}" if options.correction else ""
    given = ["search", '"report"']
    if account.predictors is not None:
        lines.append(f"predictors = search.predictors(table[{columns['predictors']!r}]{method})")
        given.append("predictors=predictors")
    if account.outcomes is not None:
        own = [f"table[{columns['outcomes']!r}]"]
        own += [f"controls=table[{columns['controls']!r}]"] * bool(columns["controls"])
        if types := outcome_types(analysis.roles, analysis.choices):
            own.append(f"column_types={types!r}")
        method = ", method='auto'" if account.outcomes._bounded else method
        lines.append(f"outcomes = search.outcomes({', '.join(own)}{method})")
        given.append("outcomes=outcomes")
    given += [f"bootstrap={options.bootstrap}"] * bool(options.bootstrap)
    given += ["vlmr=True"] * options.vlmr
    return [*lines, "print(search.summary())", f"# mixmodpy.write_report({', '.join(given)})"]


def _design_call(analysis: Analysis) -> str:
    options, types = analysis.options, analysis.design_types
    if files.is_example(options.file):
        return f"mixmodpy.data({options.file!r})"
    arguments = {"columns": list(types), "column_types": types, **asdict(files.dialect_of(options))}
    return _read_table(options.file, arguments)


def _read_table(file: str, arguments: dict[str, Any]) -> str:
    return f"mixmodpy.read_table({', '.join([repr(file), *_changed(read_table, arguments)])})"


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
    return _read_table(options.file, arguments)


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
