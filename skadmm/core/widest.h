/* The return type of a function that also gets an AVX2 copy, chosen at load time. */

#ifndef SKADMM_WIDEST_H
#define SKADMM_WIDEST_H

#include <Python.h>

#if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__) && !defined(__clang__)
#define widest_void __attribute__((target_clones("avx2", "default"))) void
#define AS_A_LOOP _Pragma("GCC unroll 1") /* GCC does not vectorise it once unrolled */
#else
#define widest_void void
#define AS_A_LOOP
#endif

#endif
