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

/* y and z get entries a and a + 1 of root r, for 4 LANES rows r of a tile. Each load serves both. */
INLINE void OWN(whiten_pair)(vec y[4], vec z[4], const double *r, const double *root, int a, int d) {
    const double *upper = root + (ptrdiff_t)a * d, *lower = upper + d;
    EACH(v, 4) y[v] = z[v] = ALL(0.);
    for (ptrdiff_t b = 0; b <= a; b++, r += CHUNK)
        EACH(v, 4) {
            vec residual = AT(r + LANES * v);
            y[v] += upper[b] * residual, z[v] += lower[b] * residual;
        }
    EACH(v, 4) z[v] += lower[a + 1] * AT(r + LANES * v);
}

/* out += factor |root r|^2 for each row r of the tile; root is d x d and lower triangular. */
KERNEL(add_distances,
       (double *out, double factor, const double *tile, const double *root, int d, int size),
       (out, factor, tile, root, d, size)) {
    for (ptrdiff_t i = 0; i < size; i += 4 * LANES) {
        vec squares[4] = {0}, y[4], z[4];
        if (d % 2)
            EACH(v, 4) {
                y[v] = root[0] * AT(tile + i + LANES * v);
                squares[v] = y[v] * y[v];
            }
        for (int a = d % 2; a < d; a += 2) {
            OWN(whiten_pair)(y, z, tile + i, root, a, d);
            EACH(v, 4) {
                squares[v] += y[v] * y[v];
                squares[v] += z[v] * z[v];
            }
        }
        EACH(v, 4) AT(out + i + LANES * v) += factor * squares[v];
    }
}

/* Replaces each row r of the tile by root r. */
KERNEL(whiten, (double *tile, const double *root, int d, int size), (tile, root, d, size)) {
    for (double *r = tile; r < tile + size; r += 4 * LANES) {
        vec y[4], z[4];
        for (int a = d - 2; a >= 0; a -= 2) {
            OWN(whiten_pair)(y, z, r, root, a, d);
            EACH(v, 4) AT(r + a * CHUNK + LANES * v) = y[v];
            EACH(v, 4) AT(r + (a + 1) * CHUNK + LANES * v) = z[v];
        }
        if (d % 2) EACH(v, 4) AT(r + LANES * v) *= root[0];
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

/* The products of four neighbouring columns with n packs of others. */
INLINE void OWN(add_row_block)(double *second, const double *left, const double *right, ptrdiff_t p,
                               int size, const int n) {
    pack sums[4][2];
    EACH(a, 4) EACH(b, n) sums[a][b] = PACK_AT(second + a * p + b * PACK);
    for (ptrdiff_t i = 0; i < size; i++, left += p, right += p)
        EACH(a, 4) EACH(b, n) sums[a][b] += left[a] * PACK_AT(right + b * PACK);
    EACH(a, 4) EACH(b, n) PACK_AT(second + a * p + b * PACK) = sums[a][b];
}

/* As add_moments, for a few rows that each lie together in p numbers. */
KERNEL(add_row_moments,
       (double *first, double *second, const double *rows, const double *weighted, int p, int size),
       (first, second, rows, weighted, p, size)) {
    for (ptrdiff_t a = 0; a < p; a += 4) {
        for (ptrdiff_t i = 0; i < size; i++) EACH(c, 4) first[a + c] += weighted[i * p + a + c];
        ptrdiff_t b = 0;
        for (; b + 2 * PACK <= a + 4; b += 2 * PACK)
            OWN(add_row_block)(second + a * p + b, weighted + a, rows + b, p, size, 2);
        if (b < a + 4) OWN(add_row_block)(second + a * p + b, weighted + a, rows + b, p, size, 1);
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
