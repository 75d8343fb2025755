/* Dense products, each on one thread.
 *
 * BLAS would repack the operands and wake its threads, which costs more than a modest product, and
 * stalls whenever folds or NumPy's own pool keep the other cores busy.
 */

#ifndef SKADMM_PRODUCTS_H
#define SKADMM_PRODUCTS_H

#include "widest.h"

#ifdef SKADMM_GNU_C
typedef double pack __attribute__((vector_size(32), aligned(8), may_alias));
#define PACK 4
#define SUM(lanes) (((lanes)[0] + (lanes)[2]) + ((lanes)[1] + (lanes)[3]))
#else
typedef double pack;
#define PACK 1
#define SUM(lanes) (lanes)
#endif
#define AT(pointer) (*(pack *) (pointer))

#define TILE_HEIGHT 3
#define TILE_WIDTH 4
#define DEPTH 32 /* terms of an outer product that are summed in registers */
#define AHEAD 48 /* the processor cannot follow that many lines by itself */
#define STREAMS 8 /* lines that memory serves well together */
#define CACHED 700000 /* values for one thread, past which they come from memory */

/* out += the sum of factors[k] * (base + offsets[k]) */
static inline broad_void add_lines(
    const double *base, const Py_ssize_t *offsets, const double *factors, Py_ssize_t count,
    Py_ssize_t length, double *__restrict out)
{
    for (Py_ssize_t k = 0; k < count; k += 4) {
        const double *lines[4];
        double f[4];
        EACH(c, 4) {
            lines[c] = base + offsets[k + c < count ? k + c : k];
            f[c] = k + c < count ? factors[k + c] : 0;
        }
        for (Py_ssize_t i = 0; i < length; i++)
            out[i] = out[i] + f[0] * lines[0][i] + f[1] * lines[1][i] + f[2] * lines[2][i]
                     + f[3] * lines[3][i];
    }
}

#ifdef SKADMM_GNU_C
#define ADD_SUMS(out, sign, a, b, c, d) do {                                                       \
    pack ab = (pack) {a[0], b[0], a[2], b[2]} + (pack) {a[1], b[1], a[3], b[3]};                   \
    pack cd = (pack) {c[0], d[0], c[2], d[2]} + (pack) {c[1], d[1], c[3], d[3]};                   \
    AT(out) += sign * ((pack) {ab[0], ab[1], cd[0], cd[1]} + (pack) {ab[2], ab[3], cd[2], cd[3]}); \
} while (0)
#define SOME(at, count) ((pack) {(at)[0], count > 1 ? (at)[1] : 0, count > 2 ? (at)[2] : 0, 0})
#define ADD_SOME(at, count, values) EACH(lane, 3) if (lane < count) (at)[lane] += (values)[lane]
#else
#define ADD_SUMS(out, sign, a, b, c, d) \
    out[0] += sign * a, out[1] += sign * b, out[2] += sign * c, out[3] += sign * d
#define SOME(at, count) *(at)
#define ADD_SOME(at, count, values) *(at) += values
#endif
#define NAME(name) name##_narrow
#define TARGET fused_void
#define VECTOR pack
#define WIDTH PACK
#define FOLD(sums) (sums)
#include "tiles.h"

#ifdef SKADMM_CLONES
#include <immintrin.h>
typedef double broad_pack __attribute__((vector_size(64), aligned(8), may_alias));
#define NAME(name) name##_broad
#define TARGET __attribute__((target("avx512f,fma"))) void
#define VECTOR broad_pack
#define WIDTH 8
#define FOLD(sums) (_mm512_castpd512_pd256(sums) + _mm512_extractf64x4_pd(sums, 1))
#define SOME(at, count) _mm512_maskz_loadu_pd((1 << (count)) - 1, at)
#define ADD_SOME(at, count, values) \
    _mm512_mask_storeu_pd(at, (1 << (count)) - 1, SOME(at, count) + values)
#include "tiles.h"
#define BROADEST(name) (__builtin_cpu_supports("avx512f") ? name##_broad : name##_narrow)
#else
#define BROADEST(name) name##_narrow
#endif
#define add_tile BROADEST(add_tile)
#define add_outer BROADEST(add_outer)
#define add_lines_to_each BROADEST(add_lines_to_each)
#define add_square_of_rows BROADEST(add_square_of_rows)
#define dot_lines BROADEST(dot_lines)
#define symmetric_times BROADEST(symmetric_times)
#define substitute_forward BROADEST(substitute_forward)
#define substitute_backward BROADEST(substitute_backward)

#endif
