"""A few columns of a sparse matrix: their copies, by rows or by columns, and their Gram matrix.

Where a copy's rows will begin is not known in advance. So two threads at most share it: one
fills it from the front, and the other from the back.
"""

import numpy as np

cimport numpy as cnp
from cython cimport floating
from libc.stdint cimport int64_t
from libc.string cimport memmove, memset

from skadmm.core.buffers cimport checked, doubles, integers, new_doubles, new_integers, new_zeros
from skadmm.core.team cimport Part
from skadmm.data.sparse_lines cimport Compressed, add_line, first_line, index

cnp.import_array()

cdef enum:
    NARROW
    BY_COLUMNS
    AS_COLUMNS
    HALF_GRAM
    CROSS

cdef enum:
    SCANNED = 256  # entries of a row whose columns are looked up together


# Entries of a copy, or of one row
ctypedef struct Entries:
    double* values
    int32_t* indices
    Py_ssize_t size


ctypedef struct Task:
    Compressed lines
    int kind
    Entries copy
    Py_ssize_t* edges  # of the copy's lines
    const double* weights
    const int32_t* places  # by column, or -1
    Py_ssize_t width
    const int32_t* right_places
    Py_ssize_t right_width
    const Py_ssize_t* columns


def narrowed(Lines source not None, columns, weights, Py_ssize_t n_entries):
    """The rows that have weight, on these columns. They have at most so many entries."""
    cdef Py_ssize_t i, size = source.lines.size, middle = size, gap = 0
    places, bounds = places_of(columns, source.length), new_integers(size + 2)
    data, indices = new_doubles(n_entries + 2), np.empty(n_entries + 2, np.int32)
    cdef Task task = Task(
        source.lines, NARROW, entries_of(data, indices), integers(bounds, 0),
        doubles(weights, size), <int32_t*> checked(places, cnp.NPY_INT32, 0), 0, NULL, 0, NULL,
    )
    with nogil:
        task.edges[0] = 0
        if n_ends(source) == 1:
            dispatch(&task, Part(0, 1, NULL))
        else:
            middle = first_line(task.lines, Part(1, 2, NULL), 0)
            task.edges[size + 1] = task.copy.size
            source.team.run(dispatch, &task, 2)
            gap = task.edges[middle + 1] - task.edges[middle]
            for i in range(middle + 1, size + 1):
                task.edges[i] = task.edges[i + 1] - gap
            close_gap(task.copy, task.edges[middle], gap)
    return Lines(data, indices, bounds[: size + 1], len(columns), source.team)


def transposed(Lines source not None, columns, Py_ssize_t n_entries):
    """These lines, which have so many entries, as the columns of a matrix stored by rows."""
    data, indices = new_doubles(n_entries), np.empty(n_entries, np.int32)
    bounds = np.zeros(source.length + 1, np.intp)
    cdef Task task = Task(
        source.lines, AS_COLUMNS, entries_of(data, indices), integers(bounds, 0), NULL, NULL,
        len(columns), NULL, source.length, integers(columns, 0),
    )
    with nogil:
        dispatch(&task, Part(0, 1, NULL))
    return Lines(data, indices, bounds, len(columns), source.team)


def products(Lines rows not None, left, right, weights, double n_entries):
    """rows[:, left].T @ diag(weights) @ rows[:, right], then weights @ each, in one vector.

    If `right` is None: a matrix that makes that of `left` and `left` with its transpose, and then
    weights @ rows[:, left]. The columns have so many entries.
    """
    cdef Py_ssize_t width = len(left), other = 0 if right is None else len(right)
    cdef Py_ssize_t n_sums = width * (width if right is None else other) + width + other
    cdef double cost = rows.pass_cost() + n_entries * n_entries / (2 * rows.lines.size)
    # Each part has sums of its own.
    cdef Py_ssize_t n_parts = min(
        rows.team.parts_for(cost, n_sums), 1 + rows.lines.bounds[rows.lines.size] // (n_sums + 1)
    )
    places = places_of(left, rows.length)
    right_places = places if right is None else places_of(right, rows.length)
    cdef Py_ssize_t room = n_parts * (width + other + SCANNED)
    data, indices, result = new_doubles(room), np.empty(room, np.int32), new_zeros(n_sums)
    cdef double* out = doubles(result, 0)
    cdef Task task = Task(
        rows.lines, HALF_GRAM if right is None else CROSS, entries_of(data, indices), NULL,
        doubles(weights, rows.lines.size), <int32_t*> checked(places, cnp.NPY_INT32, 0), width,
        <int32_t*> checked(right_places, cnp.NPY_INT32, 0), other, NULL,
    )
    with nogil:
        rows.team.run(dispatch, &task, n_parts, out, n_sums)
    return result


