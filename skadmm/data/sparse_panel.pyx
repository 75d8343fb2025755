"""Some columns of a sparse matrix, row by row, for one output.

A Hessian's product then reads each row once for both directions, and skips those without weight.
The rows are X's own, or a packed copy that holds only these columns.
"""

cimport numpy as cnp
from libc.stdint cimport int32_t
from libc.string cimport memset

from skadmm.core.buffers cimport doubles, seen_as_list
from skadmm.core.vectors cimport clear, total_of
from skadmm.data.sparse_lines cimport COLLECT, MOMENTS, NORMAL, SPREAD, run
from skadmm.data.sparse_rows cimport narrow
from skadmm.losses.loss cimport Loss, Rows

from skadmm.data.sparse_rows import transposed

cnp.import_array()


cdef class SparsePanel(Operator):
    def __init__(self, Lines source not None, shifts, Py_ssize_t n_rows):
        Operator.__init__(self, n_rows, source.team)
        self.source, self.arrays, self.shifts = source, shifts, doubles(shifts, 0)
        self.store, self.places, self.spare = Store(paged=True), Store(), Store()

    cdef void read_in_place(self, const double* weights) noexcept nogil:
        """For a source that is stored by rows, as is the next."""
        self.rows, self.weights, self.packed = self.source.lines, weights, False

    cdef int pack_rows(self, Outputs picks, const double* weights) except -1 nogil:
        cdef Py_ssize_t k, n_bytes = self.source.lines.length * sizeof(int32_t)
        cdef int32_t* places = <int32_t*> self.places.reserve(n_bytes)
        memset(places, -1, n_bytes)
        for k in range(picks.every.size):
            places[picks.every.columns[k]] = <int32_t> k
        self.rows.length, self.weights, self.packed = picks.every.size, weights, True
        return narrow(self.source, places, weights, <Py_ssize_t> picks.entries, self.store, &self.rows)

    cdef int pack_columns(self, Outputs picks, const double* weights) except -1:
        self.transposed = None  # frees the last copy first
        columns = seen_as_list(picks.every.columns, picks.every.size)
        self.transposed = transposed(self.source, columns, <Py_ssize_t> picks.entries)
        self.rows, self.weights, self.packed = self.transposed.lines, weights, True
        return 0

    cdef inline Py_ssize_t slot(self, Picks picks, Py_ssize_t k) noexcept nogil:
        return k if self.packed else picks.columns[k]

    cdef double* lay_out(self, Picks picks, const double* coef, double* level) except NULL nogil:
        """The coefficients by slot, then cleared room for sums. Centring adds `level` to a row."""
        cdef Py_ssize_t k
        cdef double total = 0
        cdef double* line = self.spare.doubles(2 * self.rows.length + 1)
        clear(2 * self.rows.length + 1, line)
        for k in range(picks.size):
            line[self.slot(picks, k)] = coef[picks.places[k]]
            total -= coef[picks.places[k]] * self.shifts[picks.columns[k]]
        level[0] = total
        return line

    cdef int combine(self, Outputs picks, const double* coef, double* out) except -1 nogil:
        cdef Py_ssize_t i
        cdef double level
        run(self.team, self.rows, COLLECT, self.lay_out(picks.every, coef, &level), out)
        for i in range(self.n_rows):
            out[i] += level
        return 0

    cdef int multiply(
        self, Outputs picks, Loss loss, const Rows* rows, const double* vector, double* out
    ) except -1 nogil:
        cdef Py_ssize_t k
        cdef Picks some = picks.every
        cdef double level
        cdef double* line = self.lay_out(some, vector, &level)
        cdef double* sums = line + self.rows.length
        run(self.team, self.rows, NORMAL, line, sums, self.weights, level)
        level = sums[self.rows.length]
        for k in range(some.size):
            out[some.places[k]] = sums[self.slot(some, k)] - level * self.shifts[some.columns[k]]
        return 0

    cdef int diagonal(self, Picks picks, double* out) except -1 nogil:
        cdef Py_ssize_t k, step = 1 if self.rows.ones else 2  # ones are their own squares
        cdef double shift, total = total_of(self.n_rows, self.weights)
        cdef double* sums = self.spare.doubles(step * self.rows.length)
        cdef const double* own
        clear(step * self.rows.length, sums)
        run(self.team, self.rows, SPREAD if self.rows.ones else MOMENTS, self.weights, sums)
        for k in range(picks.size):
            own, shift = sums + step * self.slot(picks, k), self.shifts[picks.columns[k]]
            out[picks.places[k]] = max(own[step - 1] - shift * (2 * own[0] - total * shift), 0.0)
        return 1
