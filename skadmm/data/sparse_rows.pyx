"""A few columns of a sparse matrix: their copies, by rows or by columns, and their Gram matrix.

Where a copy's rows will begin is not known in advance. So two threads at most share it: one
fills it from the front, and the other from the back.
"""

import numpy as np

cimport numpy as cnp
from libc.stdint cimport int64_t
from libc.string cimport memset

from skadmm.core.buffers cimport checked, doubles, integers, new_doubles, new_integers, new_zeros
from skadmm.core.team cimport Part
from skadmm.core.vectors cimport prefetch
from skadmm.data.sparse_lines cimport entry, first_line, index, look_ahead, pass_cost, stored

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


cdef int narrow(
    Lines source, const int32_t* places, Py_ssize_t n_places, Py_ssize_t n_entries, Store store,
    Compressed* out,
) except -1 nogil:
    """Copy the entries that have places, which are so many. One more place takes some zeros."""
    cdef Py_ssize_t at, size = source.lines.size, room = n_entries + 2  # each end writes one more
    cdef Py_ssize_t n_parts = n_ends(source), n_values = 0 if source.lines.ones else room
    cdef size_t n_bytes = (size + 1 + n_values) * sizeof(double) + room * sizeof(int32_t)
    cdef Py_ssize_t* edges = <Py_ssize_t*> store.reserve_keeping(n_bytes, 0)
    cdef double* values = <double*> (edges + size + 1)
    cdef Entries copy = Entries(values, <int32_t*> (values + n_values), room)
    cdef Task task = Task(source.lines, NARROW, copy, edges, NULL, places, 0, NULL, 0, NULL)
    out[0] = Compressed(size, edges, values, copy.indices, False, False, not n_values, n_places + 1)
    edges[size] = room if n_parts > 1 else n_entries
    source.team.run(dispatch, &task, n_parts)
    cdef Py_ssize_t middle = edges[first_line(task.lines, Part(1, 2, NULL), 0)]
    for at in range(middle - 2 * (n_parts > 1), middle):
        copy.indices[at] = <int32_t> n_places
        if n_values:
            values[at] = 0
    return 0


