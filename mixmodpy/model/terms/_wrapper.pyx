"""A kernel that leaves the rows to another one, and has an M step of its own."""

from mixmodpy.model._kernel cimport Kernel, Status


cdef class Wrapper(Kernel):
    """Theta: any parameters of its own, then the inner kernel's. The statistics are the inner's."""

    cdef void wrap(self, Kernel inner, Py_ssize_t at_inner):
        self.inner, self.at_inner, self.n_classes = inner, at_inner, inner.n_classes
        self.n_theta, self.n_statistics = at_inner + inner.n_theta, inner.n_statistics
        self.n_scratch = self.at_work = inner.n_scratch

    cdef Status prepare(self, double* theta, double* scratch) noexcept nogil:
        return self.inner.prepare(theta + self.at_inner, scratch)

    cdef void begin(self, const double* theta, double* scratch) noexcept nogil:
        self.inner.begin(theta + self.at_inner, scratch)

    cdef void add_log_density(self, const double* theta, Py_ssize_t start, int size,
                              double* log_density, double* scratch) noexcept nogil:
        self.inner.add_log_density(theta + self.at_inner, start, size, log_density, scratch)

    cdef void accumulate(self, const double* theta, Py_ssize_t start, int size,
                         const double* weights, double* statistics, double* scratch) noexcept nogil:
        self.inner.accumulate(theta + self.at_inner, start, size, weights, statistics, scratch)

    cdef void finish(self, double* statistics, double* scratch) noexcept nogil:
        self.inner.finish(statistics, scratch)

    cdef double log_prior(self, const double* theta) noexcept nogil:
        return self.inner.log_prior(theta + self.at_inner)

    cdef void centre(self, double* theta, int k, Py_ssize_t row, double pull) noexcept nogil:
        self.inner.centre(theta + self.at_inner, k, row, pull)
