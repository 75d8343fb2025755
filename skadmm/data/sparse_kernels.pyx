"""Passes over the lines (rows of CSR, columns of CSC) of a compressed sparse matrix.

Line k holds the entries starts[k] to stops[k], so any choice of lines needs no copy.
"""

import numpy as np

from cython cimport floating
from libc.stdint cimport int32_t, int64_t

from skadmm.data cimport sparse_bundles as bundles
from skadmm.data.sparse_bundles cimport BUNDLE

ctypedef fused index:
    int32_t
    int64_t


def collect(
    const floating[::1] data, const index[::1] indices, const Py_ssize_t[::1] starts,
    const Py_ssize_t[::1] stops, const double[::1] vector, double[::1] out, bint squared,
):
    """out = lines @ vector, or lines**2 @ vector."""
    cdef Py_ssize_t k, at, stop
    cdef double even, odd
    with nogil:
        for k in range(starts.shape[0]):
            at, stop = starts[k], stops[k]
            even = odd = 0
            if squared:
                for at in range(at, stop):
                    even += vector[indices[at]] * data[at] * data[at]
            else:
                while at + 1 < stop:  # two sums, so that the additions overlap
                    even += vector[indices[at]] * data[at]
                    odd += vector[indices[at + 1]] * data[at + 1]
                    at += 2
                if at < stop:
                    even += vector[indices[at]] * data[at]
            out[k] = even + odd


def spread(
    const floating[::1] data, const index[::1] indices, const Py_ssize_t[::1] starts,
    const Py_ssize_t[::1] stops, const double[::1] vector, double[::1] out, bint squared,
):
    """out = vector @ lines, or vector @ lines**2."""
    cdef Py_ssize_t k, at, a, b, c, d
    cdef double factor
    with nogil:
        out[:] = 0
        for k in range(starts.shape[0]):
            at, factor = starts[k], vector[k]
            for a in range(at, stops[k] if squared else 0):
                out[indices[a]] += factor * data[a] * data[a]
            if factor == 0 or squared:
                continue
            while at + 3 < stops[k]:  # the indices differ, so all can be read before any is set
                a, b, c, d = indices[at], indices[at + 1], indices[at + 2], indices[at + 3]
                out[a], out[b], out[c], out[d] = (
                    out[a] + factor * data[at], out[b] + factor * data[at + 1],
                    out[c] + factor * data[at + 2], out[d] + factor * data[at + 3],
                )
                at += 4
            for at in range(at, stops[k]):
                out[indices[at]] += factor * data[at]


def tally(
    const floating[::1] data, const index[::1] indices, const Py_ssize_t[::1] starts,
    const Py_ssize_t[::1] stops, const double[::1] weights, Py_ssize_t length,
):
    """weights @ lines, weights @ lines**2 and the count of entries, side by side."""
    cdef Py_ssize_t k, at
    cdef double term
    cdef double* sums
    result = np.zeros((length, 3))
    cdef double[:, ::1] out = result
    with nogil:
        for k in range(starts.shape[0]):
            for at in range(starts[k], stops[k]):
                sums, term = &out[indices[at], 0], weights[k] * data[at]
                sums[0] += term
                sums[1] += term * data[at]
                sums[2] += 1
    return result


def copy_columns(
    const floating[::1] data, const index[::1] indices, const Py_ssize_t[::1] starts,
    const Py_ssize_t[::1] stops, bint by_rows, Py_ssize_t[::1] cursors, int32_t[::1] rows,
    double[::1] values,
):
    """Write column j from place cursors[j] on, unless that is 0."""
    cdef Py_ssize_t i, k, at, place, count
    cdef const unsigned char[::1] wanted = np.not_equal(cursors, 0).view(np.uint8)
    cdef Py_ssize_t[::1] found = np.empty(cursors.shape[0] + 1, np.intp)
    with nogil:
        for k in range(starts.shape[0]):
            count = 0
            for at in range(starts[k], stops[k] if by_rows else 0):
                found[count] = at
                count += wanted[indices[at]]
            for i in range(count):
                place = cursors[indices[found[i]]]
                cursors[indices[found[i]]] = place + 1
                rows[place], values[place] = <int32_t> k, data[found[i]]
            for at in range(starts[k], stops[k] if not by_rows and wanted[k] else 0):
                place = cursors[k] + at - starts[k]
                rows[place], values[place] = <int32_t> indices[at], data[at]


def add_products(
    const floating[::1] data, const index[::1] indices, const Py_ssize_t[::1] starts,
    const Py_ssize_t[::1] stops, const double[:, ::1] vectors, double[:, ::1] out, bint collects,
):
    """out += vectors @ lines.T if it `collects`, else vectors @ lines. One pass serves a bundle."""
    cdef Py_ssize_t i, k, line, count, size, first = 0, length
    length = vectors.shape[1] if collects else out.shape[1]
    cdef double[:, ::1] table = np.zeros((length, BUNDLE))
    cdef double[BUNDLE] side
    with nogil:
        while first < vectors.shape[0]:
            count = min(BUNDLE, vectors.shape[0] - first)
            for i in range(length if collects else 0):
                for k in range(count):
                    table[i, k] = vectors[first + k, i]
            for line in range(starts.shape[0]):
                i, size = starts[line], stops[line] - starts[line]
                if size and collects:
                    pass_line(&data[i], &indices[i], size, &table[0, 0], side, True)
                    for k in range(count):
                        out[first + k, line] += side[k]
                elif size:
                    for k in range(BUNDLE):
                        side[k] = vectors[first + k, line] if k < count else 0
                    pass_line(&data[i], &indices[i], size, side, &table[0, 0], False)
            for i in range(0 if collects else length):
                for k in range(count):
                    out[first + k, i] += table[i, k]
                    table[i, k] = 0
            first += BUNDLE


cdef inline void pass_line(
    const floating* data, const index* indices, Py_ssize_t size, const double* source,
    double* target, bint collects,
) noexcept nogil:
    if floating is float and index is int32_t:
        (bundles.collect_f32_i32 if collects else bundles.spread_f32_i32)(
            data, indices, size, source, target
        )
    elif floating is float:
        (bundles.collect_f32_i64 if collects else bundles.spread_f32_i64)(
            data, indices, size, source, target
        )
    elif index is int32_t:
        (bundles.collect_f64_i32 if collects else bundles.spread_f64_i32)(
            data, indices, size, source, target
        )
    else:
        (bundles.collect_f64_i64 if collects else bundles.spread_f64_i64)(
            data, indices, size, source, target
        )
