"""Categorical columns that are independent within a class: the five multinomial models."""

from libc.stdint cimport int32_t, int64_t
from libc.string cimport memset

from mixmodpy.model._kernel cimport OK, Kernel, Status, floored_log
from mixmodpy.numerics.simd cimport add_cells, gather_cells, round_up, scatter_cells


cdef class MultinomialKernel(Kernel):
    """Theta: probabilities (K, levels), then their logarithms. Statistics: counts.

    Levels of all columns lie end to end. The logarithms and the counts are level by class, with
    the classes padded to `width`. A missing answer belongs to no level, so it adds nothing.
    """

    cdef const int32_t[:, ::1] codes, cells
    cdef const int32_t[::1] member_cells, member_levels
    cdef const int64_t[::1] starts
    cdef Py_ssize_t n_columns, n_levels, n_cells, at_logs, fewest_levels
    cdef int width
    cdef double smoothing
    cdef bint free, by_class, by_column

    def __init__(self, codes, starts, crossings, int n_classes, str model, double smoothing):
        self.codes, self.starts, self.cells = codes, starts, crossings.cells
        self.member_cells, self.member_levels = crossings.member_cells, crossings.member_levels
        self.n_columns, self.n_levels = len(starts) - 1, starts[len(starts) - 1]
        self.fewest_levels = (starts[1:] - starts[:self.n_columns]).min()
        self.n_classes, self.width = n_classes, round_up(n_classes, 4)
        self.n_cells, self.smoothing = crossings.n_cells, smoothing
        self.free, self.by_class, self.by_column = "h" in model, "k" in model, "j" in model
        self.at_logs = n_classes * self.n_levels
        self.n_statistics = self.n_levels * self.width
        self.n_theta = self.at_logs + self.n_statistics
        # Log-probabilities and counts of the cells; the M step's pooled sums follow.
        self.n_scratch = 2 * self.n_cells * self.width + 2 * n_classes * self.n_columns

    cdef Status prepare(self, double* theta, double* scratch) noexcept nogil:
        cdef Py_ssize_t k, h
        for k in range(self.n_classes):
            for h in range(self.n_levels):
                theta[self.at_logs + h * self.width + k] = floored_log(theta[k * self.n_levels + h])
        return OK

    cdef void begin(self, const double* theta, double* scratch) noexcept nogil:
        memset(scratch, 0, 2 * self.n_cells * self.width * sizeof(double))
        add_cells(scratch, &self.member_cells[0], theta + self.at_logs, &self.member_levels[0],
                  self.member_cells.shape[0], self.width)

    cdef void add_log_density(self, const double* theta, Py_ssize_t start, int size,
                              double* log_density, double* scratch) noexcept nogil:
        gather_cells(
            log_density, scratch, &self.cells[start, 0], self.cells.shape[1], self.width, size)

    cdef void accumulate(self, const double* theta, Py_ssize_t start, int size,
                         const double* weights, double* statistics, double* scratch) noexcept nogil:
        scatter_cells(scratch + self.n_cells * self.width, weights, &self.cells[start, 0],
                      self.cells.shape[1], self.width, size)

    cdef void finish(self, double* statistics, double* scratch) noexcept nogil:
        add_cells(statistics, &self.member_levels[0], scratch + self.n_cells * self.width,
                  &self.member_cells[0], self.member_cells.shape[0], self.width)

    cdef Status update(self, const double* statistics, double* theta,
                       double* scratch) noexcept nogil:
        """(81) to (85) of the MIXMOD documentation, on the smoothed counts."""
        cdef Py_ssize_t k, j, h, m, n_pools = self.n_classes * self.n_columns
        cdef double* answers = scratch + 2 * self.n_cells * self.width
        cdef double* misses = answers + n_pools
        cdef double* alpha
        cdef double total
        memset(answers, 0, 2 * n_pools * sizeof(double))
        for k in range(self.n_classes):
            for j in range(self.n_columns):
                m, total = self.starts[j + 1] - self.starts[j], 0
                alpha = theta + k * self.n_levels + self.starts[j]
                for h in range(m):
                    # Subtracting a held-out fold can leave a count a rounding error below 0.
                    alpha[h] = max(statistics[(self.starts[j] + h) * self.width + k], 0)
                    alpha[h] += self.smoothing / m
                    total += alpha[h]
                if self.free:
                    for h in range(m):
                        alpha[h] = alpha[h] / total if total > 0 else 1.0 / m
                else:
                    answers[self.pool_of(k, j)] += total
                    misses[self.pool_of(k, j)] += total - alpha[mode_of(alpha, m)]
        if not self.free:
            self.spread_around_modes(theta, answers, misses)
        return OK

    cdef inline Py_ssize_t pool_of(self, Py_ssize_t k, Py_ssize_t j) noexcept nogil:
        """Which dispersion serves class k and column j."""
        return (k if self.by_class else 0) * self.n_columns + (j if self.by_column else 0)

    cdef void spread_around_modes(self, double* theta, const double* answers,
                                  const double* misses) noexcept nogil:
        """Turn the counts in theta into 1 - epsilon at the mode and equal shares elsewhere (78)."""
        cdef Py_ssize_t k, j, h, m, mode, pool
        cdef double* alpha
        cdef double epsilon
        for k in range(self.n_classes):
            for j in range(self.n_columns):
                m, pool = self.starts[j + 1] - self.starts[j], self.pool_of(k, j)
                alpha = theta + k * self.n_levels + self.starts[j]
                # The model asks that a centre be at least as likely as any other level, and an
                # epsilon pooled over columns could break that in the column with fewest levels.
                epsilon = 1 - 1.0 / (m if self.by_column else self.fewest_levels)
                if answers[pool] > 0:
                    epsilon = min(epsilon, misses[pool] / answers[pool])
                mode = mode_of(alpha, m)
                for h in range(m):
                    alpha[h] = 1 - epsilon if h == mode else epsilon / (m - 1)

    cdef double log_prior(self, const double* theta) noexcept nogil:
        cdef Py_ssize_t j, cell
        cdef double total = 0, share
        for j in range(self.n_columns if self.smoothing > 0 else 0):
            share = self.smoothing / (self.starts[j + 1] - self.starts[j])
            for cell in range(self.starts[j] * self.width, self.starts[j + 1] * self.width):
                total += share * theta[self.at_logs + cell]
        return total

    cdef void centre(self, double* theta, int k, Py_ssize_t row, double pull) noexcept nogil:
        cdef double* alpha = theta + k * self.n_levels
        cdef Py_ssize_t j, h
        for j in range(self.n_columns):
            if self.codes[j, row] >= 0:
                for h in range(self.starts[j], self.starts[j + 1]):
                    alpha[h] *= 1 - pull
                alpha[self.starts[j] + self.codes[j, row]] += pull


cdef inline Py_ssize_t mode_of(const double* counts, Py_ssize_t m) noexcept nogil:
    """The first of the most frequent levels."""
    cdef Py_ssize_t h, mode = 0
    for h in range(1, m):
        if counts[h] > counts[mode]:
            mode = h
    return mode
