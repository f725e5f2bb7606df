"""Finds the distinct rows of a table, and sums over its columns."""

import numpy as np

from libc.math cimport isnan, sqrt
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


def column_moments(const double[:, :] values, const double[:] weights):
    """The weighted mean and variance (2, d) of the values (d, n) that are observed."""
    cdef double[:, ::1] found = np.zeros((2, values.shape[0]))
    cdef double total, mean, shift, squares, residual
    cdef Py_ssize_t i, j
    with nogil:
        for j in range(values.shape[0]):
            total = mean = shift = squares = 0
            for i in range(values.shape[1]):
                if not isnan(values[j, i]):
                    total += weights[i]
                    mean += weights[i] * values[j, i]
            if not total > 0:
                continue
            mean /= total
            for i in range(values.shape[1]):
                residual = values[j, i] - mean
                if not isnan(residual):
                    shift += weights[i] * residual
                    squares += weights[i] * residual * residual
            found[0, j], found[1, j] = mean + shift / total, squares / total
    return found.base


def add_remoteness(double[::1] totals, const double[:, :] values, const double[:, :] moments):
    """Add each row's squared distance from the average, in standard deviations."""
    cdef double centre, scale, residual
    cdef Py_ssize_t i, j
    with nogil:
        for j in range(values.shape[0]):
            # Off centre, so that values on either side of the mean do not tie.
            centre = moments[0, j] + 0.123456789 * sqrt(moments[1, j])
            scale = 1 / moments[1, j] if moments[1, j] > 0 else 1
            for i in range(values.shape[1]):
                residual = values[j, i] - centre
                totals[i] += 0 if isnan(residual) else residual * residual * scale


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
