/* A chain's passes over its units. A unit, like a cell, has `width` numbers: one for each class,
   padded to a multiple of four. */
#ifndef KERNELS
#include "mixmodpy/numerics/simd.h"

typedef VECTOR(int32_t, 8) digits;

#define KERNELS "comodes/units.h"
#include "mixmodpy/numerics/targets.h"
#else

/* cells = cells * n_levels + codes. */
KERNEL(append_digits, (int32_t *cells, const int32_t *codes, int32_t n_levels, ptrdiff_t n),
       (cells, codes, n_levels, n)) {
    ptrdiff_t i = 0;
    for (; GNU_C && i + 8 <= n; i += 8)
        *(digits *)(cells + i) = *(digits *)(cells + i) * n_levels + *(const digits *)(codes + i);
    for (; i < n; i++) cells[i] = cells[i] * n_levels + codes[i];
}

/* counts[cell] = the sum of the shares of its units. `counts` has room for n cells.

   Additions to one cell wait for each other, so where cells are few, four tables take turns. */
KERNEL(count_cells,
       (double *counts, ptrdiff_t n_cells, const int32_t *cells, const double *shares, ptrdiff_t n,
        ptrdiff_t width),
       (counts, n_cells, cells, shares, n, width)) {
    ptrdiff_t size = n_cells * width, apart = 16 * n_cells <= n ? size : 0;
    memset(counts, 0, (size + 3 * apart) * sizeof(double));
    for (ptrdiff_t k = 0; k < width; k += PACK) {
        double *table = counts + k;
        const double *share = shares + k;
        ptrdiff_t i = 0;
        for (; i + 4 <= n; i += 4)
            EACH(turn, 4)
                PACK_AT(table + turn * apart + cells[i + turn] * width) +=
                    PACK_AT(share + (i + turn) * width);
        for (; i < n; i++) PACK_AT(table + cells[i] * width) += PACK_AT(share + i * width);
    }
    for (ptrdiff_t at = 0; at < apart; at += PACK)
        PACK_AT(counts + at) +=
            PACK_AT(counts + apart + at) +
            (PACK_AT(counts + 2 * apart + at) + PACK_AT(counts + 3 * apart + at));
}

/* Give every unit the same values. */
KERNEL(fill_units, (double *units, const double *values, ptrdiff_t n, ptrdiff_t width),
       (units, values, n, width)) {
    for (ptrdiff_t k = 0; k < width; k += PACK)
        for (ptrdiff_t i = 0; i < n; i++) PACK_AT(units + i * width + k) = PACK_AT(values + k);
}

/* Add to every unit the values of its cell. */
KERNEL(add_to_units,
       (double *units, const double *table, const int32_t *cells, ptrdiff_t n, ptrdiff_t width),
       (units, table, cells, n, width)) {
    for (ptrdiff_t k = 0; k < width; k += PACK)
        UNROLL(4) for (ptrdiff_t i = 0; i < n; i++)
            PACK_AT(units + i * width + k) += PACK_AT(table + cells[i] * width + k);
}

/* From logarithms to odds, of which the largest in each group of units is 1. */
KERNEL(exponentiate_groups,
       (double *units, const int64_t *starts, ptrdiff_t n_groups, ptrdiff_t width),
       (units, starts, n_groups, width)) {
    for (ptrdiff_t group = 0; group < n_groups; group++) {
        double *first = units + starts[group] * width, *end = units + starts[group + 1] * width;
        pack top = PACK_AT(first), x;
        for (double *at = first + PACK; at < end; at += PACK)
            x = PACK_AT(at), top = WHERE(x > top, x, top);
        x = SHUFFLE(top, top, 2, 3, 0, 1), top = WHERE(x > top, x, top);
        x = SHUFFLE(top, top, 1, 0, 3, 2), top = WHERE(x > top, x, top);
        for (double *at = first; at < end; at += PACK) PACK_AT(at) -= top;
    }
    double *at = units, *end = units + starts[n_groups] * width;
    for (; end - at >= 2 * LANES; at += 2 * LANES) OWN(exponentials)((vec *)at, 2);
    vec rest[2] = {0};
    memcpy(rest, at, (end - at) * sizeof(double));
    OWN(exponentials)(rest, 2);
    memcpy(at, rest, (end - at) * sizeof(double));
}

/* Share out each group's weight among its units and classes, by one uniform number for each draw.
   Every draw carries a weight of 1, but for the last, which carries what is left. A group with no
   draws is skipped. The odds of the others are overwritten. */
KERNEL(draw_groups,
       (double *shares, double *odds, const int64_t *starts, const double *weights,
        const int64_t *n_draws, const double *uniforms, ptrdiff_t n_groups, ptrdiff_t width),
       (shares, odds, starts, weights, n_draws, uniforms, n_groups, width)) {
    const pack zero = PACK_OF(0.), one = PACK_OF(1.);
    for (ptrdiff_t group = 0; group < n_groups; uniforms += n_draws[group++]) {
        ptrdiff_t first = starts[group] * width, end = starts[group + 1] * width;
        ptrdiff_t last = n_draws[group] - 1;
        if (last < 0) continue;
        pack total = zero, before = zero, left = PACK_OF(weights[group] - last);
        for (ptrdiff_t at = first; at < end; at += PACK) { /* running sums */
            pack x = PACK_AT(odds + at);
            x += SHUFFLE(zero, x, 0, 4, 2, 6);
            x += SHUFFLE(zero, x, 0, 1, 5, 5) + total;
            PACK_AT(odds + at) = x, total = SHUFFLE(x, x, 3, 3, 3, 3);
        }
        for (ptrdiff_t at = first; at < end; at += PACK) { /* the weight below each sum */
            pack sums = PACK_AT(odds + at);
            pack below = WHERE(uniforms[last] * total < sums, left, zero);
            for (ptrdiff_t draw = 0; draw < last; draw++)
                below += WHERE(uniforms[draw] * total < sums, one, zero);
            PACK_AT(shares + at) = below - SHUFFLE(before, below, 3, 4, 5, 6), before = below;
        }
    }
}

#endif
