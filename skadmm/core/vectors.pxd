"""Level-1 helpers. All BLAS calls go to SciPy's library: two thread pools would fight."""

from scipy.linalg.cython_blas cimport ddot


cdef inline double dot(int size, const double* a, const double* b) noexcept nogil:
    """a @ b, in pieces too short for BLAS to thread: waking a thread costs more than it saves."""
    cdef int piece, one = 1
    cdef double total = 0
    while size > 0:
        piece = min(size, 8192)
        total += ddot(&piece, <double*> a, &one, <double*> b, &one)
        a, b, size = a + piece, b + piece, size - piece
    return total


cdef inline double clip(double value, double lower, double upper) noexcept nogil:
    return min(max(value, lower), upper)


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
