"""What a summary says of a survey's design."""

from __future__ import annotations

from collections.abc import Mapping

from mixmodpy.report.summary import Summary


def add_design(summary: Summary, design: Mapping[str, int], n: float) -> None:
    """``design`` is from ``Sampling.facts``, and n is that of the criteria."""
    parts = [f"{design['n_strata']:,} strata"] * (design["n_strata"] > 1)
    parts += [f"{design['n_clusters']:,} clusters"] * (design["n_clusters"] < design["n_rows"])
    summary.facts["Survey"] = ", ".join(parts) or "no strata or clusters"
    n = round(n)
    rows = (
        "rows" if n == design["n_rows"] else f"rows of the subpopulation (of {design['n_rows']:,})"
    )
    note = (
        f"The weights were rescaled to sum to the {n:,} {rows}, which is the n of the criteria. "
        "The log-likelihood is a pseudo-likelihood, and the criteria do not allow for the design."
    )
    if zeros := n - design["n_weighted"]:
        note += (
            f" That n includes {zeros:,} row(s) of weight 0; to leave them out of it, make the "
            "other rows the survey's subpopulation."
        )
    summary.notes.append(note)
    if alone := design["n_alone"]:
        treatment = "is measured against the mean of all clusters"
        summary.notes.append(
            f"In {alone:,} of the strata there is a single cluster, which "
            f"{'adds no variance' if design['certain'] else treatment}."
        )
