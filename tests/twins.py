"""The kernels again, in plain NumPy and SciPy, to read beside the MIXMOD documentation."""

import numpy as np
from scipy import stats
from scipy.linalg import expm
from scipy.optimize import minimize
from scipy.special import logsumexp


def gaussian_log_density(x, means, covariances):
    """(41), on the observed columns of each row."""
    result = np.zeros((len(x), len(means)))
    for pattern in np.unique(~np.isnan(x), axis=0):
        rows = (~np.isnan(x) == pattern).all(axis=1)
        for k, (mean, covariance) in enumerate(zip(means, covariances, strict=True)):
            if pattern.any():
                law = stats.multivariate_normal(mean[pattern], covariance[np.ix_(pattern, pattern)])
                result[rows, k] = law.logpdf(x[rows][:, pattern])
    return result


def gaussian_moments(x, weights, mean, covariance):
    """One class's mean (44) and scatter W_k (47), with missing cells at their conditional law."""
    filled, extra = x.copy(), np.zeros_like(covariance)
    for i in np.flatnonzero(np.isnan(x).any(axis=1)):
        m, o = np.isnan(x[i]), ~np.isnan(x[i])
        slope = np.linalg.solve(covariance[np.ix_(o, o)], covariance[np.ix_(o, m)]).T
        filled[i, m] = mean[m] + slope @ (x[i, o] - mean[o])
        left = covariance[np.ix_(m, m)] - slope @ covariance[np.ix_(o, m)]
        extra[np.ix_(m, m)] += weights[i] * left
    centre = weights @ filled / weights.sum()
    return centre, (weights * (filled - centre).T) @ (filled - centre) + extra


def covariances(code, sizes, scatters):
    """Section 5.3: Sigma_k = volume_k D_k A_k D_k', by the paper's formulas."""
    volume, shape, orientation = code
    d = scatters.shape[1]

    def root_determinant(matrices):
        return np.linalg.det(matrices)[..., None, None] ** (1 / d)

    def given_axes(spread):
        """The maximum when the spreads are already in the axes of each class."""
        volumes = np.ones((len(sizes), 1, 1))
        for _ in range(500 if (volume, shape) == ("V", "E") else 1):
            shapes = {"I": np.eye(d), "E": (spread / volumes).sum(axis=0), "V": spread}[shape]
            shapes = np.broadcast_to(shapes / root_determinant(shapes), spread.shape)
            traces = np.trace(np.linalg.solve(shapes, spread), axis1=1, axis2=2) / d
            before = volumes
            volumes = traces / sizes if volume == "V" else 0 * sizes + traces.sum() / sizes.sum()
            volumes = volumes[:, None, None]
            if np.abs(volumes / before - 1).max() < 1e-14:
                break
        return volumes * shapes

    def along(axes):
        turned = np.swapaxes(axes, -1, -2) @ scatters @ axes
        return axes @ given_axes(turned * np.eye(d)) @ np.swapaxes(axes, -1, -2)

    if orientation == "I":
        return along(np.eye(d))
    if shape == orientation:
        return given_axes(scatters)
    if orientation == "V":
        return along(np.linalg.eigh(scatters)[1])

    def rotation(angles):
        upper = np.zeros((d, d))
        upper[np.triu_indices(d, 1)] = angles
        return np.linalg.eigh(scatters.sum(axis=0))[1] @ expm(upper - upper.T)

    def deviance(angles):  # the trace term is n d at the best volumes
        return sizes @ np.linalg.slogdet(along(rotation(angles)))[1]

    found = minimize(deviance, np.zeros(d * (d - 1) // 2), jac="3-point", options={"gtol": 1e-8})
    return along(rotation(found.x))


def multinomial_log_density(codes, margins):
    """(77). ``codes`` is column by row, with -1 for a missing answer."""
    with np.errstate(divide="ignore"):
        terms = [np.where(c >= 0, np.log(p[:, c]), 0) for c, p in zip(codes, margins, strict=True)]
    return np.sum(terms, axis=0).T


def multinomial_update(codes, n_levels, weights, model, smoothing):
    """(81) to (85), with ``weights`` of shape (n, K)."""
    counts = [
        weights.T @ (column[:, None] == np.arange(m)) + smoothing / m
        for column, m in zip(codes, n_levels, strict=True)
    ]
    if model == "Ekjh":
        return [table / table.sum(axis=1, keepdims=True) for table in counts]
    answers = np.column_stack([table.sum(axis=1) for table in counts])
    misses = answers - np.column_stack([table.max(axis=1) for table in counts])
    pooled = tuple(axis for axis, letter in enumerate("kj") if letter not in model)
    epsilon = misses.sum(pooled, keepdims=True) / answers.sum(pooled, keepdims=True)
    if "j" not in model:
        epsilon = np.minimum(epsilon, 1 - 1 / min(n_levels))
    epsilon = np.broadcast_to(epsilon, answers.shape)
    return [
        np.where(
            np.arange(m) == table.argmax(axis=1)[:, None], 1 - e[:, None], e[:, None] / (m - 1)
        )
        for table, m, e in zip(counts, n_levels, epsilon.T, strict=True)
    ]


def poisson_log_density(counts, rates):
    return np.nansum(stats.poisson.logpmf(counts[:, None], rates), axis=2)


def poisson_update(counts, weights):
    return (weights.T @ np.nan_to_num(counts)) / (weights.T @ ~np.isnan(counts))


def e_step(joint):
    """(10), and each row's log-density, from log(p_k h_k(x_i))."""
    densities = logsumexp(joint, axis=1)
    return np.exp(joint - densities[:, None]), densities
