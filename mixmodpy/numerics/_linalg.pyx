"""Dense algebra on the small symmetric matrices of an M step. All are d x d, by rows.

At the usual d of 2 to 10, a call into LAPACK costs more than the arithmetic itself.
"""

from libc.math cimport copysign, fabs, log, sqrt
from libc.string cimport memcpy, memset
from scipy.linalg.cython_lapack cimport dlauum, dpotrf, dsyev, dtrtri

cdef int LARGEST_OWN = 32  # past this size, LAPACK does the work
# The QR algorithm is some five times as fast as Jacobi's method, but its errors scale with the
# largest variance. It serves while the smallest is at least this share of that.
cdef double ALIKE = 1e-8


cdef void copy_lower(const double* matrix, double* out, int d) noexcept nogil:
    """To LAPACK, which reads by columns, this triangle is the upper one."""
    cdef Py_ssize_t a
    for a in range(d):
        memcpy(out + a * d, matrix + a * d, (a + 1) * sizeof(double))


cdef bint cholesky(const double* matrix, double* root, int d, double smallest) noexcept nogil:
    """The lower factor. False if a pivot keeps no more than `smallest` of its diagonal entry."""
    cdef Py_ssize_t a, b, c
    cdef double left
    cdef int info
    if d > LARGEST_OWN:
        copy_lower(matrix, root, d)
        dpotrf(b"U", &d, root, &d, &info)
        for a in range(d):
            if info or not root[a * d + a] ** 2 > smallest * matrix[a * d + a]:
                return False
        return True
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
    cdef int info
    if d > LARGEST_OWN:
        dtrtri(b"U", b"N", &d, root, &d, &info)
        return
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
    cdef int info
    cdef bint large = d > LARGEST_OWN
    if large:
        copy_lower(root, product, d)
        dlauum(b"U", &d, product, &d, &info)
    for a in range(d):
        for b in range(a + 1):
            total = product[a * d + b] if large else 0
            for c in range(d if large else a, d):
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
    """Turn the axes until the matrix is diagonal in them."""
    cdef int p, q, _
    cdef double off, ratio, tangent, cosine
    cdef bint turned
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


cdef void reflect(double* block, const double* v, double factor, int m, int width, int stride,
                  double* image) noexcept nogil:
    """block -= v image', where image = factor block' v, for a block of m rows."""
    cdef Py_ssize_t a, b
    for b in range(width):
        image[b] = 0
        for a in range(m):
            image[b] += v[a] * block[a * stride + b]
        image[b] *= factor
    for a in range(m):
        for b in range(width):
            block[a * stride + b] -= v[a] * image[b]


cdef void tridiagonalise(double* matrix, double* axes, int d, double* work) noexcept nogil:
    """Householder's reflections. Only the diagonal and the entries just below it are then valid."""
    cdef Py_ssize_t k, a, b, m
    cdef double length, factor, pull
    cdef double* v
    cdef double* rest
    for k in range(d - 2):
        m, v, rest = d - k - 1, matrix + k * d + k + 1, matrix + (k + 1) * (d + 1)
        length = 0
        for a in range(m):
            length += v[a] * v[a]
        if length < 1e-200:
            continue
        length = copysign(sqrt(length), v[0])
        v[0] += length
        factor, matrix[(k + 1) * d + k] = 1 / (length * v[0]), -length
        reflect(axes + (k + 1) * d, v, factor, m, d, d, work)
        reflect(rest, v, factor, m, m, d, work)
        pull = 0
        for a in range(m):
            pull += factor * v[a] * work[a]
        for a in range(m):
            for b in range(m):
                rest[a * d + b] -= (work[a] - pull * v[a]) * v[b]


cdef inline bint parted(const double* values, const double* links, int p) noexcept nogil:
    return not fabs(links[p]) > 1e-16 * (fabs(values[p]) + fabs(values[p + 1])) + 1e-100


cdef void diagonalise(double* values, double* links, double* axes, int d) noexcept nogil:
    """The implicit QR algorithm, with Wilkinson's shift, on a diagonal and the links beside it."""
    cdef int p, low, high = d - 1, rounds = 30 * d
    cdef double half, x, z, length, c, s, turn
    while high > 0 and rounds > 0:
        if parted(values, links, high - 1):
            high -= 1
            continue
        low, rounds = high - 1, rounds - 1
        while low > 0 and not parted(values, links, low - 1):
            low -= 1
        half, z = (values[high - 1] - values[high]) / 2, links[high - 1]
        x = values[low] - values[high] + z * z / (half + copysign(sqrt(half * half + z * z), half))
        z = links[low]
        for p in range(low, high):
            length = sqrt(x * x + z * z)
            if not length > 0:
                break
            c, s = x / length, z / length
            if p > low:
                links[p - 1] = length
            turn = s * (values[p + 1] - values[p]) + 2 * c * links[p]
            values[p], values[p + 1] = values[p] + s * turn, values[p + 1] - s * turn
            x = links[p] = c * turn - links[p]
            if p < high - 1:
                z, links[p + 1] = s * links[p + 1], c * links[p + 1]
            rotate_rows(axes, d, p, p + 1, c, s)


cdef void eigen(double* matrix, double* values, double* axes, int d, double* work) noexcept nogil:
    """Rising eigenvalues, and eigenvectors as the rows of `axes`. Destroys the matrix.

    `work` holds d * d numbers.
    """
    cdef int p, q, least, info, room = d * d
    cdef double smallest = matrix[0], largest = matrix[0], unit
    if d > LARGEST_OWN:
        memcpy(axes, matrix, d * d * sizeof(double))
        dsyev(b"V", b"L", &d, axes, &d, values, work, &room, &info)
        return
    memset(axes, 0, d * d * sizeof(double))
    for p in range(d):
        axes[p * d + p] = 1
        smallest, largest = min(smallest, matrix[p * d + p]), max(largest, matrix[p * d + p])
    if d > 2 and smallest > ALIKE * largest > 1e-300:
        unit = 1 / largest
        for p in range(d * d):
            matrix[p] *= unit
        tridiagonalise(matrix, axes, d, work)
        for p in range(d):
            values[p], work[p] = matrix[p * d + p], matrix[(p + 1) * d + p] if p < d - 1 else 0
        diagonalise(values, work, axes, d)
        for p in range(d):
            values[p] *= largest
    else:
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
