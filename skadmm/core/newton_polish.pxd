from skadmm.core.polish cimport Polish
from skadmm.core.prox cimport Face
from skadmm.core.store cimport Store


cdef enum Easing:
    BY_BLOCKS, BY_FACTOR, BY_CURVATURE


cdef class NewtonPolish(Polish):
    cdef Face face
    cdef Easing easing
    cdef Store numbers, triangle, spare, listed, placed
    cdef int n_factored
    cdef double wasted  # products that a new factor would have spared
    cdef Py_ssize_t* factored  # the penalty's variables in the factor
    cdef Py_ssize_t* places  # by the penalty's variable: its place in the factor, or -1
    cdef double* lower
    cdef double* residual
    cdef double* step
    cdef double* direction
    cdef double* image
    cdef double* sums

    cdef int find_step(self, double enough) except -1 nogil
    cdef int descend(self, double enough, double most) except -1 nogil
    cdef int multiply(self, const double* vector, double* out) except -1 nogil
    cdef int ease(self, const double* vector, double* out) except -1 nogil
    cdef int factor(self) except -1 nogil
    cdef int factor_elsewhere(self) except -1 nogil
    cdef double move(self, double* z, double* gradient) except -1 nogil
