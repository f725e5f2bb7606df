/* The traits of the rows of one chunk, in one class. Every array has rows of CHUNK numbers.
 *
 * A response is intercept + loadings'z + a standard error. It is seen exactly, or in an interval.
 */
#ifndef KERNELS
#include "mixmodpy/model/terms/traits/intervals.h"

/* A normal law of the traits z. The log-density so far is sum - log(product) / 2. */
typedef struct {
    int q, size;
    double *mean, *spread; /* the lower triangle of its matrix, by rows */
    double *sum, *product, *correction;
    double *work; /* q + WORK_ROWS rows */
} Belief;

/* One response. Its cells' ends are times `scale`, and everything is then times `factor`. */
typedef struct {
    const double *upper, *lower, *loadings;
    double scale, intercept, factor;
    int closed, logistic;
    double *site;   /* t and n of the factor exp(n η - t η² / 2), η = loadings'z, that stands for it */
    double *slopes; /* of its log-density: the rows below, and then one for each loading */
} Item;

/* In the intercept and in the interval's width; then the second derivatives, as in Chance. An exact
 * cell's `lower` is the slope of its map, which takes the place of the width, or 0 if it is missing. */
enum { SLOPE, WIDTH_SLOPE, BEND, LOWER_BEND, WIDTH_BEND, SLOPE_ROWS };
enum { CENTRE, VARIANCE, CAVITY_CENTRE, CAVITY_VARIANCE, SHARPNESS, FIRST, SECOND, WORK_ROWS };

#define ROWS(size) for (ptrdiff_t i = 0; i < (size); i += LANES)
#define ROW(array, a) AT((array) + (a) * CHUNK + i)
#define LOWER(a, b) ((a) * ((a) + 1) / 2 + (b))
/* With few traits, loops over them are unrolled. */
#define FOR_TRAITS(q, call)                                 \
    if (q == 0) { const int n_traits = 0; call; }           \
    else if (q == 1) { const int n_traits = 1; call; }      \
    else if (q == 2) { const int n_traits = 2; call; }      \
    else { const int n_traits = q; call; }

#define KERNELS "mixmodpy/model/terms/traits/traits.h"
#include "mixmodpy/numerics/targets.h"
#else

/* The mean and the variance of η, and its covariances with the traits, which follow the work rows. */
INLINE void OWN(project)(Belief b, Item item, ptrdiff_t i, vec *centre, vec *variance, const int q) {
    *centre = *variance = ALL(0.);
    for (int a = 0; a < q; a++) {
        vec pull = ALL(0.);
        for (int c = 0; c <= a; c++) pull += item.loadings[c] * ROW(b.spread, LOWER(a, c));
        for (int c = a + 1; c < q; c++) pull += item.loadings[c] * ROW(b.spread, LOWER(c, a));
        ROW(b.work, WORK_ROWS + a) = pull *= item.factor;
        *centre += item.factor * item.loadings[a] * ROW(b.mean, a);
        *variance += item.factor * item.loadings[a] * pull;
    }
}

/* Move the traits along those covariances, and narrow them. */
INLINE void OWN(absorb)(Belief b, ptrdiff_t i, vec shift, vec narrowing, const int q) {
    for (int a = 0; a < q; a++) {
        vec pull = ROW(b.work, WORK_ROWS + a);
        ROW(b.mean, a) += shift * pull;
        for (int c = 0; c <= a; c++)
            ROW(b.spread, LOWER(a, c)) -= narrowing * pull * ROW(b.work, WORK_ROWS + c);
    }
}

INLINE void OWN(observe_exactly)(Belief b, Item item, const int q) {
    const double constant = log(item.scale) - LOG_ROOT_TWO_PI;
    ROWS(b.size) {
        vec centre, variance, seen = WHERE(ROW(item.lower, 0) > 0., ALL(1.), ALL(0.));
        OWN(project)(b, item, i, &centre, &variance, q);
        vec miss = item.scale * ROW(item.upper, 0) - item.intercept - centre;
        vec precision = seen;
        if (q) precision /= 1. + variance;
        ROW(b.sum, 0) += seen * constant - 0.5 * precision * miss * miss;
        ROW(b.product, 0) *= 1. + seen * variance;
        OWN(absorb)(b, i, precision * miss, precision, q);
    }
}

