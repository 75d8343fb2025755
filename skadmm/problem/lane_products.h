/* Products of rows of X with a bundle of models, whose values lie side by side.
 *
 * sweep_lanes.h includes this once for each width of register, with NAME, TARGET, VECTOR, WIDTH
 * and FOR_LANES set. That makes the number of lanes a constant, so the sums stay in registers.
 */

#define EACH_PART(lanes) UNROLLED for (int k = 0; k < lanes; k += WIDTH)
/* Lines of X that go together: as many as the registers hold. */
#define LINES(lanes) (WIDTH == 8 || lanes == 4 ? 8 : 4)
#define EACH_LINE(lanes) UNROLLED for (int c = 0; c < LINES(lanes); c++)

/* out[j] += the sum over i of x[outer[j] + inner[i]] * table[i].
 * The entries of x that lie `ahead` of those are fetched meanwhile. */
static inline TARGET NAME(add_dense)(
    int lanes, const double *x, const Py_ssize_t *outer, Py_ssize_t n_outer,
    const Py_ssize_t *inner, Py_ssize_t n_inner, Py_ssize_t ahead, const double *table,
    double *out)
{
#define DENSE(L)                                                                                   \
    for (Py_ssize_t j = 0; j < n_outer; j += LINES(L)) {                                           \
        VECTOR sums[LINES(L)][L / WIDTH] = {0};                                                    \
        const double *lines[LINES(L)];                                                             \
        Py_ssize_t later[LINES(L)];                                                                \
        EACH_LINE(L) later[c] = outer[j + c < n_outer ? j + c : j];                                \
        EACH_LINE(L) lines[c] = x + later[c];                                                      \
        for (Py_ssize_t i = 0; i < n_inner; i++) {                                                 \
            PREFETCH(x + ahead + later[i & (LINES(L) - 1)] + inner[i]);                            \
            EACH_LINE(L) EACH_PART(L)                                                              \
                sums[c][k / WIDTH] += lines[c][inner[i]] * WHOLE(table + L * i + k);               \
        }                                                                                          \
        EACH_LINE(L) if (j + c < n_outer)                                                          \
            EACH_PART(L) WHOLE(out + L * (j + c) + k) += sums[c][k / WIDTH];                       \
    }
    FOR_LANES(DENSE)
}

/* out[i] += X[rows[i]] @ table */
static inline TARGET NAME(collect_rows)(
    int lanes, const double *data, const int32_t *indices, const Py_ssize_t *bounds,
    const Py_ssize_t *rows, Py_ssize_t n_rows, const double *table, double *out)
{
#define COLLECT(L)                                                                                 \
    for (Py_ssize_t i = 0; i < n_rows; i++) {                                                      \
        VECTOR sums[L / WIDTH];                                                                    \
        EACH_PART(L) sums[k / WIDTH] = WHOLE(out + L * i + k);                                     \
        for (Py_ssize_t at = bounds[rows[i]], end = bounds[rows[i] + 1]; at < end; at++) {         \
            const double *line = table + L * (Py_ssize_t) indices[at];                             \
            EACH_PART(L) sums[k / WIDTH] += data[at] * WHOLE(line + k);                            \
        }                                                                                          \
        EACH_PART(L) WHOLE(out + L * i + k) = sums[k / WIDTH];                                     \
    }
    FOR_LANES(COLLECT)
}

/* out += X[rows].T @ table */
static inline TARGET NAME(spread_rows)(
    int lanes, const double *data, const int32_t *indices, const Py_ssize_t *bounds,
    const Py_ssize_t *rows, Py_ssize_t n_rows, const double *table, double *out)
{
#define SPREAD(L)                                                                                  \
    for (Py_ssize_t i = 0; i < n_rows; i++) {                                                      \
        VECTOR kept[L / WIDTH];                                                                    \
        EACH_PART(L) kept[k / WIDTH] = WHOLE(table + L * i + k);                                   \
        for (Py_ssize_t at = bounds[rows[i]], end = bounds[rows[i] + 1]; at < end; at++) {         \
            double value = data[at], *line = out + L * (Py_ssize_t) indices[at];                   \
            EACH_PART(L) WHOLE(line + k) += value * kept[k / WIDTH];                               \
        }                                                                                          \
    }
    FOR_LANES(SPREAD)
}

/* out += the sum of the table's lines */
static inline TARGET NAME(add_up)(int lanes, Py_ssize_t n_rows, const double *table, double *out)
{
#define ADD_UP(L)                                                                                  \
    {                                                                                              \
        VECTOR sums[L / WIDTH] = {0};                                                              \
        for (Py_ssize_t i = 0; i < n_rows; i++)                                                    \
            EACH_PART(L) sums[k / WIDTH] += WHOLE(table + L * i + k);                              \
        EACH_PART(L) WHOLE(out + k) += sums[k / WIDTH];                                            \
    }
    FOR_LANES(ADD_UP)
}

/* out[i] = line, plus values[rows[i]] in every lane */
static inline TARGET NAME(fill_lanes)(
    int lanes, const Py_ssize_t *rows, Py_ssize_t n_rows, const double *line, const double *values,
    double *out)
{
#define FILL(L)                                                                                    \
    for (Py_ssize_t i = 0; i < n_rows; i++) {                                                      \
        double value = values ? values[rows[i]] : 0;                                               \
        EACH_PART(L) WHOLE(out + L * i + k) = WHOLE(line + k) + value;                             \
    }
    FOR_LANES(FILL)
}

#undef NAME
#undef TARGET
#undef VECTOR
#undef WIDTH
#undef FOR_LANES
