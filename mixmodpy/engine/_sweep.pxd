from libc.stdint cimport int32_t, int64_t, uint64_t

from mixmodpy.engine._threads cimport Stop, Team
from mixmodpy.families._kernel cimport Kernel


cpdef enum Algorithm:
    EM = 0
    CEM = 1
    SEM = 2

cdef enum:  # the totals that follow a kernel's statistics
    LOGLIK = 0
    COMPLETE_LOGLIK = 1
    ENTROPY = 2
    N_TOTALS = 3


cdef struct Weighting:
    # How class probabilities become the weights of the M step.
    Algorithm algorithm
    double power  # probabilities are raised to it and rescaled: 1, or less for annealing
    uint64_t seed
    bint accumulate  # false if only the totals are wanted


cdef class Sweeper:
    cdef readonly Kernel kernel
    cdef public Stop stop
    cdef readonly double total_weight

    cdef void sweep(self, const double* theta, Weighting weighting, double* sums) noexcept nogil


cdef class TableSweeper(Sweeper):
    cdef Team team
    cdef const double[::1] weights
    cdef const int32_t[::1] labels
    cdef bint labelled
    cdef Py_ssize_t n_rows, segment_rows, n_segments, n_sums, per_member, per_chunk
    cdef double* partial_sums
    cdef double* workspaces
    # The sweep under way.
    cdef const double* theta
    cdef Weighting weighting
    cdef Py_ssize_t next_segment
    cdef const double* given  # class probabilities, row by class, that replace the E step's
    cdef double given_extra  # added to each of those
    cdef double* out_probabilities
    cdef double* out_densities
    cdef int64_t* out_classes

    cdef void sweep_segment(self, Py_ssize_t segment, double* workspace) noexcept nogil
    cdef void sweep_chunk(self, Py_ssize_t start, int size, double* sums,
                          double* workspace) noexcept nogil
    cdef void take_given(self, double* values, const double* weights, Py_ssize_t start,
                         int size) noexcept nogil
    cdef void apply_labels(self, double* values, Py_ssize_t start, int size) noexcept nogil
    cdef void report(self, const double* values, const double* densities, Py_ssize_t start,
                     int size) noexcept nogil
    cdef void assign(self, double* values, const double* weights, Py_ssize_t start,
                     int size) noexcept nogil
