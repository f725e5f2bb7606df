"""``cross_validate``."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from mixmodpy import __version__
from mixmodpy.frames import validation
from mixmodpy.notes import listing
from mixmodpy.rmixmod.arguments import as_list
from r_compat.availability import Availability, available
from r_compat.objects.solution import Solution
from r_compat.peers.base import Peer, Subject, r_seed
from r_compat.peers.clustericat import Clustericat
from r_compat.peers.comodes import CoModes
from r_compat.peers.latent_class import Flexmix, PoLCA
from r_compat.peers.mclust import Mclust
from r_compat.peers.rmixmod import Rmixmod
from r_compat.validation.calls import confirmed_by_python, result_rows
from r_compat.validation.checks import SAME_PARAMETERS, SAME_START, SEARCHES, Examination, attempt
from r_compat.validation.picture import Pair
from r_compat.validation.report import Report
from r_compat.validation.rows import Row, aligned
from r_compat.validation.subjects import UnreadableSlots, class_labels, subject_of, unreadable

# In order of preference for an estimator. A result of an R door prefers its own package.
PEERS: tuple[type[Peer], ...] = (Mclust, PoLCA, Flexmix, Rmixmod, CoModes, Clustericat)
OWN_PACKAGES = ("Rmixmod", "CoModes", "Clustericat")


def cross_validate(
    result: Any,
    against: str | Iterable[str] | None = None,
    *,
    X: Any = None,
    sample_weight: Any = None,
    seed: int = 0,
    n_starts: int | None = None,
) -> Report:
    """Check a result against R, on its own data.

    There are three kinds of check: the same parameters give the same likelihood and class
    probabilities, and every slot of the result follows from those; the same start reaches the same
    optimum; and R's own search does no better.
    What stops a check, be it a missing package, a crash or the time limit, is reported as
    "not run", and the report has then not passed.

    Parameters
    ----------
    result
        A result of R's calls, or a fitted estimator. Of several fits, all get the first check,
        and the best gets all three.
    against : str or list of str, optional
        "Rmixmod", "CoModes", "Clustericat", "mclust", "flexmix" or "poLCA". By default the first
        that is installed and can fit this model to these rows.
    X : DataFrame or array, optional
        The training rows. An estimator needs them, and so does a result without its rows.
    sample_weight : array of shape (n,), optional
        Their weights, if the estimator no longer holds them.
    seed : int
        For R's search. Clustericat takes its own from the clock.
    n_starts : int, optional
        The number of starts or chains in R's search.

    Examples
    --------
    >>> from mixmodpy import data, mixmodCluster
    >>> from r_compat import cross_validate
    >>> res = mixmodCluster(data("faithful"), 2, seed=1)
    >>> print(cross_validate(res, against="mclust"))  # doctest: +SKIP
    """
    asked = None if against is None else _named_peers(against)
    try:
        subject = subject_of(result, X, sample_weight)
    except UnreadableSlots as error:
        found = [replace(unreadable(error), check=SAME_PARAMETERS)]
        return Report("Python against R", found, ("Python", "R"), {}, None)
    seed = r_seed(validation.whole("seed", seed, least=0)) or 0
    n_starts = None if n_starts is None else validation.whole("n_starts", n_starts)
    installed = available()
    peers = asked or _default_peers(subject, installed)
    rows = [] if peers else _not_run("", _without_peer(subject))
    pair = None
    for kind in peers:
        if obstacle := _obstacle(kind, subject, installed):
            rows += _not_run(kind.name, obstacle)
            continue
        examination = Examination(kind(subject), seed, n_starts)
        rows += examination.run() + _slots(result, subject, kind)
        pair = pair or _pair(examination)
    names = ["R", "rpy2", *(kind.name for kind in peers)]
    versions = [f"{name} {installed[name].version}" for name in names if installed[name].version]
    facts = {
        "Model": f"{subject.model.name}, {subject.model.n_classes} class(es)",
        "Rows": f"{subject.rows.total_weight:.10g}",
        "Versions": ", ".join([f"mixmodpy {__version__}", *versions]),
    }
    return Report("Python against R", rows, ("Python", "R"), facts, pair)


def _slots(result: Any, subject: Subject, kind: type[Peer]) -> list[Row]:
    def confirm(other: Subject) -> list[Row]:
        if kind.objection(other):
            return confirmed_by_python(other)
        return attempt(Examination(kind(other), 0, None).our_parameters_in_r)

    rows = result_rows(result, subject, confirm)
    return [replace(row, check=SAME_PARAMETERS, peer=kind.name) for row in rows]


def _named_peers(against: Any) -> list[type[Peer]]:
    known = {kind.name.lower(): kind for kind in PEERS}
    wanted = [str(name).lower() for name in as_list(against)]
    if not wanted or not set(wanted) <= set(known):
        choices = listing(kind.name for kind in PEERS)
        raise ValueError(f"against={against!r} is unknown. Choose from {choices}.")
    return [known[name] for name in dict.fromkeys(wanted)]


def _default_peers(subject: Subject, installed: Availability) -> list[type[Peer]]:
    """The best peer that can run. Failing that, those that the user could install."""
    ranked = list(PEERS)
    if subject.result is not None:
        ranked.sort(key=lambda kind: kind.name not in OWN_PACKAGES)
    suitable = [kind for kind in ranked if kind.objection(subject) is None]
    return [kind for kind in suitable if installed[kind.name]][:1] or suitable


def _without_peer(subject: Subject) -> str:
    reasons = "; ".join(f"{kind.name} {kind.objection(subject)}" for kind in PEERS)
    return f"No package can check this fit: {reasons}."


def _not_run(peer: str, note: str) -> list[Row]:
    checks = SAME_PARAMETERS, SAME_START, SEARCHES
    return [Row("log-likelihood", check=check, peer=peer, note=note) for check in checks]


def _obstacle(kind: type[Peer], subject: Subject, installed: Availability) -> str:
    if objection := kind.objection(subject):
        return f"{kind.name} {objection}."
    return installed["R"].advice or installed["rpy2"].advice or installed[kind.name].advice


def _pair(examination: Examination) -> Pair | None:
    if (theirs := examination.best_of_r) is None:
        return None
    subject = examination.subject
    if theirs.probabilities is None:
        shares = Solution.of(theirs.model, subject.rows).probabilities
        theirs = replace(theirs, probabilities=shares)
    solutions = subject.reported, aligned(subject.reported, theirs)
    return Pair(
        solutions,
        ("Python", f"R: {examination.peer.name}"),
        subject.rows,
        class_labels(subject.result, subject.estimator),
    )
