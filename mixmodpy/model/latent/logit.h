/* The softmax of one chunk. Buffers are class by row. */
#ifndef KERNELS
#include "mixmodpy/numerics/simd.h"
#define KERNELS "mixmodpy/model/latent/logit.h"
#include "mixmodpy/numerics/targets.h"
#else

/* Replaces linear predictors by their probabilities, and adds the logarithms of those to `out`. */
KERNEL(add_log_softmax, (double *out, double *values, int n_classes, int size),
       (out, values, n_classes, size)) {
    for (ptrdiff_t i = 0; i < whole_strips(size); i += LANES) {
        vec top = AT(values + i), sum = {0};
        for (ptrdiff_t k = 1; k < n_classes; k++)
            top = OWN(larger)(top, AT(values + k * CHUNK + i));
        for (ptrdiff_t k = 0; k < n_classes; k++) {
            vec gap = AT(values + k * CHUNK + i) - top;
            AT(out + k * CHUNK + i) += gap;
            OWN(exponentials)(&gap, 1);
            AT(values + k * CHUNK + i) = gap, sum += gap;
        }
        vec reciprocal = 1. / sum, log_sum = OWN(logarithm)(sum);
        for (ptrdiff_t k = 0; k < n_classes; k++)
            AT(out + k * CHUNK + i) -= log_sum, AT(values + k * CHUNK + i) *= reciprocal;
    }
}

#endif
