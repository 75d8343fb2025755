from skadmm.core.curvature cimport Curvature
from skadmm.core.store cimport Store


cdef class Hessian(Curvature):
    cdef Py_ssize_t size, n_known
    cdef Py_ssize_t* members
    cdef char* marks
    cdef bint continues
    cdef object arrays
    cdef Store store, numbers
    cdef double* matrix

    cdef Py_ssize_t arrange(self, Py_ssize_t* variables, Py_ssize_t count) except -1 nogil
    cdef int drop_unmarked(self) except -1 nogil
    cdef void forget(self) noexcept nogil
    cdef int fill(self) except -1 nogil
