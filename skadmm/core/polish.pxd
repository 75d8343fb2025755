from skadmm.core.cholesky cimport Cholesky
from skadmm.core.prox cimport SeparableProx
from skadmm.core.quadratic cimport GramQuadratic


ctypedef struct Ranked:
    double key
    int variable


cdef class Polish:
    cdef int run(self, double* z, double* gradient, long budget, double accuracy) except -1 nogil


cdef class FactoredPolish(Polish):
    cdef GramQuadratic quadratic
    cdef SeparableProx prox
    cdef Cholesky face
    cdef object variables, vectors
    cdef double* side
    cdef double* residual
    cdef double* direction
    cdef Ranked* ranking

    cdef int inherit(self, FactoredPolish last) except -1
    cdef int open_face(self, const double* z) except -1 nogil
    cdef int keep_members(self, int size) noexcept nogil
    cdef bint move(self, double* z) noexcept nogil
    cdef int admit(self, const double* z, const double* gradient, double floor) noexcept nogil
