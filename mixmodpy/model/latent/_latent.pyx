"""The compiled side of a latent structure."""


cdef class LatentKernel(Kernel):
    """Turns the terms' log-densities of whole units into weights for their rows.

    It is the first factor of a model's kernel, and theta starts with the share of each class. Any
    part of its law that goes row by row it adds and accumulates as a term does. Unless it is
    `over_units`, each row is a unit.
    """

    cdef void weigh(self, const double* theta, Batch* batch, Weighting weighting,
                    double* statistics, double* totals, double* scratch) noexcept nogil:
        """Replace the batch's log-densities, fill in its densities, and add to the totals.

        If `weighting.accumulate`, the values become the weights of the M step, with 0 past the
        last row, and the statistics grow. Otherwise they become class probabilities.
        """

    cdef void tally(self, const double* theta, Batch* batch, double* statistics,
                    double* scratch) noexcept nogil:
        """Add to the statistics a batch whose values are weights already, as those of a start."""
