/* Kernels that are written once, and compiled for each instruction set. The widest that the
 * processor has is chosen at run time.
 *
 * A header of kernels names itself in KERNELS and includes targets.h, which reads it again for
 * each set. There `vec` has LANES numbers, and OWN gives a helper function a name for each set.
 * A `pack` has PACK numbers, the same in every set. It runs across classes, which are few.
 *
 * These are the vector types of GCC and Clang. For any other compiler each is one plain number,
 * and the kernels are ISO C. So a kernel reaches lanes and masks only through the macros below.
 */
#ifndef MIXMODPY_SIMD_H
#define MIXMODPY_SIMD_H

#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#include "mixmodpy/numerics/compiler.h"
#include "mixmodpy/numerics/processor.h"

#define CHUNK 128 /* rows whose E and M work is fused; the stride of every chunk buffer */
#define STRIP 32  /* kernels work on whole strips, so arrays are padded by one */

#if GNU_C
#define PACK 4
#define VECTOR(type, n) type __attribute__((vector_size(sizeof(type) * (n)), \
                                            aligned(sizeof(type)), may_alias))
#define LANE(x, i) (x)[i]
#define BITS(x) ((uvec)(x))
#define FROM_BITS(bits) ((vec)(bits))
/* A comparison gives a mask, with every bit set in the lanes where it holds. */
#define NOT(mask) (~(mask))
#define MASKED(mask, x) ((__typeof__(mask))(x) & (mask))
#define UNLESS(mask, x) ((__typeof__(x))MASKED(~(mask), x))
#define WHERE(mask, a, b) ((__typeof__(a))(MASKED(mask, a) | MASKED(~(mask), b)))
/* The listed lanes of a and b, those of b being numbered after those of a. */
#if defined(__clang__) || __GNUC__ >= 12
#define SHUFFLE(a, b, ...) __builtin_shufflevector(a, b, __VA_ARGS__)
#else
#define SHUFFLE(a, b, ...) __builtin_shuffle(a, b, (VECTOR(int64_t, sizeof(a) / 8)){__VA_ARGS__})
#endif

#else
#define PACK 1
#define VECTOR(type, n) type
#define LANE(x, i) (x)
typedef union {
    double number;
    uint64_t bits;
} Word;
#define BITS(x) ((Word){.number = (x)}.bits)
#define FROM_BITS(x) ((Word){.bits = (x)}.number)
#define NOT(mask) (!(mask))
#define UNLESS(mask, x) ((mask) ? 0 : (x))
#define WHERE(mask, a, b) ((mask) ? (a) : (b))
/* Of a shuffle of packs, only the first lane is left. It comes from a or from b. */
#define SHUFFLE(a, b, first, ...) ((first) < 4 ? (a) : (b))
#endif

typedef VECTOR(double, PACK) pack;
#define vec OWN(vec)
#define ivec OWN(ivec)
#define uvec OWN(uvec)

#define AT(pointer) (*(vec *)(pointer))
#define PACK_AT(pointer) (*(pack *)(pointer))
#define ALL(x) ((x) - (vec){0})
#define PACK_OF(x) ((x) - (pack){0})
#define EACH(v, n) UNROLL(32) for (int v = 0; v < (n); v++)
#define INLINE TARGET static ALWAYS_INLINE

#if WIDE_SETS
#define CHOSEN(name) \
    (instructions() == AVX512 ? name##_avx512 : instructions() == AVX2 ? name##_avx2 : name##_plain)
#else
#define CHOSEN(name) name##_plain
#endif

static inline int whole_strips(int size) { return (size + STRIP - 1) / STRIP * STRIP; }

#define KERNELS "mixmodpy/numerics/vectors.h"
#include "mixmodpy/numerics/targets.h"

#endif
