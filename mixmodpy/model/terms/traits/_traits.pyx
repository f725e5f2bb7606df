"""The M step of responses to traits: one step of Newton's method for each response (Lange, 1995).

The traits are then given the mean and the covariance that the rows show, and standardised again.
That is parameter expansion (Liu, Rubin and Wu, 1998), without which EM crawls along the loadings.
"""

from libc.math cimport exp, fabs, isfinite, log, log1p
from libc.stdint cimport int64_t
from libc.string cimport memcpy, memset

from mixmodpy.model._kernel cimport EMPTY_CLASS, NOT_FINITE, OK, Status
from mixmodpy.model.terms.traits._integrals cimport EXACT, LOGIT, IntegralKernel, lower_at
from mixmodpy.numerics._linalg cimport cholesky
from mixmodpy.numerics._newton cimport newton_step

cdef double KEPT = 0.25  # the share of an increment that is left after the longest step down
cdef double LONGEST = 2  # step of a level's intercept or loading, and twice that of a log-scale
cdef double STEEPEST = 8  # a level's probit loading, at which its answer is all but certain
cdef double RIDGE = 1e-9  # for each row, which stops an intercept on its way to infinity


cdef struct Places:
    # Where one response's parameters stand in its step; the increments come first.
    Py_ssize_t n, loadings, per_class, scales, p


