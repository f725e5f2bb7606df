"""What the Student and SAL laws share: both are Gaussian once a latent scale is known."""

from libc.string cimport memset

from mixmodpy.numerics.simd cimport CHUNK, round_up


cdef class ScaleMixtureKernel(Kernel):
    """A law that leaves its linear algebra and its covariance structure to a Gaussian kernel.

    Theta: `n_leading` parameters of its own, the Gaussian kernel's theta, then what it derives.
    The statistics and the scratch start with the Gaussian kernel's. A subclass adds its own needs
    to the three sizes.
    """

    def __init__(self, ContinuousKernel normal, Py_ssize_t n_leading):
        self.normal, self.n_classes, self.d = normal, normal.n_classes, normal.d
        self.at_normal = n_leading
        self.n_theta = self.at_derived = n_leading + normal.n_theta
        self.n_statistics = self.at_own = normal.n_statistics
        self.n_scratch = self.at_work = round_up(normal.n_scratch, 8)

    def hurry(self):
        self.normal.hurry()

    def is_wide(self, theta, limits):
        return self.normal.is_wide(theta[self.at_normal:], limits)

    cdef void measure(self, const double* theta, Py_ssize_t k, Py_ssize_t start, int size,
                      double* tile, double* distances, double* log_density) noexcept nogil:
        """The completed residuals from class k, and the observed cells' Mahalanobis distances.

        `log_density`, if given, gains the Gaussian normalising constant.
        """
        theta += self.at_normal
        memset(distances, 0, CHUNK * sizeof(double))
        self.normal.fill_tile(theta + k * self.d, start, size, tile)
        self.normal.complete(theta, k, start, size, tile, log_density, NULL, NULL)
        self.normal.add_norms(theta, k, tile, size, 1, distances)

    cdef int n_missing(self, Py_ssize_t row) noexcept nogil:
        if self.normal.gap_starts == NULL:
            return 0
        return self.normal.gap_starts[row + 1] - self.normal.gap_starts[row]

    cdef double* first_of(self, const double* statistics, Py_ssize_t k) noexcept nogil:
        """Where the Gaussian statistics hold class k's sum of residuals."""
        return <double*> statistics + self.n_classes + k * self.normal.per_class

    cdef double log_prior(self, const double* theta) noexcept nogil:
        return self.normal.log_prior(theta + self.at_normal)

    cdef void centre(self, double* theta, int k, Py_ssize_t row, double pull) noexcept nogil:
        self.normal.centre(theta + self.at_normal, k, row, pull)
