"""Independent Gaussian columns, which may be censored at a floor and at a ceiling."""

from libc.math cimport INFINITY, M_PI, M_SQRT1_2, erfc, exp, log, log1p, sqrt

from mixmodpy.model.terms._columnwise cimport ColumnwiseKernel, Problem
from mixmodpy.model._kernel cimport OK, SINGULAR, Kernel, Status
from mixmodpy.numerics.simd cimport CHUNK


cdef extern from "mixmodpy/model/terms/continuous/normal.h" nogil:
    void add_sided_densities(double* out, const double* x, const double* sides, double mean,
                             double factor, const double* constants, int size)
    void add_sided_moments(double* sums, const double* x, const double* sides, double mean,
                           const double* weights, int size)

# The statistics of a column in a class.
cdef enum:
    N_BELOW, N_INSIDE, N_ABOVE, RESIDUALS, SQUARES, N_SUMS

cdef double LOG_2PI = log(2 * M_PI)


cdef class SidedKernel(Kernel):
    """The rows. Theta: means and variances, each (K, d), then three constants for each cell."""

    cdef const double[:, ::1] x, sides, bounds
    cdef Py_ssize_t d, block

    def __init__(self, x, sides, bounds, int n_classes):
        self.x, self.sides, self.bounds = x, sides, bounds
        self.n_classes, self.d = n_classes, self.x.shape[0]
        self.block = n_classes * self.d
        self.n_theta, self.n_statistics = 5 * self.block, N_SUMS * self.block

    cdef Status prepare(self, double* theta, double* scratch) noexcept nogil:
        cdef Py_ssize_t at
        cdef double* constants
        cdef double spread
        for at in range(self.block):
            if not theta[self.block + at] > 0:
                return SINGULAR
            constants, spread = theta + 2 * self.block + 3 * at, sqrt(theta[self.block + at])
            constants[0] = log_tail((self.bounds[0, at % self.d] - theta[at]) / spread)
            constants[1] = -0.5 * LOG_2PI - log(spread)
            constants[2] = log_tail((theta[at] - self.bounds[1, at % self.d]) / spread)
        return OK

    cdef void add_log_density(self, const double* theta, Py_ssize_t start, int size,
                              double* log_density, double* scratch) noexcept nogil:
        cdef Py_ssize_t k, j, at
        for j in range(self.d):
            for k in range(self.n_classes):
                at = k * self.d + j
                add_sided_densities(
                    log_density + k * CHUNK, &self.x[j, start], &self.sides[j, start], theta[at],
                    -0.5 / theta[self.block + at], theta + 2 * self.block + 3 * at, size)

    cdef void accumulate(self, const double* theta, Py_ssize_t start, int size,
                         const double* weights, double* statistics, double* scratch) noexcept nogil:
        cdef Py_ssize_t k, j, at
        for j in range(self.d):
            for k in range(self.n_classes):
                at = k * self.d + j
                add_sided_moments(statistics + N_SUMS * at, &self.x[j, start],
                                  &self.sides[j, start], theta[at], weights + k * CHUNK, size)

    cdef void centre(self, double* theta, int k, Py_ssize_t row, double pull) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(self.d):
            if self.sides[j, row]:
                theta[k * self.d + j] = self.x[j, row]


