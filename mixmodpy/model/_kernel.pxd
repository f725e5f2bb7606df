from cpython.object cimport PyObject
from libc.math cimport log


cpdef enum Status:
    OK = 0
    EMPTY_CLASS = 1
    SINGULAR = 2
    NOT_FINITE = 3
    INTERRUPTED = 4


cdef class Kernel:
    cdef readonly int n_classes
    cdef readonly Py_ssize_t n_theta, n_statistics, n_scratch
    cdef public double noise

    cdef Status prepare(self, double* theta, double* scratch) noexcept nogil
    cdef void begin(self, const double* theta, double* scratch) noexcept nogil
    cdef void add_log_density(self, const double* theta, Py_ssize_t start, int size,
                              double* log_density, double* scratch) noexcept nogil
    cdef void accumulate(self, const double* theta, Py_ssize_t start, int size,
                         const double* weights, double* statistics, double* scratch) noexcept nogil
    cdef void finish(self, double* statistics, double* scratch) noexcept nogil
    cdef Status update(self, const double* statistics, double* theta,
                       double* scratch) noexcept nogil
    cdef double log_prior(self, const double* theta) noexcept nogil
    cdef void centre(self, double* theta, int k, Py_ssize_t row, double pull) noexcept nogil


cdef struct Factor:
    PyObject* kernel
    Py_ssize_t theta, statistics, scratch  # offsets


cdef class Product(Kernel):
    cdef readonly tuple kernels
    cdef Factor* factors
    cdef int n_factors


cdef double* allocate(Py_ssize_t size) except NULL
cdef void release(double* block) noexcept nogil


cdef inline double floored_log(double probability) noexcept nogil:
    """A logarithm that stays finite at 0, so a row that no class allows still has a posterior."""
    return log(probability) if probability > 1e-300 else -690.7755278982137
