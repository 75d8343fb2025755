cdef class Quadratic:
    cdef readonly int size
    cdef readonly long n_products
    cdef const double[::1] origin, slope
    cdef double[::1] displacement

    cdef int multiply(self, const double* vector, double* out) except -1 nogil
    cdef int gradient_at(self, const double* point, double* out) except -1 nogil


cdef class GramQuadratic(Quadratic):
    cdef double[:, ::1] gram


cdef class OperatorQuadratic(Quadratic):
    cdef object product
    cdef const double[::1] scale, ridge
