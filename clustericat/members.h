/* Counts of rows, from sets with one bit for each.
 *
 * A row that counts several times stands in one word for each binary digit of its count. So each
 * word has a plane, and its bits count 2^plane times.
 */
#ifndef KERNELS
#include "mixmodpy/numerics/simd.h"

/* Compilers know this form, and use the processor's own instruction where there is one. */
static ALWAYS_INLINE int64_t count_bits(uint64_t x) {
    x -= (x >> 1) & 0x5555555555555555;
    x = (x & 0x3333333333333333) + ((x >> 2) & 0x3333333333333333);
    return (int64_t)((((x + (x >> 4)) & 0x0f0f0f0f0f0f0f0f) * 0x0101010101010101) >> 56);
}

#define KERNELS "clustericat/members.h"
#include "mixmodpy/numerics/targets.h"
#else

INLINE void OWN(count_words)(double *counts, const uint64_t *ones, int n_ones,
                             const uint64_t *others, int n_others, const uint8_t *planes,
                             ptrdiff_t n_words, double grain) {
    for (int a = 0; a < n_ones; a++, ones += n_words)
        for (int b = 0; b < n_others; b++) {
            int64_t count = 0;
            for (ptrdiff_t w = 0; w < n_words; w++)
                count += count_bits(ones[w] & others[b * n_words + w]) << planes[w];
            *counts++ = grain * (double)count;
        }
}

/* counts[a, b] = grain times the count of the rows that are both in ones[a] and in others[b]. */
KERNEL(count_shared,
       (double *counts, const uint64_t *ones, int n_ones, const uint64_t *others, int n_others,
        const uint8_t *planes, ptrdiff_t n_words, double grain),
       (counts, ones, n_ones, others, n_others, planes, n_words, grain)) {
    if (n_words == 1) OWN(count_words)(counts, ones, n_ones, others, n_others, planes, 1, grain);
    else OWN(count_words)(counts, ones, n_ones, others, n_others, planes, n_words, grain);
}

#endif
