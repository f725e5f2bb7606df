"""The iterations of dynamic EM while K stays the same (Pruilh and Allassonnière, 2024)."""

import numpy as np

from libc.math cimport INFINITY, exp, fabs, log, sin
from libc.string cimport memcpy

from mixmodpy.engine._loop cimport Loop
from mixmodpy.engine._sweep cimport Sweeper
from mixmodpy.model.latent._latent cimport EM, Weighting
from mixmodpy.model.terms.continuous._gaussian cimport ContinuousKernel
from mixmodpy.model._kernel cimport EMPTY_CLASS, OK, Factor, Product, Status
from mixmodpy.model.terms.continuous._laplace cimport LaplaceKernel
from mixmodpy.model.terms.continuous._scale_mixture cimport ScaleMixtureKernel

cdef double AMPLITUDE = 1, PERIOD = 3  # a and b of the temperature


cdef class Competition(Loop):
    """EM whose proportions are driven apart by the entropy penalty of (19).

    The kernel is a Model's, so theta starts with the proportions and the statistics with the class
    sizes. `ridge` is added to the variances, and `n` is the number of rows in Algorithm 4.
    """

    cdef readonly double beta
    cdef double n, eta
    cdef const double[::1] ridge
    cdef double[::1] proportions
    cdef ContinuousKernel normal
    cdef LaplaceKernel laplace
    cdef Factor continuous

    def __init__(self, Sweeper sweeper, ridge, double n, double eta, double beta):
        super().__init__(sweeper)
        cdef Product product = self.kernel
        self.ridge, self.n, self.eta, self.beta = ridge, n, eta, beta
        self.proportions = np.empty(product.n_classes)
        for i, kernel in enumerate(product.kernels):
            if isinstance(kernel, LaplaceKernel):
                self.laplace = kernel
            if isinstance(kernel, ScaleMixtureKernel):
                kernel = (<ScaleMixtureKernel> kernel).normal
            if isinstance(kernel, ContinuousKernel):
                self.normal, self.continuous = kernel, product.factors[i]

    def compete(self, double[::1] theta, int first, double[:, ::1] trace, double tol):
        """Iterate on theta, from iteration `first`, and at most once for each row of `trace`.

        A row gets the log-likelihood of its E step and the beta of its M step. Returns a status
        and the number of iterations. EMPTY_CLASS means that some classes are to go: their proportions
        in theta are 0.
        """
        cdef Status status
        cdef int done = 0
        if theta.shape[0] != self.n_theta or trace.shape[1] != 2:
            raise ValueError("The parameters do not belong to this kernel.")
        with nogil:
            status = self.kernel.prepare(&theta[0], self.scratch)
            while status == OK and done < trace.shape[0]:
                self.weighting = Weighting(EM, 1 / self.temperature(first + done), 0, True)
                status = self.expect(&theta[0], True)
                trace[done, 0], trace[done, 1] = self.outcome.loglik, self.beta
                done += 1
                if status == OK:
                    status = self.maximise(&theta[0])
                if done >= 4 and aitken_change(&trace[done - 4, 0], 2) < tol:
                    break
        self.sweeper.stop.check()
        return status, done

    cdef double temperature(self, int iteration) noexcept nogil:
        """T_t of section 4.2.3. Only SAL classes are annealed."""
        if self.laplace is None:
            return 1
        return 1 + AMPLITUDE * sin(iteration / PERIOD) / (iteration / PERIOD)

    cdef Status maximise(self, double* theta) noexcept nogil:
        cdef int k, K = self.kernel.n_classes
        self.penalise(theta)
        self.widen()
        if self.laplace is not None:
            memcpy(self.saved, theta, self.n_theta * sizeof(double))
        cdef Status status = self.kernel.update(self.sums, theta, self.scratch)
        if status == EMPTY_CLASS:  # nothing was updated, and only the empty classes are to go
            for k in range(K):
                theta[k] *= self.sums[k] > 1e-9 * self.sweeper.total_weight
            return status
        for k in range(K):
            theta[k] = max(self.proportions[k], 0)
        if status == OK and self.laplace is not None:
            status = self.update_scales_again(theta)
        for k in range(K if status == OK else 0):
            if theta[k] * self.n < 1 - 1e-9:  # rounding must not remove a class of just one row
                theta[k], status = 0, EMPTY_CLASS
        return self.kernel.prepare(theta, self.scratch) if status == OK else status

    cdef void penalise(self, const double* old) noexcept nogil:
        """The proportions of (21), and then the beta of Algorithm 4."""
        cdef int k, K = self.kernel.n_classes
        cdef double mean_log = 0, largest = 0, largest_old = 0, stillness = 0, total = 0, share
        for k in range(K):
            mean_log += old[k] * log(old[k])
        for k in range(K):
            share = self.sums[k] / self.sweeper.total_weight
            self.proportions[k] = share + self.beta * old[k] * (log(old[k]) - mean_log)
            stillness += exp(-self.eta * self.n * fabs(self.proportions[k] - old[k])) / K
            largest, largest_old = max(largest, share), max(largest_old, old[k])
            total += self.proportions[k]
        for k in range(K):  # (21) multiplies a rounding error in the sum by up to log K each time
            self.proportions[k] /= total
        self.beta = min(stillness, (1 - largest) / (-largest_old * mean_log))

    cdef void widen(self) noexcept nogil:
        if self.normal is not None:
            self.normal.widen(self.sums + self.continuous.statistics, &self.ridge[0])

    cdef Status update_scales_again(self, double* theta) noexcept nogil:
        """Algorithm 7: go back to the old scale matrices, and update them after one more E step."""
        cdef Factor f = self.continuous
        cdef Py_ssize_t k, K = self.kernel.n_classes
        cdef Py_ssize_t at = f.theta + self.laplace.at_normal + self.normal.at_matrices
        memcpy(theta + at, self.saved + at, K * self.normal.matrix_size * sizeof(double))
        cdef Status status = self.kernel.prepare(theta, self.scratch)
        if status == OK:
            status = self.expect(theta, True)
        if status != OK:
            return status
        for k in range(K):  # a class that has just lost its rows is left with the ridge alone
            self.sums[f.statistics + k] = max(self.sums[f.statistics + k], 1e-100)
        self.widen()
        return self.laplace.update_scales(
            self.sums + f.statistics, theta + f.theta, self.scratch + f.scratch)


cdef double aitken_change(const double* logliks, Py_ssize_t stride) noexcept nogil:
    """(22): how far the limit that Aitken's method projects has moved, from four values."""
    return fabs(limit(logliks + stride, stride) - limit(logliks, stride))


cdef double limit(const double* logliks, Py_ssize_t stride) noexcept nogil:
    cdef double before = logliks[stride] - logliks[0], gain = logliks[2 * stride] - logliks[stride]
    if gain == 0:
        return logliks[stride]
    return logliks[stride] + gain * before / (before - gain) if gain != before else INFINITY


cdef class TracedLoop(Loop):
    """The plain loop, which also writes each iteration's log-likelihood into `trace`."""

    cdef double[::1] trace

    def __init__(self, Sweeper sweeper, scales, trace):
        super().__init__(sweeper, scales)
        self.trace = trace

    cdef Status step(self, double* theta, bint accumulate) noexcept nogil:
        cdef Status status = Loop.step(self, theta, accumulate)
        if 0 < self.outcome.n_iter <= self.trace.shape[0]:
            self.trace[self.outcome.n_iter - 1] = self.outcome.loglik
        return status
