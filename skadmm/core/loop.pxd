from skadmm.core.inertia cimport InertiaGuard
from skadmm.core.store cimport Store


cdef class Procedure:
    cdef readonly int size
    cdef Store store
    cdef double* x
    cdef double* x_previous
    cdef double* y

    cdef double* start_at(self, int size, const double* x, int n_spare) except NULL nogil
    cdef int begin(
        self, double inertia, const double* p, const double* z, double c
    ) except -1 nogil
    cdef int advance(self) except -1 nogil


cdef class Prox:
    cdef readonly int size

    cdef int apply(self, double* point, double step) except -1 nogil


cdef class Loop:
    cdef public double sigma, inertia, rho, inner_floor
    cdef public int max_inner
    cdef readonly double c, primal_residual, dual_residual
    cdef readonly Py_ssize_t n_iterations, n_inner
    cdef readonly bint accepted, exhausted, finite
    cdef bint strict
    cdef int size
    cdef double step_length
    cdef Procedure procedure
    cdef Prox prox
    cdef InertiaGuard guard
    cdef Store store
    cdef double* z_now
    cdef double* p_now
    cdef double* z_previous
    cdef double* p_previous
    cdef double* z_trial
    cdef double* difference

    cdef int open(self, const double* z, const double* p, double c) except -1 nogil
    cdef int step(self) except -1 nogil
    cdef int solve_inexactly(self, double inertia) except -1 nogil
    cdef void project(self) noexcept nogil
