"""Partitions of points by their geometry alone: k-means, cuts along a line, and removals."""

import numpy as np
from scipy.special import ndtri

from libc.math cimport INFINITY, log, log1p
from libc.stdint cimport int32_t, uint8_t, uint64_t
from libc.string cimport memcpy, memset

from mixmodpy.engine._threads cimport Stop, await_turn, pass_turn
from mixmodpy.numerics._linalg cimport eigen
from mixmodpy.numerics.random cimport Stream, open_stream, uniform
from mixmodpy.numerics.simd cimport CHUNK, STRIP, add_dot, add_scaled, add_squares

cdef enum:
    BINS = 48  # of the histogram on which a cut is sought
    SHARES = 512  # steps in the table of a Gaussian's gains
    KINDS = 3  # of cuts

cdef int MOST_ROUNDS = 12  # of k-means, since EM takes over from it
cdef double SMALLEST_SIDE = 3  # rows


cdef class _Means:
    """The state of one run of k-means."""

    cdef const double[:, ::1] points
    cdef const double[::1] weights
    cdef double[:, ::1] centres
    cdef double[::1] nearest, trial, best, ones, sizes
    cdef int32_t[::1] labels
    cdef Py_ssize_t n, d, k
    cdef Stream stream

    def __init__(self, points, weights, int k, uint64_t seed):
        self.points, self.weights, self.k = points, weights, k
        self.d, self.n = len(points), len(weights)
        self.centres, self.ones, self.sizes = np.empty((k, self.d)), np.ones(self.d), np.empty(k)
        self.nearest, self.trial, self.best = np.ones((3, self.n + STRIP))
        self.labels = np.full(self.n, -1, np.int32)
        open_stream(&self.stream, seed)

    cdef void measure(self, Py_ssize_t k, Py_ssize_t start, int size, double* out) noexcept nogil:
        """The squared distances of some points to centre k."""
        memset(out, 0, size * sizeof(double))
        add_squares(out, &self.points[0, start], self.points.shape[1], &self.centres[k, 0],
                    &self.ones[0], self.d, size)

    cdef void place(self, Py_ssize_t k, Py_ssize_t row) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(self.d):
            self.centres[k, j] = self.points[j, row]

    cdef Py_ssize_t draw(self, double total) noexcept nogil:
        """A point, in proportion to its weight times its squared distance from the centres."""
        cdef Py_ssize_t i
        cdef double left = uniform(&self.stream) * total
        for i in range(self.n):
            left -= self.weights[i] * self.nearest[i]
            if left < 0:
                return i
        return self.n - 1

    cdef void spread(self, Stop stop) noexcept nogil:
        """Greedy k-means++ (Arthur and Vassilvitskii, 2007): each centre is the best of a few."""
        cdef Py_ssize_t i, k, _, row, chosen = 0
        cdef double total = 0, cost, lowest
        for i in range(self.n):
            total += self.weights[i]
        for k in range(self.k):
            lowest = INFINITY
            for _ in range(2 + <int> log(self.k) if k and not stop.requested() else 1):
                row, cost = self.draw(total), 0
                self.place(k, row)
                self.measure(k, 0, self.n, &self.trial[0])
                for i in range(self.n if k else 0):
                    self.trial[i] = min(self.trial[i], self.nearest[i])
                for i in range(self.n):
                    cost += self.weights[i] * self.trial[i]
                if cost < lowest * (1 - 1e-9):
                    lowest, chosen = cost, row
                    memcpy(&self.best[0], &self.trial[0], self.n * sizeof(double))
            self.place(k, chosen)
            memcpy(&self.nearest[0], &self.best[0], self.n * sizeof(double))
            total = lowest

    cdef Py_ssize_t assign(self) noexcept nogil:
        """Give each point to its nearest centre, and count those that moved."""
        cdef double[CHUNK] squares, lowest
        cdef int32_t[CHUNK] closest
        cdef Py_ssize_t i, k, size, start = 0, moved = 0
        cdef bint closer
        memset(squares, 0, sizeof(squares))
        while start < self.n:
            size = min(<Py_ssize_t> CHUNK, self.n - start)
            for i in range(CHUNK):
                lowest[i], closest[i] = INFINITY, 0
            for k in range(self.k):
                self.measure(k, start, size, squares)
                for i in range(CHUNK):
                    # Rounding, and so the order of the columns, must not break a tie.
                    closer = squares[i] < lowest[i] * (1 - 1e-9)
                    closest[i] += closer * (<int32_t> k - closest[i])
                    lowest[i] = min(lowest[i], squares[i])
            for i in range(size):
                moved += self.labels[start + i] != closest[i]
                self.labels[start + i] = closest[i]
            start += CHUNK
        return moved

    cdef void recentre(self) noexcept nogil:
        cdef Py_ssize_t i, j, k
        cdef double* sums = &self.trial[0]
        self.sizes[:] = 0
        for i in range(self.n):
            self.sizes[self.labels[i]] += self.weights[i]
        for j in range(self.d):
            memset(sums, 0, self.k * sizeof(double))
            for i in range(self.n):
                sums[self.labels[i]] += self.weights[i] * self.points[j, i]
            for k in range(self.k):
                if self.sizes[k] > 0:
                    self.centres[k, j] = sums[k] / self.sizes[k]


