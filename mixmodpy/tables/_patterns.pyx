"""Finds the distinct rows of a table, and counts its levels."""

import numpy as np

from libc.stdint cimport int32_t, int64_t, uint64_t


cdef extern from "mixmodpy/numerics/compiler.h" nogil:
    void fetch_soon(const void* address)


def count_levels(const int32_t[:] codes, const double[:] weights, Py_ssize_t n_levels):
    """The total weight of each code from 0; -1 is not counted."""
    cdef double[::1] counts = np.zeros(n_levels + 1)
    cdef Py_ssize_t i
    for i in range(codes.shape[0]):
        counts[codes[i] + 1] += weights[i]
    return counts.base[1:]


cdef inline uint64_t stir(uint64_t state, uint64_t word) noexcept nogil:
    state = (state ^ word) * 0x9e3779b97f4a7c15ULL
    return state ^ (state >> 32)


def find_patterns(const uint64_t[:, ::1] numbers, const int32_t[:, ::1] codes):
    """The first row of each distinct pattern, and the pattern of each row.

    Both arguments are column by row; `numbers` holds the bits of doubles.
    """
    cdef Py_ssize_t n = numbers.shape[1], i, j, slot, other, found = 0
    cdef Py_ssize_t mask = (1 << int(2 * n).bit_length()) - 1
    cdef uint64_t[::1] hashes = np.zeros(n, np.uint64)
    cdef int64_t[::1] slots = np.full(mask + 1, -1, np.int64)
    firsts, patterns = np.empty(n, np.int64), np.empty(n, np.int64)
    cdef int64_t[::1] first = firsts, pattern = patterns
    with nogil:
        for j in range(numbers.shape[0]):
            for i in range(n):
                hashes[i] = stir(hashes[i], numbers[j, i])
        for j in range(codes.shape[0]):
            for i in range(n):
                hashes[i] = stir(hashes[i], <uint64_t> codes[j, i])
        for i in range(n):
            fetch_soon(&slots[stir(hashes[min(i + 16, n - 1)], 0) & mask])
            slot = stir(hashes[i], 0) & mask
            while True:
                other = slots[slot]
                if other < 0:
                    slots[slot], first[found], pattern[i] = i, i, found
                    found += 1
                    break
                if hashes[other] == hashes[i] and same_row(numbers, codes, i, other):
                    pattern[i] = pattern[other]
                    break
                slot = (slot + 1) & mask
    return firsts[:found], patterns


cdef inline bint same_row(const uint64_t[:, ::1] numbers, const int32_t[:, ::1] codes,
                          Py_ssize_t a, Py_ssize_t b) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(numbers.shape[0]):
        if numbers[j, a] != numbers[j, b]:
            return False
    for j in range(codes.shape[0]):
        if codes[j, a] != codes[j, b]:
            return False
    return True
