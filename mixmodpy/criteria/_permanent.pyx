"""Sums over all relabellings of g classes. Each is a permanent, found in g 2^(g-1) steps."""

import numpy as np

from libc.math cimport INFINITY, exp, lgamma, log

from mixmodpy.engine._threads cimport Stop


cdef extern from "mixmodpy/numerics/compiler.h" nogil:
    int lowest_bit(unsigned int bits)

cdef double TINY = 1e-30


def log_permanents(const double[:, :, ::1] logs, const double[::1] negligible, Stop stop):
    """For each g x g matrix, ln of the sum over permutations rho of exp(sum_k logs[k, rho(k)]).

    A result that is sure to be below its entry of `negligible` may be given as -inf.
    """
    cdef int g = logs.shape[1]
    cdef double[::1] results = np.full(logs.shape[0], -np.inf)
    cdef double[::1] work = np.empty((1 << g) + g * g + g)
    cdef const unsigned char[::1] sizes = np.bitwise_count(np.arange(1 << g))
    cdef double* tops = &work[(1 << g) + g * g]
    cdef double log_count = lgamma(g + 1), shift
    cdef Py_ssize_t i
    with nogil:
        for i in range(logs.shape[0]):
            if stop.requested():
                break
            shift = balance(&logs[i, 0, 0], g, &work[1 << g], tops)
            if shift + log_count < negligible[i]:
                continue
            results[i] = shift + scaled(g, &sizes[0], &work[0])
            if results[i] == -INFINITY and shift + log(TINY) >= negligible[i]:
                results[i] = in_logs(&logs[i, 0, 0], g, &sizes[0], &work[0])
    stop.check()
    return results.base


cdef double balance(const double* logs, int g, double* entries, double* tops) noexcept nogil:
    """Shift the rows and then the columns to a largest entry of 0, and return the total shift.

    It bounds every permutation's sum.
    """
    cdef double shift = 0, top
    cdef int k, column
    for column in range(g):
        tops[column] = -INFINITY
    for k in range(g):
        top = logs[k * g]
        for column in range(g):
            top = max(top, logs[k * g + column])
        for column in range(g):
            entries[k * g + column] = logs[k * g + column] - top
            tops[column] = max(tops[column], entries[k * g + column])
        shift += top
    for column in range(g):
        shift += tops[column]
        for k in range(g):
            entries[k * g + column] -= tops[column]
    return shift


cdef double scaled(int g, const unsigned char* sizes, double* partial) noexcept nogil:
    """The log-permanent of the balanced entries after `partial`; -inf if it is below TINY.

    partial[S] is the permanent of the first |S| rows and the set S of columns.
    """
    cdef double* entries = partial + (1 << g)
    cdef const double* row
    cdef double total = 1
    cdef unsigned int columns, rest
    cdef int column, i
    for i in range(g * g):  # the cut keeps most products clear of the slow subnormal numbers
        entries[i] = exp(entries[i]) if entries[i] > -150 else 0
    partial[0] = 1
    for columns in range(1, 1U << g):
        row, rest, total = entries + (sizes[columns] - 1) * g, columns, 0
        while rest:
            column = lowest_bit(rest)
            total += row[column] * partial[columns ^ (1U << column)]
            rest &= rest - 1
        partial[columns] = total
    # What was cut is below g! exp(-150), which beside TINY is a rounding error.
    return log(total) if total > TINY else -INFINITY


cdef double in_logs(const double* logs, int g, const unsigned char* sizes,
                    double* partial) noexcept nogil:
    """The same recursion on logarithms, for rows that all prefer the same few columns."""
    cdef const double* row
    cdef double top, total, term
    cdef unsigned int columns, rest
    partial[0] = 0
    for columns in range(1, 1U << g):
        row, rest, top, total = logs + (sizes[columns] - 1) * g, columns, -INFINITY, 0
        while rest:
            term = row[lowest_bit(rest)] + partial[columns ^ (1U << lowest_bit(rest))]
            if term > top:
                total, top = (1 + total * exp(top - term) if top > term - 45 else 1), term
            elif term > top - 45:
                total += exp(term - top)
            rest &= rest - 1
        partial[columns] = top + log(total)
    return partial[(1 << g) - 1]
