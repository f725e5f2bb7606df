"""The one loop. EM, CEM, SEM and known labels differ only in the sweep's weighting."""

import numpy as np

from libc.math cimport INFINITY, NAN, fabs, isfinite, sqrt
from libc.stdint cimport int64_t
from libc.string cimport memcpy, memset

from mixmodpy.engine._sweep cimport TableSweeper
from mixmodpy.model.latent._latent cimport CEM, COMPLETE_LOGLIK, EM, ENTROPY, LOGLIK, N_TOTALS, SEM
from mixmodpy.engine._threads cimport await_turn, pass_turn
from mixmodpy.model._kernel cimport INTERRUPTED, NOT_FINITE, OK, allocate, release
from mixmodpy.numerics.random cimport Stream, below, open_stream, substream, uniform

# Changes below this share of the objective are rounding.
cdef double ROUNDING = 4e-15
# A gain below this share of the tolerance needs no projection, unless rounding could make it.
cdef double IDLE = 1e-4
# EM never leaves a probability of 0, so a start borrows this share from the whole table.
cdef double SOFTENING = 0.01


cdef class Loop:
    """Iterates on parameters. One thread at a time may use it.

    `scales` is Model.step_scales; without it there is no acceleration.
    """

    def __init__(self, Sweeper sweeper, scales=None):
        self.sweeper, self.kernel, self.n_theta = sweeper, sweeper.kernel, sweeper.kernel.n_theta
        self.scaled = scales is not None
        if self.scaled:
            self.scales = scales
        self.sums = allocate(self.kernel.n_statistics + N_TOTALS)
        self.scratch = allocate(self.kernel.n_scratch)
        self.saved = allocate(3 * self.n_theta)

    def __dealloc__(self):
        release(self.sums)
        release(self.scratch)
        release(self.saved)

    def run(self, double[:, ::1] thetas, stage, uint64_t seed):
        """Run a Stage from each theta, in place. Returns the fields of an Outcome for each."""
        cdef Plan plan = self.plan_of(stage, stage.max_iter)
        cdef double[:, ::1] results = np.empty((thetas.shape[0], 6))
        cdef Py_ssize_t i
        cdef Outcome o
        self.check_size(thetas.shape[1])
        with nogil:
            pass_turn()
            for i in range(thetas.shape[0]):
                o = self.run_one(&thetas[i, 0], plan, substream(seed, i))
                results[i, 0], results[i, 1], results[i, 2] = <int> o.status, o.n_iter, o.converged
                results[i, 3], results[i, 4], results[i, 5] = o.objective, o.loglik, o.entropy
            await_turn()
        self.sweeper.stop.check()
        return results.base.tolist()

    def advance(self, double[::1] theta, stage, int max_iter, uint64_t seed=0):
        """As `run`, for one theta and with at most so many iterations."""
        cdef Plan plan = self.plan_of(stage, max_iter)
        self.check_size(theta.shape[0])
        with nogil:
            pass_turn()
            self.run_one(&theta[0], plan, substream(seed, 0))
            await_turn()
        return self.last_outcome()

    def start(self, double[::1] theta, const double[:, ::1] probabilities, int n_steps, stage,
              int max_iter):
        """Estimate theta from class probabilities, row by class, and then `advance` it.

        Theta arrives as that of the whole table. One M step is exact unless cells are missing or
        the step is itself iterative; `n_steps` are taken.
        """
        cdef Plan plan = self.plan_of(stage, max_iter)
        cdef TableSweeper rows = <TableSweeper?> self.sweeper
        cdef double* whole = self.saved
        cdef Py_ssize_t i
        self.check_size(theta.shape[0])
        if probabilities.shape[0] != rows.n_rows or probabilities.shape[1] != self.kernel.n_classes:
            raise ValueError("The probabilities do not belong to these rows.")
        with nogil:
            pass_turn()
            memcpy(whole, &theta[0], self.n_theta * sizeof(double))
            self.outcome = Outcome(OK, 0, False, -INFINITY, -INFINITY, NAN)
            self.estimate(&theta[0], &probabilities[0, 0], 0, n_steps)
            if self.outcome.status != OK:  # a class of too few rows gets a little of every other
                memcpy(&theta[0], whole, self.n_theta * sizeof(double))
                self.estimate(&theta[0], &probabilities[0, 0], 2. / rows.n_rows, n_steps)
            if self.outcome.status == OK:
                for i in range(self.n_theta if self.scaled else 0):
                    if self.scales[i] < 0:
                        theta[i] += SOFTENING * (whole[i] - theta[i])
                self.run_one(&theta[0], plan, substream(0, 0))
            await_turn()
        return self.last_outcome()

    cdef check_size(self, Py_ssize_t n_theta):
        if n_theta != self.n_theta:
            raise ValueError("The parameters do not belong to this kernel.")

    cdef tuple last_outcome(self):
        cdef Outcome o = self.outcome
        self.sweeper.stop.check()
        return o.status, o.n_iter, o.converged, o.objective, o.loglik, o.entropy

    cdef void estimate(self, double* theta, const double* probabilities, double extra,
                       int n_steps) noexcept nogil:
        """M steps with the class probabilities held as given, plus `extra` for each."""
        cdef Status status = self.kernel.prepare(theta, self.scratch)
        (<TableSweeper> self.sweeper).given = probabilities
        (<TableSweeper> self.sweeper).given_extra = extra
        while status == OK and n_steps > 0:
            self.sweeper.sweep(theta, Weighting(EM, 1, 0, True), self.sums)
            status, n_steps = self.maximise(theta), n_steps - 1
        (<TableSweeper> self.sweeper).given = NULL
        self.outcome.status = status

    cdef Plan plan_of(self, stage, int max_iter):
        return Plan(stage.algorithm, min(<int> stage.max_iter, max_iter), stage.tol, stage.rule,
                    stage.average, stage.accelerate and self.scaled)

    cdef Outcome run_one(self, double* theta, Plan plan, uint64_t seed) noexcept nogil:
        self.weighting = Weighting(plan.algorithm, 1, seed, True)
        self.outcome = Outcome(OK, 0, False, -INFINITY, -INFINITY, NAN)
        cdef Status status = self.kernel.prepare(theta, self.scratch)
        if status == OK:
            status = self.expect(theta, plan.max_iter > 0)
        if status == OK and plan.max_iter > 0:
            status = self.wander(theta, plan) if plan.algorithm == SEM else self.climb(theta, plan)
        self.outcome.status = status
        if status != OK:
            self.outcome.objective = self.outcome.loglik = -INFINITY
        return self.outcome

    cdef Status expect(self, const double* theta, bint accumulate) noexcept nogil:
        """The E step, with the C or S step. Leaves the statistics in `sums`."""
        cdef double* totals = self.sums + self.kernel.n_statistics
        self.weighting.accumulate = accumulate
        self.weighting.seed = substream(self.weighting.seed, 0)
        self.sweeper.sweep(theta, self.weighting, self.sums)
        if self.sweeper.stop.requested():
            return INTERRUPTED
        self.outcome.loglik, self.outcome.entropy = totals[LOGLIK], totals[ENTROPY]
        cdef double penalty = self.kernel.log_prior(theta)
        self.penalty, self.penalty_gain = penalty, penalty - self.penalty
        self.outcome.objective = penalty + (
            totals[COMPLETE_LOGLIK] if self.weighting.algorithm == CEM else totals[LOGLIK])
        return OK if isfinite(self.outcome.objective) else NOT_FINITE

    cdef Status maximise(self, double* theta) noexcept nogil:
        """The M step, from the statistics of the last E step."""
        cdef Status status = self.kernel.update(self.sums, theta, self.scratch)
        return self.kernel.prepare(theta, self.scratch) if status == OK else status

    cdef Status step(self, double* theta, bint accumulate) noexcept nogil:
        cdef Status status = self.maximise(theta)
        return self.expect(theta, accumulate) if status == OK else status

    cdef Status climb(self, double* theta, Plan plan) noexcept nogil:
        """EM or CEM. With acceleration, every third iteration is a leap."""
        cdef double first = self.outcome.objective, before, last_leap = 0, longest = 4
        cdef double gain = INFINITY, previous_gain = INFINITY, leap_gain = INFINITY
        cdef double idle = IDLE * plan.tol * self.sweeper.total_weight
        idle *= idle > 100 * ROUNDING * fabs(first)
        cdef bint leaping = plan.accelerate and plan.algorithm == EM
        cdef int phase
        cdef Status status
        while self.outcome.n_iter < plan.max_iter:
            self.outcome.n_iter += 1
            # The start may lie outside the model, so cycles begin after the first iteration.
            before, phase = self.outcome.objective, (self.outcome.n_iter + 1) % 3
            if leaping and phase == 2 and self.outcome.n_iter > 1:
                status = self.leap(theta, &longest)
                # Short leaps and long ones tend to alternate, so the one before counts too.
                leap_gain = self.outcome.objective - before
                leap_gain, last_leap = leap_gain + min(last_leap, 30 * leap_gain), leap_gain
            else:
                if leaping:
                    memcpy(self.saved + phase * self.n_theta, theta, self.n_theta * sizeof(double))
                status = self.step(theta, self.outcome.n_iter < plan.max_iter)
                previous_gain, gain = gain, self.outcome.objective - before
            if status != OK:
                return status
            if plan.rule == PROJECTED and fabs(self.outcome.objective - before) < idle:
                self.outcome.converged = True
                break
            if leaping and phase != 2:
                continue
            # After a leap, two plain steps understate the slow rate, so the leap must be idle too.
            if self.settled(plan, gain, previous_gain, self.outcome.objective - first) and (
                    not leaping or self.settled(plan, leap_gain, INFINITY, INFINITY)):
                self.outcome.converged = True
                break
        return OK

    cdef bint settled(self, Plan plan, double gain, double previous_gain,
                      double total_gain) noexcept nogil:
        """Whether the stopping rule is met. A tolerance of 0 never is."""
        cdef double size = fabs(self.outcome.objective), change = fabs(gain)
        cdef double enough = plan.tol * self.sweeper.total_weight
        if not plan.tol > 0 or self.outcome.n_iter < 2:
            return False
        # Stationary, as CEM is once its partition stops changing.
        if change <= ROUNDING * size + self.kernel.noise * self.sweeper.total_weight:
            return True
        if plan.rule == ABSOLUTE:
            return fabs(gain - self.penalty_gain) < plan.tol and self.outcome.n_iter >= 4
        if plan.rule == RELATIVE:
            return change < plan.tol * size
        if plan.rule == PROGRESS:
            return change <= plan.tol * total_gain
        # Gains that shrink by a ratio a sum to gain / (1 - a).
        return change < enough and (gain <= 0 or gain < enough * (1 - gain / previous_gain))

    cdef Status leap(self, double* theta, double* longest) noexcept nogil:
        """Extrapolate from the last three iterates, then take an EM step (SQUAREM).

        See Varadhan and Roland (2008). The EM step returns to the model's constraints. If the
        objective has then fallen, the leap is undone and a plain step is taken instead.
        """
        cdef const double* first = self.saved
        cdef const double* second = first + self.n_theta
        cdef double* third = self.saved + 2 * self.n_theta
        cdef double before = self.outcome.objective, speed = 0, bend = 0, length, r, v
        cdef Py_ssize_t i
        cdef Status status
        for i in range(self.n_theta):
            if self.scales[i] != 0:
                speed += (self.scales[i] * (second[i] - first[i])) ** 2
                bend += (self.scales[i] * ((theta[i] - second[i]) - (second[i] - first[i]))) ** 2
        length = min(sqrt(speed / bend), longest[0]) if bend > 0 else 1
        if length < 1.5:
            return self.step(theta, True)
        memcpy(third, theta, self.n_theta * sizeof(double))
        for i in range(self.n_theta):
            r = second[i] - first[i]
            v = (third[i] - second[i]) - r
            theta[i] = first[i] + length * (2 * r + length * v)
            if self.scales[i] < 0:  # EM never leaves a probability of 0, so approach it by steps
                theta[i] = max(theta[i], 0.1 * third[i])
        status = self.kernel.prepare(theta, self.scratch)
        if status == OK:
            status = self.expect(theta, True)
        if status == OK:
            status = self.step(theta, True)
        if status == OK and self.outcome.objective >= before:
            longest[0] = max(longest[0], 4 * length)
            return OK
        longest[0] = max(2, length / 4)
        memcpy(theta, third, self.n_theta * sizeof(double))
        status = self.expect(theta, True)
        return self.step(theta, True) if status == OK else status

    cdef Status wander(self, double* theta, Plan plan) noexcept nogil:
        """SEM. Ends on the likeliest iterate, or on the mean of the chain's second half.

        A draw that leaves a class degenerate is rejected, and the chain stays where it was.
        """
        cdef Py_ssize_t i, n_bytes = self.n_theta * sizeof(double)
        cdef double* previous = self.saved
        cdef double* best = previous + self.n_theta
        cdef double* mean = best + self.n_theta
        cdef double highest = -INFINITY
        cdef int n_averaged = 0
        cdef Status status = OK, rejection = NOT_FINITE
        memset(mean, 0, n_bytes)
        while self.outcome.n_iter < plan.max_iter and status != INTERRUPTED:
            self.outcome.n_iter += 1
            memcpy(previous, theta, n_bytes)
            status = self.step(theta, True)
            if status != OK:
                rejection = status
                memcpy(theta, previous, n_bytes)
                status = self.expect(theta, True)
                continue
            if self.outcome.objective > highest:
                highest = self.outcome.objective
                memcpy(best, theta, n_bytes)
            if plan.average and 2 * self.outcome.n_iter > plan.max_iter:
                n_averaged += 1
                for i in range(self.n_theta):
                    mean[i] += (theta[i] - mean[i]) / n_averaged
        if highest == -INFINITY:
            return rejection
        memcpy(theta, mean if n_averaged else best, n_bytes)
        self.outcome.converged = True  # a chain has no other end than its length
        status = self.kernel.prepare(theta, self.scratch)
        return self.expect(theta, False) if status == OK else status


