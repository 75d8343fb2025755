/* The kernels that keep their sums in registers.
 *
 * products.h includes this once for each width of register, with NAME, TARGET, VECTOR, WIDTH,
 * FOLD, SOME and ADD_SOME set.
 */

#define WHOLE(pointer) (*(VECTOR *) (pointer))

/* out[r][c] += sign * left[r] . right[c], with all the sums held in registers */
static inline TARGET NAME(add_tile)(
    const double *const *left, const double *const *right, Py_ssize_t length, double sign,
    double *const *out)
{
    VECTOR sums[TILE_HEIGHT][TILE_WIDTH] = {0};
    Py_ssize_t i = 0;
    for (; i + WIDTH <= length; i += WIDTH)
        EACH(c, TILE_WIDTH) EACH(r, TILE_HEIGHT)
            sums[r][c] += WHOLE(left[r] + i) * WHOLE(right[c] + i);
    if (i < length)
        EACH(c, TILE_WIDTH) EACH(r, TILE_HEIGHT)
            sums[r][c] += SOME(left[r] + i, length - i) * SOME(right[c] + i, length - i);
    EACH(r, TILE_HEIGHT) {
        pack a = FOLD(sums[r][0]), b = FOLD(sums[r][1]), c = FOLD(sums[r][2]), d = FOLD(sums[r][3]);
        ADD_SUMS(out[r], sign, a, b, c, d);
    }
}

#define OUTER_TILES(packs, LOAD, ADD, start)                                                       \
    for (Py_ssize_t j = 0; j < width; j += 4) {                                                    \
        VECTOR sums[4][packs] = {0};                                                               \
        const double *factors[4];                                                                  \
        EACH(c, 4) factors[c] = b + (j + c < width ? j + c : j) * b_across;                        \
        for (Py_ssize_t k = first; k < end; k++) {                                                 \
            const double *column = a + (start) + i;                                                \
            EACH(line, (packs * WIDTH + 11) / 12) PREFETCH(column + AHEAD + 8 * line + (j & 8));   \
            EACH(c, 4) EACH(r, packs)                                                              \
                sums[c][r] += LOAD(column + r * WIDTH, height - i) * factors[c][k * b_down];       \
        }                                                                                          \
        EACH(c, 4) if (j + c < width) EACH(r, packs)                                               \
            ADD(out + (j + c) * out_stride + i + r * WIDTH, height - i, sign * sums[c][r]);        \
    }
#define ALL(pointer, count) WHOLE(pointer)
#define ADD_ALL(pointer, count, values) WHOLE(pointer) += values
#define OUTER(start)                                                                               \
    Py_ssize_t step = height * depth < CACHED ? DEPTH : width > STREAMS ? 2 * STREAMS : STREAMS;   \
    for (Py_ssize_t first = 0; first < depth; first += step) {                                     \
        Py_ssize_t i = 0, end = Py_MIN(first + step, depth);                                       \
        for (; i + 3 * WIDTH <= height; i += 3 * WIDTH)                                            \
            OUTER_TILES(3, ALL, ADD_ALL, start)                                                    \
        for (; i + WIDTH <= height; i += WIDTH)                                                    \
            OUTER_TILES(1, ALL, ADD_ALL, start)                                                    \
        if (i < height)                                                                            \
            OUTER_TILES(1, SOME, ADD_SOME, start)                                                  \
    }

/* out += sign * a @ b. Columns of a and out are contiguous; b[k, j] has the two given steps. */
static inline TARGET NAME(add_outer)(
    Py_ssize_t height, Py_ssize_t width, Py_ssize_t depth, double sign, const double *a,
    Py_ssize_t a_stride, const double *b, Py_ssize_t b_down, Py_ssize_t b_across, double *out,
    Py_ssize_t out_stride)
{
    OUTER(k * a_stride)
}

/* `add_lines` for `width` lines of `out`, each with a line of `b` for its factors */
static inline TARGET NAME(add_lines_to_each)(
    const double *a, const Py_ssize_t *offsets, const double *b, Py_ssize_t depth,
    Py_ssize_t height, Py_ssize_t width, double *out, Py_ssize_t out_stride)
{
    const double sign = 1;
    const Py_ssize_t b_down = 1, b_across = depth;
    OUTER(offsets[k])
}

