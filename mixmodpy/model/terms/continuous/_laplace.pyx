"""Shifted asymmetric Laplace classes: x | w ~ N(mu + w alpha, w Sigma), with w ~ Exp(1).

Equation numbers are those of Pruilh and Allassonnière (2024), whose E1 and E2 are E[w] and
E[1 / w] given the row. A row with missing cells follows the SAL law of its observed ones.
"""

import numpy as np
from scipy.special import digamma, factorial, k0e, k1e

from libc.math cimport sqrt
from libc.string cimport memcpy, memset

from mixmodpy.model.terms.continuous._gaussian cimport ContinuousKernel
from mixmodpy.model._kernel cimport OK
from mixmodpy.numerics.simd cimport CHUNK, add_constant, add_dot, add_scaled, add_sum


cdef extern from "mixmodpy/model/terms/continuous/scale_mixture.h" nogil:
    enum: FAR_TERMS
    enum: NEAR_TERMS
    ctypedef struct Bessel:
        double far[FAR_TERMS][2]
        double near[NEAR_TERMS][4]
    void multiply(double* out, const double* x, const double* y, int size)
    void add_laplace_tails(double* out, double* e1, double* e2, const double* a, const double* b,
                           const double* observed, int d, const Bessel* table, int size)

cdef int MOST_HALVINGS = 2


cdef Bessel bessel_polynomials():
    """K0 and K1 in a form that vectorises, which SciPy's own functions do not."""
    cdef Bessel table
    chebyshev = np.polynomial.chebyshev
    y = chebyshev.chebpts1(FAR_TERMS)
    u = 4 / (y + 1)
    far = [chebyshev.chebfit(y, np.sqrt(u) * scaled(u), FAR_TERMS - 1) for scaled in (k0e, k1e)]
    table.far = np.transpose([chebyshev.cheb2poly(series)[::-1] for series in far]).tolist()
    k = np.arange(NEAR_TERMS)[::-1]
    A, C = 1 / factorial(k) ** 2, 1 / (factorial(k) * factorial(k + 1))
    B, D = A * digamma(k + 1), C * (digamma(k + 1) + digamma(k + 2)) / 2
    table.near = np.transpose([A, B, C, D]).tolist()
    return table


cdef Bessel BESSEL = bessel_polynomials()


