/* One line of a sparse matrix against a bundle of vectors, which are stored side by side. */

#include "products.h"

#define BUNDLE 12
#define ENTRIES_AHEAD 512 /* that a pass asks memory for */
#define LOOK_AHEAD (PREFETCH(data + at + ENTRIES_AHEAD), PREFETCH(indices + at + ENTRIES_AHEAD))
#define EACH_PACK UNROLLED for (int k = 0; k < BUNDLE; k += PACK)

#define DEFINE_BUNDLES(suffix, real, index)                                                      \
    /* sums = line @ table */                                                                    \
    static inline fused_void collect_##suffix(                                                   \
        const real *data, const index *indices, Py_ssize_t size, const double *table,            \
        double *sums)                                                                            \
    {                                                                                            \
        pack totals[BUNDLE / PACK] = {0};                                                        \
        for (Py_ssize_t at = 0; at < size; LOOK_AHEAD, at++)                                     \
            EACH_PACK totals[k / PACK] +=                                                        \
                (double) data[at] * AT(table + BUNDLE * (Py_ssize_t) indices[at] + k);           \
        EACH_PACK AT(sums + k) = totals[k / PACK];                                               \
    }                                                                                            \
                                                                                                 \
    /* table += outer(line, factors) */                                                          \
    static inline fused_void spread_##suffix(                                                    \
        const real *data, const index *indices, Py_ssize_t size, const double *factors,          \
        double *table)                                                                           \
    {                                                                                            \
        pack kept[BUNDLE / PACK];                                                                \
        EACH_PACK kept[k / PACK] = AT(factors + k);                                              \
        for (Py_ssize_t at = 0; at < size; LOOK_AHEAD, at++) {                                   \
            double value = data[at], *row = table + BUNDLE * (Py_ssize_t) indices[at];           \
            EACH_PACK AT(row + k) += value * kept[k / PACK];                                     \
        }                                                                                        \
    }

DEFINE_BUNDLES(f32_i32, float, int32_t)
DEFINE_BUNDLES(f32_i64, float, int64_t)
DEFINE_BUNDLES(f64_i32, double, int32_t)
DEFINE_BUNDLES(f64_i64, double, int64_t)
