"""Blocks that are multinomial per modes: the density (4) and the M step (10)."""

import numpy as np

from libc.math cimport exp, log
from libc.stdint cimport int32_t, int64_t
from libc.stdlib cimport calloc, free

from comodes._counts cimport Ranked, Size, log_without, sort_falling
from mixmodpy.model._kernel cimport EMPTY_CLASS, NOT_FINITE, OK, Kernel, Status, floored_log
from mixmodpy.numerics.simd cimport gather_cells, round_up, scatter_cells


cdef struct Crossings:
    const int32_t* codes  # crossing by column, in lexicographic order
    Py_ssize_t n, n_columns


cdef struct Block:  # a `Cells`
    Crossings crossings
    const int64_t* columns
    const Size* sizes
    const int64_t* match_starts
    const int64_t* matches
    Py_ssize_t first_cell, n_partial


cdef struct Law:  # where theta holds one block of one class
    Py_ssize_t n_modes
    double* masses
    double* rest
    double* locations  # mode by column of the table
    double* logs  # of the block's cells, with a stride of `width`


cdef class ModesKernel(Kernel):
    """Theta: masses, rests, locations, then each cell's log-probability. Statistics: counts.

    The cells of all blocks lie end to end, each with its classes padded to `width`. A mode may
    sit on any complete crossing that has a cell; the starting modes must have one.
    """

    cdef Block* blocks
    cdef object arrays  # keeps alive what the blocks point to
    cdef const int32_t[:, ::1] cells
    cdef const int64_t[:, ::1] n_modes
    cdef Py_ssize_t n_blocks, n_columns, most_modes, at_rests, at_locations, at_logs
    cdef int width
    cdef double smoothing

    def __init__(self, columns, cells, row_cells, n_modes, most_modes, double smoothing):
        self.arrays, self.cells, self.n_modes = (columns, cells), row_cells, n_modes
        self.n_classes, self.n_blocks = n_modes.shape
        self.n_columns, self.most_modes = sum(map(len, columns)), most_modes
        self.width, self.smoothing = round_up(self.n_classes, 4), smoothing
        self.blocks = <Block*> calloc(self.n_blocks, sizeof(Block))
        if self.blocks == NULL:
            raise MemoryError()
        cdef Py_ssize_t j, n_cells = 0
        for j in range(self.n_blocks):
            self.blocks[j] = block_of(columns[j], cells[j], n_cells)
            n_cells += self.blocks[j].crossings.n + self.blocks[j].n_partial
            self.n_scratch = max(self.n_scratch, 2 * self.blocks[j].crossings.n)
        self.at_rests = self.n_classes * self.n_blocks * self.most_modes
        self.at_locations = self.at_rests + self.n_classes * self.n_blocks
        self.at_logs = self.at_locations + self.n_classes * self.most_modes * self.n_columns
        self.n_statistics = n_cells * self.width
        self.n_theta = self.at_logs + self.n_statistics

    def __dealloc__(self):
        free(self.blocks)

    cdef inline Law law(self, const double* theta, Py_ssize_t k, Py_ssize_t j) noexcept nogil:
        cdef double* start = <double*> theta
        return Law(
            self.n_modes[k, j],
            start + (k * self.n_blocks + j) * self.most_modes,
            start + self.at_rests + k * self.n_blocks + j,
            start + self.at_locations + k * self.most_modes * self.n_columns,
            start + self.at_logs + self.blocks[j].first_cell * self.width + k,
        )

    cdef Status prepare(self, double* theta, double* scratch) noexcept nogil:
        cdef Py_ssize_t k, j
        for k in range(self.n_classes):
            for j in range(self.n_blocks):
                if not self.fill_logs(&self.blocks[j], self.law(theta, k, j), scratch):
                    return NOT_FINITE
        return OK

    cdef bint fill_logs(self, const Block* block, Law law, double* masses) noexcept nogil:
        """(6) for each crossing, and its sum over the completions of each answer with gaps."""
        cdef Py_ssize_t cell, h, p, n_agreeing
        cdef double log_other = log_other_of(block, law), mass, value
        for cell in range(block.crossings.n):
            law.logs[cell * self.width], masses[cell] = log_other, 0
        for h in range(law.n_modes):
            cell = find(block, law.locations + h * self.n_columns)
            if cell < 0:
                return False
            masses[cell] = max(law.masses[h], 1e-300)
            law.logs[cell * self.width] = log(masses[cell])
        for p in range(block.n_partial):
            mass, n_agreeing = 0, 0
            for cell in block.matches[block.match_starts[p]:block.match_starts[p + 1]]:
                mass += masses[cell]
                n_agreeing += masses[cell] > 0
            value = log_other + log_without(block.sizes[1 + p], n_agreeing)
            law.logs[(block.crossings.n + p) * self.width] = (
                log(mass + exp(value)) if n_agreeing else value)
        return True

    cdef void add_log_density(self, const double* theta, Py_ssize_t start, int size,
                              double* log_density, double* scratch) noexcept nogil:
        gather_cells(log_density, theta + self.at_logs, &self.cells[start, 0], self.n_blocks,
                     self.width, size)

    cdef void accumulate(self, const double* theta, Py_ssize_t start, int size,
                         const double* weights, double* statistics, double* scratch) noexcept nogil:
        scatter_cells(statistics, weights, &self.cells[start, 0], self.n_blocks, self.width, size)

    cdef Status update(self, const double* statistics, double* theta,
                       double* scratch) noexcept nogil:
        """(10): the modes move to the largest expected counts, which are then smoothed."""
        cdef Ranked* ranked = <Ranked*> scratch
        cdef const Block* block
        cdef Py_ssize_t k, j, h
        cdef double rest, total
        cdef Law law
        for k in range(self.n_classes):
            for j in range(self.n_blocks):
                block, law = &self.blocks[j], self.law(theta, k, j)
                if law.n_modes == 0:
                    continue
                rest = self.smoothing + self.expect_counts(
                    block, law, statistics + block.first_cell * self.width + k, ranked)
                sort_falling(ranked, block.crossings.n)
                for h in range(law.n_modes, block.crossings.n):
                    rest += ranked[h].count
                total = rest
                for h in range(law.n_modes):
                    total += ranked[h].count + self.smoothing
                if not total > 0:
                    return EMPTY_CLASS
                law.rest[0] = rest / total
                for h in range(law.n_modes):
                    law.masses[h] = (ranked[h].count + self.smoothing) / total
                    place(block, ranked[h].cell, law.locations + h * self.n_columns)
        return OK

    cdef double expect_counts(self, const Block* block, Law law, const double* counts,
                              Ranked* ranked) noexcept nogil:
        """Share the answers with gaps among their completions. Return what no cell received."""
        cdef Py_ssize_t cell, p, first, last
        cdef double log_other = log_other_of(block, law), outside = 0
        cdef double weight, log_answer, other, log_cell
        for cell in range(block.crossings.n):
            ranked[cell] = Ranked(max(counts[cell * self.width], 0), cell)
        for p in range(block.n_partial):
            weight = max(counts[(block.crossings.n + p) * self.width], 0)
            log_answer = law.logs[(block.crossings.n + p) * self.width]
            first, last = block.match_starts[p], block.match_starts[p + 1]
            other = exp(log_other - log_answer)
            for cell in block.matches[first:last]:
                log_cell = law.logs[cell * self.width]
                ranked[cell].count += weight * (
                    other if log_cell == log_other else exp(log_cell - log_answer))
            if last - first < block.sizes[1 + p].value:
                outside += weight * exp(
                    log_other + log_without(block.sizes[1 + p], last - first) - log_answer)
        return outside

    cdef double log_prior(self, const double* theta) noexcept nogil:
        cdef Py_ssize_t k, j, h
        cdef double total = 0
        cdef Law law
        for k in range(self.n_classes if self.smoothing > 0 else 0):
            for j in range(self.n_blocks):
                law = self.law(theta, k, j)
                total += floored_log(law.rest[0])
                for h in range(law.n_modes):
                    total += floored_log(law.masses[h])
        return self.smoothing * total

    cdef void centre(self, double* theta, int k, Py_ssize_t row, double pull) noexcept nogil:
        """Give `pull` to the row's crossing, which replaces the last mode if it is not one."""
        cdef const Block* block
        cdef Py_ssize_t j, h, cell, chosen
        cdef Law law
        for j in range(self.n_blocks):
            block, law = &self.blocks[j], self.law(theta, k, j)
            cell, chosen = self.cells[row, j] - block.first_cell, law.n_modes - 1
            if cell >= block.crossings.n:
                cell = some_match(block, cell - block.crossings.n, pull)
            if law.n_modes == 0 or cell < 0:
                continue
            law.rest[0] *= 1 - pull
            for h in range(law.n_modes):
                law.masses[h] *= 1 - pull
                if find(block, law.locations + h * self.n_columns) == cell:
                    chosen = h
            law.masses[chosen] += pull
            place(block, cell, law.locations + chosen * self.n_columns)


