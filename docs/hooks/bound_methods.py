"""Shows in the reference the methods that a class binds by assignment, as in ``Clusterer``."""

from __future__ import annotations

import copy
import re
from typing import Any

import griffe


class BoundMethods(griffe.Extension):
    """Replaces ``name = module.name`` and ``name = wrapper(Base.name)`` by that function."""

    def on_class(self, *, cls: griffe.Class, **_: Any) -> None:
        for name, member in list(cls.members.items()):
            value = member.value if isinstance(member, griffe.Attribute) else None
            if isinstance(value, griffe.ExprCall) and value.arguments:
                value = value.arguments[0]
            if not (isinstance(value, griffe.ExprAttribute) and value.canonical_name == name):
                continue
            if re.fullmatch(r"mixmodpy[\w.]+", value.canonical_path):
                source = cls.modules_collection[value.canonical_path]
                if source.is_function:
                    del cls.members[name]
                    function = source.final_target if source.is_alias else source
                    cls.set_member(name, copy.copy(function))
