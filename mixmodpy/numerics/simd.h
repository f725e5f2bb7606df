/* Kernels that are written once, with the vector types of GCC and Clang, and compiled for each
 * instruction set. The widest that the processor has is chosen at run time.
 *
 * A header of kernels names itself in KERNELS and includes targets.h, which reads it again for
 * each set. There `vec` has LANES numbers, and OWN gives a helper function a name for each set.
 */
#ifndef MIXMODPY_SIMD_H
#define MIXMODPY_SIMD_H

#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#define CHUNK 128 /* rows whose E and M work is fused; the stride of every chunk buffer */
#define STRIP 32  /* kernels work on whole strips, so arrays are padded by one */

#define VECTOR(type, n) type __attribute__((vector_size(8 * (n)), aligned(8), may_alias))
typedef VECTOR(double, 4) quad; /* four numbers in every instruction set */

#define vec OWN(vec)
#define ivec OWN(ivec)
#define uvec OWN(uvec)

#define AT(pointer) (*(vec *)(pointer))
#define QUAD(pointer) (*(quad *)(pointer))
#define ALL(x) ((x) - (vec){0})
#define FOUR(x) ((x) - (quad){0})
#define BITS(x, mask) ((__typeof__(mask))(x))
#define WHERE(mask, a, b) ((__typeof__(a))((BITS(a, mask) & (mask)) | (BITS(b, mask) & ~(mask))))
#define EACH(v, n) _Pragma("GCC unroll 32") for (int v = 0; v < (n); v++)
#define INLINE TARGET static inline __attribute__((always_inline))

#if defined(__clang__) || __GNUC__ >= 12
#define SHUFFLE(a, b, ...) __builtin_shufflevector(a, b, __VA_ARGS__)
#else
#define SHUFFLE(a, b, ...) __builtin_shuffle(a, b, (VECTOR(int64_t, sizeof(a) / 8)){__VA_ARGS__})
#endif

enum { BASELINE, AVX2, AVX512 };

#if defined(__x86_64__)
/* The widest set that the processor has and that MIXMODPY_SIMD allows. */
static inline int instructions(void) {
    static int known = -1;
    if (known < 0) {
        const char *limit = getenv("MIXMODPY_SIMD");
        int avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") &&
                   !(limit && strcmp(limit, "baseline") == 0);
        int avx512 = __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512vl") &&
                     !(limit && strcmp(limit, "avx2") == 0);
        known = !avx2 ? BASELINE : avx512 ? AVX512 : AVX2;
    }
    return known;
}
#define CHOSEN(name) \
    (instructions() == AVX512 ? name##_avx512 : instructions() == AVX2 ? name##_avx2 : name##_plain)
#else
static inline int instructions(void) { return BASELINE; }
#define CHOSEN(name) name##_plain
#endif

static inline int whole_strips(int size) { return (size + STRIP - 1) / STRIP * STRIP; }

#define KERNELS "mixmodpy/numerics/vectors.h"
#include "mixmodpy/numerics/targets.h"

#endif
