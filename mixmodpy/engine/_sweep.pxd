from libc.stdint cimport int32_t, int64_t

from mixmodpy.engine._threads cimport Stop, Team
from mixmodpy.model._kernel cimport Kernel
from mixmodpy.model.latent._latent cimport Batch, LatentKernel, Weighting


cdef class Sweeper:
    cdef readonly Kernel kernel
    cdef public Stop stop
    cdef readonly double total_weight

    cdef void sweep(self, const double* theta, Weighting weighting, double* sums) noexcept nogil


cdef class TableSweeper(Sweeper):
    cdef Team team
    cdef LatentKernel latent
    cdef const double[::1] weights  # of the units
    cdef const int64_t[::1] unit_starts
    cdef int64_t[::1] batch_starts  # the first unit of each batch
    cdef const int32_t[::1] labels
    cdef bint labelled
    cdef Py_ssize_t n_rows, n_batches, segment_batches, n_segments
    cdef Py_ssize_t n_sums, per_member, per_chunk, at_values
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
    cdef Py_ssize_t cut_into_batches(self) except -1
    cdef Batch batch_at(self, Py_ssize_t number, double* workspace) noexcept nogil
    cdef void sweep_batch(self, Batch* batch, double* sums, double* scratch) noexcept nogil
    cdef void take_given(self, Batch* batch) noexcept nogil
    cdef void apply_labels(self, Batch* batch) noexcept nogil
    cdef void report(self, Batch* batch) noexcept nogil
