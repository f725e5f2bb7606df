"""A few categorical columns with a free table of their combinations in each class."""

from libc.stdint cimport int32_t
from libc.string cimport memset

from mixmodpy.model._kernel cimport OK, Kernel, Status, floored_log
from mixmodpy.numerics.simd cimport gather_cells, round_up, scatter_cells


cdef class JointKernel(Kernel):
    """A row shows a pattern, which allows one cell of the table, or several if it has gaps.

    Theta: the cells' probabilities (K, cells), then the patterns' and then their logarithms.
    Statistics: the patterns' weights. Those three are pattern by class, padded to `width`.
    Pattern 0 has no answer, and so no cells.
    """

    cdef const int32_t[:, ::1] patterns
    cdef const int32_t[::1] member_patterns, member_cells
    cdef Py_ssize_t n_cells, width, at_patterns, at_logs
    cdef double smoothing

    def __init__(self, patterns, member_patterns, member_cells, int n_classes, double smoothing):
        self.patterns, self.smoothing = patterns, smoothing
        self.member_patterns, self.member_cells = member_patterns, member_cells
        self.n_classes, self.width = n_classes, round_up(n_classes, 4)
        self.n_cells = self.n_scratch = member_cells.max() + 1
        self.n_statistics = (member_patterns.max() + 1) * self.width
        self.at_patterns = n_classes * self.n_cells
        self.at_logs = self.at_patterns + self.n_statistics
        self.n_theta = self.at_logs + self.n_statistics

    cdef Status prepare(self, double* theta, double* scratch) noexcept nogil:
        cdef Py_ssize_t k, i
        memset(theta + self.at_patterns, 0, 2 * self.n_statistics * sizeof(double))
        for k in range(self.n_classes):
            for i in range(self.member_cells.shape[0]):
                theta[self.at_patterns + self.member_patterns[i] * self.width + k] += (
                    theta[k * self.n_cells + self.member_cells[i]])
        for i in range(self.width, self.n_statistics):
            theta[self.at_logs + i] = floored_log(theta[self.at_patterns + i])
        return OK

    cdef void add_log_density(self, const double* theta, Py_ssize_t start, int size,
                              double* log_density, double* scratch) noexcept nogil:
        gather_cells(log_density, theta + self.at_logs, &self.patterns[start, 0], 1, self.width, size)

    cdef void accumulate(self, const double* theta, Py_ssize_t start, int size,
                         const double* weights, double* statistics, double* scratch) noexcept nogil:
        scatter_cells(statistics, weights, &self.patterns[start, 0], 1, self.width, size)

    cdef Status update(self, const double* statistics, double* theta,
                       double* scratch) noexcept nogil:
        """Each pattern's weight is shared among its cells, in proportion to their probabilities."""
        cdef Py_ssize_t k, i, at, cell
        cdef double* p
        cdef double total, share
        for k in range(self.n_classes):
            p, total = theta + k * self.n_cells, self.smoothing
            for cell in range(self.n_cells):
                scratch[cell] = self.smoothing / self.n_cells
            for i in range(self.member_cells.shape[0]):
                at, cell = self.member_patterns[i] * self.width + k, self.member_cells[i]
                share = max(statistics[at], 0) * (
                    (p[cell] + 1e-200) / (theta[self.at_patterns + at] + 1e-200))
                scratch[cell] += share
                total += share
            for cell in range(self.n_cells if total > 0 else 0):
                p[cell] = scratch[cell] / total
        return OK

    cdef double log_prior(self, const double* theta) noexcept nogil:
        cdef Py_ssize_t i
        cdef double total = 0
        for i in range(self.at_patterns if self.smoothing > 0 else 0):
            total += floored_log(theta[i])
        return total * self.smoothing / self.n_cells

    cdef void centre(self, double* theta, int k, Py_ssize_t row, double pull) noexcept nogil:
        cdef double* p = theta + k * self.n_cells
        cdef Py_ssize_t i, n_allowed = 0
        for i in range(self.member_cells.shape[0]):
            n_allowed += self.member_patterns[i] == self.patterns[row, 0]
        for i in range(self.n_cells if n_allowed else 0):
            p[i] *= 1 - pull
        for i in range(self.member_cells.shape[0]):
            if self.member_patterns[i] == self.patterns[row, 0]:
                p[self.member_cells[i]] += pull / n_allowed
