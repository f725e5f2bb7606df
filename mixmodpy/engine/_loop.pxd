from libc.stdint cimport uint64_t

from mixmodpy.engine._sweep cimport Sweeper
from mixmodpy.model.latent._latent cimport Algorithm, Weighting
from mixmodpy.model._kernel cimport Kernel, Status


cpdef enum Rule:
    ABSOLUTE = 0  # Rmixmod's: the change without the penalty, from the fourth iteration on
    RELATIVE = 1  # the change of the objective over the objective
    PROGRESS = 2  # that change over the gain so far: (14) of the MIXMOD documentation
    PROJECTED = 3  # the gain still to come, by Aitken's projection, over the number of rows


cdef struct Plan:
    Algorithm algorithm
    int max_iter
    double tol
    Rule rule
    bint average, accelerate


cdef struct Outcome:
    Status status
    int n_iter
    bint converged
    double objective, loglik, entropy


cdef class Loop:
    cdef readonly Sweeper sweeper
    cdef Kernel kernel
    cdef const double[::1] scales
    cdef bint scaled
    cdef Py_ssize_t n_theta
    cdef double* sums
    cdef double* scratch
    cdef double* saved  # three copies of theta
    cdef Weighting weighting
    cdef Outcome outcome
    cdef double penalty, penalty_gain

    cdef check_size(self, Py_ssize_t n_theta)
    cdef tuple last_outcome(self)
    cdef void estimate(self, double* theta, const double* probabilities, double extra,
                       int n_steps) noexcept nogil
    cdef Plan plan_of(self, stage, int max_iter)
    cdef Status expect(self, const double* theta, bint accumulate) noexcept nogil
    cdef Status maximise(self, double* theta) noexcept nogil
    cdef Status step(self, double* theta, bint accumulate) noexcept nogil
    cdef Outcome run_one(self, double* theta, Plan plan, uint64_t seed) noexcept nogil
    cdef Status climb(self, double* theta, Plan plan) noexcept nogil
    cdef Status leap(self, double* theta, double* longest) noexcept nogil
    cdef Status wander(self, double* theta, Plan plan) noexcept nogil
    cdef bint settled(self, Plan plan, double gain, double previous_gain,
                      double total_gain) noexcept nogil
