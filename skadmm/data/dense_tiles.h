/* Inner products of 3 lines with 4, all twelve held in registers.
 *
 * BLAS first repacks both operands, which takes as long as the products if there are few lines.
 * Where `has_tiles` is false, BLAS does the work.
 */

#include "widest.h"

#define TILE_HEIGHT 3
#define TILE_WIDTH 4
#define TILE_STEP 4 /* the length of the lines is a multiple of this */

#if defined(SKADMM_GNU_C) && defined(__x86_64__) && !defined(_WIN32)
#include <immintrin.h>

#define LINE(lines, index) _mm256_loadu_pd(lines + index * stride + i)

static int has_tiles(void)
{
    return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
}

__attribute__((target("avx2,fma"))) static void add_tile(
    const double *left, const double *right, Py_ssize_t stride, Py_ssize_t length, double sign,
    double *out, Py_ssize_t out_stride)
{
    __m256d sums[TILE_HEIGHT][TILE_WIDTH];
    Py_ssize_t i = 0;
    EACH(c, TILE_WIDTH) EACH(r, TILE_HEIGHT) sums[r][c] = LINE(left, r) * LINE(right, c);
    for (i = TILE_STEP; i < length; i += TILE_STEP)
        EACH(c, TILE_WIDTH) EACH(r, TILE_HEIGHT)
            sums[r][c] = _mm256_fmadd_pd(LINE(left, r), LINE(right, c), sums[r][c]);
    EACH(r, TILE_HEIGHT) {
        __m256d low = _mm256_hadd_pd(sums[r][0], sums[r][1]);
        __m256d high = _mm256_hadd_pd(sums[r][2], sums[r][3]);
        __m256d row = _mm256_permute2f128_pd(low, high, 0x21) + _mm256_blend_pd(low, high, 0xc);
        double *target = out + r * out_stride;
        _mm256_storeu_pd(target, _mm256_loadu_pd(target) + _mm256_set1_pd(sign) * row);
    }
}
#else
#define has_tiles() 0
#define add_tile(...)
#endif