cdef class NormalKernel(ColumnwiseKernel):
    """A column's x is its mean and the log of its variance."""

    cdef SidedKernel rows
    cdef const double[::1] floors

    def __init__(self, x, sides, bounds, floors, layout, int n_classes):
        self.rows, self.floors = SidedKernel(x, sides, bounds, n_classes), floors
        self.arrange(self.rows, 0, layout, True)

    cdef Status update(self, const double* statistics, double* theta,
                       double* scratch) noexcept nogil:
        cdef Status status = ColumnwiseKernel.update(self, statistics, theta, scratch)
        cdef Py_ssize_t at
        for at in range(self.rows.block if status == OK else 0):
            if not theta[self.rows.block + at] > self.floors[at % self.n_columns]:
                return SINGULAR
        return status

    cdef double maximise(self, Problem* problem, double* x, double* work) noexcept nogil:
        """Without bounds or constraints, the moments of each class or of them all."""
        cdef Py_ssize_t k, j = problem.j, K = self.n_classes
        cdef bint pooled = problem.pooled or (self.tied[2 * j] and self.tied[2 * j + 1])
        cdef double value = 0
        if (self.rows.bounds[0, j] > -INFINITY or self.rows.bounds[1, j] < INFINITY
                or self.n_free[<int> problem.pooled, j] != (2 if pooled else 2 * K)):
            return ColumnwiseKernel.maximise(self, problem, x, work)
        for k in range(K):
            if pooled and k > 0:
                x[2 * k], x[2 * k + 1] = x[0], x[1]
            else:
                self.moments(problem, k, K if pooled else k + 1, x + 2 * k)
            value += self.objective(problem, k, x + 2 * k, NULL)
        return value

    cdef void moments(self, Problem* problem, Py_ssize_t first, Py_ssize_t end,
                      double* x) noexcept nogil:
        """Of the classes from `first` to before `end`, together."""
        cdef Py_ssize_t k, at
        cdef const double* sums
        cdef double n = 0, total = 0, squares = 0
        for k in range(first, end):
            at = k * self.n_columns + problem.j
            sums = problem.statistics + N_SUMS * at
            n += sums[N_INSIDE]
            total += sums[RESIDUALS] + sums[N_INSIDE] * (problem.theta[at] - x[0])
        if n > 0:
            x[0] += total / n
            for k in range(first, end):
                at = k * self.n_columns + problem.j
                squares += scatter(problem.statistics + N_SUMS * at, x[0] - problem.theta[at])
            x[1] = max(log(max(squares / n, 1e-300)), self.lower[problem.first + 1])

    cdef double objective(self, Problem* problem, Py_ssize_t k, const double* x,
                          double* gradient) noexcept nogil:
        cdef Py_ssize_t side, at = k * self.n_columns + problem.j
        cdef const double* sums = problem.statistics + N_SUMS * at
        cdef double shift = x[0] - problem.theta[at], precision = exp(-x[1])
        cdef double squares = scatter(sums, shift) * precision
        cdef double value = -0.5 * (sums[N_INSIDE] * x[1] + squares), n, slope, z, tail, pull
        if gradient != NULL:
            gradient[0] = (sums[RESIDUALS] - sums[N_INSIDE] * shift) * precision
            gradient[1] = 0.5 * (squares - sums[N_INSIDE])
        for side in range(2):
            n = sums[N_ABOVE if side else N_BELOW]
            if n > 0:
                slope = sqrt(precision) * (1 if side else -1)
                z = slope * (x[0] - self.rows.bounds[side, problem.j])
                tail = log_tail(z)
                value += n * tail
                if gradient != NULL:
                    pull = n * (exp(-0.5 * (z * z + LOG_2PI) - tail) if z > -30 else hazard(z))
                    gradient[0] += pull * slope
                    gradient[1] -= 0.5 * pull * z
        return value


cdef inline double scatter(const double* sums, double shift) noexcept nogil:
    """The sum of squares about a mean that has moved by `shift`."""
    return max(sums[SQUARES] - shift * (2 * sums[RESIDUALS] - shift * sums[N_INSIDE]), 0)


cdef inline double hazard(double z) noexcept nogil:
    """φ(z) / Φ(z) far below 0, by Laplace's continued fraction."""
    return -z + 1 / (-z + 2 / (-z + 3 / (-z + 4 / (-z + 5 / -z))))


cdef double log_tail(double z) noexcept nogil:
    """ln Φ(z)."""
    if z > 0:
        return log1p(-0.5 * erfc(z * M_SQRT1_2))
    if z > -30:
        return log(0.5 * erfc(-z * M_SQRT1_2))
    return -0.5 * (z * z + LOG_2PI) - log(hazard(z)) if z > -1e150 else -1e300
