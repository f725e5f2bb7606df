"""The class proportions, as a factor of the density like any other."""

from mixmodpy.families._kernel cimport EMPTY_CLASS, OK, Kernel, Status, floored_log
from mixmodpy.numerics.simd cimport CHUNK, add_constant, add_sum

# A class that holds less than this share of the weight has no rows left to estimate it from.
cdef double EMPTY = 1e-12


cdef class ProportionsKernel(Kernel):
    """Theta: the proportions, then their logarithms. Statistics: the class sizes."""

    def __init__(self, int n_classes, bint equal):
        self.n_classes = self.n_statistics = n_classes
        self.n_theta = 2 * n_classes
        self.equal = equal

    cdef Status prepare(self, double* theta, double* scratch) noexcept nogil:
        cdef int k
        for k in range(self.n_classes):
            theta[self.n_classes + k] = floored_log(theta[k])
        return OK

    cdef void add_log_density(self, const double* theta, Py_ssize_t start, int size,
                              double* log_density, double* scratch) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.n_classes):
            add_constant(log_density + k * CHUNK, theta[self.n_classes + k], size)

    cdef void accumulate(self, const double* theta, Py_ssize_t start, int size,
                         const double* weights, double* statistics, double* scratch) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.n_classes):
            add_sum(statistics + k, weights + k * CHUNK, size)

    cdef Status update(self, const double* statistics, double* theta,
                       double* scratch) noexcept nogil:
        cdef double total = 0
        cdef int k
        for k in range(self.n_classes):
            total += statistics[k]
        for k in range(self.n_classes):
            if not statistics[k] > EMPTY * total:
                return EMPTY_CLASS
            theta[k] = 1.0 / self.n_classes if self.equal else statistics[k] / total
        return OK
