"""Multinomial columns in which some probabilities are fixed, or equal across the classes."""

from libc.math cimport isnan

from mixmodpy.model.terms._columnwise cimport ColumnwiseKernel, Problem
from mixmodpy.model._kernel cimport Kernel, floored_log
from mixmodpy.numerics.simd cimport round_up


cdef class HeldLevelsKernel(ColumnwiseKernel):
    """A column's x is the probabilities of its levels."""

    cdef Py_ssize_t width
    cdef double smoothing

    def __init__(self, Kernel levels, layout, double smoothing):
        self.width, self.smoothing = round_up(levels.n_classes, 4), smoothing
        self.arrange(levels, 0, layout, False)

    cdef inline double count(self, Problem* problem, Py_ssize_t k, Py_ssize_t c) noexcept nogil:
        return max(problem.statistics[c * self.width + k], 0) + self.smoothing / problem.q

    cdef double maximise(self, Problem* problem, double* x, double* work) noexcept nogil:
        """Tied levels share out what is not fixed, and each class's own levels what is left."""
        cdef Py_ssize_t k, c, m = problem.q, first = problem.first, n_open = 0
        cdef double left = 1, total = 0, value = 0, n
        cdef double* p
        cdef bint any_tied = problem.pooled
        for c in range(first, first + m):
            any_tied |= self.tied[c]
        if any_tied:
            for c in range(first, first + m):
                if not isnan(self.fixed[0, c]):
                    left -= self.fixed[0, c]
                else:
                    n_open += 1
                    for k in range(self.n_classes):
                        total += self.count(problem, k, c)
            for c in range(first, first + m):
                if (problem.pooled or self.tied[c]) and isnan(self.fixed[0, c]):
                    n = 0
                    for k in range(self.n_classes):
                        n += self.count(problem, k, c)
                    x[c - first] = left * (n / total if total > 0 else 1.0 / n_open)
                    for k in range(1, self.n_classes):
                        x[k * m + c - first] = x[c - first]
                    if problem.pooled:
                        value += n * floored_log(x[c - first])
        if problem.pooled:
            return value
        for k in range(self.n_classes):
            p, left, total, n_open = x + k * m - first, 1, 0, 0
            for c in range(first, first + m):
                if self.tied[c] or not isnan(self.fixed[k, c]):
                    left -= p[c]
                else:
                    total, n_open = total + self.count(problem, k, c), n_open + 1
            for c in range(first, first + m):
                n = self.count(problem, k, c)
                if not self.tied[c] and isnan(self.fixed[k, c]):
                    p[c] = max(left, 0) * (n / total if total > 0 else 1.0 / n_open)
                value += n * floored_log(p[c])
        return value
