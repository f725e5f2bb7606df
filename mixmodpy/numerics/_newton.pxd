# The value at x, with its gradient and minus its second derivatives.
ctypedef double (*Objective)(void* context, const double* x, double* gradient,
                             double* information) noexcept nogil


cdef struct Box:
    # For each of p parameters its bounds, and the size of a large step.
    Py_ssize_t p
    const double* lower
    const double* upper
    const double* sizes


cdef inline Py_ssize_t newton_work(Py_ssize_t p) noexcept nogil:
    return 3 * p + 3 * p * p


cdef double maximise(Objective objective, void* context, double* x, Box box, double tolerance,
                     double* work) noexcept nogil
cdef double newton_step(const double* information, const double* gradient, double* step,
                        Py_ssize_t p, double* work) noexcept nogil