cdef Block block_of(const int64_t[::1] columns, cells, Py_ssize_t first_cell) except *:
    cdef const double[:, ::1] sizes = cells.sizes
    cdef const int64_t[::1] starts = cells.match_starts, matches = cells.matches
    cdef const int64_t* first_match = NULL
    if matches.shape[0]:
        first_match = &matches[0]
    return Block(crossings_of(cells.crossings), &columns[0], <const Size*> &sizes[0, 0], &starts[0],
                 first_match, first_cell, sizes.shape[0] - 1)


cdef Crossings crossings_of(const int32_t[:, ::1] codes) except *:
    cdef const int32_t* first = NULL
    if codes.shape[0]:
        first = &codes[0, 0]
    return Crossings(first, codes.shape[0], codes.shape[1])


cdef inline double log_other_of(const Block* block, Law law) noexcept nogil:
    """The log-probability of each crossing that is not a mode."""
    return floored_log(law.rest[0]) - log_without(block.sizes[0], law.n_modes)


cdef inline void place(const Block* block, Py_ssize_t cell, double* location) noexcept nogil:
    cdef Py_ssize_t b, n_columns = block.crossings.n_columns
    for b in range(n_columns):
        location[block.columns[b]] = block.crossings.codes[cell * n_columns + b]


cdef inline Py_ssize_t some_match(const Block* block, Py_ssize_t p, double draw) noexcept nogil:
    """A completion of an answer with gaps, chosen by the lower digits of a draw; -1 if none."""
    cdef Py_ssize_t first = block.match_starts[p], n = block.match_starts[p + 1] - first
    return block.matches[first + <Py_ssize_t> (draw * 1e9) % n] if n else -1


