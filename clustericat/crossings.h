/* Which crossing of a block each row of a chunk is, and sums by crossing.
 *
 * With few crossings, comparing a vector of rows with each in turn beats a look-up for each row.
 * Without vector types, the loops that finish a chunk do all of it.
 */
#ifndef KERNELS
#include "mixmodpy/numerics/simd.h"

/* What a row is to a block unless it is one of the crossings, which count from 0. */
#define OTHER (-1)
#define INCOMPLETE (-2)
#define FEW_CROSSINGS 6

typedef VECTOR(int32_t, 8) codes8;
#define CODES(pointer) (*(codes8 *)(pointer))

/* Lists the rows that are INCOMPLETE, and returns how many there are. */
static inline int list_incomplete(int32_t *rows, const int32_t *crossings, int size) {
    int n = 0;
    for (int i = 0; i < size; i++) rows[n] = i, n += crossings[i] == INCOMPLETE;
    return n;
}

#define KERNELS "clustericat/crossings.h"
#include "mixmodpy/numerics/targets.h"
#else

/* crossings = the leader's answers, and OTHER from `size` up to a whole strip. */
KERNEL(follow_leader, (int32_t *crossings, const int32_t *leader, int size),
       (crossings, leader, size)) {
    int i = 0;
    for (; GNU_C && i + 8 <= size; i += 8)  /* a comparison that holds gives -1 */
        CODES(crossings + i) = CODES(leader + i) + (CODES(leader + i) < 0);
    for (; i < size; i++) crossings[i] = leader[i] < 0 ? INCOMPLETE : leader[i];
    for (; i < whole_strips(size); i++) crossings[i] = OTHER;
}

/* Takes one more column into account, whose level in crossing h is levels[h]. */
KERNEL(follow_column,
       (int32_t *crossings, const int32_t *answers, const int32_t *levels, int n_crossings,
        int size),
       (crossings, answers, levels, n_crossings, size)) {
    int i = 0;
    for (; GNU_C && n_crossings <= FEW_CROSSINGS && i + 8 <= size; i += 8) {
        codes8 so_far = CODES(crossings + i), answer = CODES(answers + i);
        codes8 stays = so_far < 0, missing = answer < 0;
        for (int h = 0; h < n_crossings; h++) stays |= (so_far == h) & (answer == levels[h]);
        CODES(crossings + i) = ((so_far | ~stays) & ~missing) | (missing & INCOMPLETE);
    }
    for (; i < size; i++) {
        int32_t h = crossings[i];
        crossings[i] = answers[i] < 0 ? INCOMPLETE : h < 0 || levels[h] == answers[i] ? h : OTHER;
    }
}

/* out[i] += values[crossings[i]]. */
KERNEL(add_by_crossing, (double *out, const double *values, const int32_t *crossings, int size),
       (out, values, crossings, size)) {
    for (int i = 0; i < size; i += PACK) {
        const int32_t *h = crossings + i;
#if PACK == 4
        PACK_AT(out + i) += (pack){values[h[0]], values[h[1]], values[h[2]], values[h[3]]};
#else
        out[i] += values[*h];
#endif
    }
}

/* sums[crossings[i]] += weights[i], in four lanes so that additions do not wait for each other. */
KERNEL(sum_by_crossing,
       (double *sums, const double *weights, const int32_t *crossings, int n_crossings, int size),
       (sums, weights, crossings, n_crossings, size)) {
    if (PACK == 1 || n_crossings > FEW_CROSSINGS) {
        for (int i = 0; i < size; i++) sums[crossings[i]] += weights[i];
        return;
    }
    pack lanes[FEW_CROSSINGS - INCOMPLETE];
    EACH(h, FEW_CROSSINGS - INCOMPLETE) lanes[h] = (pack){0};
    for (int i = 0; i < size; i += PACK)
        EACH(v, PACK)
            ((double *)(lanes - INCOMPLETE + crossings[i + v]))[v] += weights[i + v];
    for (int h = INCOMPLETE; h < n_crossings; h++) {
        pack q = lanes[h - INCOMPLETE];
        sums[h] += (LANE(q, 0) + LANE(q, 2)) + (LANE(q, 1) + LANE(q, 3));
    }
}

#endif
