from libc.stdint cimport int32_t, uint64_t

from comodes._counts cimport Ranked, Size
from comodes._evidence cimport Evidence
from mixmodpy.numerics.random cimport Stream


cdef struct Block:
    int32_t* columns
    int32_t* cells  # for each unit, the number of its crossing
    int n_columns, n_cells
    Size size
    double score  # NaN until it is needed


cdef class Partition:
    cdef Block* blocks
    cdef int n_blocks, n_columns, n_units, n_classes, width, min_blocks
    cdef int32_t[:, ::1] codes, storage
    cdef int32_t[::1] block_of, slots
    cdef const double[::1] n_levels, log_levels
    cdef const double[:, ::1] shares
    cdef double[::1] counts, odds
    cdef uint64_t[::1] keys
    cdef Ranked* ranked
    cdef Evidence evidence

    cdef void cross(self, Block* block) noexcept nogil
    cdef void cross_by_hash(self, Block* block) noexcept nogil
    cdef void count(self, const Block* block) noexcept nogil
    cdef Py_ssize_t rank(self, const Block* block, int k) noexcept nogil
    cdef double score(self, Block* block) noexcept nogil
    cdef void forget_scores(self) noexcept nogil
    cdef void move_column(self, Stream* stream) noexcept nogil
    cdef void move_pair(self, Stream* stream) noexcept nogil
    cdef void send(self, int moved, int target, Stream* stream) noexcept nogil
    cdef void split(self, int one, int other, Stream* stream) noexcept nogil
    cdef void merge(self, int first, int second, Stream* stream) noexcept nogil
    cdef void swap(self, int one, int other, Stream* stream) noexcept nogil
    cdef Block* draft(self) noexcept nogil
    cdef void consider(self, int first, int second, double log_ratio, Stream* stream) noexcept nogil
    cdef void put(self, int j, Block* block) noexcept nogil
