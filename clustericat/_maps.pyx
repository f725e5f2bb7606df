"""Fits one block to weighted rows: the maps delta (section 4.2) around the local EM (4.3)."""

import numpy as np

cimport cython
from libc.math cimport INFINITY, fabs, log
from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.string cimport memcpy, memset

from clustericat._block cimport (
    Block, Linked, agrees, clear, copy_block, expect, independent, level_of, log_lift, map_of,
    maximise, n_levels, read_crossing,
)
from clustericat._surjections cimport (
    count_surjections, draw_surjection, exchange, first_surjection, next_surjection, uses,
)
from mixmodpy.engine._threads cimport Stop
from mixmodpy.model._kernel cimport floored_log
from mixmodpy.numerics.random cimport Stream, below, mix, open_stream, uniform

cdef double COOL = 0.2  # the temperature of a walk that polishes
cdef double FLAT = 0.1  # the power for every second start, since (17) alone keeps to one peak


@cython.final
cdef class BlockFitter:
    """Maximises (9), a block's part of the expected log-likelihood. It belongs to one thread.

    `gather` reduces the rows to cells, the distinct answers in the block's columns. The local EM
    then visits only the cells that agree with a crossing, as `match` lists them.
    """

    def __init__(self, codes, starts, Stop stop):
        n_columns, n_rows = codes.shape
        most_levels = int(np.diff(starts).max())
        self.codes, self.stop, self.n_levels = codes, stop, starts[n_columns]
        self.keys, self.key_of_cell = np.empty((2, n_rows), np.uint64)
        self.cell_in_slot = np.full(2 << n_rows.bit_length(), -1, np.int32)
        self.slot_of_cell, self.cell_weights = np.empty(n_rows, np.int64), np.empty(n_rows)
        self.answers, self.agreeing = np.empty(codes.size, np.int32), np.empty(n_rows, np.int32)
        self.crossing = np.empty(n_columns, np.int32)
        self.level_counts, self.margins = np.zeros((2, self.n_levels))
        self.linked_counts = np.zeros(2 * self.n_levels)
        self.linked = Linked(&self.linked_counts[0], &self.linked_counts[self.n_levels])
        self.pair_scores = np.empty(most_levels * (most_levels + 2))
        self.spare_values = np.zeros((2, self.n_levels + most_levels + 1))
        self.spare_maps = np.zeros((2, n_columns * most_levels), np.int32)

    def fit(self, const int64_t[::1] starts, const double[::1] weights, Effort effort,
            uint64_t seed):
        """Fit all columns as one block, led by the first: its log-likelihood, rho and maps."""
        cdef int32_t[::1] columns = np.arange(self.codes.shape[0], dtype=np.int32)
        cdef int m = starts[1]
        cdef int32_t[:, ::1] maps = np.zeros((len(columns), m), np.int32)
        cdef double[::1] values = np.zeros(1 + m + self.n_levels)
        cdef Block block = Block(len(columns), &columns[0], &starts[0], m, m, &maps[0, 0],
                                 &values[0], &values[1], &values[1 + m])
        cdef Stream stream
        open_stream(&stream, seed)
        self.gather(&block, &weights[0])
        return self.search(&block, -INFINITY, effort, &stream), values[0], maps.base

    cdef void gather(self, const Block* block, const double* weights) noexcept nogil:
        """Sum the weights by cell. A cell is known by a 64-bit hash of its answers."""
        cdef Py_ssize_t i, slot, cell, n = self.codes.shape[1]
        cdef Py_ssize_t mask = self.cell_in_slot.shape[0] - 1
        cdef uint64_t* keys = &self.keys[0]
        cdef const int32_t* answers
        cdef int p
        memset(keys, 0, n * sizeof(uint64_t))
        for p in range(block.size):
            answers = &self.codes[block.columns[p], 0]
            for i in range(n):
                keys[i] = mix(keys[i] + <uint64_t> (answers[i] + 2))
        self.n_cells = 0
        for i in range(n):
            if not weights[i] > 0:
                continue
            slot = keys[i] & mask
            cell = self.cell_in_slot[slot]
            while cell >= 0 and self.key_of_cell[cell] != keys[i]:
                slot = (slot + 1) & mask
                cell = self.cell_in_slot[slot]
            if cell < 0:
                cell = self.cell_in_slot[slot] = self.n_cells
                self.key_of_cell[cell], self.slot_of_cell[cell] = keys[i], slot
                self.cell_weights[cell] = 0
                for p in range(block.size):
                    self.answers[cell * block.size + p] = self.codes[block.columns[p], i]
                self.n_cells += 1
            self.cell_weights[cell] += weights[i]
        for cell in range(self.n_cells):
            self.cell_in_slot[self.slot_of_cell[cell]] = -1
        self.count_levels(block)

    cdef void count_levels(self, const Block* block) noexcept nogil:
        """The counts and shares of the levels, and the log-likelihood under independence."""
        cdef Py_ssize_t cell, level, first
        cdef int p, answer, m
        cdef double answered
        self.total = self.independence = 0
        for cell in range(self.n_cells):
            self.total += self.cell_weights[cell]
        for p in range(block.size):
            first, m, answered = level_of(block, p, 0), n_levels(block, p), 0
            memset(&self.level_counts[first], 0, m * sizeof(double))
            for cell in range(self.n_cells):
                answer = self.answers[cell * block.size + p]
                if answer >= 0:
                    self.level_counts[first + answer] += self.cell_weights[cell]
                    answered += self.cell_weights[cell]
            for level in range(first, first + m):
                self.margins[level] = self.level_counts[level] / answered if answered else 1.0 / m
                self.independence += self.level_counts[level] * floored_log(self.margins[level])

    cdef void match(self, const Block* block) noexcept nogil:
        cdef const int32_t* answers
        cdef Py_ssize_t cell
        cdef int h, end
        self.n_agreeing, self.disagreeing = 0, 0
        for cell in range(self.n_cells):
            answers = &self.answers[cell * block.size]
            h = max(answers[0], 0)
            end = block.n_crossings if answers[0] < 0 else h + 1
            while h < end and not agrees(block, h, answers):
                h += 1
            if h < end:
                self.agreeing[self.n_agreeing] = cell
                self.n_agreeing += 1
            else:
                self.disagreeing += self.cell_weights[cell]

    cdef double score(self, const Block* block) noexcept nogil:
        """The log-likelihood (10) of the matched cells."""
        cdef double total = self.disagreeing * floored_log(1 - block.rho[0])
        cdef Py_ssize_t i, cell, level
        cdef int p
        for p in range(block.size):
            for level in range(level_of(block, p, 0), level_of(block, p, n_levels(block, p))):
                total += self.level_counts[level] * floored_log(block.alpha[level])
        for i in range(self.n_agreeing):
            cell = self.agreeing[i]
            total += self.cell_weights[cell] * log_lift(block, &self.answers[cell * block.size])
        return total

    cdef void iterate(self, Block* block, int n_iter) noexcept nogil:
        """The local EM, until rho rests."""
        cdef Py_ssize_t i, cell
        cdef double before
        cdef int t
        for t in range(n_iter):
            before = block.rho[0]
            clear(block, self.linked)
            for i in range(self.n_agreeing):
                cell = self.agreeing[i]
                expect(block, &self.answers[cell * block.size], self.cell_weights[cell],
                       self.linked)
            maximise(block, self.total, &self.level_counts[0], self.linked)
            if t > 1 and fabs(block.rho[0] - before) < 1e-7:
                break

    cdef void restart(self, Block* block) noexcept nogil:
        """Start from independence, and give each crossing the share that it has in excess.

        Every crossing gets a little, since EM never leaves 0.
        """
        cdef double expected, share, excess = 0, elsewhere = 1
        cdef const int32_t* answers
        cdef Py_ssize_t i, first
        cdef int p, h
        for p in range(block.size):
            first = level_of(block, p, 0)
            memcpy(block.alpha + first, &self.margins[first], n_levels(block, p) * sizeof(double))
        memset(block.tau, 0, block.n_crossings * sizeof(double))
        for i in range(self.n_agreeing):
            answers = &self.answers[self.agreeing[i] * block.size]
            for h in range(max(answers[0], 0),
                           block.n_crossings if answers[0] < 0 else answers[0] + 1):
                share = self.cell_weights[self.agreeing[i]] * agrees(block, h, answers)
                for p in range(block.size):
                    if answers[p] < 0:
                        share *= block.alpha[level_of(block, p, map_of(block, p)[h])]
                block.tau[h] += share / self.total
        for h in range(block.n_crossings):
            read_crossing(block, h, &self.crossing[0])
            expected = independent(block, &self.crossing[0])
            block.tau[h] = max(block.tau[h] - expected, 0.01 * block.tau[h], 1e-9)
            excess, elsewhere = excess + block.tau[h], elsewhere - expected
        for h in range(block.n_crossings):
            block.tau[h] /= excess
        block.rho[0] = min(excess / max(elsewhere, 0.1), 0.95)

    cdef double fit_maps(self, Block* block, int n_iter, double rival) noexcept nogil:
        """The M-theta step for the block's maps. It ends early if they are far behind a rival."""
        cdef double score
        self.match(block)
        self.restart(block)
        self.iterate(block, 2)
        score = self.score(block)
        if score - self.independence < 0.3 * (rival - self.independence) - 1:
            return score
        self.iterate(block, n_iter)
        return self.score(block)

    cdef Block spare(self, const Block* block, int number) noexcept nogil:
        """A block of the same columns, with arrays of its own."""
        cdef Block twin = block[0]
        cdef int h
        twin.maps, twin.alpha = &self.spare_maps[number, 0], &self.spare_values[number, 0]
        twin.rho, twin.tau = twin.alpha + self.n_levels, twin.alpha + self.n_levels + 1
        for h in range(twin.n_crossings):
            map_of(&twin, 0)[h] = h
        return twin

    cdef double try_all(self, Block* block, double best, Effort effort) noexcept nogil:
        cdef Block trial = self.spare(block, 0)
        cdef double score
        cdef int p, n = block.n_crossings
        for p in range(1, block.size):
            first_surjection(map_of(&trial, p), n, n_levels(block, p))
        p = 0
        while p < block.size:
            score = self.fit_maps(&trial, effort.n_iter, best)
            if score > best:
                best = score
                copy_block(block, &trial)
            if self.stop.requested():
                break
            p = 1
            while p < block.size and not next_surjection(map_of(&trial, p), n, n_levels(block, p)):
                p += 1
        return best

    cdef void draw_maps(self, Block* block, double power, Stream* stream) noexcept nogil:
        """The start (17): each map is drawn by the likelihood of its column beside the leader.

        That likelihood is a product over crossings. Each is given the mass that suits it best,
        which is its excess over independence. A `power` below 1 flattens the likelihood.
        """
        cdef Py_ssize_t cell, h, level, m, n = block.n_crossings
        cdef double* scores = &self.pair_scores[0]
        cdef double* by_leader
        cdef double* by_level
        cdef double total, count, expected
        cdef int p
        for p in range(1, block.size):
            m, total = n_levels(block, p), 0
            by_leader, by_level = scores + n * m, scores + n * m + n
            memset(scores, 0, (n * m + n + m) * sizeof(double))
            for cell in range(self.n_cells):
                h, level = self.answers[cell * block.size], self.answers[cell * block.size + p]
                if h >= 0 and level >= 0:
                    scores[h * m + level] += self.cell_weights[cell]
                    by_leader[h] += self.cell_weights[cell]
                    by_level[level] += self.cell_weights[cell]
                    total += self.cell_weights[cell]
            for h in range(n):
                for level in range(m):
                    count, scores[h * m + level] = scores[h * m + level], 0
                    expected = by_leader[h] * by_level[level] / total
                    if count > expected > 0:
                        scores[h * m + level] = power * (
                            count * log(count / expected) - count + expected)
            draw_surjection(stream, scores, map_of(block, p), n, m)

    cdef double walk(self, Block* block, double best, double power, Effort effort,
                     Stream* stream) noexcept nogil:
        """Metropolis-Hastings (11). Proposals are symmetric, so only the likelihoods count.

        A walk starts from (17) to some power. With a power of 0 it starts from the block's own
        maps instead, and stays close to them by running at a low temperature.
        """
        cdef Block walker = self.spare(block, 0), trial = self.spare(block, 1)
        cdef double score, here = -INFINITY, peak = -INFINITY
        cdef double temperature = 1 if power else COOL
        cdef int idle = 0
        if power:
            self.draw_maps(&trial, power, stream)
        else:
            copy_block(&trial, block)
        while True:
            score = self.fit_maps(&trial, effort.n_iter, here)
            idle = 0 if score > peak + 1e-3 else idle + 1
            peak = max(peak, score)
            if score > best:
                best = score
                copy_block(block, &trial)
            if score - here > temperature * log(uniform(stream)):
                here = score
                copy_block(&walker, &trial)
            if idle >= effort.patience or self.stop.requested():
                return best
            copy_block(&trial, &walker)
            alter(&trial, stream)
            if uniform(stream) < 0.3:
                alter(&trial, stream)

    cdef double evaluate(self, const Block* block, const double* weights) noexcept nogil:
        """Gather the rows, and score the block as it is."""
        self.gather(block, weights)
        self.n_agreeing, self.disagreeing = 0, 0
        if block.size > 1:
            self.match(block)
        return self.score(block)

    cdef double search(self, Block* block, double best, Effort effort,
                       Stream* stream) noexcept nogil:
        """Give the block the best parameters found, unless none scores above `best`."""
        cdef double n_maps = 1
        cdef Py_ssize_t first = level_of(block, 0, 0)
        cdef int p, i
        if block.size == 1:
            memcpy(block.alpha + first, &self.margins[first], block.n_crossings * sizeof(double))
            block.rho[0] = 0
            return self.independence
        for p in range(1, block.size):
            n_maps *= count_surjections(block.n_crossings, n_levels(block, p))
        if n_maps <= effort.most_maps:
            return self.try_all(block, best, effort)
        for i in range(effort.n_walks):
            best = self.walk(block, best, FLAT if i % 2 else 1, effort, stream)
        return self.walk(block, best, 0, effort, stream) if effort.polish else best


cdef void alter(Block* block, Stream* stream) noexcept nogil:
    """Change one map: a crossing takes another level, or two crossings exchange theirs.

    An exchange in the leader, whose map is the identity, is one in all the other columns.
    """
    cdef int n = block.n_crossings, p = below(stream, block.size), h = below(stream, n)
    cdef int other = (h + 1 + below(stream, n - 1)) % n, m = n_levels(block, p)
    cdef int32_t* levels = map_of(block, p)
    if p == 0:
        for p in range(1, block.size):
            exchange(map_of(block, p), h, other)
    elif m == n or uniform(stream) < 0.5:
        exchange(levels, h, other)
    elif uses(levels, n, levels[h]) > 1:
        levels[h] = (levels[h] + 1 + below(stream, m - 1)) % m
