"""The GEM algorithm (section 4.1): the engine's EM while the maps are fixed, then better maps."""

import numpy as np

cimport cython
from libc.math cimport INFINITY, log
from libc.stdint cimport int32_t, uint64_t
from libc.string cimport memcpy

from clustericat._block cimport Block, copy_crossings, n_levels
from clustericat._kernel cimport Layout
from clustericat._maps cimport BlockFitter, Effort
from mixmodpy.engine._loop cimport PROJECTED, Loop, Outcome, Plan
from mixmodpy.engine._sweep cimport TableSweeper
from mixmodpy.model.latent._latent cimport EM
from mixmodpy.model._kernel cimport OK
from mixmodpy.numerics.random cimport open_stream, uniform

QUICK = Effort(most_maps=40, n_walks=1, polish=False, patience=12, n_iter=12)
THOROUGH = Effort(most_maps=600, n_walks=8, polish=True, patience=80, n_iter=40)


def efforts():
    """How hard the maps are searched: for a candidate structure, and for a chain's result."""
    return {"quick": QUICK, "thorough": THOROUGH}


@cython.final
cdef class Gem:
    """Improves States. It takes over the sweeper's kernel, and belongs to one thread.

    `scales` is Model.step_scales: while the maps are fixed, EM can be accelerated.
    """

    def __init__(self, TableSweeper sweeper, scales, uint64_t seed):
        self.sweeper, self.loop, self.states = sweeper, Loop(sweeper, scales), []
        self.kernel, self.at_blocks = sweeper.kernel.kernels[1], sweeper.kernel.offsets[1]
        self.fitter = BlockFitter(self.kernel.codes.base, self.kernel.starts.base, sweeper.stop)
        self.n_theta, self.price = sweeper.kernel.n_theta, log(sweeper.total_weight) / 2
        self.state_size = (sizeof(State) + self.n_theta * sizeof(double)
                           + self.kernel.given.shape[0] * sizeof(int32_t) + 7) // 8 * 8
        n, K = sweeper.n_rows, self.kernel.n_classes
        self.responsibilities, self.probabilities = np.empty((K, n)), np.empty((n, K))
        self.densities, self.classes = np.empty(n), np.empty(n, np.int64)
        open_stream(&self.stream, seed)

    def finish(self, const double[::1] theta, int max_iter, double tol):
        """Run to convergence from theta, in the kernel's own structure. Returns as `export`."""
        cdef State* state = self.new_state()
        self.load(state, theta)
        with nogil:
            self.converge(state, max_iter, tol, THOROUGH)
        return self.export(state)

    cdef State* new_state(self) except NULL:
        """A state that lives as long as this object, and that any usable state beats."""
        cdef double[::1] memory = np.zeros(self.state_size // 8)
        self.states.append(memory)
        (<State*> &memory[0]).bic = -INFINITY
        return <State*> &memory[0]

    cdef void load(self, State* state, const double[::1] theta):
        memcpy(self.theta(state), &theta[0], self.n_theta * sizeof(double))
        memcpy(self.structure(state), &self.kernel.given[0], self.kernel.given.nbytes)

    cdef tuple export(self, const State* state):
        """The fields of a State as a dict, then its theta, leaders and maps."""
        self.sweeper.stop.check()
        K, d = self.kernel.n_classes, self.kernel.n_columns
        layouts = np.array(<int32_t[:K, :self.kernel.per_layout]> self.structure(state))
        maps = layouts[:, -d * self.kernel.most_levels:].reshape(K, d, -1)
        return state[0], np.array(<double[:self.n_theta]> self.theta(state)), layouts[:, :d], maps

    cdef double* theta(self, const State* state) noexcept nogil:
        return <double*> (state + 1)

    cdef int32_t* structure(self, const State* state) noexcept nogil:
        return <int32_t*> (self.theta(state) + self.n_theta)

    cdef Layout layout(self, const State* state, int k) noexcept nogil:
        return self.kernel.layout(self.structure(state), k)

    cdef Block block(self, const State* state, int k, int b) noexcept nogil:
        return self.kernel.block(self.structure(state), self.theta(state) + self.at_blocks, k, b)

    cdef void copy(self, State* to, const State* source) noexcept nogil:
        memcpy(to, source, self.state_size)

    cdef double penalty(self, const State* state) noexcept nogil:
        """What (16) charges for the parameters that (6) adds to the latent class model."""
        cdef Block block
        cdef int k, b, n_parameters = 0
        for k in range(self.kernel.n_classes):
            for b in range(self.layout(state, k).n_blocks[0]):
                block = self.block(state, k, b)
                if block.size > 1:
                    n_parameters += block.n_crossings - (
                        block.size == 2 and n_levels(&block, 1) == 2)
        return self.price * n_parameters

    cdef void climb(self, State* state, int max_iter, double tol) noexcept nogil:
        """EM with the maps fixed, until less than `tol` a row is to be gained."""
        self.kernel.structure = self.structure(state)
        cdef Outcome outcome = self.loop.run_one(
            self.theta(state), Plan(EM, max_iter, tol, PROJECTED, False, tol > 0), 0)
        state.status, state.converged = outcome.status, outcome.converged
        state.loglik, state.entropy = outcome.loglik, outcome.entropy
        state.bic = outcome.loglik - self.penalty(state)
        state.n_iter += outcome.n_iter

    cdef void weigh(self, State* state) noexcept nogil:
        """The global E step, kept row by row: `responsibilities` gets z times the weights."""
        cdef Py_ssize_t i, k
        self.sweeper.out_classes, self.sweeper.out_densities = &self.classes[0], &self.densities[0]
        self.sweeper.out_probabilities = &self.probabilities[0, 0]
        self.climb(state, 0, 0)
        self.sweeper.out_classes = NULL
        for k in range(self.kernel.n_classes):
            for i in range(self.sweeper.n_rows):
                self.responsibilities[k, i] = self.probabilities[i, k] * self.sweeper.weights[i]

    cdef double fit_block(self, State* state, int k, int b, Effort effort) noexcept nogil:
        """Fit a new block to the responsibilities, and return its score (9)."""
        cdef Block block = self.block(state, k, b)
        self.fitter.gather(&block, &self.responsibilities[k, 0])
        return self.fitter.search(&block, -INFINITY, effort, &self.stream)

    cdef double revise_maps(self, State* state, Effort effort) noexcept nogil:
        """The global GM step, with a search of each block's maps. Returns what that gained."""
        cdef double held, gain = 0
        cdef Block block
        cdef int k, b
        for k in range(self.kernel.n_classes):
            for b in range(self.layout(state, k).n_blocks[0]):
                block = self.block(state, k, b)
                if block.size > 1 and not self.sweeper.stop.requested():
                    held = self.fitter.evaluate(&block, &self.responsibilities[k, 0])
                    gain += self.fitter.search(&block, held, effort, &self.stream) - held
        return gain

    cdef void converge(self, State* state, int max_iter, double tol, Effort effort) noexcept nogil:
        """Alternate until no map gains, within `max_iter` iterations. Ends on `weigh`."""
        cdef double enough = max(tol, 1e-9) * self.sweeper.total_weight
        cdef bint converged = False
        state.n_iter, state.status = 0, OK
        while state.status == OK:
            self.climb(state, max_iter - state.n_iter, tol)
            converged = state.converged
            if state.status == OK:
                self.weigh(state)
            if state.status != OK or state.n_iter >= max_iter:
                break
            if self.revise_maps(state, effort) < enough:
                self.weigh(state)
                break
        state.converged = converged

    cdef void loosen(self, State* state) noexcept nogil:
        """Lift tau and alpha off 0, which EM cannot leave. The next M step rescales them."""
        cdef double* values = self.theta(state) + self.at_blocks + self.kernel.at_tau
        cdef double least = min(1e-4, 0.01 / self.kernel.most_levels)
        cdef Py_ssize_t i
        for i in range(2 * self.kernel.n_classes * self.kernel.n_levels):
            values[i] = max(values[i], least)

    cdef void shake(self, State* state, int k, int b) noexcept nogil:
        """Move a block's rho and tau halfway to random values (section 5.2).

        A fit to the responsibilities leaves out any crossing that another class has claimed.
        """
        cdef Block block = self.block(state, k, b)
        cdef double total = 0
        cdef int h
        if block.size == 1:
            return
        block.rho[0] = (block.rho[0] + uniform(&self.stream)) / 2
        for h in range(block.n_crossings):
            block.tau[h] += 2 * uniform(&self.stream) / block.n_crossings
            total += block.tau[h]
        for h in range(block.n_crossings):
            block.tau[h] /= total

    cdef void hand_over(self, State* state, const Block* block, int k, int heir) noexcept nogil:
        """Move a block's maximum dependency, with its share of the rows, to another class.

        The state has its new structure already, and `block` lies in another state.
        """
        cdef double* proportions = self.theta(state)
        cdef double moved = proportions[k] * min(block.rho[0], 0.99)
        cdef Block taken
        cdef int b
        proportions[k] -= moved
        proportions[heir] += moved
        for b in range(self.layout(state, heir).n_blocks[0]):
            taken = self.block(state, heir, b)
            if taken.size > 1:
                copy_crossings(&taken, block)
                taken.rho[0] = moved / proportions[heir]
        self.climb(state, 0, 0)
