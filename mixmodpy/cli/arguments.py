"""The options of each command, checked before any file is read."""

from __future__ import annotations

import argparse
import csv
import re
from collections.abc import Callable, Collection
from functools import partial
from importlib import metadata
from typing import Any, NoReturn

from mixmodpy.model.terms.continuous.structures import COVARIANCES, structure_code

MODELS = ("mixture", "comodes", "clustericat", "dynamic")
# The library's own lists are not imported, as that would make --help slow. A test compares them.
CRITERIA = (
    "bic",
    "icl",
    "nec",
    "aic",
    "aic3",
    "caic",
    "sabic",
    "mplus_bic",
    "icl_bic",
    "exact_icl",
    "il_bayes",
    "micl",
)
SELECTIONS = ("bic", "ebic", "micl")
SPELLINGS = ("auto", "merge", "keep")
TYPES = (
    "continuous",
    "categorical",
    "count",
    "ordinal",
    "zero_inflated",
    "negative_binomial",
    "censored",
    "skewed",
    "bounded",
    "rounded",
)
MOST_CLASSES = 200
MOST_STARTS = 10_000
MOST_THREADS = 1024
SEPARATOR_NAMES = {"tab": "\t", r"\t": "\t", "comma": ",", "semicolon": ";", "space": " "}
FILE_HELP = (
    "a CSV, TSV, Excel, Parquet, SPSS, Stata, SAS or R file, or an example data set (penguins)"
)


class UsageError(Exception):
    """The command was called wrongly."""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        if re.match("unrecognized arguments: [^-]", message):
            message += ". Separate a list by commas, and put quotes around a name with spaces"
        raise UsageError(f"{message.rstrip('.')}. See '{self.prog} --help'.")


def parse(arguments: list[str]) -> argparse.Namespace:
    parser = _Parser(prog="mixmodpy", description="Find the classes in a table.")
    version = f"mixmodpy {metadata.version('mixmodpy')}"
    parser.add_argument("--version", action="version", version=version)
    commands = parser.add_subparsers(dest="command", required=True, metavar="{fit,predict}")
    for name, purpose, add_options in (
        ("fit", "rank models of a table, and report the best", _add_fit),
        ("predict", "classify the rows of a table with a saved model", _add_predict),
    ):
        sentence = f"{purpose.capitalize()}."
        add_options(commands.add_parser(name, help=purpose, description=sentence))
    options = parser.parse_args(_with_codes_attached(arguments))
    options.arguments = arguments
    if options.command == "fit" and options.bootstrap is None:
        options.bootstrap = "auto"
    if options.command == "fit" and (conflict := _conflict(options)):
        commands.choices["fit"].error(conflict)
    return options


def _conflict(options: argparse.Namespace) -> str:
    surveyed = options.sampling_weight or options.strata or options.clusters
    if surveyed and options.weight:
        return "--weight counts rows, and cannot go with a survey design. Use --sampling-weight"
    if surveyed and options.bootstrap not in ("auto", 0):
        return "--bootstrap is not valid under a survey design, for which the criteria allow"
    if options.keep and options.out is None:
        return "--keep adds columns to classes.csv, so give --out too"
    if options.controls and not options.outcomes:
        return "--controls are held equal in comparing outcomes, so give --outcomes too"
    if options.groups and options.model != ["mixture"]:
        return "--groups is for --model mixture alone"
    if options.vary and not options.groups:
        return "--vary names columns that differ between groups, so give --groups too"
    return ""


def _with_codes_attached(arguments: list[str]) -> list[str]:
    """argparse would take the codes in "--missing -9,-8" for an option."""
    attached: list[str] = []
    for argument in arguments:
        if attached[-1:] in (["--missing"], ["--not-missing"]) and re.match(r"-[\d.]", argument):
            attached[-1] += f"={argument}"
        else:
            attached.append(argument)
    return attached


