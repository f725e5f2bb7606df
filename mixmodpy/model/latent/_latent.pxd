from libc.stdint cimport int64_t, uint64_t

from mixmodpy.model._kernel cimport Kernel
from mixmodpy.numerics.simd cimport CHUNK


cpdef enum Algorithm:
    EM = 0
    CEM = 1
    SEM = 2


cdef enum:  # the totals that follow a kernel's statistics
    LOGLIK = 0
    COMPLETE_LOGLIK = 1
    ENTROPY = 2
    N_TOTALS = 3


cdef struct Weighting:
    # How class probabilities become the weights of the M step.
    Algorithm algorithm
    double power  # probabilities are raised to it and rescaled: 1, or less for annealing
    uint64_t seed
    bint accumulate  # false if only the probabilities and the totals are wanted


cdef struct Batch:
    # Whole units: as many as fit in a chunk, or a single one that does not.
    Py_ssize_t start, size  # of the rows
    Py_ssize_t first_unit
    int n_units
    const int64_t* unit_starts  # in the table, from `first_unit` on; NULL for lone rows
    double* values  # chunk after chunk, each class by row
    Py_ssize_t per_chunk
    const double* weights  # of each unit, and then 0 up to CHUNK
    double* densities  # for the logarithm of each unit's density
    double* spare  # room for one chunk


cdef class LatentKernel(Kernel):
    cdef readonly bint over_units

    cdef void weigh(self, const double* theta, Batch* batch, Weighting weighting,
                    double* statistics, double* totals, double* scratch) noexcept nogil
    cdef void tally(self, const double* theta, Batch* batch, double* statistics,
                    double* scratch) noexcept nogil


cdef inline double* row_of(Batch* batch, Py_ssize_t i) noexcept nogil:
    """The value of a batch's row in class 0. That in class k lies k * CHUNK further."""
    return batch.values + i // CHUNK * batch.per_chunk + i % CHUNK


cdef inline Py_ssize_t likeliest(const double* values, Py_ssize_t n_classes) noexcept nogil:
    """The first of the likeliest classes. Rounding, and so column order, does not break a tie."""
    cdef Py_ssize_t k, best = 0
    cdef double top = values[0]
    for k in range(1, n_classes):
        best = k if values[k * CHUNK] > top + 1e-12 else best
        top = max(top, values[k * CHUNK])
    return best
