"""Known faults of the R packages.

A model's name is never excuse enough: each function returns its explanation only if the figures
at hand show the fault at work.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from comodes.family import Modes
from mixmodpy.engine.posterior import posterior
from mixmodpy.model.latent.proportions import Proportions
from mixmodpy.model.model import Model
from mixmodpy.model.terms.categorical.multinomial import Multinomial
from mixmodpy.model.terms.continuous.gaussian import Gaussian
from mixmodpy.search.strategy import fit_labelled
from r_compat.objects.comodes_faults import LARGE_BLOCK
from r_compat.objects.solution import ROUNDING, Solution, with_proportions
from r_compat.peers.base import Peer
from r_compat.validation import ours
from r_compat.validation.rows import CONVERGED
from r_compat.validation.structure import has_structure

FREE_PROPORTIONS = (
    "Rmixmod estimates the proportions of this model, which should keep them equal, yet shows them "
    "as equal and counts K - 1 parameters too few. With estimated ones Python gives R's likelihood."
)
LOST_ROWS = (
    "In a block of four columns or more, CoModes loses the rows of some crossing, so its "
    "likelihood is too low. Base R confirms Python at the mended parameters."
)
COPIED_LABELS = "After mixmodLearn, Rmixmod's partition is a copy of the known labels."
LAST_STEP = 1.0  # the most that the last iteration of a finished EM is trusted to change L by


def in_estimate(peer: Peer, mine: Solution, theirs: Solution, start: Model | None) -> str | None:
    """Why R's estimate differs, from the same start or the same labels."""
    if not has_structure(mine.model):
        return None
    if peer.subject.supervised:  # that R is wrong does not make the result right
        refitted = Solution.of(fit_labelled(mine.model, peer.rows.collapsed()).model, peer.rows)
        own, best = (ours.objective(one, peer.rows, "EM")[1] for one in (mine, refitted))
        if best > own + CONVERGED:
            return None
    if fault := _free_proportions(peer, mine, theirs) or _uncapped_dispersion(peer, theirs.model):
        return fault
    if (freed := _with_hidden_proportions(peer, theirs)) is None:
        return _short_m_step(peer, mine, theirs, start)
    # Both faults at once: the M step is judged with the proportions out of the way.
    theirs = (
        peer.evaluate(theirs.model) if peer.subject.supervised else replace(theirs, model=freed)
    )
    short = _short_m_step(peer, mine, theirs, start)
    return short and f"{FREE_PROPORTIONS} {short}"


def in_count(model: Model, count: float) -> str | None:
    """Why the number of parameters in an object of Rmixmod is wrong."""
    hidden = len(model.terms) > 1 and model.latent.is_equal
    return (
        FREE_PROPORTIONS if hidden and count == model.n_parameters - model.n_classes + 1 else None
    )


def in_search(peer: Peer, mine: Solution, theirs: Solution) -> str | None:
    """Why R's search did better."""
    if _with_hidden_proportions(peer, theirs):
        evened = ours.climb(theirs.model, peer.rows)
        own, other = (ours.objective(one, peer.rows, "EM")[1] for one in (mine, evened))
        return FREE_PROPORTIONS if own >= other - peer.subject.slack else None
    if (stop := in_stop(peer, theirs)) is None:
        return _uncapped_dispersion(peer, theirs.model)
    finished = ours.climb(theirs.model, peer.rows).figures["BIC"]
    if mine.figures["BIC"] > finished + 2 * peer.subject.slack:
        return None
    return f"{stop} Run to its end, R's fit has a BIC of {finished:.4f}."


def in_stop(peer: Peer, theirs: Solution) -> str | None:
    """Why Python's EM moves on from R's fit."""
    if (fault := _comodes_figures(peer, theirs)) in (None, LOST_ROWS):
        return fault
    if Solution.of(theirs.model, peer.rows).loglik > theirs.loglik:
        return None
    return (
        "CoModes stops its EM as soon as the plain likelihood falls, although with smoothing it is "
        "the penalised one that must rise."
    )


