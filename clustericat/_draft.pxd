# One block of one class, fitted to whole rows.
#
# Without gaps, a block's likelihood depends only on the class's counts of levels and on the count
# of each crossing. Columns come in order of falling number of levels, so a block's first leads it.

from libc.math cimport fabs, log
from libc.stdint cimport int32_t, int64_t

cdef enum:
    ALONE = -1  # in place of a leader: no block, or a new one
    MOST_FITS = 30  # iterations that fit one block


cdef struct Layout:
    # The table's columns, and what a block costs.
    int n_columns
    const int64_t* n_levels
    const int64_t* starts  # of each column's levels
    Py_ssize_t stride  # of the maps: the most levels of any column
    double price  # of one parameter
    double most_cells  # combinations of answers: the rows of the average class


cdef struct Draft:
    int32_t* columns
    int32_t* maps  # crossing h gives column j the level maps[j * stride + h]
    int size, n_crossings
    int n_kept  # the first so many columns have their maps
    double gain  # in score, over independent columns


cdef struct Tally:
    # Rows of the class, in all and by level, and those that answer the block independently.
    double total, free
    double* counts
    double* free_counts
    # By crossing: its rows, those in lockstep, and those that independent answers put on it.
    double* observed
    double* linked
    double* expected


cdef inline Layout layout_of(object rows, int n_classes):
    """It points into the schema of `rows`, which the caller must keep."""
    cdef const int64_t[::1] n_levels = rows.schema.n_levels, starts = rows.schema.level_starts
    return Layout(n_levels.shape[0], &n_levels[0], &starts[0], n_levels[0],
                  log(rows.total_weight) / 2, rows.total_weight / n_classes)


cdef inline void gather(Draft* block, const Layout* layout, const int32_t* leaders,
                        int leader) noexcept nogil:
    """Give a draft the columns that have this leader."""
    cdef int j, size = 0
    if leader != ALONE:
        for j in range(leader, layout.n_columns):
            block.columns[size] = j
            size += leaders[j] == leader
    block.size, block.n_kept = size, size if size > 1 else 0
    block.n_crossings = layout.n_levels[leader] if size else 0


cdef inline void add(Draft* block, int32_t column) noexcept nogil:
    block.columns[block.size] = column
    block.size += 1


cdef inline int32_t remove(Draft* block, int p) noexcept nogil:
    """Take the column at a position out of a draft. The others keep their order."""
    cdef int32_t column = block.columns[p]
    cdef int later
    for later in range(p + 1, block.size):
        block.columns[later - 1] = block.columns[later]
    block.size -= 1
    block.n_kept -= p < block.n_kept
    return column


cdef inline int leader_of(const Draft* block) noexcept nogil:
    cdef int32_t column, first = block.columns[0]
    for column in block.columns[:block.size]:
        first = min(first, column)
    return first


cdef inline void copy_maps(int32_t* maps, const Draft* block, Py_ssize_t stride) noexcept nogil:
    """Copy a draft's maps, with its crossings in the order of its leader's levels."""
    cdef const int32_t* order = block.maps + leader_of(block) * stride
    cdef int j, h
    for j in block.columns[:block.size]:
        for h in range(block.n_crossings):
            maps[j * stride + order[h]] = block.maps[j * stride + h]


cdef inline double count_cells(const Draft* block, const Layout* layout) noexcept nogil:
    cdef double n_cells = 1
    cdef int j
    for j in block.columns[:block.size]:
        n_cells = min(n_cells * layout.n_levels[j], 1e300)
    return n_cells if block.size > 1 else 0


cdef inline double penalty(const Draft* block, const Layout* layout) noexcept nogil:
    """The price of the parameters (6) that a block adds to independence.

    BIC does not charge for the maps, so its best model may be one huge block whose crossings are
    single rows. A block with too many cells therefore pays for the choice of each crossing.
    """
    cdef bint with_binary = min(layout.n_levels[block.columns[0]],
                                layout.n_levels[block.columns[1]]) == 2
    cdef double price = layout.price * (block.n_crossings - (block.size == 2 and with_binary))
    cdef double n_cells = count_cells(block, layout)
    if n_cells > layout.most_cells:
        price += block.n_crossings * log(n_cells / block.n_crossings)
    return price


cdef inline void fit(Tally* tally, const Draft* block, const Layout* layout,
                     double tol) noexcept nogil:
    """Link to each crossing its rows beyond the `expected`, and expect anew from the others.

    This is the local EM of section 4.3, with rho and tau at their best for each alpha. It
    ends when fewer than `tol` rows change sides.
    """
    cdef int h, j, level, n = block.n_crossings
    cdef double change, excess, scale, free = 0
    cdef double* linked = tally.linked
    cdef double* expected = tally.expected
    cdef double* counts
    cdef const int32_t* levels
    for _ in range(MOST_FITS):
        change, free = 0, tally.total
        for h in range(n):
            excess = max(tally.observed[h] - expected[h], 0)
            change += fabs(excess - linked[h])
            linked[h] = excess
            free -= excess
        free = max(free, 1e-9 * tally.total)
        scale = 1 / free
        for h in range(n):
            expected[h] = free
        for j in block.columns[:block.size]:
            counts, levels = tally.free_counts + layout.starts[j], block.maps + j * layout.stride
            for level in range(layout.n_levels[j]):
                counts[level] = tally.counts[layout.starts[j] + level]
            for h in range(n):
                counts[levels[h]] = max(counts[levels[h]] - linked[h], 0)
            for h in range(n):
                expected[h] *= counts[levels[h]] * scale
        if change < tol:
            break
    tally.free = free
