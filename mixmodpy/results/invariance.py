"""Whether the classes are the same in every group: the result of ``invariance_test``."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import pandas as pd
from scipy.special import chdtrc

from mixmodpy.inference.invariance import Invariance, Maximum
from mixmodpy.inference.stepwise.contrasts import adjusted
from mixmodpy.notes import Note, Remedy, listing
from mixmodpy.results.summary import Result, Summary

TEST_COLUMNS = ["statistic", "df", "p_value"]


@dataclass(frozen=True, eq=False, repr=False)
class InvarianceTest(Result):
    """The likelihood-ratio test that the classes are the same in every group."""

    _found: Invariance

    @property
    def statistic(self) -> float:
        """Twice the gain in log-likelihood from letting every column differ between the groups."""
        return self._test(self._found.null, self._found.free)[0]

    @property
    def df(self) -> int:
        """The number of parameters that this adds."""
        return self._test(self._found.null, self._found.free)[1]

    @property
    def p_value(self) -> float:
        """From the χ² law; small if the classes differ between groups. Missing under a survey."""
        return self._test(self._found.null, self._found.free)[2]

    @property
    def bootstrap_p_value(self) -> float | None:
        """From tables simulated under invariance, if ``n_replicates`` asked for any."""
        return self._found.bootstrap_p_value

    @cached_property
    def table(self) -> pd.DataFrame:
        """For each column, the test that it is invariant, if the others are as in the null model.

        Columns that share parameters are tested together. "adjusted_p_value" is Holm's, and
        "bic_change" is negative where BIC would rather let the column differ.
        """

        def bic(maximum: Maximum) -> float:
            return self._found.criteria(maximum)["bic"]

        pairs = self._found.by_column
        names = [unit[0] if len(unit) == 1 else ", ".join(map(str, unit)) for unit in pairs]
        index = pd.Index(names, name="column", tupleize_cols=False)
        table = pd.DataFrame([self._test(*pair) for pair in pairs.values()], index, TEST_COLUMNS)
        return table.assign(
            adjusted_p_value=adjusted(table["p_value"].to_numpy(), "holm"),
            bic_change=[bic(loose) - bic(held) for held, loose in pairs.values()],
        )

    @cached_property
    def models(self) -> pd.DataFrame:
        """The nested models, each tested against the one above it.

        The first, if it is there, has the same class proportions in every group.
        """
        found = self._found
        held = "partly invariant" if found.already_free else "invariant"
        maxima = {"same proportions": found.common, held: found.null, "free": found.free}
        rows, previous = {}, None
        for name, one in maxima.items():
            if one is not None:
                criteria = [found.criteria(one)[name] for name in ("bic", "aic")]
                test = self._test(previous, one) if previous else (math.nan,) * 3
                rows[name], previous = [*one, *criteria, *test], one
        columns = ["loglik", "n_parameters", "bic", "aic", *TEST_COLUMNS]
        return pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("model")

    def summary(self) -> Summary:
        """The overall test, the models that it compares, and the test of each column."""
        facts = {"Statistic": self.statistic, "Degrees of freedom": self.df}
        if not self._found.has_survey:
            facts["p-value"] = self.p_value
        if self.bootstrap_p_value is not None:
            facts["Bootstrap p-value"] = self.bootstrap_p_value
        tables = {"Models": self.models, "Each column": self.table}
        return Summary("Test of invariance across groups", facts, tables, self._notes())

    def _test(self, smaller: Maximum, larger: Maximum) -> tuple[float, int, float]:
        statistic, df = larger.against(smaller)
        valid = df > 0 and not self._found.has_survey
        return statistic, df, float(chdtrc(df, statistic)) if valid else math.nan

    def _notes(self) -> list[str]:
        found, notes = self._found, list[str]()
        if found.has_survey:
            notes.append(
                "Under a survey's design a likelihood ratio does not follow the chi-squared law, "
                "so there are no p-values. Compare the models by BIC."
            )
        else:
            notes.append("A small p-value means that the classes differ between the groups.")
        if found.already_free:
            free = listing(
                name for unit in found.by_column for name in unit if name in found.already_free
            )
            notes.append(f"The overall test lets {free} differ between the groups in both models.")
        if found.at_bounds and not (found.has_survey or len(found.replicates)):
            text = (
                f"{found.at_bounds} estimate(s) of the free model lie at a bound, which makes the "
                "chi-squared law approximate."
            )
            notes.append(Note("at_bound", text, Remedy("for a bootstrap", "n_replicates", 200)))
        if found.flaw:
            notes.append(
                Note(
                    "spurious",
                    "The free model's fit is spurious, which inflates the test.",
                    found.flaw,
                )
            )
        if failed := list(self.table.index[self.table["statistic"].isna()]):
            notes.append(f"The model that frees {listing(failed)} was degenerate, and has no test.")
        return notes