def in_figures(peer: Peer, theirs: Solution) -> str | None:
    """Why the figures that R reports are not those of the parameters that it reports."""
    if theirs.probabilities is not None and _with_hidden_proportions(peer, theirs):
        return FREE_PROPORTIONS
    return _comodes_figures(peer, theirs)


def in_prediction(peer: Peer, theirs: Solution) -> str | None:
    """Why R's class probabilities differ at the same parameters."""
    model = theirs.model
    if peer.name != "Rmixmod" or len(model.terms) < 2:
        return None
    even = with_proportions(model, np.full(model.n_classes, 1 / model.n_classes))
    pairs = (even, theirs), (model, peer.subject.reported)
    if all(_has_probabilities(*pair, peer) for pair in pairs):
        return (
            "On mixed data, Rmixmod's mixmodPredict leaves out the class proportions. With equal "
            "proportions Python gives R's probabilities."
        )
    return None


def in_error_rate(peer: Peer, mine: float, theirs: float) -> str | None:
    """Why R's MAPErrorRate differs."""
    rows = peer.rows
    predicted = np.asarray(Solution.of(peer.subject.model, rows).probabilities).argmax(axis=1)
    recounted = np.average(predicted != rows.labels, weights=rows.weights)
    if theirs == 0 and abs(mine - recounted) <= ROUNDING:
        return "Rmixmod's MAPErrorRate compares the known labels with themselves, so it is 0."
    return None


def _comodes_figures(peer: Peer, theirs: Solution) -> str | None:
    if peer.name != "CoModes" or theirs.probabilities is None:
        return None
    model, mine = theirs.model, Solution.of(theirs.model, peer.rows)
    stepped = ours.m_step(model, peer.rows, theirs.probabilities)
    expected, found = (np.sort(one.family(Modes).masses) for one in (stepped, model))
    shown = (
        np.allclose(expected, found, rtol=0, atol=1e-9)
        and np.allclose(stepped.shares, model.shares, rtol=0, atol=1e-9)
        and abs(mine.loglik - peer.evaluate(model).loglik) <= CONVERGED
    )
    # One class has its estimate after one step, so nothing lags.
    if abs(gap := mine.loglik - theirs.loglik) > (LAST_STEP if model.n_classes > 1 else 0):
        large = max(map(len, model.family(Modes).groups)) >= LARGE_BLOCK
        return LOST_ROWS if shown and large and gap > 0 else None
    note = (
        "CoModes reports the likelihood and class probabilities from before its last M step: one M "
        "step from those probabilities gives its parameters, at which base R confirms Python."
    )
    return note if shown else None


def _has_probabilities(model: Model, solution: Solution, peer: Peer) -> bool:
    rows, kept = peer.rows, peer.subject.unlabelled
    gaps = np.asarray(Solution.of(model, rows).probabilities) - np.asarray(solution.probabilities)
    return bool(np.abs(gaps[kept]).max() <= ROUNDING)


def _short_m_step(peer: Peer, mine: Solution, theirs: Solution, start: Model | None) -> str | None:
    """Python's parameters are known to have the structure, so likelier ones are better ones."""
    if (law := mine.model.find(Gaussian)) is None:
        return None
    confirmed = peer.evaluate(mine.model).loglik
    if abs(confirmed - mine.loglik) > CONVERGED:
        return None
    cause = f"{peer.name}'s M step for {law.name} stops below its maximum."
    likelier = f"R confirms that Python's parameters are the likelier: {confirmed:.4f}."
    if peer.subject.supervised:
        shown = confirmed > theirs.loglik and _same_means(mine.model, theirs.model)
        return f"{cause} {likelier}" if shown else None
    algorithm = peer.subject.algorithm if peer.subject.algorithm in peer.algorithms else "EM"
    further = ours.climb(theirs.model, peer.rows, algorithm)
    before, after = (ours.objective(one, peer.rows, algorithm)[1] for one in (theirs, further))
    if has_structure(further.model) and after > before + CONVERGED:
        return f"{cause} Python's {algorithm} goes on from R's end to {further.loglik:.4f}."
    if start is not None and (gap := _shortfall(peer, start, algorithm)) > peer.subject.rounding:
        return f"{cause} In the first iteration it falls {gap:.3g} short, so R takes another path."
    return None


