from libc.stdint cimport int32_t, int64_t

from skadmm.core.team cimport Part, Team
from skadmm.core.vectors cimport prefetch

ctypedef fused index:
    int32_t
    int64_t

# The last stands for entries that are all one, as indicators are. Those are never read.
ctypedef fused stored:
    float
    double
    char

cdef enum:
    AHEAD = 512  # entries between the one that is read and the one that is fetched

cdef enum Kind:
    COLLECT  # out = lines @ given
    COLLECT_SQUARES
    COLLECT_BUNDLE
    SPREAD  # out += given @ lines
    SPREAD_SQUARES
    SPREAD_BUNDLE
    MOMENTS  # both spreads, side by side
    TALLY  # those and the count
    NORMAL  # out += slopes @ [lines, 1], for slopes = weights * (lines @ given + level)


# Line k holds the entries from bounds[k] to bounds[k + 1].
ctypedef struct Compressed:
    Py_ssize_t size
    const Py_ssize_t* bounds
    void* data
    void* indices
    bint single  # the data is float32
    bint long_indices
    bint ones  # never with long indices
    Py_ssize_t length  # of each line


cdef class Lines:
    cdef Compressed lines
    cdef Team team
    cdef object arrays

    cdef object result(self, Kind kind, const double* given, out)


cdef int run(
    Team team, Compressed lines, Kind kind, const double* given, double* out,
    const double* weights=*, double level=*,
) except -1 nogil


cdef inline double pass_cost(Compressed lines) noexcept nogil:
    """Nanoseconds on one thread."""
    return 0.7 * lines.bounds[lines.size] + 5 * lines.size


cdef inline double entry(const stored* data, Py_ssize_t at) noexcept nogil:
    if stored is char:
        return 1
    else:
        return data[at]


cdef inline void look_ahead(
    const stored* data, const index* indices, Py_ssize_t at, Py_ssize_t step
) noexcept nogil:
    """Beside scattered accesses, the processor does not fetch these far enough by itself."""
    prefetch(indices + at + step * AHEAD)
    if stored is not char:
        prefetch(data + at + step * AHEAD)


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
    const stored* data, const index* indices, Py_ssize_t at, Py_ssize_t stop, double factor,
    double* out,
) noexcept nogil:
    cdef Py_ssize_t a, b, c, d
    while at + 3 < stop:  # the indices differ, so all can be read before any is set
        look_ahead(data, indices, at, 1)
        a, b, c, d = indices[at], indices[at + 1], indices[at + 2], indices[at + 3]
        out[a], out[b], out[c], out[d] = (
            out[a] + factor * entry(data, at), out[b] + factor * entry(data, at + 1),
            out[c] + factor * entry(data, at + 2), out[d] + factor * entry(data, at + 3),
        )
        at += 4
    for at in range(at, stop):
        out[indices[at]] += factor * entry(data, at)
