/* The vectorised arithmetic of Student and SAL classes, on the rows of one chunk. */
#ifndef KERNELS
#include "mixmodpy/numerics/simd.h"

#define FAR_TERMS 20
#define NEAR_TERMS 13

/* Polynomials for the Bessel functions K0 and K1, highest power first. */
typedef struct {
    double far[FAR_TERMS][2];   /* sqrt(u) exp(u) K0 and K1 for u > 2, in 4 / u - 1 */
    double near[NEAR_TERMS][4]; /* the series A, B, C and D below, in u^2 / 4 */
} Bessel;

#define KERNELS "mixmodpy/model/terms/continuous/scale_mixture.h"
#include "mixmodpy/numerics/targets.h"
#else

INLINE int OWN(any)(ivec mask) { return OWN(total)(WHERE(mask, ALL(1.), ALL(0.))) > 0; }

/* out = x y. */
KERNEL(multiply, (double *out, const double *x, const double *y, int size), (out, x, y, size)) {
    for (ptrdiff_t i = 0; i < whole_strips(size); i += LANES) AT(out + i) = AT(x + i) * AT(y + i);
}

/* With q = 1 + distance / nu and h = (nu + observed) / 2: out -= h log q, precisions = 2h / (nu q)
 * and logs = log q. `precisions` arrives holding the distances. */
KERNEL(add_student_tails,
       (double *out, double *precisions, double *logs, const double *observed, double nu, int size),
       (out, precisions, logs, observed, nu, size)) {
    for (ptrdiff_t i = 0; i < whole_strips(size); i += LANES) {
        vec q = 1. + AT(precisions + i) * (1 / nu), twice_h = nu + AT(observed + i);
        AT(precisions + i) = twice_h / (nu * q);
        q = OWN(logarithm)(q);
        AT(logs + i) = q;
        AT(out + i) -= 0.5 * twice_h * q;
    }
}

/* k0 and k1 = K0(u) and K1(u) over exp(offset). For u <= 2 and l = log(u / 2), the functions are
 * K0 = B - l A and K1 = 1 / u + (l C - D) u / 2 (Abramowitz and Stegun, 9.6.11). */
INLINE void OWN(bessel)(vec *k0, vec *k1, vec *offset, vec u, const Bessel *table) {
    vec reciprocal = 1. / u, y = 4. * reciprocal - 1., far[2] = {0};
    ivec close = u <= 2.;
    y = WHERE(close, ALL(1.), y);
    EACH(t, FAR_TERMS)
        EACH(f, 2) far[f] = far[f] * y + table->far[t][f];
    vec root = OWN(root)(reciprocal);
    *k0 = far[0] * root, *k1 = far[1] * root, *offset = -u;
    if (!OWN(any)(close)) return;
    vec l = WHERE(close, 0.5 * u, ALL(1.)), q = l * l, near[4] = {0};
    l = OWN(logarithm)(l);
    EACH(t, NEAR_TERMS)
        EACH(f, 4) near[f] = near[f] * q + table->near[t][f];
    *k0 = WHERE(close, near[1] - l * near[0], *k0);
    *k1 = WHERE(close, reciprocal + (l * near[2] - near[3]) * 0.5 * u, *k1);
    *offset = WHERE(close, ALL(0.), *offset);
}

/* With u = sqrt(a b), and nu = 1 - g / 2 for a row of g observed cells:
 * out += log[2 (b / a)^(nu / 2) K_nu(u)], e1 = E[w] and e2 = E[1 / w]. No g exceeds d.
 *
 * K overflows for large g. So the recurrence climbs on the ratios of neighbouring orders, from
 * order 0 or -1/2, and their product moves into the logarithm every other step. */
KERNEL(add_laplace_tails,
       (double *out, double *e1, double *e2, const double *a, const double *b,
        const double *observed, int d, const Bessel *table, int size),
       (out, e1, e2, a, b, observed, d, table, size)) {
    for (ptrdiff_t i = 0; i < whole_strips(size); i += LANES) {
        vec g = AT(observed + i), distance = AT(b + i);
        ivec empty = g == 0., remote = NOT(distance < 1e200);
        ivec odd = (BITS(g + 0x1p52) & 1) != 0;
        /* The density is infinite at the centre itself. A row there is moved off it. */
        distance = WHERE(remote | empty, ALL(1.), WHERE(distance > 1e-30, distance, ALL(1e-30)));
        vec square = AT(a + i) * distance, u = OWN(root)(square), reciprocal = 1. / u;
        vec rate = AT(a + i) * reciprocal, product = ALL(1.), above = product, total = -u;
        if (OWN(any)(NOT(odd))) {
            OWN(bessel)(&product, &above, &total, u, table);
            above /= product;
        }
        vec inverse_below = above, twice_order = ALL(0.);
        if (OWN(any)(odd)) {
            vec start = 1.5707963267948966 / AT(a + i);
            product = WHERE(odd, OWN(root)(start), product), total = WHERE(odd, -u, total);
            above = WHERE(odd, ALL(1.), above), twice_order = WHERE(odd, ALL(-1.), twice_order);
            inverse_below = WHERE(odd, 1. + reciprocal, inverse_below);
        }
        for (int step = 1; 2 * step < d; step++) {
            ivec climbing = twice_order + 2. < g;
            twice_order += 2.;
            product = WHERE(climbing, product * above * rate, product);
            inverse_below = WHERE(climbing, 1. / above, inverse_below);
            above = WHERE(climbing, inverse_below + twice_order * reciprocal, above);
            if (step % 2 == 0) total += OWN(logarithm)(product), product = ALL(1.);
        }
        total = AT(out + i) + (total + OWN(logarithm)(product) + 0.6931471805599453);
        AT(out + i) = WHERE(remote, ALL(-1e300), WHERE(empty, AT(out + i), total));
        /* An empty row has an infinite e2, but with e1 e2 = 1 it has no effect on the estimates. */
        AT(e1 + i) = WHERE(empty, ALL(1.), inverse_below / rate);
        AT(e2 + i) = WHERE(empty, ALL(1.), above * rate);
    }
}

#endif
