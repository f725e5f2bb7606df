"""The log-densities (n, K) of the terms, from SciPy's distributions and plain loops."""

import numpy as np
from scipy import stats
from scipy.special import expit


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


def log_densities(law, table):
    twins = {
        "ordinal": ordinal,
        "joint": joint,
        "noisy": noisy,
        **dict.fromkeys(["gaussian", "held_gaussian"], gaussian),
        **dict.fromkeys(["multinomial", "held_multinomial"], multinomial),
        **dict.fromkeys(["normal", "censored"], normal),
    }
    return counts(law, table) if law.kind == "count" else twins[law.tag](law, table)
