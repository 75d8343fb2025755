/* Products of rows of X with a bundle of 4, 8 or 12 models, whose values lie side by side. */

#include "products.h"

#define MOST_LANES 12
#define EACH_LANE(lanes) UNROLLED for (int k = 0; k < lanes; k += PACK)

/* With a constant number of lanes, the sums stay in registers. */
#define FOR_LANES(body) \
    if (lanes == 4) body(4) else if (lanes == 8) body(8) else body(12)

/* out[j] += the sum over i of x[outer[j] + inner[i]] * table[i].
 * The entries of x that lie `ahead` of those are fetched meanwhile. */
static inline fused_void add_dense(
    int lanes, const double *x, const Py_ssize_t *outer, Py_ssize_t n_outer,
    const Py_ssize_t *inner, Py_ssize_t n_inner, Py_ssize_t ahead, const double *table,
    double *out)
{
#define DENSE(L)                                                                                   \
    for (Py_ssize_t j = 0; j < n_outer; j += 4) {                                                  \
        pack sums[4][L / PACK] = {0};                                                              \
        const double *lines[4];                                                                    \
        EACH(c, 4) lines[c] = x + outer[j + c < n_outer ? j + c : j];                              \
        for (Py_ssize_t i = 0; i < n_inner; i++) {                                                 \
            PREFETCH(x + outer[Py_MIN(j + (i & 3), n_outer - 1)] + inner[i] + ahead);              \
            EACH(c, 4) EACH_LANE(L)                                                                \
                sums[c][k / PACK] += lines[c][inner[i]] * AT(table + L * i + k);                   \
        }                                                                                          \
        EACH(c, 4) if (j + c < n_outer)                                                            \
            EACH_LANE(L) AT(out + L * (j + c) + k) += sums[c][k / PACK];                           \
    }
    FOR_LANES(DENSE)
}

/* out[i] += X[rows[i]] @ table */
static inline fused_void collect_rows(
    int lanes, const double *data, const int32_t *indices, const Py_ssize_t *bounds,
    const Py_ssize_t *rows, Py_ssize_t n_rows, const double *table, double *out)
{
#define COLLECT(L)                                                                                 \
    for (Py_ssize_t i = 0; i < n_rows; i++) {                                                      \
        pack sums[L / PACK];                                                                       \
        EACH_LANE(L) sums[k / PACK] = AT(out + L * i + k);                                         \
        for (Py_ssize_t at = bounds[rows[i]], end = bounds[rows[i] + 1]; at < end; at++)           \
            EACH_LANE(L) sums[k / PACK] += data[at] * AT(table + L * (Py_ssize_t) indices[at] + k); \
        EACH_LANE(L) AT(out + L * i + k) = sums[k / PACK];                                         \
    }
    FOR_LANES(COLLECT)
}

/* out += X[rows].T @ table */
static inline fused_void spread_rows(
    int lanes, const double *data, const int32_t *indices, const Py_ssize_t *bounds,
    const Py_ssize_t *rows, Py_ssize_t n_rows, const double *table, double *out)
{
#define SPREAD(L)                                                                                  \
    for (Py_ssize_t i = 0; i < n_rows; i++) {                                                      \
        pack kept[L / PACK];                                                                       \
        EACH_LANE(L) kept[k / PACK] = AT(table + L * i + k);                                       \
        for (Py_ssize_t at = bounds[rows[i]], end = bounds[rows[i] + 1]; at < end; at++) {         \
            double value = data[at], *line = out + L * (Py_ssize_t) indices[at];                   \
            EACH_LANE(L) AT(line + k) += value * kept[k / PACK];                                   \
        }                                                                                          \
    }
    FOR_LANES(SPREAD)
}

/* out += the sum of the table's lines */
static inline fused_void add_up(int lanes, Py_ssize_t n_rows, const double *table, double *out)
{
#define ADD_UP(L)                                                                                  \
    {                                                                                              \
        pack sums[L / PACK] = {0};                                                                 \
        for (Py_ssize_t i = 0; i < n_rows; i++)                                                    \
            EACH_LANE(L) sums[k / PACK] += AT(table + L * i + k);                                  \
        EACH_LANE(L) AT(out + k) += sums[k / PACK];                                                \
    }
    FOR_LANES(ADD_UP)
}

/* out[i] = line, plus values[i] in every lane */
static inline fused_void fill_lanes(
    int lanes, Py_ssize_t n_rows, const double *line, const double *values, double *out)
{
#define FILL(L)                                                                                    \
    for (Py_ssize_t i = 0; i < n_rows; i++) {                                                      \
        double value = values[i];                                                                  \
        EACH_LANE(L) AT(out + L * i + k) = AT(line + k) + value;                                   \
    }
    FOR_LANES(FILL)
}
