"""What a search ends in: a fit, or the reason why there is none."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace

from mixmodpy.model._kernel import Status
from mixmodpy.model.model import Model
from mixmodpy.model.terms.continuous.flaws.degeneracy import REGULARIZE, collinear_columns
from mixmodpy.notes import NOTHING, Note, Remedy
from mixmodpy.tables.partitioned import rows_at_hand
from mixmodpy.tables.table import Table

MORE_STARTS = Remedy("to try more starts, raise {}", "n_init")
CAUSES = {
    Status.EMPTY_CLASS: "a class lost all its rows",
    Status.SINGULAR: "a covariance matrix became singular",
    Status.NOT_FINITE: "the likelihood was not finite",
}


class FitError(ValueError):
    """No start gave a usable model. The message says why, and what to try."""


@dataclass(frozen=True, eq=False)
class Fit:
    """A fitted model, and how the fit went.

    Attributes
    ----------
    loglik, entropy : float
        Totals over the rows, at the model's parameters.
    n_iter : int
        Of the winning start, over all stages but without its initialisation.
    start_logliks : tuple of float
        Where each start that was not degenerate ended, or was abandoned.
    n_degenerate : int
        The starts that were discarded, short runs included.
    flaw : Note
        Why the maximum is spurious; empty if it is sound.
    passed_over : tuple of float and Note, optional
        The log-likelihood and the flaw of a higher maximum that rests on a pile of equal values.
    """

    model: Model
    loglik: float
    entropy: float
    n_iter: int
    converged: bool
    start_logliks: tuple[float, ...] = ()
    n_degenerate: int = 0
    flaw: Note = NOTHING
    passed_over: tuple[float, Note] | None = None

    def on(self, table: Table) -> Fit:
        """A fit to ``table.effective``, with its totals on the scale of the table's own weights."""
        effect = table.design_effect or 1.0
        return replace(
            self,
            loglik=self.loglik * effect,
            entropy=self.entropy * effect,
            start_logliks=tuple(loglik * effect for loglik in self.start_logliks),
        )


def check_enough_rows(n_classes: int, table: Table) -> None:
    if n_classes > table.n_distinct:
        text = f"{n_classes} classes need as many distinct rows, and the data have"
        raise FitError(Note("few_rows", f"{text} {table.n_distinct}. Ask for fewer classes."))


def failure(statuses: Iterable[Status], pooled: Model, table: Table) -> FitError:
    """The error of a fit whose every start ended in one of these ways."""
    counts = Counter(statuses)
    causes = "; ".join(f"{CAUSES[status]} in {n}" for status, n in counts.most_common())
    parts: list[str | Remedy] = [
        f"Every start was degenerate with {pooled.n_classes} class(es): {causes}."
    ]
    for term, rows in pooled.on(rows_at_hand(table)) if set(counts) != {Status.EMPTY_CLASS} else ():
        if getattr(term, "correlated", False) and (cause := collinear_columns(rows)):
            simpler = Remedy("a simpler covariance may fit", "covariance", "VVI")
            return FitError(Note("collinear", cause, simpler, REGULARIZE))  # at any K, any start
        parts += term.advice(rows)
    if pooled.n_classes > 1:
        parts += ["Fewer classes may help.", MORE_STARTS]
    return FitError(Note("degenerate", *parts))
