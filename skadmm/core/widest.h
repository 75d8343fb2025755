/* Return types for functions that also get a copy with AVX2, FMA or AVX-512, chosen at load time. */

#ifndef SKADMM_WIDEST_H
#define SKADMM_WIDEST_H

#include <Python.h>

/* With SKADMM_PLAIN_C, GCC and clang compile what MSVC does, so that it can be tested anywhere. */
#if defined(__GNUC__) && !defined(SKADMM_PLAIN_C)
#define SKADMM_GNU_C
#define UNROLLED _Pragma("GCC unroll 8")
#define PREFETCH __builtin_prefetch /* any address will do, even one past an array */
#else
#define UNROLLED
#define PREFETCH(address) ((void) 0)
#endif
#define EACH(index, count) UNROLLED for (int index = 0; index < count; index++)

/* The loader makes the choice, through glibc's ifunc. Clang 14 takes the attribute, but compiles
 * Cython's functions that have it to empty ones. */
#if defined(SKADMM_GNU_C) && defined(__x86_64__) && defined(__GLIBC__)
#if __has_attribute(target_clones) && (!defined(__clang__) || __clang_major__ >= 15)
#define SKADMM_CLONES
#endif
#endif

#ifdef SKADMM_CLONES
#define widest_void __attribute__((target_clones("avx2", "default"))) void
#define fused_void __attribute__((target_clones("fma", "default"))) void
#define broad_void __attribute__((target_clones("avx512f", "fma", "default"))) void
#define has_fused() __builtin_cpu_supports("fma")
#else
#define widest_void void
#define fused_void void
#define broad_void void
#define has_fused() 0
#endif

#if defined(SKADMM_CLONES) && !defined(__clang__)
#define AS_A_LOOP _Pragma("GCC unroll 1") /* GCC does not vectorise it once unrolled */
#else
#define AS_A_LOOP
#endif

#endif
