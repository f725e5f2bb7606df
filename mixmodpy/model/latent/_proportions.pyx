"""Rows that each draw a class of their own, in the same proportions."""

import numpy as np

from libc.math cimport isnan
from libc.string cimport memset

from mixmodpy.model._kernel cimport EMPTY_CLASS, OK, Status, floored_log
from mixmodpy.model.latent._latent cimport EM, N_TOTALS, SEM, likeliest
from mixmodpy.numerics.random cimport Stream, draw_shares, open_stream, substream
from mixmodpy.numerics.simd cimport CHUNK, add_constant, add_sum


cdef extern from "mixmodpy/model/latent/posterior.h" nogil:
    void normalise(double* values, const double* weights, const double* scales, double* densities,
                   double* totals, int n_classes, int size)

# A class that holds less than this share of the weight has no rows left to estimate it from.
cdef double EMPTY = 1e-12
cdef double[CHUNK] ONES
for _row in range(CHUNK):
    ONES[_row] = 1


cdef class ProportionsKernel(LatentKernel):
    """Theta: the proportions, then their logarithms. Statistics: the class sizes.

    `fixed` holds the proportions that EM leaves alone, and NaN for the others. A class of `noise`
    may lose all its rows, which is a finding and no failure.
    """

    def __init__(self, noise, fixed=None):
        self.n_classes = self.n_statistics = len(noise)
        self.n_theta, self.least = 2 * self.n_classes, 10 * EMPTY * noise
        self.fixed = np.full(self.n_classes, np.nan) if fixed is None else fixed

    cdef Status prepare(self, double* theta, double* scratch) noexcept nogil:
        cdef int k
        for k in range(self.n_classes):
            theta[self.n_classes + k] = floored_log(theta[k])
        return OK

    cdef void add_log_density(self, const double* theta, Py_ssize_t start, int size,
                              double* log_density, double* scratch) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.n_classes):
            add_constant(log_density + k * CHUNK, theta[self.n_classes + k], size)

    cdef void weigh(self, const double* theta, Batch* batch, Weighting weighting,
                    double* statistics, double* totals, double* scratch) noexcept nogil:
        """A softmax of each row."""
        cdef bint soft = weighting.accumulate and weighting.algorithm == EM
        cdef double[N_TOTALS] unused
        cdef int i, K = self.n_classes
        if weighting.power != 1:
            for i in range(K * CHUNK):
                batch.spare[i] = batch.values[i]
                batch.values[i] *= weighting.power
            normalise(batch.spare, batch.weights, ONES, batch.densities, totals, K, batch.size)
            totals = <double*> memset(unused, 0, sizeof(unused))
        normalise(batch.values, batch.weights, batch.weights if soft else <double*> ONES,
                  batch.densities, totals, K, batch.size)
        if weighting.accumulate and not soft:
            self.assign(batch, weighting)

    cdef void assign(self, Batch* batch, Weighting weighting) noexcept nogil:
        """Turn probabilities into a partition of each row's weight: the C step or the S step."""
        cdef int K = self.n_classes
        cdef Py_ssize_t i, k, best
        cdef Stream stream
        open_stream(&stream, substream(weighting.seed, batch.start))
        for i in range(batch.size):
            if weighting.algorithm == SEM:
                draw_shares(&stream, batch.values + i, K, CHUNK, batch.weights[i])
                continue
            best = likeliest(batch.values + i, K)
            for k in range(K):
                batch.values[k * CHUNK + i] = batch.weights[i] if k == best else 0
        for k in range(K):
            memset(batch.values + k * CHUNK + batch.size, 0, (CHUNK - batch.size) * sizeof(double))

    cdef void accumulate(self, const double* theta, Py_ssize_t start, int size,
                         const double* weights, double* statistics, double* scratch) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.n_classes):
            add_sum(statistics + k, weights + k * CHUNK, size)

    cdef Status update(self, const double* statistics, double* theta,
                       double* scratch) noexcept nogil:
        """The free classes share what the fixed ones leave."""
        cdef double total = 0, free = 0, left = 1, size
        cdef int k
        for k in range(self.n_classes):
            total += statistics[k]
        for k in range(self.n_classes):
            if isnan(self.fixed[k]):
                free += max(statistics[k], self.least[k] * total)
            else:
                left -= self.fixed[k]
        for k in range(self.n_classes):
            size = max(statistics[k], self.least[k] * total)
            if not size > EMPTY * total:
                return EMPTY_CLASS
            theta[k] = left * size / free if isnan(self.fixed[k]) else self.fixed[k]
        return OK
