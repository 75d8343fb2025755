cimport cython

from skadmm.core.team cimport Team


cdef enum Entries:
    PLAIN
    SIZES
    SQUARES


@cython.final
cdef class LinearMap:
    cdef readonly Py_ssize_t height, width
    cdef object arrays
    cdef Team team
    cdef const double* values
    cdef const Py_ssize_t* columns  # or NULL, if the values are a whole table
    cdef const Py_ssize_t* bounds

    cdef int add(self, Entries kind, bint back, const double* vector, double* out) except -1 nogil
    cdef inline Py_ssize_t span(self, Py_ssize_t i) noexcept nogil
    cdef void add_pairs(self, row_weights, Py_ssize_t reach, double* out) except *
    cdef object product(self, Entries kind, bint back, vector)
