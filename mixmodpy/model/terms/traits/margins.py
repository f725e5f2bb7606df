"""Responses to traits in the user's own units: each column's law in each class, and draws."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.special import expit, ndtr

from mixmodpy.model.estimates import Profile
from mixmodpy.model.terms.traits import nodes
from mixmodpy.model.terms.traits.law import TraitLaw
from mixmodpy.model.terms.traits.responses import LOGIT, Cuts, Pile, Scale
from mixmodpy.tables.arrays import Floats, Integers

FINE = {0: 1, 1: 81, 2: 21, 3: 9, 4: 6}  # nodes for each trait on which one column depends
POINTS = 2**15  # for a correlation, which is then right to about two decimals


def by_column(law: TraitLaw) -> Iterator[list[int]]:
    """The responses of each column. A pile comes before its scale."""
    owners = np.array([one.column for one in law.responses])
    return (np.flatnonzero(owners == j).tolist() for j in range(owners[-1] + 1))


def profile(law: TraitLaw, own: list[int]) -> Profile:
    if not law.numeric[own[-1]]:
        return Profile(probabilities=_level_probabilities(law, own))
    return Profile(*number_moments(law, own, law.intercepts[:, own], law.loadings[:, own]))


def _level_probabilities(law: TraitLaw, own: list[int]) -> Floats:
    """Integrated over the few directions of the traits along which the column's responses load."""
    loadings = law.loadings[:, own]
    if loadings.shape[2] > len(own):
        loadings = np.linalg.qr(np.nan_to_num(loadings).mT).R.mT
    q = loadings.shape[2]
    points, weights = nodes.rule(q, FINE.get(q, 1024))
    centres, chances = law.intercepts[:, own, None] + loadings @ points.T, np.ones(1)
    for at, r in enumerate(own):
        response = law.responses[r]
        assert isinstance(response, Cuts)
        cuts = np.concatenate(
            [[-np.inf], response.cuts @ law.increments[0, law.spans[r]], [np.inf]]
        )
        below = (expit if response.logistic else ndtr)(cuts[:, None] - centres[:, at, None])
        ranks = np.array(response.ranks)
        chances = chances * np.where(
            ranks[:, None] < 0, float(at > 0), np.diff(below, axis=1)[:, ranks]
        )
    found = chances @ weights
    return found / found.sum(axis=1, keepdims=True)


def number_moments(
    law: TraitLaw, own: list[int], centres: Floats, loadings: Floats
) -> tuple[Floats, Floats]:
    """A numeric column's mean and variance (K, ...), if its responses have these centres.

    ``centres`` is (K, ..., responses), and ``loadings`` (K, ..., responses, q) are on what is left
    unknown of the traits.
    """
    scale, increments = law.responses[own[-1]], law.increments[0, law.spans[own[-1]]]
    assert isinstance(scale, Scale)
    errors = law.error_variances[:, own].reshape(law.n_classes, *[1] * (centres.ndim - 2), -1)
    variances = np.square(loadings).sum(axis=-1) + errors
    if scale.is_plain:
        unit = scale.spread / increments[0]
        return scale.centre + unit * centres[..., 0], unit**2 * variances[..., 0]
    values, bases = scale.grid
    places = (bases @ increments - centres[..., -1:]) / np.sqrt(variances[..., -1:])
    chances = np.diff(ndtr(places), prepend=0, append=1)
    if isinstance(pile := law.responses[own[0]], Pile):
        # Given the scale's response, the pile's is normal.
        slope = (loadings[..., 0, :] * loadings[..., 1, :]).sum(-1) / np.sqrt(variances[..., 1])
        edges = np.concatenate([places[..., :1] - 1, places, places[..., -1:] + 1], -1).clip(-6, 6)
        centre = centres[..., :1] + slope[..., None] * (edges[..., 1:] + edges[..., :-1]) / 2
        rest = np.sqrt(variances[..., 0] - slope**2)[..., None]
        chances *= ndtr((-1 if pile.on_top else 1) * centre / rest)
        chances = np.concatenate([chances, 1 - chances.sum(axis=-1, keepdims=True)], -1)
        values = np.append(values, pile.value)
    means = chances @ values
    return means, (chances * np.square(values - means[..., None])).sum(axis=-1)


def covariances(law: TraitLaw, columns: list[list[int]]) -> Floats:
    """(K, d, d), of the numeric columns that have these responses.

    Shapes leave no closed form for the correlations, which then come from Sobol's points.
    """
    last = [own[-1] for own in columns]
    standard = law.loadings[:, last] / law.deviations[:, last, None]
    correlations = standard @ standard.mT
    shaped = np.array([not getattr(law.responses[r], "is_plain", False) for r in last])
    if law.n_traits and shaped.any():
        points = nodes.scattered(law.n_traits + len(law.responses), POINTS).T
        traits, errors = points[: law.n_traits], points[law.n_traits :]
        for k, loadings in enumerate(law.loadings):
            latent = (
                law.intercepts[k, :, None] + loadings @ traits + errors / law.scales[k, :, None]
            )
            values = _recorded(law, latent)[[law.responses[r].column for r in last]]
            values -= values.mean(axis=1, keepdims=True)
            values /= np.linalg.norm(values, axis=1, keepdims=True).clip(1e-150)
            correlations[k] = np.where(shaped | shaped[:, None], values @ values.T, correlations[k])
    correlations[:, law.apart[last][:, last]] = np.nan
    correlations[:, np.eye(len(last), dtype=bool)] = 1
    spreads = np.sqrt(np.array([profile(law, own).variances for own in columns])).T
    return correlations * spreads[:, :, None] * spreads[:, None]


def drawn(law: TraitLaw, classes: Integers, rng: np.random.Generator) -> Floats:
    """The values (d, n) of a row from each of these classes."""
    traits = rng.standard_normal((len(classes), law.n_traits))
    latent = np.empty((len(law.responses), len(classes)))
    for r, response in reversed(list(enumerate(law.responses))):
        errors = (rng.logistic if response.link == LOGIT else rng.normal)(size=len(classes))
        latent[r] = law.intercepts[classes, r] + (law.loadings[classes, r] * traits).sum(axis=1)
        latent[r] += errors / law.scales[classes, r]
    return _recorded(law, latent)


def _recorded(law: TraitLaw, latent: Floats) -> Floats:
    """The values (d, n) that show these responses (R, n)."""
    values = np.full((law.responses[-1].column + 1, latent.shape[1]), np.nan)
    for r, response in reversed(list(enumerate(law.responses))):
        increments, cells = law.increments[0, law.spans[r]], values[response.column]
        if isinstance(response, Scale):
            cells[:] = response.recorded(response.inverse(increments, latent[r]))
        elif isinstance(response, Pile):
            cells[(latent[r] > 0) == response.on_top] = response.value
        else:  # a rank that several levels share leaves the choice to the later responses
            ranks = np.searchsorted(response.cuts @ increments, latent[r])
            for level, rank in enumerate(response.ranks):
                if response.ranks.count(rank) == 1:
                    cells[ranks == rank] = level
    return values
