"""A griffe extension that takes each parameter's default from the signature.

Griffe would take the first of a docstring's ``{"a", "b"}``, and give all the parameters that share
an entry the default of the first.
"""

from __future__ import annotations

from typing import Any

import griffe


class TrueDefaults(griffe.Extension):
    def on_class(self, *, cls: griffe.Class, **_: Any) -> None:
        _correct(cls)

    def on_function(self, *, func: griffe.Function, **_: Any) -> None:
        _correct(func)


def _correct(documented: griffe.Class | griffe.Function) -> None:
    if documented.docstring is None or "Parameters\n" not in documented.docstring.value:
        return
    if not str(documented.filepath).endswith(".py"):  # a compiled module has no signatures
        return
    for section in documented.docstring.parsed:
        if isinstance(section, griffe.DocstringSectionParameters):
            for entry in section.value:
                if entry.name in documented.parameters:
                    entry.value = documented.parameters[entry.name].default
