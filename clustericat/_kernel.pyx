"""The conditionally correlated law, for the engine's loop. Its blocks and maps stay fixed there."""

import numpy as np

cimport cython
from libc.stdint cimport int32_t

from clustericat._block cimport (
    Block, Linked, clear, expect, level_of, log_lift, map_of, maximise, n_levels, read_crossing,
)
from clustericat._crossings cimport (
    INCOMPLETE, OTHER, add_by_crossing, follow_column, follow_leader, list_incomplete,
    sum_by_crossing,
)
from mixmodpy.model._kernel cimport NOT_FINITE, Kernel, Status, floored_log
from mixmodpy.numerics.simd cimport CHUNK, round_up

cdef enum:
    INNER_ITERATIONS = 2  # t_max


@cython.final
cdef class BlockKernel(Kernel):
    """A latent class kernel, with a correction for each dependent block.

    For complete answers the ratio of (5) to independence takes one value on each crossing and one
    elsewhere. So a row costs a look-up for each block, and the local EM needs only the counts of
    the levels and of the crossings. Rows with missing answers take their local E step one by one.

    Theta: rho (K, columns), tau (K, levels), the latent class kernel's theta, the log-ratios.
    Statistics: that kernel's, the counts of the crossings, the linked counts of incomplete rows.

    `structure` holds a Layout for each class. A search, which has a kernel to itself, points it
    at one structure after another.
    """

    def __init__(self, Kernel multinomial, codes, starts, leaders, maps):
        cdef int k, K = multinomial.n_classes
        self.multinomial, self.codes, self.starts = multinomial, codes, starts
        self.n_classes, self.n_columns, self.width = K, len(codes), round_up(K, 4)
        self.n_levels, self.most_levels = starts[self.n_columns], maps.shape[2]
        self.has_gaps = codes.min() < 0
        self.n_slots = self.n_levels + 2 * self.n_columns
        self.at_tau = K * self.n_columns
        self.at_alpha = self.at_tau + K * self.n_levels
        self.at_lifts = self.at_alpha + multinomial.n_theta
        self.n_theta = self.at_lifts + K * self.n_slots
        self.at_matches = multinomial.n_statistics
        self.at_linked = self.at_matches + K * self.n_slots
        self.n_statistics = self.at_linked + 2 * K * self.n_levels
        # The M step's counts, one row's answers, and a chunk of int32 for each dependent block.
        self.at_answers = multinomial.n_scratch + 3 * self.n_levels
        self.at_rows = self.at_answers + self.n_columns
        self.n_scratch = self.at_rows + K * (self.n_columns // 2) * (CHUNK // 2)

        room = np.zeros((K, 2 * self.n_columns + 2), np.int32)
        given = np.hstack([leaders, room, maps.reshape(K, -1)], dtype=np.int32)
        self.given, self.per_layout = given.ravel(), given.shape[1]
        self.structure = &self.given[0]
        for k in range(K):
            self.arrange(self.structure, k)

    cdef inline Layout layout(self, const int32_t* structure, Py_ssize_t k) noexcept nogil:
        cdef int32_t* at = <int32_t*> structure + k * self.per_layout
        cdef int d = self.n_columns
        return Layout(leaders=at, columns=at + d, bounds=at + 2 * d, n_blocks=at + 3 * d + 1,
                      maps=at + 3 * d + 2)

    cdef void arrange(self, int32_t* structure, int k) noexcept nogil:
        """Group the columns of class k by their leaders, with a counting sort."""
        cdef Layout layout = self.layout(structure, k)
        cdef int32_t* ends = layout.bounds + 1  # by leader until the last step
        cdef int j, size, placed = 0, n_blocks = 0
        for j in range(self.n_columns):
            ends[j] = 0
        for j in range(self.n_columns):
            ends[layout.leaders[j]] += 1
        for j in range(self.n_columns):
            if layout.leaders[j] == j:
                size, ends[j], layout.columns[placed] = ends[j], placed + 1, j
                placed += size
        for j in range(self.n_columns):
            if layout.leaders[j] != j:
                layout.columns[ends[layout.leaders[j]]] = j
                ends[layout.leaders[j]] += 1
        for j in range(self.n_columns):
            if layout.leaders[j] == j:
                ends[n_blocks] = ends[j]
                n_blocks += 1
        layout.n_blocks[0] = n_blocks

    cdef inline Block block(self, const int32_t* structure, const double* theta, Py_ssize_t k,
                            int b) noexcept nogil:
        cdef Layout layout = self.layout(structure, k)
        cdef int leader = layout.columns[layout.bounds[b]]
        cdef double* values = <double*> theta
        return Block(
            size=layout.bounds[b + 1] - layout.bounds[b],
            columns=layout.columns + layout.bounds[b],
            starts=&self.starts[0],
            n_crossings=self.starts[leader + 1] - self.starts[leader],
            stride=self.most_levels,
            maps=layout.maps,
            rho=values + k * self.n_columns + leader,
            tau=values + self.at_tau + k * self.n_levels + self.starts[leader],
            alpha=values + self.at_alpha + k * self.n_levels,
        )

    cdef inline Py_ssize_t slot(self, Py_ssize_t k, const Block* block) noexcept nogil:
        """Where a block's values by crossing start. INCOMPLETE and OTHER lie just before."""
        return k * self.n_slots + level_of(block, 0, 0) + 2 * (block.columns[0] + 1)

    cdef Linked linked(self, const double* statistics, Py_ssize_t k,
                       const Block* block) noexcept nogil:
        cdef double* counts = <double*> statistics + self.at_linked + 2 * k * self.n_levels
        return Linked(counts + level_of(block, 0, 0), counts + self.n_levels)

    cdef Status prepare(self, double* theta, double* scratch) noexcept nogil:
        cdef int32_t* answers = <int32_t*> (scratch + self.at_answers)
        cdef double* lifts
        cdef Block block
        cdef int k, b, h
        for k in range(self.n_classes):
            for b in range(self.layout(self.structure, k).n_blocks[0]):
                block = self.block(self.structure, theta, k, b)
                if block.size == 1:
                    continue
                if block.rho[0] > 1:  # an extrapolation went too far
                    return NOT_FINITE
                lifts = theta + self.at_lifts + self.slot(k, &block)
                lifts[INCOMPLETE], lifts[OTHER] = 0, floored_log(1 - block.rho[0])
                for h in range(block.n_crossings):
                    read_crossing(&block, h, answers)
                    lifts[h] = log_lift(&block, answers)
        return self.multinomial.prepare(theta + self.at_alpha, scratch)

    cdef void begin(self, const double* theta, double* scratch) noexcept nogil:
        self.multinomial.begin(theta + self.at_alpha, scratch)

    cdef void match(self, const Block* block, Py_ssize_t start, int size,
                    int32_t* crossings) noexcept nogil:
        """Which crossing each row is, or else OTHER or INCOMPLETE."""
        cdef int p
        follow_leader(crossings, &self.codes[block.columns[0], start], size)
        for p in range(1, block.size):
            follow_column(crossings, &self.codes[block.columns[p], start], map_of(block, p),
                          block.n_crossings, size)

    cdef void read_row(self, const Block* block, Py_ssize_t row, int32_t* answers) noexcept nogil:
        cdef int p
        for p in range(block.size):
            answers[p] = self.codes[block.columns[p], row]

    cdef void add_log_density(self, const double* theta, Py_ssize_t start, int size,
                              double* log_density, double* scratch) noexcept nogil:
        cdef int32_t* answers = <int32_t*> (scratch + self.at_answers)
        cdef int32_t* crossings = <int32_t*> (scratch + self.at_rows)
        cdef int32_t[CHUNK] rows
        cdef Block block
        cdef Py_ssize_t k, b, i
        self.multinomial.add_log_density(theta + self.at_alpha, start, size, log_density, scratch)
        for k in range(self.n_classes):
            for b in range(self.layout(self.structure, k).n_blocks[0]):
                block = self.block(self.structure, theta, k, b)
                if block.size == 1:
                    continue
                self.match(&block, start, size, crossings)
                add_by_crossing(log_density + k * CHUNK,
                                theta + self.at_lifts + self.slot(k, &block), crossings, size)
                for i in range(list_incomplete(rows, crossings, size) if self.has_gaps else 0):
                    self.read_row(&block, start + rows[i], answers)
                    log_density[k * CHUNK + rows[i]] += log_lift(&block, answers)
                crossings += CHUNK

    cdef void accumulate(self, const double* theta, Py_ssize_t start, int size,
                         const double* weights, double* statistics, double* scratch) noexcept nogil:
        cdef int32_t* answers = <int32_t*> (scratch + self.at_answers)
        cdef const int32_t* crossings = <int32_t*> (scratch + self.at_rows)
        cdef int32_t[CHUNK] rows
        cdef Block block
        cdef Py_ssize_t k, b, i
        self.multinomial.accumulate(
            theta + self.at_alpha, start, size, weights, statistics, scratch)
        for k in range(self.n_classes):
            for b in range(self.layout(self.structure, k).n_blocks[0]):
                block = self.block(self.structure, theta, k, b)
                if block.size == 1:
                    continue
                sum_by_crossing(statistics + self.at_matches + self.slot(k, &block),
                                weights + k * CHUNK, crossings, block.n_crossings, size)
                for i in range(list_incomplete(rows, crossings, size) if self.has_gaps else 0):
                    self.read_row(&block, start + rows[i], answers)
                    expect(&block, answers, weights[k * CHUNK + rows[i]],
                           self.linked(statistics, k, &block))
                crossings += CHUNK

    cdef void finish(self, double* statistics, double* scratch) noexcept nogil:
        self.multinomial.finish(statistics, scratch)

    cdef Status update(self, const double* statistics, double* theta,
                       double* scratch) noexcept nogil:
        cdef double* level_counts = scratch + self.multinomial.n_scratch
        cdef Block block
        cdef Py_ssize_t k, b, level
        for k in range(self.n_classes):
            for level in range(self.n_levels):
                level_counts[level] = statistics[level * self.width + k]
            for b in range(self.layout(self.structure, k).n_blocks[0]):
                block = self.block(self.structure, theta, k, b)
                self.update_block(&block, k, statistics, scratch)
        return Status.OK

    cdef void update_block(self, Block* block, int k, const double* statistics,
                           double* scratch) noexcept nogil:
        """The local EM. The linked counts of incomplete rows stay as the sweep left them."""
        cdef double* level_counts = scratch + self.multinomial.n_scratch
        cdef int32_t* answers = <int32_t*> (scratch + self.at_answers)
        cdef const double* matches = statistics + self.at_matches + self.slot(k, block)
        cdef Linked incomplete = self.linked(statistics, k, block)
        cdef Linked linked = Linked(level_counts + self.n_levels, level_counts + 2 * self.n_levels)
        cdef double total = 0
        cdef int p, h, _
        if block.size == 1:
            clear(block, linked)
            maximise(block, 1, level_counts, linked)
            return
        for h in range(INCOMPLETE, block.n_crossings):
            total += matches[h]
        for _ in range(INNER_ITERATIONS):
            for h in range(block.n_crossings):
                linked.crossings[h] = incomplete.crossings[h]
            for p in range(block.size):
                for h in range(n_levels(block, p)):
                    linked.levels[level_of(block, p, h)] = incomplete.levels[level_of(block, p, h)]
            for h in range(block.n_crossings):
                read_crossing(block, h, answers)
                expect(block, answers, matches[h], linked)
            maximise(block, total, level_counts, linked)

    cdef void centre(self, double* theta, int k, Py_ssize_t row, double pull) noexcept nogil:
        self.multinomial.centre(theta + self.at_alpha, k, row, pull)
