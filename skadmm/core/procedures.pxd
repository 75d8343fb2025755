from skadmm.core.cholesky cimport Cholesky
from skadmm.core.loop cimport Procedure
from skadmm.core.quadratic cimport Quadratic


cdef class ConjugateGradients(Procedure):
    cdef Quadratic quadratic
    cdef double c, energy  # y . (preconditioned y) at the last step, or 0 before the first
    cdef double* gradient
    cdef double* gradient_previous
    cdef double* direction
    cdef double* image

    cdef int open(self, const double* x) except -1 nogil


cdef class ExactSolve(Procedure):
    cdef Quadratic quadratic
    cdef Cholesky cholesky

    cdef int open(self, double c) except -1 nogil
