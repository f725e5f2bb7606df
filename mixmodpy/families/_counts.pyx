"""Poisson or negative binomial counts, with or without extra zeros.

With the rate μ, the dispersion α and t = α μ, a count y has the log-probability

    G(y, α) - ln y! + y ln μ - y ln(1 + t) - ln(1 + t) / α,   G(y, α) = Σ_{i<y} ln(1 + i α).

Each part is computed in a form that stays exact as α falls to 0, which is the Poisson law. For a
large count those parts cancel, so it gets its log-probability at μ = y less half its deviance
(Loader, 2000), in which nothing does.
"""

from libc.math cimport M_PI, exp, expm1, fabs, isnan, lgamma, log, log1p
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memset
from scipy.special.cython_special cimport psi

from mixmodpy.families._columnwise cimport ColumnwiseKernel, Problem
from mixmodpy.families._kernel cimport NOT_FINITE, OK, Kernel, Status, floored_log
from mixmodpy.numerics.simd cimport gather_cells, round_up, scatter_cells

# A column's statistics in one class start with these sums, and go on with the weight of each node.
cdef enum:
    POSITIVE_ROWS, ZERO_ROWS, TOTAL_COUNT, NODES

cdef double SMALL = 32  # as EXACT in tally.py
cdef double MOST_DISPERSION = 1e4


cdef class TallyKernel(Kernel):
    """The rows, each read as one cell for each column. See tally.Tally.

    Theta: the rates, then any inflations, then any dispersions, each (K, d).
    """

    cdef const int32_t[:, ::1] cells
    cdef const double[::1] values, log_factorials, shares, nodes
    cdef const int64_t[::1] cell_starts, node_starts, share_cells, share_nodes
    cdef Py_ssize_t d, width, n_cells, at_inflations, at_dispersions, per_class

    def __init__(self, tally, int n_classes, bint inflated, bint dispersed):
        self.cells, self.values, self.cell_starts = tally.cells, tally.values, tally.cell_starts
        self.log_factorials, self.nodes, self.shares = tally.log_factorials, tally.nodes, tally.shares
        self.node_starts = tally.node_starts
        self.share_cells, self.share_nodes = tally.share_cells, tally.share_nodes
        self.n_classes, self.width, self.d = n_classes, round_up(n_classes, 4), self.cells.shape[1]
        self.n_cells, self.per_class = len(tally.values), len(tally.nodes)
        cdef Py_ssize_t block = n_classes * self.d
        self.at_inflations = block * inflated  # 0 if there are none
        self.at_dispersions = block * (1 + inflated) * dispersed
        self.n_theta = block * (1 + inflated + dispersed)
        self.n_statistics, self.n_scratch = n_classes * self.per_class, 2 * self.n_cells * self.width

    cdef Status prepare(self, double* theta, double* scratch) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.n_classes * self.d if self.at_inflations else 0):
            if theta[self.at_inflations + i] > 1:
                return NOT_FINITE
        return OK

    cdef void begin(self, const double* theta, double* scratch) noexcept nogil:
        cdef Py_ssize_t k, j, at, cell
        cdef double inflation, alpha, none, each, ordinary, y, before, growth, error
        memset(scratch, 0, self.n_scratch * sizeof(double))
        for k in range(self.n_classes):
            for j in range(self.d):
                at = k * self.d + j
                inflation = theta[self.at_inflations + at] if self.at_inflations else 0
                alpha = theta[self.at_dispersions + at] if self.at_dispersions else 0
                none = log_of_none(theta[at], alpha)
                each = floored_log(theta[at]) - log1p(alpha * theta[at])
                ordinary, before, growth = floored_log(1 - inflation), 0, 0
                error = stirling_error(alpha)
                for cell in range(self.cell_starts[j] + 1, self.cell_starts[j + 1]):
                    y = self.values[cell]
                    if y > SMALL:
                        scratch[cell * self.width + k] = (
                            ordinary + log_of_large(y, theta[at], alpha, NULL) - error)
                        continue
                    while before < y and alpha > 0:
                        growth, before = growth + log1p(before * alpha), before + 1
                    scratch[cell * self.width + k] = (
                        log_of_zero(none, inflation) if y == 0
                        else ordinary + growth - self.log_factorials[cell] + y * each + none)

    cdef void add_log_density(self, const double* theta, Py_ssize_t start, int size,
                              double* log_density, double* scratch) noexcept nogil:
        gather_cells(log_density, scratch, &self.cells[start, 0], self.d, self.width, size)

    cdef void accumulate(self, const double* theta, Py_ssize_t start, int size,
                         const double* weights, double* statistics, double* scratch) noexcept nogil:
        scatter_cells(scratch + self.n_cells * self.width, weights, &self.cells[start, 0], self.d,
                      self.width, size)

    cdef void finish(self, double* statistics, double* scratch) noexcept nogil:
        cdef const double* weights = scratch + self.n_cells * self.width
        cdef Py_ssize_t k, i
        for i in range(self.shares.shape[0]):
            for k in range(self.n_classes):
                statistics[k * self.per_class + self.share_nodes[i]] += (
                    self.shares[i] * weights[self.share_cells[i] * self.width + k])

    cdef void centre(self, double* theta, int k, Py_ssize_t row, double pull) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(self.d):
            if self.cells[row, j] > self.cell_starts[j]:
                theta[k * self.d + j] += (
                    pull * (self.values[self.cells[row, j]] - theta[k * self.d + j]))


