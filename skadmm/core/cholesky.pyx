"""A Cholesky factor of H[members, members] + shift I that members can join and leave."""

cimport numpy as cnp
from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport sqrt
from libc.string cimport memmove
from scipy.linalg.cython_blas cimport dgemm, dtrsm

from skadmm.core.buffers cimport doubles, integers, new_doubles, new_integers
from skadmm.core.quadratic cimport GramQuadratic
from skadmm.core.vectors cimport copy, dot, widest_void

cnp.import_array()

cdef enum:
    PANEL = 32  # columns factored together; the rest of the work is then a matrix product
    INTERRUPTIBLE_SIZE = 1000
    FEWEST_FOR_A_BLOCK = 6  # newcomers that pay for a triangular solve with a matrix


cdef extern from "substitution.h" nogil:
    void substitute_forward(const double*, Py_ssize_t, Py_ssize_t, double*)
    void substitute_backward(const double*, Py_ssize_t, Py_ssize_t, double*)


cdef class Cholesky:
    """L[i, j] is lower[i + j * capacity]."""

    def __init__(self, GramQuadratic quadratic not None, double shift):
        self.shift = shift
        self.attach(quadratic)

    cdef int attach(self, GramQuadratic quadratic) except -1:
        """Read new entries from this quadratic, and make room for all its variables."""
        cdef Py_ssize_t j, capacity = quadratic.size
        self.quadratic = quadratic
        if capacity <= self.capacity:
            return 0
        if self.capacity:
            capacity += capacity // 8
        capacity += -capacity & 7 | 8  # whole cache lines, and seldom a power of two
        values, members = new_doubles(capacity * (capacity + 1)), new_integers(capacity)
        cdef double* lower = doubles(values, 0)
        cdef Py_ssize_t* kept = integers(members, 0)
        for j in range(self.size):
            copy(self.size - j, self.lower + j * (self.capacity + 1), lower + j * (capacity + 1))
            kept[j] = self.members[j]
        self.arrays, self.capacity = (values, members), capacity
        self.lower, self.work, self.members = lower, lower + capacity * capacity, kept
        return 0

    cdef double diagonal(self, Py_ssize_t member) noexcept nogil:
        cdef double scale = self.quadratic.scale[member]
        cdef double entry = self.quadratic.entries[member * (self.quadratic.stride + 1)]
        return (entry + self.quadratic.ridge[member]) * scale * scale

    cdef int extend(self, int size) except -1 nogil:
        """Take in the members listed after the present ones, up to `size` in all.

        Return 0 if rounding defeats that; the factor then covers fewer.
        """
        cdef int start = self.size, count = size - start
        cdef Py_ssize_t j, stride = self.capacity
        cdef double unit = 1
        if start and count < FEWEST_FOR_A_BLOCK:
            for j in range(start, size):
                self.append(self.members[j])
            return 1
        for j in range(size):
            self.quadratic.read_row(
                self.members[j], self.members + max(j, start), size - max(j, start),
                self.lower + j * stride + max(j, start),
            )
        if start:
            dtrsm(
                "R", "L", "T", "N", &count, &start, &unit, self.lower, &self.capacity,
                self.lower + start, &self.capacity,
            )
        while self.size < size:
            if not self.add_panel(size):
                return 0
            if size > INTERRUPTIBLE_SIZE:
                with gil:
                    PyErr_CheckSignals()
        return 1

    cdef bint add_panel(self, int size) noexcept nogil:
        """Finish the next columns of a factor whose first `size` rows have been read."""
        cdef int i, done = self.size, height = size - done, width = min(PANEL, height)
        cdef Py_ssize_t j, stride = self.capacity
        cdef double unit = 1, minus = -1
        cdef double* corner = self.lower + done * (stride + 1)
        cdef double* column
        for j in range(width):
            column = corner + j * stride
            column[j] = self.diagonal(self.members[done + j]) + self.shift
            for i in range(j):
                column[i] = 0  # above the diagonal, but the product passes over it
        dgemm(
            "N", "T", &height, &width, &done, &minus, self.lower + done, &self.capacity,
            self.lower + done, &self.capacity, &unit, corner, &self.capacity,
        )
        for j in range(width):
            finish_column(corner + j, stride, j, height - j)
            if not corner[j * (stride + 1)] > 0:
                return False
            self.size += 1
        return True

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


cdef widest_void finish_column(
    double* top, Py_ssize_t stride, Py_ssize_t count, Py_ssize_t height
) noexcept nogil:
    """Eliminate `count` finished columns from the next. `top` is in the row of its diagonal."""
    cdef Py_ssize_t i, k = 0
    cdef double* column = top + count * stride
    cdef const double* left
    cdef double a, b, c, d
    while k + 4 <= count:
        left = top + k * stride
        a, b, c, d = left[0], left[stride], left[2 * stride], left[3 * stride]
        for i in range(height):
            column[i] -= (a * left[i] + b * left[i + stride]) + (
                c * left[i + 2 * stride] + d * left[i + 3 * stride]
            )
        k += 4
    for k in range(k, count):
        left = top + k * stride
        a = left[0]
        for i in range(height):
            column[i] -= a * left[i]
    a = 1 / sqrt(column[0])
    for i in range(height):
        column[i] *= a


cdef widest_void rotate_in(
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
