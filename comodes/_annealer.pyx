"""EM whose M step also chooses the blocks and the mode numbers, by BIC."""

import numpy as np

from libc.math cimport INFINITY, exp, isnan, log
from libc.stdint cimport int32_t, uint64_t

from comodes._counts cimport Ranked, log_without, sort_falling
from comodes._partition cimport Block, Partition
from comodes._units cimport add_to_units, fill_units
from mixmodpy.blocks._annealing cimport Given, between, given_in, has_ended
from mixmodpy.engine._threads cimport Stop, await_turn, pass_turn
from mixmodpy.model._kernel cimport floored_log
from mixmodpy.numerics.random cimport Stream, open_stream, uniform
from mixmodpy.numerics.simd cimport round_up

cdef double COLD = 1e-6  # a temperature at which only gains are taken
cdef double NOISE = 1.5  # mode numbers are drawn at this multiple of the blocks' temperature
cdef double LEAST_COUNT = 0.5  # of a mode, in rows


cdef double share_rows(const Given* given, const double* log_odds, int n_classes, int width,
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


cdef class Annealer(Partition):
    """Follows mixmodpy.blocks.annealing.Annealer, on the completions of the rows.

    A structure is the block of each column, and then the mode numbers, which `start` ignores.

    BIC does not charge for where the modes lie, so its best model is one huge block with a mode
    for each row. Where a block has more crossings than a class has rows on average, the score
    therefore also pays for the choice of its ℓ modes among m crossings, ln C(m, ℓ).
    """

    cdef Stream stream
    cdef Stop stop
    cdef object completions
    cdef Given given
    cdef double[:, ::1] z, log_odds, log_alpha
    cdef double[::1] log_sizes, sizes
    cdef int32_t[:, ::1] n_modes
    cdef double temperature, price, total_weight, least_count
    cdef Py_ssize_t n_chosen  # the mode number that `choose_modes` found
    cdef double rest, charge  # the rows outside those modes, and what the modes pay

    def __init__(self, completions, int n_classes, int min_blocks, Stop stop):
        table, self.completions, self.given = completions.rows, completions, given_in(completions)
        self.total_weight, self.stop = table.total_weight, stop
        self.price = log(self.total_weight) / 2
        self.least_count = LEAST_COUNT * completions.unit
        shares = np.zeros((table.n_rows, round_up(n_classes, 4)))
        self.z, self.log_odds, self.log_alpha = shares, shares.copy(), shares.copy()
        self.sizes, self.log_sizes = np.zeros((2, shares.shape[1]))
        self.n_modes = np.zeros((n_classes, len(table.codes)), np.int32)
        codes = np.array(table.codes, order="C")
        Partition.__init__(self, codes, table.schema.n_levels, shares, n_classes, [], min_blocks)

    def start(self, shares, structure, uint64_t seed):
        cdef const int32_t[::1] partition = np.array(structure[0], np.int32)
        cdef int j, column
        open_stream(&self.stream, seed)
        self.z.base[:, :self.n_classes] = shares
        self.n_blocks = np.max(partition) + 1
        for j in range(self.n_columns + 1):
            self.blocks[j].n_columns = 0
        for column in range(self.n_columns):
            j = self.block_of[column] = partition[column]
            self.blocks[j].columns[self.blocks[j].n_columns] = column
            self.blocks[j].n_columns += 1
        for j in range(self.n_blocks):
            self.cross(&self.blocks[j])
        self.count_classes()

    def shares(self):
        return self.z.base[:, :self.n_classes].copy()

    def structure(self):
        return np.array(self.block_of), np.array(self.n_modes[:, :self.n_blocks])

    def cool(self, int n_steps, int n_moves, heats, smoothings):
        cdef double[2] hot = heats, smooth = smoothings
        cdef int i
        with nogil:
            pass_turn()
            for i in range(n_steps):
                if not self.stop.requested():
                    self.step(n_moves, between(hot, i, n_steps), between(smooth, i, n_steps))
            await_turn()
        self.stop.check()

    cdef void step(self, int n_moves, double temperature, double smoothing) noexcept nogil:
        self.temperature = temperature
        self.forget_scores()
        for _ in range(n_moves if self.n_columns > 1 else 0):
            if self.stop.requested():
                break
            if uniform(&self.stream) < 0.5:
                self.move_column(&self.stream)
            else:
                self.move_pair(&self.stream)
        self.iterate(smoothing, NOISE * temperature)

    def sweep(self):
        cdef int one, other
        cdef bint alone
        with nogil:
            pass_turn()
            self.temperature = COLD
            self.forget_scores()
            for one in range(self.n_columns):
                if self.stop.requested():
                    break
                for other in range(self.n_columns):
                    alone = self.blocks[self.block_of[one]].n_columns == 1
                    if other != self.block_of[one] and other <= self.n_blocks - alone:
                        self.send(one, other, &self.stream)
                for other in range(one):
                    if one < self.n_blocks:
                        self.merge(one, other, &self.stream)
                    if self.block_of[one] != self.block_of[other]:
                        self.swap(one, other, &self.stream)
            await_turn()
        self.stop.check()

    def converge(self, int max_iter, double tol, double bar=-INFINITY):
        cdef double before, score = -INFINITY
        with nogil:
            pass_turn()
            for _ in range(max_iter):
                before, score = score, self.iterate(0, 0)
                if has_ended(before, score, tol, bar) or self.stop.requested():
                    break
            await_turn()
        self.stop.check()
        return score

    cdef double score(self, Block* block) noexcept nogil:
        """The block's part of the expected score, with the best mode numbers, in temperatures."""
        cdef int k
        if block.n_columns == 0:
            return 0
        if isnan(block.score):
            self.count(block)
            block.score = 0
            for k in range(self.n_classes):
                block.score += self.choose_modes(block, k, 0)
        return block.score / self.temperature

    cdef double choose_modes(self, const Block* block, int k, double noise) noexcept nogil:
        """Rank the counts of class k, and take the mode number with the best score.

        With Gumbel `noise` the number is drawn instead, at that temperature.
        """
        cdef Py_ssize_t h, n_ranked = 0
        cdef bint large = block.n_columns > 1 and (
            block.size.value * self.n_classes > self.total_weight)
        cdef double count, score, best = -INFINITY, held = 0, charge = 0, rest = self.sizes[k]
        cdef double log_left
        for h in range(block.n_cells):
            self.ranked[n_ranked] = Ranked(self.counts[h * self.width + k], h)
            n_ranked += self.ranked[n_ranked].count > self.least_count
        sort_falling(self.ranked, n_ranked)
        for h in range(n_ranked + 1):
            log_left = log_without(block.size, h)
            score = held - charge + rest * (floored_log(rest) - self.log_sizes[k] - log_left)
            if noise:
                score -= noise * log(-floored_log(uniform(&self.stream)))
            if h == 0 or score > best:
                best, self.n_chosen, self.rest, self.charge = score, h, rest, charge
            if h == n_ranked or h + 1 >= block.size.value:
                break
            count = self.ranked[h].count
            rest = max(rest - count, 0)
            held += count * (log(count) - self.log_sizes[k])
            charge += self.price + (log_left - log(h + 1) if large else 0)
        return best

    cdef double iterate(self, double smoothing, double noise) noexcept nogil:
        """An M step that chooses the mode numbers, and an E step. Returns the score."""
        cdef Block* block
        cdef Py_ssize_t h
        cdef int j, k
        cdef double log_total, log_other, score = -self.total_weight * log(self.total_weight)
        fill_units(&self.log_odds[0, 0], &self.log_sizes[0], self.n_units, self.width)
        for j in range(self.n_blocks):
            block = &self.blocks[j]
            self.count(block)
            for k in range(self.n_classes):
                self.choose_modes(block, k, noise)
                self.n_modes[k, j] = self.n_chosen
                score -= self.charge
                log_total = floored_log(self.sizes[k] + smoothing * (self.n_chosen + 1))
                log_other = (floored_log(self.rest + smoothing) - log_total
                             - log_without(block.size, self.n_chosen))
                for h in range(block.n_cells):
                    self.log_alpha[h, k] = log_other
                for h in range(self.n_chosen):
                    self.log_alpha[self.ranked[h].cell, k] = (
                        log(self.ranked[h].count + smoothing) - log_total)
            add_to_units(&self.log_odds[0, 0], &self.log_alpha[0, 0], block.cells, self.n_units,
                         self.width)
        score += share_rows(&self.given, &self.log_odds[0, 0], self.n_classes, self.width,
                            &self.z[0, 0])
        self.count_classes()
        return score

    cdef void count_classes(self) noexcept nogil:
        cdef Py_ssize_t i, k
        for k in range(self.n_classes):
            self.sizes[k] = 0
            for i in range(self.n_units):
                self.sizes[k] += self.z[i, k]
            self.log_sizes[k] = floored_log(self.sizes[k])
