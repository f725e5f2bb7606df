from libc.stdint cimport int32_t

from clustericat._draft cimport Draft, Layout, Tally
from mixmodpy.blocks._annealing cimport Given
from mixmodpy.engine._threads cimport Stop


cdef class Classes:
    cdef Stop stop
    cdef object completions
    cdef Given given
    cdef Layout layout
    cdef int n_classes, width, n_chunks
    cdef Py_ssize_t n_rows, n_levels
    cdef double total_weight, unit
    cdef const int32_t[:, ::1] codes, cells
    cdef double[::1] weights, ones
    cdef double[:, :, ::1] probabilities
    cdef double[:, ::1] chunk, log_table
    cdef int32_t[:, ::1] leaders, columns
    cdef int32_t[:, :, ::1] maps, crossings
    cdef int32_t[::1] n_blocks
    cdef int32_t[:, ::1] block_starts
    cdef double[:, ::1] counts, by_level
    cdef double[:, :, ::1] observed, linked, expected, log_lifts
    cdef double[:, ::1] free, free_counts
    cdef double[::1] totals

    cdef int chunk_size(self, int c) noexcept nogil
    cdef Draft block(self, int k, int b) noexcept nogil
    cdef void index_blocks(self, int k) noexcept nogil
    cdef void count(self) noexcept nogil
    cdef double maximise(self, double tol) noexcept nogil
    cdef void describe(self, double smoothing, double power) noexcept nogil
    cdef double expect(self, double smoothing, double power) noexcept nogil
