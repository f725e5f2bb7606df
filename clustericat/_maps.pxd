cimport cython
from libc.stdint cimport int32_t, int64_t, uint64_t

from clustericat._block cimport Block, Linked
from mixmodpy.engine._threads cimport Stop
from mixmodpy.numerics.random cimport Stream


cdef struct Effort:
    double most_maps  # up to this many, every delta is tried
    int n_walks  # of Metropolis-Hastings, otherwise
    bint polish  # whether a last walk starts from the best delta
    int patience  # a walk ends after this many proposals without a better delta
    int n_iter  # of the local EM, for each delta


@cython.final
cdef class BlockFitter:
    cdef const int32_t[:, ::1] codes
    cdef Stop stop
    cdef Py_ssize_t n_levels, n_cells, n_agreeing
    cdef double total, disagreeing, independence
    cdef int32_t[::1] answers, cell_in_slot, agreeing, crossing
    cdef int64_t[::1] slot_of_cell
    cdef uint64_t[::1] keys, key_of_cell
    cdef double[::1] cell_weights, level_counts, margins, linked_counts, pair_scores
    cdef double[:, ::1] spare_values
    cdef int32_t[:, ::1] spare_maps
    cdef Linked linked

    cdef void gather(self, const Block* block, const double* weights) noexcept nogil
    cdef void count_levels(self, const Block* block) noexcept nogil
    cdef void match(self, const Block* block) noexcept nogil
    cdef double score(self, const Block* block) noexcept nogil
    cdef void iterate(self, Block* block, int n_iter) noexcept nogil
    cdef void restart(self, Block* block) noexcept nogil
    cdef double fit_maps(self, Block* block, int n_iter, double rival) noexcept nogil
    cdef Block spare(self, const Block* block, int number) noexcept nogil
    cdef double try_all(self, Block* block, double best, Effort effort) noexcept nogil
    cdef void draw_maps(self, Block* block, double power, Stream* stream) noexcept nogil
    cdef double walk(self, Block* block, double best, double power, Effort effort,
                     Stream* stream) noexcept nogil
    cdef double evaluate(self, const Block* block, const double* weights) noexcept nogil
    cdef double search(self, Block* block, double best, Effort effort,
                       Stream* stream) noexcept nogil