def _add_fit(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help=FILE_HELP)
    add = parser.add_argument_group("models").add_argument
    meaning = "numbers of classes: 3, 2,4 or 1:6 (default: up to 12, or 1:6 for a named model)"
    add("-k", type=_classes, help=meaning)
    meaning = "rank the classical models by plain maximum likelihood, as Mplus and poLCA do"
    add("--plain", action="store_true", help=meaning)
    add(
        "--model",
        type=partial(_some_of, MODELS),
        default="mixture",
        metavar="NAMES",
        help=f"any of {', '.join(MODELS)}, with commas (default: mixture)",
    )
    add(
        "--covariance",
        type=_covariances,
        metavar="CODES",
        help="structures for continuous columns, such as VVV, EEE,VVI or all",
    )
    add("--noise", action="store_true", help="add a uniform class for outlying numbers")
    meaning = "give one law for all classes to the columns that this criterion finds irrelevant"
    add("--select-columns", type=str.lower, choices=SELECTIONS, help=meaning)
    add("--criterion", type=str.lower, choices=CRITERIA, default="bic", help="default: bic")
    add("--starts", type=_whole(1, MOST_STARTS), metavar="N", help="for each candidate")
    add("--seed", type=_whole(0, 2**64), metavar="N", help="of the random starts (default: 0)")
    meaning = "test every number of classes on N simulated tables (100), or with 0 none"
    add("--bootstrap", type=_whole(0, 10**5), nargs="?", const=100, metavar="N", help=meaning)
    add("--vlmr", action="store_true", help="add the VLMR test")
    _add_threads(add)

    naming = (
        "Separate NAMES by commas. Each is a name, a position, FIRST:LAST or a pattern like q*."
    )
    add = parser.add_argument_group("columns", naming).add_argument
    add("--columns", action="append", metavar="NAMES", help="model only these")
    add("--exclude", action="append", default=[], metavar="NAMES", help="leave these out")
    meaning = "model these as they are, though they would be set aside, split or joined"
    add("--include", action="append", default=[], metavar="NAMES", help=meaning)
    add(
        "--column-types",
        "--types",
        action="extend",
        type=_column_types,
        default=[],
        metavar="TYPES",
        help=f"NAME=TYPE for a column, or TYPE for all answers; one of {', '.join(TYPES)}",
    )
    add("--weight", metavar="NAME", help="the column that says how many times each row counts")
    _add_missing(add)
    meaning = "answers that look like none: NA,99 in all columns, age=99 in one, or all"
    add("--not-missing", action="extend", type=_codes, default=[], metavar="CODES", help=meaning)
    add("--spellings", choices=SPELLINGS, default="auto", help="of levels that differ only by case")
    meaning = "whether, in a column of one answer, an empty cell means no (default: by its look)"
    add("--ticks", action=argparse.BooleanOptionalAction, help=meaning)
    meaning = "columns that list what was ticked, as 'Bus, Car': each option becomes a column"
    add("--split", action="append", default=[], metavar="NAMES", help=meaning)
    meaning = "of levels that are no common scale: S,M,L wherever they occur, or size=S,M,L"
    add("--order", action="append", type=items, default=[], metavar="LEVELS", help=meaning)
    _add_study(parser)
    _add_dialect(parser)

    add = parser.add_argument_group("output").add_argument
    add(
        "--out", metavar="DIR", help="write the report, its figures and tables, and the model there"
    )
    _add_keep(add)
    meaning = "a name for each class, largest first, with commas"
    add("--class-names", type=items, metavar="NAMES", help=meaning)
    add("--verbose", action="store_true", help="print every table, and how the file was read")
    add("--force", action="store_true", help="replace those files if they exist")
    add("--json", action="store_true", help="print the ranking and the best model as JSON")


def _add_study(parser: argparse.ArgumentParser) -> None:
    about = "These columns are not modelled as answers."
    add = parser.add_argument_group("other variables, and a survey's design", about).add_argument
    for name, meaning in (
        ("--predictors", "regress the class on these"),
        ("--outcomes", "compare the classes in these"),
        ("--controls", "hold these equal in comparing outcomes"),
    ):
        add(name, action="append", default=[], metavar="NAMES", help=meaning)
    meaning = (
        "for errors of classification (default: ml for predictors; bch for outcomes, but ml for "
        "shares that bch puts outside 0 to 1)"
    )
    add("--correction", type=str.lower, choices=("bch", "ml"), help=meaning)
    add("--groups", metavar="NAME", help="known groups, each with its own class sizes")
    meaning = "modelled columns that may differ between the groups within a class"
    add("--vary", action="append", default=[], metavar="NAMES", help=meaning)
    add("--sampling-weight", metavar="NAME", help="the survey's weights, on any scale")
    add("--strata", metavar="NAME", help="the stratum of each row")
    add("--clusters", metavar="NAME", help="the primary sampling unit of each row")


