# What the annealers of the block models share.

from libc.math cimport INFINITY, exp, log, pow
from libc.stdint cimport int64_t


cdef struct Given:
    # The rows as they were given. See mixmodpy.blocks.completions.Completions.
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


cdef inline bint has_ended(double before, double score, double tol, double bar) noexcept nogil:
    """Whether an iteration of EM gained too little, or four more like it would not reach the bar."""
    return not score > before + tol or score + 4 * (score - before) < bar


cdef inline double weigh_completions(const Given* given, double* values) noexcept nogil:
    """Replace each completion's log-density by its share of its row's weight.

    Returns the log-likelihood.
    """
    cdef double top, total, loglik = 0
    cdef Py_ssize_t row, i, first, end
    for row in range(given.n_rows):
        first, end, top, total = given.bounds[row], given.bounds[row + 1], -INFINITY, 0
        for i in range(first, end):
            values[i] += given.log_factors[i]
            top = max(top, values[i])
        for i in range(first, end):
            values[i] = 1 if values[i] == top else exp(values[i] - top)
            total += values[i]
        for i in range(first, end):
            values[i] *= given.weights[row] / total
        loglik += given.weights[row] * (top if total == 1 else top + log(total))
    return loglik
