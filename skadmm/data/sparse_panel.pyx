"""Some columns of a sparse matrix, row by row, for one output.

A Hessian's product then reads each row once for both directions, and skips those without weight.
The rows are those of a packed copy while that has the columns, and otherwise X's own.
"""

cimport numpy as cnp
from libc.math cimport INFINITY
from libc.string cimport memset

from skadmm.core.buffers cimport doubles, seen_as_list
from skadmm.core.vectors cimport clear, total_of
from skadmm.data.sparse_lines cimport COLLECT, MOMENTS, NORMAL, SPREAD, run
from skadmm.data.sparse_rows cimport narrow
from skadmm.engine.columns cimport Outputs
from skadmm.losses.loss cimport Loss, Rows

from skadmm.data.sparse_rows import transposed

cnp.import_array()


cdef class SparsePanel(Operator):
    def __init__(self, Lines source not None, bint by_rows, shifts, Py_ssize_t n_rows):
        Operator.__init__(self, n_rows, source.team)
        self.source, self.arrays, self.shifts = source, shifts, doubles(shifts, 0)
        self.by_rows, self.width = by_rows, len(shifts)
        self.store, self.numbers, self.spare = Store(paged=True), Store(), Store()

    cdef double entries_for(self, Picks picks) noexcept nogil:
        """Those that a product with these columns would read, if the copy has them all."""
        cdef Py_ssize_t k
        if self.places == NULL:
            return INFINITY
        for k in range(picks.size):
            if self.places[picks.columns[k]] < 0:
                return INFINITY
        return self.copy.bounds[self.copy.size]

    cdef int pack(self, Picks picks, Py_ssize_t n_entries) except -1 nogil:
        cdef Py_ssize_t k
        self.places = <int32_t*> self.numbers.reserve(self.width * sizeof(int32_t))
        memset(self.places, -1, self.width * sizeof(int32_t))
        for k in range(picks.size):
            self.places[picks.columns[k]] = <int32_t> k
        if self.by_rows:
            return narrow(self.source, self.places, picks.size, n_entries, self.store, &self.copy)
        with gil:
            self.transposed = None  # frees the last copy first
            columns = seen_as_list(picks.columns, picks.size)
            self.transposed = transposed(self.source, columns, n_entries)
        self.copy = self.transposed.lines
        return 0

    cdef Compressed rows_for(self, Picks picks) noexcept nogil:
        self.packed = self.entries_for(picks) < INFINITY
        return self.copy if self.packed else self.source.lines

    cdef inline Py_ssize_t slot(self, Picks picks, Py_ssize_t k) noexcept nogil:
        return self.places[picks.columns[k]] if self.packed else picks.columns[k]

    cdef double* lay_out(
        self, Picks picks, Py_ssize_t length, const double* coef, double* level
    ) except NULL nogil:
        """The coefficients by slot, then cleared room for sums. Centring adds `level` to a row."""
        cdef Py_ssize_t k
        cdef double total = 0
        cdef double* line = self.spare.doubles(2 * length + 1)
        clear(2 * length + 1, line)
        for k in range(picks.size):
            line[self.slot(picks, k)] = coef[picks.places[k]]
            total -= coef[picks.places[k]] * self.shifts[picks.columns[k]]
        level[0] = total
        return line

    cdef int combine(self, Outputs picks, const double* coef, double* out) except -1 nogil:
        cdef Py_ssize_t i
        cdef double level
        cdef Compressed rows = self.rows_for(picks.every)
        run(self.team, rows, COLLECT, self.lay_out(picks.every, rows.length, coef, &level), out)
        for i in range(self.n_rows):
            out[i] += level
        return 0

    cdef int multiply(
        self, Outputs picks, Loss loss, const Rows* terms, const double* vector, double* out
    ) except -1 nogil:
        cdef Py_ssize_t k
        cdef Picks some = picks.every
        cdef Compressed rows = self.rows_for(some)
        cdef double level
        cdef double* line = self.lay_out(some, rows.length, vector, &level)
        cdef double* sums = line + rows.length
        run(self.team, rows, NORMAL, line, sums, self.weights, level)
        level = sums[rows.length]
        for k in range(some.size):
            out[some.places[k]] = sums[self.slot(some, k)] - level * self.shifts[some.columns[k]]
        return 0

    cdef int squares(self, Picks picks, const double* weights, double* out) except -1 nogil:
        cdef Compressed rows = self.rows_for(picks)
        cdef Py_ssize_t k, step = 1 if rows.ones else 2  # ones are their own squares
        cdef double shift, total = total_of(self.n_rows, weights)
        cdef double* sums = self.spare.doubles(step * rows.length)
        cdef const double* own
        clear(step * rows.length, sums)
        run(self.team, rows, SPREAD if rows.ones else MOMENTS, weights, sums)
        for k in range(picks.size):
            own, shift = sums + step * self.slot(picks, k), self.shifts[picks.columns[k]]
            out[picks.places[k]] = max(own[step - 1] - shift * (2 * own[0] - total * shift), 0.0)
        return 0
