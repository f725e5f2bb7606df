"""What the ranking of a search says against its own winner."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from mixmodpy.engine.fitting import Fit
from mixmodpy.engine.soundness import SHORT, TOO_SMALL
from mixmodpy.report.fit_table import classes

CLEAR_LEAD = 6.0  # in BIC: odds of 20 to 1


class Doubt(NamedTuple):
    """A caution, any clause that it adds to the headline, and whether ``fit`` warns of it."""

    text: str
    clause: str = ""
    warned: bool = True


def doubts_of(
    results: pd.DataFrame, fits: Sequence[Fit | None], criterion: str, n: float, effect: float
) -> list[Doubt]:
    """From the ``results_`` of a search for classes among n rows, and each candidate's fit."""
    if "spurious" not in results:  # a model file from before that column
        results = results.assign(spurious="")
    k, tried = int(results["n_components"].iloc[0]), results["n_components"].dropna()
    larger = results[results["n_components"] > k].sort_values("n_components", kind="stable")
    faults, doubts = larger["error"] + larger["spurious"], []
    if larger.empty and tried.nunique() > 1:
        text = f"The best model has {k} classes, the most that were tried. Try more classes."
        doubts.append(Doubt(text, "that is the most that were tried"))
    elif len(larger) and (faults != "").all():
        text = (
            f"No model with more than {k} class(es) had a sound fit, so the data may hold more. "
            f"With {larger['n_components'].iloc[0]:.0f}: {faults.iloc[0]}"
        )
        doubts.append(Doubt(text, "no model with more had a sound fit"))
    piles = _winning_piles(results, fits, criterion, effect)
    if piles and not any(piles[0][1] in doubt.text for doubt in doubts):
        text = (
            f"A fit with {piles[0][0]} classes has a lower {criterion.upper()}, but was passed "
            f"over as spurious. {piles[0][1]}"
        )
        doubts.append(Doubt(text))
    return doubts + _slight_lead(results, n) if criterion == "bic" and n < SHORT else doubts


def _slight_lead(results: pd.DataFrame, n: float) -> list[Doubt]:
    """The winner stands, since asking for a clear lead misses more classes than it rules out."""
    best, sound = results.iloc[0], results[results["error"] + results["spurious"] == ""]
    fewer = sound[sound["n_components"] < best["n_components"]]
    if fewer.empty or (lead := fewer["bic"].iloc[0] - best["bic"]) >= CLEAR_LEAD:
        return []
    text = (
        f"A model with {classes(int(fewer['n_components'].iloc[0]))} trails the best by only "
        f"{lead:.1f} in BIC. On {n:.0f} rows such a lead can come by chance, so go by the "
        "bootstrap test in the table of fit."
    )
    return [Doubt(text, warned=False)]


def _winning_piles(
    results: pd.DataFrame, fits: Sequence[Fit | None], criterion: str, effect: float
) -> list[tuple[int, str]]:
    """The K and the flaw of each maximum on a pile of equal values that would have won."""
    piles, values = [], results[criterion].tolist()
    for fit, value in zip(fits, values, strict=True):
        if fit is None:
            continue
        loglik, flaw = fit.passed_over or (fit.loglik, fit.flaw)
        if criterion != "nec":  # the others are -2 L and a penalty
            value -= 2 * (loglik - fit.loglik) / effect
        if flaw and not flaw.startswith(TOO_SMALL) and value < values[0]:
            piles.append((fit.model.n_classes, flaw))
    return sorted(piles, key=lambda pile: pile[0])
