cimport cython
from libc.stdint cimport int32_t, uint8_t, uint64_t

from clustericat._draft cimport Draft, Layout, Tally
from mixmodpy.numerics.random cimport Stream


@cython.final
cdef class Scorer:
    cdef Stream stream
    cdef Layout layout
    cdef Tally tally
    cdef object rows
    cdef const int32_t[:, ::1] answers
    cdef double unit, least_grain, grain
    cdef Py_ssize_t n_members, n_words
    cdef int32_t[::1] members, copies
    cdef uint8_t[::1] planes
    cdef uint64_t[::1] with_level, on_crossing, everyone
    cdef double[:, ::1] by_level, by_crossing, terms
    cdef double[::1] independence, pair_scores

    cdef void draw(self, const double* shares, double grain) noexcept nogil
    cdef void list_members(self, const double* shares) noexcept nogil
    cdef double assess(self, Draft* block) noexcept nogil
    cdef void match(self, Draft* block) noexcept nogil
    cdef void choose_map(self, Draft* block, int j) noexcept nogil
    cdef double gain(self, const Draft* block) noexcept nogil
