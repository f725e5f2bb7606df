"""EM whose M step also chooses the blocks and their maps, by BIC."""

import numpy as np

cimport cython
from libc.stdint cimport uint64_t

from clustericat._classes cimport Classes
from clustericat._draft cimport ALONE
from clustericat._moves cimport BlockMoves
from clustericat._scorer cimport Scorer
from mixmodpy.blocks._annealing cimport between
from mixmodpy.engine._threads cimport Stop, await_turn, pass_turn
from mixmodpy.numerics.random cimport open_stream
from mixmodpy.numerics.simd cimport CHUNK

# Parts of a row, to which its share of a class is rounded for the moves.
cdef double STEP_GRAIN = 0.25
cdef double SWEEP_GRAIN = 0.03125
cdef double STEP_TOL = 0.2  # rows that change sides, at which a step's fit of a block ends


@cython.final
cdef class Annealer(Classes):
    """Follows mixmodpy.blocks.annealing.Annealer."""

    cdef Scorer scorer
    cdef BlockMoves moves
    cdef double[::1] class_shares

    def __init__(self, completions, int n_classes, Stop stop):
        super().__init__(completions, n_classes, stop)
        self.scorer = Scorer(completions, n_classes)
        self.moves, self.class_shares = BlockMoves(self.scorer), np.empty(self.n_rows)

    def start(self, shares, structure, uint64_t seed):
        self.place(shares, structure)
        open_stream(&self.scorer.stream, seed)

    def cool(self, int n_steps, int n_moves, heats, smoothings):
        """A temperature above 1 also flattens the class probabilities."""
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
        cdef int k
        for k in range(self.n_classes):
            self.take_class(k, STEP_GRAIN, temperature)
            for _ in range(n_moves if self.layout.n_columns > 1 and self.scorer.n_members else 0):
                if self.stop.requested():
                    break
                self.moves.move()
        self.count()
        self.maximise(STEP_TOL)
        self.expect(smoothing, 1 / max(1, temperature))

    def sweep(self):
        cdef int k, j, leader
        with nogil:
            pass_turn()
            for k in range(self.n_classes):
                self.take_class(k, SWEEP_GRAIN, 0)
                for j in range(self.layout.n_columns if self.scorer.n_members else 0):
                    for leader in range(ALONE, self.layout.n_columns):
                        if self.stop.requested():
                            break
                        if leader == ALONE or self.leaders[k, leader] == leader:
                            self.moves.send(j, leader, 0)
            await_turn()
        self.stop.check()

    cdef void take_class(self, int k, double grain, double temperature) noexcept nogil:
        """Hand a class's rows to the scorer, and its blocks to the moves."""
        cdef Py_ssize_t i
        for i in range(self.n_rows):
            self.class_shares[i] = self.weights[i] * self.probabilities[i // CHUNK, k, i % CHUNK]
        self.scorer.draw(&self.class_shares[0], grain * self.unit)
        self.moves.take(&self.leaders[k, 0], &self.maps[k, 0, 0], temperature)
        self.n_blocks[k] = -1
