from mixmodpy.model._kernel cimport Status


cdef struct Structure:
    # Each of the three is b"E" (equal across classes), b"V" (varying) or b"I" (the identity).
    char volume, shape, orientation
    int n_classes, d
    int most_rounds  # of an iterative M step


cdef Structure structure_of(str code, int n_classes, int d)
cdef Py_ssize_t work_needed(Structure s) noexcept nogil
cdef Status estimate_variances(Structure s, const double* sizes, const double* spreads,
                               double* variances, double* work) noexcept nogil
cdef Status estimate_covariances(Structure s, const double* sizes, double* scatters,
                                 double* covariances, double* work) noexcept nogil
