"""Assembly of symmetric matrices, where NumPy's fancy indexing is several times slower."""

import numpy as np

cdef enum:
    TILE = 32  # a tile and its mirror image stay in the first-level cache


def mirror(double[:, ::1] gram):
    """Copy the lower triangle to the upper one."""
    cdef Py_ssize_t i, j, top, left, size = gram.shape[0]
    with nogil:
        for top in range(size // TILE + 1):
            for left in range(top + 1):
                for i in range(top * TILE, min((top + 1) * TILE, size)):
                    for j in range(left * TILE, min((left + 1) * TILE, i)):
                        gram[j, i] = gram[i, j]


def merge(const double[:, ::1] old, const Py_ssize_t[::1] places, const double[:, ::1] new_rows):
    """The symmetric matrix whose variable i is old's places[i], or the next new row if that is -1.

    Each of `new_rows` is a whole row of the result.
    """
    cdef Py_ssize_t i, j, n_new = 0, n_kept = 0, size = places.shape[0]
    cdef Py_ssize_t[:, ::1] split = np.empty((2, size), dtype=np.intp)
    result = np.empty((size, size))
    cdef double[:, ::1] out = result
    with nogil:
        for i in range(size):
            if places[i] < 0:
                out[i, :] = new_rows[n_new, :]
                split[0, n_new] = i
                n_new += 1
            else:
                split[1, n_kept] = i
                n_kept += 1
        for i in range(size):
            if places[i] >= 0:
                for j in range(n_kept):
                    out[i, split[1, j]] = old[places[i], places[split[1, j]]]
                for j in range(n_new):
                    out[i, split[0, j]] = new_rows[j, i]
    return result
