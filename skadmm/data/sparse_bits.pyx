"""Gram matrices of indicator columns, by counting bits.

Rows are sorted by weight, and 64 of one weight make a word of each column. Two columns' product is
then a weighted count of the bits that they share. It is exact, but needs weights with few levels.
"""

import numpy as np

cimport numpy as cnp
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, uint64_t
from libc.string cimport memcpy, memset

from skadmm.core.buffers cimport doubles, integers, new_zeros
from skadmm.core.store cimport Store
from skadmm.core.team cimport Part, edge
from skadmm.core.vectors cimport LEVEL_SHIFT, clear, prefetch
from skadmm.data.sparse_lines cimport Compressed, Lines

cnp.import_array()


cdef extern from "sparse_bits.h" nogil:
    bint can_count()
    bint counts_broadly()
    void add_counts(
        Py_ssize_t, const double*, const uint64_t*, const uint64_t*, Py_ssize_t, Py_ssize_t, double*
    )


cdef enum:
    WORD = 64
    STEP = 8  # words in the widest register
    CHUNK = 128  # words of each column that are multiplied together
    STRIDE = CHUNK + STEP  # no power of two
    AHEAD = 8  # rows between the one that is read and the one that is fetched
    USUAL_LEVELS = 200  # each leaves half a word empty


ctypedef struct Task:
    Compressed lines
    const Py_ssize_t* columns  # the left ones, then any right ones
    Py_ssize_t n_left
    Py_ssize_t n_right
    Py_ssize_t n_words
    const int32_t* rows  # of each bit, or -1
    const double* weights  # of each word
    uint64_t* room


cpdef double cost(
    double n_rows, double n_entries, double size, double n_pairs, double n_words=0
) noexcept:
    """Nanoseconds, from rows with so many entries. By default their weights have usual levels."""
    if not can_count() or n_rows > 2**30:
        return INFINITY
    cdef double each = 2 * size + (0.08 if counts_broadly() else 0.35) * n_pairs
    return 0.4 * n_entries + 15 * n_rows + each * (n_words or n_rows / WORD + USUAL_LEVELS / 2)


