"""One pass over the rows: the E step and the sums of the M step, fused chunk by chunk."""

import numpy as np

from libc.stdint cimport uint64_t
from libc.string cimport memcpy, memset

from mixmodpy.engine._threads cimport await_turn, pass_turn
from mixmodpy.model._kernel cimport OK, allocate, release
from mixmodpy.model.latent._latent cimport EM, N_TOTALS, Algorithm, likeliest, row_of
from mixmodpy.numerics.simd cimport CHUNK, round_up


cdef extern from "mixmodpy/model/latent/posterior.h" nogil:
    double IMPOSSIBLE
    Py_ssize_t take_next(Py_ssize_t* counter)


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

    def __init__(self, Kernel kernel, table, Team team, Stop stop):
        self.kernel, self.team, self.stop, self.latent = kernel, team, stop, kernel.kernels[0]
        self.total_weight, self.n_rows = table.total_weight, table.n_rows
        self.weights, self.labelled = table.weights, table.labels is not None
        if self.labelled:
            self.labels = table.labels
        if self.latent.over_units:
            self.weights, self.unit_starts = table.heads.weights, table.unit_starts
        cdef Py_ssize_t longest = self.cut_into_batches(), parts = count_segments(self.n_rows, kernel)
        self.segment_batches = (self.n_batches + parts - 1) // parts
        self.n_segments = (self.n_batches + self.segment_batches - 1) // self.segment_batches
        self.n_sums = round_up(kernel.n_statistics + N_TOTALS, 8)
        # A thread has the kernel's scratch, two numbers for each unit, a spare chunk and the values.
        self.per_chunk = round_up(kernel.n_classes, 4) * CHUNK
        self.at_values = round_up(kernel.n_scratch, 8) + 2 * CHUNK + self.per_chunk
        self.per_member = self.at_values + round_up(longest, CHUNK) // CHUNK * self.per_chunk
        self.partial_sums = allocate(self.n_segments * self.n_sums)
        self.workspaces = allocate(team.size * self.per_member)

    cdef Py_ssize_t cut_into_batches(self) except -1:
        """Returns the most rows that a batch can have."""
        cdef Py_ssize_t unit, n_units = self.weights.shape[0]
        if not self.latent.over_units:
            self.n_batches = (n_units + CHUNK - 1) // CHUNK
            return CHUNK
        self.batch_starts, self.n_batches = np.zeros(n_units + 1, np.int64), 1
        for unit in range(1, n_units):
            if self.unit_starts[unit + 1] > (
                    self.unit_starts[self.batch_starts[self.n_batches - 1]] + CHUNK):
                self.batch_starts[self.n_batches] = unit
                self.n_batches += 1
        self.batch_starts[self.n_batches] = n_units
        return np.diff(self.unit_starts).max()

    def __dealloc__(self):
        release(self.partial_sums)
        release(self.workspaces)

    def classify(self, double[::1] theta, bint with_probabilities):
        """The rows' classes, the units' log-densities, the rows' probabilities, the totals."""
        cdef int64_t[::1] classes = np.empty(self.n_rows, np.int64)
        cdef double[::1] densities = np.empty(self.weights.shape[0])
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
        cdef Py_ssize_t number = segment * self.segment_batches
        cdef Py_ssize_t end = min(number + self.segment_batches, self.n_batches)
        cdef Batch batch
        memset(sums, 0, self.n_sums * sizeof(double))
        self.kernel.begin(self.theta, workspace)
        while number < end and not self.stop.requested():
            batch = self.batch_at(number, workspace)
            self.sweep_batch(&batch, sums, workspace)
            number += 1
        self.kernel.finish(sums, workspace)

    cdef Batch batch_at(self, Py_ssize_t number, double* workspace) noexcept nogil:
        cdef Batch batch
        batch.values, batch.per_chunk = workspace + self.at_values, self.per_chunk
        batch.spare = batch.values - self.per_chunk
        batch.densities = batch.spare - CHUNK
        cdef double* weights = batch.densities - CHUNK
        if self.latent.over_units:
            batch.first_unit = self.batch_starts[number]
            batch.n_units = self.batch_starts[number + 1] - batch.first_unit
            batch.unit_starts = &self.unit_starts[batch.first_unit]
            batch.start = batch.unit_starts[0]
            batch.size = batch.unit_starts[batch.n_units] - batch.start
        else:
            batch.unit_starts = NULL
            batch.start = batch.first_unit = number * CHUNK
            batch.size = batch.n_units = min(self.n_rows - batch.start, <Py_ssize_t> CHUNK)
        memcpy(weights, &self.weights[batch.first_unit], batch.n_units * sizeof(double))
        memset(weights + batch.n_units, 0, (CHUNK - batch.n_units) * sizeof(double))
        batch.weights = weights
        return batch

    cdef void sweep_batch(self, Batch* batch, double* sums, double* scratch) noexcept nogil:
        cdef Py_ssize_t at, size
        for at from 0 <= at < batch.size by CHUNK:
            memset(row_of(batch, at), 0, self.per_chunk * sizeof(double))
            size = min(batch.size - at, <Py_ssize_t> CHUNK)
            self.kernel.add_log_density(self.theta, batch.start + at, size, row_of(batch, at), scratch)
        if self.given != NULL:
            self.take_given(batch)
            self.latent.tally(self.theta, batch, sums, scratch)
        else:
            if self.labelled:
                self.apply_labels(batch)
            self.latent.weigh(
                self.theta, batch, self.weighting, sums, sums + self.kernel.n_statistics, scratch)
        if self.out_classes != NULL:
            self.report(batch)
        for at from 0 <= at < batch.size * self.weighting.accumulate by CHUNK:
            size = min(batch.size - at, <Py_ssize_t> CHUNK)
            if batch.size > CHUNK:  # the terms remember only the last chunk that they saw
                self.kernel.add_log_density(self.theta, batch.start + at, size, batch.spare, scratch)
            self.kernel.accumulate(self.theta, batch.start + at, size, row_of(batch, at), sums, scratch)

    cdef void take_given(self, Batch* batch) noexcept nogil:
        cdef Py_ssize_t i, k, unit = 0, K = self.kernel.n_classes
        cdef double* row
        memset(batch.values, 0, round_up(batch.size, CHUNK) // CHUNK * self.per_chunk * sizeof(double))
        for i in range(batch.size):
            if batch.unit_starts == NULL:
                unit = i
            elif batch.start + i == batch.unit_starts[unit + 1]:
                unit += 1
            row = row_of(batch, i)
            for k in range(K):
                row[k * CHUNK] = batch.weights[unit] * (
                    self.given[(batch.start + i) * K + k] + self.given_extra)

    cdef void apply_labels(self, Batch* batch) noexcept nogil:
        """Rule out every other class for a row whose class is known."""
        cdef Py_ssize_t i, k
        for i in range(batch.size):
            for k in range(self.kernel.n_classes if self.labels[batch.start + i] >= 0 else 0):
                if self.labels[batch.start + i] != k:
                    row_of(batch, i)[k * CHUNK] = IMPOSSIBLE

    cdef void report(self, Batch* batch) noexcept nogil:
        cdef Py_ssize_t i, k, K = self.kernel.n_classes
        cdef const double* row
        memcpy(self.out_densities + batch.first_unit, batch.densities, batch.n_units * sizeof(double))
        for i in range(batch.size):
            row = row_of(batch, i)
            self.out_classes[batch.start + i] = likeliest(row, K)
            for k in range(K if self.out_probabilities != NULL else 0):
                self.out_probabilities[(batch.start + i) * K + k] = row[k * CHUNK]


cdef void sweep_segments(void* context, int member) noexcept nogil:
    cdef Py_ssize_t segment
    while True:
        segment = take_next(&(<TableSweeper> context).next_segment)
        if segment >= (<TableSweeper> context).n_segments:
            return
        (<TableSweeper> context).sweep_segment(
            segment,
            (<TableSweeper> context).workspaces + member * (<TableSweeper> context).per_member)
