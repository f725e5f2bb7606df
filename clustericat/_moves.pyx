"""Metropolis moves on the blocks and maps of one class, with its rows held."""

import numpy as np

cimport cython
from libc.math cimport log
from libc.stdint cimport int32_t

from clustericat._draft cimport (
    ALONE, Draft, add, copy_maps, count_cells, gather, leader_of, remove)
from clustericat._scorer cimport Scorer
from clustericat._surjections cimport uses
from mixmodpy.numerics.random cimport below, uniform

cdef double RELIEF = 1.5  # a block seldom gains more than this by giving columns to another


@cython.final
cdef class BlockMoves:
    """No move makes a block grow beyond the layout's most cells. A chain's block may be larger."""

    def __init__(self, Scorer scorer):
        self.scorer, self.stream, self.layout = scorer, &scorer.stream, &scorer.layout
        d, m = self.layout.n_columns, self.layout.stride
        self.gains = np.zeros(d)  # of each block, by its leader
        self.draft_columns, self.draft_maps = np.empty((2, d), np.int32), np.zeros((d, m), np.int32)
        for side in range(2):
            self.drafts[side].columns = &self.draft_columns[side, 0]
            self.drafts[side].maps = &self.draft_maps[0, 0]

    cdef void take(self, int32_t* leaders, int32_t* maps, double temperature) noexcept nogil:
        """From now on move these blocks, of the scorer's class, in place."""
        cdef int j
        self.leaders, self.maps, self.temperature = leaders, maps, temperature
        for j in range(self.layout.n_columns):
            if leaders[j] == j:
                self.gains[j] = self.scorer.assess(self.draft(0, j))

    cdef void move(self) noexcept nogil:
        """Propose to move, exchange or remap a column or several, or to move a crossing."""
        cdef int j = below(self.stream, self.layout.n_columns)
        cdef int other = below(self.stream, self.layout.n_columns)
        cdef int home = self.leaders[j], target = self.leaders[other]
        cdef double way = uniform(self.stream)
        if way < 0.13:
            self.move_crossing(home)
        elif way < 0.18:
            self.send(j, ALONE, 0.5 * below(self.stream, 2))
        elif way < 0.3:
            self.send(j, target, 0.5 + 0.5 * below(self.stream, 2))
        elif way < 0.56 and home != target:
            self.exchange(j, other)
        else:
            self.send(j, target, 0)

    cdef void send(self, int j, int target, double followers) noexcept nogil:
        """Propose that a column joins a block, and each of its fellows with some probability.

        Columns that are sent to their own block only get new maps.
        """
        cdef int p, home = self.leaders[j]
        cdef Draft* source = self.draft(0, home)
        if source.size == 1 and (target == home or target == ALONE):
            return
        cdef Draft* goal = self.draft(1, ALONE if target == home else target)
        for p in reversed(range(source.size)):
            if source.columns[p] == j or (followers and uniform(self.stream) < followers):
                add(source if target == home else goal, remove(source, p))
        self.consider(home, ALONE if target == home else target)

    cdef void exchange(self, int one, int other) noexcept nogil:
        cdef int side, p, j
        for side in range(2):
            j = other if side else one
            self.draft(side, self.leaders[j])
            for p in range(self.drafts[side].size):
                if self.drafts[side].columns[p] == j:
                    remove(&self.drafts[side], p)
                    break
            add(&self.drafts[side], one + other - j)
        if self.drafts[0].size + self.drafts[1].size > 2:
            self.consider(self.leaders[one], self.leaders[other])

    cdef void move_crossing(self, int leader) noexcept nogil:
        """Propose a member's answers as a crossing. Others take over the levels that it leaves."""
        cdef Draft* block = self.draft(0, leader)
        if block.size == 1:
            return
        cdef Py_ssize_t row = self.scorer.members[below(self.stream, self.scorer.n_members)]
        cdef int j, heir, h = self.scorer.answers[row, leader], m = block.n_crossings
        cdef int32_t left
        cdef int32_t* levels
        for j in block.columns[:block.size]:
            levels = &self.draft_maps[j, 0]
            left, levels[h] = levels[h], self.scorer.answers[row, j]
            heir = below(self.stream, m)
            while not uses(levels, m, left):
                heir = (heir + 1) % m
                if heir != h and uses(levels, m, levels[heir]) > 1:
                    levels[heir] = left
        self.draft(1, ALONE)
        self.consider(leader, ALONE)

    cdef Draft* draft(self, int side, int leader) noexcept nogil:
        """Copy a block, with its maps, into one of the two drafts."""
        cdef Draft* block = &self.drafts[side]
        cdef Py_ssize_t at
        cdef int j
        gather(block, self.layout, self.leaders, leader)
        for j in block.columns[:block.n_kept]:
            for at in range(j * self.layout.stride, j * self.layout.stride + block.n_crossings):
                block.maps[at] = self.maps[at]
        self.most_cells[side] = max(self.layout.most_cells, count_cells(block, self.layout))
        return block

    cdef void consider(self, int first, int second) noexcept nogil:
        """Accept or refuse the drafts in place of the blocks with these leaders."""
        cdef int side
        for side in range(2):
            if count_cells(&self.drafts[side], self.layout) > self.most_cells[side]:
                return
        cdef double needed = self.temperature * log(1 - uniform(self.stream))
        needed += 0 if second == ALONE else self.gains[second]
        needed -= self.scorer.assess(&self.drafts[1])
        if needed <= RELIEF and self.scorer.assess(&self.drafts[0]) - self.gains[first] > needed:
            for side in range(2):
                self.adopt(&self.drafts[side])

    cdef void adopt(self, const Draft* block) noexcept nogil:
        """Make an assessed draft one of the blocks. The caller minds the blocks that it breaks."""
        cdef int j, leader = leader_of(block)
        for j in block.columns[:block.size]:
            self.leaders[j], self.gains[leader] = leader, block.gain
        if block.size > 1:
            copy_maps(self.maps, block, self.layout.stride)
