"""A few columns of a sparse matrix, copied out and stored by rows.

A product then keeps its two short vectors in the first-level cache, and reads each row once for
both directions. Rows are visited in order of length, so that the processor foresees where each
loop ends; that is most of the cost of a short row.
"""

import numpy as np

cimport numpy as cnp
from cython cimport floating
from libc.stdint cimport int32_t, int64_t

from skadmm.core.buffers cimport doubles, integers, new_zeros

cnp.import_array()

cdef enum:
    STRETCH = 2048  # rows ordered together, which are near each other in memory
    LONG = 64  # rows of this length or more count as equal

ctypedef fused index:
    int32_t
    int64_t


def from_rows(
    const floating[::1] data, const index[::1] indices, const Py_ssize_t[::1] starts,
    const Py_ssize_t[::1] stops, const int32_t[::1] places, Py_ssize_t width, Py_ssize_t n_entries,
):
    """Column j of the rows becomes column places[j], or is left out if that is -1."""
    cdef Py_ssize_t i, at, filled = 0
    cdef SparseRows rows = SparseRows(starts.shape[0], width, n_entries)
    cdef int32_t* columns = rows.columns
    cdef double* values = rows.values
    cdef int32_t place
    with nogil:
        for i in range(rows.n_rows):
            for at in range(starts[i], stops[i]):
                place = places[indices[at]]
                columns[filled], values[filled] = place, data[at]
                filled += place >= 0
            rows.bounds[i + 1] = filled
        rows.order_by_length()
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
        rows.order_by_length()
    return rows


cdef class SparseRows:
    cdef readonly Py_ssize_t n_rows, width, n_entries
    cdef readonly Py_ssize_t n_filled  # rows with an entry
    cdef readonly object data, indices, indptr
    cdef object visits
    cdef double* values
    cdef int32_t* columns
    cdef Py_ssize_t* bounds
    cdef Py_ssize_t* order

    def __init__(self, Py_ssize_t n_rows, Py_ssize_t width, Py_ssize_t n_entries):
        self.n_rows, self.width, self.n_entries = n_rows, width, n_entries
        self.data, self.indices = np.empty(n_entries + 1), np.empty(n_entries + 1, dtype=np.int32)
        self.indptr, self.visits = np.zeros(n_rows + 1, np.intp), np.empty(n_rows, np.intp)
        self.values, self.columns = doubles(self.data, 0), <int32_t*> cnp.PyArray_DATA(self.indices)
        self.bounds, self.order = integers(self.indptr, 0), integers(self.visits, 0)

    cdef void order_by_length(self) noexcept nogil:
        cdef Py_ssize_t i, length, top, bottom = 0
        cdef Py_ssize_t[LONG + 1] heads
        while bottom < self.n_rows:
            top, bottom = bottom, min(bottom + STRETCH, self.n_rows)
            for length in range(LONG + 1):
                heads[length] = 0
            for i in range(top, bottom):
                heads[min(self.bounds[i + 1] - self.bounds[i], LONG)] += 1
            for length in range(1, LONG + 1):
                heads[length], self.n_filled = self.n_filled, self.n_filled + heads[length]
            for i in range(top, bottom):
                length = min(self.bounds[i + 1] - self.bounds[i], LONG)
                if length:
                    self.order[heads[length]] = i
                    heads[length] += 1

    cdef inline double margin(self, Py_ssize_t i, const double* vector) noexcept nogil:
        cdef Py_ssize_t at = self.bounds[i], stop = self.bounds[i + 1]
        cdef const int32_t* columns = self.columns
        cdef const double* values = self.values
        cdef double even = 0, odd = 0
        while at + 1 < stop:  # two sums, so that the additions overlap
            even += vector[columns[at]] * values[at]
            odd += vector[columns[at + 1]] * values[at + 1]
            at += 2
        if at < stop:
            even += vector[columns[at]] * values[at]
        return even + odd

    cdef inline void add_row(
        self, Py_ssize_t start, Py_ssize_t stop, double factor, double* out
    ) noexcept nogil:
        cdef const int32_t* columns = self.columns
        cdef const double* values = self.values
        while start + 1 < stop:
            out[columns[start]] += factor * values[start]
            out[columns[start + 1]] += factor * values[start + 1]
            start += 2
        if start < stop:
            out[columns[start]] += factor * values[start]

    def times(self, coefficients):
        cdef Py_ssize_t k
        result = new_zeros(self.n_rows)
        cdef const double* vector = doubles(coefficients, self.width)
        cdef double* out = doubles(result, 0)
        with nogil:
            for k in range(self.n_filled):
                out[self.order[k]] = self.margin(self.order[k], vector)
        return result

    def transposed_times(self, row_values, bint squared=False):
        """row_values @ rows, or row_values @ rows**2."""
        cdef Py_ssize_t i, k, at
        result = new_zeros(self.width)
        cdef const double* factors = doubles(row_values, self.n_rows)
        cdef double* out = doubles(result, 0)
        with nogil:
            for k in range(self.n_filled):
                i = self.order[k]
                if squared:
                    for at in range(self.bounds[i], self.bounds[i + 1]):
                        out[self.columns[at]] += factors[i] * self.values[at] * self.values[at]
                else:
                    self.add_row(self.bounds[i], self.bounds[i + 1], factors[i], out)
        return result

    def normal(self, row_weights, coefficients, Py_ssize_t share=0, Py_ssize_t n_shares=1):
        """rows.T @ (row_weights * (rows @ coefficients)), over one share of the rows."""
        cdef Py_ssize_t i, k
        result = new_zeros(self.width)
        cdef const double* weights = doubles(row_weights, self.n_rows)
        cdef const double* vector = doubles(coefficients, self.width)
        cdef double* out = doubles(result, 0)
        with nogil:
            for k in range(
                self.n_filled * share // n_shares, self.n_filled * (share + 1) // n_shares
            ):
                i = self.order[k]
                self.add_row(
                    self.bounds[i], self.bounds[i + 1], weights[i] * self.margin(i, vector), out
                )
        return result

    def half_gram(self, row_weights):
        """A matrix that, added to its transpose, gives rows.T @ diag(row_weights) @ rows."""
        cdef Py_ssize_t i, k, at
        cdef double factor
        cdef double* line
        result = np.zeros((self.width, self.width))
        cdef const double* weights = doubles(row_weights, self.n_rows)
        cdef double* out = doubles(result, 0)
        with nogil:
            for k in range(self.n_filled):
                i = self.order[k]
                if weights[i] == 0:
                    continue
                for at in range(self.bounds[i], self.bounds[i + 1]):
                    line, factor = out + self.columns[at] * self.width, weights[i] * self.values[at]
                    self.add_row(self.bounds[i], at, factor, line)
                    line[self.columns[at]] += factor * self.values[at] / 2
        return result

    def cross(self, SparseRows right not None, row_weights):
        """rows.T @ diag(row_weights) @ right"""
        cdef Py_ssize_t i, k, at
        if right.n_rows != self.n_rows:
            raise ValueError("The matrices differ in their rows.")
        result = np.zeros((self.width, right.width))
        cdef const double* weights = doubles(row_weights, self.n_rows)
        cdef double* out = doubles(result, 0)
        with nogil:
            for k in range(self.n_filled):
                i = self.order[k]
                for at in range(self.bounds[i], self.bounds[i + 1]):
                    right.add_row(
                        right.bounds[i], right.bounds[i + 1], weights[i] * self.values[at],
                        out + self.columns[at] * right.width,
                    )
        return result