cdef class TraitKernel(IntegralKernel):
    """`numeric` marks the responses whose scale may differ by class, if `own_scales`.

    With `equal`, the loadings move only through the spread of their trait. With `smoothing` s, each
    response loses s / 2K log(1 + intercept² + loadings²) in each class, and s times the squares of
    its log-scales about their mean.
    """

    cdef const int64_t[::1] numeric
    cdef bint own_loadings, own_scales, equal
    cdef double smoothing

    def __init__(self, cells, term, nodes, node_weights, int n_passes):
        super().__init__(cells, term.n_classes, term.n_traits, nodes, node_weights, n_passes)
        self.numeric, self.smoothing, self.equal = cells.numeric, term.smoothing, term.equal
        self.own_loadings, self.own_scales = term.own_loadings, term.own_variances
        cdef Py_ssize_t r, p = self.n_moments
        for r in range(self.n_responses):
            p = max(p, self.places(r).p)
        self.n_scratch = max(self.n_scratch, self.n_statistics + 5 * p * p + 8 * p + 8)

    cdef Places places(self, Py_ssize_t r) noexcept nogil:
        cdef Places at
        cdef Py_ssize_t K = self.n_classes
        at.n, at.per_class = self.base_starts[r + 1] - self.base_starts[r], self.q * self.own_loadings
        at.loadings = at.n + K
        at.scales = at.loadings + self.q + (K - 1) * at.per_class
        at.p = at.scales + K * self.own_scales * self.numeric[r]
        return at

    cdef double size(self, const double* theta, Py_ssize_t at) noexcept nogil:
        """The sum of squares of one class's intercept and loadings in one response."""
        cdef double total = (theta[at] * theta[self.at_scales + at]) ** 2
        cdef Py_ssize_t a
        for a in range(self.q):
            total += theta[self.at_scaled + at * self.q + a] ** 2
        return total

    cdef double mean_log_scale(self, const double* theta, Py_ssize_t r) noexcept nogil:
        cdef double total = 0
        cdef Py_ssize_t k
        for k in range(self.n_classes):
            total += log(theta[self.at_scales + k * self.n_responses + r])
        return total / self.n_classes

    cdef double log_prior(self, const double* theta) noexcept nogil:
        cdef Py_ssize_t k, r, at
        cdef double total = 0, mean
        for r in range(self.n_responses if self.smoothing else 0):
            mean = self.mean_log_scale(theta, r) if self.own_scales else 0
            for k in range(self.n_classes):
                at = k * self.n_responses + r
                total += log1p(self.size(theta, at)) / (2 * self.n_classes)
                if self.own_scales:
                    total += (log(theta[self.at_scales + at]) - mean) ** 2
        return -self.smoothing * total

    cdef Status update(self, const double* statistics, double* theta,
                       double* scratch) noexcept nogil:
        cdef Py_ssize_t k, r
        cdef double n_rows = 0
        cdef double* work = scratch + self.n_statistics
        for k in range(self.n_classes):
            if not statistics[k * self.per_class] > 0:
                return EMPTY_CLASS
            n_rows += statistics[k * self.per_class]
        memcpy(scratch, statistics, self.n_statistics * sizeof(double))
        if self.smoothing:
            self.penalise(scratch, theta)
        for r in range(self.n_responses):
            if not self.climb(r, scratch, theta, n_rows, work):
                return NOT_FINITE
        if self.q:
            self.standardise(scratch, theta, work)
        return OK

    cdef void penalise(self, double* statistics, const double* theta) noexcept nogil:
        """Add the penalty on intercepts and loadings, also as it bears on the traits' moments."""
        cdef Py_ssize_t k, r, a, c, n, at, q = self.q
        cdef double ridge, x
        cdef double* sums
        cdef double* moments
        cdef const double* loadings
        for k in range(self.n_classes):
            moments = statistics + k * self.per_class + 1
            for r in range(self.n_responses):
                at, n = k * self.n_responses + r, self.base_starts[r + 1] - self.base_starts[r]
                ridge = self.smoothing / self.n_classes / (1 + self.size(theta, at))
                sums, loadings = moments - 1 + self.sum_starts[r], theta + self.at_scaled + at * q
                for a in range(1 + q):
                    x = loadings[a - 1] if a else theta[at] * theta[self.at_scales + at]
                    sums[n + a] -= ridge * x
                    sums[n + 1 + q + lower_at(n + a, n + a)] += ridge
                    for c in range(a if a else q):
                        moments[q + lower_at(a - 1, c) if a else c] -= ridge * x * loadings[c]

    cdef void assemble(self, Py_ssize_t r, const double* statistics, const double* theta,
                       double* gradient, double* information, double* x) noexcept nogil:
        """From each class's derivatives in its scaled parameters to those in the response's own."""
        cdef Places to = self.places(r)
        cdef Py_ssize_t k, a, c, at, i, j, own, p = to.p, width = to.n + 1 + self.q
        cdef const double* sums
        cdef double scale, pull, mean
        memset(gradient, 0, p * sizeof(double))
        memset(information, 0, p * p * sizeof(double))
        for k in range(self.n_classes):
            at, sums = k * self.n_responses + r, statistics + k * self.per_class + self.sum_starts[r]
            scale, own = theta[self.at_scales + at], to.scales + k
            for a in range(width):
                x[a] = scale * theta[self.in_theta(k, r, a, to.n)]
            for a in range(width):
                i, pull = in_step(to, k, a), 0
                gradient[i] += scale * sums[a]
                for c in range(width):
                    j = in_step(to, k, c)
                    information[i * p + j] += scale * scale * sums[width + lower_at(a, c)]
                    pull += sums[width + lower_at(a, c)] * x[c]
                if own < p:
                    gradient[own] += x[a] * sums[a]
                    information[own * p + i] += scale * pull
                    information[i * p + own] += scale * pull
                    information[own * p + own] += x[a] * pull
        mean = self.mean_log_scale(theta, r) if p > to.scales else 0
        for k in range(p - to.scales):
            own, scale = to.scales + k, theta[self.at_scales + k * self.n_responses + r]
            gradient[own] -= 2 * self.smoothing * (log(scale) - mean)
            for c in range(self.n_classes):
                information[own * p + to.scales + c] += (
                    2 * self.smoothing * ((c == k) - 1. / self.n_classes))

    cdef inline Py_ssize_t in_theta(self, Py_ssize_t k, Py_ssize_t r, Py_ssize_t a,
                                    Py_ssize_t n) noexcept nogil:
        """The place of a class's coordinate a: one of n increments, the intercept, or a loading."""
        if a < n:
            return self.at_increments + k * self.n_bases + self.base_starts[r] + a
        k = k * self.n_responses + r
        return k if a == n else self.at_loadings + k * self.q + a - n - 1

    cdef bint climb(self, Py_ssize_t r, const double* statistics, double* theta, double n_rows,
                    double* work) noexcept nogil:
        cdef Places to = self.places(r)
        cdef Py_ssize_t k, a, largest = 0, p = to.p
        cdef double* gradient = work
        cdef double* step = gradient + p
        cdef double* held = step + p
        cdef double* information = held + p
        cdef const double* increments = theta + self.at_increments + self.base_starts[r]
        cdef double length = 1, unit = 1.7 if self.links[r] == LOGIT else 1
        cdef double* value
        self.assemble(r, statistics, theta, gradient, information, step)
        memset(held, 0, p * sizeof(double))
        for a in range(p):
            information[a * p + a] += RIDGE * n_rows * (not self.numeric[r]) + 1e-12
        for a in range(to.loadings, to.scales if self.equal else 0):
            settle(information, gradient, a, p, 0)
        if p > to.scales:  # only the ratios of the scales mean anything
            for k in range(self.n_classes):
                if statistics[k * self.per_class] > statistics[largest * self.per_class]:
                    largest = k
            settle(information, gradient, to.scales + largest, p, 0)
        if not bounded_step(information, gradient, step, held, increments, to.n, p):
            return False
        for a in range(to.scales if self.numeric[r] and self.links[r] == EXACT else to.n, p):
            length = min(length, unit * LONGEST / (1 + (a >= to.scales)) / (fabs(step[a]) + 1e-300))
        for k in range(self.n_classes):
            for a in range(to.n + 1 + self.q):
                value = theta + self.in_theta(k, r, a, to.n)
                value[0] += length * step[in_step(to, k, a)]
                if a > to.n and not self.numeric[r]:
                    value[0] = min(max(value[0], -unit * STEEPEST), unit * STEEPEST)
            if p > to.scales:
                theta[self.at_scales + k * self.n_responses + r] *= exp(length * step[to.scales + k])
        return isfinite(length)

    cdef void standardise(self, const double* statistics, double* theta,
                          double* work) noexcept nogil:
        cdef Py_ssize_t k, other, r, a, c, q = self.q
        cdef double* scatter = work
        cdef double* root = scatter + q * q
        cdef double* loadings
        cdef const double* sums
        cdef double n_rows
        cdef bint regular = False
        for k in range(self.n_classes):
            if self.own_loadings or k == 0:
                memset(scatter, 0, q * q * sizeof(double))
                n_rows = 0
                for other in range(k, k + 1 if self.own_loadings else self.n_classes):
                    sums = statistics + other * self.per_class
                    n_rows += sums[0]
                    for a in range(q):
                        for c in range(a + 1):
                            scatter[a * q + c] += (
                                sums[1 + q + lower_at(a, c)] - sums[1 + a] * sums[1 + c] / sums[0])
                for a in range(q * q):
                    scatter[a] /= n_rows
                regular = cholesky(scatter, root, q, 1e-10)
            sums = statistics + k * self.per_class
            for r in range(self.n_responses if regular and sums[0] > 1e-6 * n_rows else 0):
                loadings = theta + self.at_loadings + (k * self.n_responses + r) * q
                for a in range(q):
                    theta[k * self.n_responses + r] += loadings[a] * sums[1 + a] / sums[0]
            for r in range(self.n_responses if regular else 0):
                loadings = theta + self.at_loadings + (k * self.n_responses + r) * q
                for a in range(q):
                    loadings[a] *= root[a * q + a]
                    for c in range(a + 1, q):
                        loadings[a] += loadings[c] * root[c * q + a]


