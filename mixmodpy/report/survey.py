"""What a summary says of a survey's design."""

from __future__ import annotations

from collections.abc import Mapping

from mixmodpy.report.summary import Summary


def add_design(summary: Summary, design: Mapping[str, float], n: float) -> None:
    """``design`` is ``Sampling.facts`` with the design effect, and n the sum of the weights."""
    parts = [f"{design['n_strata']:,} strata"] * (design["n_strata"] > 1)
    parts += [f"{design['n_clusters']:,} clusters"] * (design["n_clusters"] < design["n_rows"])
    summary.facts["Survey"] = ", ".join(parts) or "no strata or clusters"
    n = round(n)
    rows = (
        "rows" if n == design["n_rows"] else f"rows of the subpopulation (of {design['n_rows']:,})"
    )
    note = (
        f"The weights were rescaled to sum to the {n:,} {rows}, and the log-likelihood is a "
        "pseudo-likelihood."
    )
    if effect := design.get("design_effect"):
        note += f" The criteria, but Mplus's BIC, divide both by the design effect, {effect:.2f}."
    summary.notes.append(note)
    if alone := design["n_alone"]:
        treatment = "is measured against the mean of all clusters"
        summary.notes.append(
            f"In {alone:,} of the strata there is a single cluster, which "
            f"{'adds no variance' if design['certain'] else treatment}."
        )