def scatter(Kernel kernel, const double[::1] theta, const double[::1] cumulative,
            const int64_t[:, ::1] anchors, uint64_t seed):
    """Random starts: copies of theta with each class centred on a row of its own.

    Rows are drawn by weight; `cumulative` holds the running sums of the positive weights.
    `anchors` is start by class, and names the row instead wherever it is not negative.
    """
    cdef double[:, ::1] thetas = np.empty((anchors.shape[0], kernel.n_theta))
    cdef Py_ssize_t[::1] taken_by = np.full(cumulative.shape[0], -1, np.intp)
    cdef Py_ssize_t i, row, n = cumulative.shape[0]
    cdef int k
    cdef Stream stream
    if n < kernel.n_classes:
        raise ValueError("There are more classes than distinct rows.")
    with nogil:
        pass_turn()
        for i in range(anchors.shape[0]):
            open_stream(&stream, substream(seed, i))
            memcpy(&thetas[i, 0], &theta[0], kernel.n_theta * sizeof(double))
            for k in range(kernel.n_classes):
                row = locate(&cumulative[0], n, uniform(&stream) * cumulative[n - 1])
                while taken_by[row] == i:
                    row = below(&stream, n)
                if anchors[i, k] >= 0:
                    row = anchors[i, k]
                taken_by[row] = i
                kernel.centre(&thetas[i, 0], k, row, 0.2 + 0.6 * uniform(&stream))
        await_turn()
    return thetas.base


cdef inline Py_ssize_t locate(const double* rising, Py_ssize_t n, double value) noexcept nogil:
    """The first position whose entry exceeds the value."""
    cdef Py_ssize_t low = 0, high = n - 1, middle
    while low < high:
        middle = (low + high) // 2
        if rising[middle] > value:
            high = middle
        else:
            low = middle + 1
    return low
