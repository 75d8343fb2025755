"""A few columns of a sparse matrix, copied out and stored by rows.

A product then keeps its two short vectors in the first-level cache, and reads each row once for
both directions.
"""

import numpy as np

cimport numpy as cnp
from cython cimport floating
from libc.stdint cimport int32_t, int64_t

from skadmm.core.buffers cimport doubles, integers, new_zeros

cnp.import_array()

ctypedef fused index:
    int32_t
    int64_t


def from_rows(
    const floating[::1] data, const index[::1] indices, const Py_ssize_t[::1] starts,
    const Py_ssize_t[::1] stops, const int32_t[::1] places, Py_ssize_t width, Py_ssize_t n_entries,
    const double[::1] weights,
):
    """Column j of the rows becomes column places[j], or is left out if that is -1."""
    cdef Py_ssize_t i, at, filled = 0
    cdef SparseRows rows = SparseRows(starts.shape[0], width, n_entries)
    cdef int32_t* columns = rows.columns
    cdef double* values = rows.values
    cdef int32_t place
    with nogil:
        for i in range(rows.n_rows):
            for at in range(starts[i], stops[i] if weights[i] != 0 else 0):
                place = places[indices[at]]
                columns[filled], values[filled] = place, data[at]
                filled += place >= 0
            rows.bounds[i + 1] = filled
    return rows


def from_columns(
    const floating[::1] data, const index[::1] indices, const Py_ssize_t[::1] starts,
    const Py_ssize_t[::1] stops, Py_ssize_t n_rows, Py_ssize_t n_entries,
):
    cdef Py_ssize_t i, k, at
    cdef SparseRows rows = SparseRows(n_rows, starts.shape[0], n_entries)
    cdef Py_ssize_t* bounds = rows.bounds
    with nogil:
        for k in range(rows.width):
            for at in range(starts[k], stops[k]):
                bounds[indices[at]] += 1
        for i in range(n_rows):
            bounds[i + 1] += bounds[i]
        for k in reversed(range(rows.width)):
            for at in range(starts[k], stops[k]):
                i = bounds[indices[at]] - 1
                bounds[indices[at]], rows.columns[i], rows.values[i] = i, <int32_t> k, data[at]
    return rows


cdef class SparseRows:
    cdef readonly Py_ssize_t n_rows, width, n_entries
    cdef object data, indices, indptr
    cdef double* values
    cdef int32_t* columns
    cdef Py_ssize_t* bounds

    def __init__(self, Py_ssize_t n_rows, Py_ssize_t width, Py_ssize_t n_entries):
        self.n_rows, self.width, self.n_entries = n_rows, width, n_entries
        self.data, self.indices = np.empty(n_entries + 1), np.empty(n_entries + 1, dtype=np.int32)
        self.indptr = np.zeros(n_rows + 1, dtype=np.intp)
        self.values, self.columns = doubles(self.data, 0), <int32_t*> cnp.PyArray_DATA(self.indices)
        self.bounds = integers(self.indptr, 0)

    cdef inline double margin(self, Py_ssize_t i, const double* vector) noexcept nogil:
        cdef Py_ssize_t at = self.bounds[i], stop = self.bounds[i + 1]
        cdef const int32_t* columns = self.columns
        cdef const double* values = self.values
        cdef double a = 0, b = 0, c = 0, d = 0  # apart, so that the additions overlap
        while at + 3 < stop:
            a += vector[columns[at]] * values[at]
            b += vector[columns[at + 1]] * values[at + 1]
            c += vector[columns[at + 2]] * values[at + 2]
            d += vector[columns[at + 3]] * values[at + 3]
            at += 4
        for at in range(at, stop):
            a += vector[columns[at]] * values[at]
        return (a + b) + (c + d)

    cdef inline void add_row(
        self, Py_ssize_t at, Py_ssize_t stop, double factor, double* out
    ) noexcept nogil:
        cdef const int32_t* columns = self.columns
        cdef const double* values = self.values
        cdef int32_t a, b, c, d
        while at + 3 < stop:  # a row's columns differ, so all can be read before any is set
            a, b, c, d = columns[at], columns[at + 1], columns[at + 2], columns[at + 3]
            out[a], out[b], out[c], out[d] = (
                out[a] + factor * values[at], out[b] + factor * values[at + 1],
                out[c] + factor * values[at + 2], out[d] + factor * values[at + 3],
            )
            at += 4
        for at in range(at, stop):
            out[columns[at]] += factor * values[at]

    def normal(
        self, row_weights, coefficients, double level, Py_ssize_t share, Py_ssize_t n_shares
    ):
        """slopes @ [rows, 1] for slopes = row_weights * (rows @ coefficients + level).

        It covers one share of the rows.
        """
        cdef Py_ssize_t i
        cdef double slope, total = 0
        result = new_zeros(self.width + 1)
        cdef const double* weights = doubles(row_weights, self.n_rows)
        cdef const double* vector = doubles(coefficients, self.width)
        cdef double* out = doubles(result, 0)
        with nogil:
            for i in range(self.n_rows * share // n_shares, self.n_rows * (share + 1) // n_shares):
                slope = weights[i] * (self.margin(i, vector) + level)
                self.add_row(self.bounds[i], self.bounds[i + 1], slope, out)
                total += slope
        out[self.width] = total
        return result

    def add_half_gram(self, row_weights, result):
        """Add a matrix that, with its transpose, makes rows.T @ diag(row_weights) @ rows.

        A last row gets row_weights @ rows.
        """
        cdef Py_ssize_t i, at
        cdef double factor
        cdef double* line
        cdef const double* weights = doubles(row_weights, self.n_rows)
        cdef double* out = doubles(result, (self.width + 1) * self.width)
        cdef double* sums = out + self.width * self.width
        with nogil:
            for i in range(self.n_rows):
                if weights[i] == 0:
                    continue
                for at in range(self.bounds[i], self.bounds[i + 1]):
                    line, factor = out + self.columns[at] * self.width, weights[i] * self.values[at]
                    self.add_row(self.bounds[i], at, factor, line)
                    line[self.columns[at]] += factor * self.values[at] / 2
                    sums[self.columns[at]] += factor

    def add_cross(self, SparseRows right not None, row_weights, result):
        """Add the entries of rows.T @ diag(row_weights) @ right, then row_weights @ each."""
        cdef Py_ssize_t i, at, size = self.width * right.width
        if right.n_rows != self.n_rows:
            raise ValueError("The matrices differ in their rows.")
        cdef const double* weights = doubles(row_weights, self.n_rows)
        cdef double* out = doubles(result, size + self.width + right.width)
        with nogil:
            for i in range(self.n_rows):
                self.add_row(self.bounds[i], self.bounds[i + 1], weights[i], out + size)
                right.add_row(
                    right.bounds[i], right.bounds[i + 1], weights[i], out + size + self.width
                )
                for at in range(self.bounds[i], self.bounds[i + 1]):
                    right.add_row(
                        right.bounds[i], right.bounds[i + 1], weights[i] * self.values[at],
                        out + self.columns[at] * right.width,
                    )
