"""A Cholesky factor of H[members, members] + shift I that members can join and leave."""

from libc.math cimport sqrt
from libc.string cimport memmove
from scipy.linalg.cython_blas cimport dgemm

from skadmm.core cimport costs
from skadmm.core.products cimport add_outer, has_fused
from skadmm.core.vectors cimport copy, dot, fused_void

cdef enum:
    PANEL = 8  # columns factored together; the rest of the work is then a matrix product
    WIDE_PANEL = 32  # the same in a large factor
    WIDE_SIZE = 200
    FEWEST_FOR_A_BLOCK = 4  # newcomers that pay for a triangular solve with a matrix


cdef class Cholesky:
    """L[i, j] is lower[i + j * capacity]."""

    def __init__(self, Quadratic quadratic not None):
        self.quadratic = quadratic
        self.triangle, self.spare, self.numbers = Store(), Store(), Store()

    cdef int make_room(self) except -1 nogil:
        """For all the variables of the quadratic."""
        self.lower = self.triangle.square(self.quadratic.size, self.size, &self.capacity)
        self.work = self.spare.doubles(self.capacity)
        self.members = self.numbers.integers(self.capacity)
        return 0

    cdef double diagonal(self, Py_ssize_t member) noexcept nogil:
        cdef Py_ssize_t step = self.quadratic.curvature.stride + 1
        cdef double scale = self.quadratic.scale[member]
        cdef double entry = self.quadratic.curvature.entries[member * step]
        return (entry + self.quadratic.ridge[member]) * scale * scale

    cdef int extend(self, int size) except -1 nogil:
        """Take in the members listed after the present ones, up to `size` in all.

        Return 0 if rounding defeats that; the factor then covers fewer.
        """
        cdef int top, start = self.size, done = 0, panel = PANEL if size < WIDE_SIZE else WIDE_PANEL
        cdef Py_ssize_t i, j, stride = self.capacity
        if start and size - start < FEWEST_FOR_A_BLOCK:
            for j in range(start, size):
                self.append(self.members[j])
            return 1
        for j in range(size):
            top = max(j, start)
            self.quadratic.read_row(
                self.members[j], self.members + top, size - top, self.lower + j * stride + top
            )
        for j in range(start, size):
            self.lower[j * (stride + 1)] = self.diagonal(self.members[j]) + self.shift
            for i in range(j - (j - start) % panel, j):
                self.lower[j * stride + i] = 0  # above the diagonal, but a product passes over it
        while done < start:
            self.eliminate(done, min(panel, start - done), start, size)
            done += panel
        while self.size < size:
            if not self.eliminate(self.size, min(panel, size - self.size), self.size, size):
                return 0
        return 1

    cdef int eliminate(self, int done, int width, int top, int end) except -1 nogil:
        cdef int finished = eliminate(self.lower, self.capacity, done, width, top, end)
        self.size += finished * (top == done)
        self.quadratic.spend(0.05 * (end - top) * width * done)
        return finished == width

    cdef void solve(self, double* vector) noexcept nogil:
        """vector = inv(L @ L.T) @ vector"""
        substitute_forward(self.lower, self.capacity, self.size, vector)
        substitute_backward(self.lower, self.capacity, self.size, vector)

    cdef void append(self, Py_ssize_t member) noexcept nogil:
        cdef int last = self.size
        cdef Py_ssize_t j, stride = self.capacity
        cdef double* row = self.work
        self.quadratic.read_row(member, self.members, last, row)
        substitute_forward(self.lower, stride, last, row)
        for j in range(last):
            self.lower[last + j * stride] = row[j]
        # The true pivot is at least the shift; only rounding can take it lower.
        self.lower[last * (stride + 1)] = sqrt(
            max(self.diagonal(member) - dot(last, row, row), 0.0) + self.shift
        )
        self.members[last] = member
        self.size += 1

    cdef void remove(self, int position) noexcept nogil:
        """Drop a member, and rotate its column into those after it."""
        cdef Py_ssize_t j, stride = self.capacity, tail = self.size - 1 - position
        cdef double* row = self.lower + position
        self.size -= 1
        if tail == 0:
            return
        for j in range(position):
            memmove(row + j * stride, row + j * stride + 1, tail * sizeof(double))
        copy(tail, row + position * stride + 1, self.work)
        rotate_in(row + position * stride, stride, tail, self.work)
        memmove(self.members + position, self.members + position + 1, tail * sizeof(Py_ssize_t))


cdef bint factor(double* lower, int stride, int size, int below, bint stepped) noexcept nogil:
    """Factor a matrix in place, and multiply the rows `below` it by inv(L.T).

    They are `stepped` if they start as a multiple of the identity, whose zeros are then skipped.
    """
    cdef int width, done = 0
    while done < size:
        width = min(PANEL if size < WIDE_SIZE else WIDE_PANEL, size - done)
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


cdef fused_void rotate_in(
    double* corner, Py_ssize_t stride, Py_ssize_t size, double* spare
) noexcept nogil:
    """Add spare @ spare.T to the triangle after `corner`, and move that up to `corner`."""
    cdef Py_ssize_t i, j
    cdef double radius, cosine, sine, entry
    cdef double* target
    cdef const double* source
    for j in range(size):
        target = corner + j * stride
        source = target + stride + 1
        radius = sqrt(source[j] * source[j] + spare[j] * spare[j])
        cosine, sine = source[j] / radius, spare[j] / radius
        for i in range(j, size):
            entry = source[i]
            target[i] = cosine * entry + sine * spare[i]
            spare[i] = cosine * spare[i] - sine * entry
