"""Gaussian classes with correlated columns."""

from libc.math cimport M_PI, log, sqrt
from libc.stdint cimport int32_t
from libc.string cimport memcmp, memcpy, memset

from mixmodpy.model._kernel cimport OK, SINGULAR, Status
from mixmodpy.model.terms.continuous._gaussian cimport ContinuousKernel, find_members
from mixmodpy.model.terms.continuous._structures cimport estimate_covariances, work_needed
from mixmodpy.numerics._linalg cimport cholesky, eigen, from_axes, gram, invert_lower, log_diagonal
from mixmodpy.numerics.simd cimport (
    CHUNK, add_constant, add_distances, add_moments, add_row_moments, add_squares, round_up, whiten,
)

cdef double LOG_2PI = log(2 * M_PI)
# Within a class, a column with less than this share of its variance unexplained by the columns
# before it is a linear function of them.
cdef double COLLINEAR = 1e-10
cdef int NARROW = 4  # columns, for which finding a class's rows costs more than summing all
cdef int WIDE = 32  # rounded columns, among more of which a class often lies on a plane by chance


cdef class CorrelatedKernel(ContinuousKernel):
    """The eight general structures.

    Theta: means (K, d) and covariances (K, d, d); then inverse Cholesky factors, precisions and
    K normalising constants; then whether all classes share one matrix, and if so the whitened
    means (K, d) and d times -1/2. Statistics: the K sizes, then for each class the sums of
    residuals and of their products, padded to a multiple of four columns.
    """

    cdef int padded
    cdef Py_ssize_t at_roots, at_precisions, at_constants, at_shared

    def __init__(self, numbers, floors, int n_classes, str structure, prior=None, rounding=None):
        super().__init__(numbers, floors, n_classes, structure, prior, rounding)
        cdef Py_ssize_t K = n_classes, d = self.d
        self.padded = round_up(d, 4)
        self.per_class = self.padded * (self.padded + 1)
        self.first_to_second, self.matrix_size, self.diagonal_step = self.padded, d * d, d + 1
        self.at_roots = self.at_matrices + K * d * d
        self.at_precisions = self.at_roots + K * d * d
        self.at_constants = self.at_precisions + K * d * d
        self.at_shared = self.at_constants + K
        self.n_theta = self.at_shared + 1 + (K + 1) * d
        self.n_statistics = K + K * self.per_class
        # A tile, whose padding stays 0; then conditional moments, a class's rows or the M step.
        self.n_scratch = CHUNK * self.padded + max(
            CHUNK * self.padded, K + K * d * d + max(work_needed(self.structure), 3 * d * d + d))

    cdef Status prepare(self, double* theta, double* scratch) noexcept nogil:
        cdef Py_ssize_t k, a, b, d = self.d, n_bytes = d * d * sizeof(double)
        cdef double* covariance
        cdef double* root = NULL
        cdef double* whitened = theta + self.at_shared + 1
        cdef bint shared = self.n_classes > 1
        for k in range(self.n_classes):
            covariance = theta + self.at_matrices + k * d * d
            root = theta + self.at_roots + k * d * d
            if k and memcmp(covariance, covariance - d * d, n_bytes) == 0:
                memcpy(root, root - d * d, n_bytes)
            elif cholesky(covariance, root, d, COLLINEAR):
                invert_lower(root, d)
                shared = shared and k == 0
            else:
                return SINGULAR
            theta[self.at_constants + k] = log_diagonal(root, d, d + 1) - 0.5 * d * LOG_2PI
            if self.gap_starts != NULL or self.prior != NULL:
                gram(root, theta + self.at_precisions + k * d * d, d)
        theta[self.at_shared] = shared
        for a in range(d * shared):
            whitened[self.n_classes * d + a] = -0.5
            for k in range(self.n_classes):
                whitened[k * d + a] = 0
                for b in range(a + 1):
                    whitened[k * d + a] += root[a * d + b] * (theta[k * d + b] - theta[b])
        return OK

    cdef double sharpness(self, const double* theta, Py_ssize_t k,
                          const double* rounding) noexcept nogil:
        cdef const double* root = theta + self.at_roots + k * self.matrix_size
        cdef double total = 0
        cdef Py_ssize_t a, b
        for a in range(self.d):
            for b in range(a + 1):
                total += rounding[b] * root[a * self.d + b] ** 2
        return total

    cdef void complete_tile(self, const double* precision, Py_ssize_t start, int size, double* tile,
                            double* log_density, const double* weights,
                            double* second) noexcept nogil:
        """Put the conditional means into the missing cells of a tile of residuals.

        With P the precision and M the missing columns, the cells have covariance C = inv(P_MM)
        and mean -C (P r)_M. The observed cells' density is that of the completed row times
        sqrt|2 pi C|. That factor goes to `log_density`, and the weighted C to `second`, if given.
        """
        cdef Py_ssize_t i, a, b, m, known = 0, d = self.d
        cdef const int32_t* columns
        cdef const int32_t* known_columns = NULL
        cdef double* covariance = tile + CHUNK * self.padded
        cdef double* root = covariance + d * d
        cdef double* pull = root + d * d
        cdef double correction = 0, total
        for i in range(size if self.has_gaps(start, size) else 0):
            columns = self.gap_columns + self.gap_starts[start + i]
            m = self.gap_starts[start + i + 1] - self.gap_starts[start + i]
            if m == 0:
                continue
            if m != known or memcmp(columns, known_columns, m * sizeof(int32_t)) != 0:
                known, known_columns = m, columns
                for a in range(m):
                    for b in range(a + 1):
                        covariance[a * m + b] = precision[columns[a] * d + columns[b]]
                cholesky(covariance, root, m, 0)
                invert_lower(root, m)
                gram(root, covariance, m)
                if log_density != NULL:
                    correction = 0.5 * m * LOG_2PI + log_diagonal(root, m, m + 1)
            for a in range(m):
                total = 0
                for b in range(d):
                    total += precision[columns[a] * d + b] * tile[b * CHUNK + i]
                pull[a] = total
            for a in range(m):
                total = 0
                for b in range(m):
                    total -= covariance[a * m + b] * pull[b]
                tile[<Py_ssize_t> columns[a] * CHUNK + i] = total
            if log_density != NULL:
                log_density[i] += correction
            for a in range(m if second != NULL else 0):
                for b in range(a + 1):
                    second[columns[a] * self.padded + columns[b]] += (
                        weights[i] * covariance[a * m + b])

    cdef void complete(self, const double* theta, Py_ssize_t k, Py_ssize_t start, int size,
                       double* tile, double* log_density, const double* weights,
                       double* second) noexcept nogil:
        self.complete_tile(theta + self.at_precisions + k * self.matrix_size, start, size, tile,
                           log_density, weights, second)
        if log_density != NULL:
            add_constant(log_density, theta[self.at_constants + k], size)

    cdef void add_norms(self, const double* theta, Py_ssize_t k, const double* tile, int size,
                        double factor, double* out) noexcept nogil:
        add_distances(out, factor, tile, theta + self.at_roots + k * self.matrix_size, self.d, size)

    cdef void add_products(self, const double* tile, const double* weights, int size,
                           double* first, double* second) noexcept nogil:
        add_moments(first, second, tile, weights, self.d, self.padded, size)

    cdef void add_outer(self, double* second, double factor, const double* u,
                        const double* v) noexcept nogil:
        cdef Py_ssize_t a, b
        for a in range(self.d):
            for b in range(a + 1):
                second[a * self.padded + b] += 0.5 * factor * (u[a] * v[b] + v[a] * u[b])

    cdef void solve(self, const double* theta, Py_ssize_t k, const double* vector,
                    double* out) noexcept nogil:
        cdef Py_ssize_t a, b, d = self.d
        cdef const double* root = theta + self.at_roots + k * d * d
        cdef double whitened
        memset(out, 0, d * sizeof(double))
        for a in range(d):
            whitened = 0
            for b in range(a + 1):
                whitened += root[a * d + b] * vector[b]
            for b in range(a + 1):
                out[b] += root[a * d + b] * whitened

    cdef void add_log_density(self, const double* theta, Py_ssize_t start, int size,
                              double* log_density, double* scratch) noexcept nogil:
        cdef Py_ssize_t k, K = self.n_classes, d = self.d
        cdef const double* whitened = theta + self.at_shared + 1
        if theta[self.at_shared] and not self.has_gaps(start, size):
            self.fill_tile(theta, start, size, scratch)
            whiten(scratch, theta + self.at_roots, d, size)
            for k in range(K):
                add_constant(log_density + k * CHUNK, theta[self.at_constants + k], size)
                add_squares(log_density + k * CHUNK, scratch, CHUNK, whitened + k * d,
                            whitened + K * d, d, size)
            return
        for k in range(K):
            self.fill_tile(theta + k * d, start, size, scratch)
            self.complete(theta, k, start, size, scratch, log_density + k * CHUNK, NULL, NULL)
            self.add_norms(theta, k, scratch, size, -0.5, log_density + k * CHUNK)

    cdef void accumulate(self, const double* theta, Py_ssize_t start, int size,
                         const double* weights, double* statistics, double* scratch) noexcept nogil:
        cdef Py_ssize_t k
        cdef const double* w
        cdef double* first
        cdef double least = self.weigh_classes(weights, size, statistics)
        cdef int[CHUNK] members
        cdef int count, most = min(CHUNK // 2, 2 * self.d)
        cdef bint dense = self.d <= NARROW or self.has_gaps(start, size)
        for k in range(self.n_classes):
            w, first = weights + k * CHUNK, statistics + self.n_classes + k * self.per_class
            self.fetch_share(k, start)
            count = -1 if dense else find_members(w, size, least, most, members)
            if count > 0:
                self.add_members(theta + k * self.d, start, w, members, count, first, scratch)
            elif count < 0:
                self.fill_tile(theta + k * self.d, start, size, scratch)
                self.complete(theta, k, start, size, scratch, NULL, w, first + self.padded)
                self.add_products(scratch, w, size, first, first + self.padded)

    cdef void add_members(self, const double* mean, Py_ssize_t start, const double* weights,
                          const int* members, int count, double* first,
                          double* scratch) noexcept nogil:
        """The moments of a class in which at most half of a chunk's rows have weight."""
        cdef Py_ssize_t i, j, p = self.padded
        cdef double* rows = scratch + CHUNK * p
        cdef double* weighted = rows + count * p
        for j in range(p):
            for i in range(count):
                rows[i * p + j] = (
                    self.x[j * self.stride + start + members[i]] - mean[j] if j < self.d else 0)
                weighted[i * p + j] = weights[members[i]] * rows[i * p + j]
        add_row_moments(first, first + p, rows, weighted, p, count)

    cdef bint is_floored(self) noexcept nogil:
        """Whether rounding sets the least variance in every direction, and not only the columns'."""
        cdef Py_ssize_t j
        if self.d <= WIDE or self.rounding == NULL or self.structure.shape != b"V":
            return False
        for j in range(self.d):
            if not self.rounding[j] > 0:
                return False
        return True

    cdef void thicken(self, double* scatter, double size, double* work) noexcept nogil:
        """Raise a class's scatter to that of rounding, along each axis in which it is thinner."""
        cdef Py_ssize_t a, b, d = self.d
        cdef double* axes = work + d * d
        cdef double* values = axes + d * d
        for a in range(d):
            for b in range(d):
                work[a * d + b] = scatter[a * d + b] / sqrt(self.rounding[a] * self.rounding[b])
            work[a * d + a] -= size
        if cholesky(work, axes, d, 0):
            return
        eigen(work, values, axes, d, values + d)
        for a in range(d):
            values[a] = max(-values[a], 0)
        from_axes(values, axes, work, d)
        for a in range(d):
            for b in range(d):
                scatter[a * d + b] += work[a * d + b] * sqrt(self.rounding[a] * self.rounding[b])

    cdef Status update(self, const double* statistics, double* theta,
                       double* scratch) noexcept nogil:
        cdef Py_ssize_t k, a, b, K = self.n_classes, d = self.d
        cdef const double* first
        cdef double* sizes = scratch + CHUNK * self.padded
        cdef double* scatters = sizes + K
        cdef double* scatter
        cdef double shift
        for k in range(K):
            first, scatter = statistics + K + k * self.per_class, scatters + k * d * d
            sizes[k] = statistics[k] + self.prior_rows
            for a in range(d):
                shift = first[a] / statistics[k]
                theta[k * d + a] += shift
                for b in range(a + 1):
                    scatter[a * d + b] = scatter[b * d + a] = (
                        first[(a + 1) * self.padded + b] - shift * first[b])
            for a in range(d * d if self.prior != NULL else 0):
                scatter[a] += self.prior[a]
        for k in range(K * self.is_floored()):
            self.thicken(scatters + k * d * d, sizes[k], scatters + K * d * d)
        self.allow_for_rounding(sizes, scatters)
        cdef Status status = estimate_covariances(
            self.structure, sizes, scatters, theta + self.at_matrices, scatters + K * d * d)
        return self.check_floors(theta) if status == OK else status

    cdef double log_prior(self, const double* theta) noexcept nogil:
        cdef Py_ssize_t k, cell, size = self.matrix_size
        cdef double total = 0
        for k in range(self.n_classes if self.prior != NULL else 0):
            total += self.prior_rows * theta[self.at_constants + k]
            for cell in range(size):
                total -= 0.5 * self.prior[cell] * theta[self.at_precisions + k * size + cell]
        return total
