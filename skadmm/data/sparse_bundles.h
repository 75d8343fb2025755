/* One line of a sparse matrix against a bundle of vectors, which are stored side by side.
 *
 * Each of the first `n_early` entries fetches the bundle of the entry that is `BUNDLES_AHEAD` later,
 * which may be in another line but must exist.
 */

#include "products.h"

#define BUNDLE 12
#define BUNDLES_AHEAD 24
#define EACH_PACK UNROLLED for (int k = 0; k < BUNDLE; k += PACK)
#define ROW_OF(at) (table + BUNDLE * (Py_ssize_t) indices[at])
#define FETCH_EARLY \
    if (at < n_early) PREFETCH(ROW_OF(at + BUNDLES_AHEAD)), PREFETCH(ROW_OF(at + BUNDLES_AHEAD) + 8)

#define DEFINE_BUNDLES(suffix, real, index)                                                      \
    /* sums = line @ table */                                                                    \
    static inline fused_void collect_##suffix(                                                   \
        const real *data, const index *indices, Py_ssize_t size, Py_ssize_t n_early,             \
        const double *table, double *sums)                                                       \
    {                                                                                            \
        pack totals[BUNDLE / PACK] = {0};                                                        \
        for (Py_ssize_t at = 0; at < size; at++) {                                               \
            FETCH_EARLY;                                                                         \
            EACH_PACK totals[k / PACK] += (double) data[at] * AT(ROW_OF(at) + k);                \
        }                                                                                        \
        EACH_PACK AT(sums + k) = totals[k / PACK];                                               \
    }                                                                                            \
                                                                                                 \
    /* table += outer(line, factors) */                                                          \
    static inline fused_void spread_##suffix(                                                    \
        const real *data, const index *indices, Py_ssize_t size, Py_ssize_t n_early,             \
        const double *factors, double *table)                                                    \
    {                                                                                            \
        pack kept[BUNDLE / PACK];                                                                \
        EACH_PACK kept[k / PACK] = AT(factors + k);                                              \
        for (Py_ssize_t at = 0; at < size; at++) {                                               \
            double value = data[at], *row = ROW_OF(at);                                          \
            FETCH_EARLY;                                                                         \
            EACH_PACK AT(row + k) += value * kept[k / PACK];                                     \
        }                                                                                        \
    }

DEFINE_BUNDLES(f32_i32, float, int32_t)
DEFINE_BUNDLES(f32_i64, float, int64_t)
DEFINE_BUNDLES(f64_i32, double, int32_t)
DEFINE_BUNDLES(f64_i64, double, int64_t)