#define SQUARE_TILE(height, packs) {                                                               \
    VECTOR sums[height][packs] = {0};                                                              \
    for (const double *row = rows; row < rows + depth * stride; row += stride)                     \
        EACH(r, height) EACH(c, packs) sums[r][c] += row[i + r] * WHOLE(row + j + c * WIDTH);      \
    EACH(r, height) if (i + r < size) EACH(c, packs) {                                             \
        double *target = out + (i + r) * size + j + c * WIDTH;                                     \
        Py_ssize_t count = size - j - c * WIDTH;                                                   \
        if (count >= WIDTH) WHOLE(target) += sign * sums[r][c];                                    \
        else ADD_SOME(target, count, sign * sums[r][c]);                                           \
    }                                                                                              \
    j += packs * WIDTH;                                                                            \
}
#define SQUARE_STRIP(height)                                                                       \
    for (Py_ssize_t j = 0, n_packs; (n_packs = (i - j) / WIDTH + 1) > 0;)                          \
        if (n_packs == 1) SQUARE_TILE(height, 1)                                                   \
        else if (n_packs == 2 || n_packs == 4) SQUARE_TILE(height, 2)                              \
        else SQUARE_TILE(height, 3)

/* Add sign * rows.T @ rows to a lower triangle, and to some entries above it. Each row is padded to
 * a multiple of 8. Unlike `add_tile`, this needs no sums across a register. */
static inline TARGET NAME(add_square_of_rows)(
    const double *rows, Py_ssize_t stride, Py_ssize_t depth, Py_ssize_t size, double sign,
    double *out)
{
    for (Py_ssize_t i = 0; i < size; i += WIDTH)
        if (size - i > (WIDTH + 1) / 2) {
            SQUARE_STRIP(WIDTH)
        } else {
            SQUARE_STRIP((WIDTH + 1) / 2)
        }
}

/* out[k] = (base + offsets[k]) . vector */
static inline TARGET NAME(dot_lines)(
    const double *base, const Py_ssize_t *offsets, const double *vector, Py_ssize_t count,
    Py_ssize_t length, double *out)
{
    for (Py_ssize_t k = 0; k < count; k += 4) {
        const double *lines[4];
        VECTOR sums[4][2] = {0};
        Py_ssize_t i = 0;
        EACH(c, 4) lines[c] = base + offsets[k + c < count ? k + c : k];
        for (; i + 2 * WIDTH <= length; i += 2 * WIDTH)
            EACH(c, 4) EACH(h, 2)
                sums[c][h] += WHOLE(lines[c] + i + h * WIDTH) * WHOLE(vector + i + h * WIDTH);
        if (i + WIDTH <= length) {
            EACH(c, 4) sums[c][0] += WHOLE(lines[c] + i) * WHOLE(vector + i);
            i += WIDTH;
        }
        if (i < length)
            EACH(c, 4) sums[c][1] += SOME(lines[c] + i, length - i) * SOME(vector + i, length - i);
        EACH(c, 4) if (k + c < count) {
            VECTOR both = sums[c][0] + sums[c][1];
            out[k + c] = SUM(FOLD(both));
        }
    }
}

/* out += matrix @ vector, for the rows from `top` on of a symmetric matrix's lower triangle, and
 * their mirror image. Both triangles must be filled in, and `top` is a multiple of 8. */
static inline TARGET NAME(symmetric_times)(
    const double *matrix, Py_ssize_t stride, Py_ssize_t top, Py_ssize_t size, const double *vector,
    double *out)
{
    for (; top < size; top += 4) {
        Py_ssize_t left = top & ~7, width = Py_MIN(8, size - left), j = 0;
        const double *rows[4];
        double f[4];
        VECTOR sums[4] = {0};
        EACH(r, 4) {
            rows[r] = matrix + (top + r < size ? top + r : top) * stride;
            f[r] = top + r < size ? vector[top + r] : 0;
        }
        for (; j < left; j += WIDTH) {
            VECTOR total = WHOLE(out + j), part = WHOLE(vector + j);
            EACH(r, 4) {
                sums[r] += WHOLE(rows[r] + j) * part;
                total += f[r] * WHOLE(rows[r] + j);
            }
            WHOLE(out + j) = total;
        }
        /* The block on the diagonal is its own mirror image. */
        for (; width >= WIDTH; j += WIDTH, width -= WIDTH)
            EACH(r, 4) sums[r] += WHOLE(rows[r] + j) * WHOLE(vector + j);
        if (width)
            EACH(r, 4) sums[r] += SOME(rows[r] + j, width) * SOME(vector + j, width);
        EACH(r, 4) if (top + r < size) out[top + r] += SUM(FOLD(sums[r]));
    }
}

#include "substitution.h"

#undef NAME
#undef TARGET
#undef VECTOR
#undef WIDTH
#undef FOLD
#undef SOME
#undef ADD_SOME
