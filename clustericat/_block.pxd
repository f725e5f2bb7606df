# One block of one class, and the two steps of its local EM (section 4.3 of the paper).
#
# A block's arrays are those of its class, indexed by the table's columns and levels. `answers`
# holds a row's levels in the block's own columns, with -1 where one is missing.

from libc.math cimport exp, fabs, log, log1p
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memcpy

from mixmodpy.model._kernel cimport floored_log


cdef struct Block:
    int size
    const int32_t* columns  # the leader, which has the most levels, comes first
    const int64_t* starts  # of each column's levels
    int n_crossings  # one for each level of the leader
    Py_ssize_t stride
    int32_t* maps  # delta: crossing h gives column j the level maps[j * stride + h]
    double* rho
    double* tau  # by crossing
    double* alpha


cdef struct Linked:
    # The expected counts that arose from maximum dependency.
    double* crossings
    double* levels


cdef inline int n_levels(const Block* block, int position) noexcept nogil:
    return block.starts[block.columns[position] + 1] - block.starts[block.columns[position]]


cdef inline int32_t* map_of(const Block* block, int position) noexcept nogil:
    return block.maps + block.columns[position] * block.stride


cdef inline Py_ssize_t level_of(const Block* block, int position, int answer) noexcept nogil:
    return block.starts[block.columns[position]] + answer


cdef inline void copy_crossings(Block* to, const Block* source) noexcept nogil:
    cdef int p
    memcpy(to.tau, source.tau, to.n_crossings * sizeof(double))
    for p in range(to.size):
        memcpy(map_of(to, p), map_of(source, p), to.n_crossings * sizeof(int32_t))


cdef inline void copy_block(Block* to, const Block* source) noexcept nogil:
    cdef Py_ssize_t first
    cdef int p
    copy_crossings(to, source)
    to.rho[0] = source.rho[0]
    for p in range(to.size):
        first = level_of(to, p, 0)
        memcpy(to.alpha + first, source.alpha + first, n_levels(to, p) * sizeof(double))


cdef inline void read_crossing(const Block* block, int h, int32_t* answers) noexcept nogil:
    cdef int p
    for p in range(block.size):
        answers[p] = map_of(block, p)[h]


cdef inline bint agrees(const Block* block, int h, const int32_t* answers) noexcept nogil:
    """Whether crossing h has all the answers that were given."""
    cdef int p
    for p in range(block.size):
        if answers[p] >= 0 and answers[p] != map_of(block, p)[h]:
            return False
    return True


cdef inline double dependent(const Block* block, const int32_t* answers) noexcept nogil:
    """rho times the maximum dependency distribution (4), summed over the missing answers."""
    cdef double total = 0
    cdef int h
    if answers[0] >= 0:
        return block.rho[0] * block.tau[answers[0]] if agrees(block, answers[0], answers) else 0
    for h in range(block.n_crossings):
        if agrees(block, h, answers):
            total += block.tau[h]
    return block.rho[0] * total


cdef inline double independent(const Block* block, const int32_t* answers) noexcept nogil:
    """The independence distribution (1), which may underflow."""
    cdef double product = 1
    cdef int p
    for p in range(block.size):
        if answers[p] >= 0:
            product *= block.alpha[level_of(block, p, answers[p])]
    return product


cdef inline double log_lift(const Block* block, const int32_t* answers) noexcept nogil:
    """The logarithm of the block's distribution (5) over its independence distribution."""
    cdef double linked = dependent(block, answers), free, first, second
    cdef int p
    if not linked > 0:
        return floored_log(1 - block.rho[0])
    free = independent(block, answers)
    if free > 1e-280:
        return floored_log(1 - block.rho[0] + linked / free)
    first, second = floored_log(1 - block.rho[0]), log(linked)
    for p in range(block.size):
        if answers[p] >= 0:
            second -= floored_log(block.alpha[level_of(block, p, answers[p])])
    return max(first, second) + log1p(exp(-fabs(first - second)))


cdef inline void clear(const Block* block, Linked linked) noexcept nogil:
    cdef int p, h
    for h in range(block.n_crossings):
        linked.crossings[h] = 0
    for p in range(block.size):
        for h in range(n_levels(block, p)):
            linked.levels[level_of(block, p, h)] = 0


cdef inline void expect(const Block* block, const int32_t* answers, double weight,
                        Linked linked) noexcept nogil:
    """The local E step: add the share y of a row's weight to the linked counts."""
    cdef double mass = dependent(block, answers), total
    cdef int p, h
    if not mass > 0:
        return
    total = mass + (1 - block.rho[0]) * independent(block, answers)
    weight *= mass / total
    if answers[0] >= 0:
        linked.crossings[answers[0]] += weight
    else:
        for h in range(block.n_crossings):
            if agrees(block, h, answers):
                linked.crossings[h] += weight * (block.rho[0] * block.tau[h] / mass)
    for p in range(block.size):
        if answers[p] >= 0:
            linked.levels[level_of(block, p, answers[p])] += weight


cdef inline void maximise(Block* block, double total, const double* level_counts,
                          Linked linked) noexcept nogil:
    """The local M step. A distribution that no row arose from stays as it was."""
    cdef Py_ssize_t level, first, end
    cdef double count = 0
    cdef int p, h
    for h in range(block.n_crossings):
        count += linked.crossings[h]
    block.rho[0] = min(count / total, 1) if count > 0 else 0
    for h in range(block.n_crossings if count > 0 else 0):
        block.tau[h] = flushed(linked.crossings[h] / count)
    for p in range(block.size):
        first, end, count = level_of(block, p, 0), block.starts[block.columns[p] + 1], 0
        for level in range(first, end):
            count += max(level_counts[level] - linked.levels[level], 0)
        for level in range(first, end if count > 0 else first):
            block.alpha[level] = flushed((level_counts[level] - linked.levels[level]) / count)


cdef inline double flushed(double probability) noexcept nogil:
    """0 in place of a rounding error below it, or of a number on its way to being subnormal."""
    return probability if probability > 1e-100 else 0
