"""Messages of the library, reworded for those who use the command line."""

from __future__ import annotations

import re
import shlex
import subprocess
import sys
from collections.abc import Iterable
from typing import Any

from mixmodpy.io.notes import Remedy

WINDOWS = sys.platform == "win32"
_PHRASES = {
    "column_types='categorical'": "--column-types categorical",
    "`exclude`": "--exclude",
    "in column_types": "with --column-types",
    "typed 'categorical' or 'count'": "given --column-types NAME=categorical or NAME=count",
    "Try more classes": "Raise -k",
    "pass them as survey=Survey(weights=...)": "name the column with --sampling-weight instead",
    "more starts": "more --starts",
    "try comodes.ConditionalModes or clustericat.ConditionalCorrelation": (
        "try --model mixture,comodes,clustericat"
    ),
    "with comodes.ConditionalModes": "with --model mixture,comodes,clustericat",
    "method='ml'": "--correction ml",
    "method='bch'": "--correction bch",
    ", or variances='equal'": "",
    "fit_table(bootstrap=100)": "--bootstrap",
    "`vlmr=True`": "--vlmr",
    "Raise the cap": "Try fewer classes with -k, or another --seed",
    "or make more columns invariant": "or name fewer columns in --vary",
    " n_replicates=200 adds a bootstrap p-value.": "",
    "Free a pair with a term laws.joint([...])": "Leave out one of a pair with --exclude",
    "noise=True": "--noise",
    "select_columns": "--select-columns",
    "A simpler covariance,": "A simpler --covariance,",
}


def for_command_line(message: str) -> str:
    """With advice for Python as advice for the command."""
    for phrase, replacement in _PHRASES.items():
        message = message.replace(phrase, replacement)
    return message


def quoted(word: str) -> str:
    """As this platform's shells read it. Windows' command prompt knows only double quotes."""
    if not WINDOWS:
        return f'"{word}"' if re.fullmatch(r"[^\"$`!\\]*'[^\"$`!\\]*", word) else shlex.quote(word)
    if re.fullmatch(r"[\w+=:./\\-]+", word):
        return word
    # That function quotes only a word with a space, and the shells also split at & | < > , ;
    return '"' + subprocess.list2cmdline([" " + word])[2:]


def flag(option: str) -> str:
    return "--" + {"weights": "sampling_weight"}.get(option, option).replace("_", "-")


def as_option(remedy: Remedy) -> str:
    """As it can be pasted into the command."""
    option, value = flag(remedy.option), remedy.value
    if value is ... or isinstance(value, bool):
        return option if value else f"--no-{option[2:]}"
    text = _as_list(value) if isinstance(value, list | dict) else "none" if value is None else value
    joint = "=" if re.match(r"-(?![\d.])", text := str(text)) else " "
    return option + joint + quoted(text)


def _as_list(given: Any) -> str:
    """A list, or a dict by column, as the commands take it: 9,age=99."""
    items: Iterable[str] = map(str, given)
    if isinstance(given, dict):
        lists = {name: x if isinstance(x, list) else [x] for name, x in given.items()}
        items = (f"{name}={x}" if name else str(x) for name, own in lists.items() for x in own)
    quoted = ('"' + x.replace('"', '""') + '"' if "," in x or '"' in x else x for x in items)
    return ",".join(quoted)
