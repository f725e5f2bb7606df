"""The kernel of a law that is written in Python. It takes the GIL for each chunk."""

import _thread

import numpy as np

from libc.math cimport NAN

from mixmodpy.model._kernel cimport OK, SINGULAR, Kernel, Status
from mixmodpy.numerics.simd cimport CHUNK


cdef class CustomKernel(Kernel):
    """`steps` is a custom.Steps. The loop cannot raise, so an error ends the run as degenerate."""

    cdef object steps

    def __init__(self, steps, int n_classes, Py_ssize_t n_theta, Py_ssize_t n_statistics):
        self.steps, self.n_classes = steps, n_classes
        self.n_theta, self.n_statistics = n_theta, n_statistics

    cdef object call(self, method, const double* theta, tuple arguments):
        try:
            with np.errstate(all="ignore"):
                return method(view(theta, self.n_theta), *arguments)
        except KeyboardInterrupt:
            _thread.interrupt_main()
        except (ArithmeticError, np.linalg.LinAlgError):
            pass
        return NAN

    cdef void add_log_density(self, const double* theta, Py_ssize_t start, int size,
                              double* log_density, double* scratch) noexcept nogil:
        with gil:
            values = view(log_density, self.n_classes * CHUNK).reshape(-1, CHUNK)[:, :size]
            before, values[:] = values.copy(), NAN
            values[:] = before + self.call(self.steps.log_densities, theta, (start, size))

    cdef void accumulate(self, const double* theta, Py_ssize_t start, int size,
                         const double* weights, double* statistics, double* scratch) noexcept nogil:
        with gil:
            own = view(weights, self.n_classes * CHUNK).reshape(-1, CHUNK)[:, :size]
            sums = view(statistics, self.n_statistics)
            before, sums[:] = sums.copy(), NAN
            sums[:] = before + self.call(self.steps.statistics, theta, (start, own.T))

    cdef Status update(self, const double* statistics, double* theta,
                       double* scratch) noexcept nogil:
        with gil:
            sums = view(statistics, self.n_statistics).copy()
            values = view(theta, self.n_theta)
            values[:] = self.call(self.steps.updated, theta, (sums,))
            return OK if np.isfinite(values).all() else SINGULAR

    cdef void centre(self, double* theta, int k, Py_ssize_t row, double pull) noexcept nogil:
        with gil:
            values = view(theta, self.n_theta)
            values[:] = self.call(self.steps.centred, theta, (k, row, pull))


cdef object view(const double* values, Py_ssize_t size):
    cdef double[::1] window = <double[:size]> <double*> values
    return np.asarray(window)
