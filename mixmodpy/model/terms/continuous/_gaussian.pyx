"""The algebra of continuous columns, and Gaussian classes in which they are independent.

A missing cell is integrated out of the density, and enters the statistics through its mean and
variance given the class and the rest of the row.
"""

from libc.math cimport M_PI, log
from libc.string cimport memset

from mixmodpy.model._kernel cimport OK, SINGULAR, Status
from mixmodpy.numerics._linalg cimport log_diagonal
from mixmodpy.model.terms.continuous._structures cimport estimate_variances, structure_of, work_needed
from mixmodpy.numerics.simd cimport (
    CHUNK, add_column_moments, add_constant, add_scaled, add_squares, add_sum, fetch_next,
    subtract_mean,
)

cdef double LOG_2PI = log(2 * M_PI)
cdef double RIDGE = 1e-8  # of the variances themselves, which keeps a widened matrix regular
cdef int HURRIED_ROUNDS = 1
# A row with no more than this share of its weight in a class is left out of that class's moments.
cdef double NEGLIGIBLE = 1e-9, HURRIED_NEGLIGIBLE = 1e-6
cdef int NARROW = 8  # columns, for which finding a class's rows costs more than summing all
cdef int BLOCK = 24  # columns of a chunk, which stay in the nearest cache while the classes take turns


