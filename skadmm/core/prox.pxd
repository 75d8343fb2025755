from libc.math cimport INFINITY

from skadmm.core.loop cimport Prox
from skadmm.core.vectors cimport clip


cdef class SeparableProx(Prox):
    cdef double* l1
    cdef double* l2
    cdef double* lower
    cdef double* upper

    cdef double violation(self, const double* z, const double* gradient) noexcept nogil
    cdef double change(self, const double* start, const double* end) noexcept nogil
    cdef void multiplier(self, const double* z, const double* gradient, double* p) noexcept nogil
    cdef double balance(self, const double* z, const double* p) noexcept nogil


cdef inline double nearest_subgradient(
    double slope, double z, double l1, double lower, double upper
) noexcept nogil:
    """The subgradient of l1 |z| + (the bounds' indicator) at z that is nearest to `slope`."""
    cdef double least = -INFINITY if z <= lower else (l1 if z > 0 else -l1)
    cdef double most = INFINITY if z >= upper else (-l1 if z < 0 else l1)
    return clip(slope, least, most)


cdef inline double shrink(double value, double threshold) noexcept nogil:
    return value - clip(value, -threshold, threshold)
