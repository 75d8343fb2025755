"""Passes over a dense X that centre it and widen it to float64 on the fly.

`lines` is X if `by_rows`, else X.T, and is C-contiguous. A column index one past the last
stands for a column of zeros.
"""

import numpy as np

from cython cimport floating

cdef enum:
    LANES = 8  # independent partial sums, which the compiler may then vectorise


cdef inline void sum_line(
    const floating* x, double shift, const double* weights, Py_ssize_t size, bint squares,
    double* first, double* second,
) noexcept nogil:
    cdef double firsts[LANES]
    cdef double seconds[LANES]
    cdef double deviation
    cdef Py_ssize_t i, lane, block, whole = size - size % LANES
    for lane in range(LANES):
        firsts[lane] = seconds[lane] = 0
    for block in range(size // LANES):
        i = block * LANES
        for lane in range(LANES):
            deviation = x[i + lane] - shift
            firsts[lane] += weights[i + lane] * deviation
            if squares:
                seconds[lane] += weights[i + lane] * deviation * deviation
    for i in range(whole, size):
        deviation = x[i] - shift
        first[0] += weights[i] * deviation
        second[0] += weights[i] * deviation * deviation
    for lane in range(LANES):
        first[0] += firsts[lane]
        second[0] += seconds[lane]


def moments(
    const floating[:, ::1] lines, bint by_rows, const double[::1] shifts,
    const double[::1] weights, bint squares,
):
    """weights @ (X - shifts), and weights @ (X - shifts)**2 if `squares`."""
    cdef Py_ssize_t i, j, length = lines.shape[1]
    cdef double weight, deviation
    result = np.zeros((2, length if by_rows else lines.shape[0]))
    cdef double[:, ::1] out = result
    cdef double* first = &out[0, 0]
    cdef double* second = &out[1, 0]
    with nogil:
        for i in range(lines.shape[0]):
            if by_rows:
                weight = weights[i]
                for j in range(length):
                    deviation = lines[i, j] - shifts[j]
                    first[j] += weight * deviation
                    if squares:
                        second[j] += weight * deviation * deviation
            elif squares:
                sum_line(&lines[i, 0], shifts[i], &weights[0], length, True, first + i, second + i)
            else:
                sum_line(&lines[i, 0], shifts[i], &weights[0], length, False, first + i, second + i)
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
