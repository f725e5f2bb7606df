"""Discriminant analysis again in plain NumPy, with every fold refitted from its own rows."""

import numpy as np
import twins


def log_joint(train, z, test, covariance="VVV", categorical="Ekjh", equal=False, smoothing=0.0):
    """ln(p_k h_k(x)) for the test rows, under the estimate (6) from the training rows.

    Each table is a pair from ``arrays``, and z counts the classes from 0.
    """
    (x, codes, n_levels), (new_x, new_codes, _) = train, test
    members = np.eye(z.max() + 1)[z]
    sizes = members.sum(axis=0)
    joint = np.log(np.full(len(sizes), 1 / len(sizes)) if equal else sizes / len(z))
    if x.size:
        means = members.T @ x / sizes[:, None]
        residuals = x - means[z]
        scatters = np.einsum("ik,ij,il->kjl", members, residuals, residuals)
        matrices = twins.covariances(covariance, sizes, scatters)
        joint = joint + twins.gaussian_log_density(new_x, means, matrices)
    if codes.size:
        margins = twins.multinomial_update(codes.T, n_levels, members, categorical, smoothing)
        joint = joint + twins.multinomial_log_density(new_codes.T, margins)
    return joint


def arrays(frame):
    """The numbers, the level codes and the numbers of levels."""
    factors = frame.select_dtypes("category")
    codes = np.array([values.cat.codes for _, values in factors.items()], dtype=int)
    n_levels = [len(values.cat.categories) for _, values in factors.items()]
    return frame.select_dtypes("number").to_numpy(float), codes.reshape(-1, len(frame)).T, n_levels


def held_out_joint(frame, z, folds, **model):
    """``log_joint`` of each row, under the rule learnt without its fold."""
    x, codes, n_levels = arrays(frame)
    joint = np.empty((len(z), z.max() + 1))
    for fold in np.unique(folds):
        out = folds == fold
        train, test = (x[~out], codes[~out], n_levels), (x[out], codes[out], n_levels)
        joint[out] = log_joint(train, z[~out], test, **model)
    return joint


def subspace_covariances(x, z, model, dimensions):
    """(70) to (75), as full matrices."""
    d, shares = x.shape[1], np.bincount(z) / len(z)
    spectra = [np.linalg.eigh(np.cov(x[z == k].T, bias=True)) for k in range(len(shares))]
    a = [values[d - delta :] for (values, _), delta in zip(spectra, dimensions, strict=True)]
    b = [values[: d - delta].mean() for (values, _), delta in zip(spectra, dimensions, strict=True)]
    if model.startswith("AkB"):
        a = [np.full(len(values), values.mean()) for values in a]
    if model.startswith("AjB"):
        a = [shares @ np.array(a)] * len(shares)
    if "BQ" in model:
        b = [shares @ b] * len(shares)
    variances = [np.append([bk] * (d - len(ak)), ak) for ak, bk in zip(a, b, strict=True)]
    return np.array([v * axes @ axes.T for v, (_, axes) in zip(variances, spectra, strict=True)])
