from mixmodpy.model.terms.continuous._gaussian cimport ContinuousKernel
from mixmodpy.model._kernel cimport Kernel


cdef class ScaleMixtureKernel(Kernel):
    cdef ContinuousKernel normal
    cdef int d
    cdef Py_ssize_t at_normal, at_derived  # in theta
    cdef Py_ssize_t at_own  # in the statistics
    cdef Py_ssize_t at_work  # in the scratch

    cdef void measure(self, const double* theta, Py_ssize_t k, Py_ssize_t start, int size,
                      double* tile, double* distances, double* log_density) noexcept nogil
    cdef int n_missing(self, Py_ssize_t row) noexcept nogil
    cdef double* first_of(self, const double* statistics, Py_ssize_t k) noexcept nogil
