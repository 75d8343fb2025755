cdef class Cholesky:
    cdef int size, capacity
    cdef const double[:, ::1] gram
    cdef double shift
    cdef double[::1, :] lower
    cdef double[::1] work
    cdef int[::1] members

    cdef int factor(self, int size) except -1 nogil
    cdef void solve(self, double* vector) noexcept nogil
    cdef void append(self, int member) noexcept nogil
    cdef void remove(self, int position) noexcept nogil
