"""The M step of the 14 covariance structures, from class sizes n_k and scatter matrices W_k.

Equation numbers are those of the MIXMOD statistical documentation, section 5.3. The iterative
steps start from the current covariances and never lower the likelihood.
"""

from libc.math cimport copysign, exp, fabs, sqrt
from libc.string cimport memcmp, memcpy, memset

from mixmodpy.model._kernel cimport OK, SINGULAR
from mixmodpy.numerics._linalg cimport (
    cholesky, eigen, from_axes, gram, invert_lower, log_diagonal, rotate_both, rotate_rows, to_axes,
)

cdef int MOST_ROUNDS = 200
# An inner iteration ends when volumes change by this fraction; the likelihood is then within
# about its square, per row, of the maximum.
cdef double SETTLED = 1e-6


cdef Structure structure_of(str code, int n_classes, int d):
    return Structure(ord(code[0]), ord(code[1]), ord(code[2]), n_classes, d, MOST_ROUNDS)


cdef Py_ssize_t work_needed(Structure s) noexcept nogil:
    cdef Py_ssize_t d = s.d, K = s.n_classes
    return 2 * (K + d) + (0 if s.orientation == b"I" else (K + 3) * d * d + 2 * K * d)


cdef inline double total_of(const double* values, Py_ssize_t n) noexcept nogil:
    cdef double total = 0
    cdef Py_ssize_t i
    for i in range(n):
        total += values[i]
    return total


cdef inline double geometric_mean(const double* values, int d) noexcept nogil:
    return exp(log_diagonal(values, d, 1) / d)


