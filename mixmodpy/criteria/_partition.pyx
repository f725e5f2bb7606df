"""The integrated complete-data likelihood of independent columns, and its climb over partitions.

Marbac and Sedki (2017), sections 2.3 and 3, and Marbac, Sedki and Patin (2020) for counts and
levels. The priors are Jeffreys' for proportions and levels, Gamma(1, 1) for a rate, and for a
Gaussian column sigma² ~ IG(1/2, 1/2) with mu | sigma² ~ N(0, sigma² / 0.01).
"""

import numpy as np

from libc.math cimport M_PI, isnan, lgamma, log
from libc.stdint cimport int32_t, int64_t

from mixmodpy.engine._threads cimport Stop

cdef double VAGUE = 0.01


cdef class Partition:
    """Rows in classes, with each class's sums. Class K holds all the rows.

    `values` is row by column: the Gaussian columns, centred and in the prior's units, then the
    counts, then the codes of levels, with NaN where missing. A column's sums are its weight and
    then its two moments, its total, or the weight of each level.
    """

    cdef const double[:, ::1] values
    cdef const double[::1] weights
    cdef const int64_t[::1] starts
    cdef double[:, ::1] sums
    cdef double[::1] sizes
    cdef int32_t[::1] classes
    cdef Py_ssize_t n_classes, n_gaussian, n_numeric

    def __init__(self, values, weights, Py_ssize_t n_gaussian, Py_ssize_t n_counts, n_levels,
                 labels, Py_ssize_t n_classes):
        widths = [3] * n_gaussian + [2] * n_counts + [1 + m for m in n_levels]
        self.values, self.weights, self.n_classes = values, weights, n_classes
        self.n_gaussian, self.n_numeric = n_gaussian, n_gaussian + n_counts
        self.starts = np.cumsum([0, *widths], dtype=np.int64)
        self.sums, self.sizes = np.zeros((n_classes + 1, sum(widths))), np.zeros(n_classes + 1)
        self.classes = np.array(labels, np.int32)
        cdef Py_ssize_t i
        with nogil:
            for i in range(self.values.shape[0]):
                self.add(i, self.classes[i], self.weights[i])
        np.asarray(self.sums)[n_classes] = np.sum(self.sums, axis=0)

    @property
    def labels(self):
        return np.array(self.classes)

    cdef void add(self, Py_ssize_t i, Py_ssize_t k, double w) noexcept nogil:
        cdef Py_ssize_t j
        cdef double* sums
        cdef double x
        self.sizes[k] += w
        for j in range(self.values.shape[1]):
            x, sums = self.values[i, j], &self.sums[k, self.starts[j]]
            if not isnan(x):
                sums[0] += w
                if j >= self.n_numeric:
                    sums[1 + <Py_ssize_t> x] += w
                else:
                    sums[1] += w * x
                    if j < self.n_gaussian:
                        sums[2] += w * x * x

    cdef double evidence(self, Py_ssize_t k, Py_ssize_t j) noexcept nogil:
        """ln p of column j's values in class k, but for the ln y! of counts."""
        cdef const double* sums = &self.sums[k, self.starts[j]]
        cdef Py_ssize_t h, m = self.starts[j + 1] - self.starts[j] - 1
        cdef double total = 0
        if j < self.n_gaussian:
            return gaussian(sums[0], sums[1], sums[2])
        if j < self.n_numeric:
            return poisson(sums[0], sums[1])
        for h in range(m):
            total += lgamma(sums[1 + h] + 0.5) - lgamma(0.5)
        return total + lgamma(0.5 * m) - lgamma(sums[0] + 0.5 * m)

    cdef double joining(self, Py_ssize_t i, Py_ssize_t k, double w,
                        const int64_t[::1] columns) noexcept nogil:
        """How the evidence of class k changes if it gains weight w of row i."""
        cdef double total = rising(self.sizes[k] + 0.5, w), x, m
        cdef const double* s
        cdef Py_ssize_t at, j
        for at in range(columns.shape[0]):
            j = columns[at]
            x, s = self.values[i, j], &self.sums[k, self.starts[j]]
            if isnan(x):
                continue
            if j < self.n_gaussian:
                total += gaussian(s[0] + w, s[1] + w * x, s[2] + w * x * x)
                total -= gaussian(s[0], s[1], s[2])
            elif j < self.n_numeric:
                total += poisson(s[0] + w, s[1] + w * x) - poisson(s[0], s[1])
            else:
                m = self.starts[j + 1] - self.starts[j] - 1
                total += rising(s[1 + <Py_ssize_t> x] + 0.5, w) - rising(s[0] + 0.5 * m, w)
        return total

    def evidences(self):
        """ln p(z), and each column's ln p with a law for each class and with one law for all."""
        cdef Py_ssize_t k, j, K = self.n_classes
        cdef double[::1] apart = np.zeros(self.values.shape[1]), pooled = np.zeros(len(apart))
        cdef double classes = lgamma(0.5 * K) - lgamma(np.sum(self.sizes) + 0.5 * K)
        for k in range(K):
            classes += lgamma(self.sizes[k] + 0.5) - lgamma(0.5)
        for j in range(self.values.shape[1]):
            pooled[j] = self.evidence(K, j)
            for k in range(K):
                apart[j] += self.evidence(k, j)
        return classes, apart.base, pooled.base

    def improve(self, const int64_t[::1] rows, const int64_t[::1] columns, Stop stop):
        """Move each of these rows to its best class, given these columns. Returns how many moved."""
        cdef Py_ssize_t at, i, k, best, n_moved = 0
        cdef double w, top, gain
        with nogil:
            for at in range(rows.shape[0]):
                if stop.requested():
                    break
                i = rows[at]
                w, best = self.weights[i], self.classes[i]
                top = 1e-9 - self.joining(i, best, -w, columns)
                for k in range(self.n_classes):
                    if k != self.classes[i]:
                        gain = self.joining(i, k, w, columns)
                        if gain > top:
                            best, top = k, gain
                if best != self.classes[i]:
                    self.add(i, self.classes[i], -w)
                    self.add(i, best, w)
                    self.classes[i], n_moved = best, n_moved + 1
        stop.check()
        return n_moved


cdef inline double rising(double a, double w) noexcept nogil:
    """ln Γ(a + w) - ln Γ(a)."""
    return log(a) if w == 1 else -log(a - 1) if w == -1 else lgamma(a + w) - lgamma(a)


cdef inline double gaussian(double n, double first, double second) noexcept nogil:
    n = max(n, 0)
    cdef double scatter = 1 + max(second - first * first / (n + VAGUE), 0)
    return (lgamma(0.5 * (n + 1)) - 0.5 * (n + 1) * log(M_PI * scatter)
            + 0.5 * log(VAGUE / (n + VAGUE)))


cdef inline double poisson(double n, double total) noexcept nogil:
    return lgamma(total + 1) - (total + 1) * log(n + 1)
