"""Threads that compiled code directs without the GIL.

They are Python's own threads, which unlike OpenMP's survive a fork and sleep when idle.
"""

import threading

from cpython.pythread cimport (
    WAIT_LOCK, PyThread_acquire_lock, PyThread_allocate_lock, PyThread_free_lock,
    PyThread_release_lock,
)
from libc.stdlib cimport calloc, free

cdef int MOST_LOOKS = 1_000_000  # some tenths of a millisecond
cdef int in_python = False  # only a hint: if it is wrong, threads wait for the GIL as usual


cdef void pass_turn() noexcept nogil:
    """Call at the start of a short stretch of work without the GIL, and `await_turn` at its end."""
    (<volatile int*> &in_python)[0] = False


cdef void await_turn() noexcept nogil:
    """Wait briefly until no other thread has the GIL.

    A thread that asks for it too soon is put to sleep, and waking it takes longer than a run of EM
    on a small table.
    """
    cdef int _
    for _ in range(MOST_LOOKS):
        if not (<volatile int*> &in_python)[0]:
            break
    (<volatile int*> &in_python)[0] = True


cdef class Stop:
    """A flag that long compiled work polls, and that Ctrl-C sets."""

    def set(self):
        self.flag = True

    def check(self):
        """Raise KeyboardInterrupt if the flag is set."""
        if self.flag:
            raise KeyboardInterrupt


cdef class Team:
    """The calling thread and `size - 1` others, which live for the length of a `with` block."""

    def __cinit__(self, int size):
        self.size, self.threads = size, []
        # Member m waits on lock 2m for a job, and opens lock 2m + 1 when it is done.
        self.locks = <PyThread_type_lock*> calloc(2 * size, sizeof(PyThread_type_lock))
        if self.locks == NULL:
            raise MemoryError()
        for i in range(2, 2 * size):
            self.locks[i] = PyThread_allocate_lock()
            if self.locks[i] == NULL:
                raise MemoryError()
            PyThread_acquire_lock(self.locks[i], WAIT_LOCK)

    def __dealloc__(self):
        for i in range(2 * self.size if self.locks != NULL else 0):
            if self.locks[i] != NULL:
                PyThread_free_lock(self.locks[i])
        free(self.locks)

    def __enter__(self):
        for member in range(1, self.size):
            self.threads.append(threading.Thread(target=self._serve, args=(member,), daemon=True))
            self.threads[member - 1].start()
        return self

    def __exit__(self, *exception):
        self.job = NULL
        for member, thread in enumerate(self.threads, start=1):
            PyThread_release_lock(self.locks[2 * <int> member])
            thread.join()
        self.threads = []

    def _serve(self, int member):
        with nogil:
            while PyThread_acquire_lock(self.locks[2 * member], WAIT_LOCK) and self.job != NULL:
                self.job(self.context, member)
                PyThread_release_lock(self.locks[2 * member + 1])

    cdef void run(self, Job job, void* context) noexcept nogil:
        """Have every member call job(context, member), and wait for all of them."""
        cdef int member
        self.job, self.context = job, context
        for member in range(1, self.size):
            PyThread_release_lock(self.locks[2 * member])
        job(context, 0)
        for member in range(1, self.size):
            PyThread_acquire_lock(self.locks[2 * member + 1], WAIT_LOCK)
