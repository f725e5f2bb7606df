"""Gaussian means of which some are fixed, or equal across the classes."""

from libc.stdint cimport int64_t
from libc.string cimport memcpy, memset

from mixmodpy.model.terms.continuous._gaussian cimport ContinuousKernel
from mixmodpy.model._kernel cimport SINGULAR, Status
from mixmodpy.numerics._newton cimport newton_step
from mixmodpy.model.terms._wrapper cimport Wrapper


cdef class HeldMeansKernel(Wrapper):
    """A conditional M step: the means given the matrices, and then the matrices given the means.

    `owners` (K, d) numbers the free means, with -1 where `fixed` holds a value.
    """

    cdef ContinuousKernel normal
    cdef const int64_t[:, ::1] owners
    cdef const double[:, ::1] fixed
    cdef Py_ssize_t p

    def __init__(self, ContinuousKernel normal, owners, fixed):
        self.wrap(normal, 0)
        self.normal, self.owners, self.fixed, self.p = normal, owners, fixed, owners.max() + 1
        self.n_scratch += self.n_statistics + 3 * self.p * (self.p + 1) + 3 * normal.d

    cdef Status update(self, const double* statistics, double* theta,
                       double* scratch) noexcept nogil:
        cdef Py_ssize_t k, j, d = self.normal.d
        cdef double* centred = scratch + self.at_work
        cdef double* means = centred + self.n_statistics
        cdef double* shift = means + self.p
        cdef double* first
        cdef double target
        if not self.free_means(statistics, theta, means, shift):
            return SINGULAR
        # About the new means the residuals count as summing to 0, so the inner step keeps them.
        memcpy(centred, statistics, self.n_statistics * sizeof(double))
        for k in range(self.n_classes):
            first = centred + self.n_classes + k * self.normal.per_class
            for j in range(d):
                target = self.fixed[k, j] if self.owners[k, j] < 0 else means[self.owners[k, j]]
                shift[j], theta[k * d + j] = target - theta[k * d + j], target
            self.normal.add_outer(first + self.normal.first_to_second, -2, shift, first)
            self.normal.add_outer(first + self.normal.first_to_second, statistics[k], shift, shift)
            memset(first, 0, d * sizeof(double))
        return self.inner.update(centred, theta, scratch)

    cdef bint free_means(self, const double* statistics, const double* theta, double* means,
                         double* work) noexcept nogil:
        """Generalised least squares, about the present value of each free mean."""
        cdef Py_ssize_t k, a, b, at, d = self.normal.d, p = self.p
        cdef double* unit = work
        cdef double* column = unit + d
        cdef double* gap = column + d
        cdef double* gradient = gap + d
        cdef double* system = gradient + p
        cdef double* step = system + p * p
        cdef const double* first
        memset(work, 0, (3 * d + p + p * p) * sizeof(double))
        for k in range(self.n_classes):
            for a in range(d):
                if self.owners[k, a] >= 0:
                    means[self.owners[k, a]] = theta[k * d + a]
        for k in range(self.n_classes):
            first = statistics + self.n_classes + k * self.normal.per_class
            for a in range(d):
                at = self.owners[k, a]
                gap[a] = first[a] + statistics[k] * (
                    theta[k * d + a] - (self.fixed[k, a] if at < 0 else means[at]))
            for a in range(d):
                at = self.owners[k, a]
                if at >= 0:
                    unit[a] = 1
                    self.normal.solve(theta, k, unit, column)
                    unit[a] = 0
                    for b in range(d):
                        gradient[at] += column[b] * gap[b]
                        if self.owners[k, b] >= 0:
                            system[at * p + self.owners[k, b]] += statistics[k] * column[b]
        if newton_step(system, gradient, step, p, step + p) < 0:
            return False
        for a in range(p):
            means[a] += step[a]
        return True
