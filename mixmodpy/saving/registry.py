"""The estimators of every package, by the names that commands and model files use."""

from __future__ import annotations

from functools import cache
from importlib.metadata import EntryPoints, entry_points
from typing import Any

GROUP = "mixmodpy.estimators"


@cache
def _offered() -> EntryPoints:
    """Finding them reads every installed package's metadata, and a search asks for each model."""
    return entry_points(group=GROUP)


def estimator_class(name: str) -> type[Any]:
    """The estimator that an installed package offers under this name."""
    offered = _offered()
    if name not in offered.names:
        known = ", ".join(sorted(offered.names))
        raise ValueError(f"No estimator is installed under the name {name!r}, only: {known}.")
    return offered[name].load()


def estimator_name(kind: type[Any]) -> str:
    for point in _offered():
        if point.attr == kind.__name__ and point.load() is kind:
            return point.name
    raise TypeError(
        f"{kind.__name__} cannot be saved, since no package offers it in the entry-point group "
        f"{GROUP!r}. Register it there, or pickle it."
    )