cdef class LaplaceKernel(ScaleMixtureKernel):
    """Theta starts with alpha, (K, d), and ends with inv(Sigma) alpha and alpha' inv(Sigma) alpha.

    The Gaussian statistics weigh each row by E2. The sums of E1, of E2 and of the plain residuals
    follow them. No centre steps within the Mahalanobis distance `nearest` of a row that has weight.
    `blunting` is added to every distance; it is 0 in the SAL law itself.
    """

    def __init__(self, ContinuousKernel normal, weights, double nearest, double blunting):
        cdef Py_ssize_t K = normal.n_classes, d = normal.d
        super().__init__(normal, K * d)
        self.weights, self.nearest, self.blunting = weights, nearest, blunting
        self.at_norms = self.at_derived + K * d
        self.n_theta = self.at_norms + K
        self.at_residuals = self.at_own + 2 * K
        self.n_statistics = self.at_residuals + K * d + 3  # sums are added four columns at a time
        # Three rows of work and a second tile; then E1 and E2 of each class, or the M step's work.
        self.at_skews = self.at_work + 3 * CHUNK
        self.at_rows = self.at_skews + self.at_work
        self.at_copy = self.at_rows + 2 * d
        self.n_scratch = self.at_rows + max(2 * K * CHUNK, 2 * d + normal.n_statistics)

    cdef Status prepare(self, double* theta, double* scratch) noexcept nogil:
        cdef Status status = self.normal.prepare(theta + self.at_normal, scratch)
        cdef Py_ssize_t k, j, d = self.d
        for k in range(self.n_classes if status == OK else 0):
            self.normal.solve(theta + self.at_normal, k, theta + k * d,
                              theta + self.at_derived + k * d)
            theta[self.at_norms + k] = 0
            for j in range(k * d, (k + 1) * d):
                theta[self.at_norms + k] += theta[j] * theta[self.at_derived + j]
        return status

    cdef void measure_skewness(self, const double* theta, Py_ssize_t k, Py_ssize_t start, int size,
                               double* tile, double* norms) noexcept nogil:
        """Complete alpha like a residual from each row's observed cells, and take its norm."""
        cdef Py_ssize_t i, j, gap
        for j in range(self.d):
            for i in range(size):
                tile[j * CHUNK + i] = theta[k * self.d + j]
        for i in range(size):
            for gap in range(self.normal.gap_starts[start + i],
                             self.normal.gap_starts[start + i + 1]):
                tile[<Py_ssize_t> self.normal.gap_columns[gap] * CHUNK + i] = 0
        self.normal.complete(theta + self.at_normal, k, start, size, tile, NULL, NULL, NULL)
        if norms != NULL:
            self.normal.add_norms(theta + self.at_normal, k, tile, size, 1, norms)

    cdef void add_log_density(self, const double* theta, Py_ssize_t start, int size,
                              double* log_density, double* scratch) noexcept nogil:
        """(32). Leaves E1 and E2 for `accumulate`."""
        cdef Py_ssize_t k, i, j
        cdef double* distances = scratch + self.at_work
        cdef double* norms = distances + CHUNK
        cdef double* observed = norms + CHUNK
        cdef double* out
        cdef double* e1
        for i in range(size):
            observed[i] = self.d - self.n_missing(start + i)
        for k in range(self.n_classes):
            out, e1 = log_density + k * CHUNK, scratch + self.at_rows + 2 * k * CHUNK
            self.measure(theta, k, start, size, scratch, distances, out)
            add_constant(distances, self.blunting, size)
            for j in range(self.d):
                add_scaled(out, theta[self.at_derived + k * self.d + j], scratch + j * CHUNK, size)
            memset(norms, 0, CHUNK * sizeof(double))
            if self.normal.has_gaps(start, size):
                add_constant(norms, 2, size)
                self.measure_skewness(theta, k, start, size, scratch + self.at_skews, norms)
            else:
                add_constant(norms, 2 + theta[self.at_norms + k], size)
            add_laplace_tails(out, e1, e1 + CHUNK, norms, distances, observed, self.d, &BESSEL, size)

    cdef void accumulate(self, const double* theta, Py_ssize_t start, int size,
                         const double* weights, double* statistics, double* scratch) noexcept nogil:
        cdef Py_ssize_t k, j, K = self.n_classes
        cdef double* row = scratch + self.at_work
        cdef const double* w
        cdef const double* e1
        cdef double* first
        cdef double* second
        for k in range(K):
            w, e1 = weights + k * CHUNK, scratch + self.at_rows + 2 * k * CHUNK
            first = self.first_of(statistics, k)
            second = first + self.normal.first_to_second
            self.normal.fill_tile(theta + self.at_normal + k * self.d, start, size, scratch)
            self.normal.complete(theta + self.at_normal, k, start, size, scratch, NULL, w, second)
            if self.normal.has_gaps(start, size):
                self.add_gap_terms(theta, k, start, size, w, statistics, scratch)
            for j in range(self.d):
                add_dot(statistics + self.at_residuals + k * self.d + j, w, scratch + j * CHUNK,
                        size)
            multiply(row, w, e1 + CHUNK, size)
            self.normal.add_products(scratch, row, size, first, second)
            add_sum(statistics + k, w, size)
            add_dot(statistics + self.at_own + k, w, e1, size)
            add_sum(statistics + self.at_own + K + k, row, size)

    cdef void add_gap_terms(self, const double* theta, Py_ssize_t k, Py_ssize_t start, int size,
                            const double* w, double* statistics, double* scratch) noexcept nogil:
        """Allow for the missing cells' drift with w.

        Given w, the residual has mean r + w c, where r is the completed residual and c is alpha
        less its own completion. So with s = r + c / E2 and v = E1 - 1 / E2, the three moments are
        E[r / w] = E2 s, E[r] = s + v c and E[r r' / w] = E2 s s' + v c c'. This turns the tile
        into s, and adds the terms in v.
        """
        cdef Py_ssize_t i, j
        cdef double* drifts = scratch + self.at_skews
        cdef double* row = scratch + self.at_work
        cdef const double* e1 = scratch + self.at_rows + 2 * k * CHUNK
        cdef const double* e2 = e1 + CHUNK
        self.measure_skewness(theta, k, start, size, drifts, NULL)
        memset(row, 0, CHUNK * sizeof(double))
        for i in range(size):
            row[i] = w[i] * (e1[i] - 1 / e2[i])
            for j in range(self.d):
                drifts[j * CHUNK + i] = theta[k * self.d + j] - drifts[j * CHUNK + i]
                scratch[j * CHUNK + i] += drifts[j * CHUNK + i] / e2[i]
        self.normal.add_products(
            drifts, row, size, statistics + self.at_residuals + k * self.d,
            self.first_of(statistics, k) + self.normal.first_to_second)

    cdef bint touches_row(self, const double* theta, Py_ssize_t k, double within,
                          double* scratch) noexcept nogil:
        """Whether class k's centre is within a distance of a row at which its density has a pole.

        The distance is by the covariance Sigma + alpha alpha'. By Sigma alone, a centre could close
        in on a row while Sigma flattens along alpha, and the likelihood would still be unbounded.
        It is at least the distance in any one column, which rules out nearly every row at once.
        """
        cdef const double* normal = theta + self.at_normal
        cdef double* distances = scratch + self.at_work
        cdef double centre = normal[k * self.d], along
        cdef double reach = within * (self.normal.variance(normal, k, 0) + theta[k * self.d] ** 2)
        cdef Py_ssize_t i, j
        for i in range(self.weights.shape[0] if self.d > 1 else 0):
            if (self.normal.x[i] - centre) ** 2 >= reach and not (
                    self.n_missing(i) and self.normal.gap_columns[self.normal.gap_starts[i]] == 0):
                continue
            if self.weights[i] > 0 and self.d - self.n_missing(i) > 1:
                self.measure(theta, k, i, 1, scratch, distances, NULL)
                along = 0
                for j in range(self.d):
                    along += theta[self.at_derived + k * self.d + j] * scratch[j * CHUNK]
                if distances[0] - along * along / (1 + theta[self.at_norms + k]) < within:
                    return True
        return False

    cdef bint move_centre(self, const double* statistics, double* theta, Py_ssize_t k,
                          double* shift, double* scratch) noexcept nogil:
        """(13) under Algorithm 1: a centre that would fall on a row stays where it was.

        Shorter steps are tried first, so that a row on the way does not stop it. Any step along
        the way raises the likelihood. Fills `shift`, and returns whether the centre moved.
        """
        cdef Py_ssize_t j, halving, d = self.d
        cdef double n = statistics[k], A = statistics[self.at_own + k]
        cdef double determinant = A * statistics[self.at_own + self.n_classes + k] - n * n
        cdef const double* first = self.first_of(statistics, k)
        cdef const double* residuals = statistics + self.at_residuals + k * d
        cdef double* centre = theta + self.at_normal + k * d
        cdef double* before = shift + d
        memcpy(before, centre, d * sizeof(double))
        for halving in range(MOST_HALVINGS + 1 if determinant > 0 else 0):
            for j in range(d):
                shift[j] = (A * first[j] - n * residuals[j]) / (determinant * (1 << halving))
                centre[j] = before[j] + shift[j]
            if not self.touches_row(theta, k, self.nearest, scratch):
                return True
        memcpy(centre, before, d * sizeof(double))
        memset(shift, 0, d * sizeof(double))
        return False

    cdef void centre_scatter(self, const double* statistics, const double* theta, Py_ssize_t k,
                             const double* shift, double* copy) noexcept nogil:
        """Make class k's products, in a copy of the statistics, n_k times (14) after a shift."""
        cdef const double* alpha = theta + k * self.d
        cdef double* first = self.first_of(copy, k)
        cdef double* second = first + self.normal.first_to_second
        if shift != NULL:
            self.normal.add_outer(second, -2, shift, first)
            self.normal.add_outer(
                second, statistics[self.at_own + self.n_classes + k], shift, shift)
            self.normal.add_outer(second, 2 * statistics[k], alpha, shift)
        self.normal.add_outer(second, -2, alpha, statistics + self.at_residuals + k * self.d)
        self.normal.add_outer(second, statistics[self.at_own + k], alpha, alpha)
        memset(first, 0, self.d * sizeof(double))

    cdef Status update(self, const double* statistics, double* theta,
                       double* scratch) noexcept nogil:
        """(13), then (5), which equals (15) after a full step, then (14)."""
        cdef Py_ssize_t k, j, d = self.d
        cdef double* shift = scratch + self.at_rows
        cdef double* copy = scratch + self.at_copy
        cdef double* normal = theta + self.at_normal
        cdef bint moved
        memcpy(copy, statistics, self.at_own * sizeof(double))
        for k in range(self.n_classes):
            moved = self.move_centre(statistics, theta, k, shift, scratch)
            for j in range(d):
                theta[k * d + j] = (statistics[self.at_residuals + k * d + j]
                                    - statistics[k] * shift[j]) / statistics[self.at_own + k]
            self.centre_scatter(statistics, theta, k, shift, copy)
            # A start or an extrapolation may put a centre on a row, which EM would never leave.
            if not moved and self.touches_row(theta, k, self.nearest / 100, scratch):
                for j in range(d):
                    normal[k * d + j] += sqrt(4 * self.nearest * self.normal.variance(normal, k, j))
        return self.normal.update(copy, normal, scratch)

    cdef Status update_scales(self, const double* statistics, double* theta,
                              double* scratch) noexcept nogil:
        """(14) alone: the second conditional M step of Algorithm 7."""
        cdef Py_ssize_t k
        cdef double* copy = scratch + self.at_copy
        memcpy(copy, statistics, self.at_own * sizeof(double))
        for k in range(self.n_classes):
            self.centre_scatter(statistics, theta, k, NULL, copy)
        return self.normal.update(copy, theta + self.at_normal, scratch)

    cdef void centre(self, double* theta, int k, Py_ssize_t row, double pull) noexcept nogil:
        """Near the row, by about a tenth of a standard deviation, and never on it."""
        cdef Py_ssize_t j
        theta += self.at_normal
        self.normal.centre(theta, k, row, pull)
        for j in range(self.d):
            theta[k * self.d + j] += 0.2 * pull * sqrt(self.normal.variance(theta, k, j))
