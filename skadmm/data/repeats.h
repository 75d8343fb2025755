/* The inner loop of repeats.pyx. */

#include "products.h"

#define STRIP 32 /* columns */

/* out += the sum of factors[k] * the row of `strip` that begins at starts[k]. Enough rows go
 * together to keep eight registers of sums busy. */
#define DEFINE_STRIP(name, target, vector, width, together)                                        \
    static inline target name(                                                                     \
        const double *strip, const int *starts, const double *factors, Py_ssize_t count,           \
        double *out)                                                                               \
    {                                                                                              \
        vector sums[together][2][STRIP / width / 2] = {0};                                         \
        EACH(line, STRIP / 8) PREFETCH(out + 8 * line);                                            \
        for (Py_ssize_t k = 0; k < count; k += together)                                           \
            EACH(r, together) EACH(h, 2) EACH(c, STRIP / width / 2)                                \
                sums[r][h][c] += factors[k + r] * PIECE(vector, width, strip + starts[k + r]);     \
        EACH(r, together) EACH(h, 2) EACH(c, STRIP / width / 2)                                    \
            PIECE(vector, width, out) += sums[r][h][c];                                            \
    }
#define PIECE(vector, width, row) (*(vector *) ((row) + h * STRIP / 2 + c * width))

DEFINE_STRIP(add_strip_rows_narrow, fused_void, pack, PACK, 1)
#ifdef SKADMM_CLONES
DEFINE_STRIP(add_strip_rows_broad, __attribute__((target("avx512f,fma"))) void, broad_pack, 8, 2)
#endif
#define add_strip_rows BROADEST(add_strip_rows)
