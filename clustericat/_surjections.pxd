# Maps from n crossings onto m levels that leave no level out.

from libc.math cimport INFINITY, exp
from libc.stdint cimport int32_t

from mixmodpy.numerics.random cimport Stream, below, uniform


cdef inline double count_surjections(int n, int m) noexcept nogil:
    """S(n, m) of section 4.1, or infinity where nobody would enumerate them."""
    if n > 10:
        return INFINITY
    if m > n or m < 1:
        return 0
    return 1 if m == 1 else m * (count_surjections(n - 1, m) + count_surjections(n - 1, m - 1))


cdef inline int uses(const int32_t* levels, int n, int level) noexcept nogil:
    cdef int h, count = 0
    for h in range(n):
        count += levels[h] == level
    return count


cdef inline void first_surjection(int32_t* levels, int n, int m) noexcept nogil:
    cdef int h
    for h in range(n):
        levels[h] = max(0, h - (n - m))


cdef inline bint next_surjection(int32_t* levels, int n, int m) noexcept nogil:
    """Step on in lexicographic order. After the last, return to the first and answer False."""
    cdef int h, covered = 0
    while covered < m:
        h, covered = n - 1, 0
        while h >= 0 and levels[h] == m - 1:
            levels[h], h = 0, h - 1
        if h < 0:
            first_surjection(levels, n, m)
            return False
        levels[h] += 1
        while covered < m and uses(levels, n, covered):
            covered += 1
    return True


cdef inline void exchange(int32_t* levels, int first, int second) noexcept nogil:
    levels[first], levels[second] = levels[second], levels[first]


cdef inline bint chosen(Stream* stream, double log_odds) noexcept nogil:
    return log_odds > 30 or (log_odds > -30 and uniform(stream) * (1 + exp(-log_odds)) < 1)


cdef inline void draw_surjection(Stream* stream, const double* scores, int32_t* levels, int n,
                                 int m) noexcept nogil:
    """Draw in proportion to exp of the sum of scores[h, levels[h]], by a few Gibbs sweeps."""
    cdef int h, other, level, _
    cdef const double* own
    for h in range(n):
        levels[h] = h % m
        exchange(levels, h, below(stream, h + 1))
    for _ in range(3):
        for h in range(n):
            own = scores + <Py_ssize_t> h * m
            for level in range(m if n > m and uses(levels, n, levels[h]) > 1 else 0):
                if chosen(stream, own[level] - own[levels[h]]):
                    levels[h] = level
            for other in range(n):
                if levels[other] != levels[h] and chosen(
                    stream,
                    own[levels[other]] + scores[<Py_ssize_t> other * m + levels[h]]
                    - own[levels[h]] - scores[<Py_ssize_t> other * m + levels[other]],
                ):
                    exchange(levels, h, other)
