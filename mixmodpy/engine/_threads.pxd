from cpython.pythread cimport PyThread_type_lock

ctypedef void (*Job)(void* context, int member) noexcept nogil


cdef void pass_turn() noexcept nogil
cdef void await_turn() noexcept nogil


cdef class Stop:
    cdef int flag

    cdef inline bint requested(self) noexcept nogil:
        return (<volatile int*> &self.flag)[0]


cdef class Team:
    cdef readonly int size
    cdef list threads
    cdef PyThread_type_lock* locks
    cdef Job job
    cdef void* context

    cdef void run(self, Job job, void* context) noexcept nogil