cdef class ContinuousKernel(Kernel):
    """The continuous columns of a table. Theta starts with the means, (K, d).

    `prior` is the flattened W of an inverse-Wishart prior on each class's matrix. `rounding` is
    the least variance of each column. The methods from `variance` to `solve` are the algebra of
    one class, on which the Student and SAL laws build too. A tile is the start of a scratch.
    """

    def __init__(self, numbers, floors, int n_classes, str structure, prior=None, rounding=None):
        cdef const double[:, ::1] x = numbers.values
        cdef const double[::1] lowest = floors
        cdef const int64_t[::1] gap_starts = numbers.gap_starts
        cdef const int32_t[::1] gap_columns = numbers.gap_columns
        cdef const double[::1] prior_scatter = prior, least = rounding
        self.numbers = (numbers, floors, prior, rounding)
        self.n_classes, self.d, self.stride = n_classes, x.shape[0], x.shape[1]
        self.structure = structure_of(structure, n_classes, self.d)
        self.x, self.floors, self.negligible = &x[0, 0], &lowest[0], NEGLIGIBLE
        if gap_columns.shape[0]:
            self.gap_starts, self.gap_columns = &gap_starts[0], &gap_columns[0]
        self.at_matrices = <Py_ssize_t> n_classes * self.d
        if prior is not None:
            # w + g + 1 in (28) of Pruilh and Allassonnière, with w = g + 2.
            self.prior, self.prior_rows = &prior_scatter[0], 2 * self.d + 3
        if rounding is not None:
            self.rounding = &least[0]

    def hurry(self):
        self.structure.most_rounds, self.negligible = HURRIED_ROUNDS, HURRIED_NEGLIGIBLE

    def is_wide(self, const double[::1] theta, const double[:, ::1] limits):
        """The bounds are those of ``piles`` and ``planes``, in units of the rounding variance."""
        cdef Py_ssize_t k, j, d = self.d
        for k in range(self.n_classes):
            for j in range(d):
                if (self.variance(&theta[0], k, j) < 3.01 * limits[0, j]
                        or not limits[1, j] <= theta[k * d + j] <= limits[2, j]):
                    return False
            if self.sharpness(&theta[0], k, &limits[0, 0]) > 1.99:
                return False
        return True

    cdef double sharpness(self, const double* theta, Py_ssize_t k,
                          const double* rounding) noexcept nogil:
        """No less than the rounding's variance over the class's, in any oblique direction."""
        return 0

    cdef bint has_gaps(self, Py_ssize_t start, int size) noexcept nogil:
        return self.gap_starts != NULL and self.gap_starts[start + size] > self.gap_starts[start]

    cdef void fetch_share(self, Py_ssize_t k, Py_ssize_t start) noexcept nogil:
        """While class k is summed, its share of the next chunk's columns comes into the cache."""
        while k < self.d:
            fetch_next(self.x + k * self.stride + start)
            k += self.n_classes

    cdef double weigh_classes(self, const double* weights, int size, double* sizes) noexcept nogil:
        """Add to the classes' sizes. Returns the weight that is negligible in this chunk."""
        cdef double own, total = 0
        cdef Py_ssize_t k
        for k in range(self.n_classes):
            own = 0
            add_sum(&own, weights + k * CHUNK, size)
            sizes[k] += own
            total += own
        return self.negligible * total / size

    cdef void fill_tile(self, const double* mean, Py_ssize_t start, int size,
                        double* tile) noexcept nogil:
        """The chunk's residuals from a mean, with 0 in the missing cells."""
        cdef Py_ssize_t i, gap
        subtract_mean(tile, self.x + start, self.stride, mean, self.d, size)
        for i in range(size if self.has_gaps(start, size) else 0):
            for gap in range(self.gap_starts[start + i], self.gap_starts[start + i + 1]):
                tile[<Py_ssize_t> self.gap_columns[gap] * CHUNK + i] = 0

    cdef Status check_floors(self, const double* theta) noexcept nogil:
        """Whether an M step left every class some spread in every column."""
        cdef Py_ssize_t k, j
        for k in range(self.n_classes):
            for j in range(self.d):
                if not self.variance(theta, k, j) > self.floors[j]:
                    return SINGULAR
        return OK

    cdef void allow_for_rounding(self, const double* sizes, double* scatters) noexcept nogil:
        """Raise to the variance of rounding any scatter that would make the likelihood unbounded.

        That is a class's own scatter if it has a shape of its own, and else the sum over classes.
        """
        cdef Py_ssize_t k, j, K = self.n_classes
        cdef double total, lack
        cdef double* scatter
        if self.rounding == NULL or self.structure.shape == b"I":
            return
        for j in range(self.d):
            total = lack = 0
            for k in range(K):
                scatter = scatters + k * self.matrix_size + j * self.diagonal_step
                if self.structure.shape == b"V":
                    scatter[0] = max(scatter[0], sizes[k] * self.rounding[j])
                total, lack = total + sizes[k], lack + (sizes[k] * self.rounding[j] - scatter[0])
            for k in range(K if lack > 0 else 0):
                scatters[k * self.matrix_size + j * self.diagonal_step] += lack * sizes[k] / total

    cdef void widen(self, double* statistics, const double* ridge) noexcept nogil:
        """Change the statistics so that each class's variances come out larger by `ridge`.

        A small share of the variances themselves goes on top, so that no matrix is singular.
        """
        cdef Py_ssize_t k, j, step = 1 if self.diagonal_step == 1 else self.first_to_second + 1
        cdef double* second
        for k in range(self.n_classes):
            second = statistics + self.n_classes + k * self.per_class + self.first_to_second
            for j in range(self.d):
                second[j * step] += statistics[k] * ridge[j] + RIDGE * second[j * step]

    cdef double variance(self, const double* theta, Py_ssize_t k, Py_ssize_t j) noexcept nogil:
        return theta[self.at_matrices + k * self.matrix_size + j * self.diagonal_step]

    cdef void complete(self, const double* theta, Py_ssize_t k, Py_ssize_t start, int size,
                       double* tile, double* log_density, const double* weights,
                       double* second) noexcept nogil:
        """Put the conditional means into the missing cells of a tile, which hold 0.

        If given, `log_density` gains the normalising constant of each row's observed cells, and
        `second` the weighted conditional covariances.
        """

    cdef void add_norms(self, const double* theta, Py_ssize_t k, const double* tile, int size,
                        double factor, double* out) noexcept nogil:
        """out += factor r' inv(Sigma) r, for each row r of the tile."""

    cdef void add_products(self, const double* tile, const double* weights, int size,
                           double* first, double* second) noexcept nogil:
        """first += sum of w r, and second += sum of w r r'."""

    cdef void add_outer(self, double* second, double factor, const double* u,
                        const double* v) noexcept nogil:
        """second += factor (u v' + v u') / 2."""

    cdef void solve(self, const double* theta, Py_ssize_t k, const double* vector,
                    double* out) noexcept nogil:
        """out = inv(Sigma) vector."""

    cdef void centre(self, double* theta, int k, Py_ssize_t row, double pull) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(self.d):
            theta[k * self.d + j] = self.x[j * self.stride + row]


