/* The two kernels that arithmetic limits, rather than memory.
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

#undef NAME
#undef TARGET
#undef VECTOR
#undef WIDTH
#undef FOLD
#undef SOME
#undef ADD_SOME
