from libc.math cimport fabs
from libc.stdint cimport int32_t, int64_t

from mixmodpy.model._kernel cimport Kernel, Status
from mixmodpy.model.terms.continuous._structures cimport Structure


cdef class ContinuousKernel(Kernel):
    cdef object numbers  # keeps the arrays below alive
    cdef Structure structure
    cdef int d
    cdef Py_ssize_t stride
    cdef const double* x
    cdef const double* floors
    cdef const int64_t* gap_starts
    cdef const int32_t* gap_columns
    cdef const double* prior  # W of the inverse-Wishart prior, or NULL
    cdef double prior_rows, negligible
    cdef const double* rounding  # the variance that rounding gives each column, or NULL
    # In theta, where the matrices and their diagonals lie.
    cdef Py_ssize_t at_matrices, matrix_size, diagonal_step
    # In the statistics, where the sums of residuals and of their products lie.
    cdef Py_ssize_t per_class, first_to_second

    cdef double sharpness(self, const double* theta, Py_ssize_t k,
                          const double* rounding) noexcept nogil
    cdef bint has_gaps(self, Py_ssize_t start, int size) noexcept nogil
    cdef void fetch_share(self, Py_ssize_t k, Py_ssize_t start) noexcept nogil
    cdef double weigh_classes(self, const double* weights, int size, double* sizes) noexcept nogil
    cdef void fill_tile(self, const double* mean, Py_ssize_t start, int size,
                        double* tile) noexcept nogil
    cdef Status check_floors(self, const double* theta) noexcept nogil
    cdef void allow_for_rounding(self, const double* sizes, double* scatters) noexcept nogil
    cdef void widen(self, double* statistics, const double* ridge) noexcept nogil
    cdef double variance(self, const double* theta, Py_ssize_t k, Py_ssize_t j) noexcept nogil
    cdef void complete(self, const double* theta, Py_ssize_t k, Py_ssize_t start, int size,
                       double* tile, double* log_density, const double* weights,
                       double* second) noexcept nogil
    cdef void add_norms(self, const double* theta, Py_ssize_t k, const double* tile, int size,
                        double factor, double* out) noexcept nogil
    cdef void add_products(self, const double* tile, const double* weights, int size,
                           double* first, double* second) noexcept nogil
    cdef void add_outer(self, double* second, double factor, const double* u,
                        const double* v) noexcept nogil
    cdef void solve(self, const double* theta, Py_ssize_t k, const double* vector,
                    double* out) noexcept nogil


cdef class IndependentKernel(ContinuousKernel):
    cdef Py_ssize_t at_factors, at_constants


cdef inline int find_members(const double* weights, int size, double least, int most,
                             int* members) noexcept nogil:
    """List the rows that have over the `least` weight. Returns their count, or -1 past `most`."""
    cdef int i, count = 0
    for i in range(size):
        if fabs(weights[i]) > least:
            if count == most:
                return -1
            members[count] = i
            count += 1
    return count