cdef class CountsKernel(ColumnwiseKernel):
    """A column's x is the log of its rate, then any inflation, then any dispersion.

    Newton's method takes the dispersion as ln(1 + α m), where m is about the rate. The likelihood
    is nearly quadratic in that, whatever the size of the counts.
    """

    cdef TallyKernel rows

    def __init__(self, tally, layout, int n_classes, bint inflated, bint dispersed):
        self.rows = TallyKernel(tally, n_classes, inflated, dispersed)
        self.arrange(self.rows, 0, layout, True)

    cdef inline const double* sums(self, Problem* problem, Py_ssize_t k) noexcept nogil:
        return problem.statistics + k * self.rows.per_class + self.rows.node_starts[problem.j]

    cdef inline double unit(self, Problem* problem, Py_ssize_t k) noexcept nogil:
        """The m of class k: its rate before the step, or the largest of those that share its α."""
        cdef bint shared = problem.pooled or self.tied[problem.first + problem.q - 1]
        cdef double most = 1
        cdef Py_ssize_t other
        for other in range(0 if shared else k, self.n_classes if shared else k + 1):
            most = max(most, problem.theta[other * self.rows.d + problem.j])
        return most

    cdef inline double alpha(self, Problem* problem, Py_ssize_t k, double x) noexcept nogil:
        return min(expm1(x) / self.unit(problem, k), MOST_DISPERSION)

    cdef double maximise(self, Problem* problem, double* x, double* work) noexcept nogil:
        """A plain Poisson rate is a mean."""
        cdef Py_ssize_t k, c = problem.first
        cdef double n = 0, total = 0, value = 0
        cdef const double* sums
        cdef double* dispersion = x + problem.q - 1
        if problem.q > 1:
            for k in range(self.n_classes if self.rows.at_dispersions else 0):
                dispersion[k * problem.q] = log1p(dispersion[k * problem.q] * self.unit(problem, k))
            value = ColumnwiseKernel.maximise(self, problem, x, work)
            for k in range(self.n_classes if self.rows.at_dispersions else 0):
                dispersion[k * problem.q] = self.alpha(problem, k, dispersion[k * problem.q])
            return value
        for k in range(self.n_classes):
            sums = self.sums(problem, k)
            n, total = n + sums[POSITIVE_ROWS] + sums[ZERO_ROWS], total + sums[TOTAL_COUNT]
        for k in range(self.n_classes):
            sums = self.sums(problem, k)
            if not (problem.pooled or self.tied[c]):
                n, total = sums[POSITIVE_ROWS] + sums[ZERO_ROWS], sums[TOTAL_COUNT]
            if n > 0 and isnan(self.fixed[k, c]):
                x[k] = max(floored_log(total / n), self.lower[c])
            value += self.objective(problem, k, x + k, NULL)
        return value

    cdef double objective(self, Problem* problem, Py_ssize_t k, const double* x,
                          double* gradient) noexcept nogil:
        cdef const double* sums = self.sums(problem, k)
        cdef const double* nodes = &self.rows.nodes[self.rows.node_starts[problem.j]]
        cdef bint inflated = self.rows.at_inflations, dispersed = self.rows.at_dispersions
        cdef double rate = exp(x[0]), inflation = x[1] if inflated else 0
        cdef double alpha = self.alpha(problem, k, x[problem.q - 1]) if dispersed else 0
        cdef double t = alpha * rate, none = log_of_none(rate, alpha)
        cdef double zero = log_of_zero(none, inflation)
        cdef double n = sums[POSITIVE_ROWS], total = sums[TOTAL_COUNT]
        # With a dispersion, these count the rows at the small nodes alone.
        cdef double n_small = 0 if dispersed else n, small_total = 0 if dispersed else total
        cdef double value = n * floored_log(1 - inflation) + sums[ZERO_ROWS] * zero
        cdef double growth = 0, slope = 0, slopes = 0, n_large = 0, zeros
        cdef Py_ssize_t i
        for i in range(NODES, self.rows.node_starts[problem.j + 1] - self.rows.node_starts[problem.j]):
            if nodes[i] <= SMALL:
                growth += log1p((nodes[i] - 1) * alpha)
                slope += (nodes[i] - 1) / (1 + (nodes[i] - 1) * alpha)
                n_small, small_total = n_small + sums[i], small_total + sums[i] * nodes[i]
                value, slopes = value + sums[i] * growth, slopes + sums[i] * slope
            elif sums[i] != 0:
                value += sums[i] * log_of_large(nodes[i], rate, alpha, &slope)
                slopes, n_large = slopes + sums[i] * slope, n_large + sums[i]
        if n_large != 0:
            value -= n_large * stirling_error(alpha)
            slopes -= n_large * stirling_error_slope(alpha)
        if gradient != NULL:
            zeros = sums[ZERO_ROWS] * (1 - inflation) * exp(none - zero)  # that are not extra
            gradient[0] = (total - (n + zeros) * rate) / (1 + t)
            if inflated:
                gradient[1] = (sums[ZERO_ROWS] * (1 - exp(none)) * exp(min(-zero, 300))
                               - n / max(1 - inflation, 1e-100))
            if dispersed:
                slopes += rate * ((n_small + zeros) * rate * none_slope(t) - small_total / (1 + t))
                gradient[problem.q - 1] = slopes * (alpha < MOST_DISPERSION) * (
                    alpha + 1 / self.unit(problem, k))
        return value + n_small * none + small_total * (x[0] - log1p(t))


