"""Prints the requirements of the package and of an extra, so that pip can install them alone.

Usage: requirements.py EXTRA [--oldest], where --oldest pins each to its declared lower bound.
"""

import re
import sys
import tomllib
from collections.abc import Iterator
from pathlib import Path

PROJECT = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))[
    "project"
]


def of_extra(extra: str) -> Iterator[str]:
    for requirement in PROJECT["optional-dependencies"][extra]:
        if others := re.fullmatch(rf"{PROJECT['name']}\[(.+)\]", requirement):
            for other in others[1].split(","):
                yield from of_extra(other)
        else:
            yield requirement


def oldest(requirement: str) -> str:
    name, bound = re.split(">=|,(?=<)", requirement)[:2]
    return f"{name}=={bound}"


for needed in [*PROJECT["dependencies"], *of_extra(sys.argv[1])]:
    print(oldest(needed) if "--oldest" in sys.argv else needed)
