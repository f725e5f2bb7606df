/* Sums over table cells, vectorised across classes.
 *
 * Each row names `n_groups` cells, and a cell holds one number per class, padded to `width`, a
 * multiple of four. Chunk buffers are class by row, so square blocks are transposed. The two
 * commonest widths are compiled as constants, which saves a multiplication for each look-up.
 */
#ifndef KERNELS
#include "mixmodpy/numerics/simd.h"
#define KERNELS "mixmodpy/numerics/lookup.h"
#include "mixmodpy/numerics/targets.h"
#else

INLINE void OWN(gather_eight)(double *out, const double *table, const int32_t *cells,
                              ptrdiff_t n_groups, ptrdiff_t width, int size) {
    for (ptrdiff_t i = 0; i < size; i += LANES, cells += LANES * n_groups) {
        vec rows[8 / LANES][LANES] = {0};
        for (ptrdiff_t g = 0; g < n_groups; g++)
            EACH(r, LANES) EACH(v, 8 / LANES)
                rows[v][r] += AT(table + cells[r * n_groups + g] * width + LANES * v);
        EACH(v, 8 / LANES) {
            OWN(transpose)(rows[v]);
            EACH(k, LANES) AT(out + (LANES * v + k) * CHUNK + i) += rows[v][k];
        }
    }
}

INLINE void OWN(scatter_eight)(double *table, const double *weights, const int32_t *cells,
                               ptrdiff_t n_groups, ptrdiff_t width, int size) {
    for (ptrdiff_t i = 0; i < size; i += LANES, cells += LANES * n_groups) {
        vec rows[8 / LANES][LANES];
        EACH(v, 8 / LANES) {
            EACH(k, LANES) rows[v][k] = AT(weights + (LANES * v + k) * CHUNK + i);
            OWN(transpose)(rows[v]);
        }
        for (ptrdiff_t g = 0; g < n_groups; g++)
            EACH(r, LANES) {
                double *cell = table + cells[r * n_groups + g] * width;
                EACH(v, 8 / LANES) AT(cell + LANES * v) += rows[v][r];
            }
    }
}

INLINE void OWN(gather_four)(double *out, const double *table, const int32_t *cells,
                             ptrdiff_t n_groups, ptrdiff_t width, int size) {
    for (ptrdiff_t i = 0; i < size; i += PACK, cells += PACK * n_groups) {
        pack rows[4 / PACK][PACK] = {0};
        for (ptrdiff_t g = 0; g < n_groups; g++)
            EACH(r, PACK) EACH(v, 4 / PACK)
                rows[v][r] += PACK_AT(table + cells[r * n_groups + g] * width + PACK * v);
        EACH(v, 4 / PACK) {
            OWN(transpose_packs)(rows[v]);
            EACH(k, PACK) PACK_AT(out + (PACK * v + k) * CHUNK + i) += rows[v][k];
        }
    }
}

INLINE void OWN(scatter_four)(double *table, const double *weights, const int32_t *cells,
                              ptrdiff_t n_groups, ptrdiff_t width, int size) {
    for (ptrdiff_t i = 0; i < size; i += PACK, cells += PACK * n_groups) {
        pack rows[4 / PACK][PACK];
        EACH(v, 4 / PACK) {
            EACH(k, PACK) rows[v][k] = PACK_AT(weights + (PACK * v + k) * CHUNK + i);
            OWN(transpose_packs)(rows[v]);
        }
        for (ptrdiff_t g = 0; g < n_groups; g++)
            EACH(r, PACK) {
                double *cell = table + cells[r * n_groups + g] * width;
                EACH(v, 4 / PACK) PACK_AT(cell + PACK * v) += rows[v][r];
            }
    }
}

/* out[k, i] += the sum of table[cell, k] over the cells of row i. */
KERNEL(gather_cells,
       (double *out, const double *table, const int32_t *cells, int n_groups, int width, int size),
       (out, table, cells, n_groups, width, size)) {
    if (width == 4) OWN(gather_four)(out, table, cells, n_groups, 4, size);
    else if (width == 8) OWN(gather_eight)(out, table, cells, n_groups, 8, size);
    else
        for (ptrdiff_t k = 0; k < width; k += 8, out += 8 * CHUNK, table += 8)
            if (k + 8 <= width) OWN(gather_eight)(out, table, cells, n_groups, width, size);
            else OWN(gather_four)(out, table, cells, n_groups, width, size);
}

/* table[cell, k] += weights[k, i] for each cell of each row i. */
KERNEL(scatter_cells,
       (double *table, const double *weights, const int32_t *cells, int n_groups, int width,
        int size),
       (table, weights, cells, n_groups, width, size)) {
    if (width == 4) OWN(scatter_four)(table, weights, cells, n_groups, 4, size);
    else if (width == 8) OWN(scatter_eight)(table, weights, cells, n_groups, 8, size);
    else
        for (ptrdiff_t k = 0; k < width; k += 8, weights += 8 * CHUNK, table += 8)
            if (k + 8 <= width) OWN(scatter_eight)(table, weights, cells, n_groups, width, size);
            else OWN(scatter_four)(table, weights, cells, n_groups, width, size);
}

/* to[to_index[e]] += from[from_index[e]] for each entry e, on whole cells. */
KERNEL(add_cells,
       (double *to, const int32_t *to_index, const double *from, const int32_t *from_index,
        ptrdiff_t n_entries, int width),
       (to, to_index, from, from_index, n_entries, width)) {
    for (ptrdiff_t e = 0; e < n_entries; e++) {
        double *target = to + (ptrdiff_t)to_index[e] * width;
        const double *source = from + (ptrdiff_t)from_index[e] * width;
        ptrdiff_t k = 0;
        for (; k + 2 * PACK <= width; k += 2 * PACK)
            EACH(v, 2 * PACK / LANES) AT(target + k + LANES * v) += AT(source + k + LANES * v);
        if (k < width) PACK_AT(target + k) += PACK_AT(source + k);
    }
}

#endif
