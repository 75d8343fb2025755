/* Triangular solves, for each width of register. L[i, j] is lower[i + j * stride].
 *
 * BLAS makes a call for each column, which on a few hundred of them takes longer than the sums.
 * These take a cache line of columns at a time. They multiply by a pivot's inverse, as that
 * division need not wait for the entries before it.
 */

#define COLUMNS 8

/* x = inv(L) x */
static inline TARGET NAME(substitute_forward)(
    const double *lower, Py_ssize_t stride, Py_ssize_t size, double *x)
{
    Py_ssize_t top = 0;
    for (; top + COLUMNS <= size; top += COLUMNS) {
        const double *columns = lower + top * stride;
        double found[COLUMNS];
        EACH(k, COLUMNS) {
            found[k] = x[top + k];
            EACH(j, k) found[k] -= columns[j * stride + top + k] * found[j];
            x[top + k] = found[k] *= 1 / columns[k * stride + top + k];
        }
        Py_ssize_t i = top + COLUMNS;
        for (; i + WIDTH <= size; i += WIDTH) {
            VECTOR rest = WHOLE(x + i);
            EACH(k, COLUMNS) rest -= found[k] * WHOLE(columns + k * stride + i);
            WHOLE(x + i) = rest;
        }
        if (i < size) {
            VECTOR change = {0};
            EACH(k, COLUMNS) change -= found[k] * SOME(columns + k * stride + i, size - i);
            ADD_SOME(x + i, size - i, change);
        }
    }
    for (Py_ssize_t k = top; k < size; k++) {
        double found = x[k];
        for (Py_ssize_t j = top; j < k; j++)
            found -= lower[j * stride + k] * x[j];
        x[k] = found * (1 / lower[k * stride + k]);
    }
}

/* x = inv(L') x */
static inline TARGET NAME(substitute_backward)(
    const double *lower, Py_ssize_t stride, Py_ssize_t size, double *x)
{
    Py_ssize_t blocked = size - size % COLUMNS, tail = size % WIDTH, end = size - tail;
    for (Py_ssize_t k = size - 1; k >= blocked; k--) {
        double found = x[k];
        for (Py_ssize_t i = size - 1; i > k; i--)
            found -= lower[k * stride + i] * x[i];
        x[k] = found * (1 / lower[k * stride + k]);
    }
    for (Py_ssize_t top = blocked - COLUMNS; top >= 0; top -= COLUMNS) {
        const double *columns = lower + top * stride;
        VECTOR sums[COLUMNS] = {0};
        double found[COLUMNS];
        if (tail)
            EACH(k, COLUMNS) sums[k] = SOME(columns + k * stride + end, tail) * SOME(x + end, tail);
        for (Py_ssize_t i = end - WIDTH; i >= top + COLUMNS; i -= WIDTH)
            EACH(k, COLUMNS) sums[k] += WHOLE(columns + k * stride + i) * WHOLE(x + i);
        UNROLLED for (int k = COLUMNS - 1; k >= 0; k--) {
            found[k] = x[top + k] - SUM(FOLD(sums[k]));
            UNROLLED for (int i = COLUMNS - 1; i > k; i--)
                found[k] -= columns[k * stride + top + i] * found[i];
            x[top + k] = found[k] *= 1 / columns[k * stride + top + k];
        }
    }
}

#undef COLUMNS
