"""Moves targets and products to their means. NumPy's many calls would outlast a small fit."""

cimport numpy as cnp
from libc.math cimport INFINITY, fabs, isfinite

from skadmm.core.buffers cimport doubles, new_doubles, new_table
from skadmm.core.vectors cimport dot

from skadmm.data.matrix import LARGEST_SIZE, SMALLEST_SIZE

cnp.import_array()

cdef double LEAST = SMALLEST_SIZE, MOST = LARGEST_SIZE
# If a mean is within this many spreads of its pivot, moving products to it costs under two digits.
cdef double NEAR_MEAN = 4


def check_target_size(double size):
    if size > MOST or 0 < size < LEAST:
        raise ValueError(
            f"y varies by {size:g}; that must be between {LEAST:g} and {MOST:g}. Rescale it."
        )


def centre_targets(targets, row_weights, bint centre):
    """In place, a target to a row. Returns them times the weights, their squares and means."""
    cdef Py_ssize_t i, k, count = len(targets), n = len(row_weights)
    cdef Py_ssize_t heaviest = row_weights.argmax()
    result, squares, means = new_table(count, n), new_doubles(count), new_doubles(count)
    cdef const double* weights = doubles(row_weights, n)
    cdef double* y = doubles(targets, count * n)
    cdef double* weighted = doubles(result, 0)
    cdef double pivot = 0, mean = 0, size
    for k in range(count):
        if centre:
            pivot = y[heaviest]  # this makes a constant target exactly zero
            for i in range(n):
                y[i] -= pivot
            mean = dot(n, y, weights)
        size = 0
        for i in range(n):
            y[i] -= mean
            weighted[i], size = y[i] * weights[i], max(size, fabs(y[i]))
        check_target_size(size if isfinite(mean) else INFINITY)
        doubles(squares, 0)[k], doubles(means, 0)[k] = dot(n, y, weighted), pivot + mean
        y, weighted = y + n, weighted + n
    return result, squares, means


def centred_products(table, Py_ssize_t ones, bint centre):
    """Products of [X, 1, targets] per unit of weight, and how far each column has moved.

    Returns None if some column is of an unusual size, or far from its pivot.
    """
    cdef Py_ssize_t i, j, size = len(table)
    result, moves = new_table(size, size), new_doubles(size)
    cdef const double* products = doubles(table, size * size)
    cdef double* out = doubles(result, 0)
    cdef double* means = doubles(moves, 0)
    cdef double square, total = products[ones * size + ones]
    for j in range(size):
        square, means[j] = products[j * size + j] / total, products[ones * size + j] / total
        if not (LEAST * LEAST <= square <= MOST * MOST or j < ones and square == means[j] == 0):
            return None
        means[j] *= centre and j != ones
        if means[j] * means[j] * (1 + 1 / (NEAR_MEAN * NEAR_MEAN)) > square:
            return None
    for i in range(size):
        for j in range(size):
            out[i * size + j] = products[i * size + j] / total - means[i] * means[j]
    for j in range(size if centre else 0):
        out[ones * size + j] = out[j * size + ones] = j == ones
    return result, moves
