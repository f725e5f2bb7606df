"""Student classes: x | u ~ N(mu, Sigma / u), with u ~ Gamma(nu / 2, nu / 2).

Equation numbers are those of Pruilh and Allassonnière (2024). A row with missing cells follows the
Student law of its observed ones, so its g is their number.
"""

from libc.math cimport isfinite, lgamma, log
from libc.string cimport memcpy, memset
from scipy.optimize.cython_optimize cimport brentq
from scipy.special.cython_special cimport psi

from mixmodpy.model.terms.continuous._gaussian cimport ContinuousKernel
from mixmodpy.model._kernel cimport NOT_FINITE, Status
from mixmodpy.model.terms.continuous._scale_mixture cimport ScaleMixtureKernel
from mixmodpy.numerics.simd cimport CHUNK, add_constant, add_dot, add_sum


cdef extern from "mixmodpy/model/terms/continuous/scale_mixture.h" nogil:
    void multiply(double* out, const double* x, const double* y, int size)
    void add_student_tails(double* out, double* precisions, double* logs, const double* observed,
                           double nu, int size)

cdef double FEWEST_DEGREES = 2, MOST_DEGREES = 200


cdef class StudentKernel(ScaleMixtureKernel):
    """Theta starts with the K values of nu.

    It ends with two tables, class by number of missing cells: what the normalising constant has
    beyond the Gaussian one, and the part of E[log u] that does not depend on the distance.
    The Gaussian statistics weigh each row by E[u]; the sums of E[u] and of E[log u] follow them.
    """

    cdef Py_ssize_t at_digammas, at_rows

    def __init__(self, ContinuousKernel normal):
        cdef Py_ssize_t K = normal.n_classes
        super().__init__(normal, K)
        self.at_digammas = self.at_derived + K * (self.d + 1)
        self.n_theta += 2 * K * (self.d + 1)
        self.n_statistics += 2 * K
        # One row of work; then two rows for each class, or the M step's copy of the statistics.
        self.at_rows = self.at_work + CHUNK
        self.n_scratch = self.at_rows + max(2 * K * CHUNK, normal.n_statistics)

    cdef Status prepare(self, double* theta, double* scratch) noexcept nogil:
        cdef Py_ssize_t k, m, cell
        cdef double half, g
        for k in range(self.n_classes):
            if not isfinite(theta[k]):
                return NOT_FINITE
            theta[k] = min(max(theta[k], FEWEST_DEGREES), MOST_DEGREES)  # after an extrapolation
            half = theta[k] / 2
            for m in range(1 if self.normal.gap_starts == NULL else self.d + 1):
                cell, g = k * (self.d + 1) + m, self.d - m
                theta[self.at_derived + cell] = (
                    lgamma(half + g / 2) - lgamma(half) - g / 2 * log(half))
                theta[self.at_digammas + cell] = psi(half + g / 2) - log(half)
        return self.normal.prepare(theta + self.at_normal, scratch)

    cdef void add_by_gaps(self, double* out, const double* table, Py_ssize_t start,
                          int size) noexcept nogil:
        """Add to each row the table's entry for its number of missing cells."""
        cdef Py_ssize_t i
        if not self.normal.has_gaps(start, size):
            add_constant(out, table[0], size)
            return
        for i in range(size):
            out[i] += table[self.n_missing(start + i)]

    cdef void add_log_density(self, const double* theta, Py_ssize_t start, int size,
                              double* log_density, double* scratch) noexcept nogil:
        """(30). Leaves E[u] of (36), and log(1 + delta / nu), for `accumulate`."""
        cdef Py_ssize_t k, i
        cdef double* observed = scratch + self.at_work
        cdef double* precisions
        cdef double* out
        for i in range(size):
            observed[i] = self.d - self.n_missing(start + i)
        for k in range(self.n_classes):
            out, precisions = log_density + k * CHUNK, scratch + self.at_rows + 2 * k * CHUNK
            self.measure(theta, k, start, size, scratch, precisions, out)
            self.add_by_gaps(out, theta + self.at_derived + k * (self.d + 1), start, size)
            add_student_tails(out, precisions, precisions + CHUNK, observed, theta[k], size)

    cdef void accumulate(self, const double* theta, Py_ssize_t start, int size,
                         const double* weights, double* statistics, double* scratch) noexcept nogil:
        cdef Py_ssize_t k, K = self.n_classes
        cdef double* row = scratch + self.at_work
        cdef const double* precisions
        cdef const double* w
        cdef double* first
        cdef double* second
        cdef double tails
        for k in range(K):
            w, precisions = weights + k * CHUNK, scratch + self.at_rows + 2 * k * CHUNK
            first = self.first_of(statistics, k)
            second = first + self.normal.first_to_second
            self.normal.fill_tile(theta + self.at_normal + k * self.d, start, size, scratch)
            self.normal.complete(theta + self.at_normal, k, start, size, scratch, NULL, w, second)
            multiply(row, w, precisions, size)
            self.normal.add_products(scratch, row, size, first, second)
            add_sum(statistics + k, w, size)
            add_sum(statistics + self.at_own + k, row, size)

            memset(row, 0, CHUNK * sizeof(double))
            self.add_by_gaps(row, theta + self.at_digammas + k * (self.d + 1), start, size)
            tails = 0
            add_dot(&tails, w, precisions + CHUNK, size)
            add_dot(statistics + self.at_own + K + k, w, row, size)
            statistics[self.at_own + K + k] -= tails

    cdef Status update(self, const double* statistics, double* theta,
                       double* scratch) noexcept nogil:
        """(10), (11) and (4)."""
        cdef Py_ssize_t k, j, K = self.n_classes
        cdef const double* masses = statistics + self.at_own
        cdef double* centred = scratch + self.at_rows
        cdef double* first
        memcpy(centred, statistics, self.at_own * sizeof(double))
        for k in range(K):
            first = self.first_of(centred, k)
            self.normal.add_outer(first + self.normal.first_to_second, -1 / masses[k], first, first)
            for j in range(self.d):
                theta[self.at_normal + k * self.d + j] += first[j] / masses[k]
                first[j] = 0
            theta[k] = degrees_of_freedom((masses[k] - masses[K + k]) / statistics[k] - 1)
        return self.normal.update(centred, theta + self.at_normal, scratch)


cdef double surplus(double reciprocal, void* target) noexcept nogil:
    """The left side of (4), as a function of 1 / nu, in which it is nearly linear."""
    cdef double half = 0.5 / reciprocal
    return log(half) - psi(half) - (<double*> target)[0]


cdef double degrees_of_freedom(double target) noexcept nogil:
    """The nu at which log(nu / 2) - digamma(nu / 2) meets the target, or the nearer bound."""
    if not surplus(1 / MOST_DEGREES, &target) < 0:
        return MOST_DEGREES
    if not surplus(1 / FEWEST_DEGREES, &target) > 0:
        return FEWEST_DEGREES
    return 1 / brentq(surplus, 1 / MOST_DEGREES, 1 / FEWEST_DEGREES, &target, 1e-15, 1e-13, 50, NULL)
