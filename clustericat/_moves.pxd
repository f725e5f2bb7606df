cimport cython
from libc.stdint cimport int32_t

from clustericat._draft cimport Draft, Layout
from clustericat._scorer cimport Scorer
from mixmodpy.numerics.random cimport Stream


@cython.final
cdef class BlockMoves:
    cdef Scorer scorer
    cdef Stream* stream
    cdef const Layout* layout
    cdef double temperature
    cdef int32_t* leaders
    cdef int32_t* maps
    cdef double[::1] gains
    cdef Draft[2] drafts
    cdef double[2] most_cells
    cdef int32_t[:, ::1] draft_columns, draft_maps

    cdef void take(self, int32_t* leaders, int32_t* maps, double temperature) noexcept nogil
    cdef void move(self) noexcept nogil
    cdef void send(self, int j, int target, double followers) noexcept nogil
    cdef void exchange(self, int one, int other) noexcept nogil
    cdef void move_crossing(self, int leader) noexcept nogil
    cdef Draft* draft(self, int side, int leader) noexcept nogil
    cdef void consider(self, int first, int second) noexcept nogil
    cdef void adopt(self, const Draft* block) noexcept nogil
