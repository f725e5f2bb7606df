from libc.stdint cimport int32_t, int64_t

from mixmodpy.model._kernel cimport Kernel


cdef extern from "mixmodpy/model/terms/traits/traits.h" nogil:
    ctypedef struct Belief:
        int q, size
        double* mean
        double* spread
        double* sum
        double* product
        double* correction
        double* work

    ctypedef struct Item:
        const double* upper
        const double* lower
        const double* loadings
        double scale, intercept, factor
        int closed, logistic
        double* site
        double* slopes


# How a response is seen, as in cells.py.
cdef enum:
    EXACT, PROBIT, LOGIT


cdef class IntegralKernel(Kernel):
    cdef const int32_t[:, ::1] codes
    cdef const double[::1] entries, node_weights
    cdef const double[:, ::1] nodes
    cdef const int64_t[::1] entry_starts, base_starts, links, closed
    cdef int64_t[::1] sum_starts, ranks
    cdef int q, n_passes
    cdef Py_ssize_t n_responses, n_intervals, n_bases, n_moments, per_class
    cdef Py_ssize_t at_loadings, at_scales, at_increments, at_scaled
    cdef Py_ssize_t at_ends, at_bases, at_sites, at_nodes, at_classes, class_rows

    cdef void gather(self, const double* theta, Py_ssize_t start, int size,
                     double* scratch) noexcept nogil
    cdef Belief belief(self, Py_ssize_t k, int size, double* scratch) noexcept nogil
    cdef Item item(self, const double* theta, Py_ssize_t k, Py_ssize_t r,
                   double* scratch) noexcept nogil
    cdef void approximate(self, const double* theta, Py_ssize_t k, Belief belief,
                          double* scratch) noexcept nogil
    cdef void integrate(self, const double* theta, Py_ssize_t k, Belief belief,
                        double* scratch) noexcept nogil


cdef inline Py_ssize_t lower_at(Py_ssize_t a, Py_ssize_t b) noexcept nogil:
    """The place of entry (a, b) of a symmetric matrix that is kept as its lower triangle."""
    return a * (a + 1) // 2 + b if a >= b else b * (b + 1) // 2 + a