cdef inline double log_of_none(double rate, double alpha) noexcept nogil:
    return -log1p(alpha * rate) / alpha if alpha > 1e-200 else -rate


cdef inline double log_of_zero(double none, double inflation) noexcept nogil:
    return log(inflation + (1 - inflation) * exp(none)) if inflation > 0 else none


cdef inline double none_slope(double t) noexcept nogil:
    """The derivative of `log_of_none` in α, over μ²."""
    return 1 / (1 + t) - remainder(t, 1 + t) if t < 1 else (log1p(t) - t / (1 + t)) / (t * t)


cdef inline double remainder(double t, double one_more) noexcept nogil:
    """(t - ln(1 + t)) / t². `one_more` is 1 + t, which is exact also where t is nearly -1."""
    if fabs(t) < 1e-3:
        return 0.5 - t * (1.0 / 3 - t * (0.25 - t * (0.2 - t / 6)))
    return (t - (log1p(t) if t > -0.5 else floored_log(one_more))) / (t * t)


cdef inline double stirling_error(double z) noexcept nogil:
    """What ln Γ(1 / z) has beyond Stirling's formula."""
    if z > 0.05:
        return lgamma(1 / z) + (1 / z - 0.5) * log(z) + 1 / z - log(2 * M_PI) / 2
    return z * (1.0 / 12 - z * z * (1.0 / 360 - z * z * (1.0 / 1260 - z * z / 1680)))


cdef inline double stirling_error_slope(double z) noexcept nogil:
    if z > 0.05:
        return -(psi(1 / z) + log(z) + z / 2) / (z * z)
    return 1.0 / 12 - z * z * (1.0 / 120 - z * z * (1.0 / 252 - z * z / 240))


cdef inline double log_of_large(double y, double rate, double alpha, double* slope) noexcept nogil:
    """The log-probability of any real y > SMALL plus `stirling_error(alpha)`, and its slope in α."""
    cdef double spread = 1 + alpha * y, ratio = spread / (1 + alpha * rate)
    cdef double z = (y - rate) / (1 + alpha * rate), bend = remainder(alpha * z, ratio)
    if slope != NULL:
        slope[0] = (z * z * bend - y / spread / 2
                    + stirling_error_slope(alpha / spread) / (spread * spread))
    return (stirling_error(alpha / spread) - stirling_error(1 / y) - log(2 * M_PI * y * spread) / 2
            - z * z * (remainder(-z / y, ratio * rate / y) / y + alpha * bend))
