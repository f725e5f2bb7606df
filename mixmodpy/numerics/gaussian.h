/* The vectorised arithmetic of elliptical classes. A tile holds d columns of CHUNK rows. */
#ifndef KERNELS
#include "mixmodpy/numerics/simd.h"
#define KERNELS "mixmodpy/numerics/gaussian.h"
#include "mixmodpy/numerics/targets.h"
#else

/* tile = x - mean, for columns of x that lie `stride` apart. */
KERNEL(subtract_mean,
       (double *tile, const double *x, ptrdiff_t stride, const double *mean, int d, int size),
       (tile, x, stride, mean, d, size)) {
    for (ptrdiff_t j = 0; j < d; j++, x += stride, tile += CHUNK) {
        vec centre = ALL(mean[j]);
        for (ptrdiff_t i = 0; i < size; i += STRIP)
            EACH(v, STRIP / LANES) AT(tile + i + LANES * v) = AT(x + i + LANES * v) - centre;
    }
}

/* out += factor |root r|^2 for each row r of the tile; root is d x d and lower triangular. */
KERNEL(add_distances,
       (double *out, double factor, const double *tile, const double *root, int d, int size),
       (out, factor, tile, root, d, size)) {
    for (ptrdiff_t i = 0; i < size; i += 4 * LANES) {
        vec squares[4] = {0};
        int a = d % 2;
        if (a)
            EACH(v, 4) {
                vec y = root[0] * AT(tile + i + LANES * v);
                squares[v] = y * y;
            }
        /* Two rows of the root at a time, so that each load serves two products. */
        for (; a < d; a += 2) {
            const double *upper = root + (ptrdiff_t)a * d, *lower = upper + d, *r = tile + i;
            vec y[4] = {0}, z[4] = {0};
            for (ptrdiff_t b = 0; b <= a; b++, r += CHUNK)
                EACH(v, 4) {
                    vec residual = AT(r + LANES * v);
                    y[v] += upper[b] * residual, z[v] += lower[b] * residual;
                }
            EACH(v, 4) {
                z[v] += lower[a + 1] * AT(r + LANES * v);
                squares[v] += y[v] * y[v];
                squares[v] += z[v] * z[v];
            }
        }
        EACH(v, 4) AT(out + i + LANES * v) += factor * squares[v];
    }
}

/* The first moments and the lower triangle of n <= 4 neighbouring columns. */
INLINE void OWN(add_diagonal_block)(double *first, double *second, const double *tile,
                                    const double *w, ptrdiff_t p, int size, const int n) {
    vec ones[4] = {0}, twos[4][4] = {0};
    for (ptrdiff_t i = 0; i < size; i += LANES)
        EACH(a, n) {
            vec weighted = AT(w + i) * AT(tile + a * CHUNK + i);
            ones[a] += weighted;
            EACH(b, a + 1) twos[a][b] += weighted * AT(tile + b * CHUNK + i);
        }
    OWN(add_totals)(first, ones, 4);
    EACH(a, n) OWN(add_totals)(second + a * p, twos[a], 4);
}

/* The products of n <= 4 neighbouring columns with four others. */
INLINE void OWN(add_cross_block)(double *second, const double *left, const double *right,
                                 const double *w, ptrdiff_t p, int size, const int n) {
    vec twos[4][4] = {0};
    for (ptrdiff_t i = 0; i < size; i += LANES)
        EACH(a, n) {
            vec weighted = AT(w + i) * AT(left + a * CHUNK + i);
            EACH(b, 4) twos[a][b] += weighted * AT(right + b * CHUNK + i);
        }
    EACH(a, n) OWN(add_totals)(second + a * p, twos[a], 4);
}

/* first += sum of w r, and the lower triangle of second += sum of w r r'. The tile, `first` and
 * both sides of `second` are padded from d to p, a multiple of four. */
KERNEL(add_moments,
       (double *first, double *second, const double *tile, const double *w, int d, int p, int size),
       (first, second, tile, w, d, p, size)) {
    for (ptrdiff_t b = 0; b < d; b += 4) {
        const double *right = tile + b * CHUNK;
        if (d - b > 2) OWN(add_diagonal_block)(first + b, second + b * p + b, right, w, p, size, 4);
        else OWN(add_diagonal_block)(first + b, second + b * p + b, right, w, p, size, 2);
        ptrdiff_t a = b + 4;
        /* Only AVX-512 has the registers for sixteen sums. */
        for (; LANES == 8 && d - a > 2; a += 4)
            OWN(add_cross_block)(second + a * p + b, tile + a * CHUNK, right, w, p, size, 4);
        for (; a < d; a += 2)
            OWN(add_cross_block)(second + a * p + b, tile + a * CHUNK, right, w, p, size, 2);
    }
}

/* out += sum over columns of factor (x - mean)^2. */
KERNEL(add_squares,
       (double *out, const double *x, ptrdiff_t stride, const double *mean, const double *factor,
        int d, int size),
       (out, x, stride, mean, factor, d, size)) {
    for (ptrdiff_t i = 0; i < size; i += STRIP) {
        vec sums[STRIP / LANES];
        EACH(v, STRIP / LANES) sums[v] = AT(out + i + LANES * v);
        for (ptrdiff_t j = 0; j < d; j++)
            EACH(v, STRIP / LANES) {
                vec r = mean[j] - AT(x + j * stride + i + LANES * v);
                sums[v] += (factor[j] * r) * r;
            }
        EACH(v, STRIP / LANES) AT(out + i + LANES * v) = sums[v];
    }
}

/* The moments of n <= 4 neighbouring columns, each on its own. */
INLINE void OWN(add_column_block)(double *first, double *second, const double *x, ptrdiff_t stride,
                                  const double *mean, const double *w, int size, const int n) {
    vec ones[4] = {0}, twos[4] = {0};
    for (ptrdiff_t i = 0; i < size; i += LANES)
        EACH(c, n) {
            vec r = mean[c] - AT(x + c * stride + i), weighted = AT(w + i) * r;
            ones[c] -= weighted, twos[c] += weighted * r;
        }
    OWN(add_totals)(first, ones, n), OWN(add_totals)(second, twos, n);
}

/* Ask memory early for the chunk after the one at x. Past the table's end this does no harm. */
KERNEL(fetch_next, (const double *x), (x)) {
    EACH(line, CHUNK / 8) fetch_later(x + CHUNK + 8 * line);
}

/* first += sum of w (x - mean), and second += sum of w (x - mean)^2, column by column. */
KERNEL(add_column_moments,
       (double *first, double *second, const double *x, ptrdiff_t stride, const double *mean,
        const double *w, int d, int size),
       (first, second, x, stride, mean, w, d, size)) {
    for (; d >= 4; d -= 4, first += 4, second += 4, mean += 4, x += 4 * stride)
        OWN(add_column_block)(first, second, x, stride, mean, w, size, 4);
    if (d == 3) OWN(add_column_block)(first, second, x, stride, mean, w, size, 3);
    if (d == 2) OWN(add_column_block)(first, second, x, stride, mean, w, size, 2);
    if (d == 1) OWN(add_column_block)(first, second, x, stride, mean, w, size, 1);
}

#endif
