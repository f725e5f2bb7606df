"""A model in plain words."""

from __future__ import annotations

import re

from mixmodpy.families.model import Model
from mixmodpy.report.labels import joined

STRUCTURES = {
    "VVV": "means and covariances",
    "VVI": "means and variances",
    "EEE": "means, with covariances that all classes share",
    "EEI": "means, with variances that all classes share",
    "VII": "means and one variance for all columns",
    "EII": "means, with one variance for all columns and classes",
}
# What each class has to itself, by a part of the law's name. The first that fits is taken.
LAWS = {
    "joint": "probabilities for combinations of answers",
    "multinomial Ekjh": "answer probabilities",
    "multinomial": "likeliest answers",
    "ordinal": "position on each ordered scale",
    "censored Gaussian EEI": "means for the columns with a floor or a ceiling, with variances that "
    "all classes share",
    "censored": "means and variances for the columns with a floor or a ceiling",
    "zero-inflated": "rates and shares of extra zeros",
    "negative binomial": "rates and dispersions for the counts",
    "poisson": "rates for the counts",
    "conditional modes": "common combinations of answers, in blocks of dependent columns",
    "conditionally correlated": "answer probabilities and blocks of correlated columns",
    "subspace": "means and main directions of spread",
}
CODE = re.compile(r"\b(?:[EV][EVI]{2}|E(?:k?j?h?))\b")


def model_words(model: Model, coded: bool = False) -> str:
    """Such as "Each class has its own means and covariances", with "(VVV)" if ``coded``."""
    names = list(dict.fromkeys(term.name for term in model.families))
    parts = list(dict.fromkeys(f"its own {_own(name)}" for name in names))
    codes = dict.fromkeys(code for name in names for code in CODE.findall(name))
    text = ", and ".join(parts) if len(parts) == 2 else joined(parts)
    text = f"Each class has {text}" + (f" ({', '.join(codes)})." if codes and coded else ".")
    if any("constraints" in name for name in names):
        text += " Some parameters are fixed or tied."
    if model.proportions.equal:
        text += " The classes are held to equal sizes."
    return text


def _own(name: str) -> str:
    for part, words in LAWS.items():
        if part.lower() in name.lower():
            return words
    if not (codes := CODE.findall(name)):
        return f"parameters of the law {name}"
    words = STRUCTURES.get(codes[0], "means and partly shared covariances")
    tails = {"Student": ", with heavy tails", "SAL": ", with skewness"}
    return words + "".join(tail for law, tail in tails.items() if law in name)


def short_name(name: str) -> str:
    """A model's name among others, with plain words for the usual latent class model."""
    return name.replace("multinomial Ekjh", "independent answers")


def analysis_name(model: Model) -> str:
    """What a paper calls a model of such columns."""
    schema = model.schema
    if not (schema.continuous or schema.counts):
        return "latent class"
    return "finite mixture" if schema.categorical or schema.counts else "latent profile"
