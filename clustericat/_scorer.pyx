"""What a block gains in one class, from the class's rows as sets of bits.

The rows on a crossing are then the intersection of a few sets, so a block is assessed in a small
part of the time that a pass over the rows would take.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, uint8_t, uint64_t
from libc.string cimport memset

from clustericat._draft cimport Draft, fit, layout_of, leader_of, penalty
from clustericat._surjections cimport uses
from mixmodpy.model._kernel cimport floored_log
from mixmodpy.numerics.random cimport below, open_stream, uniform
from mixmodpy.numerics.simd cimport STRIP, take_logs


cdef extern from "clustericat/members.h" nogil:
    void count_shared(double* counts, const uint64_t* ones, int n_ones, const uint64_t* others,
                      int n_others, const uint8_t* planes, Py_ssize_t n_words, double grain)

cdef enum:
    N_PLANES = 16  # binary digits in the count of a row

cdef double TINY = 1e-300
cdef double NOISE = 1.2  # in the choice of a map, so that a second try may give another
cdef double FIT_TOL = 1.0  # rows that change sides, at which the fit of a draft ends


@cython.final
cdef class Scorer:
    """The class in hand, and the random stream of the search."""

    def __init__(self, completions, int n_classes):
        self.rows, self.layout = completions.rows, layout_of(completions.rows, n_classes)
        n, m, n_levels = self.rows.n_rows, self.layout.stride, self.rows.schema.n_levels.sum()
        self.answers = np.ascontiguousarray(self.rows.codes.T)
        self.unit = completions.unit
        self.least_grain = completions.given_weights.max() / (2**N_PLANES - 2)
        self.members, self.copies = np.empty((2, n), np.int32)
        most_words = N_PLANES * -(-n // 64)
        self.planes = np.empty(most_words, np.uint8)
        self.with_level = np.empty(n_levels * most_words, np.uint64)
        self.on_crossing = np.empty(m * most_words, np.uint64)
        self.everyone = ~np.zeros(most_words, np.uint64)
        self.by_level, self.by_crossing = np.zeros((2, n_levels)), np.zeros((3, m))
        self.tally.counts, self.tally.free_counts = &self.by_level[0, 0], &self.by_level[1, 0]
        self.tally.observed, self.tally.linked = &self.by_crossing[0, 0], &self.by_crossing[1, 0]
        self.tally.expected = &self.by_crossing[2, 0]
        self.terms = np.ones((2, n_levels + m + 1 + STRIP))
        self.independence, self.pair_scores = np.empty(self.layout.n_columns), np.empty(m * m)
        open_stream(&self.stream, 0)

    cdef void draw(self, const double* shares, double grain) noexcept nogil:
        """Take a class in hand. Each row's share of it is rounded at random, to whole grains."""
        cdef Py_ssize_t i, level, at = 0, n_levels = self.layout.starts[self.layout.n_columns]
        cdef int j, plane
        cdef const int32_t* answers
        cdef uint64_t* sets = &self.with_level[0]
        cdef double* counts = self.tally.counts
        self.grain = max(grain, self.least_grain)
        self.list_members(shares)
        memset(sets, 0, n_levels * self.n_words * sizeof(uint64_t))
        while at < 64 * self.n_words:
            plane = self.planes[at // 64]
            for i in range(self.n_members):
                if self.copies[i] >> plane & 1:
                    answers = &self.answers[self.members[i], 0]
                    for j in range(self.layout.n_columns):
                        level = self.layout.starts[j] + answers[j]
                        sets[level * self.n_words + (at >> 6)] |= <uint64_t> 1 << (at & 63)
                    at += 1
            at += -at & 63
        count_shared(counts, &self.everyone[0], 1, sets, n_levels, &self.planes[0], self.n_words,
                     self.grain)
        for j in range(self.layout.n_columns):
            self.independence[j] = 0
            for level in range(self.layout.starts[j], self.layout.starts[j + 1]):
                self.independence[j] += counts[level] * floored_log(
                    counts[level] / self.tally.total)

    cdef void list_members(self, const double* shares) noexcept nogil:
        """Round the shares to so many copies of each row, and give each plane its words."""
        cdef Py_ssize_t i, size, n = 0
        cdef int plane, digits = 0
        cdef double total = 0, scale = 1 / self.grain
        for i in range(self.answers.shape[0]):
            self.members[n] = i
            self.copies[n] = <int32_t> (max(shares[i], 0) * scale + uniform(&self.stream))
            total, digits = total + self.copies[n], digits | self.copies[n]
            n += self.copies[n] > 0
        self.n_members, self.n_words, self.tally.total = n, 0, max(total, 1e-9) * self.grain
        for plane in range(N_PLANES):
            size = 0
            for i in range(n if digits >> plane & 1 else 0):
                size += self.copies[i] >> plane & 1
            for _ in range((size + 63) // 64):
                self.planes[self.n_words] = plane
                self.n_words += 1

    cdef double assess(self, Draft* block) noexcept nogil:
        """Choose the maps that a draft lacks, and return its gain."""
        block.gain = 0
        if block.size > 1:
            self.match(block)
            fit(&self.tally, block, &self.layout, FIT_TOL * self.unit)
            block.gain = self.gain(block) - penalty(block, &self.layout)
        return block.gain

    cdef void match(self, Draft* block) noexcept nogil:
        """Find the rows on each crossing, column by column, and choose the missing maps.

        All maps are chosen anew if the number of crossings has changed.
        """
        cdef int h, p, j, other, leader = leader_of(block), m = self.layout.n_levels[leader]
        cdef Py_ssize_t w, level, n_words = self.n_words, stride = self.layout.stride
        cdef uint64_t* on_crossing = &self.on_crossing[0]
        cdef const uint64_t* with_level = &self.with_level[0]
        cdef double scale = 1 / self.tally.total
        if block.n_kept == 0 or block.n_crossings != m:
            block.n_kept, block.n_crossings = 1, m
            for p in range(block.size):
                if block.columns[p] == leader:
                    block.columns[0], block.columns[p] = leader, block.columns[0]
            for h in range(m):
                block.maps[leader * stride + h] = h
        for p in range(block.size):
            if p >= block.n_kept:  # in a random order, since each map depends on those before it
                other = p + below(&self.stream, block.size - p)
                block.columns[p], block.columns[other] = block.columns[other], block.columns[p]
                self.choose_map(block, block.columns[p])
            j = block.columns[p]
            for h in range(m):
                level = self.layout.starts[j] + block.maps[j * stride + h]
                if p == 0:
                    self.tally.expected[h], self.tally.linked[h] = self.tally.counts[level], 0
                    for w in range(n_words):
                        on_crossing[h * n_words + w] = with_level[level * n_words + w]
                else:
                    self.tally.expected[h] *= self.tally.counts[level] * scale
                    for w in range(n_words):
                        on_crossing[h * n_words + w] &= with_level[level * n_words + w]
        block.n_kept = block.size
        count_shared(self.tally.observed, &self.everyone[0], 1, on_crossing, m, &self.planes[0],
                     n_words, self.grain)

    cdef void choose_map(self, Draft* block, int j) noexcept nogil:
        """Give each crossing about the level of column j that most exceeds independence.

        A level that is left over goes to the crossing that loses least by it.
        """
        cdef int h, level, heir = 0, n = block.n_crossings, m = self.layout.n_levels[j]
        cdef int32_t* levels = block.maps + j * self.layout.stride
        cdef const double* counts = self.tally.counts + self.layout.starts[j]
        cdef double* scores = &self.pair_scores[0]
        cdef double count, share, expected, excess, score, best, loss, least
        count_shared(scores, &self.on_crossing[0], n,
                     &self.with_level[self.layout.starts[j] * self.n_words], m, &self.planes[0],
                     self.n_words, self.grain)
        for h in range(n):
            share, best, heir = self.tally.expected[h] / self.tally.total, 0, 0
            for level in range(m):
                count, expected = scores[h * m + level], share * counts[level]
                excess = max(count - expected, 0)
                # Nearly the deviance, without its logarithm. Ties go to the commoner level.
                score = 1.5 * excess * excess / (count + 2 * expected + TINY) + 0.02 * count
                score = (score + 1e-9) * (0.5 + NOISE * uniform(&self.stream))
                scores[h * m + level] = score
                heir, best = level if score > best else heir, max(score, best)
            levels[h] = heir
        for level in range(m):
            if uses(levels, n, level):
                continue
            least = INFINITY
            for h in range(n):
                loss = scores[h * m + levels[h]] - scores[h * m + level]
                if not loss >= least and uses(levels, n, levels[h]) > 1:
                    least, heir = loss, h
            levels[heir] = level

    cdef double gain(self, const Draft* block) noexcept nogil:
        """The log-likelihood of the block as it was fitted, less that of independent columns."""
        cdef double* sizes = &self.terms[0, 0]
        cdef double* odds = &self.terms[1, 0]
        cdef double total = self.tally.total, others = total, scale = 1 / self.tally.free, gain = 0
        cdef const double* observed = self.tally.observed
        cdef Py_ssize_t level, first, n = block.n_crossings
        cdef int j, h
        for h in range(block.n_crossings):
            sizes[h] = observed[h]
            odds[h] = (self.tally.linked[h] + self.tally.expected[h]) / total + TINY
            others -= observed[h]
        sizes[n], odds[n] = others, self.tally.free / total
        n += 1
        for j in block.columns[:block.size]:  # the answers of the rows that are on no crossing
            first = self.layout.starts[j]
            for level in range(self.layout.n_levels[j]):
                sizes[n + level] = self.tally.counts[first + level]
                odds[n + level] = self.tally.free_counts[first + level] * scale + TINY
            for h in range(block.n_crossings):
                sizes[n + block.maps[j * self.layout.stride + h]] -= observed[h]
            n += self.layout.n_levels[j]
            gain -= self.independence[j]
        take_logs(odds, n)
        for level in range(n):
            gain += sizes[level] * odds[level]
        return gain
