"""Weighted products of a dense matrix's columns with each other.

Rows go to BLAS a block at a time, so that no whole copy is made. Those without weight are skipped.
"""

import numpy as np

cimport numpy as cnp
from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport sqrt
from scipy.linalg.cython_blas cimport dgemm, dsyrk

from skadmm.core.buffers cimport doubles, integers, new_doubles, new_integers
from skadmm.core.vectors cimport widest_void
from skadmm.problem.dense_kernels cimport DenseLines

from skadmm.problem.gram_kernels import mirror

cnp.import_array()

cdef enum:
    # Up to this many columns, products of small tiles beat syrk, which copies its operand twice.
    NARROW = 200
    TILE_HEIGHT = 8
    TILE_WIDTH = 64
    # Rows in a block: a narrow one stays in the first-level cache.
    NARROW_ENTRIES = 3000
    NARROW_ROWS = 64
    WIDE_ROWS = 384


cdef class Blocks:
    """The rows whose weight has one sign, a block at a time."""

    cdef Py_ssize_t cursor, n_rows, height
    cdef int count
    cdef bint negative  # a weight has been seen to be
    cdef object arrays
    cdef const double* weights
    cdef Py_ssize_t* rows
    cdef double* roots
    cdef double* values

    def __init__(self, weights, Py_ssize_t width, bint by_rows):
        self.n_rows, self.height = len(weights), WIDE_ROWS
        if by_rows and width <= NARROW:
            self.height = max(NARROW_ENTRIES // width, NARROW_ROWS)
        self.height = min(self.height, self.n_rows)
        rows, values = new_integers(self.height), new_doubles(self.height * (width + 1))
        self.arrays, self.weights = (weights, rows, values), doubles(weights, self.n_rows)
        self.rows, self.roots = integers(rows, 0), doubles(values, 0)
        self.values = self.roots + self.height

    cdef bint advance(self, double sign) except -1 nogil:
        cdef Py_ssize_t i = self.cursor, count = 0
        if sign < 0 and not self.negative:
            return False
        if self.height == WIDE_ROWS:
            with gil:
                PyErr_CheckSignals()
        cdef Py_ssize_t* rows = self.rows
        cdef double* roots = self.roots
        cdef const double* weights = self.weights
        cdef double least = 0
        cdef Py_ssize_t n_rows = self.n_rows, height = self.height
        while i < n_rows and count < height:
            rows[count], roots[count] = i, sign * weights[i]
            count += sign * weights[i] > 0
            least = min(least, weights[i])
            i += 1
        self.negative |= least < 0
        take_roots(count, roots)
        self.count, self.cursor = count, i if count else 0
        return count > 0

    cdef int fill(
        self, DenseLines A, const Py_ssize_t* columns, int count, int first, int width
    ) noexcept nogil:
        """Put columns in the block from place `first` of `width`. Return the block's stride."""
        cdef int stride = width if A.by_rows else self.count
        cdef double* out = self.values + (first if A.by_rows else <Py_ssize_t> first * stride)
        A.gather(columns, count, self.rows, self.roots, self.count, out, stride)
        return stride


def gram(DenseLines A not None, variables, weights, DenseLines beside=None):
    """B.T @ diag(weights) @ B for B = A[:, variables], then the stored columns of `beside`."""
    cdef int i, j, top, bottom, left, stride, count = len(variables)
    cdef int extra = 0 if beside is None else beside.n_columns
    cdef int size = count + extra
    if extra and beside.by_rows != A.by_rows or len(weights) != A.n_rows:
        raise ValueError("The matrices and the weights do not match.")
    cdef Blocks blocks = Blocks(weights, size, A.by_rows)
    result, others = np.zeros((size, size)), np.arange(extra, dtype=np.intp) if extra else variables
    cdef const Py_ssize_t* columns = integers(variables, count)
    cdef const Py_ssize_t* appended = integers(others, extra)
    cdef double* out = doubles(result, 0)
    cdef double sign = 1, unit = 1
    with nogil:
        for _ in range(2):
            while blocks.advance(sign):
                stride = blocks.fill(A, columns, count, 0, size)
                if extra:
                    blocks.fill(beside, appended, extra, count, size)
                if size > NARROW:
                    dsyrk(
                        "U", "N" if A.by_rows else "T", &size, &blocks.count, &sign,
                        blocks.values, &stride, &unit, out, &size,
                    )
                    continue
                for top in range((size - 1) // TILE_HEIGHT + 1):
                    i, bottom = top * TILE_HEIGHT, min((top + 1) * TILE_HEIGHT, size)
                    for left in range(i // TILE_WIDTH + 1):
                        j = left * TILE_WIDTH
                        add_products(
                            blocks, A.by_rows, stride, i, bottom, j, min(j + TILE_WIDTH, bottom),
                            sign, out + i * size + j, size,
                        )
            sign = -sign
    mirror(result)
    return result


def cross(DenseLines A not None, left, right, weights):
    """A[:, left].T @ diag(weights) @ A[:, right]"""
    cdef int stride, height = len(left), width = len(right), size = height + width
    if len(weights) != A.n_rows:
        raise ValueError("The matrix and the weights do not match.")
    cdef Blocks blocks = Blocks(weights, size, A.by_rows)
    result = np.zeros((height, width))
    cdef const Py_ssize_t* lefts = integers(left, height)
    cdef const Py_ssize_t* rights = integers(right, width)
    cdef double* out = doubles(result, 0)
    cdef double sign = 1
    with nogil:
        for _ in range(2):
            while blocks.advance(sign):
                stride = blocks.fill(A, lefts, height, 0, size)
                blocks.fill(A, rights, width, height, size)
                add_products(blocks, A.by_rows, stride, 0, height, height, size, sign, out, width)
            sign = -sign
    return result


cdef widest_void take_roots(Py_ssize_t count, double* values) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(count):
        values[k] = sqrt(values[k])


cdef void add_products(
    Blocks blocks, bint by_rows, int stride, int top, int bottom, int left, int right, double sign,
    double* out, int out_stride,
) noexcept nogil:
    """out += sign * block[:, top:bottom].T @ block[:, left:right]"""
    cdef int height = bottom - top, width = right - left
    cdef Py_ssize_t step = 1 if by_rows else stride
    cdef double unit = 1
    dgemm(
        "N" if by_rows else "T", "T" if by_rows else "N", &width, &height, &blocks.count, &sign,
        blocks.values + left * step, &stride, blocks.values + top * step, &stride, &unit, out,
        &out_stride,
    )
