"""A Cholesky factor of H[members, members] + shift I that members can join and leave."""

from libc.math cimport INFINITY, sqrt
from libc.string cimport memmove

from skadmm.core.factors cimport eliminate, panel_width, substitute_backward, substitute_forward
from skadmm.core.vectors cimport broad_void, copy, dot

cdef enum:
    FEWEST_FOR_A_BLOCK = 4  # newcomers that pay for a triangular solve with a matrix
    SPARE = 16  # members
    FLAT_PIVOT = 10  # shifts for each member, under which a column repeats earlier ones

# Over the shift, rounding makes a step of up to this share of the point.
cdef double STRAY = 0.1


cdef class Cholesky:
    """L[i, j] is lower[i + j * capacity]."""

    def __init__(self, Quadratic quadratic not None):
        self.quadratic = quadratic
        self.triangle, self.spare, self.numbers = Store(paged=True), Store(), Store()

    cdef int open(self) except -1 nogil:
        """Make room to list all the variables of the quadratic."""
        self.work = self.spare.doubles(self.quadratic.size)
        self.members = self.numbers.integers(self.quadratic.size)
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
        cdef int top, start = self.size, done = 0, panel = panel_width(size)
        if size > self.capacity:  # a face is often far smaller than its model
            self.lower = self.triangle.square(
                min(size + size // 4 + SPARE, self.quadratic.size), start, &self.capacity
            )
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
            self.finish(done, min(panel, start - done), start, size)
            done += panel
        while self.size < size:
            if not self.finish(self.size, min(panel, size - self.size), self.size, size):
                return 0
        return 1

    cdef int finish(self, int done, int width, int top, int end) except -1 nogil:
        cdef int finished = eliminate(
            self.quadratic.curvature.team, self.lower, self.capacity, done, width, top, end
        )
        self.size += finished * (top == done)
        self.quadratic.spend(0.05 * (end - top) * width * done)
        return finished == width

    cdef void solve(self, double* vector) noexcept nogil:
        """vector = inv(L @ L.T) @ vector"""
        substitute_forward(self.lower, self.capacity, self.size, vector)
        substitute_backward(self.lower, self.capacity, self.size, vector)

    cdef void drop_flat(self, double* step, const double* point) noexcept nogil:
        """Remove the part of a step that only the shift resists, if rounding could have made it.

        With a full set of free dummies it meets no kink, and a path's predictions amplify it.
        """
        cdef Py_ssize_t j
        cdef double least = INFINITY
        for j in range(self.size):
            least = min(least, self.lower[j * (self.capacity + 1)])
        if least * least > FLAT_PIVOT * self.size * self.shift:
            return
        cdef double square = dot(self.quadratic.size, point, point)
        if dot(self.size, step, step) > square:
            return
        copy(self.size, step, self.work)
        self.solve(self.work)
        if self.shift**2 * dot(self.size, self.work, self.work) <= STRAY**2 * square:
            for j in range(self.size):
                step[j] -= self.shift * self.work[j]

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


cdef broad_void rotate_in(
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
