/* Which instruction set the kernels run on. */
#ifndef MIXMODPY_PROCESSOR_H
#define MIXMODPY_PROCESSOR_H

#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include "mixmodpy/numerics/compiler.h"

enum { SCALAR, BASELINE, AVX2, AVX512 };

/* On Windows, GCC does not align the stack for AVX, so there only Clang builds the wide sets. */
#if GNU_C && defined(__x86_64__) && (defined(__clang__) || !defined(_WIN32))
#define WIDE_SETS 1

typedef struct {
    uint32_t a, b, c, d;
} Registers;

/* The compilers' own test of the processor needs a library that clang-cl does not link. */
static inline Registers ask_processor(uint32_t leaf) {
    Registers r;
    __asm__ volatile("cpuid" : "=a"(r.a), "=b"(r.b), "=c"(r.c), "=d"(r.d) : "a"(leaf), "c"(0));
    return r;
}

static inline int has_all(uint32_t bits, uint32_t wanted) { return (bits & wanted) == wanted; }

/* The widest set that the processor has, and whose registers the operating system saves. */
static inline int widest_set(void) {
    const uint32_t fma = 1u << 12, xgetbv = 1u << 27, avx = 1u << 28;
    const uint32_t avx2 = 1u << 5, avx512f = 1u << 16, avx512dq = 1u << 17, avx512vl = 1u << 31;
    const uint32_t avx_registers = 0x06, avx512_registers = 0xe6;
    if (ask_processor(0).a < 7 || !has_all(ask_processor(1).c, fma | xgetbv | avx)) return BASELINE;
    uint32_t sets = ask_processor(7).b, saved;
    __asm__ volatile("xgetbv" : "=a"(saved) : "c"(0) : "edx");
    if (!has_all(sets, avx2) || !has_all(saved, avx_registers)) return BASELINE;
    return has_all(sets, avx512f | avx512dq | avx512vl) && has_all(saved, avx512_registers)
               ? AVX512
               : AVX2;
}

__attribute__((noinline, cold, unused)) static int widest_allowed_set(void) {
    const char *limit = getenv("MIXMODPY_SIMD");
    int widest = widest_set();
    if (limit && strcmp(limit, "baseline") == 0) return BASELINE;
    return limit && strcmp(limit, "avx2") == 0 && widest > AVX2 ? AVX2 : widest;
}

static inline int instructions(void) {
    static int known = -1;
    if (known < 0) known = widest_allowed_set();
    return known;
}
#else
#define WIDE_SETS 0
static inline int instructions(void) { return GNU_C ? BASELINE : SCALAR; }
#endif

#endif
