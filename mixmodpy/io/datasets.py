"""The example data sets: four that ship with the package, and the rest downloaded once."""

from __future__ import annotations

import json
import os
from importlib.resources import files
from pathlib import Path

import pandas as pd

from mixmodpy.io.parsing.r_files import r_tables

BUNDLED = ("faithful", "iris", "penguins", "votes")
_FOLDER = files("mixmodpy.io") / "bundled"
SOURCES: dict[str, dict[str, str]] = json.loads((_FOLDER / "sources.json").read_text("utf-8"))
NAMES = tuple(sorted([*BUNDLED, *SOURCES]))
# CoModes keeps these apart from the observations, under the name "class".
TRUE_CLASSES = {"seabirds": "subspecies", "lymphography": "class"}


def data(name: str) -> pd.DataFrame:
    """Load an example data set, with R's factor levels.

    ``penguins``, ``iris``, ``faithful`` and ``votes`` ship with the package. The others belong to
    R packages: each is read from the folder named by the environment variable ``MIXMODPY_DATA`` if
    it is there, and is otherwise downloaded once. Its checksum is verified either way.

    Parameters
    ----------
    name : str
        An unknown name gives an error that lists them all.

    Examples
    --------
    >>> from mixmodpy import data
    >>> data("faithful").head(2)
       eruptions  waiting
    0        3.6       79
    1        1.8       54
    """
    if name in BUNDLED:
        with (_FOLDER / f"{name}.csv").open("rb") as file:
            frame = pd.read_csv(file)
        return frame.astype(dict.fromkeys(frame.select_dtypes(exclude="number"), "category"))
    if name not in SOURCES:
        raise ValueError(f"There is no data set {name!r}. Choose from {', '.join(NAMES)}.")
    path = stored_copy(name) or _download(name)
    (table,) = r_tables(path.read_bytes(), single=False).values()
    frame = table.frame()
    if name in TRUE_CLASSES:
        frame[TRUE_CLASSES[name]] = frame.pop("class").astype("category")
    return frame


def stored_copy(name: str) -> Path | None:
    """The file of a data set that is not bundled, if it can be read without a download."""
    import pooch

    source = SOURCES[name]
    folder = os.environ.get("MIXMODPY_DATA")
    for path in (Path(folder, sub, source["file"]) for sub in ("", "rda") if folder):
        if path.is_file():
            if pooch.file_hash(str(path)) != source["sha256"]:
                raise ValueError(f"{path} is not the data set {name!r}: its checksum differs.")
            return path
    path = Path(pooch.os_cache("mixmodpy"), source["file"])
    return path if path.is_file() and pooch.file_hash(str(path)) == source["sha256"] else None


def _download(name: str) -> Path:
    import pooch

    source = SOURCES[name]
    try:
        cache = pooch.os_cache("mixmodpy")
        return Path(pooch.retrieve(source["url"], source["sha256"], source["file"], cache))
    except (OSError, ValueError) as error:
        raise OSError(
            f"Could not download the data set {name!r} ({error}). Save {source['url']} in a "
            "folder, and name that folder in the environment variable MIXMODPY_DATA."
        ) from error