def _shortfall(peer: Peer, start: Model, algorithm: str) -> float:
    """How much lower R's first M step leaves what it should maximise, than Python's does."""
    if (theirs := peer.step(start, algorithm)) is None:
        return 0.0
    found = posterior(start, peer.rows)
    shares = np.eye(start.n_classes)[found.classes] if algorithm == "CEM" else found.probabilities
    mine, copies = ours.m_step(start, peer.rows, shares), ours.shared_out(peer.rows, shares)
    if not (has_structure(mine) and _same_means(mine, theirs)):
        return 0.0
    return posterior(mine, copies).loglik - posterior(theirs, copies).loglik


def _same_means(mine: Model, theirs: Model) -> bool:
    """Means have a closed form, so they show that two M steps had the same classes to work on."""
    own, other = mine.family(Gaussian), theirs.family(Gaussian)
    return bool((abs(own.means - other.means) <= ROUNDING * np.sqrt(own.diagonals())).all())


def _with_hidden_proportions(peer: Peer, theirs: Solution) -> Model | None:
    """R's fit of a Heterogeneous_p model with estimated proportions, if those give R's figures."""
    model, rows, k = theirs.model, peer.rows, theirs.model.n_classes
    if peer.name != "Rmixmod" or len(model.terms) < 2 or not model.latent.is_equal:
        return None
    shares = np.array(theirs.probabilities)
    if rows.labels is not None:
        shares[rows.labels >= 0] = np.eye(k)[rows.labels[rows.labels >= 0]]
    freed = replace(model, latent=Proportions(rows.weights @ shares / rows.total_weight))
    count = model.n_parameters - (k - 1)
    same = abs(Solution.of(freed, rows).loglik - theirs.loglik) <= peer.subject.slack
    return freed if same and theirs.figures.get("parameters", count) == count else None


def _free_proportions(peer: Peer, mine: Solution, theirs: Solution) -> str | None:
    if (freed := _with_hidden_proportions(peer, theirs)) is None:
        return None
    if peer.subject.supervised:  # the other parameters do not depend on the proportions
        gap = Solution.of(theirs.model, peer.rows).loglik - mine.loglik
    else:
        algorithm = "CEM" if peer.subject.algorithm == "CEM" else "EM"
        gap = ours.climb(freed, peer.rows, algorithm).loglik - theirs.loglik
    return FREE_PROPORTIONS if abs(gap) <= CONVERGED else None


def _uncapped_dispersion(peer: Peer, model: Model) -> str | None:
    return uncapped_dispersion(model) if peer.name == "Rmixmod" else None


def uncapped_dispersion(model: Model) -> str | None:
    """In E and Ek, one epsilon serves every column, and none may pass 1 - 1 / m_j."""
    law, schema = model.find(Multinomial), model.schema
    if law is None or law.model not in ("E", "Ek"):
        return None
    # Only the column with the fewest levels can have lost its mode. The widest shows epsilon.
    widest = law.margins(schema)[int(schema.n_levels.argmax())]
    epsilon, cap = 1 - widest.max(axis=1).min(), 1 - 1 / schema.n_levels.min()
    if epsilon <= cap + ROUNDING:
        return None
    return (
        f"Rmixmod's dispersion reaches {epsilon:.4f}, where a centre is no longer the modal level. "
        f"Python keeps to the model's bound of {cap:.4f}."
    )
