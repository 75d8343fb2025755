/* Return types for functions that also get a copy with AVX2, or with FMA, chosen at load time. */

#ifndef SKADMM_WIDEST_H
#define SKADMM_WIDEST_H

#include <Python.h>

#if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__) && !defined(__clang__)
#define widest_void __attribute__((target_clones("avx2", "default"))) void
#define fused_void __attribute__((target_clones("fma", "default"))) void
#define has_fused() __builtin_cpu_supports("fma")
#define AS_A_LOOP _Pragma("GCC unroll 1") /* GCC does not vectorise it once unrolled */
#else
#define widest_void void
#define fused_void void
#define has_fused() 0
#define AS_A_LOOP
#endif

#endif
