/* A chain's passes over its units. A unit, like a cell, has `width` numbers: one for each class,
   padded to a multiple of four. */
#ifndef KERNELS
#include "mixmodpy/numerics/simd.h"

typedef int32_t digits __attribute__((vector_size(32), aligned(4), may_alias));

#define KERNELS "comodes/units.h"
#include "mixmodpy/numerics/targets.h"
#else

/* cells = cells * n_levels + codes. */
KERNEL(append_digits, (int32_t *cells, const int32_t *codes, int32_t n_levels, ptrdiff_t n),
       (cells, codes, n_levels, n)) {
    ptrdiff_t i = 0;
    for (; i + 8 <= n; i += 8)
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
    for (ptrdiff_t k = 0; k < width; k += 4) {
        double *table = counts + k;
        const double *share = shares + k;
        ptrdiff_t i = 0;
        for (; i + 4 <= n; i += 4)
            EACH(turn, 4)
                QUAD(table + turn * apart + cells[i + turn] * width) +=
                    QUAD(share + (i + turn) * width);
        for (; i < n; i++) QUAD(table + cells[i] * width) += QUAD(share + i * width);
    }
    for (ptrdiff_t at = 0; at < apart; at += 4)
        QUAD(counts + at) += QUAD(counts + apart + at) +
                             (QUAD(counts + 2 * apart + at) + QUAD(counts + 3 * apart + at));
}

/* Give every unit the same values. */
KERNEL(fill_units, (double *units, const double *values, ptrdiff_t n, ptrdiff_t width),
       (units, values, n, width)) {
    for (ptrdiff_t k = 0; k < width; k += 4)
        for (ptrdiff_t i = 0; i < n; i++) QUAD(units + i * width + k) = QUAD(values + k);
}

/* Add to every unit the values of its cell. */
KERNEL(add_to_units,
       (double *units, const double *table, const int32_t *cells, ptrdiff_t n, ptrdiff_t width),
       (units, table, cells, n, width)) {
    for (ptrdiff_t k = 0; k < width; k += 4)
#pragma GCC unroll 4
        for (ptrdiff_t i = 0; i < n; i++)
            QUAD(units + i * width + k) += QUAD(table + cells[i] * width + k);
}

/* From logarithms to odds, of which the largest in each group of units is 1. */
KERNEL(exponentiate_groups,
       (double *units, const int64_t *starts, ptrdiff_t n_groups, ptrdiff_t width),
       (units, starts, n_groups, width)) {
    for (ptrdiff_t group = 0; group < n_groups; group++) {
        double *first = units + starts[group] * width, *end = units + starts[group + 1] * width;
        quad top = QUAD(first), x;
        for (double *at = first + 4; at < end; at += 4) x = QUAD(at), top = WHERE(x > top, x, top);
        x = SHUFFLE(top, top, 2, 3, 0, 1), top = WHERE(x > top, x, top);
        x = SHUFFLE(top, top, 1, 0, 3, 2), top = WHERE(x > top, x, top);
        for (double *at = first; at < end; at += 4) QUAD(at) -= top;
    }
    double *at = units, *end = units + starts[n_groups] * width;
    for (; end - at >= 2 * LANES; at += 2 * LANES) OWN(exponentials)((vec *)at, 2);
    vec rest[2] = {{0}};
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
    const quad zero = FOUR(0.), one = FOUR(1.);
    for (ptrdiff_t group = 0; group < n_groups; uniforms += n_draws[group++]) {
        ptrdiff_t first = starts[group] * width, end = starts[group + 1] * width;
        ptrdiff_t last = n_draws[group] - 1;
        if (last < 0) continue;
        quad total = zero, before = zero, left = FOUR(weights[group] - last);
        for (ptrdiff_t at = first; at < end; at += 4) { /* running sums */
            quad x = QUAD(odds + at);
            x += SHUFFLE(zero, x, 0, 4, 2, 6);
            x += SHUFFLE(zero, x, 0, 1, 5, 5) + total;
            QUAD(odds + at) = x, total = SHUFFLE(x, x, 3, 3, 3, 3);
        }
        for (ptrdiff_t at = first; at < end; at += 4) { /* the weight that falls below each sum */
            quad sums = QUAD(odds + at), below = WHERE(uniforms[last] * total < sums, left, zero);
            for (ptrdiff_t draw = 0; draw < last; draw++)
                below += WHERE(uniforms[draw] * total < sums, one, zero);
            QUAD(shares + at) = below - SHUFFLE(before, below, 3, 4, 5, 6), before = below;
        }
    }
}

#endif
