from skadmm.core.curvature cimport Curvature
from skadmm.core.prox cimport Face
from skadmm.core.store cimport Store
from skadmm.core.team cimport Team


cdef class Inverse:
    cdef int size
    cdef Py_ssize_t* members  # the places in the model of the variables that it covers
    cdef int n_blocks
    cdef Py_ssize_t* edges  # of the blocks, in `members`
    cdef Store store, numbers
    cdef Team team

    cdef double cost(self, Curvature curvature, double size, double n_blocks) noexcept nogil
    cdef int renew(self, Curvature curvature, Face face, int size) except -1 nogil
    cdef int solve(self, double* vector) except -1 nogil
    cdef int arrange(
        self, Curvature curvature, const Py_ssize_t* blocks, int size, int n_copies
    ) except -1 nogil


cdef class GramInverse(Inverse):
    cdef int stride
    cdef double* lower


cdef class RootInverse(Inverse):
    cdef int rank, stride, height
    cdef double* root
    cdef double* lower
    cdef double* correction
    cdef double* scale
    cdef double* spokes


cdef class SharedInverse(Inverse):
    cdef int n_copies, width, stride
    cdef Store labels
    cdef double* inverse
    cdef double* correction
    cdef double* spokes

    cdef int correct(self) except -1 nogil
