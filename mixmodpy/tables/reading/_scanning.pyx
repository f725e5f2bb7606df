"""The loops over every byte or cell of a long file, which run without the GIL.

Cells come as Arrow holds text: their bytes in a row, and the offset at which each starts.
"""

import numpy as np

from libc.math cimport NAN
from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t
from libc.string cimport memchr, memcmp, memcpy

cdef enum:
    MOST_DIGITS = 15  # so that a double holds them exactly

cdef uint64_t STIR = 0x9e3779b97f4a7c15ULL
cdef const double[::1] POWERS = (10 ** np.arange(MOST_DIGITS + 1)).astype(float)


def plain_numbers(const int32_t[::1] offsets, const uint8_t[::1] content, uint8_t mark):
    """The cells that are a few digits with any minus and decimal mark, and NaN for the others.

    The quotient of two exact doubles is rounded correctly, so each value is what ``float`` gives.
    """
    values = np.empty(offsets.shape[0] - 1)
    cdef double[::1] value = values
    cdef Py_ssize_t i, at, start, end, point, n_digits
    cdef uint64_t digits
    cdef uint8_t digit
    cdef bint negative
    with nogil:
        for i in range(value.shape[0]):
            start, end, point, digits = offsets[i], offsets[i + 1], -1, 0
            negative = start < end and content[start] == c'-'
            n_digits = end - start - negative
            for at in range(start + negative, end):
                digit = content[at] - c'0'
                if digit < 10:
                    digits = 10 * digits + digit
                elif content[at] == mark and point < 0:
                    point, n_digits = at, n_digits - 1
                else:
                    n_digits = 0
                    break
            if 0 < n_digits <= MOST_DIGITS:
                value[i] = (1 - 2 * negative) * (
                    <int64_t> digits / POWERS[0 if point < 0 else end - 1 - point]
                )
            else:
                value[i] = NAN
    return values


cdef inline uint64_t word_at(const uint8_t* place) noexcept nogil:
    cdef uint64_t word
    memcpy(&word, place, 8)
    return word


cdef inline uint64_t hashed(const uint8_t* cell, Py_ssize_t length) noexcept nogil:
    """Cells of under 8 bytes all have different hashes."""
    cdef uint64_t state = length
    cdef Py_ssize_t at = 0
    if length < 8:
        for at in range(length):
            state = state << 8 | cell[at]
        return state * STIR
    while at < length - 8:
        state = (state ^ word_at(cell + at)) * STIR
        state, at = state ^ (state >> 32), at + 8
    return (state ^ word_at(cell + length - 8)) * STIR


def distinct_cells(const int32_t[::1] offsets, const uint8_t[::1] content):
    """The first row of each distinct cell, and which of those each row has."""
    cdef Py_ssize_t n = offsets.shape[0] - 1, i, slot, length, other, found = 0
    cdef int bits = int(2 * n + 1).bit_length()
    firsts, codes = np.empty(n, np.int32), np.empty(n, np.int32)
    cdef int32_t[::1] first = firsts, code = codes, slots = np.zeros(1 << bits, np.int32)
    cdef uint64_t[::1] hashes = np.empty(n, np.uint64)
    cdef uint64_t key
    cdef const uint8_t* cells = &content[0] if content.shape[0] else NULL
    with nogil:
        for i in range(n):
            length = offsets[i + 1] - offsets[i]
            key = hashed(cells + offsets[i], length)
            slot = key >> (64 - bits)
            while slots[slot]:  # which holds a code plus 1
                other = first[slots[slot] - 1]
                if hashes[slots[slot] - 1] == key and offsets[other + 1] - offsets[other] == length:
                    if length < 8 or not memcmp(cells + offsets[other], cells + offsets[i], length):
                        break
                slot = (slot + 1) & (slots.shape[0] - 1)
            else:
                slots[slot], first[found], hashes[found] = found + 1, i, key
                found += 1
            code[i] = slots[slot] - 1
    return firsts[:found], codes


def line_ends(const uint8_t[::1] text, Py_ssize_t start, Py_ssize_t stop, uint8_t separator):
    """In a block of a text that ends in a line end: what ``records._Block`` holds."""
    cdef Py_ssize_t at, n_lines = 0, n_quotes = 0
    cdef uint8_t[::1] bounds = np.zeros(256, np.uint8)  # what may stand beside a quote
    bounds[separator] = bounds[c'\n'] = bounds[c'\r'] = bounds[c'"'] = 1
    cdef bint regular[2]
    regular[0] = regular[1] = True
    ends, counts = np.empty(stop - start, np.int64), np.empty(stop - start, np.int64)
    cdef int64_t[::1] end = ends, quotes_before = counts
    cdef const uint8_t* first = &text[0]
    cdef Py_ssize_t quote, line_end
    with nogil:
        quote, line_end = find(first, start, stop, c'"'), find(first, start, stop, c'\n')
        while quote < stop or line_end < stop:
            if line_end < quote:
                end[n_lines], quotes_before[n_lines] = line_end, n_quotes
                n_lines += 1
                line_end = find(first, line_end + 1, stop, c'\n')
            else:
                regular[n_quotes & 1] &= quote == 0 or bounds[text[quote - 1]] != 0
                n_quotes += 1
                regular[n_quotes & 1] &= bounds[text[quote + 1]] != 0
                quote = find(first, quote + 1, stop, c'"')
    return ends[:n_lines].copy(), counts[:n_lines].copy(), n_quotes, (regular[0], regular[1])


def has_lone_returns(const uint8_t[::1] text):
    """Whether any line ends in CR alone, as on old Macs."""
    cdef Py_ssize_t n = text.shape[0], at = -1
    while at + 1 < n:
        at = find(&text[0], at + 1, n, c'\r')
        if at < n and (at + 1 == n or text[at + 1] != c'\n'):
            return True
    return False


cdef inline Py_ssize_t find(
    const uint8_t* text, Py_ssize_t start, Py_ssize_t stop, uint8_t byte
) noexcept nogil:
    """The first place of a byte, or ``stop``."""
    cdef const uint8_t* found = <const uint8_t*> memchr(text + start, byte, stop - start)
    return stop if found == NULL else found - text


def whole_steps(const double[::1] values, double least, Py_ssize_t n_steps):
    """For whole numbers from ``least``: the rank of each among those in use, or -1 for NaN.

    Also the count of every step. None if any number has a fraction.
    """
    codes, counts = np.empty(values.shape[0], np.int32), np.zeros(n_steps, np.int64)
    cdef int32_t[::1] code = codes
    cdef int64_t[::1] count = counts
    cdef Py_ssize_t i
    cdef bint whole = True
    with nogil:
        for i in range(values.shape[0]):
            code[i] = -1
            if values[i] == values[i]:
                code[i] = <int32_t> (values[i] - least)
                whole &= least + code[i] == values[i]
                count[code[i]] += 1
    if not whole:
        return None
    cdef int32_t[::1] rank = np.cumsum(counts > 0, dtype=np.int32)
    with nogil:
        for i in range(code.shape[0]):
            if code[i] >= 0:
                code[i] = rank[code[i]] - 1
    return codes, counts
