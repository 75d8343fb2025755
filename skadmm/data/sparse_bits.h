/* The kernel of sparse_bits.pyx. It needs AVX2; other processors keep to pairs of entries. */

#include <stdint.h>

#include "products.h"

#ifdef SKADMM_CLONES
/* out[k] += the sum of weights[i] times the bits that left[i] and lines[k * stride + i] share.
 * The length is a multiple of 8, and the lines can be read up to a multiple of 4. */
#define DEFINE_COUNTS(name, features, VECTOR, WIDTH, COUNTS, FOLD)                                 \
    static inline __attribute__((target(features))) void name(                                     \
        Py_ssize_t length, const double *weights, const uint64_t *left, const uint64_t *lines,     \
        Py_ssize_t stride, Py_ssize_t count, double *out)                                          \
    {                                                                                              \
        typedef long long words __attribute__((vector_size(8 * WIDTH), aligned(8), may_alias));    \
        for (Py_ssize_t k = 0; k < count; k += 4, lines += 4 * stride) {                           \
            VECTOR sums[4] = {0};                                                                  \
            for (Py_ssize_t i = 0; i < length; i += WIDTH)                                         \
                EACH(c, 4) sums[c] += *(VECTOR *) (weights + i)                                    \
                    * COUNTS(*(words *) (left + i) & *(words *) (lines + c * stride + i));         \
            EACH(c, 4) if (k + c < count) out[k + c] += SUM(FOLD(sums[c]));                        \
        }                                                                                          \
    }

/* Each half of a byte looks up its count. A small integer in the digits of 2**52 is a double. */
static inline __attribute__((target("avx2"))) __m256d narrow_counts(__m256i bits)
{
    const __m256i table = _mm256_broadcastsi128_si256(
        _mm_setr_epi8(0, 1, 1, 2, 1, 2, 2, 3, 1, 2, 2, 3, 2, 3, 3, 4));
    const __m256i half = _mm256_set1_epi8(15);
    const __m256d huge = _mm256_set1_pd(0x1p52);
    __m256i counts = _mm256_add_epi8(
        _mm256_shuffle_epi8(table, bits & half),
        _mm256_shuffle_epi8(table, _mm256_srli_epi16(bits, 4) & half));
    counts = _mm256_sad_epu8(counts, _mm256_setzero_si256());
    return _mm256_or_pd(_mm256_castsi256_pd(counts), huge) - huge;
}

#define BROAD_COUNTS(bits) _mm512_cvtepi64_pd(_mm512_popcnt_epi64(bits))
#define BROAD_FOLD(sums) (_mm512_castpd512_pd256(sums) + _mm512_extractf64x4_pd(sums, 1))
DEFINE_COUNTS(add_counts_narrow, "avx2,fma", pack, 4, narrow_counts, )
DEFINE_COUNTS(
    add_counts_broad, "avx512f,avx512dq,avx512vpopcntdq,fma", broad_pack, 8, BROAD_COUNTS, BROAD_FOLD)

#define counts_broadly() \
    (__builtin_cpu_supports("avx512vpopcntdq") && __builtin_cpu_supports("avx512dq"))
#define can_count() (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
#define add_counts (counts_broadly() ? add_counts_broad : add_counts_narrow)
#else
#define counts_broadly() 0
#define can_count() 0
#define add_counts(length, weights, left, lines, stride, count, out)
#endif
