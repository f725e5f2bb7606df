"""One Metropolis-within-Gibbs chain (section 4): classes, blocks, mode numbers, parameters."""

import numpy as np
from scipy.special import gammaln

from libc.math cimport exp, log
from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.string cimport memcpy
from numpy.random.c_distributions cimport random_standard_gamma

from comodes._counts cimport Ranked, log_without
from comodes._evidence cimport to_odds
from comodes._partition cimport Block, Partition
from comodes._units cimport add_to_units, draw_groups, exponentiate_groups, fill_units
from mixmodpy.engine._threads cimport Stop
from mixmodpy.model._kernel cimport floored_log
from mixmodpy.numerics.random cimport (
    Stream, below, draw_index, draw_shares, open_stream, uniform,
)
from mixmodpy.numerics.simd cimport round_up

cdef double NEVER = -1e100  # the log-odds of a class that only pads a vector


cdef class Chain:
    """The state of a chain over `Units`, which starts from random classes and the given blocks.

    Attributes
    ----------
    codes : ndarray, column by unit
        The answers, with the missing ones as last drawn.
    shares : ndarray, unit by class (padded)
        Z: the weight that each unit gives each class.
    """

    cdef readonly object codes, shares
    cdef Partition partition
    cdef Stream stream
    cdef Stop stop
    cdef int n_classes, width, n_columns
    cdef Py_ssize_t n_units, first_loose
    cdef const int32_t[:, ::1] given
    cdef const int64_t[::1] group_starts, n_draws
    cdef const double[::1] weights
    cdef double[:, ::1] z, log_odds, log_alpha
    cdef double[::1] log_proportions, uniforms
    cdef int32_t[:, ::1] n_modes
    cdef int32_t[::1] examples  # for each cell of the block in hand, a unit that has it
    # The block laws as last drawn, kept only for loose units. Law j * K + k gives every crossing
    # exp(log_floors[law]), and an excess to those that its example units had in `snapshot`.
    cdef int32_t[:, ::1] snapshot
    cdef int32_t[::1] mode_examples
    cdef int64_t[::1] law_starts
    cdef double[::1] log_floors, mode_excesses

    def __init__(self, units, int n_classes, blocks, int min_blocks, uint64_t seed, Stop stop):
        self.given, self.group_starts, self.weights = units.codes, units.group_starts, units.weights
        self.n_columns, self.n_units = units.codes.shape
        self.n_classes, self.width = n_classes, round_up(n_classes, 4)
        self.first_loose, self.stop = units.first_loose, stop
        self.n_draws, self.uniforms = units.n_draws, np.empty(max(1, units.n_draws.sum()))
        open_stream(&self.stream, seed)
        self.codes = units.codes.clip(0)
        self.z = self.shares = np.zeros((self.n_units, self.width))
        self.log_proportions = np.where(np.arange(self.width) < n_classes, 0.0, NEVER)
        self.log_odds = np.tile(self.log_proportions, (self.n_units, 1))
        self.log_alpha = np.zeros((self.n_units, self.width))
        self.n_modes = np.zeros((n_classes, self.n_columns), np.int32)
        self.law_starts = np.zeros(n_classes * self.n_columns + 1, np.int64)
        self.log_floors = np.zeros(n_classes * self.n_columns)
        if self.first_loose < self.n_units:
            self.snapshot, self.examples = self.codes.copy(), np.empty(self.n_units, np.int32)
            self.mode_examples = np.empty(n_classes * self.codes.size, np.int32)
            self.mode_excesses = np.empty(n_classes * self.codes.size)
        self.partition = Partition(
            self.codes, units.n_levels, self.shares, n_classes, blocks, min_blocks)
        self.draw_classes()

    def run(self, Py_ssize_t n_iterations, int n_moves, Py_ssize_t thinning=0,
            bint hold_classes=False):
        """Iterate, with `n_moves` proposals on the blocks each time.

        One iteration in `thinning` is recorded; with 0, none.

        Returns
        -------
        partitions : ndarray of shape (n_recorded, n_columns)
            For each column, the first column of its block.
        modes : ndarray of shape (n_recorded, K, n_columns)
            The mode number of each column's block.
        """
        cdef Py_ssize_t iteration, row, n_recorded = n_iterations // thinning if thinning else 0
        cdef int32_t[:, ::1] partitions = np.empty((n_recorded, self.n_columns), np.int32)
        cdef int32_t[:, :, ::1] modes = np.empty(
            (n_recorded, self.n_classes, self.n_columns), np.int32)
        with nogil:
            for iteration in range(n_iterations):
                self.move_blocks(n_moves)
                if self.stop.requested():
                    break
                self.draw_parameters()
                if thinning and (iteration + 1) % thinning == 0:
                    row = iteration // thinning
                    self.describe(&partitions[row, 0], &modes[row, 0, 0])
                if not hold_classes:
                    self.draw_classes()
                    self.draw_missing()
        self.stop.check()
        return partitions.base, modes.base

    def log_evidence(self):
        """ln p(X, Z | σ) in the present state (29), up to a constant."""
        cdef double total = gammaln(self.shares[:, :self.n_classes].sum(axis=0) + 0.5).sum()
        cdef int j
        with nogil:
            self.partition.forget_scores()
            for j in range(self.partition.n_blocks):
                total += self.partition.score(&self.partition.blocks[j])
        return total

    cdef void move_blocks(self, int n_moves) noexcept nogil:
        """(23)."""
        self.partition.forget_scores()
        for _ in range(n_moves if self.n_columns > 1 else 0):
            if self.stop.requested():
                return
            if uniform(&self.stream) < 0.5:
                self.partition.move_column(&self.stream)
            else:
                self.partition.move_pair(&self.stream)

    cdef void describe(self, int32_t* partition, int32_t* modes) noexcept nogil:
        cdef Block block
        cdef int32_t column, first
        cdef int j, k
        for j in range(self.partition.n_blocks):
            block, first = self.partition.blocks[j], self.n_columns
            for column in block.columns[:block.n_columns]:
                first = min(first, column)
            for column in block.columns[:block.n_columns]:
                partition[column] = first
                for k in range(self.n_classes):
                    modes[k * self.n_columns + column] = self.n_modes[k, j]

    cdef void draw_parameters(self) noexcept nogil:
        """Draw ℓ (24) and θ (11), and leave in `log_odds` what they say of each unit's class."""
        cdef Block* block
        cdef bint has_gaps = self.first_loose < self.n_units
        cdef Py_ssize_t i
        cdef int j, k
        for j in range(self.partition.n_blocks):
            block = &self.partition.blocks[j]
            self.partition.count(block)
            if j == 0:
                self.draw_proportions(block.n_cells)
            for i in range(self.n_units if has_gaps else 0):
                self.examples[block.cells[i]] = i
            for k in range(self.n_classes):
                self.draw_law(j, k)
            add_to_units(&self.log_odds[0, 0], &self.log_alpha[0, 0], block.cells, self.n_units,
                         self.width)
            if has_gaps:
                self.integrate_gaps(j)

    cdef void draw_proportions(self, Py_ssize_t n_cells) noexcept nogil:
        """(17), up to a common factor. The counts of any block give the class sizes."""
        cdef Py_ssize_t cell, k
        cdef double size
        for k in range(self.n_classes):
            size = 0.5
            for cell in range(n_cells):
                size += self.partition.counts[cell * self.width + k]
            self.log_proportions[k] = floored_log(
                random_standard_gamma(&self.stream.generator, size))
        fill_units(&self.log_odds[0, 0], &self.log_proportions[0], self.n_units, self.width)

    cdef void draw_law(self, int j, int k) noexcept nogil:
        """Draw the mode number of a counted block in a class, then its probabilities (22).

        The modes sit on the largest counts. Those that would sit on empty crossings could be
        anywhere, so their mass stays with the rest.
        """
        cdef Block* block = &self.partition.blocks[j]
        cdef Ranked* ranked = self.partition.ranked
        cdef double* odds = &self.partition.odds[0]
        cdef Py_ssize_t h, n_seen = self.partition.rank(block, k), law = j * self.n_classes + k
        cdef Py_ssize_t n_values = self.partition.evidence.profile(ranked, n_seen, block.size, odds)
        cdef double total, rest, floor
        to_odds(odds, n_values, &total)
        self.n_modes[k, j] = draw_index(&self.stream, odds, n_values, 1, total)
        cdef Py_ssize_t n_placed = min(self.n_modes[k, j], n_seen)
        rest = break_stick(&self.stream, ranked, n_seen, n_placed, block.size.value, odds)
        self.log_floors[law] = floored_log(rest) - log_without(block.size, n_placed)
        for h in range(block.n_cells):
            self.log_alpha[h, k] = self.log_floors[law]
        for h in range(n_placed):
            self.log_alpha[ranked[h].cell, k] = floored_log(odds[h])
        if self.first_loose < self.n_units:
            floor = exp(self.log_floors[law])
            self.law_starts[law + 1] = self.law_starts[law] + n_placed
            for h in range(n_placed):
                self.mode_examples[self.law_starts[law] + h] = self.examples[ranked[h].cell]
                self.mode_excesses[self.law_starts[law] + h] = max(odds[h] - floor, 0)

    cdef void draw_classes(self) noexcept nogil:
        """(14). The units of a group share out one weight."""
        cdef Py_ssize_t i, first, last, n_groups = self.weights.shape[0]
        cdef double* uniforms = &self.uniforms[0]
        for i in range(self.uniforms.shape[0]):
            uniforms[i] = uniform(&self.stream)
        exponentiate_groups(&self.log_odds[0, 0], &self.group_starts[0], n_groups, self.width)
        draw_groups(&self.z[0, 0], &self.log_odds[0, 0], &self.group_starts[0], &self.weights[0],
                    &self.n_draws[0], uniforms, n_groups, self.width)
        for i in range(n_groups):
            if self.n_draws[i] == 0:
                first, last = self.group_starts[i], self.group_starts[i + 1] - 1
                share_out(&self.stream, self.weights[i], &self.log_odds[first, 0],
                          (last - first) * self.width + self.n_classes, &self.z[first, 0])

    cdef void integrate_gaps(self, int j) noexcept nogil:
        """Where a unit has gaps in a block, count its answers alone, and not their completion."""
        cdef Block* block = &self.partition.blocks[j]
        cdef Py_ssize_t i, k, law
        cdef double log_ways, value, excess
        for i in range(self.first_loose, self.n_units):
            log_ways = self.log_completions(block, i)
            for k in range(self.n_classes if log_ways > 0 else 0):
                law = j * self.n_classes + k
                value, excess = self.log_floors[law] + log_ways, self.weigh_modes(block, law, i)
                if excess > 0:
                    value = log(exp(value) + excess)
                self.log_odds[i, k] += value - self.log_alpha[block.cells[i], k]

    cdef void draw_missing(self) noexcept nogil:
        """Complete each loose unit from the laws of the class that it just drew."""
        cdef Py_ssize_t i, j, k
        if self.first_loose == self.n_units:
            return
        for i in range(self.first_loose, self.n_units):
            k = 0
            while self.z[i, k] == 0 and k + 1 < self.n_classes:
                k += 1
            for j in range(self.partition.n_blocks):
                self.complete(&self.partition.blocks[j], j * self.n_classes + k, i)
        memcpy(&self.snapshot[0, 0], &self.partition.codes[0, 0],
               self.n_columns * self.n_units * sizeof(int32_t))
        for j in range(self.partition.n_blocks):
            self.partition.cross(&self.partition.blocks[j])

    cdef void complete(self, const Block* block, Py_ssize_t law, Py_ssize_t i) noexcept nogil:
        """Fill a unit's gaps from a mode that agrees with its answers, or else uniformly."""
        cdef double log_ways = self.log_completions(block, i)
        if log_ways == 0:
            return
        cdef double excess = self.weigh_modes(block, law, i)
        cdef Py_ssize_t example = -1, first = self.law_starts[law]
        cdef int32_t column
        if uniform(&self.stream) * (excess + exp(self.log_floors[law] + log_ways)) < excess:
            example = self.mode_examples[first + draw_index(
                &self.stream, &self.partition.odds[0], self.law_starts[law + 1] - first, 1, excess)]
        for column in block.columns[:block.n_columns]:
            if self.given[column, i] < 0:
                self.partition.codes[column, i] = (
                    self.snapshot[column, example] if example >= 0
                    else below(&self.stream, <Py_ssize_t> self.partition.n_levels[column]))

    cdef double log_completions(self, const Block* block, Py_ssize_t i) noexcept nogil:
        cdef double total = 0
        cdef int32_t column
        for column in block.columns[:block.n_columns]:
            if self.given[column, i] < 0:
                total += self.partition.log_levels[column]
        return total

    cdef double weigh_modes(self, const Block* block, Py_ssize_t law, Py_ssize_t i) noexcept nogil:
        """Put in `odds` the excess of each mode that agrees with a unit, and return their sum."""
        cdef Py_ssize_t mode, first = self.law_starts[law]
        cdef double excess, total = 0
        cdef int32_t column
        for mode in range(first, self.law_starts[law + 1]):
            excess = self.mode_excesses[mode]
            for column in block.columns[:block.n_columns]:
                if 0 <= self.given[column, i] != self.snapshot[column, self.mode_examples[mode]]:
                    excess = 0
                    break
            self.partition.odds[mode - first] = excess
            total += excess
        return total


