"""The loops of a `Box` that a polish runs most often."""

cimport numpy as cnp

from skadmm.core.buffers cimport doubles, new_doubles
from skadmm.core.vectors cimport clip

cnp.import_array()


def secants(below, above, points, guesses, double caution):
    cdef Py_ssize_t i, size = len(below)
    result = new_doubles(size)
    cdef const double* low = doubles(below, size)
    cdef const double* high = doubles(above, size)
    cdef const double* v = doubles(points, size)
    cdef const double* guessed = doubles(guesses, size)
    cdef double* out = doubles(result, 0)
    cdef double p, guess
    for i in range(size):
        p, guess, out[i] = clip(v[i], low[i], high[i]), clip(guessed[i], low[i], high[i]), 1
        if p != v[i]:
            out[i] = (p - guess) / (v[i] - guess)
            out[i] += caution * (1 - out[i]) * p / v[i]
    return result


def rise(below, above, points, projections, shifts, moves, double length):
    cdef Py_ssize_t i, size = len(below)
    cdef const double* low = doubles(below, size)
    cdef const double* high = doubles(above, size)
    cdef const double* v = doubles(points, size)
    cdef const double* p = doubles(projections, size)
    cdef const double* shift = doubles(shifts, size)
    cdef const double* move = doubles(moves, size)
    cdef double total = 0
    for i in range(size):
        total += (clip(v[i] + length * shift[i], low[i], high[i]) - p[i]) * move[i]
    return total
