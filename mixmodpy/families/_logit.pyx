"""Class proportions as a multinomial logit of covariates."""

import numpy as np

from libc.math cimport log1p
from libc.string cimport memset

from mixmodpy.families._kernel cimport NOT_FINITE, OK, Status
from mixmodpy.numerics._linalg cimport cholesky
from mixmodpy.families._proportions cimport ProportionsKernel
from mixmodpy.numerics.simd cimport CHUNK, add_dot, add_scaled, whole_strips


cdef extern from "mixmodpy/families/logit.h" nogil:
    void add_log_softmax(double* out, double* values, int n_classes, int size)

# Added to the curvature, per row, so that a class which a covariate separates stays solvable.
cdef double RIDGE = 1e-12


cdef class LogitKernel(ProportionsKernel):
    """Theta: the class shares, then the coefficients (K, q), of which the first row stays put.

    Statistics: the class sizes, then the gradient and the lower triangle of the curvature of
    Q = Σ_i Σ_k w_i t_ik ln p_k(z_i) in the other rows.
    """

    cdef const double[:, ::1] regressors
    cdef const double[::1] lowest, highest
    cdef int q, n_free

    def __init__(self, regressors, counted, int n_classes):
        self.regressors, self.n_classes, self.q = regressors, n_classes, len(regressors)
        self.lowest = np.min(regressors[:, counted], axis=1)
        self.highest = np.max(regressors[:, counted], axis=1)
        self.n_free = (n_classes - 1) * self.q
        self.n_theta = n_classes * (1 + self.q)
        self.n_statistics = n_classes + self.n_free + self.n_free * self.n_free
        # For a sweep, the probabilities and three more rows; for the M step, two matrices.
        self.n_scratch = max((n_classes + 3) * CHUNK,
                             2 * self.n_free * self.n_free + n_classes * self.q)

    cdef Status prepare(self, double* theta, double* scratch) noexcept nogil:
        return OK

    cdef void add_log_density(self, const double* theta, Py_ssize_t start, int size,
                              double* log_density, double* scratch) noexcept nogil:
        cdef Py_ssize_t k, a
        memset(scratch, 0, self.n_classes * CHUNK * sizeof(double))
        for k in range(self.n_classes):
            for a in range(self.q):
                add_scaled(scratch + k * CHUNK, theta[self.n_classes + k * self.q + a],
                           &self.regressors[a, start], size)
        add_log_softmax(log_density, scratch, self.n_classes, size)

    cdef void accumulate(self, const double* theta, Py_ssize_t start, int size,
                         const double* weights, double* statistics, double* scratch) noexcept nogil:
        cdef const double* p = scratch
        cdef double* row_weights = scratch + self.n_classes * CHUNK
        cdef double* factor = row_weights + CHUNK
        cdef double* gradient = statistics + self.n_classes
        cdef double* curvature = gradient + self.n_free
        cdef Py_ssize_t i, k, l, a, q = self.q, rows = whole_strips(size)
        ProportionsKernel.accumulate(self, theta, start, size, weights, statistics, scratch)
        memset(row_weights, 0, CHUNK * sizeof(double))
        for k in range(self.n_classes):
            add_scaled(row_weights, 1, weights + k * CHUNK, size)
        for k in range(1, self.n_classes):
            for i in range(rows):
                factor[i] = weights[k * CHUNK + i] - row_weights[i] * p[k * CHUNK + i]
            for a in range(q):
                add_dot(gradient + (k - 1) * q + a, factor, &self.regressors[a, start], size)
            for l in range(1, k + 1):
                for i in range(rows):
                    factor[i] = row_weights[i] * p[k * CHUNK + i] * ((k == l) - p[l * CHUNK + i])
                self.add_block(curvature + ((k - 1) * self.n_free + l - 1) * q, factor, start, size)

    cdef void add_block(self, double* block, double* factor, Py_ssize_t start,
                        int size) noexcept nogil:
        """Add Σ_i factor_i z_i z_i' to a q x q block of the curvature."""
        cdef double* scaled = factor + CHUNK
        cdef double total
        cdef Py_ssize_t i, a, b
        for a in range(self.q):
            for i in range(whole_strips(size)):
                scaled[i] = factor[i] * self.regressors[a, start + i]
            for b in range(a + 1):
                total = 0
                add_dot(&total, scaled, &self.regressors[b, start], size)
                block[a * self.n_free + b] += total
                if b < a:
                    block[b * self.n_free + a] += total

    cdef Status update(self, const double* statistics, double* theta,
                       double* scratch) noexcept nogil:
        """One Newton step, shortened just enough that Q is certain to rise.

        If the step moves no log-odds by more than R, the curvature along it grows by at most
        exp(R t), and the best length under that bound is t = ln(1 + R) / R (Bach, 2010).
        """
        cdef Status status = ProportionsKernel.update(self, statistics, theta, scratch)
        cdef double* step = scratch
        cdef double reach, length
        cdef Py_ssize_t a
        if status != OK:
            return status
        memset(step, 0, self.q * sizeof(double))
        if not self.solve(statistics, step + self.q, step + self.n_classes * self.q):
            return NOT_FINITE
        reach = self.largest_change(step)
        length = log1p(reach) / reach if reach > 0 else 1
        for a in range(self.n_classes * self.q):
            theta[self.n_classes + a] += length * step[a]
        return OK

    cdef bint solve(self, const double* statistics, double* step, double* work) noexcept nogil:
        """The gradient over the curvature."""
        cdef Py_ssize_t a, b, n = self.n_free
        cdef const double* gradient = statistics + self.n_classes
        cdef double* root = work + n * n
        cdef double total = 0
        for a in range(self.n_classes):
            total += statistics[a]
        for a in range(n):
            for b in range(a + 1):
                work[a * n + b] = gradient[n + a * n + b] + (a == b) * RIDGE * total
        if not cholesky(work, root, n, 0):
            return False
        for a in range(n):
            step[a] = gradient[a]
            for b in range(a):
                step[a] -= root[a * n + b] * step[b]
            step[a] /= root[a * n + a]
        for a in range(n - 1, -1, -1):
            for b in range(a + 1, n):
                step[a] -= root[b * n + a] * step[b]
            step[a] /= root[a * n + a]
        return True

    cdef double largest_change(self, const double* step) noexcept nogil:
        """A bound on what a step (K, q) adds to the log-odds of any two classes in any row."""
        cdef Py_ssize_t k, l, a
        cdef double largest = 0, change, slope
        for k in range(self.n_classes):
            for l in range(self.n_classes):
                change = 0
                for a in range(self.q):
                    slope = step[k * self.q + a] - step[l * self.q + a]
                    change += max(slope * self.lowest[a], slope * self.highest[a])
                largest = max(largest, change)
        return largest
