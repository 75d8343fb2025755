"""Copies of a sparse matrix's columns. They are centred in the algebra, and so stay sparse."""

import numpy as np

cimport cython
cimport numpy as cnp
from libc.math cimport INFINITY
from libc.stdint cimport int32_t
from libc.string cimport memset

from skadmm.core cimport costs
from skadmm.core.buffers cimport copy_of, doubles, seen_as_list, seen_as_table
from skadmm.core.store cimport Store
from skadmm.core.vectors cimport clear, copy, total_of
from skadmm.data.sparse_bundles cimport BUNDLE, collect_f64_i32
from skadmm.engine.columns cimport Columns, Operator, Outputs, Picks
from skadmm.losses.loss cimport Loss, Rows

cnp.import_array()

# Any fetch from rows reads all of X, and fetching every column takes as long as this many.
cdef int FETCHES_FOR_ALL = 3

# On short columns a mispredicted end of a loop costs more than the sums. So columns are padded
# with zeros to whole steps, and products take them in order of length, up to `LONGEST` steps.
cdef enum:
    STEP = 4
    LONGEST = 63


ctypedef struct Line:
    Py_ssize_t size
    const int32_t* rows
    const double* values
    double shift


@cython.final
cdef class SparseColumns(Columns):
    cdef Store value_store, row_store, bounds, spare, table_store
    cdef object tables
    cdef double* values
    cdef double* table
    cdef int32_t* rows
    cdef const double* counts
    cdef const double* shifts
    cdef Py_ssize_t end
    cdef double total_entries
    cdef int n_fetches
    cdef bint by_rows, all_fit

    def __init__(self, matrix, Py_ssize_t n_outputs, double capacity, double skimmed_capacity):
        Columns.__init__(self, matrix, n_outputs, capacity, skimmed_capacity)
        self.total_entries = matrix.X.nnz
        self.tables = counts, shifts = matrix.tally[2], matrix.shifts
        self.counts, self.shifts = doubles(counts, self.width), doubles(shifts, self.width)
        # On shorter columns, padding would outweigh the entries.
        self.by_rows, self.all_fit = matrix.by_rows, STEP * self.width <= matrix.X.nnz <= capacity
        self.table_store, self.spare = Store(), Store()
        self.value_store, self.row_store, self.bounds = Store(), Store(), Store()

    cdef inline Line line(self, Py_ssize_t column) noexcept nogil:
        cdef Py_ssize_t start = self.starts[column], size = <Py_ssize_t> self.counts[column]
        return Line(size, self.rows + start, self.values + start, self.shifts[column])

    cdef double entries(self, Picks picks) noexcept nogil:
        cdef Py_ssize_t k
        cdef double total = 0
        for k in range(picks.size):
            total += self.counts[picks.columns[k]]
        return total

    cdef bint wants_all(self, Picks missing) noexcept nogil:
        return self.by_rows and self.all_fit and self.n_fetches >= FETCHES_FOR_ALL

    cdef int fetch(self, Picks missing) except -1 nogil:
        cdef Py_ssize_t at, k, size, start, end = self.end if self.n_held else STEP
        for k in range(missing.size):
            self.starts[missing.columns[k]] = end
            end += padded(<Py_ssize_t> self.counts[missing.columns[k]])
        self.values, self.end = self.value_store.doubles(end), end
        self.rows = <int32_t*> self.row_store.reserve(end * sizeof(int32_t))
        if self.entries(missing):
            self.n_fetches += 1
            with gil:
                cursors = np.zeros(self.width, np.intp)
                wanted = seen_as_list(missing.columns, missing.size)
                cursors[wanted] = seen_as_list(self.starts, self.width)[wanted]
                self.matrix.lines.copy_columns(
                    self.by_rows, cursors, <int32_t[:end]> self.rows, <double[:end]> self.values
                )
        for k in range(missing.size):
            start, size = self.starts[missing.columns[k]], self.line(missing.columns[k]).size
            for at in range(start + size, start + padded(size)):
                self.values[at], self.rows[at] = 0, self.rows[at - size]
        return 0

    cdef int reorder(self, Picks picks) except -1 nogil:
        cdef Py_ssize_t at, k, size = picks.size
        cdef Py_ssize_t* old = self.bounds.integers(3 * size)
        cdef Py_ssize_t[LONGEST + 2] edges
        memset(edges, 0, sizeof(edges))
        for k in range(size):
            at = min(padded(<Py_ssize_t> self.counts[picks.columns[k]]) // STEP, LONGEST)
            old[3 * k], old[3 * k + 1], old[3 * k + 2] = at, picks.columns[k], picks.places[k]
            edges[at + 1] += 1
        for k in range(LONGEST):
            edges[k + 1] += edges[k]
        for k in range(size):
            at = edges[old[3 * k]]
            edges[old[3 * k]] = at + 1
            picks.columns[at], picks.places[at] = old[3 * k + 1], old[3 * k + 2]
        return 0

    cdef int combine_copies(self, Picks picks, const double* coef, double* out) except -1 nogil:
        cdef Py_ssize_t i, k
        cdef double factor, level = 0
        cdef Line line
        for k in range(picks.size):
            level -= coef[picks.places[k]] * self.shifts[picks.columns[k]]
        for i in range(self.n_rows):
            out[i] = level
        for k in range(picks.size):
            factor, line = coef[picks.places[k]], self.line(picks.columns[k])
            if factor != 0:
                add_line(line, factor, out)
        return 0

    cdef int correlate_copies(self, Picks picks, const double* values, double* out) except -1 nogil:
        cdef Py_ssize_t k
        cdef double total = total_of(self.n_rows, values)
        cdef Line line
        for k in range(picks.size):
            line = self.line(picks.columns[k])
            out[picks.places[k]] = dot_line(line, values) - line.shift * total
        return 0

    cdef void square_copies(self, Picks picks, const double* weights, double* out) noexcept nogil:
        cdef Py_ssize_t at, k
        cdef double term, first, second, total = total_of(self.n_rows, weights)
        cdef Line line
        for k in range(picks.size):
            line, first, second = self.line(picks.columns[k]), 0, 0
            for at in range(line.size):
                term = weights[line.rows[at]] * line.values[at]
                first, second = first + term, second + term * line.values[at]
            out[picks.places[k]] = max(second - line.shift * (2 * first - total * line.shift), 0.0)

    cdef int cross_copies(
        self, Picks left, Picks right, const double* weights, double* out, Py_ssize_t stride
    ) except -1 nogil:
        cdef Py_ssize_t b, first = 0
        cdef double* sums = self.spare.doubles(right.size)
        if self.table == NULL:
            self.table = self.table_store.doubles(self.n_rows * BUNDLE)
            clear(self.n_rows * BUNDLE, self.table)
        for b in range(right.size):
            sums[b] = dot_line(self.line(right.columns[b]), weights)
        while first < left.size:
            self.cross_bundle(
                Picks(min(BUNDLE, left.size - first), left.columns + first, left.places + first),
                right, weights, sums, out, stride,
            )
            first += BUNDLE
        return 0

    cdef void cross_bundle(
        self, Picks left, Picks right, const double* weights, const double* sums, double* out,
        Py_ssize_t stride,
    ) noexcept nogil:
        """The left columns go side by side into the table, which ends as it began: zero."""
        cdef Py_ssize_t a, b, at
        cdef double total = total_of(self.n_rows, weights)
        cdef double[BUNDLE] products, own
        cdef Line line
        for a in range(left.size):
            line = self.line(left.columns[a])
            own[a] = dot_line(line, weights) - total * line.shift
            for at in range(line.size):
                self.table[BUNDLE * <Py_ssize_t> line.rows[at] + a] = (
                    weights[line.rows[at]] * line.values[at]
                )
        for b in range(right.size):
            if right.places[b] > left.places[left.size - 1]:
                break
            line = self.line(right.columns[b])
            collect_f64_i32(line.values, line.rows, line.size, self.table, products)
            for a in range(left.size):
                if right.places[b] <= left.places[a]:
                    out[left.places[a] * stride + right.places[b]] += (
                        products[a] - self.shifts[left.columns[a]] * sums[b] - own[a] * line.shift
                    )
        for a in range(left.size):
            line = self.line(left.columns[a])
            for at in range(line.size):
                self.table[BUNDLE * <Py_ssize_t> line.rows[at] + a] = 0

    cdef double copies_product_cost(self, Outputs picks) noexcept nogil:
        cdef double entries = picks.entries, size = picks.every.size
        return 1.5 * entries + 8 * size

    cdef double copies_gram_cost(self, double entries, double size, double share) noexcept nogil:
        return share * size * (2 * size + entries / (2 * BUNDLE)) + 1.5 * entries

    cdef double skimmed_cost(self, Outputs picks, double entries, double uses) noexcept nogil:
        cdef double packing = self.total_entries if self.by_rows else 3 * picks.entries
        cdef bint thin = picks.entries < STEP * picks.every.size  # the vectors outweigh the copy
        if picks.n_outputs > 1 or thin or entries > self.skimmed_capacity:
            return INFINITY
        return entries + 3 * self.n_rows + 1.2 * packing / uses + costs.CALL

    cdef Operator skimmed(self, Outputs picks, const double* weights):
        columns = np.empty(picks.every.size, np.intp)
        columns[seen_as_list(picks.every.places, columns.size)] = seen_as_list(
            picks.every.columns, columns.size
        )
        return RowProducts(self.matrix.operator(columns, copy_of(weights, self.n_rows)))


cdef class RowProducts(Operator):
    cdef object call

    def __init__(self, call):
        self.call = call

    cdef int multiply(
        self, Outputs picks, Loss loss, const Rows* rows, const double* vector, double* out
    ) except -1 nogil:
        with gil:
            image = self.call(seen_as_table(vector, 1, picks.every.size)[0])
            copy(picks.every.size, doubles(image, picks.every.size), out)
        return 0


cdef inline Py_ssize_t padded(Py_ssize_t size) noexcept nogil:
    return size + (-size & STEP - 1)


cdef inline void add_line(Line line, double factor, double* out) noexcept nogil:
    """A step reads all its rows before it sets any. Padding, which repeats one, is set first."""
    cdef Py_ssize_t at = 0, a, b, c, d
    while at < line.size:
        a, b, c, d = line.rows[at], line.rows[at + 1], line.rows[at + 2], line.rows[at + 3]
        out[d], out[c], out[b], out[a] = (
            out[d] + factor * line.values[at + 3], out[c] + factor * line.values[at + 2],
            out[b] + factor * line.values[at + 1], out[a] + factor * line.values[at],
        )
        at += STEP


cdef inline double dot_line(Line line, const double* vector) noexcept nogil:
    cdef Py_ssize_t at = 0
    cdef double a = 0, b = 0, c = 0, d = 0  # apart, so that the additions overlap
    while at < line.size:
        a += vector[line.rows[at]] * line.values[at]
        b += vector[line.rows[at + 1]] * line.values[at + 1]
        c += vector[line.rows[at + 2]] * line.values[at + 2]
        d += vector[line.rows[at + 3]] * line.values[at + 3]
        at += 4
    return (a + b) + (c + d)