cdef inline double break_stick(Stream* stream, const Ranked* ranked, Py_ssize_t n_seen,
                               Py_ssize_t n_modes, double n_crossings,
                               double* masses) noexcept nogil:
    """Draw the modes' masses by the truncated betas of Appendix B, and return what is left.

    The bound lies below the bulk of each beta law, so few draws are rejected.
    """
    cdef double later = 0, left = 1, taken, spared
    cdef Py_ssize_t h
    for h in range(n_seen):
        later += ranked[h].count
    for h in range(n_modes):
        later = max(later - ranked[h].count, 0)
        while True:
            taken = random_standard_gamma(&stream.generator, ranked[h].count + 1)
            spared = random_standard_gamma(&stream.generator, later + 1)
            # The slack outweighs rounding, where the counts are too large for a draw to vary.
            if taken * (n_crossings - h - 1) >= spared * (1 - 1e-9):
                break
        masses[h] = left * taken / (taken + spared)
        left *= spared / (taken + spared)
    return left


cdef inline void share_out(Stream* stream, double weight, const double* odds, Py_ssize_t n,
                           double* shares) noexcept nogil:
    """A multinomial draw of many rows, from binomials."""
    cdef double total = 0
    cdef Py_ssize_t i
    for i in range(n):
        total += odds[i]
    for i in range(n):
        shares[i] = odds[i] / total
    draw_shares(stream, shares, n, 1, weight)
