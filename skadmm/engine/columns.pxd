# Some columns, each with a place in a vector or a matrix. `cross` needs increasing places.
ctypedef struct Picks:
    Py_ssize_t size
    Py_ssize_t* columns
    Py_ssize_t* places


cdef class Columns:
    cdef Py_ssize_t n_rows, width, n_held
    cdef double capacity, load  # in entries
    cdef object matrix, arrays
    cdef Py_ssize_t* starts  # by column: where its copy begins, or -1
    cdef Py_ssize_t* held

    cdef int hold(self, Picks picks) except -1 nogil
    cdef Py_ssize_t list_missing(self, Picks picks) noexcept nogil
    cdef double entries(self, Picks picks) noexcept nogil
    cdef bint wants_all(self, Picks missing) noexcept nogil
    cdef int fetch(self, Picks missing) except -1 nogil
    cdef int reorder(self, Picks picks) except -1 nogil
    cdef int combine(self, Picks picks, const double* coef, double* out) except -1 nogil
    cdef int correlate(self, Picks picks, const double* values, double* out) except -1 nogil
    cdef int correlate_all(
        self, Py_ssize_t count, const double* values, double* out
    ) except -1 nogil
    cdef void squares(self, Picks picks, const double* weights, double* out) noexcept nogil
    cdef int cross(
        self, Picks left, Picks right, const double* weights, double* out, Py_ssize_t stride
    ) except -1 nogil
    cdef double product_cost(self, double entries, double size) noexcept nogil
    cdef double gram_cost(self, double entries, double size, double share) noexcept nogil
