"""The Gibbs sampler of the latent class model (Biernacki, Celeux and Govaert, section 2.3)."""

import numpy as np

from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.string cimport memcpy, memset
from numpy.random.c_distributions cimport random_standard_gamma

from mixmodpy.engine._sweep cimport TableSweeper
from mixmodpy.model.latent._latent cimport EM, LOGLIK, N_TOTALS, SEM, Weighting
from mixmodpy.numerics.random cimport Stream, open_stream, substream
from mixmodpy.numerics.simd cimport CHUNK, add_cells, round_up


cdef extern from "mixmodpy/criteria/labels.h" nogil:
    enum: WIDEST
    void draw_labels(double* counts, const double* table, const int32_t* cells, int n_groups,
                     const double* weights, int size, int width, uint64_t seed, bint* done)

cdef enum:
    FEW = 64  # up to so many copies of a row, a draw for each is cheaper than binomial draws


cdef class GibbsSweeper(TableSweeper):
    """Rows of whole weight, under the product of free proportions and a free multinomial law.

    An S step draws the labels from (9), and leaves the counts n_k and n_k^jh as statistics. The
    engine's own S step serves any table. The one here is several times quicker, and gives way to
    it for many classes, many copies of each row, or so many columns that a row underflows.
    """

    cdef const int32_t[:, ::1] cells
    cdef const int32_t[::1] member_cells, member_levels
    cdef const int64_t[::1] level_starts
    cdef Py_ssize_t n_cells, n_first_cells, n_columns, n_levels
    cdef int K, width
    cdef bint quick

    def __init__(self, kernel, table, team, stop):
        super().__init__(kernel, table, team, stop)
        self.labelled = False
        self.cells, self.n_cells, self.member_cells, self.member_levels = table.crossings
        self.n_first_cells = table.crossings.cells[:, 0].max() + 1
        self.level_starts, self.n_columns = table.schema.level_starts, len(table.codes)
        self.n_levels = self.level_starts[self.n_columns]
        self.K, self.width = kernel.n_classes, round_up(kernel.n_classes, 4)
        self.quick = self.K <= WIDEST and self.total_weight <= FEW * self.n_rows

    cdef void sweep_segment(self, Py_ssize_t segment, double* workspace) noexcept nogil:
        # The multinomial kernel's scratch is two tables of cells, so there is room for ours.
        cdef double* table = workspace
        cdef double* counts = table + self.n_cells * self.width
        if self.quick and self.weighting.algorithm == SEM:
            self.fill_table(table)
            if self.draw_segment(segment, table, counts):
                self.count_levels(counts, self.partial_sums + segment * self.n_sums)
                return
        TableSweeper.sweep_segment(self, segment, workspace)

    cdef void fill_table(self, double* table) noexcept nogil:
        """Each cell's probability in each class; in the first group, times the proportion."""
        cdef const double* alpha = self.theta + 2 * self.K
        cdef const double* level
        cdef double* cell
        cdef Py_ssize_t c, k, e, K = self.K, width = self.width, n_levels = self.n_levels
        for c in range(self.n_cells):
            for k in range(width):
                table[c * width + k] = k < K
        for c in range(self.n_first_cells):
            memcpy(table + c * width, self.theta, K * sizeof(double))
        for e in range(self.member_cells.shape[0]):
            cell, level = table + self.member_cells[e] * width, alpha + self.member_levels[e]
            for k in range(K):
                cell[k] *= level[k * n_levels]

    cdef bint draw_segment(self, Py_ssize_t segment, const double* table,
                           double* counts) noexcept nogil:
        cdef Py_ssize_t start = segment * self.segment_batches * CHUNK
        cdef Py_ssize_t end = min(start + self.segment_batches * CHUNK, self.n_rows)
        cdef bint done = True
        memset(counts, 0, self.n_cells * self.width * sizeof(double))
        while done and start < end and not self.stop.requested():
            draw_labels(counts, table, &self.cells[start, 0], self.cells.shape[1],
                        &self.weights[start], min(end - start, <Py_ssize_t> CHUNK), self.width,
                        substream(self.weighting.seed, start), &done)
            start += CHUNK
        return done

    cdef void count_levels(self, const double* counts, double* sums) noexcept nogil:
        """From the cells' running counts, the statistics n_k and n_k^jh."""
        cdef Py_ssize_t c, k, h
        memset(sums, 0, self.n_sums * sizeof(double))
        for c in range(self.n_first_cells):
            for k in range(self.K):
                sums[k] += counts[c * self.width + k]
        add_cells(sums + self.K, &self.member_levels[0], counts, &self.member_cells[0],
                  self.member_cells.shape[0], self.width)
        take_differences(sums, self.K)
        for h in range(self.n_levels):
            take_differences(sums + self.K + h * self.width, self.width)

    def run_chain(self, double[::1] theta, Py_ssize_t burn_in, Py_ssize_t thin, Py_ssize_t n_draws,
                  bint means, uint64_t seed):
        """Prepared thetas from p(theta | x), `thin` sweeps apart, and their log-likelihoods.

        With `means`, a kept theta is not drawn from p(theta | x, z) but is its expectation.
        """
        cdef double[:, ::1] thetas = np.zeros((n_draws, self.kernel.n_theta))
        cdef double[::1] logliks = np.empty(n_draws)
        cdef double[::1] sums = np.empty(self.kernel.n_statistics + N_TOTALS)
        cdef double[::1] scratch = np.zeros(self.kernel.n_scratch + 1)
        cdef Py_ssize_t sweep, kept = 0
        cdef Stream stream
        open_stream(&stream, seed)
        with nogil:
            for sweep in range(1, burn_in + thin * n_draws + 1):
                self.kernel.prepare(&theta[0], &scratch[0])
                self.sweep(&theta[0], Weighting(SEM, 1, substream(seed, sweep), True), &sums[0])
                if self.stop.requested():
                    break
                self.draw_parameters(&stream, &sums[0], &theta[0])
                if sweep == burn_in + thin * (kept + 1):
                    memcpy(&thetas[kept, 0], &theta[0], theta.shape[0] * sizeof(double))
                    if means:
                        self.draw_parameters(NULL, &sums[0], &thetas[kept, 0])
                    self.kernel.prepare(&thetas[kept, 0], &scratch[0])
                    self.sweep(&thetas[kept, 0], Weighting(EM, 1, 0, False), &sums[0])
                    logliks[kept] = sums[self.kernel.n_statistics + LOGLIK]
                    kept += 1
        self.stop.check()
        return thetas.base, logliks.base

    def draw_partitions(self, const double[:, ::1] thetas, const int64_t[::1] picks,
                        const uint64_t[::1] seeds):
        """The statistics of a partition drawn under each of the picked, prepared thetas."""
        cdef double[:, ::1] sums = np.empty((picks.shape[0], self.kernel.n_statistics + N_TOTALS))
        cdef Py_ssize_t s
        with nogil:
            for s in range(picks.shape[0]):
                if self.stop.requested():
                    break
                self.sweep(&thetas[picks[s], 0], Weighting(SEM, 1, seeds[s], True), &sums[s, 0])
        self.stop.check()
        return sums.base

    cdef void draw_parameters(self, Stream* stream, const double* statistics,
                              double* theta) noexcept nogil:
        """(7) and (8), in the layouts of the proportions' kernel and the multinomial one."""
        cdef Py_ssize_t k, j, first, K = self.K
        draw_dirichlet(stream, statistics, 1, theta, K)
        for k in range(K):
            for j in range(self.n_columns):
                first = self.level_starts[j]
                draw_dirichlet(stream, statistics + K + first * self.width + k, self.width,
                               theta + 2 * K + k * self.n_levels + first,
                               self.level_starts[j + 1] - first)


cdef inline void take_differences(double* running, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(n - 1, 0, -1):
        running[k] -= running[k - 1]


cdef void draw_dirichlet(Stream* stream, const double* counts, Py_ssize_t stride, double* out,
                         Py_ssize_t n) noexcept nogil:
    """The posterior of Jeffreys' prior, given counts `stride` apart. No stream gives its mean."""
    cdef double total = 0
    cdef Py_ssize_t h
    for h in range(n):
        out[h] = counts[h * stride] + 0.5
        if stream != NULL:
            out[h] = random_standard_gamma(&stream.generator, out[h])
        total += out[h]
    for h in range(n):
        out[h] /= total
