cdef class Quadratic:
    cdef readonly int size
    cdef readonly long n_products
    cdef object arrays
    cdef const double* origin
    cdef const double* slope
    cdef const double* ridge
    cdef const double* scale
    cdef double* displacement
    cdef double* unscaled

    cdef int multiply(self, const double* vector, double* out) except -1 nogil
    cdef int multiply_unscaled(self, double* out) except -1 nogil
    cdef const double* precondition(self, const double* vector, double* out) except NULL nogil
    cdef int gradient_at(self, const double* point, double* out) except -1 nogil


cdef class GramQuadratic(Quadratic):
    cdef object hessian
    cdef const double* entries
    cdef int stride

    cdef void read_row(
        self, Py_ssize_t row, const Py_ssize_t* columns, int count, double* out
    ) noexcept nogil


cdef class OperatorQuadratic(Quadratic):
    cdef object product, inverse, argument
