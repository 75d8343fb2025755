"""Cholesky's method on a plain table. L[i, j] is lower[i + j * stride]."""

from libc.math cimport sqrt

from skadmm.core cimport costs
from skadmm.core.products cimport has_fused
from skadmm.core.team cimport Part, edge
from skadmm.core.team_products cimport Product, add_part
from skadmm.core.vectors cimport broad_void

cdef enum:
    PANEL = 8  # columns factored together; the rest of the work is then a matrix product
    WIDE_PANEL = 16  # the same in a large factor
    WIDE_SIZE = 200


# Some rows of the `width` columns after the first `done`
ctypedef struct Panel:
    double* lower
    Py_ssize_t stride
    Py_ssize_t done
    Py_ssize_t width
    Py_ssize_t top
    Py_ssize_t end


cdef int panel_width(int size) noexcept nogil:
    return PANEL if size < WIDE_SIZE else WIDE_PANEL


cdef int factor(
    Team team, double* lower, int stride, int size, int below, bint stepped
) except -1 nogil:
    """Factor a matrix in place, and multiply the rows `below` it by inv(L.T).

    They are `stepped` if they start as a multiple of the identity, whose zeros are then skipped.
    """
    cdef int width, done = 0
    while done < size:
        width = min(panel_width(size), size - done)
        below = done + width if stepped else below
        if eliminate(team, lower, stride, done, width, done, size + below) < width:
            return False
        done += width
    return True


cdef int eliminate(
    Team team, double* lower, int stride, int done, int width, int top, int end
) except -1 nogil:
    """Finish rows `top` to `end` in the `width` columns after the first `done`.

    Returns how many of those columns came before a pivot that is not positive.
    """
    cdef Panel panel = Panel(lower, stride, done, width, top, end)
    cdef Py_ssize_t j, n_parts = 1
    if has_fused():
        n_parts = team.parts_for(costs.tiled_cost(<double> (end - top) * width * (done + width)))
    if n_parts > 1 and top < done + width:  # the other rows need those with the pivots
        panel.end = done + width
        finish_rows(&panel, Part(0, 1, NULL))
        panel.top, panel.end = panel.end, end
    team.run(finish_rows, &panel, n_parts)
    for j in range(width):
        if not lower[(done + j) * (stride + 1)] > 0:
            return j
    return width


cdef void finish_rows(void* task, Part part) noexcept nogil:
    cdef Panel panel = (<Panel*> task)[0]
    cdef Py_ssize_t j, first, stride = panel.stride, done = panel.done
    cdef Py_ssize_t top = panel.top + edge(panel.end - panel.top, part, 0)
    cdef Py_ssize_t end = panel.top + edge(panel.end - panel.top, part, 1)
    cdef double* columns = panel.lower + done * stride
    cdef Product earlier = Product(
        end - top, panel.width, done, -1, panel.lower + top, stride, panel.lower + done, stride, 1,
        stride,
    )
    add_part(&earlier, Part(0, 1, columns + top))
    for j in range(panel.width if top < end else 0):
        first = max(top, done + j)
        finish_column(columns + first, columns + done + j, stride, j, end - first)
        if not columns[j * stride + done + j] > 0:
            return


cdef broad_void finish_column(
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
