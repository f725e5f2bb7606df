"""The M step of laws whose columns are independent: one column at a time, in all classes at once.

A law gives one class's expected log-likelihood in one column. Fixed and tied parameters, bounds,
and the choice between a law for each class and one for all, are dealt with here.
"""

import numpy as np

from libc.math cimport INFINITY, exp, fabs, isfinite, isnan, log
from libc.string cimport memset

from mixmodpy.model._kernel cimport NOT_FINITE, OK, Status
from mixmodpy.numerics._newton cimport Box, maximise, newton_work

# After a Newton step that gains less than this share of the objective, what is left is rounding.
cdef double LAST_GAIN = 1e-7


cdef struct Column:
    # A problem as Newton's method sees it.
    void* kernel
    Problem* problem
    double* x
    double* work


cdef class ColumnwiseKernel(Wrapper):
    """A subclass calls `arrange`, and writes `objective`, `curved`, or a closed-form `maximise`.

    They work on `x`: a column's coordinates in one class, or in all classes end to end.
    """

    cdef void arrange(self, Kernel inner, Py_ssize_t at_inner, layout, bint by_newton) except *:
        """`layout` is a columnwise.Layout."""
        self.wrap(inner, at_inner)
        self.starts, self.places, self.strides = layout.starts, layout.places, layout.strides
        self.owners, self.n_free, self.fixed = layout.owners, layout.n_free, layout.fixed
        self.logged, self.tied, self.penalties = layout.logged, layout.tied, layout.penalties
        self.lower, self.upper, self.sizes = layout.lower, layout.upper, layout.sizes
        self.n_columns, self.widest = len(layout.starts) - 1, np.diff(layout.starts).max()
        cdef Py_ssize_t q = self.widest, p = layout.n_free.max()
        self.n_scratch += 2 * self.n_classes * q + by_newton * (4 * p + newton_work(p) + q * (q + 2))

    cdef double objective(self, Problem* problem, Py_ssize_t k, const double* x,
                          double* gradient) noexcept nogil:
        """Class k's expected log-likelihood, and its gradient unless that is NULL."""
        return 0

    cdef double curved(self, Problem* problem, Py_ssize_t k, double* x, double* gradient,
                       double* information, double* work) noexcept nogil:
        """The same with minus the second derivatives, by default from differences of gradients."""
        cdef Py_ssize_t a, b, q = problem.q
        cdef double value = self.objective(problem, k, x, gradient), before, step
        for a in range(q):
            before, step = x[a], 1e-7 * self.sizes[problem.first + a]
            x[a] += step + 1e-12 * fabs(before)
            self.objective(problem, k, x, work)
            step, x[a] = x[a] - before, before
            for b in range(a + 1):
                information[a * q + b] = information[b * q + a] = (gradient[b] - work[b]) / step
        return value

    cdef Status update(self, const double* statistics, double* theta,
                       double* scratch) noexcept nogil:
        """With a penalty, this is the M step of Marbac, Sedki and Patin (2020), section 3."""
        cdef Py_ssize_t j, k, c, q
        cdef double* apart = scratch + self.at_work
        cdef double* pooled = apart + self.n_classes * self.widest
        cdef double* work = pooled + self.n_classes * self.widest
        cdef double* chosen
        cdef double value
        for j in range(self.n_columns):
            chosen, value = apart, self.solve(j, False, statistics, theta, apart, work)
            if not isfinite(value):
                return NOT_FINITE
            if self.penalties[j] > 0:
                if self.solve(j, True, statistics, theta, pooled, work) > value - self.penalties[j]:
                    chosen = pooled
            for k in range(self.n_classes):
                for c in range(self.starts[j], self.starts[j + 1]):
                    value, chosen = chosen[0], chosen + 1
                    value = exp(value) if self.logged[c] else value
                    if not isnan(self.fixed[k, c]):
                        value = self.fixed[k, c]
                    theta[self.places[c] + k * self.strides[c]] = value
        return OK

    def gains(self, const double[::1] statistics, const double[::1] theta):
        """What each column's expected log-likelihood gains from a law for each class."""
        cdef double[::1] scratch = np.zeros(self.n_scratch), result = np.empty(self.n_columns)
        cdef double* work = &scratch[0] + self.n_classes * self.widest
        cdef Py_ssize_t j
        if statistics.shape[0] != self.n_statistics or theta.shape[0] < self.n_theta:
            raise ValueError("The statistics or the parameters do not belong to this kernel.")
        for j in range(self.n_columns):
            result[j] = self.solve(j, False, &statistics[0], &theta[0], &scratch[0], work)
            result[j] -= self.solve(j, True, &statistics[0], &theta[0], &scratch[0], work)
        return result.base

    cdef double log_prior(self, const double* theta) noexcept nogil:
        cdef double total = self.inner.log_prior(theta + self.at_inner)
        cdef Py_ssize_t j
        for j in range(self.n_columns):
            if self.penalties[j] > 0 and self.differs(theta, j):
                total -= self.penalties[j]
        return total

    cdef bint differs(self, const double* theta, Py_ssize_t j) noexcept nogil:
        cdef Py_ssize_t k, c
        for c in range(self.starts[j], self.starts[j + 1]):
            for k in range(1, self.n_classes):
                if theta[self.places[c] + k * self.strides[c]] != theta[self.places[c]]:
                    return True
        return False

    cdef double solve(self, Py_ssize_t j, bint pooled, const double* statistics,
                      const double* theta, double* x, double* work) noexcept nogil:
        """Column j's best coordinates, from those of theta, and its objective there."""
        cdef Problem problem = Problem(
            j, self.starts[j], self.starts[j + 1] - self.starts[j], pooled, statistics, theta)
        cdef Py_ssize_t k, a, c
        cdef double value
        for k in range(self.n_classes):
            for a in range(problem.q):
                c = problem.first + a
                value = self.fixed[k, c]
                if isnan(value):
                    value = theta[self.places[c] + k * self.strides[c]]
                x[k * problem.q + a] = log(max(value, 1e-300)) if self.logged[c] else value
        return self.maximise(&problem, x, work)

    cdef double maximise(self, Problem* problem, double* x, double* work) noexcept nogil:
        """Newton's method in the free parameters, within their bounds."""
        cdef Py_ssize_t k, a, c, at, p = self.n_free[<int> problem.pooled, problem.j]
        cdef double* values = work
        cdef double* lower = values + p
        cdef double* upper = lower + p
        cdef double* sizes = upper + p
        cdef double* counts = sizes + p
        cdef Column column = Column(<void*> self, problem, x, counts + newton_work(p))
        memset(work, 0, 5 * p * sizeof(double))
        for k in range(self.n_classes):
            for a in range(problem.q):
                c = problem.first + a
                at = self.owners[<int> problem.pooled, k, c]
                if at >= 0:  # what is tied starts at its mean
                    counts[at] += 1
                    values[at] += (x[k * problem.q + a] - values[at]) / counts[at]
                    lower[at], upper[at], sizes[at] = self.lower[c], self.upper[c], self.sizes[c]
        cdef double value = maximise(
            in_free_parameters, &column, values, Box(p, lower, upper, sizes), LAST_GAIN, counts)
        self.place(problem, values, x)
        return value

    cdef void place(self, Problem* problem, const double* values, double* x) noexcept nogil:
        """Put free parameters into the coordinates."""
        cdef Py_ssize_t k, a, at
        for k in range(self.n_classes):
            for a in range(problem.q):
                at = self.owners[<int> problem.pooled, k, problem.first + a]
                if at >= 0:
                    x[k * problem.q + a] = values[at]

    cdef double derivatives(self, Problem* problem, double* x, double* gradient,
                            double* information, double* work) noexcept nogil:
        """The objective over all classes, with its derivatives in the free parameters."""
        cdef double total = 0
        cdef Py_ssize_t k, a, b, q = problem.q, p = self.n_free[<int> problem.pooled, problem.j]
        cdef const int32_t* owners
        cdef double* own = work + q
        memset(gradient, 0, p * sizeof(double))
        memset(information, 0, p * p * sizeof(double))
        for k in range(self.n_classes):
            total += self.curved(problem, k, x + k * q, work, own, own + q * q)
            owners = &self.owners[<int> problem.pooled, k, problem.first]
            for a in range(q):
                if owners[a] >= 0:
                    gradient[owners[a]] += work[a]
                    for b in range(q):
                        if owners[b] >= 0:
                            information[owners[a] * p + owners[b]] += own[a * q + b]
        return -INFINITY if isnan(total) else total


cdef double in_free_parameters(void* context, const double* values, double* gradient,
                               double* information) noexcept nogil:
    cdef Column* column = <Column*> context
    (<ColumnwiseKernel> column.kernel).place(column.problem, values, column.x)
    return (<ColumnwiseKernel> column.kernel).derivatives(
        column.problem, column.x, gradient, information, column.work)
