# What the annealers of the block models share.

from libc.math cimport INFINITY, exp, log, pow
from libc.stdint cimport int64_t


cdef struct Given:
    # The rows as they were given. See mixmodpy.engine.completions.Completions.
    Py_ssize_t n_rows
    const int64_t* bounds
    const double* weights
    const double* log_factors


cdef inline Given given_in(object completions):
    """It points into `completions`, which the caller must keep."""
    cdef const int64_t[::1] bounds = completions.bounds
    cdef const double[::1] weights = completions.given_weights
    cdef const double[::1] log_factors = completions.log_factors
    return Given(weights.shape[0], &bounds[0], &weights[0], &log_factors[0])


cdef inline double between(const double* ends, int step, int n_steps) noexcept nogil:
    """The value at one of so many steps, which go from one end to the other by equal factors."""
    return ends[0] * pow(ends[1] / ends[0], step / <double> max(1, n_steps - 1))


cdef inline double share_rows(const Given* given, const double* log_odds, int n_classes, int width,
                              double* shares) noexcept nogil:
    """The E step: share each row's weight among its completions and the classes.

    `log_odds` and `shares` are completion by class, with `width` numbers for each completion.
    Returns the log-likelihood.
    """
    cdef double top, total, value, loglik = 0
    cdef Py_ssize_t row, i, at, first, end
    for row in range(given.n_rows):
        first, end, top, total = given.bounds[row], given.bounds[row + 1], -INFINITY, 0
        for i in range(first, end):
            for at in range(i * width, i * width + n_classes):
                top = max(top, log_odds[at] + given.log_factors[i])
        for i in range(first, end):
            for at in range(i * width, i * width + n_classes):
                value = log_odds[at] + given.log_factors[i] - top
                shares[at] = exp(value) if value > -30 else 0
                total += shares[at]
        value = given.weights[row] / total
        for i in range(first, end):
            for at in range(i * width, i * width + n_classes):
                shares[at] *= value
        loglik += given.weights[row] * (top + log(total))
    return loglik
