"""Weighted products of a dense matrix's columns with each other.

Rows are read a block at a time, so that no whole copy is made. Those without weight are skipped.
"""

import numpy as np

cimport cython
cimport numpy as cnp
from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport sqrt
from libc.string cimport memcmp
from scipy.linalg.cython_blas cimport dgemm, dsyrk

from skadmm.core.buffers cimport doubles, integers, new_doubles, new_integers
from skadmm.core.costs cimport SIGNAL_INTERVAL, tiled_cost
from skadmm.core.products cimport add_square_of_rows, has_fused
from skadmm.core.team cimport MOST_PARTS, Part, Team, edge
from skadmm.core.team_products cimport Bunch, Dots, add_some_dots, spaced
from skadmm.core.vectors cimport clear, widest_void
from skadmm.data.dense_kernels cimport DenseLines
from skadmm.data.repeats cimport add_dots_of_repeats, mostly_repeats
from skadmm.data.rough cimport Gram, add_rough_block, can_round, rough_room

from skadmm.data.gram_kernels import mirror

cnp.import_array()

cdef enum:
    WIDEST = 1200  # the most columns for which tiles beat BLAS
    TILED_ROWS = 224
    BLAS_ROWS = 384
    ROUGH_ROWS = 512
    # Tiles of rows beat those of columns from this width on. From the next, that repays turning
    # X's columns into rows, unless they mostly repeat a value.
    FEWEST_BY_ROWS = 18
    FEWEST_TURNED = 150
    # Those tiles sum a block's rows in turn, so for the sake of rounding blocks are short, and so
    # many are added up apart.
    FEW_ROWS = 32
    SUBTOTALLED = 32


# The left columns go with the right ones, or if there are none with themselves.
ctypedef struct Task:
    void* lines
    const Py_ssize_t* columns
    int count
    void* more_lines
    const Py_ssize_t* more_columns
    int n_more
    int n_left
    int n_right
    bint rough
    bint tiled
    Py_ssize_t top
    Py_ssize_t end
    void** blocks  # for each part


@cython.final
cdef class Blocks:
    """The rows whose weight has one sign, a block at a time."""

    cdef Py_ssize_t cursor, height
    cdef int count, stride
    cdef bint by_rows
    cdef bint negative  # a weight has been seen to be
    cdef object arrays
    cdef const double* weights
    cdef Py_ssize_t* rows
    cdef double* roots
    cdef double* values
    cdef double* room  # for rounded columns, or for a subtotal

    def __init__(self, weights, Py_ssize_t height, Py_ssize_t width, bint by_rows, Py_ssize_t room):
        self.height, self.by_rows = min(height, len(weights)), by_rows
        height = self.height + (-self.height & 7) | 8  # whole cache lines, and no power of two
        self.stride = width + (-width & 7) | 8 if by_rows else height
        cdef Py_ssize_t size = height * ((self.stride if by_rows else width) + 1)
        rows, values = new_integers(height), new_doubles(size + 7 + room)
        self.arrays, self.weights = (weights, rows, values), doubles(weights, 0)
        self.rows, self.roots = integers(rows, 0), doubles(values, 0)
        self.roots += (-<size_t> self.roots & 63) // sizeof(double)
        self.values, self.room = self.roots + height, self.roots + size
        clear((size + room) * by_rows, self.roots)  # tiles multiply the padding too

    cdef bint advance(self, double sign, Py_ssize_t end) noexcept nogil:
        cdef Py_ssize_t i = self.cursor, count = 0
        cdef Py_ssize_t* rows = self.rows
        cdef double* roots = self.roots
        cdef const double* weights = self.weights
        cdef double least = 0
        cdef Py_ssize_t height = self.height
        cdef size_t span = (height - 1) * sizeof(double)
        cdef bint full = i + height <= end and sign * weights[i] > 0
        if full and not memcmp(weights + i, weights + i + 1, span):  # one weight for all its rows
            number_rows(height, i, sqrt(sign * weights[i]), rows, roots)
            self.count, self.cursor = height, i + height
            return True
        while i < end and count < height:
            rows[count], roots[count] = i, sign * weights[i]
            count += sign * weights[i] > 0
            least = min(least, weights[i])
            i += 1
        self.negative |= least < 0
        take_roots(count, roots)
        self.count, self.cursor = count, i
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

    cdef void add_rows(self, const Task* task, Part part) noexcept nogil:
        cdef Py_ssize_t n_rows = task.end - task.top, n_blocks = 0
        cdef bint apart = task.tiled and self.by_rows
        cdef double sign = 1
        self.negative = False
        for _ in range(2):
            self.cursor = task.top + edge(n_rows, part, 0)
            while self.advance(sign, task.top + edge(n_rows, part, 1)):
                self.fill(<DenseLines> task.lines, task.columns, task.count, 0)
                if task.n_more:
                    self.fill(
                        <DenseLines> task.more_lines, task.more_columns, task.n_more, task.count
                    )
                self.add_block(task, sign, self.room if apart else part.out)
                n_blocks += 1
                if apart and n_blocks % SUBTOTALLED == 0:
                    hand_over(task.n_left, self.room, part.out)
            if not self.negative:
                break
            sign = -1
        if apart:
            hand_over(task.n_left, self.room, part.out)

    cdef void add_block(self, const Task* task, double sign, double* out) noexcept nogil:
        cdef int height = task.n_left, width = task.n_right or height
        cdef double* right = self.column(height if task.n_right else 0)
        cdef double unit = 1
        cdef Dots dots = Dots(
            spaced(height, self.values, self.stride), spaced(width, right, self.stride), self.count,
            NULL, sign, not task.n_right, width,
        )
        if task.rough:
            add_rough_block(Gram(dots.left, 0, self.count, NULL, sign, width), self.room, out)
        elif task.tiled and self.by_rows:
            add_square_of_rows(self.values, self.stride, self.count, width, sign, out)
        elif task.tiled and mostly_repeats(&dots):
            add_dots_of_repeats(&dots, Part(0, 1, out))
        elif task.tiled:
            add_some_dots(&dots, Part(0, 1, out))
        elif task.n_right:
            dgemm(
                "N" if self.by_rows else "T", "T" if self.by_rows else "N", &width, &height,
                &self.count, &sign, right, &self.stride, self.values, &self.stride, &unit, out,
                &width,
            )
        else:
            dsyrk(
                "U", "N" if self.by_rows else "T", &width, &self.count, &sign, self.values,
                &self.stride, &unit, out, &width,
            )


