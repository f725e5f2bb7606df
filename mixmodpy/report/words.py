"""A model in plain words."""

from __future__ import annotations

from mixmodpy.model.model import Model
from mixmodpy.notes import joined
from mixmodpy.results.traits import n_traits


def model_words(model: Model, coded: bool = False) -> str:
    """Such as "Each class has its own means and covariances", with "(VVV)" if ``coded``."""
    parts = list(dict.fromkeys(f"its own {term.in_words}" for term in model.terms))
    codes = dict.fromkeys(filter(None, (getattr(law, "structure", "") for law in model.terms)))
    text = ", and ".join(parts) if len(parts) == 2 else joined(parts)
    text = f"Each class has {text}" + (f" ({', '.join(codes)})." if codes and coded else ".")
    if q := n_traits(model):
        text += f" Within a class, the variables share {q} continuous trait{'s' * (q > 1)}."
    if any(
        (held := getattr(law, "constraints", None)) and not held.selection for law in model.terms
    ):
        text += " Some parameters are fixed or tied."
    if model.latent.is_equal:
        text += " The classes are held to equal sizes."
    return text


def analysis_name(model: Model) -> str:
    """What a paper calls a model of such columns."""
    schema = model.schema
    if not (schema.continuous or schema.counts):
        return "latent class"
    return "finite mixture" if schema.categorical or schema.counts else "latent profile"
