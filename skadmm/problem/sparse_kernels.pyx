"""Passes over the lines (rows of CSR, columns of CSC) of a compressed sparse matrix.

Line k holds the entries starts[k] to stops[k], so any choice of lines needs no copy.
"""

import numpy as np

from cython cimport floating
from libc.stdint cimport int32_t, int64_t

# Entries transposed at a time: about 200 kB.
cdef Py_ssize_t STRETCH = 2**14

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
    cdef Py_ssize_t k, at
    cdef double factor
    with nogil:
        out[:] = 0
        for k in range(starts.shape[0]):
            factor = vector[k]
            if factor == 0:
                continue
            if squared:
                for at in range(starts[k], stops[k]):
                    out[indices[at]] += factor * data[at] * data[at]
            else:
                for at in range(starts[k], stops[k]):
                    out[indices[at]] += factor * data[at]


def cross(
    const floating[::1] data, const index[::1] indices, const Py_ssize_t[::1] starts,
    const Py_ssize_t[::1] stops, const double[::1] weights, Py_ssize_t first, Py_ssize_t width,
):
    """lines[first:] @ diag(weights) @ lines[:width].T, at or below the whole product's diagonal.

    The lines, whose indices are sorted, are transposed a stretch at a time into a buffer that
    stays in the cache. Each position in the stretch then adds its own pairs.
    """
    cdef Py_ssize_t i, k, at, other, end, top, bottom, total = 0
    cdef Py_ssize_t n_lines = starts.shape[0], length = weights.shape[0]
    cdef double factor
    cdef double* row
    cdef Py_ssize_t[::1] heads = np.zeros(length + 1, dtype=np.intp)
    with nogil:
        for k in range(n_lines):
            for at in range(starts[k], stops[k]):
                heads[indices[at] + 1] += 1
        for i in range(length):
            heads[i + 1] += heads[i]
    cdef Py_ssize_t capacity = min(heads[length], max(STRETCH, 8 * n_lines)) + 1
    cdef Py_ssize_t[::1] tails = heads.copy(), cursors = np.array(starts)
    cdef int32_t[::1] owner_buffer = np.empty(capacity, dtype=np.int32)
    cdef double[::1] value_buffer = np.empty(capacity)
    cdef int32_t* owners = &owner_buffer[0]
    cdef double* values = &value_buffer[0]
    result = np.zeros((n_lines - first, width))
    cdef double[:, ::1] out = result
    with nogil:
        top = bottom = 0
        while top < length:
            total = heads[top]
            while bottom < length and heads[bottom + 1] - total <= capacity:
                bottom += 1
            for k in range(n_lines):
                at = cursors[k]
                while at < stops[k] and indices[at] < bottom:
                    other = tails[indices[at]] - total
                    tails[indices[at]] += 1
                    owners[other], values[other] = <int32_t> k, data[at]
                    at += 1
                cursors[k] = at
            for i in range(top, bottom):
                end = heads[i] - total
                for at in range(heads[i] - total, heads[i + 1] - total):
                    if owners[at] < width:
                        end = at + 1
                    if owners[at] >= first:
                        row, factor = &out[owners[at] - first, 0], weights[i] * values[at]
                        for other in range(heads[i] - total, end):
                            row[owners[other]] += factor * values[other]
            top = bottom
    return result
