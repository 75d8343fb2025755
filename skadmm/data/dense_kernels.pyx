"""Passes over a dense X that centre it and widen it to float64 on the fly."""

cimport numpy as cnp
from cython cimport floating

from skadmm.core.buffers cimport checked, doubles, integers, new_doubles, new_integers, new_zeros
from skadmm.core.vectors cimport find_nonzero, total_of, widest_void

cnp.import_array()

cdef enum:
    TILE = 16  # rows transposed together, so that each column is written a cache line at a time


cdef extern from "dense_sums.h" nogil:
    void sum_rows_f32(
        const float*, Py_ssize_t, Py_ssize_t, const double*, const double*, double*, double*
    )
    void sum_rows_f64(
        const double*, Py_ssize_t, Py_ssize_t, const double*, const double*, double*, double*
    )
    void sum_columns_f32(
        const float*, Py_ssize_t, Py_ssize_t, const double*, const double*, double*, double*
    )
    void sum_columns_f64(
        const double*, Py_ssize_t, Py_ssize_t, const double*, const double*, double*, double*
    )


cdef class DenseLines:
    """A = [X, 0] - shifts. `lines` is X if `by_rows`, else X.T, and is C-contiguous."""

    def __init__(self, cnp.ndarray lines not None, bint by_rows, shifts):
        self.arrays, self.by_rows = (lines, shifts), by_rows
        self.n_rows, self.n_columns = lines.shape[1 - by_rows], lines.shape[by_rows]
        self.single = cnp.PyArray_TYPE(lines) == cnp.NPY_FLOAT
        self.values = checked(lines, cnp.NPY_FLOAT if self.single else cnp.NPY_DOUBLE, 0)
        self.shifts = doubles(shifts, self.n_columns + 1)

    def moments(self, row_weights, bint squared):
        """weights @ A, and weights @ A**2 if `squared`."""
        cdef Py_ssize_t n = self.n_rows, p = self.n_columns
        sums, squares = new_zeros(p + 1), new_zeros(p + 1) if squared else None
        cdef const double* weights = doubles(row_weights, n)
        cdef const double* shifts = self.shifts
        cdef double* first = doubles(sums, 0)
        cdef double* second = doubles(squares, 0) if squared else NULL
        with nogil:
            if self.single and self.by_rows:
                sum_rows_f32(<const float*> self.values, n, p, shifts, weights, first, second)
            elif self.single:
                sum_columns_f32(<const float*> self.values, p, n, shifts, weights, first, second)
            elif self.by_rows:
                sum_rows_f64(<const double*> self.values, n, p, shifts, weights, first, second)
            else:
                sum_columns_f64(<const double*> self.values, p, n, shifts, weights, first, second)
            first[p] = -shifts[p] * total_of(n, weights)
            if squared:
                second[p] = -shifts[p] * first[p]
        return sums, squares

    def combine(self, coefficients):
        """A @ coefficients, reading only the columns whose coefficient is not zero."""
        cdef Py_ssize_t i, count, p = self.n_columns
        result, found = new_doubles(self.n_rows), new_integers(p)
        cdef const double* coef = doubles(coefficients, p + 1)
        cdef Py_ssize_t* support = integers(found, 0)
        cdef double* out = doubles(result, 0)
        with nogil:
            count = find_nonzero(p, coef, support)
            for i in range(self.n_rows):
                out[i] = -self.shifts[p] * coef[p]
            if self.single:
                add_columns(self, <const float*> self.values, support, count, coef, out)
            else:
                add_columns(self, <const double*> self.values, support, count, coef, out)
        return result

    cdef void copy_columns(
        self, const Py_ssize_t* columns, Py_ssize_t count, const Py_ssize_t* starts, double* out
    ) noexcept nogil:
        """Write each column j to `out`, from `starts[j]` on."""
        if self.single:
            read_columns(self, <const float*> self.values, columns, count, starts, out)
        else:
            read_columns(self, <const double*> self.values, columns, count, starts, out)

    cdef void gather(
        self, const Py_ssize_t* columns, Py_ssize_t n_columns, const Py_ssize_t* rows,
        const double* factors, Py_ssize_t n_rows, double* out, Py_ssize_t row_step,
        Py_ssize_t column_step,
    ) noexcept nogil:
        """out = factors[:, None] * A[np.ix_(rows, columns)], for increasing rows."""
        cdef Py_ssize_t i, k, first = 0
        for k in range(n_columns + 1):
            if k < n_columns and columns[k] != self.n_columns:
                continue
            if self.single:
                read_block(
                    self, <const float*> self.values, columns + first, k - first, rows, factors,
                    n_rows, out + first * column_step, row_step, column_step,
                )
            else:
                read_block(
                    self, <const double*> self.values, columns + first, k - first, rows, factors,
                    n_rows, out + first * column_step, row_step, column_step,
                )
            for i in range(n_rows if k < n_columns else 0):
                out[i * row_step + k * column_step] = -self.shifts[self.n_columns] * factors[i]
            first = k + 1