/* Condition on an exact response, as Kalman's filter does. */
KERNEL(observe, (Belief b, Item item), (b, item)) {
    FOR_TRAITS(b.q, OWN(observe_exactly)(b, item, n_traits))
}

/* The law of η given every response but this one. */
INLINE void OWN(leave_out)(Belief b, Item item, const int q) {
    ROWS(b.size) {
        vec centre, variance;
        OWN(project)(b, item, i, &centre, &variance, q);
        vec widening = 1. / OWN(larger)(1. - ROW(item.site, 0) * variance, ALL(1e-12));
        ROW(b.work, CENTRE) = centre, ROW(b.work, VARIANCE) = variance;
        ROW(b.work, CAVITY_CENTRE) = (centre - ROW(item.site, 1) * variance) * widening;
        ROW(b.work, CAVITY_VARIANCE) = variance *= widening;
        ROW(b.work, SHARPNESS) = 1. / OWN(root)(1. + variance);
    }
}

INLINE void OWN(keep_slopes)(double *slopes, ptrdiff_t i, OWN(Chance) c, double factor, vec sharpness) {
    sharpness *= factor, factor *= factor;
    ROW(slopes, SLOPE) = (c.lower - c.upper) * sharpness;
    ROW(slopes, WIDTH_SLOPE) = c.lower * sharpness;
    ROW(slopes, BEND) = factor * c.bend, ROW(slopes, LOWER_BEND) = factor * c.lower_bend;
    ROW(slopes, WIDTH_BEND) = factor * c.lower_bend + c.width_bend * sharpness * sharpness;
}

/* The first two derivatives of the interval's log-probability in the mean of that law. */
INLINE void OWN(tilt)(Belief b, Item item, int last, const int closed) {
    ROWS(b.size) {
        vec sharpness = ROW(b.work, SHARPNESS);
        vec centre = item.factor * item.intercept + ROW(b.work, CAVITY_CENTRE);
        OWN(Chance) c = OWN(normal_chance)(
            (item.factor * item.scale * ROW(item.lower, 0) - centre) * sharpness,
            (item.factor * item.scale * ROW(item.upper, 0) - centre) * sharpness, closed);
        ROW(b.work, FIRST) = (c.lower - c.upper) * sharpness;
        ROW(b.work, SECOND) = c.bend * sharpness * sharpness;
        if (last) {
            OWN(keep_slopes)(item.slopes, i, c, item.factor, sharpness);
            ROW(b.correction, 0) += c.exponent;
            ROW(b.work, SHARPNESS) = c.factor;
        }
    }
}

/* Replace the response's site by the one that gives η the mean and variance that the interval does. */
INLINE void OWN(replace_site)(Belief b, Item item, int last, const int q) {
    ROWS(b.size) {
        vec m = ROW(b.work, CAVITY_CENTRE), v = ROW(b.work, CAVITY_VARIANCE);
        vec first = ROW(b.work, FIRST), second = ROW(b.work, SECOND), kept = 1. - second * v;
        vec gain = 1. / kept, t = second * gain, n = (first + m * second) * gain;
        if (last) { /* what the interval's probability has over the site's integral */
            vec factor = ROW(b.work, SHARPNESS);
            ROW(b.correction, 0) += 0.5 * (OWN(logarithm)(factor * factor * gain)
                                           - (n * n * v + m * (2. * n - t * m)) * kept);
        }
        if (!q) continue;
        vec more_t = t - ROW(item.site, 0), more_n = n - ROW(item.site, 1);
        m = ROW(b.work, CENTRE), v = ROW(b.work, VARIANCE);
        vec growth = 1. + more_t * v, share = 1. / growth;
        ROW(item.site, 0) = t, ROW(item.site, 1) = n;
        ROW(b.sum, 0) += 0.5 * (more_n * more_n * v + m * (2. * more_n - more_t * m)) * share;
        ROW(b.product, 0) *= growth;
        OWN(absorb)(b, i, (more_n - more_t * m) * share, more_t * share, q);
        for (int a = 0; a < q * last; a++)
            ROW(item.slopes, SLOPE_ROWS + a) = item.factor * (
                first * ROW(b.mean, a) - t * share * ROW(b.work, WORK_ROWS + a));
    }
}

