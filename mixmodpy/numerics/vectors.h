/* The vector types of one instruction set, and the arithmetic that many kernels use. */

typedef VECTOR(double, LANES) vec;
typedef VECTOR(int64_t, LANES) ivec;
typedef VECTOR(uint64_t, LANES) uvec;

#if LANES == 1
/* Nothing passes between lanes. */
INLINE double OWN(total)(vec v) { return v; }
INLINE void OWN(transpose)(vec v[1]) { (void)v; }
INLINE void OWN(transpose_packs)(pack v[1]) { (void)v; }
INLINE void OWN(add_totals)(double *out, const vec v[4], const int n) { EACH(c, n) out[c] += v[c]; }
#else

/* Four numbers with the same total as the lanes. */
INLINE void OWN(fold)(pack *out, vec v) {
#if LANES == 8
    *out = (pack){v[0], v[1], v[2], v[3]} + (pack){v[4], v[5], v[6], v[7]};
#elif LANES == 4
    *out = v;
#else
    *out = (pack){v[0], v[1], 0, 0};
#endif
}

INLINE double OWN(total)(vec v) {
    pack q;
    OWN(fold)(&q, v);
    return (q[0] + q[2]) + (q[1] + q[3]);
}

INLINE void OWN(transpose_packs)(pack v[4]) {
    pack a = SHUFFLE(v[0], v[1], 0, 4, 2, 6), b = SHUFFLE(v[0], v[1], 1, 5, 3, 7);
    pack c = SHUFFLE(v[2], v[3], 0, 4, 2, 6), d = SHUFFLE(v[2], v[3], 1, 5, 3, 7);
    v[0] = SHUFFLE(a, c, 0, 1, 4, 5), v[1] = SHUFFLE(b, d, 0, 1, 4, 5);
    v[2] = SHUFFLE(a, c, 2, 3, 6, 7), v[3] = SHUFFLE(b, d, 2, 3, 6, 7);
}

/* Between vectors `apart` places from each other, exchange runs of that many lanes. */
#define LIST(...) __VA_ARGS__
#define EXCHANGE(v, apart, low, high)                                              \
    EACH(i, LANES) if (!(i & apart)) {                                             \
        vec a = v[i], b = v[i + apart];                                            \
        v[i] = SHUFFLE(a, b, LIST low), v[i + apart] = SHUFFLE(a, b, LIST high);   \
    }

INLINE void OWN(transpose)(vec v[LANES]) {
#if LANES == 8
    EXCHANGE(v, 1, (0, 8, 2, 10, 4, 12, 6, 14), (1, 9, 3, 11, 5, 13, 7, 15))
    EXCHANGE(v, 2, (0, 1, 8, 9, 4, 5, 12, 13), (2, 3, 10, 11, 6, 7, 14, 15))
    EXCHANGE(v, 4, (0, 1, 2, 3, 8, 9, 10, 11), (4, 5, 6, 7, 12, 13, 14, 15))
#elif LANES == 4
    OWN(transpose_packs)(v);
#else
    EXCHANGE(v, 1, (0, 2), (1, 3))
#endif
}

/* out[c] += the total of v[c], for c < n <= 4. */
INLINE void OWN(add_totals)(double *out, const vec v[4], const int n) {
    pack q[4];
    EACH(i, 4) OWN(fold)(&q[i], v[i]);
    pack low = SHUFFLE(q[0], q[1], 0, 4, 2, 6) + SHUFFLE(q[0], q[1], 1, 5, 3, 7);
    pack high = SHUFFLE(q[2], q[3], 0, 4, 2, 6) + SHUFFLE(q[2], q[3], 1, 5, 3, 7);
    pack totals = SHUFFLE(low, high, 0, 1, 4, 5) + SHUFFLE(low, high, 2, 3, 6, 7);
    if (n == 4) PACK_AT(out) += totals;
    else EACH(c, n) out[c] += totals[c];
}
#endif

/* Lane by lane; NaN in x stays. */
INLINE vec OWN(larger)(vec x, vec y) {
#if LANES == 4 /* compilers turn this form into one instruction */
    return (vec){y[0] > x[0] ? y[0] : x[0], y[1] > x[1] ? y[1] : x[1],
                 y[2] > x[2] ? y[2] : x[2], y[3] > x[3] ? y[3] : x[3]};
#else
    return WHERE(y > x, y, x);
#endif
}

