"""Gaussian classes that lie near subspaces (MIXMOD documentation, section 5.4).

With the class's axes as the rows of V, the precision is (I - V'GV) / b, where G is diagonal
with entries 1 - b / a_j. Nothing here is d x d.
"""

import numpy as np

from libc.math cimport M_PI, fabs, log, sqrt
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memset
from scipy.linalg.cython_lapack cimport dgesv

from mixmodpy.model.terms.continuous._gaussian cimport ContinuousKernel
from mixmodpy.model._kernel cimport OK, SINGULAR, Status
from mixmodpy.numerics._linalg cimport cholesky, eigen, invert_lower, log_diagonal
from mixmodpy.numerics.simd cimport CHUNK, add_constant, add_dot, add_scaled, add_squares, add_sum


cdef struct Law:
    # One class's part of theta.
    double* mean
    double* axes
    double* a
    double* b
    int dimension


cdef class SubspaceKernel(ContinuousKernel):
    """Theta: means (K, d), axes (K, q, d), a (K, q) and b (K), with q the largest dimension.

    Statistics, for each class: its size, the trace of its scatter W, the sum of its residuals,
    and V W, the scatter applied to the current axes.
    """

    cdef const int64_t[::1] dimensions
    cdef const double[::1] zeros, ones
    cdef Py_ssize_t q, block
    cdef double floor
    cdef bint a_by_class, a_by_axis, b_by_class

    def __init__(self, numbers, floors, dimensions, bint a_by_class, bint a_by_axis,
                 bint b_by_class):
        super().__init__(numbers, floors, len(dimensions), "VII")
        cdef Py_ssize_t K = self.n_classes, d = self.d, q = max(dimensions)
        self.dimensions, self.q, self.floor = dimensions, q, floors.sum()
        self.zeros, self.ones = np.zeros(d), np.ones(d)
        self.a_by_class, self.a_by_axis, self.b_by_class = a_by_class, a_by_axis, b_by_class
        self.block = 2 + d + q * d
        self.n_theta = K * (d + q * d + q + 1)
        self.n_statistics = K * self.block
        # A tile, its projections and a row of squares; the small matrices work after them.
        self.n_scratch = CHUNK * (d + q + 1) + 2 * q * d + 5 * q * q + 2 * q

    cdef Law law(self, const double* theta, Py_ssize_t k) noexcept nogil:
        cdef Py_ssize_t K = self.n_classes, d = self.d, q = self.q
        cdef double* axes = <double*> theta + K * d
        cdef double* a = axes + K * q * d
        return Law(<double*> theta + k * d, axes + k * q * d, a + k * q, a + K * q + k,
                   self.dimensions[k])

    cdef Status prepare(self, double* theta, double* scratch) noexcept nogil:
        cdef Py_ssize_t k, j
        cdef Law law
        for k in range(self.n_classes):
            law = self.law(theta, k)
            for j in range(law.dimension):
                if not (law.a[j] > self.floor and law.b[0] > self.floor):
                    return SINGULAR
        return OK

    cdef void project(self, Law law, Py_ssize_t start, int size, double* tile, double* log_density,
                      const double* weights, double* sums) noexcept nogil:
        """Fill the tile with residuals, completed where missing, and then their projections."""
        cdef double* projections = tile + <Py_ssize_t> self.d * CHUNK
        cdef Py_ssize_t i, j, c, d = self.d
        cdef double correction
        self.fill_tile(law.mean, start, size, tile)
        memset(projections, 0, self.q * CHUNK * sizeof(double))
        for c in range(d):
            for j in range(law.dimension):
                add_scaled(projections + j * CHUNK, law.axes[j * d + c], tile + c * CHUNK, size)
        for i in range(size if self.has_gaps(start, size) else 0):
            if self.gap_starts[start + i + 1] == self.gap_starts[start + i]:
                continue
            if log_density != NULL:
                correction = self.fill_gaps(law, start, i, tile, 0, NULL)
                log_density[i] += correction
            elif weights[i] > 0:
                self.fill_gaps(law, start, i, tile, weights[i], sums)

    cdef double fill_gaps(self, Law law, Py_ssize_t start, Py_ssize_t i, double* tile,
                          double weight, double* sums) noexcept nogil:
        """Put the conditional means into row i's missing cells, and return ln sqrt|2 pi C|.

        With U the missing columns of V, T = UU' and N = inv(I - GT) G, those cells have mean
        U'N V r and covariance C = b (I + U'NU). The weighted C goes to `sums`, if given.
        """
        cdef const int32_t* columns = self.gap_columns + self.gap_starts[start + i]
        cdef Py_ssize_t m = self.gap_starts[start + i + 1] - self.gap_starts[start + i]
        cdef Py_ssize_t u, v, c, d = self.d
        cdef int n = law.dimension, info
        cdef double* projection = tile + d * CHUNK + i
        cdef double* T = tile + CHUNK * (d + self.q + 1)
        cdef double* system = T + n * n
        cdef double* N = system + n * n
        cdef double* pull = N + n * n
        cdef double b = law.b[0], total, correction = 0.5 * m * log(2 * M_PI * b)
        for u in range(n):
            for v in range(u + 1):
                total = 0
                for c in range(m):
                    total += law.axes[u * d + columns[c]] * law.axes[v * d + columns[c]]
                T[u * n + v] = T[v * n + u] = total
        for u in range(n):
            for v in range(n):  # LAPACK reads by column
                system[v * n + u] = (u == v) - (1 - b / law.a[u]) * T[u * n + v]
                N[v * n + u] = (u == v) * (1 - b / law.a[u])
        dgesv(&n, &n, system, &n, <int*> pull, N, &n, &info)
        for u in range(n):
            correction -= 0.5 * log(fabs(system[u * n + u]))
            pull[u] = dot(N + u * n, projection, CHUNK, n)
        for c in range(m):
            tile[<Py_ssize_t> columns[c] * CHUNK + i] = dot(pull, law.axes + columns[c], d, n)
        for u in range(n):
            projection[u * CHUNK] += dot(T + u * n, pull, 1, n)
        if sums != NULL:
            sums[1] += weight * b * (m + dot(N, T, 1, n * n))
            for u in range(n):  # V C = b (I + TN) U
                for v in range(n):
                    pull[v] = weight * b * ((u == v) + dot(T + u * n, N + v * n, 1, n))
                for c in range(m):
                    sums[2 + d + u * d + columns[c]] += dot(pull, law.axes + columns[c], d, n)
        return correction

    cdef void add_log_density(self, const double* theta, Py_ssize_t start, int size,
                              double* log_density, double* scratch) noexcept nogil:
        """-Gamma_k / 2 of section 5.4.3, without the proportion."""
        cdef Py_ssize_t k, j, c, d = self.d
        cdef double* projections = scratch + d * CHUNK
        cdef double* squares = projections + self.q * CHUNK
        cdef double* out
        cdef double factor
        cdef Law law
        for k in range(self.n_classes):
            law, out = self.law(theta, k), log_density + k * CHUNK
            self.project(law, start, size, scratch, out, NULL, NULL)
            # The distance to the subspace comes from the residual itself: a difference of squared
            # lengths would lose it when b is small beside a.
            for c in range(d):
                for j in range(law.dimension):
                    add_scaled(
                        scratch + c * CHUNK, -law.axes[j * d + c], projections + j * CHUNK, size)
            memset(squares, 0, CHUNK * sizeof(double))
            add_squares(squares, scratch, CHUNK, &self.zeros[0], &self.ones[0], d, size)
            add_scaled(out, -0.5 / law.b[0], squares, size)
            for j in range(law.dimension):
                factor = -0.5 / law.a[j]
                add_squares(out, projections + j * CHUNK, CHUNK, &self.zeros[0], &factor, 1, size)
            add_constant(out, -0.5 * (d * log(2 * M_PI) + log_diagonal(law.a, law.dimension, 1)
                                      + (d - law.dimension) * log(law.b[0])), size)

    cdef void accumulate(self, const double* theta, Py_ssize_t start, int size,
                         const double* weights, double* statistics, double* scratch) noexcept nogil:
        cdef Py_ssize_t k, i, j, c, d = self.d
        cdef double* projections = scratch + d * CHUNK
        cdef double* squares = projections + self.q * CHUNK
        cdef const double* w
        cdef double* sums
        cdef Law law
        for k in range(self.n_classes):
            law, w, sums = self.law(theta, k), weights + k * CHUNK, statistics + k * self.block
            self.project(law, start, size, scratch, NULL, w, sums)
            memset(squares, 0, CHUNK * sizeof(double))
            add_squares(squares, scratch, CHUNK, &self.zeros[0], &self.ones[0], d, size)
            add_sum(sums, w, size)
            add_dot(sums + 1, w, squares, size)
            for j in range(law.dimension):
                for i in range(CHUNK):
                    projections[j * CHUNK + i] *= w[i] if i < size else 0
            for c in range(d):
                add_dot(sums + 2 + c, w, scratch + c * CHUNK, size)
                for j in range(law.dimension):
                    add_dot(sums + 2 + d + j * d + c, projections + j * CHUNK, scratch + c * CHUNK,
                            size)

    cdef Status update(self, const double* statistics, double* theta,
                       double* scratch) noexcept nogil:
        cdef double* work = scratch + CHUNK * (self.d + self.q + 1)
        cdef Py_ssize_t k
        for k in range(self.n_classes):
            if not self.turn_axes(self.law(theta, k), statistics + k * self.block, work):
                return SINGULAR
        self.constrain(statistics, theta)
        return OK

    cdef bint turn_axes(self, Law law, const double* sums, double* work) noexcept nogil:
        """Move the mean, and take one step of subspace iteration on the class's covariance S.

        The new axes and a are the eigenpairs of S V' inv(V S V') V S, which agrees with S on the
        old axes and nowhere exceeds it. So the likelihood does not fall, and eigenvectors of S
        stay as they are.
        """
        cdef Py_ssize_t u, v, c, d = self.d
        cdef int n = law.dimension
        cdef double* images = work
        cdef double* factor = images + n * d
        cdef double* small = factor + n * d
        cdef double* root = small + n * n
        cdef double* rising = root + n * n
        cdef const double* first = sums + 2
        cdef double size = sums[0], shift
        for u in range(n):
            shift = dot(first, law.axes + u * d, 1, d) / size
            for c in range(d):
                images[u * d + c] = (sums[2 + d + u * d + c] - shift * first[c]) / size
        for c in range(d):
            law.mean[c] += first[c] / size
        inner_products(small, images, law.axes, n, d)
        if not cholesky(small, root, n, 0):
            return False
        invert_lower(root, n)
        for u in range(n):
            for c in range(d):
                factor[u * d + c] = dot(root + u * n, images + c, d, u + 1)
        inner_products(small, factor, factor, n, d)
        eigen(small, rising, root, n, rising + n)
        law.b[0] = (sums[1] - dot(first, first, 1, d) / size) / size
        for u in range(n):
            v = n - 1 - u
            law.a[u] = rising[v]
            law.b[0] -= law.a[u]
            for c in range(d):
                law.axes[u * d + c] = dot(root + v * n, factor + c, d, n) / sqrt(law.a[u])
        law.b[0] /= d - n
        return True

    cdef void constrain(self, const double* statistics, double* theta) noexcept nogil:
        """Average the a and b of the free model as this one asks: (71) and (73) to (75)."""
        cdef Py_ssize_t k, j
        cdef double mean
        cdef Law law
        for k in range(0 if self.a_by_axis else self.n_classes):
            law = self.law(theta, k)
            mean = dot(law.a, &self.ones[0], 1, law.dimension) / law.dimension
            for j in range(law.dimension):
                law.a[j] = mean
        law = self.law(theta, 0)
        for j in range(0 if self.a_by_class else self.q):
            self.share(law.a + j, self.q, statistics)
        if not self.b_by_class:
            self.share(law.b, 1, statistics)

    cdef void share(self, double* values, Py_ssize_t stride,
                    const double* statistics) noexcept nogil:
        """Replace one value of each class by their mean, weighted by class size."""
        cdef Py_ssize_t k
        cdef double total = 0, n = 0
        for k in range(self.n_classes):
            total += statistics[k * self.block] * values[k * stride]
            n += statistics[k * self.block]
        for k in range(self.n_classes):
            values[k * stride] = total / n


cdef inline double dot(const double* x, const double* y, Py_ssize_t stride,
                       Py_ssize_t n) noexcept nogil:
    """The sum of x[i] y[i * stride]."""
    cdef double total = 0
    cdef Py_ssize_t i
    for i in range(n):
        total += x[i] * y[i * stride]
    return total


cdef void inner_products(double* out, const double* left, const double* right, int n,
                         Py_ssize_t d) noexcept nogil:
    """out = left right', for (n, d) matrices whose product is symmetric."""
    cdef Py_ssize_t u, v
    for u in range(n):
        for v in range(u + 1):
            out[u * n + v] = out[v * n + u] = dot(left + u * d, right + v * d, 1, d)
