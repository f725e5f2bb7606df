"""What the ranking of a search says against its own winner."""

from __future__ import annotations

from typing import NamedTuple

import pandas as pd

from mixmodpy.engine.soundness import TOO_SMALL


class Doubt(NamedTuple):
    """A warning, and for one that bears on the number of classes a clause for the headline."""

    text: str
    clause: str = ""


def doubts_of(results: pd.DataFrame, criterion: str) -> list[Doubt]:
    """From the ``results_`` of a search among clustering models, the best first."""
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
    passed_over = results[results[criterion] < results[criterion].iloc[0]]
    piles = passed_over[[bool(r) and not r.startswith(TOO_SMALL) for r in passed_over["spurious"]]]
    if len(piles):
        first = piles.sort_values("n_components", kind="stable").iloc[0]
        if not any(first["spurious"] in doubt.text for doubt in doubts):
            text = (
                f"A model with {first['n_components']:.0f} classes has a lower "
                f"{criterion.upper()}, but was passed over as spurious. {first['spurious']}"
            )
            doubts.append(Doubt(text))
    return doubts
