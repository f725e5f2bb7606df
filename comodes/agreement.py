"""How far the chains of a search agree on the blocks."""

from __future__ import annotations

import numpy as np
import pandas as pd

from comodes.family import Modes
from comodes.identification import is_identifiable
from comodes.search import Chains, numbered_by_appearance
from mixmodpy.blocks.pipeline import CUT_BLOCKS, NO_BLOCKS
from mixmodpy.fitted.fitted import Fitted
from mixmodpy.results.summary import Summary
from mixmodpy.tables.arrays import Flags
from mixmodpy.tables.schema import names

MOST_PAIRS = 15  # in a summary


def chains_of(fitted: Fitted) -> Chains:
    if "chains" not in fitted.details:
        raise AttributeError("No chain ran for this model: its whole structure was given.")
    return Chains(**fitted.details["chains"])


def agreeing(fitted: Fitted) -> Flags:
    """Which chains reported the model's blocks."""
    partition = numbered_by_appearance(fitted.model.family(Modes).partition)
    return np.asarray((chains_of(fitted).partitions == partition).all(axis=1))


def sharing_table(fitted: Fitted) -> pd.DataFrame:
    columns = pd.Index(names(fitted.model.schema.categorical), tupleize_cols=False)
    return pd.DataFrame(chains_of(fitted).sharing, columns, columns, copy=True)


def with_search(summary: Summary, fitted: Fitted) -> Summary:
    """Add how far the structure can be trusted."""
    searched = fitted.fitter.settings.blocks is None and NO_BLOCKS not in fitted.record.notes
    if searched and "chains" in fitted.details:
        _add_agreement(summary, fitted)
    if not is_identifiable(fitted.model.family(Modes).n_modes):
        summary.notes.append(
            "The sufficient condition for identifiability (Appendix A of the paper) is not met: "
            f"there are too few blocks, or too few modes, for {fitted.n_components} classes. Other "
            "classes may fit exactly as well."
        )
    return summary


def _add_agreement(summary: Summary, fitted: Fitted) -> None:
    n_agreeing, bic = int(agreeing(fitted).sum()), chains_of(fitted).bic
    summary.facts["Chains with these blocks"] = count = f"{n_agreeing} of {len(bic)}"
    if len(pairs := _closest_pairs(sharing_table(fitted))):
        summary.tables["Pairs that most often shared a block"] = pairs
    if 2 * n_agreeing < len(bic) and CUT_BLOCKS not in fitted.record.notes:
        summary.notes.append(
            f"Only {count} chains reported these blocks. Trust the pairs that shared a block in "
            "most draws, and consider more or longer chains."
        )


def _closest_pairs(sharing: pd.DataFrame) -> pd.DataFrame:
    first, second = np.nonzero(np.triu(sharing, 1) >= 0.01)
    index = pd.MultiIndex([sharing.index] * 2, [first, second], names=["first", "second"])
    pairs = pd.DataFrame({"share of draws": sharing.to_numpy()[first, second]}, index)
    return pairs.nlargest(MOST_PAIRS, "share of draws")
