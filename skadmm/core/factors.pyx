"""Cholesky's method on a plain table. L[i, j] is lower[i + j * stride]."""

from libc.math cimport sqrt
from scipy.linalg.cython_blas cimport dgemm

from skadmm.core cimport costs
from skadmm.core.products cimport add_outer, has_fused
from skadmm.core.vectors cimport fused_void

cdef enum:
    PANEL = 8  # columns factored together; the rest of the work is then a matrix product
    WIDE_PANEL = 32  # the same in a large factor
    WIDE_SIZE = 200


cdef int panel_width(int size) noexcept nogil:
    return PANEL if size < WIDE_SIZE else WIDE_PANEL


cdef bint factor(double* lower, int stride, int size, int below, bint stepped) noexcept nogil:
    """Factor a matrix in place, and multiply the rows `below` it by inv(L.T).

    They are `stepped` if they start as a multiple of the identity, whose zeros are then skipped.
    """
    cdef int width, done = 0
    while done < size:
        width = min(panel_width(size), size - done)
        below = done + width if stepped else below
        if eliminate(lower, stride, done, width, done, size + below) < width:
            return False
        done += width
    return True


cdef int eliminate(double* lower, int stride, int done, int width, int top, int end) noexcept nogil:
    """Finish rows `top` to `end` in the `width` columns after the first `done`.

    Returns how many of those columns came before a pivot that is not positive.
    """
    cdef int height = end - top
    cdef Py_ssize_t j, first
    cdef double unit = 1, minus = -1
    cdef double* panel = lower + <Py_ssize_t> done * stride
    if height < costs.THREADED_SIZE // 2 and has_fused():
        add_outer(
            height, width, done, -1, lower + top, stride, lower + done, stride, 1, panel + top,
            stride,
        )
    else:
        dgemm(
            "N", "T", &height, &width, &done, &minus, lower + top, &stride, lower + done, &stride,
            &unit, panel + top, &stride,
        )
    for j in range(width):
        first = max(top, done + j)
        finish_column(panel + first, panel + done + j, stride, j, end - first)
        if not panel[j * stride + done + j] > 0:
            return j
    return width


cdef fused_void finish_column(
    double* top, const double* pivots, Py_ssize_t stride, Py_ssize_t count, Py_ssize_t height
) noexcept nogil:
    """Eliminate `count` finished columns from the next. `pivots` is its diagonal's row."""
    cdef Py_ssize_t i, k = 0
    cdef double* column = top + count * stride
    cdef const double* left
    cdef double a, b, c, d
    while k + 4 <= count:
        left = pivots + k * stride
        a, b, c, d = left[0], left[stride], left[2 * stride], left[3 * stride]
        left = top + k * stride
        for i in range(height):
            column[i] -= (a * left[i] + b * left[i + stride]) + (
                c * left[i + 2 * stride] + d * left[i + 3 * stride]
            )
        k += 4
    for k in range(k, count):
        left, a = top + k * stride, pivots[k * stride]
        for i in range(height):
            column[i] -= a * left[i]
    a = 1 / sqrt(column[0]) if top == pivots else 1 / pivots[count * stride]
    for i in range(height):
        column[i] *= a
