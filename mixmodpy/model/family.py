"""A term: a law bound to its own columns, which answers every question about itself."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Self

from mixmodpy.model.protocols.coverage import Coverage
from mixmodpy.model.protocols.derivatives import Derivatives
from mixmodpy.model.protocols.description import Description
from mixmodpy.model.protocols.soundness import Soundness
from mixmodpy.tables.schema import Schema


@dataclass(frozen=True, eq=False)
class Family(Derivatives, Description, Soundness, Coverage):
    """A law writes the abstract methods of ``Density``, and overrides what else it knows better."""

    def in_group(self, group: int) -> Family:
        """The law of the rows of one group."""
        return self

    def taken_from(self, schema: Schema, source: Family, theirs: Schema) -> Self | None:
        """This law with the parameters of a term that has all its columns, if they carry over.

        If they do not, a warm start fits this law to rows drawn from the source.
        """
        alike = type(source) is type(self) and theirs.of_kind(self.kind) == schema.of_kind(
            self.kind
        )
        return self.unpack(source.pack()) if alike else None
