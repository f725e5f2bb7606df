cimport cython
from libc.stdint cimport int32_t, int64_t

from clustericat._block cimport Block, Linked
from mixmodpy.model._kernel cimport Kernel


cdef struct Layout:
    # The blocks of one class. Block b holds columns[bounds[b]:bounds[b + 1]].
    int32_t* n_blocks
    int32_t* leaders
    int32_t* columns
    int32_t* bounds
    int32_t* maps


@cython.final
cdef class BlockKernel(Kernel):
    cdef Kernel multinomial
    cdef const int32_t[:, ::1] codes
    cdef const int64_t[::1] starts
    cdef int32_t[::1] given
    cdef int32_t* structure
    cdef int n_columns, width
    cdef bint has_gaps
    cdef Py_ssize_t n_levels, most_levels, n_slots, per_layout
    cdef Py_ssize_t at_tau, at_alpha, at_lifts, at_matches, at_linked, at_answers, at_rows

    cdef Layout layout(self, const int32_t* structure, Py_ssize_t k) noexcept nogil
    cdef void arrange(self, int32_t* structure, int k) noexcept nogil
    cdef Block block(self, const int32_t* structure, const double* theta, Py_ssize_t k,
                     int b) noexcept nogil
    cdef Py_ssize_t slot(self, Py_ssize_t k, const Block* block) noexcept nogil
    cdef Linked linked(self, const double* statistics, Py_ssize_t k,
                       const Block* block) noexcept nogil
    cdef void match(self, const Block* block, Py_ssize_t start, int size,
                    int32_t* crossings) noexcept nogil
    cdef void read_row(self, const Block* block, Py_ssize_t row, int32_t* answers) noexcept nogil
    cdef void update_block(self, Block* block, int k, const double* statistics,
                           double* scratch) noexcept nogil
