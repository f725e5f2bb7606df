"""The model file itself: its envelope, its limits, and what is said when it is damaged."""

from __future__ import annotations

import hashlib
import json
import os
from collections.abc import Callable
from importlib import metadata
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from sklearn.utils.validation import check_is_fitted

from mixmodpy.io.cleaning.decisions import Decision
from mixmodpy.io.writing import as_path, write_whole
from mixmodpy.model.checks import require
from mixmodpy.saving.migrations import upgraded
from mixmodpy.saving.values import decode, encode
from mixmodpy.saving.writing import write_estimator

FORMAT = "mixmodpy model"
VERSION = 3
MOST_BYTES = 256 * 2**20


class ModelFile(NamedTuple):
    """A fitted estimator, and how the table that it was fitted on was cleaned.

    ``missing`` has further codes for a missing value, each with its column or None for all.
    """

    estimator: Any
    missing: tuple[tuple[str | None, str], ...] = ()
    cleaning: tuple[Decision, ...] = ()


def save(estimator: Any, path: str | os.PathLike[str]) -> None:
    """Write a fitted estimator. A file of that name is replaced only by a complete one."""
    write_whole({Path(os.path.realpath(as_path(path))): as_bytes(ModelFile(estimator))})


def as_bytes(content: ModelFile) -> bytes:
    check_is_fitted(content.estimator)
    missing = [{"column": column, "code": code} for column, code in content.missing]
    body = {**write_estimator(content.estimator), "missing": missing}
    if content.cleaning:
        body["cleaning"] = encode(list(content.cleaning))
    head = {"format": FORMAT, "version": VERSION, "written_by": _release()}
    document = head | {"checksum": _checksum(body), "content": body}
    written = (_laid_out(document) + "\n").encode("ascii")
    if len(written) > MOST_BYTES:
        raise ValueError(
            f"The model would take {len(written) >> 20} MiB, and a model file holds at most "
            f"{MOST_BYTES >> 20}. Of a search, save best_estimator_ alone."
        )
    return written


def read_document(path: str | os.PathLike[str], read_estimator: Callable[[Any], Any]) -> ModelFile:
    document = _read_envelope(as_path(path))
    try:
        body = document["content"]
        with np.errstate(all="ignore"):
            estimator = read_estimator(upgraded(body, document["version"]))
        missing = tuple((entry["column"], entry["code"]) for entry in body["missing"])
        texts = all(isinstance(name, str | None) and type(code) is str for name, code in missing)
        require(texts, "a missing-value code is not text")
        cleaning = tuple(map(Decision.checked, decode(body.get("cleaning", []))))
        intact = "checksum" not in document or document["checksum"] == _checksum(body)
        require(intact, "its content does not match its checksum")
    except Exception as error:  # whatever a changed file trips over, the cause is the same
        cause = f"{error} is absent" if isinstance(error, KeyError) else str(error)
        raise ValueError(f"{path} is damaged: {cause[:300].rstrip('.')}.") from error
    return ModelFile(estimator, missing, cleaning)


def _read_envelope(path: Path) -> dict[str, Any]:
    with path.open("rb") as file:
        too_large = os.fstat(file.fileno()).st_size > MOST_BYTES
        raw = b"" if too_large else file.read(MOST_BYTES + 1)  # a pipe has no size
    if too_large or len(raw) > MOST_BYTES:
        raise ValueError(f"{path} is too large: a model file has at most {MOST_BYTES >> 20} MiB.")
    try:
        document = json.loads(raw)
    except (ValueError, RecursionError) as error:
        cause = f"it is not valid JSON ({error})" if raw.strip() else "it is empty"
        raise ValueError(f"{path} is damaged, or not a model file: {cause}.") from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise ValueError(f"{path} is not a mixmodpy model file.")
    version = document.get("version")
    if type(version) is not int or version < 1:
        raise ValueError(f"{path} is damaged: its version is {version!r:.40}.")
    if version > VERSION:
        raise ValueError(
            f"{path} is in a newer format (version {version}) than {_release()} reads "
            f"(up to {VERSION}). Upgrade mixmodpy."
        )
    return document


def _release() -> str:
    return f"mixmodpy {metadata.version('mixmodpy')}"


def _checksum(body: Any) -> str:
    """Of the values, so that it survives tools that indent, sort keys or write 1.0 as 1."""
    values = json.loads(json.dumps(body), parse_int=float)
    return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()


def _laid_out(value: Any, indent: str = "") -> str:
    """JSON with a line for each field, and each array on one line."""
    inner = indent + " "
    if isinstance(value, dict) and value and "$array" not in value:
        entries = [f"{json.dumps(key)}: {_laid_out(item, inner)}" for key, item in value.items()]
        opening, closing = "{", "}"
    elif isinstance(value, list) and any(isinstance(item, dict) for item in value):
        entries = [_laid_out(item, inner) for item in value]
        opening, closing = "[", "]"
    else:
        return json.dumps(value, allow_nan=False)
    if sum(map(len, entries)) < 90 and not any("\n" in entry for entry in entries):
        return opening + ", ".join(entries) + closing
    return f"{opening}\n{inner}" + f",\n{inner}".join(entries) + f"\n{indent}{closing}"