def kmeans(points, weights, int n_classes, uint64_t seed, Stop stop):
    """The class of each point after a short run of k-means. `points` is padded, column by row."""
    if not n_classes <= len(weights) <= points.shape[1] - STRIP:
        raise ValueError("There must be a padded point for each weight, and one for each class.")
    cdef _Means run = _Means(points, weights, n_classes, seed)
    cdef int _
    with nogil:
        pass_turn()
        run.spread(stop)
        for _ in range(MOST_ROUNDS):
            if run.assign() <= run.n // 200 or stop.requested():
                break
            run.recentre()
        await_turn()
    stop.check()
    return run.labels.base


def _gaussian_gains():
    """What cutting one Gaussian gains per row, by the share that lies below the cut."""
    below = np.linspace(0, 1, SHARES + 1).clip(1e-4, 1 - 1e-4)
    z = ndtri(below)
    density, gains = np.exp(-z * z / 2) / np.sqrt(2 * np.pi), 0
    for share, sign in ((below, -1), (1 - below, 1)):
        variance = 1 + sign * z * density / share - (density / share) ** 2
        gains = gains + share * (np.log(share) - np.log(variance) / 2)
    return gains


cdef double[::1] GAUSSIAN_GAINS = _gaussian_gains()


cdef struct Cut:
    double gain, threshold


