"""EM for correlated blocks on whole rows, for a search that changes the blocks all the time.

Its M step fits each block to counts alone, so it needs fewer and cheaper iterations than GEM.
"""

import numpy as np

from libc.math cimport INFINITY, exp, log
from libc.stdint cimport int32_t
from libc.string cimport memset

from clustericat._crossings cimport add_by_crossing, follow_column, follow_leader, sum_by_crossing
from clustericat._draft cimport Draft, Tally, fit, layout_of, penalty
from mixmodpy.blocks._annealing cimport given_in, has_ended, weigh_completions
from mixmodpy.engine._threads cimport Stop, await_turn, pass_turn
from mixmodpy.numerics.simd cimport (
    CHUNK, STRIP, gather_cells, round_up, scatter_cells, take_logs, whole_strips)


cdef extern from "mixmodpy/model/latent/posterior.h" nogil:
    void normalise(double* values, const double* weights, const double* scales, double* densities,
                   double* totals, int n_classes, int size)

cdef enum:
    FIRST = 2  # the place of crossing 0 in an array that also has the rows on no crossing
    LAST_FITS = 100  # along a ridge, one fit of a block stops short of the top

cdef double TINY = 1e-9
cdef double FIT_TOL = 0.05  # rows that change sides, at which an M step ends for a block


