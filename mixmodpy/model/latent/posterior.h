/* From log(p_k h_k(x)) to class probabilities, for one chunk. Buffers are class by row. */
#ifndef KERNELS
#include "mixmodpy/numerics/simd.h"

#define IMPOSSIBLE (-1e300)

#define KERNELS "mixmodpy/model/latent/posterior.h"
#include "mixmodpy/numerics/targets.h"
#else

/* Replaces `values` by exp(values - top), where `top` is each row's largest. `sums` gets their
 * total over classes, and `tilts` the total of exp(values - top) (values - top). */
INLINE void OWN(exponentiate)(double *values, double *top, double *sums, double *tilts,
                              int n_classes, int rows) {
    for (ptrdiff_t i = 0; i < rows; i += 4 * LANES) {
        vec best[4], sum[4] = {0}, tilt[4] = {0};
        EACH(v, 4) best[v] = ALL(IMPOSSIBLE);
        for (ptrdiff_t k = 0; k < n_classes; k++)
            EACH(v, 4) best[v] = OWN(larger)(best[v], AT(values + k * CHUNK + i + LANES * v));
        for (ptrdiff_t k = 0; k < n_classes; k++) {
            vec gap[4], e[4];
            EACH(v, 4) {
                /* Without the floor, an overflow to -inf would give inf - inf. */
                vec x = OWN(larger)(AT(values + k * CHUNK + i + LANES * v), ALL(IMPOSSIBLE));
                e[v] = gap[v] = x - best[v];
            }
            OWN(exponentials)(e, 4);
            EACH(v, 4) {
                AT(values + k * CHUNK + i + LANES * v) = e[v];
                sum[v] += e[v], tilt[v] += e[v] * gap[v];
            }
        }
        EACH(v, 4) {
            AT(top + i + LANES * v) = best[v];
            AT(sums + i + LANES * v) = sum[v], AT(tilts + i + LANES * v) = tilt[v];
        }
    }
}

/* Replaces `values` by the class probabilities times `scales`, and fills `densities` with each
 * row's log-density. Adds to `totals` the weighted log-likelihood, classification log-likelihood
 * and entropy. */
KERNEL(normalise,
       (double *values, const double *weights, const double *scales, double *densities,
        double *totals, int n_classes, int size),
       (values, weights, scales, densities, totals, n_classes, size)) {
    _Alignas(64) double top[CHUNK], sums[CHUNK], tilts[CHUNK];
    int rows = whole_strips(size);
    vec loglik = {0}, complete = {0}, entropy = {0};
    OWN(exponentiate)(values, top, sums, tilts, n_classes, rows);
    for (ptrdiff_t i = 0; i < rows; i += LANES) {
        vec log_sum = OWN(logarithm)(AT(sums + i)), reciprocal = 1. / AT(sums + i);
        vec w = AT(weights + i);
        AT(densities + i) = AT(top + i) + log_sum;
        loglik += w * AT(densities + i), complete += w * AT(top + i);
        entropy += w * (log_sum - AT(tilts + i) * reciprocal);
        AT(sums + i) = AT(scales + i) * reciprocal;
    }
    for (ptrdiff_t i = 0; i < rows; i += STRIP) {
        vec factors[STRIP / LANES];
        EACH(v, STRIP / LANES) factors[v] = AT(sums + i + LANES * v);
        for (ptrdiff_t k = 0; k < n_classes; k++)
            EACH(v, STRIP / LANES) AT(values + k * CHUNK + i + LANES * v) *= factors[v];
    }
    totals[0] += OWN(total)(loglik), totals[1] += OWN(total)(complete);
    totals[2] += OWN(total)(entropy);
}

#endif
