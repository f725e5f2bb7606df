# What the annealers of the block models share.

from libc.math cimport INFINITY, exp, log, pow


cdef inline double between(const double* ends, int step, int n_steps) noexcept nogil:
    """The value at one of so many steps, which go from one end to the other by equal factors."""
    return ends[0] * pow(ends[1] / ends[0], step / <double> max(1, n_steps - 1))


cdef inline double share_rows(const double* log_odds, const double* weights, Py_ssize_t n_rows,
                              int n_classes, int width, double* shares) noexcept nogil:
    """The E step: share each row's weight among the classes, and return the log-likelihood.

    `log_odds` and `shares` are row by class, with `width` numbers for each row.
    """
    cdef double top, total, loglik = 0
    cdef Py_ssize_t i, at
    for i in range(n_rows):
        top, total = -INFINITY, 0
        for at in range(i * width, i * width + n_classes):
            top = max(top, log_odds[at])
        for at in range(i * width, i * width + n_classes):
            shares[at] = exp(log_odds[at] - top) if log_odds[at] > top - 30 else 0
            total += shares[at]
        for at in range(i * width, i * width + n_classes):
            shares[at] *= weights[i] / total
        loglik += weights[i] * (top + log(total))
    return loglik
