"""Ordered levels: the probabilities of a multinomial kernel, from cuts and shifts."""

from libc.math cimport exp
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memset

from mixmodpy.model.terms._columnwise cimport ColumnwiseKernel, Problem
from mixmodpy.model._kernel cimport NOT_FINITE, Kernel, Status, floored_log
from mixmodpy.numerics.simd cimport round_up

cpdef enum:
    MOST_LEVELS = 128


cdef class OrdinalKernel(ColumnwiseKernel):
    """Theta: steps (K, levels - d) and shifts (K, d). A column's x is its steps, then its shift.

    Logit i is the shift less the steps up to the i-th.
    """

    cdef const int32_t[:, ::1] codes
    cdef const int64_t[::1] level_starts
    cdef Py_ssize_t n_levels, n_steps, width
    cdef double smoothing
    cdef bint cumulative

    def __init__(self, Kernel levels, layout, codes, level_starts, bint cumulative,
                 double smoothing):
        self.codes, self.level_starts = codes, level_starts
        self.cumulative, self.smoothing = cumulative, smoothing
        self.n_levels, self.width = level_starts[len(codes)], round_up(levels.n_classes, 4)
        self.n_steps = self.n_levels - len(codes)
        self.arrange(levels, levels.n_classes * self.n_levels, layout, True)
        if self.widest > MOST_LEVELS:
            raise ValueError(f"An ordinal column has at most {MOST_LEVELS} levels.")

    cdef Status prepare(self, double* theta, double* scratch) noexcept nogil:
        cdef Py_ssize_t k, j, h, m
        cdef double[MOST_LEVELS] tails
        cdef double* p
        for k in range(self.n_classes):
            for j in range(self.n_columns):
                m = self.level_starts[j + 1] - self.level_starts[j]
                p = theta + self.at_inner + k * self.n_levels + self.level_starts[j]
                self.distribute(theta + k * self.n_steps + self.level_starts[j] - j,
                                theta[self.shift_at(k, j)], m, p, tails)
                for h in range(m):
                    if not p[h] >= 0:  # as after a leap that crosses two cuts
                        return NOT_FINITE
        return self.inner.prepare(theta + self.at_inner, scratch)

    cdef inline Py_ssize_t shift_at(self, Py_ssize_t k, Py_ssize_t j) noexcept nogil:
        return self.n_classes * self.n_steps + k * self.n_columns + j

    cdef void distribute(self, const double* steps, double logit, Py_ssize_t m, double* p,
                         double* tails) noexcept nogil:
        """The probability of each level, and of all the levels above it."""
        cdef Py_ssize_t h
        cdef double top = 0, total = 0, above = 1, below = 0, odds
        if self.cumulative:
            for h in range(m - 1):
                logit -= steps[h]
                odds = exp(min(logit, 700))
                tails[h] = odds / (1 + odds)
                # The difference is taken in the tail that is small, where it is exact.
                p[h] = above - tails[h] if logit < 0 else 1 / (1 + odds) - below
                if h > 0 and steps[h] >= 0:
                    p[h] = max(p[h], 0)
                above, below = tails[h], 1 / (1 + odds)
            p[m - 1] = above
            return
        p[0] = 0
        for h in range(m - 1):
            logit -= steps[h]
            p[h + 1] = p[h] + logit
            top = max(top, p[h + 1])
        for h in reversed(range(m)):
            tails[h], p[h] = total, exp(p[h] - top)
            total += p[h]
        for h in range(m):
            tails[h], p[h] = tails[h] / total, p[h] / total

    cdef inline double count(self, Problem* problem, Py_ssize_t k, Py_ssize_t h) noexcept nogil:
        cdef Py_ssize_t at = (self.level_starts[problem.j] + h) * self.width + k
        return max(problem.statistics[at], 0) + self.smoothing / problem.q

    cdef double curved(self, Problem* problem, Py_ssize_t k, double* x, double* gradient,
                       double* information, double* work) noexcept nogil:
        """First in the m - 1 logits, and then by the chain rule."""
        cdef double[MOST_LEVELS] p, tails
        cdef Py_ssize_t i, l, m = problem.q, last = m - 1
        cdef double n = 0, above = 0, value = 0, slope, ratio, next_ratio
        self.distribute(x, x[last], m, p, tails)
        memset(information, 0, m * m * sizeof(double))
        for i in range(m):
            n += self.count(problem, k, i)
            value += self.count(problem, k, i) * floored_log(p[i])
            p[i] = max(p[i], 1e-100)
        for i in reversed(range(last)):
            if self.cumulative:
                slope = tails[i] * (1 - tails[i])
                ratio = self.count(problem, k, i) / p[i]
                next_ratio = self.count(problem, k, i + 1) / p[i + 1]
                gradient[i] = slope * (next_ratio - ratio)
                information[i * m + i] = (slope * slope * (ratio / p[i] + next_ratio / p[i + 1])
                                          - gradient[i] * (1 - 2 * tails[i]))
                if i + 1 < last:
                    information[i * m + i + 1] = information[(i + 1) * m + i] = (
                        -slope * tails[i + 1] * (1 - tails[i + 1]) * next_ratio / p[i + 1])
            else:
                above += self.count(problem, k, i + 1)
                gradient[i] = above - n * tails[i]
                for l in range(i + 1):
                    information[i * m + l] = information[l * m + i] = n * tails[i] * (1 - tails[l])
        # A step lowers its own logit and all later ones. The shift undoes the first step.
        for i in reversed(range(last - 1)):
            gradient[i] += gradient[i + 1]
            for l in range(last):
                information[i * m + l] += information[(i + 1) * m + l]
        for i in range(last):
            for l in reversed(range(last - 1)):
                information[i * m + l] += information[i * m + l + 1]
        gradient[last], information[m * m - 1] = gradient[0], information[0]
        for i in range(last):
            gradient[i] = -gradient[i]
            information[i * m + last] = information[last * m + i] = -information[i * m]
        return value

    cdef void centre(self, double* theta, int k, Py_ssize_t row, double pull) noexcept nogil:
        """The shift moves by how far the row's level lies above the middle of the class."""
        cdef double[MOST_LEVELS] p, tails
        cdef Py_ssize_t j, h, m
        for j in range(self.n_columns):
            h, m = self.codes[j, row], self.level_starts[j + 1] - self.level_starts[j]
            if h >= 0:
                tails[m - 1] = 0
                self.distribute(theta + k * self.n_steps + self.level_starts[j] - j,
                                theta[self.shift_at(k, j)], m, p, tails)
                theta[self.shift_at(k, j)] += (
                    pull * (1 - 2 * tails[h] - p[h]) * (3 if self.cumulative else 6.0 / m))
