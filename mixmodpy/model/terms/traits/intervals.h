/* The probability that a standard normal or logistic error lies in an interval, with its first and
 * second derivatives in the interval's ends. An end that is open lies a million away. */
#ifndef KERNELS
#ifndef INTERVALS_H
#define INTERVALS_H
#include "mixmodpy/numerics/simd.h"
#define LOG_ROOT_TWO_PI 0.9189385332046727
#define KERNELS "mixmodpy/model/terms/traits/intervals.h"
#include "mixmodpy/numerics/targets.h"
#endif
#else

/* The probability is factor exp(exponent). Its logarithm has the slopes `upper` and -`lower`.
 * Minus its second differential is bend du² + lower_bend (dl² - du²) + width_bend (du - dl)². */
typedef struct {
    vec exponent, factor, upper, lower, bend, lower_bend, width_bend;
} OWN(Chance);

INLINE vec OWN(exponential)(vec x) {
    OWN(exponentials)(&x, 1);
    return x;
}

/* x = Φ(-x) / φ(x), Mills's ratio, for n <= 2 vectors of x >= 0. With t = 4 / (4 + x) it is t times
 * a polynomial in 2 t - 1, which interpolates it at Chebyshev's nodes, within 4e-12. */
INLINE void OWN(mills)(vec *x, const int n) {
    const double terms[] = {
        -3.3944525057449937e-07, -5.016431714466307e-08, 3.268463387939846e-06,
        3.075447807532328e-08, -2.166936513958717e-05, -8.91749060372149e-07,
        0.00014465628554916066, 8.343067229077405e-05, -0.0010219237212467647,
        -0.002180542347004266, 0.004725107751485047, 0.03784793676943227, 0.11688524098419514,
        0.24260238889523947, 0.3809427277031783, 0.4733047658257328};
    EACH(v, n) {
        vec t = 4. / (4. + x[v]), y = 2. * t - 1., square = y * y;
        vec odd = ALL(terms[0]), even = ALL(terms[1]);
        EACH(c, 7) odd = terms[2 * c + 2] + square * odd, even = terms[2 * c + 3] + square * even;
        x[v] = t * (even + y * odd);
    }
}

/* The interval is mirrored to lie mostly below 0, where nothing cancels. It is `closed` unless one
 * end of every interval is known to be open. */
INLINE OWN(Chance) OWN(normal_chance)(vec lower, vec upper, const int closed) {
    ivec mirrored = lower + upper > 0.;
    vec high = WHERE(mirrored, -lower, upper), low = WHERE(mirrored, -upper, lower);
    ivec inside = high > 0.;
    vec exponent = -0.5 * high * high - LOG_ROOT_TWO_PI, density = OWN(exponential)(exponent);
    vec ratios[2] = {WHERE(inside, high, -high), -low};
    OWN(mills)(ratios, 1 + closed);
    vec decay = ALL(0.);
    if (closed) decay = OWN(exponential)(0.5 * (high - low) * (high + low));
    vec tail = decay * ratios[1];
    OWN(Chance) c;
    c.exponent = UNLESS(inside, exponent);
    c.factor = WHERE(inside, 1. - density * (ratios[0] + tail), ratios[0] - tail);
    c.factor = OWN(larger)(c.factor, ALL(1e-30));
    vec a = WHERE(inside, density, ALL(1.)) / c.factor, b = a * decay;
    vec at_high = OWN(larger)(a * (high + a - b), ALL(0.));
    vec at_low = OWN(larger)(b * (b - a - low), ALL(0.));
    c.upper = WHERE(mirrored, b, a), c.lower = WHERE(mirrored, a, b);
    c.bend = -OWN(larger)(-at_high - at_low, ALL(-1.));
    c.lower_bend = WHERE(mirrored, at_high, at_low), c.width_bend = a * b;
    return c;
}

/* F(u) - F(l) = F(u) F(-l) (1 - exp(l - u)). */
INLINE OWN(Chance) OWN(logistic_chance)(vec lower, vec upper) {
    ivec above = upper > 0., below = lower < 0.;
    vec e[3] = {WHERE(above, -upper, upper), WHERE(below, lower, -lower), lower - upper};
    OWN(exponentials)(e, 3);
    vec u = 1. / (1. + e[0]), l = 1. / (1. + e[1]), width = OWN(larger)(1. - e[2], ALL(1e-30));
    vec narrowing = e[2] / width;
    OWN(Chance) c;
    c.exponent = UNLESS(above, upper) - UNLESS(below, lower), c.factor = u * l * width;
    c.upper = WHERE(above, e[0] * u, u) + narrowing, c.lower = WHERE(below, e[1] * l, l) + narrowing;
    c.lower_bend = e[1] * l * l, c.bend = e[0] * u * u + c.lower_bend;
    c.width_bend = narrowing * (1. + narrowing);
    return c;
}

#endif
