"""Assembly of symmetric matrices, where NumPy's fancy indexing is several times slower."""

cimport numpy as cnp

from skadmm.core.buffers cimport doubles, integers, new_table

cnp.import_array()

cdef enum:
    TILE = 32  # a tile and its mirror image stay in the first-level cache


def mirror(gram):
    """Copy the lower triangle to the upper one."""
    cdef Py_ssize_t i, j, top, left, size = len(gram)
    cdef double* entries = doubles(gram, size * size)
    with nogil:
        for top in range(size // TILE + 1):
            for left in range(top + 1):
                for j in range(left * TILE, min((left + 1) * TILE, size)):
                    for i in range(max(top * TILE, j + 1), min((top + 1) * TILE, size)):
                        entries[j * size + i] = entries[i * size + j]


def centre_half(half, shifts, sums):
    """half += half.T - outer(shifts, sums) - outer(sums, shifts)"""
    cdef Py_ssize_t i, j, top, left, size = len(half)
    cdef double* entries = doubles(half, size * size)
    cdef const double* a = doubles(shifts, size)
    cdef const double* b = doubles(sums, size)
    cdef double entry
    with nogil:
        for top in range(size // TILE + 1):
            for left in range(top + 1):
                for i in range(top * TILE, min((top + 1) * TILE, size)):
                    for j in range(left * TILE, min((left + 1) * TILE, i + 1)):
                        entry = entries[i * size + j] + entries[j * size + i]
                        entry -= a[i] * b[j] + b[i] * a[j]
                        entries[i * size + j] = entries[j * size + i] = entry


def add_rank_one(matrix, left, right):
    """matrix += outer(left, right). BLAS would wake its threads, which then spin."""
    cdef Py_ssize_t i, j, height = len(left), width = len(right)
    cdef double* entries = doubles(matrix, height * width)
    cdef const double* a = doubles(left, height)
    cdef const double* b = doubles(right, width)
    with nogil:
        for i in range(height):
            for j in range(width):
                entries[i * width + j] += a[i] * b[j]


def mixture(double share, first, double rest, second):
    """share * first + rest * second, for square matrices."""
    cdef Py_ssize_t k, size = len(first)
    result = new_table(size, size)
    cdef const double* a = doubles(first, size * size)
    cdef const double* b = doubles(second, size * size)
    cdef double* out = doubles(result, 0)
    for k in range(size * size):
        out[k] = share * a[k] + rest * b[k]
    return result


def principal(gram, variables):
    """gram[np.ix_(variables, variables)]"""
    cdef Py_ssize_t i, j, size = len(variables), stride = len(gram)
    result = new_table(size, size)
    cdef const double* entries = doubles(gram, stride * stride)
    cdef const Py_ssize_t* which = integers(variables, size)
    cdef double* out = doubles(result, 0)
    for i in range(size):
        for j in range(size):
            out[i * size + j] = entries[which[i] * stride + which[j]]
    return result
