"""Cross-validation without refitting: a fold's statistics are subtracted from the table's."""

from libc.math cimport fabs
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memcpy, memset

from mixmodpy.engine._threads cimport Stop
from mixmodpy.model._kernel cimport OK, Kernel, Status, allocate, release
from mixmodpy.numerics.simd cimport CHUNK, round_up

# A difference this small beside its terms is the rounding error of a sum that is really 0.
cdef double CANCELLED = 1e-14


cdef class HeldOut:
    """Scores each fold under the rule learnt without it. One thread at a time may use it.

    `kernel` is bound to the entries of the folds. `theta` is the prepared estimate from the whole
    table, and `totals` holds the statistics of the whole table about it.
    """

    cdef Kernel kernel
    cdef const double[::1] theta, totals, removed
    cdef const int32_t[::1] labels
    cdef Py_ssize_t per_chunk
    cdef double* values
    cdef double* rule
    cdef double* statistics
    cdef double* scratch

    def __init__(self, Kernel kernel, theta, totals, labels, removed):
        self.kernel, self.theta, self.totals = kernel, theta, totals
        self.labels, self.removed = labels, removed
        self.per_chunk = round_up(kernel.n_classes, 4) * CHUNK
        self.values = allocate(self.per_chunk)
        self.rule = allocate(kernel.n_theta)
        self.statistics = allocate(kernel.n_statistics)
        self.scratch = allocate(kernel.n_scratch)

    def __dealloc__(self):
        release(self.values)
        release(self.rule)
        release(self.statistics)
        release(self.scratch)

    def run(self, const int64_t[::1] starts, double[:, ::1] scores, Stop stop):
        """Fill in ln(p_k h_k(x)) for the folds between these starts, unless degenerate."""
        cdef Py_ssize_t fold
        with nogil:
            for fold in range(starts.shape[0] - 1):
                if stop.requested():
                    break
                if self.learn_without(starts[fold], starts[fold + 1]) == OK:
                    self.score(starts[fold], starts[fold + 1], &scores[0, 0])
        stop.check()

    cdef Status learn_without(self, Py_ssize_t start, Py_ssize_t end) noexcept nogil:
        cdef const double* theta = &self.theta[0]
        cdef Py_ssize_t i
        cdef int size
        cdef double left
        memset(self.statistics, 0, self.kernel.n_statistics * sizeof(double))
        self.kernel.begin(theta, self.scratch)
        while start < end:
            size = self.evaluate(theta, start, end)
            memset(self.values, 0, self.per_chunk * sizeof(double))
            for i in range(size):
                self.values[self.labels[start + i] * CHUNK + i] = self.removed[start + i]
            self.kernel.accumulate(theta, start, size, self.values, self.statistics, self.scratch)
            start += size
        self.kernel.finish(self.statistics, self.scratch)
        for i in range(self.kernel.n_statistics):
            left = self.totals[i] - self.statistics[i]
            self.statistics[i] = left if fabs(left) > CANCELLED * fabs(self.totals[i]) else 0
        memcpy(self.rule, theta, self.kernel.n_theta * sizeof(double))
        cdef Status status = self.kernel.update(self.statistics, self.rule, self.scratch)
        return self.kernel.prepare(self.rule, self.scratch) if status == OK else status

    cdef void score(self, Py_ssize_t start, Py_ssize_t end, double* scores) noexcept nogil:
        cdef Py_ssize_t i, k, K = self.kernel.n_classes
        cdef int size
        self.kernel.begin(self.rule, self.scratch)
        while start < end:
            size = self.evaluate(self.rule, start, end)
            for i in range(size):
                for k in range(K):
                    scores[(start + i) * K + k] = self.values[k * CHUNK + i]
            start += size

    cdef int evaluate(self, const double* theta, Py_ssize_t start, Py_ssize_t end) noexcept nogil:
        """Put the log-densities of the next chunk in `values`, and return its size."""
        cdef int size = min(end - start, <Py_ssize_t> CHUNK)
        memset(self.values, 0, self.per_chunk * sizeof(double))
        self.kernel.add_log_density(theta, start, size, self.values, self.scratch)
        return size
