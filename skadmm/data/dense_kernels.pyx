"""Passes over a dense X that centre it and widen it to float64 on the fly."""

cimport numpy as cnp
from cython cimport floating

from skadmm.core.buffers cimport (
    checked, doubles, integers, new_doubles, new_integers, new_table, new_zeros,
)
from skadmm.core.costs cimport streaming_cost
from skadmm.core.team cimport Part, edge
from skadmm.core.vectors cimport find_nonzero, prefetch, total_of, widest_void

cnp.import_array()

cdef enum:
    TILE = 16  # rows transposed together, so that each column is written a cache line at a time
    FEW = 8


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


# For a job on some columns of a `DenseLines`
ctypedef struct Task:
    void* lines
    const Py_ssize_t* columns
    Py_ssize_t count
    const void* given


cdef class DenseLines:
    """A = [X, 0] - shifts. `lines` is X if `by_rows`, else X.T, and is C-contiguous."""

    def __init__(self, cnp.ndarray lines not None, bint by_rows, shifts):
        self.arrays, self.by_rows = (lines, shifts), by_rows
        self.n_rows, self.n_columns = lines.shape[1 - by_rows], lines.shape[by_rows]
        self.single = cnp.PyArray_TYPE(lines) == cnp.NPY_FLOAT
        self.values = checked(lines, cnp.NPY_FLOAT if self.single else cnp.NPY_DOUBLE, 0)
        self.shifts = doubles(shifts, self.n_columns + 1)

    def moments(self, Team team not None, row_weights, bint squared):
        """weights @ A, and weights @ A**2 if `squared`."""
        cdef Py_ssize_t n = self.n_rows, p = self.n_columns
        both = new_zeros((1 + squared) * (p + 1))
        cdef const double* weights = doubles(row_weights, n)
        cdef double* out = doubles(both, 0)
        cdef Task task = Task(<void*> self, NULL, squared, weights)
        cdef Py_ssize_t n_sums = len(both) * self.by_rows
        with nogil:
            team.share(add_moments, &task, streaming_cost(2.0 * n * p), out, n_sums)
            out[p] = -self.shifts[p] * total_of(n, weights)
            if squared:
                out[2 * p + 1] = -self.shifts[p] * out[p]
        return both[: p + 1], both[p + 1 :]

    def combine(self, Team team not None, coefficients):
        """A @ coefficients, reading only the columns whose coefficient is not zero."""
        cdef Py_ssize_t i, p = self.n_columns
        result, found = new_doubles(self.n_rows), new_integers(p)
        cdef const double* coef = doubles(coefficients, p + 1)
        cdef Py_ssize_t* support = integers(found, 0)
        cdef double* out = doubles(result, 0)
        cdef Task task = Task(<void*> self, support, 0, coef)
        with nogil:
            task.count = find_nonzero(p, coef, support)
            for i in range(self.n_rows):
                out[i] = -self.shifts[p] * coef[p]
            team.share(combine_rows, &task, self.picking_cost(task.count), out)
        return result

    def table(self, Team team not None, chosen):
        """A[:, chosen].T, for different columns."""
        cdef Py_ssize_t k, count = len(chosen)
        result, places = new_table(count, self.n_rows), new_integers(self.n_columns + 1)
        cdef const Py_ssize_t* columns = integers(chosen, count)
        cdef Py_ssize_t* starts = integers(places, 0)
        cdef double* out = doubles(result, 0)
        with nogil:
            for k in range(count):
                starts[columns[k]] = k * self.n_rows
            self.copy_columns(team, columns, count, starts, out)
        return result

    cdef int copy_columns(
        self, Team team, const Py_ssize_t* columns, Py_ssize_t count, const Py_ssize_t* starts,
        double* out,
    ) except -1 nogil:
        """Write each column j to `out`, from `starts[j]` on."""
        cdef Task task = Task(<void*> self, columns, count, starts)
        return team.share(copy_rows, &task, self.picking_cost(count), out)

    cdef double picking_cost(self, double count) noexcept nogil:
        """Picking columns from a row also reads their neighbours."""
        cdef double passed = min(8 * count, <double> self.n_columns) if self.by_rows else count
        return streaming_cost((2 * count + passed) * self.n_rows)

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


cdef void add_moments(void* task, Part part) noexcept nogil:
    """The task's count says whether to add the squares."""
    take_moments(<DenseLines> (<Task*> task).lines, <Task*> task, part)


