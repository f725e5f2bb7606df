"""Units whose rows all lie in one class."""

from libc.string cimport memset

from mixmodpy.model._kernel cimport Status
from mixmodpy.model.latent._latent cimport Batch, LatentKernel, Weighting, row_of
from mixmodpy.numerics.simd cimport CHUNK, round_up


cdef class SharedClassKernel(LatentKernel):
    """The units are the rows of an inner structure, whose theta and statistics these are."""

    cdef LatentKernel inner
    cdef Py_ssize_t at_units

    def __init__(self, LatentKernel inner):
        self.inner, self.n_classes, self.over_units = inner, inner.n_classes, True
        self.n_theta, self.n_statistics = inner.n_theta, inner.n_statistics
        self.at_units = round_up(inner.n_scratch, 8)
        self.n_scratch = self.at_units + round_up(self.n_classes, 4) * CHUNK

    cdef Status prepare(self, double* theta, double* scratch) noexcept nogil:
        return self.inner.prepare(theta, scratch)

    cdef void weigh(self, const double* theta, Batch* batch, Weighting weighting,
                    double* statistics, double* totals, double* scratch) noexcept nogil:
        cdef Batch units = self.opened(theta, batch, scratch)
        self.add_rows(batch, units.values, False)
        self.inner.weigh(theta, &units, weighting, statistics, totals, scratch)
        if weighting.accumulate:
            self.inner.accumulate(theta, units.start, units.size, units.values, statistics, scratch)
        self.hand_out(units.values, batch)

    cdef void tally(self, const double* theta, Batch* batch, double* statistics,
                    double* scratch) noexcept nogil:
        """A unit gets the mean weights of its rows."""
        cdef Batch units = self.opened(theta, batch, scratch)
        memset(units.values, 0, batch.per_chunk * sizeof(double))
        self.add_rows(batch, units.values, True)
        self.inner.accumulate(theta, units.start, units.size, units.values, statistics, scratch)
        self.hand_out(units.values, batch)

    cdef Batch opened(self, const double* theta, Batch* batch, double* scratch) noexcept nogil:
        """The batch's units as one of lone rows, with their log-probabilities of each class."""
        cdef Batch units = batch[0]
        units.start, units.size, units.unit_starts = batch.first_unit, batch.n_units, NULL
        units.values = <double*> memset(scratch + self.at_units, 0, batch.per_chunk * sizeof(double))
        self.inner.add_log_density(theta, units.start, units.size, units.values, scratch)
        return units

    cdef void add_rows(self, Batch* batch, double* units, bint mean) noexcept nogil:
        cdef Py_ssize_t u, i, k, first, end
        cdef double share
        cdef const double* row
        for u in range(batch.n_units):
            first, end = batch.unit_starts[u] - batch.start, batch.unit_starts[u + 1] - batch.start
            share = 1.0 / (end - first) if mean else 1
            for i in range(first, end):
                row = row_of(batch, i)
                for k in range(self.n_classes):
                    units[k * CHUNK + u] += share * row[k * CHUNK]

    cdef void hand_out(self, const double* units, Batch* batch) noexcept nogil:
        cdef Py_ssize_t u, i, k
        cdef double* row
        memset(row_of(batch, (batch.size - 1) // CHUNK * CHUNK), 0, batch.per_chunk * sizeof(double))
        for u in range(batch.n_units):
            for i in range(batch.unit_starts[u], batch.unit_starts[u + 1]):
                row = row_of(batch, i - batch.start)
                for k in range(self.n_classes):
                    row[k * CHUNK] = units[k * CHUNK + u]

    cdef Status update(self, const double* statistics, double* theta,
                       double* scratch) noexcept nogil:
        return self.inner.update(statistics, theta, scratch)