def products(Lines rows not None, left, right, weights, double budget):
    """As `sparse_rows.products`, or None if the weights do not suit, or it would pass `budget`."""
    cdef Py_ssize_t n_left = len(left), n_right = 0 if right is None else len(right)
    cdef Py_ssize_t size = n_left + n_right, n_sums = n_left * (n_right or n_left) + size
    cdef Py_ssize_t n = rows.lines.size, n_entries = rows.lines.bounds[n]
    cdef double n_pairs = n_left * (n_right or n_left / 2.0)
    if not (rows.lines.ones and cost(n, n_entries, size, n_pairs, n // WORD + 1) < budget):
        return None
    cdef Store levels = Store(), order = Store(), room = Store()
    columns = left if right is None else np.concatenate([left, right])
    cdef Task task = Task(rows.lines, integers(columns, size), n_left, n_right, 0, NULL, NULL, NULL)
    cdef const double* given = doubles(weights, n)
    with nogil:
        sort_rows(&task, given, levels, order)
    cdef double work = cost(n, n_entries, size, n_pairs, task.n_words)
    if task.rows == NULL or not work < budget:
        return None
    # Each part has sums and words of its own.
    cdef Py_ssize_t n_parts = min(
        rows.team.parts_for(work, n_sums), 1 + n_entries // (n_sums + room_for(&task))
    )
    task.room = <uint64_t*> room.reserve(n_parts * room_for(&task) * sizeof(uint64_t))
    result = new_zeros(n_sums)
    cdef double* out = doubles(result, 0)
    with nogil:
        rows.team.run(add_chunks, &task, n_parts, out, n_sums)
    return result


cdef inline Py_ssize_t level_of(double weight) noexcept nogil:
    cdef uint64_t bits
    memcpy(&bits, &weight, sizeof(double))
    return bits >> LEVEL_SHIFT


cdef int sort_rows(Task* task, const double* weights, Store levels, Store order) except -1 nogil:
    """Deal the rows that have weight to words, unless two weights of one level differ."""
    cdef Py_ssize_t i, k, n = task.lines.size, least = level_of(INFINITY), most = 0, n_words = 0
    for i in range(n):
        k = level_of(weights[i])
        least, most = min(least, k if weights[i] else least), max(most, k)
    if not least <= most < level_of(INFINITY):  # some are negative, or none is positive
        return 0
    cdef Py_ssize_t n_levels = most - least + 1
    cdef double* values = levels.doubles(2 * n_levels)
    cdef Py_ssize_t* places = <Py_ssize_t*> (values + n_levels)
    clear(2 * n_levels, values)
    for i in range(n):
        if weights[i]:
            k = level_of(weights[i]) - least
            if values[k] != weights[i] and places[k]:
                return 0
            values[k], places[k] = weights[i], places[k] + 1
    for k in range(n_levels):
        n_words += (places[k] + WORD - 1) // WORD
    task.n_words = n_words + (-n_words & STEP - 1)
    cdef double* by_word = order.doubles(task.n_words * (1 + WORD // 2) + AHEAD)
    cdef int32_t* rows = <int32_t*> (by_word + task.n_words)
    clear(task.n_words, by_word)
    memset(rows, -1, (task.n_words * WORD + 2 * AHEAD) * sizeof(int32_t))
    n_words = 0
    for k in range(n_levels):
        for i in range((places[k] + WORD - 1) // WORD):
            by_word[n_words + i] = values[k]
        places[k], n_words = n_words * WORD, n_words + (places[k] + WORD - 1) // WORD
    for i in range(n):
        if weights[i]:
            k = level_of(weights[i]) - least
            rows[places[k]] = <int32_t> i
            places[k] += 1
    task.rows, task.weights = rows, by_word
    return 0


cdef inline Py_ssize_t room_for(const Task* task) noexcept nogil:
    """The words of one part: a chunk of the columns and of three more, and one of every column."""
    cdef Py_ssize_t length = task.lines.length
    return (task.n_left + task.n_right + 3) * STRIDE + length + (-length & STEP - 1)


cdef void add_chunks(void* given, Part part) noexcept nogil:
    cdef const Task* task = <Task*> given
    cdef Py_ssize_t j, k, length, top = edge(task.n_words, part, 0)
    cdef Py_ssize_t end = edge(task.n_words, part, 1), size = task.n_left + task.n_right
    cdef Py_ssize_t width = task.n_right or task.n_left
    cdef uint64_t* table = task.room + part.index * room_for(task)
    cdef const uint64_t* right = table + (task.n_left * STRIDE if task.n_right else 0)
    cdef const uint64_t* line
    cdef double* sums = part.out + task.n_left * width
    while top < end:
        length = min(CHUNK, end - top)
        for j in range(length):
            set_bits(task, task.rows + (top + j) * WORD, table + (size + 3) * STRIDE, table + j)
        for k in range(size):
            line = table + k * STRIDE
            add_counts(length, task.weights + top, line, line, 0, 1, sums + k)
            if k < task.n_left:
                add_counts(
                    length, task.weights + top, line, right, STRIDE, task.n_right or k,
                    part.out + k * width,
                )
        top += CHUNK
    for k in range(0 if task.n_right else size):
        part.out[k * (width + 1)] = sums[k] / 2


cdef void set_bits(
    const Task* task, const int32_t* rows, uint64_t* words, uint64_t* out
) noexcept nogil:
    """One word of each column. Setting those of all columns is quicker than looking them up."""
    cdef Py_ssize_t at, b, k, stop, size = task.n_left + task.n_right
    cdef const Py_ssize_t* bounds = task.lines.bounds
    cdef const int32_t* indices = <const int32_t*> task.lines.indices
    cdef uint64_t bit = 1
    for k in range(size):
        words[task.columns[k]] = 0
    for b in range(WORD):
        if rows[b] < 0:
            break
        prefetch(bounds + rows[b + 2 * AHEAD])
        k = max(rows[b + AHEAD], 0)
        at, stop = bounds[k], bounds[k + 1]
        while at < stop:
            prefetch(indices + at)
            at += 16
        prefetch(indices + stop - 1)
        for at in range(bounds[rows[b]], bounds[rows[b] + 1]):
            words[indices[at]] |= bit
        bit += bit
    for k in range(size):
        out[k * STRIDE] = words[task.columns[k]]
