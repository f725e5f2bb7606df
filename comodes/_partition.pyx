"""The partition σ of the columns into blocks, and the Metropolis-Hastings moves on it (25).

Moves are judged with the classes held fixed, and with the mode numbers summed out under a uniform
prior on 0, ..., m - 1. The prior on σ is uniform among partitions of at least `min_blocks` blocks.
"""

import numpy as np

from libc.math cimport M_LN2, NAN, isnan, log
from libc.stdlib cimport calloc, free
from libc.string cimport memset

from comodes._counts cimport sort_falling
from comodes._evidence cimport UNSEEN_MODES, to_odds
from comodes._units cimport append_digits, count_cells
from mixmodpy.numerics.random cimport below, substream, uniform


cdef class Partition:
    """Blocks over the units of one chain.

    `codes` (column by unit) and `shares` (unit by class, padded to a multiple of four) belong to
    the chain, which changes them. Two spare blocks, after the last possible one, hold a proposal.
    """

    def __init__(self, codes, n_levels, shares, int n_classes, blocks, int min_blocks):
        self.codes, self.shares, self.min_blocks = codes, shares, min_blocks
        self.n_columns, self.n_units = codes.shape
        self.n_classes, self.width = n_classes, shares.shape[1]
        self.n_levels, self.log_levels = n_levels.astype(float), np.log(n_levels)
        self.block_of = np.empty(self.n_columns, np.int32)
        self.keys = np.empty(self.n_units, np.uint64)
        # A sparse table makes collisions, and the branches that they mislead, rare.
        self.slots = np.empty(4 << codes.shape[1].bit_length(), np.int32)
        self.counts = np.empty(shares.size)
        self.odds = np.empty(self.n_units + UNSEEN_MODES + 1)
        self.evidence = Evidence()
        self.storage = np.empty((self.n_columns + 3, self.n_units + self.n_columns), np.int32)
        self.blocks = <Block*> calloc(self.n_columns + 3, sizeof(Block))
        self.ranked = <Ranked*> calloc(self.n_units, sizeof(Ranked))
        if self.blocks == NULL or self.ranked == NULL:
            raise MemoryError()
        cdef int j, column
        for j in range(self.n_columns + 3):
            self.blocks[j].cells = &self.storage[j, 0]
            self.blocks[j].columns = &self.storage[j, self.n_units]
        self.n_blocks = len(blocks)
        for j, columns in enumerate(blocks):
            for column in columns:
                append(&self.blocks[j], column)
                self.block_of[column] = j
            self.cross(&self.blocks[j])

    def __dealloc__(self):
        free(self.blocks)
        free(self.ranked)

    cdef void cross(self, Block* block) noexcept nogil:
        """Give each unit the cell of its crossing. There are never more cells than units."""
        cdef int32_t column
        block.size, block.score = Size(1, 0), NAN
        for column in block.columns[:block.n_columns]:
            block.size.value *= self.n_levels[column]
            block.size.log += self.log_levels[column]
        if block.size.value > self.n_units:
            self.cross_by_hash(block)
            return
        block.n_cells = <int> block.size.value
        memset(block.cells, 0, self.n_units * sizeof(int32_t))
        for column in block.columns[:block.n_columns]:
            append_digits(block.cells, &self.codes[column, 0], <int32_t> self.n_levels[column],
                          self.n_units)

    cdef void cross_by_hash(self, Block* block) noexcept nogil:
        """Number only the crossings that occur. Each is known by a 64-bit hash of its levels."""
        cdef Py_ssize_t i, n = self.n_units, n_slots = self.slots.shape[0]
        cdef int32_t column
        cdef int n_cells = 0
        cdef uint64_t factor, slot
        cdef uint64_t* keys = <uint64_t*> memset(&self.keys[0], 0, n * sizeof(uint64_t))
        cdef int32_t* slots = <int32_t*> memset(&self.slots[0], -1, n_slots * sizeof(int32_t))
        cdef const int32_t* codes
        for column in block.columns[:block.n_columns]:
            factor, codes = substream(0, column) | 1, &self.codes[column, 0]
            for i in range(n):
                keys[i] += factor * <uint64_t> codes[i]
        for i in range(n):  # slots hold the first unit that has a crossing
            slot = (keys[i] >> 24) & (n_slots - 1)
            while slots[slot] >= 0 and keys[slots[slot]] != keys[i]:
                slot = (slot + 1) & (n_slots - 1)
            if slots[slot] < 0:
                slots[slot], block.cells[i] = i, n_cells
                n_cells += 1
            block.cells[i] = block.cells[slots[slot]]
        block.n_cells = n_cells

    cdef void count(self, const Block* block) noexcept nogil:
        """Fill `counts` with n_kjh, cell by class."""
        count_cells(&self.counts[0], block.n_cells, block.cells, &self.shares[0, 0], self.n_units,
                    self.width)

    cdef Py_ssize_t rank(self, const Block* block, int k) noexcept nogil:
        """Fill `ranked` with the positive counts of class k (21), and say how many there are."""
        cdef Py_ssize_t cell, n_seen = 0
        for cell in range(block.n_cells):
            self.ranked[n_seen] = Ranked(self.counts[cell * self.width + k], cell)
            n_seen += self.ranked[n_seen].count > 0
        sort_falling(self.ranked, n_seen)
        return n_seen

    cdef double score(self, Block* block) noexcept nogil:
        """ln p(X^j | Z): (31), averaged over the mode number in each class."""
        cdef Py_ssize_t n_values
        cdef int k
        cdef double total
        if block.n_columns == 0:
            return 0
        if isnan(block.score):
            self.count(block)
            block.score = -self.n_classes * block.size.log
            for k in range(self.n_classes):
                n_values = self.evidence.profile(
                    self.ranked, self.rank(block, k), block.size, &self.odds[0])
                block.score += to_odds(&self.odds[0], n_values, &total)
                block.score += log(total)
        return block.score

    cdef void forget_scores(self) noexcept nogil:
        cdef int j
        for j in range(self.n_blocks):
            self.blocks[j].score = NAN

    cdef void move_column(self, Stream* stream) noexcept nogil:
        """Send a column to another block, or to a new one. The way back is as likely."""
        cdef int moved = below(stream, self.n_columns), home = self.block_of[moved]
        cdef bint alone = self.blocks[home].n_columns == 1
        cdef int target = below(stream, self.n_blocks - alone)
        self.send(moved, target + (target >= home), stream)

    cdef void send(self, int moved, int target, Stream* stream) noexcept nogil:
        cdef int32_t column, home = self.block_of[moved]
        cdef Block* new = self.draft()
        for column in self.blocks[home].columns[:self.blocks[home].n_columns]:
            append(&new[column == moved], column)
        for column in self.blocks[target].columns[:self.blocks[target].n_columns]:
            append(&new[1], column)
        self.consider(home, target, 0, stream)

    cdef void move_pair(self, Stream* stream) noexcept nogil:
        """Draw two columns. If they share a block, split it; otherwise merge theirs, or swap them.

        A split tosses a coin for each other column. Swaps let blocks change where `min_blocks`
        forbids a merge.
        """
        cdef int one = below(stream, self.n_columns), other = below(stream, self.n_columns - 1)
        other += other >= one
        cdef int first = self.block_of[one], second = self.block_of[other]
        if first == second:
            self.split(one, other, stream)
        elif uniform(stream) < 0.5:
            self.merge(first, second, stream)
        else:
            self.swap(one, other, stream)

    cdef void split(self, int one, int other, Stream* stream) noexcept nogil:
        cdef Block a = self.blocks[self.block_of[one]]
        cdef Block* new = self.draft()
        cdef int32_t column
        for column in a.columns[:a.n_columns]:
            append(&new[column == other or (column != one and uniform(stream) < 0.5)], column)
        # The merge that undoes this has probability 1/2; this split has 2^-(size - 2).
        self.consider(self.block_of[one], self.n_blocks, (a.n_columns - 3) * M_LN2, stream)

    cdef void merge(self, int first, int second, Stream* stream) noexcept nogil:
        cdef Block a = self.blocks[first], b = self.blocks[second]
        cdef Block* new = self.draft()
        cdef int32_t column
        for column in a.columns[:a.n_columns]:
            append(&new[0], column)
        for column in b.columns[:b.n_columns]:
            append(&new[0], column)
        self.consider(first, second, (3 - new[0].n_columns) * M_LN2, stream)

    cdef void swap(self, int one, int other, Stream* stream) noexcept nogil:
        cdef Block a = self.blocks[self.block_of[one]], b = self.blocks[self.block_of[other]]
        cdef Block* new = self.draft()
        cdef int32_t column
        if a.n_columns + b.n_columns == 2:
            return
        for column in a.columns[:a.n_columns]:
            append(&new[column == one], column)
        for column in b.columns[:b.n_columns]:
            append(&new[column != other], column)
        self.consider(self.block_of[one], self.block_of[other], 0, stream)

    cdef Block* draft(self) noexcept nogil:
        """The two spare blocks, emptied."""
        cdef Block* new = self.blocks + self.n_columns + 1
        new[0].n_columns = new[1].n_columns = 0
        return new

    cdef void consider(self, int first, int second, double log_ratio, Stream* stream) noexcept nogil:
        """Accept or refuse the draft in place of two blocks, of which `second` may be a new one.

        `log_ratio` is the Hastings term, ln q(back) - ln q(forth).
        """
        cdef Block* new = self.blocks + self.n_columns + 1
        cdef int side, n_blocks = self.n_blocks + (second == self.n_blocks)
        cdef int emptied = first if new[0].n_columns == 0 else second
        cdef bint shrinks = new[0].n_columns == 0 or new[1].n_columns == 0
        if n_blocks - shrinks < self.min_blocks:
            return
        log_ratio -= self.score(&self.blocks[first]) + self.score(&self.blocks[second])
        for side in range(2):
            if new[side].n_columns > 0:
                self.cross(&new[side])
                log_ratio += self.score(&new[side])
        if not log(1 - uniform(stream)) < log_ratio:
            return
        self.put(first, &new[0])
        self.put(second, &new[1])
        self.n_blocks = n_blocks - shrinks
        if shrinks:
            self.put(emptied, &self.blocks[self.n_blocks])

    cdef void put(self, int j, Block* block) noexcept nogil:
        """Make this the block numbered j, and leave the old one in its place."""
        cdef int32_t column
        self.blocks[j], block[0] = block[0], self.blocks[j]
        for column in self.blocks[j].columns[:self.blocks[j].n_columns]:
            self.block_of[column] = j


cdef inline void append(Block* block, int32_t column) noexcept nogil:
    block.columns[block.n_columns] = column
    block.n_columns += 1
