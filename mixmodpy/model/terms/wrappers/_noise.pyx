"""A law for continuous columns, beside classes that are uniform on them."""

from libc.stdint cimport int64_t
from libc.string cimport memcpy, memset

from mixmodpy.model._kernel cimport Kernel, Status
from mixmodpy.model.terms._wrapper cimport Wrapper
from mixmodpy.numerics.simd cimport CHUNK, add_scaled, round_up


cdef class NoiseKernel(Wrapper):
    """`places` gives each class's number in the inner kernel, or -1 for noise."""

    cdef const int64_t[::1] places
    cdef const double[::1] uniform
    cdef Py_ssize_t per_chunk

    def __init__(self, Kernel inner, places, uniform):
        self.wrap(inner, 0)
        self.places, self.uniform, self.n_classes = places, uniform, len(places)
        self.at_work, self.per_chunk = round_up(self.at_work, 8), round_up(inner.n_classes, 4) * CHUNK
        self.n_scratch = self.at_work + self.per_chunk

    cdef void add_log_density(self, const double* theta, Py_ssize_t start, int size,
                              double* log_density, double* scratch) noexcept nogil:
        cdef double* own = scratch + self.at_work
        cdef Py_ssize_t k
        memset(own, 0, self.per_chunk * sizeof(double))
        self.inner.add_log_density(theta, start, size, own, scratch)
        for k in range(self.n_classes):
            if self.places[k] < 0:
                add_scaled(log_density + k * CHUNK, 1, &self.uniform[start], size)
            else:
                add_scaled(log_density + k * CHUNK, 1, own + self.places[k] * CHUNK, size)

    cdef void accumulate(self, const double* theta, Py_ssize_t start, int size,
                         const double* weights, double* statistics, double* scratch) noexcept nogil:
        cdef double* own = scratch + self.at_work
        cdef Py_ssize_t k
        for k in range(self.n_classes):
            if self.places[k] >= 0:
                memcpy(own + self.places[k] * CHUNK, weights + k * CHUNK, CHUNK * sizeof(double))
        self.inner.accumulate(theta, start, size, own, statistics, scratch)

    cdef Status update(self, const double* statistics, double* theta,
                       double* scratch) noexcept nogil:
        return self.inner.update(statistics, theta, scratch)

    cdef void centre(self, double* theta, int k, Py_ssize_t row, double pull) noexcept nogil:
        if self.places[k] >= 0:
            self.inner.centre(theta, self.places[k], row, pull)
