"""A Cholesky factor for Python's callers. LAPACK's threads would spin while a team works."""

cimport numpy as cnp

from skadmm.core.buffers cimport copy_of, doubles, new_zeros
from skadmm.core.costs cimport product_cost
from skadmm.core.factors cimport factor, substitute_backward, substitute_forward
from skadmm.core.team cimport Part, Team
from skadmm.core.vectors cimport clear, copy

cnp.import_array()


ctypedef struct Rows:
    Py_ssize_t count
    void** factors
    double* values


cdef class Factor:
    """Cholesky's, of the lower triangle of a matrix in Fortran order."""

    def __init__(self, matrix, diagonal):
        cdef Py_ssize_t j, size = len(diagonal)
        cdef const double* entries = doubles(matrix.T, size * size)
        cdef const double* pivots = doubles(diagonal, size)
        cdef Team team = Team()
        self.store, self.size, self.rank = Store(), size, size
        self.lower = self.store.square(size or 1, 0, &self.stride)
        with nogil:
            for j in range(size):
                clear(j, self.lower + j * self.stride)
                copy(size - j, entries + j * (size + 1), self.lower + j * (self.stride + 1))
                self.lower[j * (self.stride + 1)] = pivots[j]
            self.failed = not factor(team, self.lower, self.stride, size, 0, False)

    def solve(self, target):
        result = copy_of(doubles(target, self.size), self.size)
        self.undo(doubles(result, 0))
        return result

    def solve_transposed(self, target):
        """With the transpose of `root` alone."""
        result = copy_of(doubles(target, self.size), self.size)
        substitute_backward(self.lower, self.stride, self.size, doubles(result, 0))
        return result

    def root(self):
        """The lower triangle, as a new array."""
        cdef Py_ssize_t j, size = self.size
        table = new_zeros(size * size)
        cdef double* out = doubles(table, 0)
        for j in range(size):
            copy(size - j, self.lower + j * (self.stride + 1), out + j * (size + 1))
        return table.reshape(size, size).T

    cdef void undo(self, double* vector) noexcept nogil:
        substitute_forward(self.lower, self.stride, self.rank, vector)
        substitute_backward(self.lower, self.stride, self.rank, vector)


def solve_each(Team team not None, list factors, table):
    """Each row of the table, in place, with a factor of its own."""
    cdef Factor one
    cdef Py_ssize_t k, count = len(factors), size = table.shape[1]
    cdef Store store = Store()
    cdef Rows rows = Rows(
        count, <void**> store.reserve(count * sizeof(void*)), doubles(table, count * size)
    )
    for k, one in enumerate(factors):
        if one is None or one.size != size:
            raise ValueError("The factors and the table do not match.")
        rows.factors[k] = <void*> one
    with nogil:
        team.run(undo_some, &rows, min(team.parts_for(2 * count * product_cost(size)), count))


cdef void undo_some(void* task, Part part) noexcept nogil:
    cdef Rows* rows = <Rows*> task
    cdef Py_ssize_t k = part.index
    while k < rows.count:
        (<Factor> rows.factors[k]).undo(rows.values + k * (<Factor> rows.factors[k]).size)
        k += part.count
