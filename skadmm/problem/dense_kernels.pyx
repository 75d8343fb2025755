"""Passes over a dense X that centre it and widen it to float64 on the fly.

`lines` is X if `by_rows`, else X.T, and is C-contiguous. A column index one past the last
stands for a column of zeros.
"""

import numpy as np

from cython cimport floating
from libc.string cimport memcpy

cdef enum:
    TILE = 16  # rows transposed together, so that each column is written a cache line at a time


cdef extern from "dense_sums.h" nogil:
    void sum_rows_f32(
        const float*, Py_ssize_t, Py_ssize_t, const double*, const double*, double*, double*
    )
    void sum_rows_f64(
        const double*, Py_ssize_t, Py_ssize_t, const double*, const double*, double*, double*
    )
    void sum_columns_f32(
        const float*, Py_ssize_t, Py_ssize_t, const double*, const double*, double*, double*
    )
    void sum_columns_f64(
        const double*, Py_ssize_t, Py_ssize_t, const double*, const double*, double*, double*
    )


def moments(
    const floating[:, ::1] lines, bint by_rows, const double[::1] shifts,
    const double[::1] weights, bint squares,
):
    """weights @ (X - shifts), and weights @ (X - shifts)**2 if `squares`."""
    cdef Py_ssize_t count = lines.shape[0], length = lines.shape[1]
    result = np.zeros((2, length if by_rows else count))
    cdef double[:, ::1] out = result
    cdef double* first = &out[0, 0]
    cdef double* second = &out[1, 0] if squares else NULL
    cdef const floating* x = &lines[0, 0]
    with nogil:
        if floating is float:
            if by_rows:
                sum_rows_f32(x, count, length, &shifts[0], &weights[0], first, second)
            else:
                sum_columns_f32(x, count, length, &shifts[0], &weights[0], first, second)
        elif by_rows:
            sum_rows_f64(x, count, length, &shifts[0], &weights[0], first, second)
        else:
            sum_columns_f64(x, count, length, &shifts[0], &weights[0], first, second)
    return result


def combine(
    const floating[:, ::1] lines, bint by_rows, const double[::1] shifts, const double[::1] coef
):
    """(X - shifts) @ coef, reading only the columns whose coefficient is not zero."""
    cdef Py_ssize_t i, j, k, count = 0
    cdef Py_ssize_t n_rows = lines.shape[0 if by_rows else 1]
    cdef Py_ssize_t n_columns = lines.shape[1 if by_rows else 0]
    cdef double total, shift, factor
    cdef double offset = -shifts[n_columns] * coef[n_columns] if coef.shape[0] > n_columns else 0
    cdef Py_ssize_t[::1] support = np.empty(n_columns, dtype=np.intp)
    result = np.empty(n_rows)
    cdef double[::1] out = result
    with nogil:
        for j in range(n_columns):
            support[count] = j
            count += coef[j] != 0
        if by_rows:
            for i in range(n_rows):
                total = offset
                for k in range(count):
                    j = support[k]
                    total += (lines[i, j] - shifts[j]) * coef[j]
                out[i] = total
        else:
            out[:] = offset
            for k in range(count):
                j = support[k]
                shift, factor = shifts[j], coef[j]
                for i in range(n_rows):
                    out[i] += (lines[j, i] - shift) * factor
    return result


def gather(
    const floating[:, ::1] lines, bint by_rows, const double[::1] shifts,
    const Py_ssize_t[::1] columns, Py_ssize_t start, const double[::1] factors,
):
    """factors[:, None] * (X - shifts)[start : start + len(factors), columns], laid out as lines.

    The columns are in increasing order.
    """
    cdef Py_ssize_t i, j, k, n_rows = factors.shape[0], count = columns.shape[0]
    cdef Py_ssize_t n_columns = lines.shape[1 if by_rows else 0]
    cdef Py_ssize_t stored = count - (columns[count - 1] == n_columns)
    cdef double shift
    result = np.empty((n_rows, count) if by_rows else (count, n_rows))
    cdef double[:, ::1] out = result
    with nogil:
        if by_rows:
            for i in range(n_rows):
                for k in range(stored):
                    j = columns[k]
                    out[i, k] = (lines[start + i, j] - shifts[j]) * factors[i]
                if stored < count:
                    out[i, stored] = -shifts[n_columns] * factors[i]
        else:
            for k in range(stored):
                j = columns[k]
                shift = shifts[j]
                for i in range(n_rows):
                    out[k, i] = (lines[j, start + i] - shift) * factors[i]
            if stored < count:
                for i in range(n_rows):
                    out[stored, i] = -shifts[n_columns] * factors[i]
    return result


def refill(
    const floating[:, ::1] lines, bint by_rows, const double[::1] shifts,
    const Py_ssize_t[::1] columns, const double[:, ::1] old, const Py_ssize_t[::1] places,
):
    """(X - shifts)[:, columns].T, with column k copied from old[places[k]] unless that is -1."""
    cdef Py_ssize_t i, j, k, new, tile, n_new = 0
    cdef Py_ssize_t n_rows = lines.shape[0 if by_rows else 1]
    cdef Py_ssize_t n_columns = lines.shape[1 if by_rows else 0]
    cdef Py_ssize_t[::1] missing = np.empty(columns.shape[0], dtype=np.intp)
    cdef double shift
    result = np.empty((columns.shape[0], n_rows))
    cdef double[:, ::1] out = result
    with nogil:
        for k in range(columns.shape[0]):
            j = columns[k]
            shift = shifts[j]
            if places[k] >= 0:
                memcpy(&out[k, 0], &old[places[k], 0], n_rows * sizeof(double))
            elif j == n_columns:
                out[k, :] = -shift
            elif by_rows:
                missing[n_new] = k
                n_new += 1
            else:
                for i in range(n_rows):
                    out[k, i] = lines[j, i] - shift
        for tile in range(n_rows // TILE + 1):
            for new in range(n_new):
                k = missing[new]
                j = columns[k]
                shift = shifts[j]
                for i in range(tile * TILE, min((tile + 1) * TILE, n_rows)):
                    out[k, i] = lines[i, j] - shift
    return result