cdef class IndependentKernel(ContinuousKernel):
    """Diagonal and spherical covariances.

    Theta: means and variances, each (K, d); then -1 / (2 variance), K normalising constants, and
    for rows with gaps each column's part in those.
    Statistics: the K sizes, then the sums of residuals and of their squares, each (K, d).
    """

    def __init__(self, numbers, floors, int n_classes, str structure, prior=None, rounding=None):
        super().__init__(numbers, floors, n_classes, structure, prior, rounding)
        cdef Py_ssize_t block = <Py_ssize_t> n_classes * self.d
        self.at_factors, self.at_constants = 2 * block, 3 * block
        self.matrix_size, self.diagonal_step = self.d, 1
        self.per_class, self.first_to_second = self.d, block
        self.n_theta = 4 * block + n_classes
        self.n_statistics = n_classes + 2 * block
        # A tile and a mean of zeros for chunks with gaps; the M step works after them.
        self.n_scratch = (CHUNK + 1) * self.d + n_classes + block + work_needed(self.structure)

    cdef Status prepare(self, double* theta, double* scratch) noexcept nogil:
        cdef Py_ssize_t k, j, d = self.d
        cdef double* variances
        cdef double* parts = theta + self.at_constants + self.n_classes
        for k in range(self.n_classes):
            variances = theta + self.at_matrices + k * d
            for j in range(d):
                if not variances[j] > 0:
                    return SINGULAR
                theta[self.at_factors + k * d + j] = -0.5 / variances[j]
                if self.gap_starts != NULL:
                    parts[k * d + j] = 0.5 * log(2 * M_PI * variances[j])
            theta[self.at_constants + k] = -0.5 * (d * LOG_2PI + log_diagonal(variances, d, 1))
        return OK

    cdef void complete(self, const double* theta, Py_ssize_t k, Py_ssize_t start, int size,
                       double* tile, double* log_density, const double* weights,
                       double* second) noexcept nogil:
        cdef Py_ssize_t i, j, gap
        cdef const double* parts = theta + self.at_constants + self.n_classes + k * self.d
        if log_density != NULL:
            add_constant(log_density, theta[self.at_constants + k], size)
        for i in range(size if self.has_gaps(start, size) else 0):
            for gap in range(self.gap_starts[start + i], self.gap_starts[start + i + 1]):
                j = self.gap_columns[gap]
                if log_density != NULL:
                    log_density[i] += parts[j]
                if second != NULL:
                    second[j] += weights[i] * self.variance(theta, k, j)

    cdef void add_norms(self, const double* theta, Py_ssize_t k, const double* tile, int size,
                        double factor, double* out) noexcept nogil:
        cdef double[CHUNK] halves
        memset(halves, 0, sizeof(halves))
        add_squares(halves, tile, CHUNK, tile + CHUNK * self.d,
                    theta + self.at_factors + k * self.d, self.d, size)
        add_scaled(out, -2 * factor, halves, size)

    cdef void add_products(self, const double* tile, const double* weights, int size,
                           double* first, double* second) noexcept nogil:
        add_column_moments(first, second, tile, CHUNK, tile + CHUNK * self.d, weights, self.d, size)

    cdef void add_outer(self, double* second, double factor, const double* u,
                        const double* v) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(self.d):
            second[j] += factor * u[j] * v[j]

    cdef void solve(self, const double* theta, Py_ssize_t k, const double* vector,
                    double* out) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(self.d):
            out[j] = vector[j] / self.variance(theta, k, j)

    cdef void add_log_density(self, const double* theta, Py_ssize_t start, int size,
                              double* log_density, double* scratch) noexcept nogil:
        cdef Py_ssize_t j, k, d = self.d
        cdef bint gaps = self.has_gaps(start, size)
        for k in range(self.n_classes):
            self.complete(theta, k, start, size, scratch, log_density + k * CHUNK, NULL, NULL)
            if gaps:
                self.fill_tile(theta + k * d, start, size, scratch)
                self.add_norms(theta, k, scratch, size, -0.5, log_density + k * CHUNK)
        for j from 0 <= j < d * (not gaps) by BLOCK:
            for k in range(self.n_classes):
                add_squares(log_density + k * CHUNK, self.x + j * self.stride + start, self.stride,
                            theta + k * d + j, theta + self.at_factors + k * d + j,
                            min(d - j, <Py_ssize_t> BLOCK), size)

    cdef void accumulate(self, const double* theta, Py_ssize_t start, int size,
                         const double* weights, double* statistics, double* scratch) noexcept nogil:
        cdef Py_ssize_t j, k, K = self.n_classes, d = self.d
        cdef double least = self.weigh_classes(weights, size, statistics), residual, ones, twos
        cdef const double* w
        cdef double* first
        cdef double* second
        cdef int[CHUNK] members
        cdef int i, count
        for k in range(K):
            w, first = weights + k * CHUNK, statistics + K + k * d
            second = first + K * d
            self.fetch_share(k, start)
            if self.has_gaps(start, size):
                self.fill_tile(theta + k * d, start, size, scratch)
                self.add_products(scratch, w, size, first, second)
                self.complete(theta, k, start, size, scratch, NULL, w, second)
                continue
            count = find_members(w, size, least, size // 8, members) if d > NARROW else -1
            if count < 0:
                add_column_moments(
                    first, second, self.x + start, self.stride, theta + k * d, w, d, size)
            for j in range(d if count > 0 else 0):
                ones = twos = 0
                for i in members[:count]:
                    residual = self.x[j * self.stride + start + i] - theta[k * d + j]
                    ones += w[i] * residual
                    twos += w[i] * residual * residual
                first[j] += ones
                second[j] += twos

    cdef Status update(self, const double* statistics, double* theta,
                       double* scratch) noexcept nogil:
        cdef Py_ssize_t k, cell, K = self.n_classes, d = self.d
        cdef const double* first = statistics + K
        cdef const double* second = first + K * d
        cdef double* sizes = scratch + (CHUNK + 1) * d
        cdef double* spreads = sizes + K
        cdef double shift
        for k in range(K):
            sizes[k] = statistics[k] + self.prior_rows
            for cell in range(k * d, (k + 1) * d):
                shift = first[cell] / statistics[k]
                theta[cell] += shift
                spreads[cell] = max(second[cell] - shift * first[cell], 0)
                if self.prior != NULL:
                    spreads[cell] += self.prior[cell - k * d]
        self.allow_for_rounding(sizes, spreads)
        cdef Status status = estimate_variances(
            self.structure, sizes, spreads, theta + self.at_matrices, spreads + K * d)
        return self.check_floors(theta) if status == OK else status

    cdef double log_prior(self, const double* theta) noexcept nogil:
        cdef Py_ssize_t k, j
        cdef double total = 0
        for k in range(self.n_classes if self.prior != NULL else 0):
            total += self.prior_rows * theta[self.at_constants + k]
            for j in range(self.d):
                total += self.prior[j] * theta[self.at_factors + k * self.d + j]
        return total
