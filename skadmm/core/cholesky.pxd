from skadmm.core.quadratic cimport Quadratic
from skadmm.core.store cimport Store


cdef class Cholesky:
    cdef int size, capacity
    cdef Quadratic quadratic
    cdef double shift
    cdef Store triangle, spare, numbers
    cdef double* lower
    cdef double* work
    cdef Py_ssize_t* members

    cdef int open(self) except -1 nogil
    cdef int extend(self, int size) except -1 nogil
    cdef int finish(self, int done, int width, int top, int end) except -1 nogil
    cdef void solve(self, double* vector) noexcept nogil
    cdef void drop_flat(self, double* step, const double* point) noexcept nogil
    cdef void append(self, Py_ssize_t member) noexcept nogil
    cdef void remove(self, int position) noexcept nogil
    cdef double diagonal(self, Py_ssize_t member) noexcept nogil