/* One step of expectation propagation (Minka, 2001). The `last` also finds the slopes. */
KERNEL(propagate, (Belief b, Item item, int last), (b, item, last)) {
    FOR_TRAITS(b.q, OWN(leave_out)(b, item, n_traits))
    if (item.closed) OWN(tilt)(b, item, last, 1);
    else OWN(tilt)(b, item, last, 0);
    FOR_TRAITS(b.q, OWN(replace_site)(b, item, last, n_traits))
}

/* Move the product into the sum. */
KERNEL(flush, (Belief b), (b)) {
    ROWS(b.size) {
        ROW(b.sum, 0) -= 0.5 * OWN(logarithm)(ROW(b.product, 0));
        ROW(b.product, 0) = ALL(1.);
    }
}

/* The lower Cholesky factor of each row's matrix. */
KERNEL(factorise, (double *root, Belief b), (root, b)) {
    for (int a = 0; a < b.q; a++) for (int c = 0; c <= a; c++) ROWS(b.size) {
        vec left = ROW(b.spread, LOWER(a, c));
        for (int e = 0; e < c; e++) left -= ROW(root, LOWER(a, e)) * ROW(root, LOWER(c, e));
        if (c < a) ROW(root, LOWER(a, c)) = left / ROW(root, LOWER(c, c));
        else ROW(root, LOWER(a, a)) = OWN(root)(OWN(larger)(left, ALL(1e-30)));
    }
}

/* At traits z that are known: ratio += the log of the interval's probability over its site. */
KERNEL(weigh_node, (double *ratio, double *slopes, const double *z, Item item, int q, int size),
       (ratio, slopes, z, item, q, size)) {
    ROWS(size) {
        vec eta = ALL(0.);
        for (int a = 0; a < q; a++) eta += item.loadings[a] * ROW(z, a);
        vec lower = item.scale * ROW(item.lower, 0) - item.intercept - eta;
        vec upper = item.scale * ROW(item.upper, 0) - item.intercept - eta;
        OWN(Chance) c = item.logistic ? OWN(logistic_chance)(lower, upper)
                      : item.closed ? OWN(normal_chance)(lower, upper, 1)
                                    : OWN(normal_chance)(lower, upper, 0);
        OWN(keep_slopes)(slopes, i, c, 1, ALL(1.));
        eta *= item.factor;
        ROW(ratio, 0) += c.exponent + OWN(logarithm)(c.factor)
                         + eta * (0.5 * ROW(item.site, 0) * eta - ROW(item.site, 1));
    }
}

/* x = weight exp(x), with x kept within 500 of 0. */
KERNEL(node_ratio, (double *x, double weight, int size), (x, weight, size)) {
    ROWS(size) {
        vec kept = -OWN(larger)(-OWN(larger)(ROW(x, 0), ALL(-500.)), ALL(-500.));
        ROW(x, 0) = weight * OWN(exponential)(kept);
    }
}

/* Each of n rows of `out` grows by x times that row of y. */
KERNEL(add_products, (double *out, const double *x, const double *y, int n, int size),
       (out, x, y, n, size)) {
    for (int a = 0; a < n; a++) ROWS(size) ROW(out, a) += ROW(x, 0) * ROW(y, a);
}

/* Each of n rows of `out` is divided by x. */
KERNEL(divide_rows, (double *out, const double *x, int n, int size), (out, x, n, size)) {
    ROWS(size) {
        vec share = 1. / ROW(x, 0);
        for (int a = 0; a < n; a++) ROW(out, a) *= share;
    }
}

