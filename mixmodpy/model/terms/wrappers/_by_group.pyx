"""Any law, with parameters of their own in each group of rows."""

from libc.stdint cimport int32_t
from libc.string cimport memcpy, memset

from mixmodpy.model._kernel cimport Factor, Kernel, Product, Status
from mixmodpy.numerics.simd cimport CHUNK, STRIP, round_up


cdef class ByGroupKernel(Product):
    """A kernel for each group. Each is bound to all the rows, and sees only those of its group.

    Theta: the parameters of each group, end to end, then each kernel's own theta, which starts
    with a copy of them. Rows may come in any order, but cost least when sorted by group.
    """

    cdef const int32_t[::1] groups
    cdef Py_ssize_t n_own, at_chunk, per_chunk

    def __init__(self, kernels, groups, Py_ssize_t n_parameters):
        super().__init__(kernels)
        self.groups, self.n_own = groups, n_parameters
        for g in range(self.n_factors):
            self.factors[g].theta += self.n_factors * n_parameters
        self.n_theta += self.n_factors * n_parameters
        self.at_chunk, self.per_chunk = self.n_scratch, round_up(self.n_classes, 4) * CHUNK
        self.n_scratch += self.per_chunk + 2 * self.n_factors

    def hurry(self):
        for kernel in self.kernels:
            kernel.hurry()

    cdef void hand_out(self, double* theta) noexcept nogil:
        cdef Py_ssize_t g
        for g in range(self.n_factors):
            memcpy(theta + self.factors[g].theta, theta + g * self.n_own,
                   self.n_own * sizeof(double))

    cdef void take_back(self, double* theta) noexcept nogil:
        cdef Py_ssize_t g
        for g in range(self.n_factors):
            memcpy(theta + g * self.n_own, theta + self.factors[g].theta,
                   self.n_own * sizeof(double))

    cdef Status prepare(self, double* theta, double* scratch) noexcept nogil:
        self.hand_out(theta)
        cdef Status status = Product.prepare(self, theta, scratch)
        self.take_back(theta)
        return status

    cdef void add_log_density(self, const double* theta, Py_ssize_t start, int size,
                              double* log_density, double* scratch) noexcept nogil:
        """Each kernel gets the whole strips of the chunk that its group's rows span."""
        cdef double* own = scratch + self.at_chunk
        cdef double* spans = own + self.per_chunk
        cdef Py_ssize_t g, i, k, first, last
        cdef Factor f
        memset(spans, 0, 2 * self.n_factors * sizeof(double))
        for i in range(size):
            g = self.groups[start + i]
            if spans[2 * g + 1] == 0:
                spans[2 * g] = i - i % STRIP
            spans[2 * g + 1] = i + 1
        for g in range(self.n_factors):
            f, first, last = self.factors[g], <int> spans[2 * g], <int> spans[2 * g + 1]
            if last == 0:
                continue
            memset(own, 0, self.per_chunk * sizeof(double))
            (<Kernel> f.kernel).add_log_density(
                theta + f.theta, start + first, last - first, own, scratch + f.scratch)
            for k in range(self.n_classes):
                for i in range(first, last):
                    if self.groups[start + i] == g:
                        log_density[k * CHUNK + i] += own[k * CHUNK + i - first]

    cdef void accumulate(self, const double* theta, Py_ssize_t start, int size,
                         const double* weights, double* statistics, double* scratch) noexcept nogil:
        cdef double* own = scratch + self.at_chunk
        cdef const double* spans = own + self.per_chunk
        cdef Py_ssize_t g, i, k, first, last
        cdef Factor f
        for g in range(self.n_factors):
            f, first, last = self.factors[g], <int> spans[2 * g], <int> spans[2 * g + 1]
            if last == 0:
                continue
            memset(own, 0, self.per_chunk * sizeof(double))
            for k in range(self.n_classes):
                for i in range(first, last):
                    if self.groups[start + i] == g:
                        own[k * CHUNK + i - first] = weights[k * CHUNK + i]
            (<Kernel> f.kernel).accumulate(theta + f.theta, start + first, last - first, own,
                                           statistics + f.statistics, scratch + f.scratch)

    cdef Status update(self, const double* statistics, double* theta,
                       double* scratch) noexcept nogil:
        cdef Status status = Product.update(self, statistics, theta, scratch)
        self.take_back(theta)
        return status

    cdef void centre(self, double* theta, int k, Py_ssize_t row, double pull) noexcept nogil:
        self.hand_out(theta)
        Product.centre(self, theta, k, row, pull)
        self.take_back(theta)