def gram(
    Team team not None, DenseLines A not None, variables, weights, DenseLines beside=None,
    bint rough=False,
):
    """B.T @ diag(weights) @ B for B = A[:, variables], then the stored columns of `beside`."""
    cdef int count = len(variables), extra = 0 if beside is None else beside.n_columns
    if extra and beside.n_rows != A.n_rows:
        raise ValueError("The matrices do not match.")
    others = np.arange(extra, dtype=np.intp) if extra else variables
    result = total(team, weights, Task(
        <void*> A, integers(variables, count), count, <void*> beside, integers(others, extra),
        extra, count + extra, 0, rough, False, 0, 0, NULL,
    ))
    mirror(result)
    return result


def cross(Team team not None, DenseLines A not None, left, right, weights):
    """A[:, left].T @ diag(weights) @ A[:, right]"""
    cdef int height = len(left), width = len(right)
    if not width:
        return np.zeros((height, 0))
    return total(team, weights, Task(
        <void*> A, integers(left, height), height, <void*> A, integers(right, width), width,
        height, width, False, False, 0, 0, NULL,
    ))


cdef object total(Team team, weights, Task task):
    cdef DenseLines A = <DenseLines> task.lines
    cdef Py_ssize_t k, n_parts = 1, size = task.count + task.n_more, n_rows = A.n_rows
    cdef Py_ssize_t width = task.n_right or size, n_sums = task.n_left * width
    if len(weights) != n_rows:
        raise ValueError("The matrix and the weights do not match.")
    cdef double cost = A.picking_cost(size) + tiled_cost(<double> n_rows * n_sums / 2) + 1
    task.rough &= can_round()
    task.tiled = task.rough or min(task.n_left, width) <= WIDEST and has_fused()
    if task.tiled:  # each part needs a table of its own
        n_parts = min(team.parts_for(cost, n_sums), 1 + n_rows * size // (2 * n_sums + 1))
    cdef Py_ssize_t height = ROUGH_ROWS if task.rough else TILED_ROWS if task.tiled else BLAS_ROWS
    cdef bint by_rows = A.by_rows and not task.tiled
    cdef Py_ssize_t room = task.rough * rough_room(size)
    if task.tiled and not (task.rough or task.n_right) and suits_rows(&task, weights):
        by_rows, height, room = True, FEW_ROWS, n_sums
    blocks = [Blocks(weights, height, size, by_rows, room) for _ in range(n_parts)]
    cdef void* places[MOST_PARTS]
    for k in range(n_parts):
        places[k] = <void*> blocks[k]
    task.blocks, result = &places[0], np.zeros((task.n_left, width))
    cdef double* out = doubles(result, 0)
    height *= n_parts * (1 + <Py_ssize_t> (5.0 * SIGNAL_INTERVAL * n_rows / (cost * height)))
    while task.end < n_rows and n_sums:
        task.top, task.end = task.end, min(task.end + height, n_rows)
        with nogil:
            team.run(add_rows, &task, n_parts, out, n_sums)
        PyErr_CheckSignals()
    return result


cdef bint suits_rows(const Task* task, weights) except -1:
    cdef DenseLines A = <DenseLines> task.lines
    if task.count < FEWEST_TURNED:
        return A.by_rows and task.n_left >= FEWEST_BY_ROWS
    cdef Blocks first = Blocks(weights, FEW_ROWS, task.count, False, 0)
    if not first.advance(1, A.n_rows):
        return True
    first.fill(A, task.columns, task.count, 0)
    cdef Bunch lines = spaced(task.count, first.values, first.stride)
    cdef Dots dots = Dots(lines, lines, first.count, NULL, 1, True, 0)
    return not mostly_repeats(&dots)


cdef void add_rows(void* task, Part part) noexcept nogil:
    (<Blocks> (<Task*> task).blocks[part.index]).add_rows(<Task*> task, part)


cdef widest_void hand_over(Py_ssize_t size, double* subtotal, double* out) noexcept nogil:
    """Of a lower triangle."""
    cdef Py_ssize_t i, at
    for i in range(size):
        for at in range(i * size, i * size + i + 1):
            out[at], subtotal[at] = out[at] + subtotal[at], 0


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
