from mixmodpy.model.latent._latent cimport Batch, LatentKernel, Weighting


cdef class ProportionsKernel(LatentKernel):
    cdef const double[::1] fixed, least

    cdef void assign(self, Batch* batch, Weighting weighting) noexcept nogil
