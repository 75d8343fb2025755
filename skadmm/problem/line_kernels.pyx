"""Points on the line through two others, in one sweep."""

cimport numpy as cnp

from skadmm.core.buffers cimport doubles, new_doubles
from skadmm.core.vectors cimport widest_void

cnp.import_array()


def continued(before, last, double ratio, l1=None):
    """last + ratio * (last - before). An entry with a weight in `l1` stops at zero."""
    cdef Py_ssize_t size = len(last)
    result = new_doubles(size)
    cdef const double* end = doubles(last, size)
    cdef double* out = doubles(result, 0)
    extend(size, doubles(before, size), end, ratio, out)
    if l1 is not None:
        stop_at_zero(size, end, doubles(l1, size), out)
    return result


def crosses_zero(start, end):
    """Whether an entry changes its sign, to or from zero included."""
    cdef Py_ssize_t size = len(start)
    cdef long long found = 0
    compare_signs(size, doubles(start, size), doubles(end, size), &found)
    return found != 0


cdef widest_void extend(
    Py_ssize_t size, const double* before, const double* last, double ratio, double* out
) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(size):
        out[j] = last[j] + ratio * (last[j] - before[j])


cdef widest_void stop_at_zero(
    Py_ssize_t size, const double* start, const double* l1, double* end
) noexcept nogil:
    cdef Py_ssize_t j
    cdef double stopped
    for j in range(size):
        stopped = end[j] if end[j] * start[j] > 0 else 0.0
        end[j] = end[j] if l1[j] == 0 else stopped


cdef widest_void compare_signs(
    Py_ssize_t size, const double* start, const double* end, long long* found
) noexcept nogil:
    cdef Py_ssize_t j
    cdef long long count = 0
    for j in range(size):
        count += (start[j] * end[j] <= 0) & (start[j] != end[j])
    found[0] = count
