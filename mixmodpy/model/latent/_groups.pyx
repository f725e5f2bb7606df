"""Class proportions of their own in each group of rows."""

from libc.stdint cimport int32_t

from mixmodpy.model._kernel cimport OK, Status, floored_log
from mixmodpy.model.latent._proportions cimport ProportionsKernel
from mixmodpy.numerics.simd cimport CHUNK


cdef class GroupProportionsKernel(ProportionsKernel):
    """Theta: the class shares, the proportions (K, G), then their logarithms.

    Statistics: the class sizes, then those in each group, (K, G).
    """

    cdef const int32_t[::1] groups
    cdef Py_ssize_t n_groups, block

    def __init__(self, noise, groups, int n_groups):
        super().__init__(noise)
        cdef int n_classes = self.n_classes
        self.groups, self.n_groups = groups, n_groups
        self.block = <Py_ssize_t> n_classes * n_groups
        self.n_theta, self.n_statistics = n_classes + 2 * self.block, n_classes + self.block

    cdef Status prepare(self, double* theta, double* scratch) noexcept nogil:
        cdef Py_ssize_t cell
        for cell in range(self.n_classes, self.n_classes + self.block):
            theta[self.block + cell] = floored_log(theta[cell])
        return OK

    cdef void add_log_density(self, const double* theta, Py_ssize_t start, int size,
                              double* log_density, double* scratch) noexcept nogil:
        cdef const double* logs = theta + self.n_classes + self.block
        cdef Py_ssize_t i, k
        for k in range(self.n_classes):
            for i in range(size):
                log_density[k * CHUNK + i] += logs[k * self.n_groups + self.groups[start + i]]

    cdef void accumulate(self, const double* theta, Py_ssize_t start, int size,
                         const double* weights, double* statistics, double* scratch) noexcept nogil:
        cdef double* sizes = statistics + self.n_classes
        cdef Py_ssize_t i, k
        ProportionsKernel.accumulate(self, theta, start, size, weights, statistics, scratch)
        for i in range(size):
            for k in range(self.n_classes):
                sizes[k * self.n_groups + self.groups[start + i]] += weights[k * CHUNK + i]

    cdef Status update(self, const double* statistics, double* theta,
                       double* scratch) noexcept nogil:
        """A class may be absent from a group. A group that a sample lacks gets the shares of all."""
        cdef Status status = ProportionsKernel.update(self, statistics, theta, scratch)
        cdef Py_ssize_t g, k, at, K = self.n_classes
        cdef double total
        for g in range(self.n_groups):
            total = 0
            for k in range(K):
                total += statistics[K + k * self.n_groups + g]
            for k in range(K):
                at = K + k * self.n_groups + g
                theta[at] = statistics[at] / total if total > 0 else theta[k]
        return status