def _add_predict(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("model", metavar="MODEL", help="a model.json")
    add("file", metavar="FILE", help=FILE_HELP)
    add("--out", metavar="CSV", help="write the classes of the rows there, instead of printing")
    add("--force", action="store_true", help="replace that file if it exists")
    _add_keep(add)
    add("--ignore-unknown", action="store_true", help="treat levels new to the model as missing")
    _add_missing(add)
    _add_threads(add)
    _add_dialect(parser)


def _add_keep(add: Callable[..., Any]) -> None:
    meaning = "columns of the file to copy beside the classes, such as an identifier"
    add("--keep", action="append", default=[], metavar="NAMES", help=meaning)


def _add_threads(add: Callable[..., Any]) -> None:
    add("--threads", type=_whole(1, MOST_THREADS), metavar="N", help="default: every core")


def _add_missing(add: Callable[..., Any]) -> None:
    meaning = "further codes for no answer: 99,Refused in all columns, or age=999 in one"
    add("--missing", action="extend", type=_codes, default=[], metavar="CODES", help=meaning)


def _add_dialect(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the file's form, where it is not detected").add_argument
    add("--encoding", metavar="NAME", help="such as utf-8, cp1252 or gbk")
    add("--separator", type=_separator, metavar="CHAR", help="such as ';' or tab")
    add("--decimal", choices=(".", ","), metavar="CHAR", help="'.' or ','")
    add("--header", type=_header, default="auto", metavar="LINE", help="of the names, or none")
    add("--sheet", metavar="NAME", help="of a workbook, or an object of an .rda file")


def items(text: str) -> list[str]:
    """A list with commas, in which an item that holds a comma stands in double quotes."""
    cells = next(csv.reader([" ".join(text.splitlines())], skipinitialspace=True), [])
    return [cell.strip() for cell in cells if cell.strip()]


def _whole(least: int, most: int) -> Callable[[str], int]:
    def convert(text: str) -> int:
        if not re.fullmatch(r"[0-9]{1,30}", text.strip()) or not least <= int(text) <= most:
            raise argparse.ArgumentTypeError(
                f"{text!r} is not a whole number from {least} to {most}"
            )
        return int(text)

    return convert


def _classes(text: str) -> list[int]:
    counts: set[int] = set()
    for part in text.split(","):
        ends = re.split(r":|(?<=\d)(?:-|\.\.)", part, maxsplit=1)
        first, last = (_whole(1, MOST_CLASSES)(end) for end in (ends[0], ends[-1]))
        if first > last:
            raise argparse.ArgumentTypeError(f"{part!r} runs backwards; write {last}:{first}")
        counts.update(range(first, last + 1))
    return sorted(counts)


def _some_of(known: Collection[str], text: str) -> list[str]:
    chosen = list(dict.fromkeys(items(text.lower()))) or [text]
    if unknown := [name for name in chosen if name not in known]:
        raise argparse.ArgumentTypeError(f"{unknown[0]!r} is none of {', '.join(known)}")
    return chosen


def _covariances(text: str) -> list[str]:
    if text == "all":
        return list(COVARIANCES)
    names = [name.upper() if name.upper() in COVARIANCES else name for name in items(text)]
    try:
        return list(dict.fromkeys(map(structure_code, names or [text])))
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def _column_types(text: str) -> list[tuple[str | None, str]]:
    pairs = [item.rpartition("=") for item in items(text)]
    return [(name.strip() or None, _some_of(TYPES, kind)[0]) for name, _, kind in pairs]


def _codes(text: str) -> list[tuple[str | None, str]]:
    pairs = [(item, *item.rpartition("=")) for item in items(text)]
    return [(name.strip(), code.strip()) if name else (None, item) for item, name, _, code in pairs]


def _separator(text: str) -> str:
    return SEPARATOR_NAMES.get(text.lower(), text)


def _header(text: str) -> int | str | None:
    if text.lower() in ("none", "auto"):
        return None if text.lower() == "none" else "auto"
    return _whole(1, 10**9)(text)