def transposed(Lines source not None, columns, Py_ssize_t n_entries):
    """These lines, which have so many entries, as the columns of a matrix stored by rows."""
    data, indices = new_doubles(n_entries), np.empty(n_entries, np.int32)
    bounds = np.zeros(source.lines.length + 1, np.intp)
    cdef Task task = Task(
        source.lines, AS_COLUMNS, entries_of(data, indices), integers(bounds, 0), NULL, NULL,
        len(columns), NULL, source.lines.length, integers(columns, 0),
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
    cdef double cost = pass_cost(rows.lines) + n_entries * n_entries / (2 * rows.lines.size)
    # Each part has sums of its own.
    cdef Py_ssize_t n_parts = min(
        rows.team.parts_for(cost, n_sums), 1 + rows.lines.bounds[rows.lines.size] // (n_sums + 1)
    )
    places = places_of(left, rows.lines.length)
    right_places = places if right is None else places_of(right, rows.lines.length)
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
        places, cursors = np.empty(source.lines.length, np.int32), new_integers(2 * count)
        task.places, task.edges = <int32_t*> checked(places, cnp.NPY_INT32, 0), integers(cursors, 0)
        with nogil:
            memset(<void*> task.places, -1, source.lines.length * sizeof(int32_t))
            for k in range(count):
                j = columns[k]
                (<int32_t*> task.places)[j], task.edges[k] = k, starts[j]
                task.edges[count + k] = starts[j] + <Py_ssize_t> counts[j] - 1
            return source.team.run(dispatch, &task, n_ends(source))


cdef Py_ssize_t n_ends(Lines source) except -1 nogil:
    return min(source.team.parts_for(pass_cost(source.lines)), 2)


cdef object places_of(columns, Py_ssize_t length):
    places = np.full(length, -1, dtype=np.int32)
    places[columns] = np.arange(len(columns))
    return places


cdef Entries entries_of(data, indices) except *:
    return Entries(doubles(data, 0), <int32_t*> checked(indices, cnp.NPY_INT32, 0), len(data))


cdef void dispatch(void* task, Part part) noexcept nogil:
    cdef Compressed lines = (<Task*> task).lines
    if lines.ones:
        work(<char*> lines.data, <int32_t*> lines.indices, (<Task*> task)[0], part)
    elif lines.single and lines.long_indices:
        work(<float*> lines.data, <int64_t*> lines.indices, (<Task*> task)[0], part)
    elif lines.single:
        work(<float*> lines.data, <int32_t*> lines.indices, (<Task*> task)[0], part)
    elif lines.long_indices:
        work(<double*> lines.data, <int64_t*> lines.indices, (<Task*> task)[0], part)
    else:
        work(<double*> lines.data, <int32_t*> lines.indices, (<Task*> task)[0], part)


cdef void work(const stored* data, const index* indices, Task task, Part part) noexcept nogil:
    if task.kind == NARROW:
        narrow_rows(data, indices, task, part)
    elif task.kind == BY_COLUMNS:
        deal_to_columns(data, indices, task, part)
    elif task.kind == AS_COLUMNS:
        transpose(data, indices, task)
    else:
        add_pairs(data, indices, task, part)


cdef inline Py_ssize_t keep(
    const stored* data, const index* indices, Py_ssize_t at, Py_ssize_t stop, Py_ssize_t step,
    Py_ssize_t heading, const int32_t* places, Entries out, Py_ssize_t filled,
) noexcept nogil:
    """Write the entries that have places from `filled` on, and maybe one more. Returns the end.

    The `step` is the direction within this line, and the `heading` that from line to line.
    """
    cdef int32_t place
    while at != stop:
        if stored is not char:
            look_ahead(data, indices, at, heading)
            out.values[filled] = data[at]
        out.indices[filled] = place = places[indices[at]]
        filled += step * (place >= 0)
        at += step
    return filled


cdef void narrow_rows(
    const stored* data, const index* indices, Task task, Part part
) noexcept nogil:
    cdef Py_ssize_t i, filled = task.copy.size - 1 if part.index else 0
    cdef Py_ssize_t first = first_line(task.lines, part, 0), end = first_line(task.lines, part, 1)
    cdef const Py_ssize_t* bounds = task.lines.bounds
    for i in range(first, first if part.index else end):
        task.edges[i] = filled
        filled = keep(data, indices, bounds[i], bounds[i + 1], 1, 1, task.places, task.copy, filled)
    for i in reversed(range(first, end if part.index else first)):
        filled = keep(
            data, indices, bounds[i + 1] - 1, bounds[i] - 1, -1, -1, task.places, task.copy, filled
        )
        task.edges[i] = filled + 1


cdef void deal_to_columns(
    const stored* data, const index* indices, Task task, Part part
) noexcept nogil:
    cdef Py_ssize_t i, k, at, start, stop, last, place, step = -1 if part.index else 1
    cdef Py_ssize_t first = first_line(task.lines, part, 0), end = first_line(task.lines, part, 1)
    cdef Py_ssize_t* cursors = task.edges + part.index * task.width
    cdef double[SCANNED] values
    cdef int32_t[SCANNED] places
    cdef Entries found = Entries(&values[0], &places[0], SCANNED)
    for i in range(first, end):
        i = first + end - 1 - i if part.index else i
        start, last = task.lines.bounds[i], task.lines.bounds[i + 1]
        while start < last:
            stop = min(start + SCANNED, last)
            for at in range(keep(data, indices, start, stop, 1, step, task.places, found, 0)):
                k = found.indices[at]
                place = cursors[k]
                cursors[k] = place + step
                # Stores that miss the cache would wait for each other.
                prefetch(task.copy.values + place + 8 * step)
                prefetch(task.copy.indices + place + 16 * step)
                task.copy.indices[place] = <int32_t> i
                task.copy.values[place] = kept(data, found, at)
            start = stop


cdef void transpose(const stored* data, const index* indices, Task task) noexcept nogil:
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
            task.copy.indices[i], task.copy.values[i] = <int32_t> k, entry(data, at)


cdef void add_pairs(const stored* data, const index* indices, Task task, Part part) noexcept nogil:
    """Two lines of the result at a time share the reading of a row."""
    cdef Py_ssize_t i, at, k, start, stop, middle, end, place
    cdef Py_ssize_t width = task.right_width if task.kind == CROSS else task.width
    cdef Py_ssize_t room = task.copy.size // part.count * part.index
    cdef Entries row = Entries(task.copy.values + room, task.copy.indices + room, 0)
    cdef double weight, value, a, b
    cdef double* first
    cdef double* second
    cdef double* sums = part.out + task.width * width
    for i in range(first_line(task.lines, part, 0), first_line(task.lines, part, 1)):
        if (weight := task.weights[i]) == 0:
            continue
        start, stop = task.lines.bounds[i], task.lines.bounds[i + 1]
        end = middle = keep(data, indices, start, stop, 1, 1, task.places, row, 0)
        if task.kind == CROSS:
            end = keep(data, indices, start, stop, 1, 1, task.right_places, row, middle)
        for k in range(end):
            sums[row.indices[k] + (k >= middle) * task.width] += weight * kept(data, row, k)
        at = middle % 2
        if at:
            first, a = part.out + row.indices[0] * width, weight * kept(data, row, 0)
            for k in range(middle, end):
                first[row.indices[k]] += a * kept(data, row, k)
            if task.kind == HALF_GRAM:
                first[row.indices[0]] += a * kept(data, row, 0) / 2
        while at < middle:
            first, a = part.out + row.indices[at] * width, weight * kept(data, row, at)
            second, b = part.out + row.indices[at + 1] * width, weight * kept(data, row, at + 1)
            start, stop = middle if task.kind == CROSS else 0, end if task.kind == CROSS else at
            for k in range(start, stop):
                place, value = row.indices[k], kept(data, row, k)
                first[place], second[place] = first[place] + a * value, second[place] + b * value
            if task.kind == HALF_GRAM:
                first[row.indices[at]] += a * kept(data, row, at) / 2
                second[row.indices[at]] += b * kept(data, row, at)
                second[row.indices[at + 1]] += b * kept(data, row, at + 1) / 2
            at += 2


cdef inline double kept(const stored* data, Entries row, Py_ssize_t k) noexcept nogil:
    """A value that `keep` took from such data."""
    return 1 if stored is char else row.values[k]
