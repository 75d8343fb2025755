/* The two kernels of rough.pyx. They need AVX2; other processors keep to doubles. */

#include <math.h>
#include <stdint.h>

#include "widest.h"

#define ROUGH_CHUNK 1024
#define ROUGH_STRIDE (ROUGH_CHUNK + 32) /* no power of two */
#define ROUGH_STEP 16
#define ROUGH_NORM 32700.0 /* with its rounding, under 2**15 */

#ifdef SKADMM_CLONES
#include <immintrin.h>

#define can_round() (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
#define WITH_AVX2 static inline __attribute__((target("avx2,fma")))

/* out = values * roots / unit, for the unit that it returns. Zeros fill the last step, and each
 * step is shuffled, which no dot product notices. The `next` values are fetched meanwhile. */
WITH_AVX2 double round_line(
    Py_ssize_t length, const double *values, const double *roots, const double *next, int16_t *out)
{
    double line[ROUGH_CHUNK] __attribute__((aligned(32))), square = 1e-300;
    __m256d sums[4] = {0}, part[4];
    Py_ssize_t i = 0;
    for (; i + ROUGH_STEP <= length; i += ROUGH_STEP)
        EACH(k, 4) {
            part[k] = _mm256_loadu_pd(values + i + 4 * k) * _mm256_loadu_pd(roots + i + 4 * k);
            sums[k] += part[k] * part[k];
            _mm256_store_pd(line + i + 4 * k, part[k]);
        }
    for (; i % ROUGH_STEP || i < length; i++) {
        line[i] = i < length ? values[i] * roots[i] : 0;
        square += line[i] * line[i];
    }
    EACH(k, 4) square += ((sums[0] + sums[1]) + (sums[2] + sums[3]))[k];
    double unit = sqrt(square) / ROUGH_NORM, factor = 1 / unit;
    for (i = 0; i < length; i += ROUGH_STEP) {
        EACH(k, 2) __builtin_prefetch(next + i + 8 * k);
        /* This sum leaves the nearest integer in a double's low bits. */
        EACH(k, 4) part[k] = _mm256_load_pd(line + i + 4 * k) * factor + 0x1.8p52;
        _mm256_storeu_si256((__m256i *) (out + i), _mm256_packs_epi32(
            (__m256i) _mm256_shuffle_ps((__m256) part[0], (__m256) part[1], 0x88),
            (__m256i) _mm256_shuffle_ps((__m256) part[2], (__m256) part[3], 0x88)));
    }
    return unit;
}

/* out[r][c] += (left[r] . right[c]) * left_units[r] * right_units[c], for 2 by 4 lines */
WITH_AVX2 void add_rough_tile(
    Py_ssize_t length, const int16_t *left, const double *left_units, const int16_t *right,
    const double *right_units, double *const *out)
{
    __v8si sums[2][4] = {0};
    for (Py_ssize_t i = 0; i < length; i += ROUGH_STEP)
        EACH(c, 4) {
            __m256i line = _mm256_loadu_si256((const __m256i *) (right + c * ROUGH_STRIDE + i));
            __asm__("" : "+x"(line)); /* or GCC loads it for each use, and loads are the limit */
            EACH(r, 2) sums[r][c] += (__v8si) _mm256_madd_epi16(
                line, _mm256_loadu_si256((const __m256i *) (left + r * ROUGH_STRIDE + i)));
        }
    EACH(r, 2) {
        __m256i both = _mm256_hadd_epi32(
            _mm256_hadd_epi32((__m256i) sums[r][0], (__m256i) sums[r][1]),
            _mm256_hadd_epi32((__m256i) sums[r][2], (__m256i) sums[r][3]));
        __m256d totals = _mm256_cvtepi32_pd(
            _mm_add_epi32(_mm256_castsi256_si128(both), _mm256_extracti128_si256(both, 1)));
        totals *= left_units[r] * _mm256_loadu_pd(right_units);
        _mm256_storeu_pd(out[r], _mm256_loadu_pd(out[r]) + totals);
    }
}
#else
#define can_round() 0
#define round_line(length, values, roots, next, out) 0
#define add_rough_tile(length, left, left_units, right, right_units, out)
#endif
