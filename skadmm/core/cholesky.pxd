from skadmm.core.quadratic cimport GramQuadratic


cdef class Cholesky:
    cdef int size, capacity
    cdef GramQuadratic quadratic
    cdef double shift
    cdef object arrays
    cdef double* lower
    cdef double* work
    cdef Py_ssize_t* members

    cdef int attach(self, GramQuadratic quadratic) except -1
    cdef int extend(self, int size) except -1 nogil
    cdef bint add_panel(self, int width) noexcept nogil
    cdef void solve(self, double* vector) noexcept nogil
    cdef void append(self, Py_ssize_t member) noexcept nogil
    cdef void remove(self, int position) noexcept nogil
    cdef double diagonal(self, Py_ssize_t member) noexcept nogil
