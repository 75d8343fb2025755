"""The largest few of many scores. NumPy's partition is slow when many of them are equal."""

cimport numpy as cnp
from libc.math cimport INFINITY

from skadmm.core.buffers cimport doubles, integers, new_doubles, new_integers

cnp.import_array()

# A sample is expected to hold this many of the winners, and is cut at this rank.
cdef Py_ssize_t SAMPLED_WINNERS = 12, SAMPLE_RANK = 24


def largest(scores, Py_ssize_t count):
    """Where the `count` largest scores are, in increasing order. NaN ranks last."""
    cdef Py_ssize_t size = len(scores)
    if not 0 < count <= size:
        raise ValueError(f"Cannot take {count} of {size} scores.")
    found, work = new_integers(size), new_doubles(size)
    find_largest(doubles(scores, size), size, count, integers(found, 0), doubles(work, 0))
    return found[:count].copy()


cdef void find_largest(
    const double* values, Py_ssize_t size, Py_ssize_t count, Py_ssize_t* found, double* work
) noexcept nogil:
    """`found` and `work` have room for all the values."""
    cdef Py_ssize_t j, n_found = 0, stride = count // SAMPLED_WINNERS
    cdef double least
    if stride > 1 and size > 4 * count:
        for j in range(size // stride):
            work[j] = ranked(values[j * stride])
        least = select(work, size // stride, SAMPLE_RANK)
        for j in range(size):
            found[n_found] = j
            n_found += values[j] >= least
    if n_found < count:
        n_found = size
        for j in range(size):
            found[j] = j
    for j in range(n_found):
        work[j] = ranked(values[found[j]])
    least = select(work, n_found, count)
    cdef Py_ssize_t taken = 0, ties = count
    for j in range(n_found):
        ties -= values[found[j]] > least
    for j in range(n_found):
        if ties and ranked(values[found[j]]) == least:
            ties -= 1
            found[taken] = found[j]
            taken += 1
        else:
            found[taken] = found[j]
            taken += values[found[j]] > least


cdef inline double ranked(double value) noexcept nogil:
    return value if value > -INFINITY else -INFINITY


cdef double select(double* values, Py_ssize_t size, Py_ssize_t rank) noexcept nogil:
    """The `rank`-th largest, by quickselect without branches. The values are reordered."""
    cdef Py_ssize_t j, above, equal, last_size
    cdef double pivot, value, first, last
    while True:
        first, last = values[size // 4], values[3 * size // 4]
        pivot = max(min(first, last), min(max(first, last), values[size // 2]))
        above = equal = 0
        for j in range(size):
            value = values[j]
            values[j], values[above] = values[above], value
            above += value > pivot
            equal += value == pivot
        if rank <= above:
            size = above
        elif rank <= above + equal:
            return pivot
        else:
            rank, last_size = rank - above - equal, size
            size = 0
            for j in range(above, last_size):
                values[size] = values[j]
                size += values[j] < pivot
