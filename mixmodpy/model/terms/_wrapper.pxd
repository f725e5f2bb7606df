from mixmodpy.model._kernel cimport Kernel


cdef class Wrapper(Kernel):
    cdef Kernel inner
    cdef Py_ssize_t at_inner  # where the inner kernel's theta starts
    cdef Py_ssize_t at_work  # where the wrapper's own scratch starts

    cdef void wrap(self, Kernel inner, Py_ssize_t at_inner)
