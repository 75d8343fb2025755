from cython cimport floating
from libc.stdint cimport int32_t, int64_t

from skadmm.core.team cimport Part, Team

ctypedef fused index:
    int32_t
    int64_t


# Line k holds the entries from bounds[k] to bounds[k + 1].
ctypedef struct Compressed:
    Py_ssize_t size
    const Py_ssize_t* bounds
    void* data
    void* indices
    bint single  # the data is float32
    bint long_indices


cdef class Lines:
    cdef Compressed lines
    cdef Team team
    cdef readonly Py_ssize_t length  # of each line
    cdef object arrays

    cdef double pass_cost(self) noexcept nogil
    cdef int run(self, int kind, const double* given, out, double cost, bint adds) except -1


cdef inline Py_ssize_t first_line(Compressed lines, Part part, Py_ssize_t end) noexcept nogil:
    """Where a part begins, or its `end`, if all are to have about as many entries."""
    cdef Py_ssize_t middle, low = 0, high = lines.size
    cdef double wanted = <double> (lines.bounds[high] + high) * (part.index + end) / part.count
    if part.index + end == part.count:
        return high
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if lines.bounds[middle] + middle < wanted else (low, middle)
    return low


cdef inline void add_line(
    const floating* data, const index* indices, Py_ssize_t at, Py_ssize_t stop, double factor,
    double* out,
) noexcept nogil:
    cdef Py_ssize_t a, b, c, d
    while at + 3 < stop:  # the indices differ, so all can be read before any is set
        a, b, c, d = indices[at], indices[at + 1], indices[at + 2], indices[at + 3]
        out[a], out[b], out[c], out[d] = (
            out[a] + factor * data[at], out[b] + factor * data[at + 1],
            out[c] + factor * data[at + 2], out[d] + factor * data[at + 3],
        )
        at += 4
    for at in range(at, stop):
        out[indices[at]] += factor * data[at]