cdef inline Py_ssize_t find(const Block* block, const double* location) noexcept nogil:
    """The cell of a mode, or -1."""
    cdef Py_ssize_t b, low = 0, high = block.crossings.n
    for b in range(block.crossings.n_columns):
        low = first_from(block.crossings, b, <int32_t> location[block.columns[b]], low, high)
        high = first_from(block.crossings, b, <int32_t> location[block.columns[b]] + 1, low, high)
    return low if low < high else -1


cdef inline Py_ssize_t first_from(Crossings crossings, Py_ssize_t column, int32_t level,
                                  Py_ssize_t low, Py_ssize_t high) noexcept nogil:
    """The first crossing with at least this level, in a range that agrees on earlier columns."""
    cdef Py_ssize_t middle
    while low < high:
        middle = (low + high) // 2
        if crossings.codes[middle * crossings.n_columns + column] < level:
            low = middle + 1
        else:
            high = middle
    return low


def match(const int32_t[:, ::1] answers, const int32_t[:, ::1] crossings):
    """For each answer, in which -1 agrees with any level, the sorted crossings that agree with it.

    Returns where each answer's matches start, and all the matches end to end.
    """
    cdef Crossings known = crossings_of(crossings)
    cdef int64_t[::1] starts = np.zeros(len(answers) + 1, np.int64)
    cdef Py_ssize_t p
    with nogil:
        for p in range(answers.shape[0]):
            starts[p + 1] = starts[p] + descend(known, &answers[p, 0], 0, 0, known.n, NULL)
    cdef int64_t[::1] matches = np.empty(starts[answers.shape[0]] + 1, np.int64)
    with nogil:
        for p in range(answers.shape[0]):
            descend(known, &answers[p, 0], 0, 0, known.n, &matches[starts[p]])
    return starts.base, matches.base[:starts[answers.shape[0]]]


cdef Py_ssize_t descend(Crossings known, const int32_t* answer, Py_ssize_t column, Py_ssize_t low,
                        Py_ssize_t high, int64_t* matches) noexcept nogil:
    """Count the matches in a range that agrees on earlier columns, and list them if asked."""
    cdef Py_ssize_t end, n_found = 0
    while column < known.n_columns and low < high:
        if answer[column] >= 0:
            low = first_from(known, column, answer[column], low, high)
            high = first_from(known, column, answer[column] + 1, low, high)
        else:
            # Every level but the last is a branch of its own.
            end = first_from(
                known, column, known.codes[low * known.n_columns + column] + 1, low, high)
            if end < high:
                n_found += descend(known, answer, column + 1, low, end,
                                   matches + n_found if matches != NULL else NULL)
                low = end
                continue
        column += 1
    if low < high and matches != NULL:
        matches[n_found] = low
    return n_found + (low < high)
