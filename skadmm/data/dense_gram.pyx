"""Weighted products of a dense matrix's columns with each other.

Rows are read a block at a time, so that no whole copy is made. Those without weight are skipped.
"""

import numpy as np

cimport numpy as cnp
from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport sqrt
from libc.string cimport memcmp
from scipy.linalg.cython_blas cimport dgemm, dsyrk

from skadmm.core.buffers cimport doubles, integers, new_doubles, new_integers
from skadmm.core.vectors cimport widest_void
from skadmm.data.dense_kernels cimport DenseLines

from skadmm.data.gram_kernels import mirror

cnp.import_array()

cdef extern from "dense_tiles.h" nogil:
    enum: TILE_HEIGHT, TILE_WIDTH, TILE_STEP
    bint has_tiles()
    void add_tile(const double*, const double*, Py_ssize_t, Py_ssize_t, double, double*, Py_ssize_t)

cdef enum:
    NARROW = 240  # the most columns for which tiles beat BLAS
    TILED_ROWS = 256
    BLAS_ROWS = 384
    SIGNAL_ROWS = 4096  # between two looks for Ctrl-C


cdef class Blocks:
    """The rows whose weight has one sign, a block at a time."""

    cdef Py_ssize_t cursor, n_rows, height, unchecked
    cdef int count, stride
    cdef bint by_rows
    cdef bint negative  # a weight has been seen to be
    cdef object arrays
    cdef const double* weights
    cdef Py_ssize_t* rows
    cdef double* roots
    cdef double* values

    def __init__(self, weights, Py_ssize_t height, Py_ssize_t width, bint by_rows):
        self.n_rows, self.height, self.by_rows = len(weights), min(height, len(weights)), by_rows
        height = self.height + (-self.height & 7) | 8  # whole cache lines, and no power of two
        self.stride = width if by_rows else height
        rows, values = new_integers(height), new_doubles(height * (width + 1) + 7)
        self.arrays, self.weights = (weights, rows, values), doubles(weights, self.n_rows)
        self.rows, self.roots = integers(rows, 0), doubles(values, 0)
        self.roots += (-<size_t> self.roots & 63) // sizeof(double)
        self.values = self.roots + height

    cdef bint advance(self, double sign) except -1 nogil:
        cdef Py_ssize_t i = self.cursor, count = 0
        if sign < 0 and not self.negative:
            return False
        self.unchecked += self.count
        if self.unchecked > SIGNAL_ROWS or self.height == BLAS_ROWS:
            self.unchecked = 0
            with gil:
                PyErr_CheckSignals()
        cdef Py_ssize_t* rows = self.rows
        cdef double* roots = self.roots
        cdef const double* weights = self.weights
        cdef double least = 0
        cdef Py_ssize_t n_rows = self.n_rows, height = self.height
        cdef size_t span = (height - 1) * sizeof(double)
        cdef bint full = i + height <= n_rows and sign * weights[i] > 0
        if full and not memcmp(weights + i, weights + i + 1, span):  # one weight for all its rows
            number_rows(height, i, sqrt(sign * weights[i]), rows, roots)
            self.count, self.cursor = height, i + height
            return True
        while i < n_rows and count < height:
            rows[count], roots[count] = i, sign * weights[i]
            count += sign * weights[i] > 0
            least = min(least, weights[i])
            i += 1
        self.negative |= least < 0
        take_roots(count, roots)
        self.count, self.cursor = count, i if count else 0
        return count > 0

    cdef double* column(self, Py_ssize_t place) noexcept nogil:
        return self.values + (place if self.by_rows else place * self.stride)

    cdef void fill(
        self, DenseLines A, const Py_ssize_t* columns, int count, int first
    ) noexcept nogil:
        """Put columns in the block, from place `first` on."""
        A.gather(
            columns, count, self.rows, self.roots, self.count, self.column(first),
            self.stride if self.by_rows else 1, 1 if self.by_rows else self.stride,
        )

    cdef void add_tiles(self, int size, int padded, double sign, double* out) noexcept nogil:
        """Add the products of the block's columns to the lower triangle of `out`."""
        cdef Py_ssize_t i, j, top, left, length = ((self.count - 1) // TILE_STEP + 1) * TILE_STEP
        for j in range(padded):
            for i in range(self.count if j < size else 0, length):
                self.values[j * self.stride + i] = 0
        for top in range((size - 1) // TILE_HEIGHT + 1):
            i = top * TILE_HEIGHT
            for left in range((min(i + TILE_HEIGHT, size) - 1) // TILE_WIDTH + 1):
                j = left * TILE_WIDTH
                add_tile(
                    self.column(i), self.column(j), self.stride, length, sign,
                    out + i * padded + j, padded,
                )


def gram(DenseLines A not None, variables, weights, DenseLines beside=None):
    """B.T @ diag(weights) @ B for B = A[:, variables], then the stored columns of `beside`."""
    cdef int count = len(variables), extra = 0 if beside is None else beside.n_columns
    cdef int size = count + extra
    if len(weights) != A.n_rows or extra and beside.n_rows != A.n_rows:
        raise ValueError("The matrices and the weights do not match.")
    cdef bint tiled = size <= NARROW and has_tiles()
    cdef int padded = size + TILE_WIDTH - 1 if tiled else size
    cdef Blocks blocks = Blocks(
        weights, TILED_ROWS if tiled else BLAS_ROWS, padded, A.by_rows and not tiled
    )
    result = np.zeros((padded, padded))
    others = np.arange(extra, dtype=np.intp) if extra else variables
    cdef const Py_ssize_t* columns = integers(variables, count)
    cdef const Py_ssize_t* appended = integers(others, extra)
    cdef double* out = doubles(result, 0)
    cdef double sign = 1, unit = 1
    with nogil:
        for _ in range(2):
            while blocks.advance(sign):
                blocks.fill(A, columns, count, 0)
                if extra:
                    blocks.fill(beside, appended, extra, count)
                if tiled:
                    blocks.add_tiles(size, padded, sign, out)
                else:
                    dsyrk(
                        "U", "N" if blocks.by_rows else "T", &size, &blocks.count, &sign,
                        blocks.values, &blocks.stride, &unit, out, &size,
                    )
            sign = -sign
    result = np.ascontiguousarray(result[:size, :size])
    mirror(result)
    return result


def cross(DenseLines A not None, left, right, weights):
    """A[:, left].T @ diag(weights) @ A[:, right]"""
    cdef int height = len(left), width = len(right)
    if len(weights) != A.n_rows:
        raise ValueError("The matrix and the weights do not match.")
    cdef Blocks blocks = Blocks(weights, BLAS_ROWS, height + width, A.by_rows)
    result = np.zeros((height, width))
    cdef const Py_ssize_t* lefts = integers(left, height)
    cdef const Py_ssize_t* rights = integers(right, width)
    cdef double* out = doubles(result, 0)
    cdef double sign = 1, unit = 1
    with nogil:
        for _ in range(2):
            while blocks.advance(sign):
                blocks.fill(A, lefts, height, 0)
                blocks.fill(A, rights, width, height)
                dgemm(
                    "N" if A.by_rows else "T", "T" if A.by_rows else "N", &width, &height,
                    &blocks.count, &sign, blocks.column(height), &blocks.stride, blocks.values,
                    &blocks.stride, &unit, out, &width,
                )
            sign = -sign
    return result


cdef widest_void take_roots(Py_ssize_t count, double* values) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(count):
        values[k] = sqrt(values[k])


cdef widest_void number_rows(
    Py_ssize_t count, Py_ssize_t first, double root, Py_ssize_t* rows, double* roots
) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(count):
        rows[k], roots[k] = first + k, root
