"""Messages of the library, reworded for those who use the command line."""

from __future__ import annotations

import re

_OPTIONS = (
    "column_types|columns|decimal|encoding|exclude|header|ignore_unknown|missing|not_missing|"
    "separator|sheet|spellings|ticks"
)
_QUOTED = re.compile(rf"`({_OPTIONS})(?:=([^`]+))?`")
_PHRASES = {
    "column_types='categorical'": "--column-types categorical",
    "in column_types": "with --column-types",
    "typed 'categorical' or 'count'": "given --column-types NAME=categorical or NAME=count",
    "Try more classes": "Raise -k",
    "more starts": "more --starts",
    "ConditionalCorrelation model": "ConditionalCorrelation (--model comodes,clustericat) model",
    "A simpler covariance,": "A simpler --covariance,",
}


def for_command_line(message: str) -> str:
    """With `header=None` as --header none, and so on."""
    for phrase, replacement in _PHRASES.items():
        message = message.replace(phrase, replacement)
    return _QUOTED.sub(_as_flag, message)


def _as_flag(match: re.Match[str]) -> str:
    flag, value = "--" + match[1].replace("_", "-"), match[2]
    if value is None:
        return flag
    word = value.strip("'").replace("None", "none")
    return f"{flag} {word if word.isalnum() else value}"
