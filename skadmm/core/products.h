/* Products of modest size, on the calling thread.
 *
 * BLAS would repack the operands and wake its threads, which costs more than such a product, and
 * stalls whenever folds or NumPy's own pool keep the other cores busy.
 */

#ifndef SKADMM_PRODUCTS_H
#define SKADMM_PRODUCTS_H

#include "widest.h"

#ifdef SKADMM_GNU_C
typedef double pack __attribute__((vector_size(32), aligned(8), may_alias));
#define PACK 4
#define PREFETCH __builtin_prefetch
#define SUM(lanes) (((lanes)[0] + (lanes)[2]) + ((lanes)[1] + (lanes)[3]))
#else
typedef double pack;
#define PACK 1
#define PREFETCH(address)
#define SUM(lanes) (lanes)
#endif
#define AT(pointer) (*(pack *) (pointer))

#define TILE_HEIGHT 3
#define TILE_WIDTH 4
#define DEPTH 32 /* terms of an outer product that are summed in registers */
#define AHEAD 48 /* the processor cannot follow that many lines by itself */

/* out += the sum of factors[k] * (base + offsets[k]) */
static inline fused_void add_lines(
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

/* out[k] = (base + offsets[k]) . vector */
static inline fused_void dot_lines(
    const double *base, const Py_ssize_t *offsets, const double *vector, Py_ssize_t count,
    Py_ssize_t length, double *out)
{
    for (Py_ssize_t k = 0; k < count; k += 4) {
        const double *lines[4];
        pack sums[4][2] = {0};
        Py_ssize_t i = 0;
        EACH(c, 4) lines[c] = base + offsets[k + c < count ? k + c : k];
        for (; i + 2 * PACK <= length; i += 2 * PACK)
            EACH(c, 4) EACH(h, 2)
                sums[c][h] += AT(lines[c] + i + h * PACK) * AT(vector + i + h * PACK);
        double totals[4];
        EACH(c, 4) totals[c] = SUM(sums[c][0] + sums[c][1]);
        for (; i < length; i++)
            EACH(c, 4) totals[c] += lines[c][i] * vector[i];
        EACH(c, 4) if (k + c < count) out[k + c] = totals[c];
    }
}

/* out[r * TILE_WIDTH + c] = left[r] . right[c], with all the sums held in registers */
static inline fused_void dot_tile(
    const double *const *left, const double *const *right, Py_ssize_t length, double *out)
{
    pack sums[TILE_HEIGHT][TILE_WIDTH] = {0};
    Py_ssize_t i = 0;
    for (; i + PACK <= length; i += PACK)
        EACH(c, TILE_WIDTH) EACH(r, TILE_HEIGHT) sums[r][c] += AT(left[r] + i) * AT(right[c] + i);
    EACH(r, TILE_HEIGHT) EACH(c, TILE_WIDTH) out[r * TILE_WIDTH + c] = SUM(sums[r][c]);
    for (; i < length; i++)
        EACH(r, TILE_HEIGHT) EACH(c, TILE_WIDTH) out[r * TILE_WIDTH + c] += left[r][i] * right[c][i];
}

#define ADD_OUTER(type, packs, step, start)                                                        \
    for (; i + packs * step <= height; i += packs * step)                                          \
        for (Py_ssize_t j = 0; j < width; j += 4) {                                                \
            type sums[4][packs] = {0};                                                             \
            const double *factors[4];                                                              \
            EACH(c, 4) factors[c] = b + (j + c < width ? j + c : j) * b_across;                    \
            for (Py_ssize_t k = first; k < end; k++) {                                             \
                PREFETCH(a + (start) + i + AHEAD + (j & 8));                                       \
                EACH(c, 4) EACH(r, packs)                                                          \
                    sums[c][r] += *(type *) (a + (start) + i + r * step)                           \
                                  * factors[c][k * b_down];                                        \
            }                                                                                      \
            EACH(c, 4) if (j + c < width) EACH(r, packs)                                           \
                *(type *) (out + (j + c) * out_stride + i + r * step) += sign * sums[c][r];        \
        }

/* out += sign * a @ b. Columns of a and out are contiguous; b[k, j] has the two given steps. */
static inline fused_void add_outer(
    Py_ssize_t height, Py_ssize_t width, Py_ssize_t depth, double sign, const double *a,
    Py_ssize_t a_stride, const double *b, Py_ssize_t b_down, Py_ssize_t b_across, double *out,
    Py_ssize_t out_stride)
{
    for (Py_ssize_t first = 0; first < depth; first += DEPTH) {
        Py_ssize_t i = 0, end = Py_MIN(first + DEPTH, depth);
        ADD_OUTER(pack, 3, PACK, k * a_stride)
        ADD_OUTER(pack, 1, PACK, k * a_stride)
        ADD_OUTER(double, 1, 1, k * a_stride)
    }
}

/* `add_lines` for `width` lines of `out`, each with a line of `b` for its factors */
static inline fused_void add_lines_to_each(
    const double *a, const Py_ssize_t *offsets, const double *b, Py_ssize_t count,
    Py_ssize_t height, Py_ssize_t width, double *out)
{
    const double sign = 1;
    const Py_ssize_t b_down = 1, b_across = count, out_stride = height;
    for (Py_ssize_t first = 0; first < count; first += DEPTH) {
        Py_ssize_t i = 0, end = Py_MIN(first + DEPTH, count);
        ADD_OUTER(pack, 3, PACK, offsets[k])
        ADD_OUTER(pack, 1, PACK, offsets[k])
        ADD_OUTER(double, 1, 1, offsets[k])
    }
}

/* out = matrix @ vector, reading the lower triangle of a symmetric matrix once */
static inline fused_void symmetric_times(
    const double *matrix, Py_ssize_t stride, Py_ssize_t size, const double *vector, double *out)
{
    for (Py_ssize_t top = 0; top < size; top += 4) {
        Py_ssize_t end = Py_MIN(top + 4, size);
        const double *rows[4];
        double f[4];
        pack sums[4] = {0};
        EACH(r, 4) {
            rows[r] = matrix + (top + r < end ? top + r : top) * stride;
            f[r] = top + r < end ? vector[top + r] : 0;
        }
        for (Py_ssize_t j = 0; j < top; j += PACK) {
            pack total = AT(out + j), part = AT(vector + j);
            EACH(r, 4) {
                sums[r] += AT(rows[r] + j) * part;
                total += f[r] * AT(rows[r] + j);
            }
            AT(out + j) = total;
        }
        EACH(r, 4) if (top + r < end) {
            out[top + r] = SUM(sums[r]);
            for (Py_ssize_t j = top; j < end; j++)
                out[top + r] += rows[r][j] * vector[j];
        }
    }
}

#endif