cdef int copy_columns(
    Lines source, bint by_rows, const Py_ssize_t* columns, Py_ssize_t count,
    const Py_ssize_t* starts, const double* counts, int32_t* rows, double* values,
) except -1 nogil:
    """Write each column j, which has counts[j] entries, from place starts[j] on."""
    cdef Py_ssize_t at, j, k
    cdef Compressed lines = source.lines
    cdef Task task = Task(
        lines, BY_COLUMNS, Entries(values, rows, 0), NULL, NULL, NULL, count, NULL, 0, NULL
    )
    for k in range(0 if by_rows else count):
        j = columns[k]
        for at in range(lines.bounds[j + 1] - lines.bounds[j]):
            rows[starts[j] + at] = (
                (<int64_t*> lines.indices)[lines.bounds[j] + at] if lines.long_indices
                else (<int32_t*> lines.indices)[lines.bounds[j] + at]
            )
            values[starts[j] + at] = (
                (<float*> lines.data)[lines.bounds[j] + at] if lines.single
                else (<double*> lines.data)[lines.bounds[j] + at]
            )
    if not by_rows:
        return 0
    with gil:
        places, cursors = np.empty(source.length, np.int32), new_integers(2 * count)
        task.places, task.edges = <int32_t*> checked(places, cnp.NPY_INT32, 0), integers(cursors, 0)
        with nogil:
            memset(<void*> task.places, -1, source.length * sizeof(int32_t))
            for k in range(count):
                j = columns[k]
                (<int32_t*> task.places)[j], task.edges[k] = k, starts[j]
                task.edges[count + k] = starts[j] + <Py_ssize_t> counts[j] - 1
            return source.team.run(dispatch, &task, n_ends(source))


cdef Py_ssize_t n_ends(Lines source) except -1 nogil:
    return min(source.team.parts_for(source.pass_cost()), 2)


cdef object places_of(columns, Py_ssize_t length):
    places = np.full(length, -1, dtype=np.int32)
    places[columns] = np.arange(len(columns))
    return places


cdef Entries entries_of(data, indices) except *:
    return Entries(doubles(data, 0), <int32_t*> checked(indices, cnp.NPY_INT32, 0), len(data))


cdef void close_gap(Entries copy, Py_ssize_t start, Py_ssize_t gap) noexcept nogil:
    cdef Py_ssize_t count = copy.size - start - gap
    memmove(copy.values + start, copy.values + start + gap, count * sizeof(double))
    memmove(copy.indices + start, copy.indices + start + gap, count * sizeof(int32_t))


cdef void dispatch(void* task, Part part) noexcept nogil:
    cdef Compressed lines = (<Task*> task).lines
    if lines.single and lines.long_indices:
        work(<float*> lines.data, <int64_t*> lines.indices, (<Task*> task)[0], part)
    elif lines.single:
        work(<float*> lines.data, <int32_t*> lines.indices, (<Task*> task)[0], part)
    elif lines.long_indices:
        work(<double*> lines.data, <int64_t*> lines.indices, (<Task*> task)[0], part)
    else:
        work(<double*> lines.data, <int32_t*> lines.indices, (<Task*> task)[0], part)


cdef void work(const floating* data, const index* indices, Task task, Part part) noexcept nogil:
    if task.kind == NARROW:
        narrow_rows(data, indices, task, part)
    elif task.kind == BY_COLUMNS:
        deal_to_columns(data, indices, task, part)
    elif task.kind == AS_COLUMNS:
        transpose(data, indices, task)
    else:
        add_pairs(data, indices, task, part)


cdef inline Py_ssize_t keep(
    const floating* data, const index* indices, Py_ssize_t at, Py_ssize_t stop, Py_ssize_t step,
    const int32_t* places, Entries out, Py_ssize_t filled,
) noexcept nogil:
    """Write the entries that have places from `filled` on, and maybe one more. Returns the end."""
    cdef int32_t place
    while at != stop:
        place = places[indices[at]]
        out.indices[filled], out.values[filled] = place, data[at]
        filled += step * (place >= 0)
        at += step
    return filled


