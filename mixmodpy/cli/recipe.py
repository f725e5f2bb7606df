"""The command and the Python lines that repeat an analysis."""

from __future__ import annotations

import inspect
from dataclasses import asdict
from typing import Any

from mixmodpy.cli import files
from mixmodpy.cli.analysis import Analysis, outcome_types
from mixmodpy.cli.roles import design_choices
from mixmodpy.cli.wording import quoted
from mixmodpy.estimators.reporting import with_classes
from mixmodpy.io.cleaning.choices import ALL
from mixmodpy.io.table import read_table


def command(analysis: Analysis) -> str:
    """As it would be typed in the file's own folder, so that it tells nothing of the machine."""
    options, words = analysis.options, []
    for word in options.arguments[1:]:
        option, equals, value = word.partition("=") if word.startswith("--") else ("", "", word)
        is_path = value in (options.file, options.out)
        words.append(option + equals + files.bare_name(value) if is_path else word)
    seed = ["--seed", "0"] if options.seed is None else []
    return " ".join(map(quoted, ["mixmodpy", options.arguments[0], *seed, *words]))


def script(analysis: Analysis) -> str:
    search, study = analysis.search, analysis.study
    estimators = search.templates()
    packages = {type(one).__module__.partition(".")[0] for one in estimators} | {"mixmodpy"}
    roles, groups = study.roles, study.roles.one("groups")
    choices, weights = dict(study.choices), roles.columns["weight"]
    if (counts := study.cleaned.frequencies) is not None:  # which would repeat the rows
        weights = [str(counts.name)]
        choices["include"] = [*choices["include"], *weights]
        choices["column_types"] = choices["column_types"] | {counts.name: "count"}
        choices["not_missing"] = choices["not_missing"] | {counts.name: ALL}
    lines = [*(f"import {package}" for package in sorted(packages)), ""]
    read = [*study.cleaned.frame, *(name for name in weights if name not in study.cleaned.frame)]
    lines.append(f"table = {_reading_call(analysis, choices, read)}")
    if roles.design:
        own = design_choices(roles)
        lines.append(f"design = {_reading_call(analysis, own, own['columns'])}")
    if not study.answered.all():
        lines.append(f"answered = table[{study.modelled!r}].notna().any(axis=1).to_numpy()")
        lines += [
            f"{name} = {name}[answered]" for name in ["table", "design"][: 1 + bool(roles.design)]
        ]
    aside = list(dict.fromkeys([*study.aside, *weights]))
    given = [f"table.drop(columns={aside!r})" if aside else "table"]
    given += [f"sample_weight=table[{name!r}]" for name in weights]
    given += [f"groups={groups!r}"] * bool(groups)
    if roles.design:
        parts = ", ".join(f"{part}=design[{x!r}].to_numpy()" for part, x in roles.design.items())
        lines.append(f"survey = mixmodpy.Survey({parts})")
        given.append("survey=survey")
    lines += [
        "search = mixmodpy.ModelSearch(",
        f"    [{', '.join(map(_construction, estimators))}],",
        f"    {search.grid!r},",
        f"    criterion={search.criterion!r},",
        *(["    clean=False,"] if search.opening() else ["    plain=True,"] * search.plain),
        f"    random_state={search.random_state},",
        f").fit({', '.join(given)})",
    ]
    return "\n".join(lines + _study_lines(analysis))


def _study_lines(analysis: Analysis) -> list[str]:
    columns, account, options = analysis.study.roles.columns, analysis.account, analysis.options
    lines, owner = (["bands = search.plain_search()"], "bands") if account.bands else ([], "search")
    if names := with_classes(analysis.search).class_names_:
        lines.append(f"{owner}.name_classes({names!r})")
    method = f", method={options.correction!r}" if options.correction else ""
    given = ["search", '"report"']
    if account.related.predictors is not None:
        lines.append(f"predictors = {owner}.predictors(table[{columns['predictors']!r}]{method})")
        given.append("predictors=predictors")
    if account.related.outcomes is not None:
        own = [f"table[{columns['outcomes']!r}]"]
        own += [f"controls=table[{columns['controls']!r}]"] * bool(columns["controls"])
        if types := outcome_types(analysis.study):
            own.append(f"column_types={types!r}")
        lines.append(f"outcomes = {owner}.outcomes({', '.join(own)}{method})")
        given.append("outcomes=outcomes")
    given += [f"bootstrap={options.bootstrap}"] * (options.bootstrap != "auto")
    given += ["vlmr=True"] * options.vlmr
    return [*lines, "print(search.summary())", f"# mixmodpy.write_report({', '.join(given)})"]


def _construction(estimator: Any) -> str:
    kind = type(estimator)
    name = f"{kind.__module__.partition('.')[0]}.{kind.__name__}"
    return f"{name}({', '.join(_changed(kind, estimator.get_params()))})"


def _changed(function: Any, arguments: dict[str, Any]) -> list[str]:
    defaults = inspect.signature(function).parameters
    return [f"{k}={value!r}" for k, value in arguments.items() if value != defaults[k].default]


def _reading_call(analysis: Analysis, choices: dict[str, Any], names: list[str]) -> str:
    options, cells = analysis.options, analysis.study.source.cells
    if files.is_example(options.file):
        call = f"mixmodpy.data({options.file!r})" + f"[{names!r}]" * (names != list(cells))
        return call + "  # the command also made some codes missing" * bool(options.missing)
    given = {key: value for key, value in choices.items() if value not in ([], {})}
    for key, value in given.items():
        if isinstance(value, dict) and list(value) == [None]:
            given[key] = value[None]
    arguments = _changed(read_table, given | asdict(files.dialect_of(options)))
    return f"mixmodpy.read_table({', '.join([repr(files.bare_name(options.file)), *arguments])})"