cdef inline void scale(double* out, const double* values, double factor,
                       Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        out[i] = factor * values[i]


cdef void pool(double* out, const double* blocks, const double* divisors, int n_blocks,
               Py_ssize_t size) noexcept nogil:
    """out = the sum of the blocks, each over its divisor if there are any."""
    cdef Py_ssize_t k, i
    cdef double factor
    memset(out, 0, size * sizeof(double))
    for k in range(n_blocks):
        factor = 1 if divisors == NULL else 1 / divisors[k]
        for i in range(size):
            out[i] += factor * blocks[k * size + i]


cdef double refit_volumes(Structure s, const double* sizes, const double* scatters,
                          const double* precision, Py_ssize_t size, double* volumes) noexcept nogil:
    """(49), (57) and (63), scaled so that the first volume is 1. Returns the largest change."""
    cdef double change = 0, trace, first = 1
    cdef Py_ssize_t k, i
    for k in range(s.n_classes):
        trace = 0
        for i in range(size):
            trace += scatters[k * size + i] * precision[i]
        if k == 0:
            first = trace / sizes[0]
        trace /= sizes[k] * first
        change = max(change, fabs(trace / volumes[k] - 1))
        volumes[k] = trace
    return change


cdef Status estimate_variances(Structure s, const double* sizes, const double* spreads,
                               double* variances, double* work) noexcept nogil:
    """Variances (K, d) along given axes, from the diagonals (K, d) of the W_k in those axes."""
    cdef Py_ssize_t k, j, _, K = s.n_classes, d = s.d
    cdef double n = total_of(sizes, K), volume
    cdef double* volumes = work
    cdef double* shape = work + K
    cdef double* precision = shape + d
    if s.shape == b"I":  # (68) and (69)
        volume = total_of(spreads, K * d) / (n * d)
        for k in range(K):
            if s.volume == b"V":
                volume = total_of(spreads + k * d, d) / (sizes[k] * d)
            for j in range(d):
                variances[k * d + j] = volume
    elif s.shape == b"V":  # (65) and (66)
        for k in range(K):
            volumes[k] = sizes[k] if s.volume == b"V" else geometric_mean(spreads + k * d, d)
            if not volumes[k] > 0:
                return SINGULAR
        volume = total_of(volumes, K) / n
        for k in range(K):
            scale(variances + k * d, spreads + k * d, volume / volumes[k], d)
    else:  # (62), or (63) and (64) in turn
        for k in range(K):
            volumes[k] = 1 if s.volume == b"E" else total_of(variances + k * d, d)
        for _ in range(s.most_rounds if s.volume == b"V" else 0):
            pool(shape, spreads, volumes, K, d)
            for j in range(d):
                if not shape[j] > 0:
                    return SINGULAR
                precision[j] = 1 / shape[j]
            if not refit_volumes(s, sizes, spreads, precision, d, volumes) > SETTLED:
                break
        pool(shape, spreads, volumes, K, d)
        for k in range(K):
            scale(variances + k * d, shape, volumes[k] / n, d)
    return OK


cdef Status proportional(Structure s, const double* sizes, const double* scatters,
                         double* covariances, double* work) noexcept nogil:
    """One matrix up to the volume: (48), or (49) and (50) in turn."""
    cdef Py_ssize_t k, _, K = s.n_classes, size = s.d * s.d
    cdef double* volumes = work
    cdef double* shared = work + K
    cdef double* root = shared + size
    for k in range(K):
        volumes[k] = 1 if s.volume == b"E" else covariances[k * size]
    for _ in range(s.most_rounds if s.volume == b"V" else 0):
        pool(shared, scatters, volumes, K, size)
        if not cholesky(shared, root, s.d, 0):
            return SINGULAR
        invert_lower(root, s.d)
        gram(root, shared, s.d)
        if not refit_volumes(s, sizes, scatters, shared, size, volumes) > SETTLED:
            break
    pool(shared, scatters, volumes, K, size)
    for k in range(K):
        scale(covariances + k * size, shared, volumes[k] / total_of(sizes, K), size)
    return OK


cdef Status unrelated(Structure s, const double* sizes, const double* scatters,
                      double* covariances, double* work) noexcept nogil:
    """A matrix for each class, with or without one volume: (60) and (61)."""
    cdef Py_ssize_t k, K = s.n_classes, size = s.d * s.d
    cdef double* volumes = work
    cdef double* root = work + K
    memcpy(volumes, sizes, K * sizeof(double))
    for k in range(K if s.volume == b"E" else 0):
        if not cholesky(scatters + k * size, root, s.d, 0):
            return SINGULAR
        volumes[k] = exp(2 * log_diagonal(root, s.d, s.d + 1) / s.d)
    cdef double volume = total_of(volumes, K) / total_of(sizes, K)
    for k in range(K):
        scale(covariances + k * size, scatters + k * size, volume / volumes[k], size)
    return OK


cdef Status shared_shape(Structure s, const double* sizes, double* scatters,
                         double* covariances, double* work) noexcept nogil:
    """Each class along the eigenvectors of its own scatter: (56) to (59)."""
    cdef Py_ssize_t k, j, K = s.n_classes, d = s.d, size = d * d
    cdef double* spreads = work
    cdef double* variances = spreads + K * d
    cdef double* axes = variances + K * d
    work = axes + K * size
    for k in range(K):
        eigen(scatters + k * size, spreads + k * d, axes + k * size, d, work)
        for j in range(d):  # only their sum, the trace, is read: it stands for the volume
            variances[k * d + j] = covariances[k * size + j * d + j]
    if estimate_variances(s, sizes, spreads, variances, work) != OK:
        return SINGULAR
    for k in range(K):
        from_axes(variances + k * d, axes + k * size, covariances + k * size, d)
    return OK


cdef void current_axes(Structure s, const double* scatters, const double* covariances,
                       double* axes, double* work) noexcept nogil:
    """The orientation that the current covariances share.

    Matrices that share their eigenvectors share them with any blend of them. Equal matrices are
    a start without an orientation of its own, and the pooled scatter gives a better one.
    """
    cdef Py_ssize_t k, K = s.n_classes, size = s.d * s.d
    cdef double* divisors = work
    cdef double* blend = work + K
    if memcmp(covariances, covariances + size, (K - 1) * size * sizeof(double)) == 0:
        pool(blend, scatters, NULL, K, size)
    else:
        for k in range(K):
            divisors[k] = sqrt(k + 2.0)  # unequal, or classes that mirror each other would cancel
        pool(blend, covariances, divisors, K, size)
    eigen(blend, blend + size, axes, s.d, blend + size + s.d)


cdef double turn_plane(Structure s, double* scatters, const double* variances, double* axes,
                       int p, int q) noexcept nogil:
    """Turn axes p and q to the best angle for these variances (Flury and Gautschi, 1986).

    Up to a constant, -2 log L is u cos(2 angle) + v sin(2 angle). Returns how much it fell.
    """
    cdef Py_ssize_t k, d = s.d
    cdef double u = 0, v = 0, contrast, length, cosine, sine
    cdef double* scatter
    for k in range(s.n_classes):
        scatter = scatters + k * d * d
        contrast = 1 / variances[k * d + p] - 1 / variances[k * d + q]
        u += contrast * (scatter[p * d + p] - scatter[q * d + q]) / 2
        v += contrast * scatter[p * d + q]
    length = sqrt(u * u + v * v)
    if not length > 0:
        return 0
    if u < 0:
        cosine = sqrt((1 - u / length) / 2)
        sine = -v / (2 * length * cosine)
    else:
        sine = copysign(sqrt((1 + u / length) / 2), -v)
        cosine = -v / (2 * length * sine)
    for k in range(s.n_classes):
        rotate_both(scatters + k * d * d, d, p, q, cosine, sine)
    rotate_rows(axes, d, p, q, cosine, sine)
    return 2 * length * sine * sine


cdef Status shared_orientation(Structure s, const double* sizes, const double* scatters,
                               double* covariances, double* work) noexcept nogil:
    """One set of axes for all classes, and a shape for each: (51) to (55)."""
    cdef Py_ssize_t k, j, done, K = s.n_classes, d = s.d, size = d * d
    cdef int p, q
    cdef double gain, enough = 1e-10 * total_of(sizes, K)
    cdef double* spreads = work
    cdef double* variances = spreads + K * d
    cdef double* turned = variances + K * d
    cdef double* axes = turned + K * size
    work = axes + size
    current_axes(s, scatters, covariances, axes, work)
    for k in range(K):
        to_axes(scatters + k * size, axes, turned + k * size, d, work)
    gain = 2 * enough
    for done in range(s.most_rounds + 1):
        for k in range(K):
            for j in range(d):
                spreads[k * d + j] = turned[k * size + j * d + j]
                if not spreads[k * d + j] > 0:
                    return SINGULAR
        estimate_variances(s, sizes, spreads, variances, work)
        if done == s.most_rounds or not gain > enough:
            break
        gain = 0
        for p in range(d):
            for q in range(p + 1, d):
                gain += turn_plane(s, turned, variances, axes, p, q)
    for k in range(K):
        from_axes(variances + k * d, axes, covariances + k * size, d)
    return OK


cdef Status estimate_covariances(Structure s, const double* sizes, double* scatters,
                                 double* covariances, double* work) noexcept nogil:
    """Covariances (K, d, d) of the eight general structures. May destroy the scatters."""
    if s.orientation == b"E":
        if s.shape == b"E":
            return proportional(s, sizes, scatters, covariances, work)
        return shared_orientation(s, sizes, scatters, covariances, work)
    if s.shape == b"E":
        return shared_shape(s, sizes, scatters, covariances, work)
    return unrelated(s, sizes, scatters, covariances, work)