cdef void narrow_rows(
    const floating* data, const index* indices, Task task, Part part
) noexcept nogil:
    """The second part's edges lie one place late, after the end of the first part."""
    cdef Py_ssize_t i, filled = task.copy.size - 1 if part.index else 0
    cdef Py_ssize_t first = first_line(task.lines, part, 0), end = first_line(task.lines, part, 1)
    cdef const Py_ssize_t* bounds = task.lines.bounds
    for i in range(first, first if part.index else end):
        if task.weights[i] != 0:
            filled = keep(
                data, indices, bounds[i], bounds[i + 1], 1, task.places, task.copy, filled
            )
        task.edges[i + 1] = filled
    for i in reversed(range(first, end if part.index else first)):
        if task.weights[i] != 0:
            filled = keep(
                data, indices, bounds[i + 1] - 1, bounds[i] - 1, -1, task.places, task.copy, filled
            )
        task.edges[i + 1] = filled + 1


cdef void deal_to_columns(
    const floating* data, const index* indices, Task task, Part part
) noexcept nogil:
    cdef Py_ssize_t i, k, at, start, stop, count, place, step = -1 if part.index else 1
    cdef Py_ssize_t first = first_line(task.lines, part, 0), end = first_line(task.lines, part, 1)
    cdef Py_ssize_t* cursors = task.edges + part.index * task.width
    cdef Py_ssize_t[SCANNED] found
    for i in range(first, end):
        i = first + end - 1 - i if part.index else i
        start = task.lines.bounds[i]
        while start < task.lines.bounds[i + 1]:
            stop, count = min(start + SCANNED, task.lines.bounds[i + 1]), 0
            for at in range(start, stop):
                found[count] = at
                count += task.places[indices[at]] >= 0
            for at in range(count):
                k = task.places[indices[found[at]]]
                place = cursors[k]
                cursors[k] = place + step
                task.copy.indices[place], task.copy.values[place] = <int32_t> i, data[found[at]]
            start = stop


cdef void transpose(const floating* data, const index* indices, Task task) noexcept nogil:
    cdef Py_ssize_t i, k, at
    cdef const Py_ssize_t* bounds = task.lines.bounds
    for k in range(task.width):
        for at in range(bounds[task.columns[k]], bounds[task.columns[k] + 1]):
            task.edges[indices[at]] += 1
    for i in range(task.right_width):
        task.edges[i + 1] += task.edges[i]
    for k in reversed(range(task.width)):
        for at in range(bounds[task.columns[k]], bounds[task.columns[k] + 1]):
            task.edges[indices[at]] = i = task.edges[indices[at]] - 1
            task.copy.indices[i], task.copy.values[i] = <int32_t> k, data[at]


cdef void add_pairs(
    const floating* data, const index* indices, Task task, Part part
) noexcept nogil:
    cdef Py_ssize_t i, at, start, stop, middle, end
    cdef Py_ssize_t width = task.right_width if task.kind == CROSS else task.width
    cdef Py_ssize_t room = task.copy.size // part.count * part.index
    cdef Entries row = Entries(task.copy.values + room, task.copy.indices + room, 0)
    cdef double factor
    cdef double* line
    cdef double* sums = part.out + task.width * width
    for i in range(first_line(task.lines, part, 0), first_line(task.lines, part, 1)):
        if task.weights[i] == 0:
            continue
        start, stop = task.lines.bounds[i], task.lines.bounds[i + 1]
        end = middle = keep(data, indices, start, stop, 1, task.places, row, 0)
        if task.kind == CROSS:
            end = keep(data, indices, start, stop, 1, task.right_places, row, middle)
            add_line(row.values, row.indices, middle, end, task.weights[i], sums + task.width)
        for at in range(middle):
            line, factor = part.out + row.indices[at] * width, task.weights[i] * row.values[at]
            sums[row.indices[at]] += factor
            if task.kind == CROSS:
                add_line(row.values, row.indices, middle, end, factor, line)
            else:
                add_line(row.values, row.indices, 0, at, factor, line)
                line[row.indices[at]] += factor * row.values[at] / 2
