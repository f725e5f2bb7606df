cdef bint cholesky(const double* matrix, double* root, int d, double smallest) noexcept nogil
cdef void invert_lower(double* root, int d) noexcept nogil
cdef void gram(const double* root, double* product, int d) noexcept nogil
cdef double log_diagonal(const double* matrix, int d, Py_ssize_t stride) noexcept nogil
cdef void rotate_rows(double* matrix, int d, int p, int q, double c, double s) noexcept nogil
cdef void rotate_both(double* matrix, int d, int p, int q, double c, double s) noexcept nogil
cdef void eigen(double* matrix, double* values, double* axes, int d, double* work) noexcept nogil
cdef void to_axes(const double* matrix, const double* axes, double* out, int d,
                  double* work) noexcept nogil
cdef void from_axes(const double* values, const double* axes, double* out, int d) noexcept nogil
