from skadmm.core.cholesky cimport Cholesky
from skadmm.core.loop cimport Procedure
from skadmm.core.quadratic cimport Quadratic


cdef class ConjugateGradients(Procedure):
    cdef Quadratic quadratic
    cdef double c
    cdef int n_kept, room, turn  # of directions
    cdef double* gradient
    cdef double* gradient_previous
    cdef double* step

    cdef int open(self, const double* x, double product_cost) except -1 nogil
    cdef inline double* direction(self, Py_ssize_t k) noexcept nogil
    cdef bint keep(self, const double* step, const double* product, double c) noexcept nogil
    cdef void descend(self, Py_ssize_t k) noexcept nogil


cdef class ExactSolve(Procedure):
    cdef Quadratic quadratic
    cdef Cholesky cholesky

    cdef int open(self, double c) except -1 nogil
