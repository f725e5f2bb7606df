"""The compiled side of a family, and the product of several."""

from libc.stdlib cimport calloc, free

from mixmodpy.numerics.simd cimport instructions, round_up


def instruction_set():
    """The vector code in use: "avx512", "avx2", "baseline", or "scalar" if there is none."""
    return ("scalar", "baseline", "avx2", "avx512")[instructions()]


cdef double* allocate(Py_ssize_t size) except NULL:
    """Zeroed doubles that start on a cache line. Give them back with `release`."""
    cdef char* block = <char*> calloc(size + 16, sizeof(double))
    if block == NULL:
        raise MemoryError(f"cannot allocate {8 * size:,} bytes")
    cdef char** aligned = <char**> ((<size_t> block + 64) // 64 * 64)
    (aligned - 1)[0] = block
    return <double*> aligned


cdef void release(double* block) noexcept nogil:
    if block != NULL:
        free((<char**> block - 1)[0])


cdef class Kernel:
    """A law bound to the rows of a table.

    A kernel never changes, so threads share it. Its caller owns three flat arrays:

    theta
        `n_theta` numbers: the parameters, then whatever `prepare` derives from them.
    statistics
        `n_statistics` sums over rows, centred on the current theta. For one theta those of
        different rows, or of different tables with one schema, merge by addition.
    scratch
        `n_scratch` numbers that belong to one thread. They start as zeros.

    Rows come in chunks of at most CHUNK. `log_density` and `weights` are class by row with a
    stride of CHUNK, and have room for a multiple of four classes. Weights are 0 from `size` up
    to a whole strip. If densities are approximate, a gain for each row below `noise` is none.
    """

    cdef Status prepare(self, double* theta, double* scratch) noexcept nogil:
        """Check the parameters, and derive from them what the densities need."""
        return OK

    cdef void begin(self, const double* theta, double* scratch) noexcept nogil:
        """Set up the scratch for a run of chunks."""

    cdef void add_log_density(self, const double* theta, Py_ssize_t start, int size,
                              double* log_density, double* scratch) noexcept nogil:
        """Add the log-density of each row under each class."""

    cdef void accumulate(self, const double* theta, Py_ssize_t start, int size,
                         const double* weights, double* statistics, double* scratch) noexcept nogil:
        """Add the chunk that `add_log_density` just saw to the statistics."""

    cdef void finish(self, double* statistics, double* scratch) noexcept nogil:
        """Move into the statistics any sums that a run of chunks kept in the scratch."""

    cdef Status update(self, const double* statistics, double* theta,
                       double* scratch) noexcept nogil:
        """The M step. Theta arrives as it was when the statistics were gathered."""
        return OK

    cdef double log_prior(self, const double* theta) noexcept nogil:
        """The penalty that `update` maximises along with the likelihood."""
        return 0

    cdef void centre(self, double* theta, int k, Py_ssize_t row, double pull) noexcept nogil:
        """Move class k towards a row, for a random start. `pull` is a draw from (0, 1)."""

    def hurry(self):
        """Before any use, allow an iterative M step to stop early, as a search can afford."""

    def is_wide(self, theta, limits):
        """Whether a glance at a prepared theta shows that no class is as narrow as rounding.

        `limits` is `precision.width_limits` of the rows.
        """
        return False


cdef class Product(Kernel):
    """Laws that are independent within each class. Their arrays lie end to end."""

    def __init__(self, kernels):
        cdef Kernel kernel
        self.kernels = tuple(kernels)
        self.factors = <Factor*> calloc(len(self.kernels), sizeof(Factor))
        if self.factors == NULL:
            raise MemoryError()
        for kernel in self.kernels:
            self.factors[self.n_factors] = Factor(
                <PyObject*> kernel, self.n_theta, self.n_statistics, self.n_scratch)
            self.n_factors += 1
            self.n_classes = kernel.n_classes
            self.noise = max(self.noise, kernel.noise)
            self.n_theta += kernel.n_theta
            self.n_statistics += kernel.n_statistics
            self.n_scratch += round_up(kernel.n_scratch, 8)

    def __dealloc__(self):
        free(self.factors)

    @property
    def offsets(self):
        """Where each factor's part of theta starts."""
        return [self.factors[i].theta for i in range(self.n_factors)]

    cdef Status prepare(self, double* theta, double* scratch) noexcept nogil:
        cdef Status status
        cdef Factor f
        for f in self.factors[:self.n_factors]:
            status = (<Kernel> f.kernel).prepare(theta + f.theta, scratch + f.scratch)
            if status != OK:
                return status
        return OK

    cdef void begin(self, const double* theta, double* scratch) noexcept nogil:
        cdef Factor f
        for f in self.factors[:self.n_factors]:
            (<Kernel> f.kernel).begin(theta + f.theta, scratch + f.scratch)

    cdef void add_log_density(self, const double* theta, Py_ssize_t start, int size,
                              double* log_density, double* scratch) noexcept nogil:
        cdef Factor f
        for f in self.factors[:self.n_factors]:
            (<Kernel> f.kernel).add_log_density(
                theta + f.theta, start, size, log_density, scratch + f.scratch)

    cdef void accumulate(self, const double* theta, Py_ssize_t start, int size,
                         const double* weights, double* statistics, double* scratch) noexcept nogil:
        cdef Factor f
        for f in self.factors[:self.n_factors]:
            (<Kernel> f.kernel).accumulate(theta + f.theta, start, size, weights,
                                           statistics + f.statistics, scratch + f.scratch)

    cdef void finish(self, double* statistics, double* scratch) noexcept nogil:
        cdef Factor f
        for f in self.factors[:self.n_factors]:
            (<Kernel> f.kernel).finish(statistics + f.statistics, scratch + f.scratch)

    cdef Status update(self, const double* statistics, double* theta,
                       double* scratch) noexcept nogil:
        cdef Status status
        cdef Factor f
        for f in self.factors[:self.n_factors]:
            status = (<Kernel> f.kernel).update(
                statistics + f.statistics, theta + f.theta, scratch + f.scratch)
            if status != OK:
                return status
        return OK

    cdef double log_prior(self, const double* theta) noexcept nogil:
        cdef double total = 0
        cdef Factor f
        for f in self.factors[:self.n_factors]:
            total += (<Kernel> f.kernel).log_prior(theta + f.theta)
        return total

    cdef void centre(self, double* theta, int k, Py_ssize_t row, double pull) noexcept nogil:
        cdef Factor f
        for f in self.factors[:self.n_factors]:
            (<Kernel> f.kernel).centre(theta + f.theta, k, row, pull)
