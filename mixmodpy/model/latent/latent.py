"""A latent structure: the law of the classes of a unit's rows."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from mixmodpy.model.latent._latent import LatentKernel
from mixmodpy.model.part import Estimated
from mixmodpy.tables.arrays import Flags, Floats, Integers
from mixmodpy.tables.schema import Design
from mixmodpy.tables.table import Table


@dataclass(frozen=True, eq=False)
class Latent(Estimated):
    """``weights`` (K,) holds the share of each class, and is the first of the ``parameters``."""

    weights: Floats

    @property
    def covariates(self) -> Design | None:
        """What the class depends on, if anything."""
        return None

    @property
    def is_equal(self) -> bool:
        """Whether the classes are held to equal shares."""
        return False

    def in_group(self, group: int) -> Latent:
        """The structure of the units of one group."""
        return self

    @abstractmethod
    def kernel(self, table: Table, noise: Flags) -> LatentKernel:
        """This structure, compiled and bound to a table. Classes of ``noise`` may be empty."""

    @abstractmethod
    def draw(self, table: Table, rng: np.random.Generator) -> Integers:
        """A class for each row of a table, given its units, covariates and groups."""

    @abstractmethod
    def unit_scores(self, table: Table, probabilities: Floats) -> Floats:
        """The derivatives (units, K, q) of each unit's log-density in the structure's coordinates.

        ``probabilities`` (n, K) are those of each row's class, given all of its unit.
        """
