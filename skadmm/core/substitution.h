/* Triangular solves, four columns at a time. L[i, j] is lower[i + j * stride].
 *
 * BLAS makes a call for each column, which on a few hundred of them takes longer than the sums.
 */

#include "products.h"

/* x = inv(L) x */
static inline broad_void substitute_forward(
    const double *__restrict lower, Py_ssize_t stride, Py_ssize_t size, double *__restrict x)
{
    for (Py_ssize_t first = 0; first < size; first += 4) {
        Py_ssize_t end = Py_MIN(first + 4, size);
        for (Py_ssize_t j = first; j < end; j++) {
            x[j] *= 1 / lower[j + j * stride]; /* the division need not wait for x[j] */
            for (Py_ssize_t i = j + 1; i < end; i++)
                x[i] -= lower[i + j * stride] * x[j];
        }
        if (end == size)
            return;
        const double *left = lower + first * stride, *right = left + 2 * stride;
        double a = x[first], b = x[first + 1], c = x[first + 2], d = x[first + 3];
        for (Py_ssize_t i = end; i < size; i++)
            x[i] -= (a * left[i] + b * left[i + stride]) + (c * right[i] + d * right[i + stride]);
    }
}

/* x = inv(L') x */
static inline fused_void substitute_backward(
    const double *__restrict lower, Py_ssize_t stride, Py_ssize_t size, double *__restrict x)
{
    for (Py_ssize_t end = size; end > 0; end -= 4) {
        /* The four columns end at `end`, so the rows below them come in fours too. */
        const double *columns[4];
        pack sums[4] = {0};
        for (int k = 0; k < 4; k++)
            columns[k] = lower + Py_MAX(end - 1 - k, 0) * stride;
        for (Py_ssize_t i = size - PACK; i >= end; i -= PACK)
            EACH(k, 4) sums[k] += AT(columns[k] + i) * AT(x + i);
        EACH(k, 4) if (k < end) {
            Py_ssize_t j = end - 1 - k;
            double value = x[j] - SUM(sums[k]);
            EACH(i, k) value -= columns[k][end - 1 - i] * x[end - 1 - i];
            x[j] = value * (1 / columns[k][j]);
        }
    }
}
