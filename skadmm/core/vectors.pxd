"""Level-1 helpers. All BLAS calls go to SciPy's library: two thread pools would fight."""

from libc.stdint cimport uint64_t
from libc.string cimport memcpy, memmove, memset
from scipy.linalg.cython_blas cimport ddot


cdef extern from "widest.h":
    ctypedef void widest_void
    ctypedef void fused_void
    ctypedef void broad_void  # for long loops that arithmetic limits
    void prefetch "PREFETCH" (const void*) noexcept nogil


cdef enum:
    LEVEL_SHIFT = 48  # the bits of a double that its level ignores, which leaves 16 to an octave


cdef inline double dot(Py_ssize_t size, const double* a, const double* b) noexcept nogil:
    """a @ b, in pieces too short for BLAS to thread: waking a thread costs more than it saves."""
    cdef int piece, one = 1
    cdef double total = 0
    while size > 0:
        piece = <int> min(size, 8192)
        total += ddot(&piece, <double*> a, &one, <double*> b, &one)
        a, b, size = a + piece, b + piece, size - piece
    return total


cdef inline double total_of(Py_ssize_t size, const double* a) noexcept nogil:
    cdef Py_ssize_t j, lane
    cdef double[8] sums = [0, 0, 0, 0, 0, 0, 0, 0]  # apart, so that the additions overlap
    for j in range(size // 8):
        for lane in range(8):
            sums[lane] += a[8 * j + lane]
    for j in range(size - size % 8, size):
        sums[0] += a[j]
    return sums[0] + sums[1] + sums[2] + sums[3] + sums[4] + sums[5] + sums[6] + sums[7]


cdef inline void copy(Py_ssize_t size, const double* source, double* target) noexcept nogil:
    memmove(target, source, size * sizeof(double))


cdef inline void clear(Py_ssize_t size, double* target) noexcept nogil:
    memset(target, 0, size * sizeof(double))


cdef inline double clip(double value, double lower, double upper) noexcept nogil:
    return min(max(value, lower), upper)


cdef inline void round_to_levels(Py_ssize_t size, double* values) noexcept nogil:
    """Each moves by at most 1/32 of itself."""
    cdef Py_ssize_t j
    cdef uint64_t bits
    for j in range(size):
        memcpy(&bits, &values[j], sizeof(double))
        bits = ((bits >> (LEVEL_SHIFT - 1)) + 1) >> 1 << LEVEL_SHIFT
        memcpy(&values[j], &bits, sizeof(double))


cdef inline Py_ssize_t find_nonzero(
    Py_ssize_t size, const double* values, Py_ssize_t* found
) noexcept nogil:
    """List where `values` is not zero, and return the count. Runs of zeros go eight at a time."""
    cdef Py_ssize_t j, start = 0, count = 0
    cdef uint64_t bits, any_bits
    while start < size:
        any_bits = start + 8 > size
        if not any_bits:
            for j in range(8):
                memcpy(&bits, &values[start + j], sizeof(double))
                any_bits |= bits
        if any_bits:
            for j in range(start, min(start + 8, size)):
                found[count] = j
                count += values[j] != 0
        start += 8
    return count


cdef inline void extrapolate(
    int size, double inertia, double* current, double* previous
) noexcept nogil:
    """current, previous = current + inertia * (current - previous), current"""
    cdef int j
    cdef double value
    for j in range(size):
        value = current[j]
        current[j] = value + inertia * (value - previous[j])
        previous[j] = value