/* The slopes of an exact response, from a belief whose `spread` holds the second moments. */
KERNEL(exact_slopes, (Belief b, Item item), (b, item)) {
    ROWS(b.size) {
        ivec missing = ROW(item.lower, 0) <= 0.;
        vec centre, unused, seen = UNLESS(missing, ALL(1.));
        vec value = item.scale * ROW(item.upper, 0) - item.intercept;
        vec stretch = seen / (item.scale * ROW(item.lower, 0) + (1. - seen));
        OWN(project)(b, item, i, &centre, &unused, b.q);
        ROW(item.slopes, SLOPE) = seen * (value - centre), ROW(item.slopes, WIDTH_SLOPE) = stretch;
        ROW(item.slopes, BEND) = seen, ROW(item.slopes, LOWER_BEND) = ALL(0.);
        ROW(item.slopes, WIDTH_BEND) = stretch * stretch;
        for (int a = 0; a < b.q; a++)
            ROW(item.slopes, SLOPE_ROWS + a) = seen * (
                value * ROW(b.mean, a) - ROW(b.work, WORK_ROWS + a));
    }
}

/* Over whole strips, x'y + u'v; u may be NULL. */
INLINE double OWN(dots)(const double *x, const double *y, const double *u, const double *v, int size) {
    vec sums[4] = {0};
    for (ptrdiff_t i = 0; i < size; i += 4 * LANES) EACH(c, 4) {
        sums[c] += AT(x + i + LANES * c) * AT(y + i + LANES * c);
        if (u) sums[c] += AT(u + i + LANES * c) * AT(v + i + LANES * c);
    }
    return OWN(total)((sums[0] + sums[1]) + (sums[2] + sums[3]));
}

/* Add a response's weighted gradient, and then the lower triangle of its information were the traits
 * seen. Its p coordinates are the n increments, the intercept and the loadings. `bases` has a row
 * for each increment's part in the upper end, and then one for its part in the width. */
KERNEL(add_derivatives,
       (double *sums, const double *w, const double *ones, const double *slopes,
        const double *bases, int n, Belief b),
       (sums, w, ones, slopes, bases, n, b)) {
    const int q = b.q, size = b.size;
    double *information = sums + n + 1 + q, *along = b.work, *across = along + CHUNK;
    double *gradient = across + CHUNK;
    const double *widths = bases + n * CHUNK;
    for (int a = 0; a < n; a++) {
        ROWS(size) {
            vec end = ROW(w, 0) * ROW(bases, a), width = ROW(w, 0) * ROW(widths, a);
            ROW(along, 0) = ROW(slopes, BEND) * end - ROW(slopes, LOWER_BEND) * width;
            ROW(across, 0) = ROW(slopes, WIDTH_BEND) * width - ROW(slopes, LOWER_BEND) * end;
            ROW(gradient, 0) = ROW(slopes, WIDTH_SLOPE) * width - ROW(slopes, SLOPE) * end;
        }
        sums[a] += OWN(dots)(gradient, ones, NULL, NULL, size);
        for (int c = 0; c <= a; c++)
            information[LOWER(a, c)] += OWN(dots)(
                along, bases + c * CHUNK, across, widths + c * CHUNK, size);
        for (int c = -1; c < q; c++)
            information[LOWER(n + 1 + c, a)] -= OWN(dots)(
                along, c < 0 ? ones : b.mean + c * CHUNK, NULL, NULL, size);
    }
    ROWS(size) ROW(along, 0) = ROW(w, 0) * ROW(slopes, BEND);
    sums[n] += OWN(dots)(w, slopes + SLOPE * CHUNK, NULL, NULL, size);
    information[LOWER(n, n)] += OWN(dots)(along, ones, NULL, NULL, size);
    for (int a = 0; a < q; a++) {
        double *row = information + LOWER(n + 1 + a, n);
        sums[n + 1 + a] += OWN(dots)(w, slopes + (SLOPE_ROWS + a) * CHUNK, NULL, NULL, size);
        row[0] += OWN(dots)(along, b.mean + a * CHUNK, NULL, NULL, size);
        for (int c = 0; c <= a; c++)
            row[1 + c] += OWN(dots)(along, b.spread + LOWER(a, c) * CHUNK, NULL, NULL, size);
    }
}

#endif