cdef inline Py_ssize_t in_step(Places to, Py_ssize_t k, Py_ssize_t a) noexcept nogil:
    """The place of a class's coordinate a in the step."""
    if a <= to.n:
        return a if a < to.n else to.n + k
    return to.loadings + k * to.per_class + a - to.n - 1


cdef void settle(double* information, double* gradient, Py_ssize_t a, Py_ssize_t p,
                 double step) noexcept nogil:
    """Make Newton's equations give one parameter this step, and the others their best beside it."""
    cdef Py_ssize_t b
    for b in range(p):
        gradient[b] -= information[b * p + a] * step
        information[a * p + b] = information[b * p + a] = 0
    information[a * p + a], gradient[a] = 1, step


cdef bint bounded_step(const double* information, const double* gradient, double* step,
                       double* held, const double* increments, Py_ssize_t n,
                       Py_ssize_t p) noexcept nogil:
    """Newton's step, with each of the first n parameters kept above a share of its value.

    Those that would fall further are `held` there, until the slope at the step's end is upward.
    It works in the 3 p² + p numbers after the information.
    """
    cdef double* matrix = <double*> information + p * p
    cdef double* right = matrix + p * p
    cdef double slope, worst
    cdef Py_ssize_t a, b, change
    for a in range(n):
        held[a] = increments[a] < 1e-6 and gradient[a] < 0
    for _ in range(3 * n + 1):
        memcpy(matrix, information, p * p * sizeof(double))
        memcpy(right, gradient, p * sizeof(double))
        for a in range(n):
            if held[a]:
                settle(matrix, right, a, p, (KEPT - 1) * increments[a])
        if newton_step(matrix, right, step, p, right + p) < 0:
            return False
        change, worst = -1, 0
        for a in range(n):
            if not held[a] and step[a] - (KEPT - 1) * increments[a] < worst:
                change, worst = a, step[a] - (KEPT - 1) * increments[a]
        for a in range(n if change < 0 else 0):
            slope = gradient[a]
            for b in range(p if held[a] else 0):
                slope -= information[a * p + b] * step[b]
            if held[a] and slope > worst:
                change, worst = a, slope
        if change < 0:
            break
        held[change] = not held[change]
    for a in range(n):
        step[a] = max(step[a], (KEPT - 1) * increments[a])
    return True
