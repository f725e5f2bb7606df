/* One Gaussian column whose cells lie below, between or above its bounds, or are missing.
 *
 * `sides` holds BELOW, INSIDE or ABOVE for each row, and 0 where the cell is missing. Arrays of
 * three numbers follow that order.
 */
#ifndef KERNELS
#include "mixmodpy/numerics/simd.h"
#define BELOW 1.
#define INSIDE 2.
#define ABOVE 3.
#define KERNELS "mixmodpy/model/terms/continuous/normal.h"
#include "mixmodpy/numerics/targets.h"
#else

/* out += the constant of each row's side, and inside the bounds factor (x - mean)². */
KERNEL(add_sided_densities,
       (double *out, const double *x, const double *sides, double mean, double factor,
        const double *constants, int size),
       (out, x, sides, mean, factor, constants, size)) {
    const vec below = ALL(constants[0]), inside = ALL(constants[1]), above = ALL(constants[2]);
    for (ptrdiff_t i = 0; i < whole_strips(size); i += LANES) {
        vec side = AT(sides + i), r = AT(x + i) - mean;
        vec outside = WHERE(side == BELOW, below, WHERE(side == ABOVE, above, ALL(0.)));
        AT(out + i) += WHERE(side == INSIDE, inside + factor * r * r, outside);
    }
}

/* sums += the weight on each side, then the weighted residuals inside and their squares. */
KERNEL(add_sided_moments,
       (double *sums, const double *x, const double *sides, double mean, const double *weights,
        int size),
       (sums, x, sides, mean, weights, size)) {
    vec totals[5] = {0};
    for (ptrdiff_t i = 0; i < whole_strips(size); i += LANES) {
        vec side = AT(sides + i), r = AT(x + i) - mean, all = AT(weights + i);
        vec w = WHERE(side == INSIDE, all, ALL(0.));
        totals[0] += WHERE(side == BELOW, all, ALL(0.));
        totals[1] += w;
        totals[2] += WHERE(side == ABOVE, all, ALL(0.));
        totals[3] += w * r;
        totals[4] += w * r * r;
    }
    EACH(v, 5) sums[v] += OWN(total)(totals[v]);
}

#endif
