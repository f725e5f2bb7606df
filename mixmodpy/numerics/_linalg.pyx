"""Dense algebra on the small symmetric matrices of an M step. All are d x d, by rows.

At the usual d of 2 to 10, a call into LAPACK costs more than the arithmetic itself.
"""

from libc.math cimport copysign, fabs, log, sqrt
from libc.string cimport memcpy, memset
from scipy.linalg.cython_lapack cimport dsyev

# Jacobi's method stays accurate when columns differ in scale by many orders of magnitude, which
# LAPACK's does not. Past this size it is too slow.
cdef int LARGEST_JACOBI = 32


cdef bint cholesky(const double* matrix, double* root, int d, double smallest) noexcept nogil:
    """The lower factor. False if a pivot keeps no more than `smallest` of its diagonal entry."""
    cdef Py_ssize_t a, b, c
    cdef double left
    for a in range(d):
        for b in range(a + 1):
            left = matrix[a * d + b]
            for c in range(b):
                left -= root[a * d + c] * root[b * d + c]
            if b < a:
                root[a * d + b] = left / root[b * d + b]
            elif left > smallest * matrix[a * d + a] and left > 0:
                root[a * d + a] = sqrt(left)
            else:
                return False
    return True


cdef void invert_lower(double* root, int d) noexcept nogil:
    """Invert a lower triangle in place."""
    cdef Py_ssize_t a, b, c
    cdef double total, reciprocal
    for a in range(d):
        reciprocal = 1 / root[a * d + a]
        for b in range(a):
            total = 0
            for c in range(b, a):
                total += root[a * d + c] * root[c * d + b]
            root[a * d + b] = -total * reciprocal
        root[a * d + a] = reciprocal


cdef void gram(const double* root, double* product, int d) noexcept nogil:
    """product = root' root, for a lower triangle."""
    cdef Py_ssize_t a, b, c
    cdef double total
    for a in range(d):
        for b in range(a + 1):
            total = 0
            for c in range(a, d):
                total += root[c * d + a] * root[c * d + b]
            product[a * d + b] = product[b * d + a] = total


cdef double log_diagonal(const double* matrix, int d, Py_ssize_t stride) noexcept nogil:
    """The sum of the logarithms of d entries that lie `stride` apart."""
    cdef double total = 0, product = 1
    cdef Py_ssize_t j
    for j in range(d):
        product *= matrix[j * stride]
        if not 1e-30 < product < 1e30:
            total += log(product)
            product = 1
    return total + log(product)


cdef void rotate_rows(double* matrix, int d, int p, int q, double c, double s) noexcept nogil:
    cdef Py_ssize_t j
    cdef double x, y
    for j in range(d):
        x, y = matrix[p * d + j], matrix[q * d + j]
        matrix[p * d + j], matrix[q * d + j] = c * x + s * y, c * y - s * x


cdef void rotate_both(double* matrix, int d, int p, int q, double c, double s) noexcept nogil:
    """Express a symmetric matrix in axes whose pair (p, q) is turned by the angle (c, s)."""
    cdef Py_ssize_t j
    cdef double x, y
    rotate_rows(matrix, d, p, q, c, s)
    for j in range(d):
        x, y = matrix[j * d + p], matrix[j * d + q]
        matrix[j * d + p], matrix[j * d + q] = c * x + s * y, c * y - s * x


cdef void jacobi(double* matrix, double* axes, int d) noexcept nogil:
    cdef int p, q, _
    cdef double off, ratio, tangent, cosine
    cdef bint turned
    memset(axes, 0, d * d * sizeof(double))
    for p in range(d):
        axes[p * d + p] = 1
    for _ in range(50):
        turned = False
        for p in range(d):
            for q in range(p + 1, d):
                off = matrix[p * d + q]
                if off * off <= 1e-28 * fabs(matrix[p * d + p] * matrix[q * d + q]):
                    continue
                ratio = (matrix[p * d + p] - matrix[q * d + q]) / (2 * off)
                tangent = copysign(1, ratio) / (fabs(ratio) + sqrt(ratio * ratio + 1))
                cosine = 1 / sqrt(tangent * tangent + 1)
                rotate_both(matrix, d, p, q, cosine, tangent * cosine)
                rotate_rows(axes, d, p, q, cosine, tangent * cosine)
                matrix[p * d + q] = matrix[q * d + p] = 0
                turned = True
        if not turned:
            return


cdef void eigen(double* matrix, double* values, double* axes, int d, double* work) noexcept nogil:
    """Rising eigenvalues, and eigenvectors as the rows of `axes`. Destroys the matrix.

    `work` holds d * d numbers.
    """
    cdef int p, q, least, info, room = d * d
    if d > LARGEST_JACOBI:
        memcpy(axes, matrix, d * d * sizeof(double))
        dsyev(b"V", b"L", &d, axes, &d, values, work, &room, &info)
        return
    jacobi(matrix, axes, d)
    for p in range(d):
        values[p] = matrix[p * d + p]
    for p in range(d):
        least = p
        for q in range(p + 1, d):
            if values[q] < values[least]:
                least = q
        if least != p:
            values[p], values[least] = values[least], values[p]
            rotate_rows(axes, d, p, least, 0, 1)


cdef void to_axes(const double* matrix, const double* axes, double* out, int d,
                  double* work) noexcept nogil:
    """out = axes matrix axes'. `work` holds d numbers."""
    cdef Py_ssize_t a, b, c
    cdef double total
    for a in range(d):
        for b in range(d):
            total = 0
            for c in range(d):
                total += axes[a * d + c] * matrix[b * d + c]
            work[b] = total
        for b in range(a + 1):
            total = 0
            for c in range(d):
                total += work[c] * axes[b * d + c]
            out[a * d + b] = out[b * d + a] = total


cdef void from_axes(const double* values, const double* axes, double* out, int d) noexcept nogil:
    """out = axes' diag(values) axes."""
    cdef Py_ssize_t a, b, c
    cdef double total
    for a in range(d):
        for b in range(a + 1):
            total = 0
            for c in range(d):
                total += values[c] * axes[c * d + a] * axes[c * d + b]
            out[a * d + b] = out[b * d + a] = total
