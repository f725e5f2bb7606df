from libc.stdint cimport int32_t, int64_t, uint8_t

from mixmodpy.model._kernel cimport Kernel
from mixmodpy.model.terms._wrapper cimport Wrapper


cdef struct Problem:
    # One column's M step.
    Py_ssize_t j, first, q  # the column, its first coordinate, and how many each class has
    bint pooled  # whether all classes are to share one law
    const double* statistics
    const double* theta  # as it was when the statistics were gathered


cdef class ColumnwiseKernel(Wrapper):
    cdef Py_ssize_t n_columns, widest
    cdef const int64_t[::1] starts, places, strides
    cdef const int32_t[:, :, ::1] owners
    cdef const int32_t[:, ::1] n_free
    cdef const double[:, ::1] fixed
    cdef const uint8_t[::1] logged, tied
    cdef const double[::1] lower, upper, sizes, penalties

    cdef void arrange(self, Kernel inner, Py_ssize_t at_inner, layout, bint by_newton) except *
    cdef double objective(self, Problem* problem, Py_ssize_t k, const double* x,
                          double* gradient) noexcept nogil
    cdef double curved(self, Problem* problem, Py_ssize_t k, double* x, double* gradient,
                       double* information, double* work) noexcept nogil
    cdef double maximise(self, Problem* problem, double* x, double* work) noexcept nogil
    cdef double solve(self, Py_ssize_t j, bint pooled, const double* statistics,
                      const double* theta, double* x, double* work) noexcept nogil
    cdef void place(self, Problem* problem, const double* values, double* x) noexcept nogil
    cdef double derivatives(self, Problem* problem, double* x, double* gradient,
                            double* information, double* work) noexcept nogil
    cdef bint differs(self, const double* theta, Py_ssize_t j) noexcept nogil
