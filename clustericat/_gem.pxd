cimport cython
from libc.stdint cimport int32_t, int64_t

from clustericat._block cimport Block
from clustericat._kernel cimport BlockKernel, Layout
from clustericat._maps cimport BlockFitter, Effort
from mixmodpy.engine._loop cimport Loop
from mixmodpy.engine._sweep cimport TableSweeper
from mixmodpy.model._kernel cimport Status
from mixmodpy.numerics.random cimport Stream


cdef struct State:
    # A model under way. Its theta and its structure follow it in memory.
    double bic, loglik, entropy
    Status status
    int n_iter
    bint converged


@cython.final
cdef class Gem:
    cdef BlockKernel kernel
    cdef TableSweeper sweeper
    cdef Loop loop
    cdef BlockFitter fitter
    cdef Stream stream
    cdef Py_ssize_t n_theta, at_blocks, state_size
    cdef double price
    cdef object states
    cdef double[:, ::1] responsibilities, probabilities
    cdef double[::1] densities
    cdef int64_t[::1] classes

    cdef State* new_state(self) except NULL
    cdef double* theta(self, const State* state) noexcept nogil
    cdef int32_t* structure(self, const State* state) noexcept nogil
    cdef Block block(self, const State* state, int k, int b) noexcept nogil
    cdef Layout layout(self, const State* state, int k) noexcept nogil
    cdef void copy(self, State* to, const State* source) noexcept nogil
    cdef double penalty(self, const State* state) noexcept nogil
    cdef void climb(self, State* state, int max_iter, double tol) noexcept nogil
    cdef void weigh(self, State* state) noexcept nogil
    cdef double fit_block(self, State* state, int k, int b, Effort effort) noexcept nogil
    cdef double revise_maps(self, State* state, Effort effort) noexcept nogil
    cdef void converge(self, State* state, int max_iter, double tol, Effort effort) noexcept nogil
    cdef void loosen(self, State* state) noexcept nogil
    cdef void hand_over(self, State* state, const Block* block, int k, int heir) noexcept nogil
    cdef void shake(self, State* state, int k, int b) noexcept nogil
    cdef void load(self, State* state, const double[::1] theta)
    cdef tuple export(self, const State* state)


cdef Effort QUICK, THOROUGH
