/* The kernels of rough.pyx. They need AVX2; other processors keep to doubles. */

#include <math.h>
#include <stdint.h>

#include "widest.h"

#define ROUGH_CHUNK 1024
#define ROUGH_STRIDE (ROUGH_CHUNK + 32) /* no power of two */
#define ROUGH_STEP 32 /* integers in the widest register */
#define ROUGH_GROUP 16 /* values that are rounded together */
#define ROUGH_NORM 32700.0 /* with its rounding, under 2**15 */

#ifdef SKADMM_CLONES
#include <immintrin.h>

#define can_round() (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
#define WITH_AVX2 static inline __attribute__((target("avx2,fma")))

/* out = values * roots / unit, for the unit that it returns. Zeros fill the last step, and each
 * group is shuffled, which no dot product notices. The `next` values are fetched meanwhile. */
WITH_AVX2 double round_line(
    Py_ssize_t length, const double *values, const double *roots, const double *next, int16_t *out)
{
    double line[ROUGH_CHUNK] __attribute__((aligned(32))), square = 1e-300;
    __m256d sums[4] = {0}, part[4];
    Py_ssize_t i = 0;
    for (; i + ROUGH_GROUP <= length; i += ROUGH_GROUP)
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
    for (length = i, i = 0; i < length; i += ROUGH_GROUP) {
        EACH(k, 2) __builtin_prefetch(next + i + 8 * k);
        /* This sum leaves the nearest integer in a double's low bits. */
        EACH(k, 4) part[k] = _mm256_load_pd(line + i + 4 * k) * factor + 0x1.8p52;
        _mm256_storeu_si256((__m256i *) (out + i), _mm256_packs_epi32(
            (__m256i) _mm256_shuffle_ps((__m256) part[0], (__m256) part[1], 0x88),
            (__m256i) _mm256_shuffle_ps((__m256) part[2], (__m256) part[3], 0x88)));
    }
    return unit;
}

/* out[c] += (the total of sums[c]) * unit * units[c], for 4 lines */
WITH_AVX2 void add_totals(const __m256i *sums, double unit, const double *units, double *out)
{
    __m256i both = _mm256_hadd_epi32(
        _mm256_hadd_epi32(sums[0], sums[1]), _mm256_hadd_epi32(sums[2], sums[3]));
    __m256d totals = _mm256_cvtepi32_pd(
        _mm_add_epi32(_mm256_castsi256_si128(both), _mm256_extracti128_si256(both, 1)));
    _mm256_storeu_pd(out, _mm256_loadu_pd(out) + totals * (unit * _mm256_loadu_pd(units)));
}

/* out[r][c] += (left[r] . right[c]) * left_units[r] * right_units[c], for 4 by 4 lines. The
 * registers hold the sums of `height` left lines at a time. */
#define DEFINE_ROUGH_TILE(name, features, vector, height, LOAD, ADD_PRODUCTS, FOLD)                \
    static inline __attribute__((target(features))) void name(                                     \
        Py_ssize_t length, const int16_t *left, const double *left_units, const int16_t *right,    \
        const double *right_units, double *const *out)                                             \
    {                                                                                              \
        for (int top = 0; top < 4; top += height, left += height * ROUGH_STRIDE) {                 \
            vector sums[height][4] = {0};                                                          \
            for (Py_ssize_t i = 0; i < length; i += sizeof(vector) / sizeof(int16_t))              \
                EACH(c, 4) {                                                                       \
                    __auto_type line = LOAD((const void *) (right + c * ROUGH_STRIDE + i));        \
                    __asm__("" : "+v"(line)); /* or GCC loads it for each use */                   \
                    EACH(r, height) ADD_PRODUCTS(                                                  \
                        sums[r][c], line, LOAD((const void *) (left + r * ROUGH_STRIDE + i)));     \
                }                                                                                  \
            EACH(r, height) {                                                                      \
                __m256i folded[4];                                                                 \
                EACH(c, 4) folded[c] = FOLD(sums[r][c]);                                           \
                add_totals(folded, left_units[top + r], right_units, out[top + r]);                \
            }                                                                                      \
        }                                                                                          \
    }

#define ADD_NARROW(sum, a, b) sum += (__v8si) _mm256_madd_epi16(a, b)
#define ADD_BROAD(sum, a, b) sum = (__v16si) _mm512_dpwssd_epi32((__m512i) sum, a, b)
#define HALVES(sum) _mm256_add_epi32( \
    _mm512_castsi512_si256((__m512i) sum), _mm512_extracti64x4_epi64((__m512i) sum, 1))
DEFINE_ROUGH_TILE(
    add_rough_tile_narrow, "avx2,fma", __v8si, 2, _mm256_loadu_si256, ADD_NARROW, (__m256i))
DEFINE_ROUGH_TILE(
    add_rough_tile_broad, "avx512vl,avx512vnni,fma", __v16si, 4, _mm512_loadu_si512, ADD_BROAD,
    HALVES)
#define add_rough_tile \
    (__builtin_cpu_supports("avx512vnni") ? add_rough_tile_broad : add_rough_tile_narrow)
#else
#define can_round() 0
#define round_line(length, values, roots, next, out) 0
#define add_rough_tile(length, left, left_units, right, right_units, out)
#endif
