"""The terms by which traits and shapes are asked for."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

from mixmodpy.model.request import Term
from mixmodpy.model.terms.traits.shapes import WORDS
from mixmodpy.model.terms.traits.traits import Traits
from mixmodpy.notes import listing

STRUCTURES = ("VVV", "EEE", "VVI", "EEI")


def trait_term(
    columns: Any, n_traits: int | None, shapes: Any, link: str | None = "logit", **flags: bool
) -> Term:
    """A term without a ``link`` is for numbers alone."""
    term = Term.of(Traits.tag, columns)
    options = {"n_traits": n_traits, "shapes": _by_column(shapes, term.columns), "link": link}
    options = {name: value for name, value in options.items() if name != "link" or value}
    return replace(term, options=options | {name: True for name, on in flags.items() if on})


def shaped_term(columns: Any, shapes: Any, structure: str) -> Term:
    if structure not in STRUCTURES:
        raise ValueError(
            f"Columns with a shape take the covariances {listing(STRUCTURES)}, and not "
            f"{structure!r}."
        )
    correlated = structure[2] != "I" and len(Term.of(Traits.tag, columns).columns) > 1
    own = structure[0] == "V"
    n_traits = None if correlated else 0
    return trait_term(
        columns, n_traits, shapes, None, own_variances=own, own_loadings=own and correlated
    )


def _by_column(shapes: Any, columns: tuple[Hashable, ...]) -> dict[Hashable, tuple[str, ...]]:
    given = shapes if isinstance(shapes, Mapping) else dict.fromkeys(columns, shapes or ())
    if absent := [name for name in given if name not in columns]:
        raise ValueError(f"shapes names {listing(absent)}, which is not among the term's columns.")
    found = {name: (own,) if isinstance(own, str) else tuple(own) for name, own in given.items()}
    if unknown := [word for words in found.values() for word in words if word not in WORDS]:
        raise ValueError(f"shapes has {unknown[0]!r}; use some of {listing(WORDS, len(WORDS))}.")
    return {name: words for name, words in found.items() if words}
