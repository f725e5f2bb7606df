"""EM whose M step also chooses the blocks and their maps, by BIC.

Without gaps, a block's likelihood depends only on the class's counts of levels and on the count of
each crossing. So a move costs far less than it costs a chain, which runs EM on it.
Columns must come in order of falling number of levels.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY, exp, fabs, log
from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.string cimport memcpy, memset

from clustericat._surjections cimport uses
from mixmodpy.engine._annealing cimport Given, between, given_in, share_rows
from mixmodpy.engine._threads cimport Stop, await_turn, pass_turn
from mixmodpy.families._kernel cimport floored_log
from mixmodpy.numerics.random cimport Stream, below, open_stream, uniform

cdef double FAINT = 0.02  # of a row in a class, below which moves leave it out
cdef double RELIEF = 1.5  # a block seldom gains more than this by giving columns to another
cdef double TINY = 1e-9

cdef enum:
    ALONE = -1  # as a destination: a block of its own
    MOST_FITS = 30  # iterations that fit one block


cdef struct Draft:
    # A block under consideration. The first `n_kept` columns bring their maps along.
    int32_t* columns
    int size, n_kept
    double gain, most_cells


@cython.final
cdef class Annealer:
    """Follows mixmodpy.engine.annealing.Annealer, on the completions of the rows.

    A structure is the `leaders` and `maps` of CorrelatedBlocks, but a block's crossings may stand
    in any order, so that the map of its leader is any permutation.

    BIC does not charge for the maps, so its best model may be one huge block whose crossings are
    single rows. So no move makes a block grow beyond as many combinations of answers as a class
    has rows on average. A larger block, which a chain found, also pays for the choice of each
    crossing among them.
    """

    cdef Stream stream
    cdef Stop stop
    cdef int n_classes, n_columns
    cdef double price, temperature, total_weight, unit, most_cells
    cdef const int32_t[:, ::1] codes
    cdef const int64_t[::1] n_levels, starts
    cdef object completions
    cdef Given given
    cdef double[:, ::1] z, log_odds
    cdef int32_t[:, ::1] leaders
    cdef int32_t[:, :, ::1] maps
    # The class in hand: its rows, its counts of levels, and the gain of each block by its leader.
    cdef int k
    cdef Py_ssize_t n_members
    cdef double total
    cdef int32_t[:, ::1] answers
    cdef double[::1] masses, counts, independence, gains
    # The block in hand: the members that agree with a crossing so far, and with which.
    cdef Draft[2] drafts
    cdef int32_t[:, ::1] draft_columns, draft_maps
    cdef int n_crossings
    cdef Py_ssize_t n_agreeing
    cdef int32_t[::1] agreeing, crossing_of, inverse
    cdef double[::1] expected, observed, linked, alpha, unmatched, pair_scores
    cdef double free  # the rows that answer it independently

    def __init__(self, completions, int n_classes, Stop stop):
        table, self.completions, self.given = completions.rows, completions, given_in(completions)
        d, n, m = len(table.codes), table.n_rows, table.schema.n_levels.max()
        self.n_classes, self.n_columns, self.stop = n_classes, d, stop
        self.codes = np.ascontiguousarray(table.codes)
        self.n_levels, self.starts = table.schema.n_levels, table.schema.level_starts
        self.total_weight, self.unit = table.total_weight, completions.unit
        self.price, self.most_cells = log(self.total_weight) / 2, self.total_weight / n_classes
        self.z, self.log_odds = np.empty((n, n_classes)), np.empty((n, n_classes))
        self.answers, self.masses = np.empty((d, n), np.int32), np.empty(n)
        self.counts, self.alpha, self.unmatched = np.empty((3, self.starts[d]))
        self.independence, self.gains = np.zeros((2, d))
        self.draft_columns, self.draft_maps = np.empty((2, d), np.int32), np.zeros((d, m), np.int32)
        self.drafts[0].columns = &self.draft_columns[0, 0]
        self.drafts[1].columns = &self.draft_columns[1, 0]
        self.agreeing, self.crossing_of = np.empty((2, n), np.int32)
        self.inverse, self.pair_scores = np.empty(m, np.int32), np.empty(m * m)
        self.expected, self.observed, self.linked = np.empty((3, m))

    def start(self, shares, structure, uint64_t seed):
        open_stream(&self.stream, seed)
        self.z.base[:] = shares
        self.leaders, self.maps = [np.array(part, np.int32, order="C") for part in structure]

    def shares(self):
        return np.array(self.z)

    def structure(self):
        return np.array(self.leaders), np.array(self.maps)

    def parameters(self):
        """The M step, as rho (K, d), the rows linked to each crossing (K, d, m), and alpha."""
        cdef int k, leader
        cdef Draft* block
        rho, tau = np.zeros(self.leaders.base.shape), np.zeros(self.maps.base.shape)
        alpha = np.empty((self.n_classes, self.alpha.shape[0]))
        for k in range(self.n_classes):
            self.take_class(k, TINY)
            np.divide(self.counts, self.total, out=np.asarray(self.alpha))
            for leader in np.flatnonzero(np.bincount(self.leaders[k]) > 1):
                block = self.draft(0, leader)
                self.match(block, leader)
                self.fit(block, 0.01)
                rho[k, leader] = 1 - self.free / self.total
                tau[k, leader, :self.n_crossings] = self.linked[:self.n_crossings]
            alpha[k] = self.alpha
        return rho, tau, alpha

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
        cdef int k
        self.temperature = temperature
        for k in range(self.n_classes):
            self.take_class(k, FAINT)
            self.weigh_blocks()
            for _ in range(n_moves if self.n_columns > 1 and self.n_members else 0):
                if self.stop.requested():
                    break
                self.move()
            self.describe_class(max(smoothing, TINY))
        self.share()

    def sweep(self):
        cdef int k, j, leader
        with nogil:
            pass_turn()
            self.temperature = 0
            for k in range(self.n_classes):
                self.take_class(k, TINY)
                self.weigh_blocks()
                for j in range(self.n_columns if self.n_members else 0):
                    for leader in range(ALONE, self.n_columns):
                        if self.stop.requested():
                            break
                        if leader == ALONE or self.leaders[k, leader] == leader:
                            self.send(j, leader, 0)
            await_turn()
        self.stop.check()

    def converge(self, int max_iter, double tol):
        cdef double before, score = -INFINITY
        cdef int k
        with nogil:
            pass_turn()
            for _ in range(max_iter):
                before, score = score, 0
                for k in range(self.n_classes):
                    self.take_class(k, TINY)
                    score -= self.describe_class(TINY)
                score += self.share()
                if not score > before + tol or self.stop.requested():
                    break
            await_turn()
        self.stop.check()
        return score

    cdef double share(self) noexcept nogil:
        return share_rows(&self.given, &self.log_odds[0, 0], self.n_classes, self.n_classes,
                          &self.z[0, 0])

    cdef void take_class(self, int k, double least) noexcept nogil:
        """Gather the rows that have at least this much in class k, and count their levels."""
        cdef Py_ssize_t i, j, n = 0
        self.k, self.total = k, 0
        self.counts[:] = 0
        for i in range(self.z.shape[0]):
            if self.z[i, k] > least * self.unit:
                self.masses[n] = self.z[i, k]
                self.total += self.masses[n]
                for j in range(self.n_columns):
                    self.answers[j, n] = self.codes[j, i]
                    self.counts[self.starts[j] + self.codes[j, i]] += self.masses[n]
                n += 1
        self.n_members, self.total = n, max(self.total, TINY)

    cdef void weigh_blocks(self) noexcept nogil:
        cdef Py_ssize_t level
        cdef int j
        for j in range(self.n_columns):
            self.independence[j] = 0
            for level in range(self.starts[j], self.starts[j + 1]):
                self.independence[j] += self.counts[level] * floored_log(
                    self.counts[level] / self.total)
        for j in range(self.n_columns):
            if self.leaders[self.k, j] == j:
                self.gains[j] = self.assess(self.draft(0, j), j)

    cdef double describe_class(self, double smoothing) noexcept nogil:
        """The M step: fill the class's `log_odds`. Returns the price of its blocks."""
        cdef Py_ssize_t i, level
        cdef int j, h, leader, k = self.k
        cdef double value, log_free, penalty = 0
        cdef bint agrees
        cdef Draft* block
        value = log(self.total / self.total_weight)
        for i in range(self.z.shape[0]):
            self.log_odds[i, k] = value
        for leader in range(self.n_columns):
            if self.leaders[k, leader] != leader:
                continue
            block, self.free = self.draft(0, leader), self.total
            if block.size > 1:
                self.match(block, leader)
                self.fit(block, 0.01)
                penalty += self.penalty(block)
            for j in block.columns[:block.size]:
                for level in range(self.starts[j], self.starts[j + 1]):
                    value = self.alpha[level] * self.free if block.size > 1 else self.counts[level]
                    self.alpha[level] = log(
                        (value + smoothing) / (self.free + smoothing * self.n_levels[j]))
            if block.size == 1:
                for i in range(self.z.shape[0]):
                    self.log_odds[i, k] += self.alpha[self.starts[leader] + self.codes[leader, i]]
                continue
            log_free = log((self.free + smoothing) / (self.total + smoothing))
            for h in range(self.n_crossings):  # `expected` takes the logarithm of its probability
                value = log_free
                for j in block.columns[:block.size]:
                    value += self.alpha[self.starts[j] + self.draft_maps[j, h]]
                value = exp(value) + self.linked[h] / (self.total + smoothing)
                self.expected[h] = floored_log(value)
            for i in range(self.z.shape[0]):
                h, agrees, value = self.inverse[self.codes[leader, i]], True, log_free
                for j in block.columns[:block.size]:
                    agrees &= self.codes[j, i] == self.draft_maps[j, h]
                    value += self.alpha[self.starts[j] + self.codes[j, i]]
                self.log_odds[i, k] += self.expected[h] if agrees else value
        return penalty

    cdef void move(self) noexcept nogil:
        """Propose to move, exchange or remap a column or several, or to move a crossing."""
        cdef int j = below(&self.stream, self.n_columns)
        cdef int other = below(&self.stream, self.n_columns)
        cdef int home = self.leaders[self.k, j], target = self.leaders[self.k, other]
        cdef double way = uniform(&self.stream)
        if way < 0.15:
            self.move_crossing(home)
        elif way < 0.25:
            self.send(j, ALONE, 0.5 * below(&self.stream, 2))
        elif way < 0.35:
            self.send(j, target, 0.5 + 0.5 * below(&self.stream, 2))
        elif way < 0.5 and home != target:
            self.exchange(j, other)
        else:
            self.send(j, target, 0)

    cdef void send(self, int j, int target, double followers) noexcept nogil:
        """Propose that a column joins a block, and each of its fellows with some probability.

        Columns that are sent to their own block only get new maps.
        """
        cdef int p, home = self.leaders[self.k, j]
        cdef Draft* source = self.draft(0, home)
        if source.size == 1 and (target == home or target == ALONE):
            return
        cdef Draft* goal = self.draft(1, ALONE if target == home else target)
        for p in reversed(range(source.size)):
            if source.columns[p] == j or (followers and uniform(&self.stream) < followers):
                add(source if target == home else goal, remove(source, p))
        self.consider(home, ALONE if target == home else target)

    cdef void exchange(self, int one, int other) noexcept nogil:
        cdef int side, p, j
        for side in range(2):
            j = other if side else one
            self.draft(side, self.leaders[self.k, j])
            for p in range(self.drafts[side].size):
                if self.drafts[side].columns[p] == j:
                    remove(&self.drafts[side], p)
                    break
            add(&self.drafts[side], one + other - j)
        if self.drafts[0].size + self.drafts[1].size > 2:
            self.consider(self.leaders[self.k, one], self.leaders[self.k, other])

    cdef void move_crossing(self, int leader) noexcept nogil:
        """Propose a member's answers as a crossing. Others take over the levels that it leaves."""
        cdef Draft* block = self.draft(0, leader)
        cdef Py_ssize_t i = below(&self.stream, self.n_members)
        cdef int j, heir, h = 0, m = self.n_levels[leader]
        cdef int32_t left
        cdef int32_t* levels
        if block.size == 1:
            return
        while self.draft_maps[leader, h] != self.answers[leader, i]:
            h += 1
        for j in block.columns[:block.size]:
            levels = &self.draft_maps[j, 0]
            left, levels[h] = levels[h], self.answers[j, i]
            heir = below(&self.stream, m)
            while not uses(levels, m, left):
                heir = (heir + 1) % m
                if heir != h and uses(levels, m, levels[heir]) > 1:
                    levels[heir] = left
        self.draft(1, ALONE)
        self.consider(leader, ALONE)

    cdef Draft* draft(self, int side, int leader) noexcept nogil:
        """Copy a block, with its maps, into one of the two drafts."""
        cdef Draft* block = &self.drafts[side]
        cdef int j
        block.size = 0
        for j in range(leader, 0 if leader == ALONE else self.n_columns):
            if leader != ALONE and self.leaders[self.k, j] == leader:
                add(block, j)
                memcpy(&self.draft_maps[j, 0], &self.maps[self.k, j, 0],
                       self.n_levels[leader] * sizeof(int32_t))
        block.n_kept = block.size if block.size > 1 else 0
        block.most_cells = max(self.most_cells, self.count_cells(block))
        return block

    cdef void consider(self, int first, int second) noexcept nogil:
        """Accept or refuse the drafts in place of the blocks with these leaders (Metropolis)."""
        cdef Draft* block
        cdef int side, j, leader
        for side in range(2):
            if self.count_cells(&self.drafts[side]) > self.drafts[side].most_cells:
                return
        cdef double needed = self.temperature * log(1 - uniform(&self.stream))
        needed += 0 if second == ALONE else self.gains[second]
        needed -= self.assess(&self.drafts[1], second)
        if needed > RELIEF:
            return
        if not self.assess(&self.drafts[0], first) - self.gains[first] > needed:
            return
        for side in range(2):
            block = &self.drafts[side]
            leader = leader_of(block)
            for j in block.columns[:block.size]:
                self.leaders[self.k, j], self.gains[leader] = leader, block.gain
                memcpy(&self.maps[self.k, j, 0], &self.draft_maps[j, 0],
                       self.n_levels[leader] * sizeof(int32_t))

    cdef double assess(self, Draft* block, int old_leader) noexcept nogil:
        """What a draft adds to the score of independent columns, once its new maps are chosen."""
        cdef Py_ssize_t level
        cdef int j, h
        cdef double others = self.total, gain = 0
        block.gain = 0
        if block.size < 2:
            return 0
        self.match(block, old_leader)
        self.fit(block, 1)
        for h in range(self.n_crossings):
            others -= self.observed[h]
            gain += self.observed[h] * floored_log((self.linked[h] + self.expected[h]) / self.total)
        gain += max(others, 0) * floored_log(self.free / self.total)
        for j in block.columns[:block.size]:
            gain -= self.independence[j]
            for level in range(self.starts[j], self.starts[j + 1]):
                self.unmatched[level] = self.counts[level]
            for h in range(self.n_crossings):
                self.unmatched[self.starts[j] + self.draft_maps[j, h]] -= self.observed[h]
            for level in range(self.starts[j], self.starts[j + 1]):
                if self.unmatched[level] > TINY * self.total:
                    gain += self.unmatched[level] * floored_log(self.alpha[level])
        block.gain = gain - self.penalty(block)
        return block.gain

    cdef inline double penalty(self, const Draft* block) noexcept nogil:
        """The price of the parameters (6) that a block adds to independence, and of its maps."""
        cdef bint with_binary = min(self.n_levels[block.columns[0]],
                                    self.n_levels[block.columns[1]]) == 2
        cdef double price = self.price * (self.n_crossings - (block.size == 2 and with_binary))
        cdef double n_cells = self.count_cells(block)
        if n_cells > self.most_cells:
            price += self.n_crossings * log(n_cells / self.n_crossings)
        return price

    cdef inline double count_cells(self, const Draft* block) noexcept nogil:
        cdef double n_cells = 1
        cdef int j
        for j in block.columns[:block.size]:
            n_cells = min(n_cells * self.n_levels[j], 1e300)
        return n_cells if block.size > 1 else 0

    cdef void match(self, Draft* block, int old_leader) noexcept nogil:
        """Count the members on each crossing, column by column, and choose the missing maps.

        All maps are chosen anew if the number of crossings has changed.
        """
        cdef Py_ssize_t i
        cdef int h, p, j, pivot = leader_of(block), m = self.n_levels[pivot]
        p = 0
        while p < block.n_kept and self.n_levels[block.columns[p]] != m:
            p += 1
        if p < block.n_kept and self.n_levels[old_leader] == m:
            pivot = block.columns[p]
        else:
            block.n_kept = 0
            for h in range(m):
                self.draft_maps[pivot, h] = h
        self.n_crossings, self.n_agreeing = m, self.n_members
        for h in range(m):
            self.inverse[self.draft_maps[pivot, h]] = h
            self.expected[h] = self.counts[self.starts[pivot] + self.draft_maps[pivot, h]]
        for i in range(self.n_members):
            self.agreeing[i], self.crossing_of[i] = i, self.inverse[self.answers[pivot, i]]
        for p in range(block.size):
            if p >= block.n_kept:  # in a random order, since each map depends on those before it
                h = p + below(&self.stream, block.size - p)
                block.columns[p], block.columns[h] = block.columns[h], block.columns[p]
            j = block.columns[p]
            if j != pivot:
                if p >= block.n_kept:
                    self.choose_map(j)
                self.narrow(j)
        memset(&self.observed[0], 0, m * sizeof(double))
        for i in range(self.n_agreeing):
            self.observed[self.crossing_of[i]] += self.masses[self.agreeing[i]]

    cdef inline void narrow(self, int j) noexcept nogil:
        """Keep the members that also agree with their crossing in column j."""
        cdef const int32_t* levels = &self.draft_maps[j, 0]
        cdef const int32_t* answers = &self.answers[j, 0]
        cdef int32_t* agreeing = &self.agreeing[0]
        cdef int32_t* crossing_of = &self.crossing_of[0]
        cdef Py_ssize_t i, n = 0
        for i in range(self.n_agreeing):
            agreeing[n], crossing_of[n] = agreeing[i], crossing_of[i]
            n += answers[agreeing[n]] == levels[crossing_of[n]]
        self.n_agreeing = n
        for i in range(self.n_crossings):
            self.expected[i] *= self.counts[self.starts[j] + levels[i]] / self.total

    cdef void choose_map(self, int j) noexcept nogil:
        """Give each crossing about the level of column j that most exceeds independence.

        A level that is left over goes to the crossing that loses least by it.
        """
        cdef int h, level, heir = 0, n = self.n_crossings, m = self.n_levels[j]
        cdef int32_t* levels = &self.draft_maps[j, 0]
        cdef double* scores = &self.pair_scores[0]
        cdef double count, expected, score, loss, least
        cdef Py_ssize_t i
        memset(scores, 0, n * m * sizeof(double))
        for i in range(self.n_agreeing):
            level = self.answers[j, self.agreeing[i]]
            scores[self.crossing_of[i] * m + level] += self.masses[self.agreeing[i]]
        for h in range(n):
            levels[h] = 0
            for level in range(m):
                count = scores[h * m + level]
                expected = self.expected[h] * self.counts[self.starts[j] + level] / self.total
                score = 0.02 * count + TINY  # so that ties go to the commoner level
                if count > expected > 0:
                    score += count * log(count / expected) - count + expected
                scores[h * m + level] = score * (0.5 + uniform(&self.stream))
                if scores[h * m + level] > scores[h * m + levels[h]]:
                    levels[h] = level
        for level in range(m):
            if uses(levels, n, level):
                continue
            least = INFINITY
            for h in range(n):
                loss = scores[h * m + levels[h]] - scores[h * m + level]
                if not loss >= least and uses(levels, n, levels[h]) > 1:
                    least, heir = loss, h
            levels[heir] = level

    cdef void fit(self, const Draft* block, double tol) noexcept nogil:
        """Find alpha, and the rows `linked` to each crossing: those beyond what alpha explains.

        This is the local EM of section 4.3, with rho and tau at their best for each alpha. It
        ends when fewer than `tol` rows change sides.
        """
        cdef int h, j, level, n = self.n_crossings
        cdef double change, excess, scale, free = self.total
        cdef double* linked = <double*> memset(&self.linked[0], 0, n * sizeof(double))
        cdef double* expected = &self.expected[0]
        cdef double* alpha
        cdef const double* counts
        cdef const int32_t* levels
        for _ in range(MOST_FITS):
            change, free = 0, self.total
            for h in range(n):
                excess = max(self.observed[h] - expected[h], 0)
                change += fabs(excess - linked[h])
                linked[h] = excess
                free -= excess
            free = max(free, TINY * self.total)
            scale = 1 / free
            for h in range(n):
                expected[h] = free
            for j in block.columns[:block.size]:
                alpha, counts = &self.alpha[self.starts[j]], &self.counts[self.starts[j]]
                levels = &self.draft_maps[j, 0]
                for level in range(self.n_levels[j]):
                    alpha[level] = counts[level] * scale
                for h in range(n):
                    alpha[levels[h]] = max(alpha[levels[h]] - linked[h] * scale, 0)
                for h in range(n):
                    expected[h] *= alpha[levels[h]]
            if change < tol * self.unit:
                break
        self.free = free


cdef inline void add(Draft* block, int32_t column) noexcept nogil:
    block.columns[block.size] = column
    block.size += 1


cdef inline int32_t remove(Draft* block, int p) noexcept nogil:
    """Take the column at a position out of a draft. The others keep their order."""
    cdef int32_t column = block.columns[p]
    cdef int later
    for later in range(p + 1, block.size):
        block.columns[later - 1] = block.columns[later]
    block.size -= 1
    block.n_kept -= p < block.n_kept
    return column


cdef inline int leader_of(const Draft* block) noexcept nogil:
    cdef int32_t column, first = block.columns[0]
    for column in block.columns[:block.size]:
        first = min(first, column)
    return first
