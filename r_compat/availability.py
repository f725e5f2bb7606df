"""``available()``."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import pandas as pd

from mixmodpy.results.summary import Summary
from r_compat.bridge import installation
from r_compat.bridge.process import RError, session


@dataclass(frozen=True)
class Component:
    """R, rpy2 or an R package. It is true if it can be used.

    Attributes
    ----------
    version : str or None
        None if it is not installed.
    advice : str
        What stands in the way, and what to install. Empty if nothing does.
    """

    version: str | None
    advice: str = ""

    def __bool__(self) -> bool:
        return not self.advice


class Availability(Mapping[str, Component]):
    """A ``Component`` for "R", "rpy2" and each R package. It is true if R can be called."""

    def __init__(self, components: dict[str, Component]) -> None:
        self._components = components

    def __getitem__(self, name: str) -> Component:
        return self._components[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._components)

    def __len__(self) -> int:
        return len(self._components)

    def __bool__(self) -> bool:
        return bool(self["R"] and self["rpy2"])

    @property
    def table(self) -> pd.DataFrame:
        """Each component's version, whether it is usable, and the advice."""
        rows = [(found.version, bool(found), found.advice) for found in self.values()]
        return pd.DataFrame(rows, list(self), ["version", "usable", "advice"])

    def _summary(self) -> Summary:
        facts = {
            name: f"{found.version} (cannot be used)"
            if found.version and not found
            else found.version or "not installed"
            for name, found in self.items()
        }
        advice = dict.fromkeys(found.advice for found in self.values() if not found)
        return Summary("R and its packages", facts, notes=list(advice))

    def __repr__(self) -> str:
        return self._summary().as_text()

    def _repr_html_(self) -> str:
        return self._summary().as_html()


def available() -> Availability:
    """R, rpy2 and each R package, with their versions, and what to install for what is missing.

    It starts the R process to see that rpy2 and R work together, and never raises.
    """
    rpy2 = installation.rpy2_version()
    try:
        versions, obstacle = session.versions(), ""
    except RError as error:
        versions, obstacle = installation.versions(), str(error)
    components = {
        "R": Component(versions.get("R"), "" if versions or not obstacle else installation.NO_R),
        "rpy2": Component(rpy2, obstacle if rpy2 else installation.rpy2_advice(versions.get("R"))),
    }
    for package in installation.PACKAGES:
        advice = obstacle if package in versions else installation.package_advice(package)
        components[package] = Component(versions.get(package), advice)
    return Availability(components)