cdef class Classes:
    """The class probabilities of the completions of the rows, and a structure.

    A structure is the `leaders` and `maps` of CorrelatedBlocks.
    """

    def __init__(self, completions, int n_classes, Stop stop):
        rows, self.completions, self.given = completions.rows, completions, given_in(completions)
        self.layout, self.stop, self.unit = layout_of(rows, n_classes), stop, completions.unit
        self.n_classes, self.width = n_classes, round_up(n_classes, 4)
        self.n_rows, self.n_chunks = rows.n_rows, round_up(rows.n_rows, CHUNK) // CHUNK
        self.n_levels, self.total_weight = rows.schema.n_levels.sum(), rows.total_weight
        d, m, padded = self.layout.n_columns, self.layout.stride, self.n_chunks * CHUNK
        self.codes = np.ascontiguousarray(rows.codes)
        cells = np.zeros((padded, d), np.int32)
        cells[:self.n_rows] = rows.codes.T + rows.schema.level_starts[:d]
        self.cells, self.weights, self.ones = cells, np.zeros(padded), np.ones(CHUNK)
        self.probabilities = np.zeros((self.n_chunks, self.width, CHUNK))
        self.chunk = np.zeros((self.width, CHUNK))
        # Each class's blocks: their columns end to end, and the crossing that each row is on.
        self.leaders, self.columns, self.block_starts = np.zeros((3, n_classes, d), np.int32)
        self.maps, self.n_blocks = np.zeros((n_classes, d, m), np.int32), np.zeros(n_classes, "i4")
        self.crossings = np.empty((n_classes, d // 2, padded), np.int32)
        # The fields of each block's Tally.
        self.by_level, self.totals = np.zeros((self.n_levels, self.width)), np.zeros(n_classes)
        self.counts, self.free_counts = np.zeros((2, n_classes, self.n_levels))
        self.observed, self.linked, self.expected = np.zeros((3, n_classes, d // 2, FIRST + m))
        self.free = np.zeros((n_classes, d))
        # The terms of a row's log-odds: by level, and what a crossing adds to them.
        self.log_table = np.ones((self.n_levels + STRIP, self.width))
        self.log_lifts = np.zeros((n_classes, d // 2, FIRST + m))

    def place(self, const double[:, :] shares, structure):
        cdef Py_ssize_t i
        cdef int k
        self.leaders, self.maps = [np.array(part, np.int32, order="C") for part in structure]
        for i in range(self.n_rows):
            self.weights[i] = 0
            for k in range(self.n_classes):
                self.weights[i] += shares[i, k]
            for k in range(self.n_classes):
                self.probabilities[i // CHUNK, k, i % CHUNK] = (
                    shares[i, k] / self.weights[i] if self.weights[i] else 0)
        self.n_blocks[:] = -1

    def shares(self):
        cdef double[:, ::1] shares = np.empty((self.n_rows, self.n_classes))
        cdef Py_ssize_t i, k
        for i in range(self.n_rows):
            for k in range(self.n_classes):
                shares[i, k] = self.weights[i] * self.probabilities[i // CHUNK, k, i % CHUNK]
        return shares.base

    def structure(self):
        return self.leaders.base.copy(), self.maps.base.copy()

    def parameters(self):
        """The M step, as rho (K, d), the rows linked to each crossing (K, d, m), and alpha."""
        self.count()
        for _ in range(LAST_FITS):
            self.maximise(0)
        free, linked = np.array(self.free), np.zeros(self.maps.base.shape)
        for k in range(self.n_classes):
            for b in range(self.n_blocks[k]):
                linked[k, self.columns[k, self.block_starts[k, b]]] = self.linked[k, b, FIRST:]
        alpha = self.free_counts.base / free.repeat(self.completions.rows.schema.n_levels, axis=1)
        return 1 - free / self.totals.base[:, None], linked, alpha

    def converge(self, int max_iter, double tol, double bar=-INFINITY):
        cdef double before, score = -INFINITY
        with nogil:
            pass_turn()
            for _ in range(max_iter):
                self.count()
                before, score = score, -self.maximise(FIT_TOL)
                score += self.expect(0, 1)
                if has_ended(before, score, tol, bar) or self.stop.requested():
                    break
            await_turn()
        self.stop.check()
        return score

    cdef int chunk_size(self, int c) noexcept nogil:
        return min(CHUNK, self.n_rows - <Py_ssize_t> c * CHUNK)

    cdef Draft block(self, int k, int b) noexcept nogil:
        cdef int first = self.block_starts[k, b], size = self.block_starts[k, b + 1] - first
        cdef int n_crossings = self.layout.n_levels[self.columns[k, first]]
        return Draft(&self.columns[k, first], &self.maps[k, 0, 0], size, n_crossings, size, 0)

    cdef void index_blocks(self, int k) noexcept nogil:
        """List the blocks of class k, and the crossing that each row is on in each."""
        cdef int leader, j, h, n, b = 0
        cdef Draft block
        cdef int32_t* crossings
        for leader in range(self.layout.n_columns):
            n = self.block_starts[k, b]
            for j in range(leader, self.layout.n_columns if self.leaders[k, leader] == leader else 0):
                if self.leaders[k, j] == leader:
                    self.columns[k, n], n = j, n + 1
            if n - self.block_starts[k, b] < 2:
                continue
            self.block_starts[k, b + 1] = n
            block, crossings = self.block(k, b), &self.crossings[k, b, 0]
            follow_leader(crossings, &self.codes[leader, 0], self.n_rows)
            for j in block.columns[1:block.size]:
                follow_column(crossings, &self.codes[j, 0], &self.maps[k, j, 0], block.n_crossings,
                              self.n_rows)
            for h in range(block.n_crossings):  # so the first fit starts from independence
                self.linked[k, b, FIRST + h], self.expected[k, b, FIRST + h] = -INFINITY, INFINITY
            b += 1
        self.n_blocks[k] = b

    cdef void count(self) noexcept nogil:
        """Each class's rows by level and by crossing."""
        cdef Py_ssize_t i, first
        cdef int c, k, b, size
        cdef double* shares
        cdef const double* weights
        cdef const double* probabilities
        memset(&self.by_level[0, 0], 0, self.n_levels * self.width * sizeof(double))
        for k in range(self.n_classes):
            if self.n_blocks[k] < 0:
                self.index_blocks(k)
            self.observed[k, :self.n_blocks[k]] = 0
        for c in range(self.n_chunks):
            first, size = <Py_ssize_t> c * CHUNK, self.chunk_size(c)
            for k in range(self.n_classes):
                shares, weights = &self.chunk[k, 0], &self.weights[first]
                probabilities = &self.probabilities[c, k, 0]
                for i in range(whole_strips(size)):
                    shares[i] = weights[i] * probabilities[i]
                for b in range(self.n_blocks[k]):
                    sum_by_crossing(&self.observed[k, b, FIRST], shares,
                                    &self.crossings[k, b, first], self.block(k, b).n_crossings, size)
            scatter_cells(&self.by_level[0, 0], &self.chunk[0, 0], &self.cells[first, 0],
                          self.layout.n_columns, self.width, size)

    cdef double maximise(self, double tol) noexcept nogil:
        """Fit each block to the counts, from where it was. Returns the price of them all."""
        cdef Py_ssize_t level
        cdef int k, b, j
        cdef double total, price = 0
        cdef Draft block
        cdef Tally tally
        for k in range(self.n_classes):
            total = TINY * self.unit
            for level in range(self.n_levels):
                self.counts[k, level] = self.free_counts[k, level] = self.by_level[level, k]
            for level in range(self.layout.n_levels[0]):
                total += self.counts[k, level]
            self.totals[k] = total
            for j in range(self.layout.n_columns):
                self.free[k, j] = total
            for b in range(self.n_blocks[k]):
                block = self.block(k, b)
                tally = Tally(total, total, &self.counts[k, 0], &self.free_counts[k, 0],
                              &self.observed[k, b, FIRST], &self.linked[k, b, FIRST],
                              &self.expected[k, b, FIRST])
                fit(&tally, &block, &self.layout, tol * self.unit)
                for j in block.columns[:block.size]:
                    self.free[k, j] = tally.free
                price += penalty(&block, &self.layout)
        return price

    cdef void describe(self, double smoothing, double power) noexcept nogil:
        """The terms of the log-odds, times a power."""
        cdef double* table = &self.log_table[0, 0]
        cdef double scale, total, log_free, log_alpha, linked, constant
        cdef Py_ssize_t level, width = self.width
        cdef int k, b, j, h
        cdef Draft block
        for k in range(self.n_classes):
            for j in range(self.layout.n_columns):
                scale = 1 / (self.free[k, j] + smoothing * self.layout.n_levels[j])
                for level in range(self.layout.starts[j], self.layout.starts[j + 1]):
                    table[level * width + k] = scale * (self.free_counts[k, level] + smoothing)
        take_logs(table, self.n_levels * width)
        for k in range(self.n_classes):
            total, constant = self.totals[k] + smoothing, log(self.totals[k] / self.total_weight)
            for b in range(self.n_blocks[k]):
                block = self.block(k, b)
                log_free = log((self.free[k, block.columns[0]] + smoothing) / total)
                constant += log_free
                for h in range(block.n_crossings):
                    linked, log_alpha = self.linked[k, b, FIRST + h] / total, log_free
                    self.log_lifts[k, b, FIRST + h] = 0
                    if linked > 0:
                        for j in block.columns[:block.size]:
                            level = self.layout.starts[j] + self.maps[k, j, h]
                            log_alpha += table[level * width + k]
                        self.log_lifts[k, b, FIRST + h] = power * (
                            log(linked + exp(log_alpha)) - log_alpha)
            for level in range(self.layout.n_levels[0]):  # every row has one of these
                table[level * width + k] += constant
        for level in range(self.n_levels * width if power != 1 else 0):
            table[level] *= power

    cdef double expect(self, double smoothing, double power) noexcept nogil:
        """The E step, with each class's probability raised to a power. Returns the likelihood."""
        cdef double[3] totals = [0, 0, 0]
        cdef double* values
        cdef Py_ssize_t i, first
        cdef int c, k, b, size
        self.describe(max(smoothing, TINY * self.unit), power)
        for c in range(self.n_chunks):
            first, size = <Py_ssize_t> c * CHUNK, self.chunk_size(c)
            values = &self.probabilities[c, 0, 0]
            memset(values, 0, self.width * CHUNK * sizeof(double))
            gather_cells(values, &self.log_table[0, 0], &self.cells[first, 0],
                         self.layout.n_columns, self.width, size)
            for k in range(self.n_classes):
                for b in range(self.n_blocks[k]):
                    add_by_crossing(values + k * CHUNK, &self.log_lifts[k, b, FIRST],
                                    &self.crossings[k, b, first], size)
            normalise(values, &self.ones[0], &self.ones[0], &self.weights[first], totals,
                      self.n_classes, size)
        for i in range(self.n_rows, self.weights.shape[0]):
            self.weights[i] = 0
        return weigh_completions(&self.given, &self.weights[0])
