"""The factor of a lifted system on wide data."""

cimport numpy as cnp
from libc.math cimport sqrt

from skadmm.core.buffers cimport doubles, integers, new_doubles, new_integers
from skadmm.core.dense_factor cimport Factor
from skadmm.core.factors cimport factor
from skadmm.core.products cimport add_lines, dot_lines
from skadmm.core.store cimport Store
from skadmm.core.team cimport Team
from skadmm.core.team_products cimport add_product
from skadmm.core.vectors cimport clear, widest_void

cnp.import_array()


cdef class BandFactor(Factor):
    """Of a band plus root @ root.T, by Woodbury's identity. Row j of `band` starts at entry j, j.

    The band's factor L turns the root into Z, and only I + Z.T @ Z gets a dense factor.
    """

    cdef object arrays
    cdef Py_ssize_t reach
    cdef double* band  # with the reciprocal of each pivot
    cdef double* eased
    cdef Py_ssize_t* starts  # of its rows
    cdef double* work

    def __init__(self, band, diagonal, root):
        cdef Py_ssize_t j, size = len(diagonal), width = band.shape[1], rank = root.shape[1]
        cdef const double* pivots = doubles(diagonal, size)
        cdef Team team = Team()
        self.arrays = band.copy(), root.copy(), new_doubles(rank + size), new_integers(size)
        self.band = doubles(self.arrays[0], size * width)
        self.eased, self.work = doubles(self.arrays[1], size * rank), doubles(self.arrays[2], 0)
        self.starts = integers(self.arrays[3], 0)
        self.store, self.size, self.rank, self.reach = Store(), size, rank, width - 1
        self.lower = self.store.square(rank, 0, &self.stride)
        with nogil:
            for j in range(size):
                self.band[j * width], self.starts[j] = pivots[j], j * rank
            factor_band(self.band, size, width, &self.failed)
            if not self.failed:
                self.ease()
                clear(rank * self.stride, self.lower)
                add_product(
                    team, rank, rank, size, self.eased, rank, self.eased, rank, True, self.lower,
                    self.stride,
                )
                for j in range(rank):
                    clear(j, self.lower + j * self.stride)
                    self.lower[j * (self.stride + 1)] += 1
                self.failed = not factor(team, self.lower, self.stride, rank, 0, False)

    cdef void ease(self) noexcept nogil:
        cdef Py_ssize_t i, j, k, count, width = self.reach + 1, rank = self.rank
        cdef double pivot
        cdef double* row
        for j in range(self.size):
            count, pivot, row = min(j, self.reach), self.band[j * width], self.eased + j * rank
            for k in range(count):
                self.work[k] = -self.band[(j - count + k) * width + count - k]
            add_lines(self.eased, self.starts + j - count, self.work, count, rank, row)
            for i in range(rank):
                row[i] *= pivot

    cdef void undo(self, double* vector) noexcept nogil:
        cdef Py_ssize_t j, k, size = self.size, width = self.reach + 1
        cdef const double* column
        cdef double* taken = self.work + self.rank
        cdef double value
        for j in range(size):
            column = self.band + j * width
            vector[j] = value = vector[j] * column[0]
            for k in range(1, min(width, size - j)):
                vector[j + k] -= column[k] * value
        clear(self.rank, self.work)
        add_lines(self.eased, self.starts, vector, size, self.rank, self.work)
        Factor.undo(self, self.work)
        dot_lines(self.eased, self.starts, self.work, size, self.rank, taken)
        for j in reversed(range(size)):
            column, value = self.band + j * width, vector[j] - taken[j]
            for k in reversed(range(1, min(width, size - j))):
                value -= column[k] * vector[j + k]
            vector[j] = value * column[0]


cdef widest_void factor_band(
    double* band, Py_ssize_t size, Py_ssize_t width, bint* failed
) noexcept nogil:
    cdef Py_ssize_t i, j, k, count
    cdef double* column
    cdef double value
    for j in range(size):
        column, count = band + j * width, min(width, size - j)
        if not column[0] > 0:
            failed[0] = True
            return
        column[0] = value = 1 / sqrt(column[0])
        for k in range(1, count):
            column[k] *= value
        for k in range(1, count):
            value = column[k]
            for i in range(count - k):
                column[k * width + i] -= value * column[k + i]
