"""One pass over the rows: the E step and the sums of the M step, fused chunk by chunk."""

import numpy as np

from libc.string cimport memcpy, memset

from mixmodpy.engine._threads cimport await_turn, pass_turn
from mixmodpy.families._kernel cimport OK, allocate, release
from mixmodpy.numerics.random cimport Stream, draw_shares, open_stream, substream
from mixmodpy.numerics.simd cimport CHUNK, round_up


cdef extern from "mixmodpy/engine/posterior.h" nogil:
    double IMPOSSIBLE
    void normalise(double* values, const double* weights, const double* scales, double* densities,
                   double* totals, int n_classes, int size)
    Py_ssize_t take_next(Py_ssize_t* counter)

cdef double[CHUNK] ONES
for _row in range(CHUNK):
    ONES[_row] = 1


def count_segments(Py_ssize_t n_rows, Kernel kernel):
    """Into how many parts a sweep cuts the rows. The number of threads has no say in it.

    A part is worth waking a thread for, and the parts' sums together stay under 32 MB. Each part
    has a fixed cost, so past sixteen they multiply more slowly.
    """
    cdef Py_ssize_t worthwhile = n_rows * (kernel.n_statistics + 16 * kernel.n_classes) >> 21
    cdef Py_ssize_t affordable = max(2, (1 << 22) // (kernel.n_statistics + N_TOTALS))
    return max(1, min(64, worthwhile, 14 + worthwhile // 8, affordable, n_rows // CHUNK))


cdef class Sweeper:
    """Rows, wherever they are, as the loop sees them."""

    cdef void sweep(self, const double* theta, Weighting weighting, double* sums) noexcept nogil:
        """Fill `sums` with the kernel's statistics and then the totals, for a prepared theta."""

    def gather(self, double[::1] theta, Algorithm algorithm=EM, double power=1, uint64_t seed=0,
               bint accumulate=True):
        """The statistics, then the log-likelihood, classification log-likelihood and entropy."""
        result = np.empty(self.kernel.n_statistics + N_TOTALS)
        cdef double[::1] sums = result, scratch = np.zeros(self.kernel.n_scratch + 1)
        if theta.shape[0] != self.kernel.n_theta:
            raise ValueError("The parameters do not belong to this kernel.")
        if self.kernel.prepare(&theta[0], &scratch[0]) != OK:
            raise ValueError("The parameters are degenerate: a covariance matrix is singular.")
        with nogil:
            pass_turn()
            self.sweep(&theta[0], Weighting(algorithm, power, seed, accumulate), &sums[0])
            await_turn()
        self.stop.check()
        return result


cdef class CallbackSweeper(Sweeper):
    """Rows elsewhere, swept by a Python function that takes the arguments of `gather`.

    The loop cannot raise, so an error is kept in `error`, and every later sum is NaN.
    """

    cdef object callback
    cdef readonly object error

    def __init__(self, Kernel kernel, double total_weight, Stop stop, callback):
        self.kernel, self.total_weight, self.stop = kernel, total_weight, stop
        self.callback = callback

    cdef void sweep(self, const double* theta, Weighting weighting, double* sums) noexcept nogil:
        with gil:
            result = np.asarray(<double[:self.kernel.n_statistics + N_TOTALS]> sums)
            result[:] = np.nan
            try:
                if self.error is None:
                    result[:] = self.callback(
                        np.array(<double[:self.kernel.n_theta]> <double*> theta),
                        <int> weighting.algorithm, weighting.power, weighting.seed,
                        weighting.accumulate)
            except BaseException as error:
                self.error = error


cdef class TableSweeper(Sweeper):
    """Rows in memory. The team shares out the segments, whose sums merge in a fixed order."""

    def __init__(self, Kernel kernel, weights, labels, double total_weight, Team team, Stop stop):
        self.kernel, self.team, self.stop, self.total_weight = kernel, team, stop, total_weight
        self.weights, self.n_rows, self.labelled = weights, len(weights), labels is not None
        if self.labelled:
            self.labels = labels
        cdef Py_ssize_t parts = count_segments(self.n_rows, kernel)
        self.segment_rows = round_up((self.n_rows + parts - 1) // parts, CHUNK)
        self.n_segments = (self.n_rows + self.segment_rows - 1) // self.segment_rows
        self.n_sums = round_up(kernel.n_statistics + N_TOTALS, 8)
        self.per_chunk = round_up(kernel.n_classes, 4) * CHUNK
        self.per_member = 2 * self.per_chunk + 2 * CHUNK + round_up(kernel.n_scratch, 8)
        self.partial_sums = allocate(self.n_segments * self.n_sums)
        self.workspaces = allocate(team.size * self.per_member)

    def __dealloc__(self):
        release(self.partial_sums)
        release(self.workspaces)

    def classify(self, double[::1] theta, bint with_probabilities):
        """Each row's likeliest class, log-density and class probabilities, and the totals."""
        cdef int64_t[::1] classes = np.empty(self.n_rows, np.int64)
        cdef double[::1] densities = np.empty(self.n_rows)
        cdef double[:, ::1] probabilities = np.empty(
            (self.n_rows if with_probabilities else 0, self.kernel.n_classes))
        self.out_classes, self.out_densities = &classes[0], &densities[0]
        self.out_probabilities = &probabilities[0, 0] if with_probabilities else NULL
        try:
            totals = self.gather(theta, accumulate=False)[self.kernel.n_statistics:]
        finally:
            self.out_classes = NULL
        return classes.base, densities.base, probabilities.base, totals

    cdef void sweep(self, const double* theta, Weighting weighting, double* sums) noexcept nogil:
        cdef Py_ssize_t segment, i, n = self.kernel.n_statistics + N_TOTALS
        self.theta, self.weighting, self.next_segment = theta, weighting, 0
        self.team.run(sweep_segments, <void*> self)
        memcpy(sums, self.partial_sums, n * sizeof(double))
        for segment in range(1, self.n_segments):
            for i in range(n):
                sums[i] += self.partial_sums[segment * self.n_sums + i]

    cdef void sweep_segment(self, Py_ssize_t segment, double* workspace) noexcept nogil:
        cdef double* sums = self.partial_sums + segment * self.n_sums
        cdef double* scratch = workspace + 2 * self.per_chunk + 2 * CHUNK
        cdef Py_ssize_t start = segment * self.segment_rows
        cdef Py_ssize_t end = min(start + self.segment_rows, self.n_rows)
        memset(sums, 0, self.n_sums * sizeof(double))
        self.kernel.begin(self.theta, scratch)
        while start < end and not self.stop.requested():
            self.sweep_chunk(start, min(end - start, <Py_ssize_t> CHUNK), sums, workspace)
            start += CHUNK
        self.kernel.finish(sums, scratch)

    cdef void sweep_chunk(self, Py_ssize_t start, int size, double* sums,
                          double* workspace) noexcept nogil:
        cdef double* values = workspace
        cdef double* untempered = values + self.per_chunk
        cdef double* densities = untempered + self.per_chunk
        cdef double* weights = densities + CHUNK
        cdef double* scratch = weights + CHUNK
        cdef double* totals = sums + self.kernel.n_statistics
        cdef double[N_TOTALS] unused
        cdef Py_ssize_t i
        cdef int K = self.kernel.n_classes
        cdef bint soft = self.weighting.algorithm == EM and self.out_classes == NULL

        memcpy(weights, &self.weights[start], size * sizeof(double))
        memset(weights + size, 0, (CHUNK - size) * sizeof(double))
        memset(values, 0, self.per_chunk * sizeof(double))
        self.kernel.add_log_density(self.theta, start, size, values, scratch)
        if self.given != NULL:
            self.take_given(values, weights, start, size)
            self.kernel.accumulate(self.theta, start, size, values, sums, scratch)
            return
        if self.labelled:
            self.apply_labels(values, start, size)
        if self.weighting.power != 1:
            for i in range(K * CHUNK):
                untempered[i] = values[i]
                values[i] *= self.weighting.power
            normalise(untempered, weights, ONES, densities, totals, K, size)
            totals = <double*> memset(unused, 0, sizeof(unused))
        normalise(values, weights, weights if soft else <double*> ONES, densities, totals, K, size)
        if self.out_classes != NULL:
            self.report(values, densities, start, size)
        if self.weighting.accumulate:
            if not soft:
                self.assign(values, weights, start, size)
            self.kernel.accumulate(self.theta, start, size, values, sums, scratch)

    cdef void take_given(self, double* values, const double* weights, Py_ssize_t start,
                         int size) noexcept nogil:
        cdef Py_ssize_t i, k, K = self.kernel.n_classes
        memset(values, 0, self.per_chunk * sizeof(double))
        for i in range(size):
            for k in range(K):
                values[k * CHUNK + i] = weights[i] * (
                    self.given[(start + i) * K + k] + self.given_extra)

    cdef void apply_labels(self, double* values, Py_ssize_t start, int size) noexcept nogil:
        """Rule out every other class for a row whose class is known."""
        cdef Py_ssize_t i, k
        for k in range(self.kernel.n_classes):
            for i in range(size):
                if 0 <= self.labels[start + i] != k:
                    values[k * CHUNK + i] = IMPOSSIBLE

    cdef void assign(self, double* values, const double* weights, Py_ssize_t start,
                     int size) noexcept nogil:
        """Turn probabilities into a partition of each row's weight: the C step or the S step."""
        cdef int K = self.kernel.n_classes
        cdef Py_ssize_t i, k, best
        cdef Stream stream
        open_stream(&stream, substream(self.weighting.seed, start))
        if self.weighting.algorithm == SEM:
            for i in range(size):
                draw_shares(&stream, values + i, K, CHUNK, weights[i])
        else:
            for i in range(size):
                best = likeliest(values + i, K)
                for k in range(K):
                    values[k * CHUNK + i] = weights[i] if k == best else 0
        for k in range(K):
            memset(values + k * CHUNK + size, 0, (CHUNK - size) * sizeof(double))

    cdef void report(self, const double* values, const double* densities, Py_ssize_t start,
                     int size) noexcept nogil:
        cdef Py_ssize_t i, k, K = self.kernel.n_classes
        memcpy(self.out_densities + start, densities, size * sizeof(double))
        for i in range(size):
            self.out_classes[start + i] = likeliest(values + i, K)
            for k in range(K if self.out_probabilities != NULL else 0):
                self.out_probabilities[(start + i) * K + k] = values[k * CHUNK + i]


cdef inline Py_ssize_t likeliest(const double* values, Py_ssize_t n_classes) noexcept nogil:
    """The first of the likeliest classes. Rounding, and so column order, does not break a tie."""
    cdef Py_ssize_t k, best = 0
    cdef double top = values[0]
    for k in range(1, n_classes):
        best = k if values[k * CHUNK] > top + 1e-12 else best
        top = max(top, values[k * CHUNK])
    return best


cdef void sweep_segments(void* context, int member) noexcept nogil:
    cdef Py_ssize_t segment
    while True:
        segment = take_next(&(<TableSweeper> context).next_segment)
        if segment >= (<TableSweeper> context).n_segments:
            return
        (<TableSweeper> context).sweep_segment(
            segment,
            (<TableSweeper> context).workspaces + member * (<TableSweeper> context).per_member)
