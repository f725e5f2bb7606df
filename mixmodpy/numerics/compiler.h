/* What ISO C has no word for, in the words of each compiler. */
#ifndef MIXMODPY_COMPILER_H
#define MIXMODPY_COMPILER_H

#include <stddef.h>

/* Whether the extensions of GCC and Clang are in use. MIXMODPY_ISO_C does without them. */
#if (defined(__GNUC__) || defined(__clang__)) && !defined(MIXMODPY_ISO_C)
#define GNU_C 1
#else
#define GNU_C 0
#endif

#if GNU_C
#define UNROLL(n) PRAGMA(GCC unroll n)
#define PRAGMA(words) _Pragma(#words)
#define ALWAYS_INLINE inline __attribute__((always_inline))
/* Ask memory early for what is needed soon, or for what is needed after that. */
#define fetch_soon(address) __builtin_prefetch(address)
#define fetch_later(address) __builtin_prefetch(address, 0, 2)
#define lowest_bit(bits) __builtin_ctz(bits)
#else
#define UNROLL(n)
#define ALWAYS_INLINE inline
#define fetch_soon(address) ((void)(address))
#define fetch_later(address) ((void)(address))
/* The position of the lowest bit that is set. There must be one. */
static inline int lowest_bit(unsigned int bits) {
    int position = 0;
    while (!(bits >> position & 1)) position++;
    return position;
}
#endif

/* take_next(counter) is (*counter)++, for a counter that threads share. */
#if GNU_C
#define take_next(counter) __atomic_fetch_add(counter, 1, __ATOMIC_RELAXED)
#elif defined(_MSC_VER) && defined(_WIN64) /* C11's atomics are optional, and MSVC opts out */
#include <intrin.h>
#define take_next(counter) _InterlockedExchangeAdd64(counter, 1)
#else
#include <stdatomic.h>
#define take_next(counter) atomic_fetch_add((_Atomic ptrdiff_t *)(counter), 1)
#endif

#endif
