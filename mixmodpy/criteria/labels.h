/* Draws the classes of categorical rows, vectorised across classes.
 *
 * As in numerics/lookup.h, a row names `n_groups` cells, each with one number per class. Here
 * they are probabilities and not logarithms, so a row needs no exponential and no division.
 */
#ifndef KERNELS
#include "mixmodpy/numerics/simd.h"

#define WIDEST 16       /* the classes that a row keeps in registers */
#define UNLIKELY 1e-280 /* the odds of a row less likely than this may have lost digits */

/* A draw from [0, 1), by the SplitMix64 of numerics/random.pxd. */
static inline double next_uniform(uint64_t *state) {
    uint64_t z = *state += 0x9e3779b97f4a7c15;
    z = (z ^ (z >> 30)) * 0xbf58476d1ce4e5b9;
    z = (z ^ (z >> 27)) * 0x94d049bb133111eb;
    return (int64_t)((z ^ (z >> 31)) >> 11) * 0x1p-53;
}

#define KERNELS "mixmodpy/criteria/labels.h"
#include "mixmodpy/numerics/targets.h"
#else

/* Each row's odds, four rows at a time so that their products overlap. */
INLINE void OWN(multiply_cells)(pack *odds, const double *table, const int32_t *cells, int n_groups,
                                int size, const int n_vectors) {
    for (int i = 0; i < size; i += 4, cells += 4 * n_groups, odds += 4 * n_vectors) {
        pack products[4 * WIDEST / PACK];
        EACH(v, 4 * n_vectors) products[v] = PACK_OF(1.);
        for (int g = 0; g < n_groups; g++)
            EACH(r, 4) {
                const double *cell = table + (ptrdiff_t)cells[r * n_groups + g] * PACK * n_vectors;
                EACH(v, n_vectors) products[r * n_vectors + v] *= PACK_AT(cell + PACK * v);
            }
        EACH(v, 4 * n_vectors) odds[v] = products[v];
    }
}

/* Running sums, grouped so that rounding cannot make one smaller than the one before. */
INLINE void OWN(cumulate)(pack *running, const pack *odds, const int n_vectors) {
    const pack zero = {0};
    EACH(v, n_vectors) {
        pack pairs = odds[v] + SHUFFLE(odds[v], zero, 4, 0, 6, 2);
        running[v] = pairs + SHUFFLE(pairs, zero, 4, 5, 1, 1);
        if (v > 0) running[v] += LANE(running[v - 1], PACK - 1);
    }
}

/* Replace each row's odds by the running counts of its copies' classes. 0 on underflow. */
INLINE int OWN(draw_copies)(pack *odds, const double *weights, int size, uint64_t state,
                            const int n_vectors) {
    for (int i = 0; i < size; i++, odds += n_vectors) {
        pack running[WIDEST / PACK], drawn[WIDEST / PACK] = {0};
        OWN(cumulate)(running, odds, n_vectors);
        const double total = LANE(running[n_vectors - 1], PACK - 1);
        if (total < UNLIKELY) return 0;
        for (int64_t copies = (int64_t)weights[i]; copies > 0; copies--) {
            const double draw = total * next_uniform(&state);
            EACH(v, n_vectors) drawn[v] += WHERE(running[v] > draw, PACK_OF(1.), PACK_OF(0.));
        }
        EACH(v, n_vectors) odds[v] = drawn[v];
    }
    return 1;
}

INLINE void OWN(add_to_cells)(double *counts, const pack *drawn, const int32_t *cells, int n_groups,
                              int size, const int n_vectors) {
    for (int i = 0; i < size; i++, cells += n_groups, drawn += n_vectors) {
        pack row[WIDEST / PACK];
        EACH(v, n_vectors) row[v] = drawn[v];
        for (int g = 0; g < n_groups; g++) {
            double *cell = counts + (ptrdiff_t)cells[g] * PACK * n_vectors;
            EACH(v, n_vectors) PACK_AT(cell + PACK * v) += row[v];
        }
    }
}

/* counts[cell, k] += the copies of each row that draw class k or an earlier one, for each of the
 * row's cells. The odds of a class are the product of table[cell, k]. `done` is 0 on underflow. */
KERNEL(draw_labels,
       (double *counts, const double *table, const int32_t *cells, int n_groups,
        const double *weights, int size, int width, uint64_t seed, int *done),
       (counts, table, cells, n_groups, weights, size, width, seed, done)) {
    _Alignas(64) pack rows[CHUNK * WIDEST / PACK];
    EACH(last, WIDEST / 4)
        if (width == 4 * (last + 1)) {
            const int n_vectors = 4 * (last + 1) / PACK;
            OWN(multiply_cells)(rows, table, cells, n_groups, size, n_vectors);
            *done = OWN(draw_copies)(rows, weights, size, seed, n_vectors);
            OWN(add_to_cells)(counts, rows, cells, n_groups, size, n_vectors);
        }
}

#endif
