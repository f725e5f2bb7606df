"""Counts that are independent Poisson variables within a class."""

from mixmodpy.model._kernel cimport OK, Kernel, Status, floored_log
from mixmodpy.numerics.simd cimport CHUNK, add_dot, add_scaled


cdef class PoissonKernel(Kernel):
    """Theta: rates (K, d), then their logarithms. Statistics: sums of counts, then of rows."""

    cdef const double[:, ::1] counts, observed
    cdef const double[::1] log_factorials
    cdef Py_ssize_t d, block

    def __init__(self, tallies, int n_classes):
        self.counts, self.observed, self.log_factorials = tallies
        self.n_classes, self.d = n_classes, self.counts.shape[0]
        self.block = n_classes * self.d
        self.n_theta = self.n_statistics = 2 * self.block

    cdef Status prepare(self, double* theta, double* scratch) noexcept nogil:
        cdef Py_ssize_t cell
        for cell in range(self.block):
            theta[self.block + cell] = floored_log(theta[cell])
        return OK

    cdef void add_log_density(self, const double* theta, Py_ssize_t start, int size,
                              double* log_density, double* scratch) noexcept nogil:
        cdef Py_ssize_t k, j
        cdef double* out
        for k in range(self.n_classes):
            out = log_density + k * CHUNK
            add_scaled(out, -1, &self.log_factorials[start], size)
            for j in range(self.d):
                add_scaled(out, theta[self.block + k * self.d + j], &self.counts[j, start], size)
                add_scaled(out, -theta[k * self.d + j], &self.observed[j, start], size)

    cdef void accumulate(self, const double* theta, Py_ssize_t start, int size,
                         const double* weights, double* statistics, double* scratch) noexcept nogil:
        cdef Py_ssize_t k, j
        cdef double* total
        for k in range(self.n_classes):
            for j in range(self.d):
                total = statistics + k * self.d + j
                add_dot(total, weights + k * CHUNK, &self.counts[j, start], size)
                add_dot(total + self.block, weights + k * CHUNK, &self.observed[j, start], size)

    cdef Status update(self, const double* statistics, double* theta,
                       double* scratch) noexcept nogil:
        cdef Py_ssize_t cell
        for cell in range(self.block):
            if statistics[self.block + cell] > 0:
                theta[cell] = max(statistics[cell], 0) / statistics[self.block + cell]
        return OK

    cdef void centre(self, double* theta, int k, Py_ssize_t row, double pull) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(self.d):
            theta[k * self.d + j] += (
                pull * self.observed[j, row] * (self.counts[j, row] - theta[k * self.d + j]))
