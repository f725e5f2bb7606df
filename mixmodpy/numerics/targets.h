/* Compiles the header named by KERNELS for each instruction set. See simd.h. */

#if WIDE_SETS
#define KERNEL(name, parameters, arguments) TARGET static inline void OWN(name) parameters

#define LANES 8
#define OWN(name) name##_avx512
#define TARGET __attribute__((target("avx2,fma,avx512f,avx512dq,avx512vl")))
#include KERNELS
#undef LANES
#undef OWN
#undef TARGET

#define LANES 4
#define OWN(name) name##_avx2
#define TARGET __attribute__((target("avx2,fma")))
#include KERNELS
#undef LANES
#undef OWN
#undef TARGET
#undef KERNEL
#endif

/* The last reading also defines the function that callers see, which chooses among the copies. */
#define KERNEL(name, parameters, arguments)                          \
    static inline void OWN(name) parameters;                         \
    static inline void name parameters { CHOSEN(name) arguments; }   \
    static inline void OWN(name) parameters
#if GNU_C
#define LANES 2
#else
#define LANES 1
#endif
#define OWN(name) name##_plain
#define TARGET
#include KERNELS
#undef LANES
#undef OWN
#undef TARGET
#undef KERNEL
#undef KERNELS