cdef void take_moments(DenseLines A, const Task* task, Part part) noexcept nogil:
    cdef Py_ssize_t n = A.n_rows, p = A.n_columns, length = p if A.by_rows else n
    cdef Py_ssize_t top = edge(n + p - length, part, 0), count = edge(n + p - length, part, 1) - top
    cdef Py_ssize_t left = 0 if A.by_rows else top
    cdef const double* weights = <const double*> task.given + top - left
    cdef const double* shifts = A.shifts + left
    cdef double* first = part.out + left
    cdef double* second = first + p + 1 if task.count else NULL
    if A.single:
        (sum_rows_f32 if A.by_rows else sum_columns_f32)(
            <const float*> A.values + top * length, count, length, shifts, weights, first, second
        )
    else:
        (sum_rows_f64 if A.by_rows else sum_columns_f64)(
            <const double*> A.values + top * length, count, length, shifts, weights, first, second
        )


cdef void combine_rows(void* task, Part part) noexcept nogil:
    cdef void* A = (<Task*> task).lines
    if (<DenseLines> A).single:
        add_columns(<DenseLines> A, <const float*> (<DenseLines> A).values, <Task*> task, part)
    else:
        add_columns(<DenseLines> A, <const double*> (<DenseLines> A).values, <Task*> task, part)


cdef void copy_rows(void* task, Part part) noexcept nogil:
    cdef void* A = (<Task*> task).lines
    if (<DenseLines> A).single:
        read_columns(<DenseLines> A, <const float*> (<DenseLines> A).values, <Task*> task, part)
    else:
        read_columns(<DenseLines> A, <const double*> (<DenseLines> A).values, <Task*> task, part)


cdef void add_columns(DenseLines A, const floating* x, const Task* task, Part part) noexcept nogil:
    cdef Py_ssize_t i, j, k, n = A.n_rows, p = A.n_columns
    cdef const double* coef = <const double*> task.given
    cdef const double* shifts = A.shifts
    cdef double total, shift, factor
    if A.by_rows:
        for i in range(edge(n, part, 0), edge(n, part, 1)):
            total = 0
            for k in range(task.count):
                j = task.columns[k]
                total += (x[i * p + j] - shifts[j]) * coef[j]
            part.out[i] += total
    else:
        for k in range(task.count):
            j = task.columns[k]
            shift, factor = shifts[j], coef[j]
            for i in range(edge(n, part, 0), edge(n, part, 1)):
                part.out[i] += (x[j * n + i] - shift) * factor


cdef void read_columns(DenseLines A, const floating* x, const Task* task, Part part) noexcept nogil:
    cdef Py_ssize_t i, j, k, n = A.n_rows, p = A.n_columns
    cdef Py_ssize_t top = edge(n, part, 0), end, last = edge(n, part, 1)
    cdef double shift
    cdef double* target
    while top < last:
        end = min(top + TILE, last) if A.by_rows else last
        for k in range(task.count):
            j = task.columns[k]
            shift, target = A.shifts[j], part.out + (<const Py_ssize_t*> task.given)[j]
            if j == p:
                for i in range(top, end):
                    target[i] = -shift
            elif A.by_rows:
                for i in range(top, end):
                    prefetch(x + (i + TILE) * p + j)
                    target[i] = x[i * p + j] - shift
            else:
                for i in range(top, end):
                    target[i] = x[j * n + i] - shift
        top = end


cdef widest_void read_block(
    DenseLines A, const floating* x, const Py_ssize_t* columns, Py_ssize_t n_columns,
    const Py_ssize_t* rows, const double* factors, Py_ssize_t n_rows, double* out,
    Py_ssize_t row_step, Py_ssize_t column_step,
) noexcept nogil:
    cdef Py_ssize_t i, j, k, top, done = 0, step = A.n_columns if A.by_rows else 1
    cdef const floating* lines[FEW]
    cdef double[FEW] kept, picked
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
    if A.by_rows and step > TILE and row_step == 1:  # few rows at a time are read in order
        done = n_rows - n_rows % FEW
        for top in range(done // FEW):
            for i in range(FEW):
                lines[i], kept[i] = x + rows[FEW * top + i] * step, factors[FEW * top + i]
            for k in range(n_columns):
                j, target = columns[k], out + k * column_step + FEW * top
                shift = shifts[j]
                for i in range(FEW):
                    picked[i] = lines[i][j]
                for i in range(FEW):
                    target[i] = (picked[i] - shift) * kept[i]
    for k in range(n_columns):
        line = x + columns[k] * (1 if A.by_rows else A.n_rows)
        shift, target = shifts[columns[k]], out + k * column_step
        if not adjacent:
            for i in range(done, n_rows):
                target[i * row_step] = (line[rows[i] * step] - shift) * factors[i]
        elif step == 1:
            for i in range(n_rows):
                target[i] = (line[rows[0] + i] - shift) * factors[i]
        else:
            for i in range(done, n_rows):
                target[i] = (line[(rows[0] + i) * step] - shift) * factors[i]
