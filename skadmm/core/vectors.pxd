"""Level-1 helpers. All BLAS calls go to SciPy's library: two thread pools would fight."""

from scipy.linalg.cython_blas cimport ddot


cdef inline double dot(int size, const double* a, const double* b) noexcept nogil:
    cdef int one = 1
    return ddot(&size, <double*> a, &one, <double*> b, &one)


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
