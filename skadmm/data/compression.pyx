"""The non-zeros of an array that is mostly zeros, in one pass."""

import numpy as np

cimport numpy as cnp
from cython cimport floating
from libc.stdint cimport int32_t

from skadmm.core.buffers cimport checked

cnp.import_array()

# So many entries are looked at. Steps of the golden ratio line up with no row or column.
cdef Py_ssize_t LOOKED_AT = 512
cdef double GOLDEN = 0.6180339887498949


def seems_under(cnp.ndarray table not None, double share):
    """Whether a sample of a contiguous table has at most this share of non-zeros."""
    cdef Py_ssize_t at, count = 0, size = cnp.PyArray_SIZE(table)
    cdef bint single = cnp.PyArray_TYPE(table) == cnp.NPY_FLOAT
    cdef void* values = checked(table, cnp.NPY_FLOAT if single else cnp.NPY_DOUBLE, 0)
    cdef double place = 0
    for _ in range(LOOKED_AT):
        at, place = <Py_ssize_t> (place * (size - 1)), (place + GOLDEN) % 1
        count += ((<float*> values)[at] if single else (<double*> values)[at]) != 0
        if count > share * LOOKED_AT:
            return False
    return True


def compressed_rows(cnp.ndarray table not None, int32_t most):
    """The three arrays of CSR, or None past `most` entries. NaN counts as an entry."""
    cdef Py_ssize_t count, n_rows = table.shape[0], width = table.shape[1]
    cdef bint single = cnp.PyArray_TYPE(table) == cnp.NPY_FLOAT
    cdef void* values = checked(table, cnp.NPY_FLOAT if single else cnp.NPY_DOUBLE, 0)
    cdef cnp.ndarray data = np.empty(most + width, table.dtype)
    cdef cnp.ndarray indices = np.empty(most + width, np.int32)
    cdef cnp.ndarray bounds = np.zeros(n_rows + 1, np.int32)
    cdef int32_t* places = <int32_t*> cnp.PyArray_DATA(indices)
    cdef int32_t* ends = <int32_t*> cnp.PyArray_DATA(bounds) + 1
    cdef void* out = cnp.PyArray_DATA(data)
    with nogil:
        if single:
            count = keep(<float*> values, n_rows, width, most, <float*> out, places, ends)
        else:
            count = keep(<double*> values, n_rows, width, most, <double*> out, places, ends)
    return None if count > most else (data[:count], indices[:count], bounds)


cdef Py_ssize_t keep(
    const floating* values, Py_ssize_t n_rows, Py_ssize_t width, Py_ssize_t most, floating* out,
    int32_t* places, int32_t* ends,
) noexcept nogil:
    """Every place is written, and most are overwritten, as a branch would be mispredicted."""
    cdef Py_ssize_t i, j, count = 0, start
    for i in range(n_rows):
        start = count
        for j in range(width):
            places[count] = <int32_t> j
            count += values[j] != 0
        if count > most:
            break
        for j in range(start, count):
            out[j] = values[places[j]]
        ends[i], values = <int32_t> count, values + width
    return count
