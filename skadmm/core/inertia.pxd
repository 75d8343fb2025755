cimport cython


cpdef double max_inertia(double rho) noexcept nogil


@cython.final
cdef class InertiaGuard:
    cdef double ceiling, envelope, largest_rho

    cdef void reset(self) noexcept nogil
    cpdef double allow(self, double inertia, double rho, double step_length) noexcept nogil