cdef Cut best_cut(const double* values, const double* weights, Py_ssize_t n) noexcept nogil:
    """Where to cut some numbers, so that two Gaussians gain most over one.

    The gain is that of the classification log-likelihood, less what the same cut of a true
    Gaussian would gain. Without that correction the best cut would always shave off a tail.
    """
    cdef double[BINS] rows, masses, sums, squares
    cdef double low = values[0], high = values[0], x, width, whole, gain, at
    cdef double mass = 0, total = 0, square = 0, left_rows = 0, left = 0, left_sum = 0, left_square = 0
    cdef Py_ssize_t i, b
    cdef Cut cut = Cut(-INFINITY, INFINITY)
    for i in range(n):
        low, high = min(low, values[i]), max(high, values[i])
    if not high - low > 1e-9:
        return cut
    width = (high - low) / (BINS - 0.123456789)  # so that no evenly spaced value is on an edge
    for b in range(BINS):
        rows[b] = masses[b] = sums[b] = squares[b] = 0
    for i in range(n):
        x = (values[i] - low) / width
        b = <Py_ssize_t> x
        rows[b] += 1
        masses[b] += weights[i]
        sums[b] += weights[i] * x
        squares[b] += weights[i] * x * x
    for b in range(BINS):
        mass, total, square = mass + masses[b], total + sums[b], square + squares[b]
    whole = side(mass, total, square, mass)
    for b in range(BINS - 1):
        left_rows, left = left_rows + rows[b], left + masses[b]
        left_sum, left_square = left_sum + sums[b], left_square + squares[b]
        if rows[b] == 0 or min(left_rows, n - left_rows) < min(SMALLEST_SIDE, n // 2):
            continue
        at = min(left / mass, 1 - 1e-9) * SHARES
        i = <Py_ssize_t> at
        gain = (side(left, left_sum, left_square, mass) - whole
                + side(mass - left, total - left_sum, square - left_square, mass)
                - mass * ((i + 1 - at) * GAUSSIAN_GAINS[i] + (at - i) * GAUSSIAN_GAINS[i + 1]))
        if gain > cut.gain + 1e-9 * mass:
            cut = Cut(gain, low + (b + 1) * width)
    return cut


cdef inline double side(double mass, double total, double square, double whole) noexcept nogil:
    """The log-likelihood of one side, up to a constant. No side counts as narrower than a bin."""
    cdef double variance = square / mass - (total / mass) ** 2 + 1
    return 0.5 * mass * log((mass / whole) ** 2 / variance)


cdef class _Cutter:
    """Finds the cuts of one class after another."""

    cdef const double[:, ::1] columns, axes
    cdef double[:, ::1] own, scatter, directions
    cdef double[::1] weights, values, spectrum, work
    cdef Py_ssize_t[::1] members
    cdef uint8_t[:, ::1] sides
    cdef double[:, ::1] gains
    cdef Py_ssize_t size

    def __init__(self, columns, axes, Py_ssize_t n, int n_classes):
        m = len(axes)
        self.columns, self.axes, self.members = columns, axes, np.empty(n, np.intp)
        self.own, self.spectrum = np.empty((m, n + STRIP)), np.empty(m)
        self.work = np.empty(m * m + 8)
        self.scatter, self.directions = np.empty((2, m, m))
        self.weights, self.values = np.zeros((2, n + STRIP))
        self.sides = np.zeros((KINDS, n), np.uint8)
        self.gains = np.full((n_classes, KINDS), -np.inf)

    cdef void keep_if_better(self, int k, int kind, Cut cut) noexcept nogil:
        cdef Py_ssize_t i
        if cut.gain > self.gains[k, kind]:
            self.gains[k, kind] = cut.gain
            for i in range(self.size):
                self.sides[kind, self.members[i]] = self.values[i] > cut.threshold

    cdef void along_columns(self, int k) noexcept nogil:
        cdef Py_ssize_t i, j
        for j in range(self.columns.shape[0]):
            for i in range(self.size):
                self.values[i] = self.columns[j, self.members[i]]
            self.keep_if_better(k, 0, best_cut(&self.values[0], &self.weights[0], self.size))

    cdef void find_axes(self) noexcept nogil:
        """Centre the class's points, and find their principal axes."""
        cdef Py_ssize_t i, a, b, m = self.axes.shape[0]
        cdef double mass = 0, total
        for i in range(self.size):
            mass += self.weights[i]
        for a in range(m):
            total = 0
            for i in range(self.size):
                self.own[a, i] = self.axes[a, self.members[i]]
                total += self.weights[i] * self.own[a, i]
            for i in range(self.size):
                self.own[a, i] -= total / mass
                self.values[i] = self.weights[i] * self.own[a, i]
            memset(&self.own[a, self.size], 0, STRIP * sizeof(double))
            for b in range(a + 1):
                total = 0
                add_dot(&total, &self.values[0], &self.own[b, 0], self.size)
                self.scatter[a, b] = self.scatter[b, a] = total
        eigen(&self.scatter[0, 0], &self.spectrum[0], &self.directions[0, 0], m, &self.work[0])

    cdef void along_axes(self, int k) noexcept nogil:
        cdef Py_ssize_t a, b, m = self.axes.shape[0]
        cdef Cut cut
        self.find_axes()
        for a in range(max(0, m - self.size + 1), m):
            memset(&self.values[0], 0, self.size * sizeof(double))
            for b in range(m):
                add_scaled(&self.values[0], self.directions[a, b], &self.own[b, 0], self.size)
            cut = best_cut(&self.values[0], &self.weights[0], self.size)
            self.keep_if_better(k, 1, cut)
        if self.spectrum[m - 1] > 0:  # the longest axis came last
            self.keep_if_better(k, 2, Cut(cut.gain, 0))


def cuts(columns, axes, const double[::1] weights, const int32_t[::1] labels, int n_classes,
         Stop stop):
    """Three ways to cut each class in two. Rows labelled -1 are left out.

    They are the best cut along one of the `columns`, the best along one of the class's own
    principal axes in the space of `axes`, and the halving of its longest axis. Both arrays are
    column by row. Returns the gains (K, 3), which are -inf where there is no such cut, and for
    each kind the side (3, n) of every row in the cut of its own class.
    """
    cdef Py_ssize_t i, n = weights.shape[0]
    cdef int k
    if labels.shape[0] != n or min(columns.shape[1], axes.shape[1]) < n or not len(axes):
        raise ValueError("There must be a point and a label for each weight.")
    cdef _Cutter cutter = _Cutter(columns, axes, n, n_classes)
    with nogil:
        pass_turn()
        for k in range(n_classes):
            cutter.size = 0
            for i in range(n):
                if labels[i] == k and weights[i] > 0:
                    cutter.members[cutter.size], cutter.weights[cutter.size] = i, weights[i]
                    cutter.size += 1
            if cutter.size > 1 and not stop.requested():
                cutter.along_columns(k)
                cutter.along_axes(k)
        await_turn()
    stop.check()
    return cutter.gains.base, cutter.sides.base.view(bool)


def removals(const double[:, ::1] probabilities, const double[::1] weights):
    """Each row's likeliest class; what the log-likelihood loses if each class goes and the others
    stay as they are; and the weight (K, K) of each class's rows that would go to each other one.
    """
    cdef Py_ssize_t i, k, best, second, n = probabilities.shape[0], K = probabilities.shape[1]
    cdef int32_t[::1] labels = np.empty(n, np.int32)
    cdef double[::1] losses = np.zeros(K), sizes = np.zeros(K)
    cdef double[:, ::1] heirs = np.zeros((K, K))
    cdef const double* t
    cdef double others, total = 0
    if weights.shape[0] != n:
        raise ValueError("There must be a weight for each row.")
    with nogil:
        for i in range(n):
            t, best, second, others = &probabilities[i, 0], 0, -1, 0
            for k in range(1, K):
                best = k if t[k] > t[best] else best
            for k in range(K):
                sizes[k] += weights[i] * t[k]
                if k != best and t[k] > 0:
                    others += t[k]  # since 1 - t[best] is 0 long before they vanish
                    second = k if second < 0 or t[k] > t[second] else second
                    losses[k] -= weights[i] * (log1p(-min(t[k], 0.5)) if t[k] > 1e-8 else -t[k])
            losses[best] -= weights[i] * log(max(others, 1 - t[best], 1e-300))
            heirs[best, best if second < 0 else second] += weights[i]
            labels[i], total = best, total + weights[i]
        for k in range(K):
            losses[k] += total * log1p(-min(sizes[k] / total, 1 - 1e-12))
    return labels.base, losses.base, heirs.base
