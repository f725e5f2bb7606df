from mixmodpy.model._kernel cimport Status
from mixmodpy.model.terms.continuous._scale_mixture cimport ScaleMixtureKernel


cdef class LaplaceKernel(ScaleMixtureKernel):
    cdef const double[::1] weights
    cdef double nearest, blunting
    cdef Py_ssize_t at_norms, at_residuals, at_skews, at_rows, at_copy

    cdef void measure_skewness(self, const double* theta, Py_ssize_t k, Py_ssize_t start, int size,
                               double* tile, double* norms) noexcept nogil
    cdef void add_gap_terms(self, const double* theta, Py_ssize_t k, Py_ssize_t start, int size,
                            const double* w, double* statistics, double* scratch) noexcept nogil
    cdef bint touches_row(self, const double* theta, Py_ssize_t k, double within,
                          double* scratch) noexcept nogil
    cdef bint move_centre(self, const double* statistics, double* theta, Py_ssize_t k,
                          double* shift, double* scratch) noexcept nogil
    cdef void centre_scatter(self, const double* statistics, const double* theta, Py_ssize_t k,
                             const double* shift, double* copy) noexcept nogil
    cdef Status update_scales(self, const double* statistics, double* theta,
                              double* scratch) noexcept nogil
