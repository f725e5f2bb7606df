"""The Gibbs search over block structures (section 5).

Columns must come in order of falling number of levels, so that a block's first is its leader.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY, NAN, isnan, log
from libc.stdint cimport int32_t, uint64_t
from libc.string cimport memcpy

from clustericat._block cimport Block
from clustericat._gem cimport QUICK, THOROUGH, Gem, State
from clustericat._kernel cimport Layout
from mixmodpy.model._kernel cimport OK
from mixmodpy.numerics.random cimport below, mix, uniform

# The first five are in units of log-likelihood.
cdef double HOPELESS = 8  # a candidate this far behind is drawn once in 3,000 times
cdef double PRECISION = 0.02  # to which a candidate is fitted
cdef double PROGRESS = 0.05  # the least gain that counts as a better model
cdef double CRISP = 0.01  # the entropy below which rows do not change class
cdef double SHARP = 2  # the entropy below which EM adds too little to a candidate to be run
cdef double REACH = 0.25  # EM seldom adds more to a candidate than this share of the entropy

cdef enum:
    MEMORY = 1 << 24  # bytes for the structures that a chain remembers
    MOST_REMEMBERED = 4096
    ROUND = 7  # iterations of EM between two looks at whether a candidate can catch up
    MOST_ROUNDS = 12
    MOST_MOVED = 8  # columns of a block that one neighbourhood offers to move
    STALE = 3  # iterations for each column, without a gain, after which a chain jumps
    SMALL = 20_000  # rows x columns x classes, above which a jump costs more than a new chain
    LARGEST_GUESS = 8  # columns that a jump puts into one block, on average
    NEW = -1  # as a destination: a block of its own


@cython.final
cdef class Chain:
    """One chain. Its BIC is (16) without the terms that all structures share.

    Peaks of the BIC often lie more than ten units apart, which draws in proportion to exp(BIC) do
    not cross. So a `restless` chain fits close structures again and, on a small table, jumps when
    it is stuck.
    """

    cdef Gem gem
    cdef bint restless, jumps
    cdef int n_classes, n_columns, n_unweighed
    cdef double temperature, top_draw
    cdef State* current
    cdef State* drawn
    cdef State* best
    cdef State* candidate
    cdef int32_t[:, ::1] labels  # the leaders of the structure under consideration
    cdef int32_t[::1] first_of_label
    cdef double[:, ::1] held  # the score (9) of each current block, by leader, or NaN
    # Visited structures, each in the place that its key names.
    cdef char[:, ::1] visited
    cdef uint64_t[::1] keys
    cdef int32_t[::1] visits
    cdef Py_ssize_t place  # of the structure in `labels`
    cdef double[::1] origins  # the BIC of the model from which each was fitted

    def __init__(self, Gem gem, bint restless):
        self.gem, self.restless = gem, restless
        self.n_classes, self.n_columns = gem.kernel.n_classes, gem.kernel.n_columns
        self.jumps = restless and gem.responsibilities.size * self.n_columns <= SMALL
        self.current, self.drawn, self.best = gem.new_state(), gem.new_state(), gem.new_state()
        self.candidate = gem.new_state()
        self.labels = np.empty((self.n_classes, self.n_columns), np.int32)
        self.first_of_label = np.empty(2 * self.n_columns, np.int32)
        self.held = np.empty((self.n_classes, self.n_columns))
        n_places = max(1, min(<Py_ssize_t> MOST_REMEMBERED, MEMORY // gem.state_size))
        self.visited = np.empty((n_places, gem.state_size), np.int8)
        self.keys, self.origins = np.zeros(n_places, np.uint64), np.empty(n_places)
        self.visits = np.empty(n_places, np.int32)

    def run(self, const double[:, ::1] thetas, int patience):
        """Search from the kernel's structure and the best of some starts. Returns as Gem.export.

        The chain stops after `patience` iterations without a better model (q_max).
        """
        cdef Py_ssize_t i, n_moves = <Py_ssize_t> self.n_classes * self.n_columns * self.n_columns
        for i in range(thetas.shape[0]):
            self.gem.load(self.current, thetas[i])
            with nogil:
                self.start(self.current)
                if i == 0 or self.current.bic > self.best.bic:
                    self.gem.copy(self.best, self.current)
        with nogil:
            if self.best.status == OK and patience > 0 and self.n_columns > 1:
                self.explore(patience, 1)
                # The best model visited may still be a move or two from a peak.
                self.explore(min(<Py_ssize_t> patience, n_moves), 0)
            if self.best.status == OK:
                self.gem.converge(self.best, 500, self.per_row(PRECISION / 20), THOROUGH)
        return self.gem.export(self.best)

    cdef inline double per_row(self, double total) noexcept nogil:
        return total / self.gem.sweeper.total_weight

    cdef void start(self, State* state) noexcept nogil:
        """Fit the blocks to the classes of a random start, in which rho is 0."""
        self.gem.climb(state, below(&self.gem.stream, 6), 0)
        if state.status == OK:
            self.gem.weigh(state)
            self.fit_anew(state)

    cdef void fit_anew(self, State* state) noexcept nogil:
        """Fit every block to the responsibilities, then the whole model."""
        cdef int k, b
        for k in range(self.n_classes):
            for b in range(self.gem.layout(state, k).n_blocks[0]):
                self.gem.fit_block(state, k, b, QUICK)
                self.gem.shake(state, k, b)
        self.gem.climb(state, ROUND, 0)
        if state.status == OK:
            self.gem.converge(state, 100, self.per_row(5 * PRECISION), QUICK)

    cdef void explore(self, int patience, double temperature) noexcept nogil:
        """Run on from the best model. At temperature 0 only gains are taken."""
        cdef int idle = 0, stale = 0
        cdef double peak = self.best.bic  # since the last jump
        self.temperature = temperature
        self.gem.copy(self.current, self.best)
        self.reweigh()
        while (idle < patience and self.current.status == OK
               and not self.gem.sweeper.stop.requested()):
            idle, stale = idle + 1, stale + 1
            if self.jumps and temperature > 0 and stale > STALE * self.n_columns:
                self.jump()
                peak = -INFINITY
            elif self.step():
                self.move()
            if self.current.bic > peak + PROGRESS:
                peak, stale = self.current.bic, 0
            if self.current.bic > self.best.bic:
                idle = 0 if self.current.bic > self.best.bic + PROGRESS else idle
                self.gem.copy(self.best, self.current)

    cdef void jump(self) noexcept nogil:
        """Leave from the best model for other blocks and, half of the time, other classes."""
        cdef int k
        self.gem.copy(self.candidate, self.best)
        if self.n_classes > 1 and below(&self.gem.stream, 2):
            self.scatter_classes()
        if self.candidate.status == OK:
            self.gem.weigh(self.candidate)
            for k in range(self.n_classes):
                self.guess_labels(k)
                self.rearrange(k)
            self.fit_anew(self.candidate)
        if self.candidate.status == OK:
            self.gem.copy(self.current, self.candidate)
        self.reweigh()

    cdef void scatter_classes(self) noexcept nogil:
        """Make the candidate a latent class model, a few iterations from a random start."""
        cdef double* theta = self.gem.theta(self.candidate)
        cdef int k, j
        for k in range(self.n_classes):
            theta[k] = 1.0 / self.n_classes
            self.gem.sweeper.kernel.centre(
                theta, k, below(&self.gem.stream, self.gem.sweeper.n_rows),
                0.5 + 0.4 * uniform(&self.gem.stream))
            for j in range(self.n_columns):
                self.labels[k, j] = j
            self.rearrange(k)
        self.gem.climb(self.candidate, below(&self.gem.stream, 6), 0)

    cdef void guess_labels(self, int k) noexcept nogil:
        """Give class k the best model's blocks of this or any class, or none, or one large one."""
        cdef double way = uniform(&self.gem.stream), share = 0
        cdef int j, leader = -1
        if way < 0.6:
            j = k if way < 0.4 else below(&self.gem.stream, self.n_classes)
            memcpy(&self.labels[k, 0], self.gem.layout(self.best, j).leaders,
                   self.n_columns * sizeof(int32_t))
            return
        if way > 0.7:
            share = min(1.0 if way > 0.82 else 0.75, <double> LARGEST_GUESS / self.n_columns)
        for j in range(self.n_columns):
            self.labels[k, j] = j
            if uniform(&self.gem.stream) < share:
                leader = j if leader < 0 else leader
                self.labels[k, j] = leader

    cdef void reweigh(self) noexcept nogil:
        self.gem.weigh(self.current)
        self.held[:, :] = NAN
        self.n_unweighed = 0

    cdef void move(self) noexcept nogil:
        """Go to the model that was drawn. A record also has its maps revised."""
        self.current, self.drawn = self.drawn, self.current
        self.n_unweighed += 1
        if self.current.entropy < CRISP and 8 * self.n_unweighed < self.n_columns:
            self.held[:, :] = NAN
            return
        if self.current.bic > self.best.bic + PROGRESS:
            self.gem.converge(self.current, 100, self.per_row(PRECISION), QUICK)
        self.reweigh()

    cdef bint step(self) noexcept nogil:
        """Draw a neighbourhood (15), then a model in it. Returns whether that is another one.

        Beyond (15), the neighbourhood holds the union of the two blocks, and the first block
        dissolved or in another class: the way there by single columns leads through poor models.
        """
        cdef int i, p, k = below(&self.gem.stream, self.n_classes)
        cdef int n_blocks = self.gem.layout(self.current, k).n_blocks[0]
        cdef int b = below(&self.gem.stream, n_blocks)
        cdef int other = (b + 1 + below(&self.gem.stream, n_blocks - 1)) % n_blocks
        cdef Block source = self.gem.block(self.current, k, b)
        cdef Block target = self.gem.block(self.current, k, other)
        cdef double stay = self.perturbed(self.current.bic + (self.temperature == 0) * PROGRESS)
        self.top_draw = stay
        cdef int first = below(&self.gem.stream, source.size) if source.size > MOST_MOVED else 0
        for i in range(min(source.size, <int> MOST_MOVED)):
            p = (first + i) % source.size
            if other != b:
                self.consider(k, source.columns + p, 1, target.columns[0])
            if source.size > 2 or p == 1:
                self.consider(k, source.columns + p, 1, NEW)
        if source.size > 1 and other != b:
            self.consider(k, source.columns, source.size, target.columns[0])
        if source.size > 2:
            self.consider(k, source.columns, source.size, NEW)
        if 2 * source.size > self.n_columns > 1 and self.n_classes > 1:
            self.consider_handover(k, b)
        return self.top_draw > stay

    cdef inline double perturbed(self, double bic) noexcept nogil:
        """With Gumbel noise added, the largest BIC is a draw in proportion to exp(BIC)."""
        return bic - self.temperature * log(-log(uniform(&self.gem.stream)))

    cdef void consider(self, int k, const int32_t* columns, int n, int destination) noexcept nogil:
        """Enter in the draw the structure in which n columns of class k join another leader."""
        if self.gem.sweeper.stop.requested():
            return
        self.restore_labels()
        self.relabel(k, columns, n, destination)
        if self.needs_fit():
            self.fit(k)
            self.remember()
        self.enter()

    cdef void consider_handover(self, int k, int b) noexcept nogil:
        """Enter the structure in which another class has block b of class k.

        The crossings of a large block are nearly classes of their own, which fit as well in any
        class. Which one holds them decides what other blocks there is room for.
        """
        cdef int heir = (k + 1 + below(&self.gem.stream, self.n_classes - 1)) % self.n_classes
        cdef Block block = self.gem.block(self.current, k, b)
        cdef int j
        self.restore_labels()
        for j in range(self.n_columns):
            if self.labels[k, j] == block.columns[0]:
                self.labels[k, j], self.labels[heir, j] = j, block.columns[0]
            else:
                self.labels[heir, j] = j
        if self.needs_fit():
            self.rearrange(k)
            self.rearrange(heir)
            self.gem.hand_over(self.candidate, &block, k, heir)
            self.race()
            self.remember()
        self.enter()

    cdef inline State* remembered(self) noexcept nogil:
        return <State*> &self.visited[self.place, 0]

    cdef bint needs_fit(self) noexcept nogil:
        """Look up the structure in `labels`. If it is to be fitted, copy the current model for it.

        A fit depends on where it starts. So it is made again from a much better model, and, if
        the structure is not far behind, from random parameters at a restless chain's visits 2
        and 4.
        """
        cdef uint64_t key = self.key()
        cdef Py_ssize_t place = key % <uint64_t> self.keys.shape[0]
        cdef double reach
        self.place = place
        if self.keys[place] != key:
            self.keys[place], self.origins[place] = key, -INFINITY
            self.remembered().bic = -INFINITY
        if self.current.bic > self.origins[place] + 1:
            self.origins[place], self.visits[place] = self.current.bic, 1
        else:
            self.visits[place] += 1
            reach = min(2 * HOPELESS, REACH * self.current.entropy - 2)
            if (not self.restless or self.visits[place] not in (2, 4)
                    or self.current.entropy < SHARP
                    or self.remembered().bic + reach < self.best.bic):
                return False
        self.gem.copy(self.candidate, self.current)
        return True

    cdef void remember(self) noexcept nogil:
        if self.candidate.bic > self.remembered().bic:
            self.gem.copy(self.remembered(), self.candidate)

    cdef void enter(self) noexcept nogil:
        cdef double draw = self.perturbed(self.remembered().bic)
        if draw > self.top_draw:
            self.top_draw = draw
            self.gem.copy(self.drawn, self.remembered())

    cdef void restore_labels(self) noexcept nogil:
        cdef int k
        for k in range(self.n_classes):
            memcpy(&self.labels[k, 0], self.gem.layout(self.current, k).leaders,
                   self.n_columns * sizeof(int32_t))

    cdef void relabel(self, int k, const int32_t* columns, int n, int destination) noexcept nogil:
        """Move columns in `labels`, and name each block of the class after its first column."""
        cdef int32_t* labels = &self.labels[k, 0]
        cdef int j, p, d = self.n_columns
        for p in range(n):
            labels[columns[p]] = d + columns[p] if destination == NEW else destination
        for j in range(d - 1, -1, -1):
            self.first_of_label[labels[j]] = j
        for j in range(d):
            labels[j] = self.first_of_label[labels[j]]

    cdef uint64_t key(self) noexcept nogil:
        """A hash of `labels` that is never 0."""
        cdef uint64_t key = 0, entry = 0
        cdef int k, j
        for k in range(self.n_classes):
            for j in range(self.n_columns):
                entry += 1
                if self.labels[k, j] != j:
                    key ^= mix(entry << 32 | <uint64_t> self.labels[k, j])
        return key | 1ULL << 63

    cdef void rearrange(self, int k) noexcept nogil:
        memcpy(self.gem.layout(self.candidate, k).leaders, &self.labels[k, 0],
               self.n_columns * sizeof(int32_t))
        self.gem.kernel.arrange(self.gem.structure(self.candidate), k)

    cdef void fit(self, int k) noexcept nogil:
        """Fit the candidate. Blocks that it leaves alone keep their parameters."""
        cdef State* candidate = self.candidate
        cdef int b
        self.rearrange(k)
        # By EM's inequality this is a lower bound, and it is exact if no row changes class.
        candidate.loglik += self.refit_blocks(candidate, k)
        candidate.bic = candidate.loglik - self.gem.penalty(candidate)
        if self.visits[self.place] > 1:
            for b in range(self.gem.layout(candidate, k).n_blocks[0]):
                if self.is_new(k, b):
                    self.gem.shake(candidate, k, b)
            candidate.bic = -INFINITY
            self.race()
        elif self.current.entropy >= SHARP and (
                candidate.bic + REACH * self.current.entropy > self.current.bic - HOPELESS):
            self.race()

    cdef double refit_blocks(self, State* candidate, int k) noexcept nogil:
        """Fit the candidate's new blocks, and return their gain over those that they replace."""
        cdef Layout old = self.gem.layout(self.current, k), new = self.gem.layout(candidate, k)
        cdef int32_t* touched = &self.first_of_label[0]  # by old leader
        cdef int j, b, d = self.n_columns
        cdef double gain = 0
        cdef Block block
        self.first_of_label[:] = False
        for j in range(d):
            if old.leaders[j] != new.leaders[j]:
                touched[old.leaders[j]] = touched[old.leaders[new.leaders[j]]] = True
        for b in range(old.n_blocks[0]):
            j = old.columns[old.bounds[b]]
            if touched[j]:
                if isnan(self.held[k, j]):
                    block = self.gem.block(self.current, k, b)
                    self.held[k, j] = self.gem.fitter.evaluate(
                        &block, &self.gem.responsibilities[k, 0])
                gain -= self.held[k, j]
        for b in range(new.n_blocks[0]):
            if self.is_new(k, b):
                gain += self.gem.fit_block(candidate, k, b, QUICK)
        return gain

    cdef inline bint is_new(self, int k, int b) noexcept nogil:
        cdef int leader = self.gem.block(self.candidate, k, b).columns[0]
        return self.first_of_label[self.gem.layout(self.current, k).leaders[leader]]

    cdef void race(self) noexcept nogil:
        """Run EM for as long as the candidate, at its present pace, could yet be drawn."""
        cdef State* candidate = self.candidate
        cdef double before, gain
        cdef int i
        self.gem.loosen(candidate)
        for i in range(MOST_ROUNDS):
            before = candidate.bic
            self.gem.climb(candidate, ROUND if i else 2, self.per_row(PRECISION))
            gain = candidate.bic - before
            if candidate.converged or not candidate.bic + 4 * gain > self.current.bic - HOPELESS:
                return
            if gain < 5 * PRECISION and candidate.bic < self.best.bic - 1:
                return
