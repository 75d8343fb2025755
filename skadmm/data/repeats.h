/* The inner loop of repeats.pyx. */

#include "products.h"

#define STRIP 32 /* columns, whose sums fill most of the registers */

/* out += the sum of factors[k] * the row of `strip` that begins at starts[k] */
static inline fused_void add_strip_rows(
    const double *strip, const int *starts, const double *factors, Py_ssize_t count, double *out)
{
    pack sums[2][STRIP / PACK / 2] = {0};
    EACH(line, STRIP / 8) PREFETCH(out + 8 * line);
    for (Py_ssize_t k = 0; k < count; k++)
        EACH(h, 2) EACH(c, STRIP / PACK / 2)
            sums[h][c] += factors[k] * AT(strip + starts[k] + h * STRIP / 2 + c * PACK);
    EACH(h, 2) EACH(c, STRIP / PACK / 2) AT(out + h * STRIP / 2 + c * PACK) += sums[h][c];
}