cdef void add_columns(
    DenseLines A, const floating* x, const Py_ssize_t* columns, Py_ssize_t count,
    const double* coef, double* out,
) noexcept nogil:
    cdef Py_ssize_t i, j, k, n = A.n_rows, p = A.n_columns
    cdef const double* shifts = A.shifts
    cdef double total, shift, factor
    if A.by_rows:
        for i in range(n):
            total = 0
            for k in range(count):
                j = columns[k]
                total += (x[i * p + j] - shifts[j]) * coef[j]
            out[i] += total
    else:
        for k in range(count):
            j = columns[k]
            shift, factor = shifts[j], coef[j]
            for i in range(n):
                out[i] += (x[j * n + i] - shift) * factor


cdef void read_columns(
    DenseLines A, const floating* x, const Py_ssize_t* columns, Py_ssize_t count,
    const Py_ssize_t* starts, double* out,
) noexcept nogil:
    cdef Py_ssize_t i, j, k, top = 0, n = A.n_rows, p = A.n_columns
    cdef Py_ssize_t height = TILE if A.by_rows else n
    cdef double shift
    cdef double* target
    while top < n:
        for k in range(count):
            j = columns[k]
            shift, target = A.shifts[j], out + starts[j]
            if j == p:
                for i in range(top, min(top + height, n)):
                    target[i] = -shift
            elif A.by_rows:
                for i in range(top, min(top + height, n)):
                    target[i] = x[i * p + j] - shift
            else:
                for i in range(n):
                    target[i] = x[j * n + i] - shift
        top += height


cdef widest_void read_block(
    DenseLines A, const floating* x, const Py_ssize_t* columns, Py_ssize_t n_columns,
    const Py_ssize_t* rows, const double* factors, Py_ssize_t n_rows, double* out,
    Py_ssize_t row_step, Py_ssize_t column_step,
) noexcept nogil:
    cdef Py_ssize_t i, k, step = A.n_columns if A.by_rows else 1
    cdef const double* shifts = A.shifts
    cdef const floating* line
    cdef double* target
    cdef double factor, shift
    cdef bint leading = True  # runs of neighbours need no index, and so vectorise
    cdef bint adjacent = row_step == 1 and rows[n_rows - 1] - rows[0] < n_rows
    if A.by_rows and column_step == 1:
        for k in range(n_columns):
            leading &= columns[k] == k
        for i in range(n_rows):
            line, factor, target = x + rows[i] * step, factors[i], out + i * row_step
            if leading:
                for k in range(n_columns):
                    target[k] = (line[k] - shifts[k]) * factor
            else:
                for k in range(n_columns):
                    target[k] = (line[columns[k]] - shifts[columns[k]]) * factor
        return
    for k in range(n_columns):
        line = x + columns[k] * (1 if A.by_rows else A.n_rows)
        shift, target = shifts[columns[k]], out + k * column_step
        if not adjacent:
            for i in range(n_rows):
                target[i * row_step] = (line[rows[i] * step] - shift) * factors[i]
        elif step == 1:
            for i in range(n_rows):
                target[i] = (line[rows[0] + i] - shift) * factors[i]
        else:
            for i in range(n_rows):
                target[i] = (line[(rows[0] + i) * step] - shift) * factors[i]