INLINE vec OWN(root)(vec x) {
    EACH(l, LANES) LANE(x, l) = sqrt(LANE(x, l));
    return x;
}

/* x = exp(x) for n <= 4 vectors of x <= 0, as 2^m 2^f. The polynomial interpolates 2^f at
 * Chebyshev's nodes on [-1/2, 1/2], within 6e-16. Below -600 the result is 0, which keeps subnormal
 * numbers, and their hundredfold cost, out of the statistics. */
INLINE void OWN(exponentials)(vec *x, const int n) {
    const double shift = 0x1.8p52, log2_e = 1.4426950408889634;
    const double terms[] = {
        1.0205905413765595e-07, 1.3215451633221434e-06, 1.5252672924850737e-05,
        0.00015403530424776529, 0.0013333558200794592, 0.009618129107618665,
        0.05550410866465167, 0.24022650695910075, 0.6931471805599462, 1.};
    vec rounded[4], f[4], p[4];
    EACH(v, n) {
        vec t = x[v] * log2_e;
        rounded[v] = t + shift, f[v] = t - (rounded[v] - shift), p[v] = ALL(7.070977866508139e-09);
    }
    /* Term by term across the vectors, so that no product waits for the one before. */
    EACH(t, 10) EACH(v, n) p[v] = terms[t] + f[v] * p[v];
    EACH(v, n) x[v] = UNLESS(x[v] < -600., FROM_BITS(BITS(p[v]) + (BITS(rounded[v]) << 52)));
}

/* log(x) for positive normal x, by the series of 2 atanh((m - 1) / (m + 1)). */
INLINE vec OWN(logarithm)(vec x) {
    const uint64_t one = 0x3ff0000000000000, root_half = 0x3fe6a09e667f3bcd;
    uvec biased = (BITS(x) + (one - root_half)) >> 52;
    vec n = FROM_BITS(biased | 0x4330000000000000) - (0x1p52 + 1023);
    vec m = FROM_BITS(BITS(x) - (biased << 52) + one);
    vec s = (m - 1.) / (m + 1.), z = s * s, z2 = z * z, z4 = z2 * z2;
    vec low = (2. / 3 + z * (2. / 5)) + z2 * (2. / 7 + z * (2. / 9));
    vec high = (2. / 11 + z * (2. / 13)) + z2 * (2. / 15 + z * (2. / 17));
    return n * 0.6931471805599453 + (2. * s + s * z * (low + z4 * (high + z4 * (2. / 19))));
}

/* x = log(x) for positive normal x. It may overwrite a few numbers after the last. */
KERNEL(take_logs, (double *x, ptrdiff_t size), (x, size)) {
    for (ptrdiff_t i = 0; i < size; i += LANES) AT(x + i) = OWN(logarithm)(AT(x + i));
}

/* y += a over a chunk. */
KERNEL(add_constant, (double *y, double a, int size), (y, a, size)) {
    for (ptrdiff_t i = 0; i < size; i += STRIP) EACH(v, STRIP / LANES) AT(y + i + LANES * v) += a;
}

/* y += a x over a chunk. */
KERNEL(add_scaled, (double *y, double a, const double *x, int size), (y, a, x, size)) {
    for (ptrdiff_t i = 0; i < whole_strips(size); i += LANES) AT(y + i) += a * AT(x + i);
}

/* total += x'y over a chunk. */
KERNEL(add_dot, (double *total, const double *x, const double *y, int size), (total, x, y, size)) {
    vec sums[4] = {0};
    for (ptrdiff_t i = 0; i < size; i += 4 * LANES)
        EACH(v, 4) sums[v] += AT(x + i + LANES * v) * AT(y + i + LANES * v);
    *total += OWN(total)((sums[0] + sums[1]) + (sums[2] + sums[3]));
}

/* total += the sum of x over a chunk. */
KERNEL(add_sum, (double *total, const double *x, int size), (total, x, size)) {
    vec sums[4] = {0};
    for (ptrdiff_t i = 0; i < size; i += 4 * LANES) EACH(v, 4) sums[v] += AT(x + i + LANES * v);
    *total += OWN(total)((sums[0] + sums[1]) + (sums[2] + sums[3]));
}
