"""Prints each requirement of the package and its tests, pinned to its declared lower bound."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
extras = project["optional-dependencies"]
for requirement in project["dependencies"] + extras["files"] + extras["dask"] + extras["test"]:
    if not requirement.startswith(project["name"]):
        name, bound = re.split(">=|,(?=<)", requirement)[:2]
        print(f"{name}=={bound}")
