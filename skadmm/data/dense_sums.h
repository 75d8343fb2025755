/* Weighted sums of x - shift, and of its square unless `second` is NULL, for every column.
 *
 * These are in C because Cython cannot say that the arrays do not overlap.
 */

#include "widest.h"

/* Independent partial sums, which the compiler may vectorise without reordering any. */
#define LANES 8

#define DEFINE_SUMS(suffix, real)                                                                \
    static broad_void sum_rows_##suffix(                                                         \
        const real *__restrict x, Py_ssize_t count, Py_ssize_t length,                           \
        const double *__restrict shifts, const double *__restrict weights,                       \
        double *__restrict first, double *__restrict second)                                     \
    {                                                                                            \
        /* Four rows at a time share the loads and stores of the sums. */                        \
        for (Py_ssize_t i = 0; i < count; i += 4) {                                              \
            const real *rows[4];                                                                 \
            double w[4];                                                                         \
            for (int k = 0; k < 4; k++) {                                                        \
                rows[k] = x + (i + k < count ? i + k : i) * length;                              \
                w[k] = i + k < count ? weights[i + k] : 0;                                       \
            }                                                                                    \
            for (Py_ssize_t j = 0; j < length; j++) {                                            \
                double a = rows[0][j] - shifts[j], b = rows[1][j] - shifts[j];                   \
                double c = rows[2][j] - shifts[j], d = rows[3][j] - shifts[j];                   \
                first[j] += (w[0] * a + w[1] * b) + (w[2] * c + w[3] * d);                       \
                if (second)                                                                      \
                    second[j] += (w[0] * a * a + w[1] * b * b) + (w[2] * c * c + w[3] * d * d);  \
            }                                                                                    \
        }                                                                                        \
    }                                                                                            \
                                                                                                 \
    static widest_void sum_columns_##suffix(                                                     \
        const real *__restrict x, Py_ssize_t count, Py_ssize_t length,                           \
        const double *__restrict shifts, const double *__restrict weights,                       \
        double *__restrict first, double *__restrict second)                                     \
    {                                                                                            \
        for (Py_ssize_t j = 0; j < count; j++, x += length) {                                    \
            double firsts[LANES] = {0}, seconds[LANES] = {0}, shift = shifts[j];                 \
            Py_ssize_t i = 0;                                                                    \
            for (; i + LANES <= length; i += LANES)                                              \
                AS_A_LOOP for (int k = 0; k < LANES; k++) {                                      \
                    double a = (x + i)[k] - shift, weighted = (weights + i)[k] * a;              \
                    firsts[k] += weighted;                                                       \
                    seconds[k] += weighted * a;                                                  \
                }                                                                                \
            for (int k = 0; i + k < length; k++) {                                               \
                double a = (x + i)[k] - shift, weighted = (weights + i)[k] * a;                  \
                firsts[k] += weighted;                                                           \
                seconds[k] += weighted * a;                                                      \
            }                                                                                    \
            for (int half = LANES / 2; half > 0; half /= 2)                                      \
                for (int k = 0; k < half; k++) {                                                 \
                    firsts[k] += firsts[k + half];                                               \
                    seconds[k] += seconds[k + half];                                             \
                }                                                                                \
            first[j] = firsts[0];                                                                \
            if (second)                                                                          \
                second[j] = seconds[0];                                                          \
        }                                                                                        \
    }

DEFINE_SUMS(f32, float)
DEFINE_SUMS(f64, double)
