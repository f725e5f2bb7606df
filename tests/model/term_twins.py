"""The log-densities (n, K) of the terms, from SciPy's distributions and plain loops."""

from itertools import product

import numpy as np
from scipy import special, stats
from scipy.special import expit

from mixmodpy.model.terms.traits.responses import Cuts, Pile
from mixmodpy.tables.subsets import cells_of


def ordinal(law, table):
    result, start = 0, 0
    for codes, m, shifts in zip(table.codes, table.schema.n_levels, law.shifts.T, strict=True):
        logits = shifts[:, None] - law.steps[:, start : start + m - 1].cumsum(axis=1)
        start += m - 1
        if law.link == "adjacent":
            p = np.insert(np.exp(logits).cumprod(axis=1), 0, 1, axis=1)
        else:
            p = -np.diff(expit(logits), prepend=1, append=0)
        logs = np.log(p / p.sum(axis=1, keepdims=True))
        result = result + np.where(codes[:, None] < 0, 0, logs.T[codes])
    return result


def counts(law, table):
    y, zeros = table.counts.T[:, None], np.zeros_like(law.rates)
    pi, alpha = getattr(law, "inflations", zeros), getattr(law, "dispersions", zeros)
    r = 1 / alpha.clip(1e-7)
    spread = stats.nbinom.pmf(y, r, r / (r + law.rates))
    p = np.where(alpha > 1e-7, spread, stats.poisson.pmf(y, law.rates))
    return np.nansum(np.log(pi * (y == 0) + (1 - pi) * p), axis=2)


def normal(law, table):
    x, (lower, upper) = table.continuous.T[:, None], law.limits
    own = stats.norm(law.means, np.sqrt(law.variances))
    logs = np.select([x <= lower, x >= upper], [own.logcdf(lower), own.logsf(upper)], own.logpdf(x))
    return np.nansum(logs, axis=2)


def multinomial(law, table):
    pairs = zip(table.codes, law.margins(table.schema), strict=True)
    return sum(np.log(np.where(codes[:, None] < 0, 1, p.T[codes])) for codes, p in pairs)


def joint(law, table):
    cells = law.cells.reshape(-1, *table.schema.n_levels)
    picks = [tuple(slice(None) if h < 0 else h for h in row) for row in table.codes.T]
    return np.log([[own[pick].sum() for own in cells] for pick in picks])


def gaussian(law, table):
    result = np.zeros((table.n_rows, law.n_classes))
    seen = ~np.isnan(table.continuous.T)
    for pattern in np.unique(seen[seen.any(axis=1)], axis=0):
        rows = (seen == pattern).all(axis=1)
        for k, matrix in enumerate(law.matrices(np.flatnonzero(pattern))):
            own = stats.multivariate_normal(law.means[k, pattern], matrix)
            result[rows, k] = own.logpdf(table.continuous.T[rows][:, pattern])
    return result


def noisy(law, table):
    uniform = -(~np.isnan(table.continuous.T) * np.log(law.widths)).sum(axis=1)
    return np.column_stack([gaussian(law.inner, table), uniform])


def traits(law, table):
    """By the trapezium rule on a fixed grid, where the kernel adapts a few nodes to each row."""
    line, q = np.linspace(-7, 7, 141 if law.n_traits < 2 else 57), law.n_traits
    grid = np.array(list(product(line, repeat=q)))
    prior = (stats.norm.logpdf(grid) + np.log(line[1] - line[0])).sum(axis=1)
    logs, cells = np.tile(prior, (table.n_rows, law.n_classes, 1)), cells_of(table, "any")
    for r, response in enumerate(law.responses):
        values, at = np.unique(cells[response.column], return_inverse=True)
        centres = law.intercepts[:, r, None] + law.loadings[:, r] @ grid.T
        own = (response, law.increments[0, law.spans[r]], centres, law.scales[:, r, None])
        logs += np.array([0 * centres if np.isnan(x) else response_logs(x, *own) for x in values])[
            at
        ]
    return special.logsumexp(logs, axis=2)


def response_logs(x, response, increments, centres, scales):
    """Of one value, in each class at each point of the grid."""

    def between(low, high, below=special.ndtr):
        low, high = scales * (low - centres), scales * (high - centres)
        chances = np.where(low > 0, below(-low) - below(-high), below(high) - below(low))
        return np.log(chances.clip(1e-300))

    def mapped(x):
        return response.bases(np.array([x]))[0][0] @ increments

    if isinstance(response, Cuts):
        cuts, rank = np.append(0, increments.cumsum()), response.ranks[int(x)]
        cuts = [-np.inf, *(cuts - cuts[response.middle]), np.inf]
        below = special.expit if response.logistic else special.ndtr
        return 0 * centres if rank < 0 else between(cuts[rank], cuts[rank + 1], below)
    if isinstance(response, Pile):
        inside = x == response.value
        side = (0, np.inf) if inside == response.on_top else (-np.inf, 0)
        return between(*side) - inside * np.log(response.step)
    if not response.least < x < response.most:
        return 0 * centres
    if step := response.step:
        low = -np.inf if x <= response.floor else mapped(x - step / 2)
        high = np.inf if x >= response.ceiling else mapped(x + step / 2)
        return between(low, high) - np.log(step)
    slope = (mapped(x + 1e-7) - mapped(x - 1e-7)) / 2e-7
    return np.log(scales * slope / np.sqrt(2 * np.pi)) - (scales * (mapped(x) - centres)) ** 2 / 2


def log_densities(law, table):
    twins = {
        "ordinal": ordinal,
        "joint": joint,
        "traits": traits,
        "noisy": noisy,
        **dict.fromkeys(["gaussian", "held_gaussian"], gaussian),
        **dict.fromkeys(["multinomial", "held_multinomial"], multinomial),
        **dict.fromkeys(["normal", "censored"], normal),
    }
    return counts(law, table) if law.kind == "count" else twins[law.tag](law, table)
