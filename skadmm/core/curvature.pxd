from skadmm.core.team cimport Team


cdef class Curvature:
    cdef Team team  # for the work on its matrices
    cdef double gram_cost  # infinite if the matrix would pass the memory cap
    cdef double product_cost
    cdef double inverse_cost  # infinite if there is no preconditioner
    cdef int rank  # the length of `write_root`'s columns, or 0 if it has none
    cdef int n_copies  # of `entries` that make up the Hessian, if it is known to be so
    cdef bint extends  # the Gram matrix will agree with the last one, where they overlap
    cdef double lifetime  # the models that a Gram matrix is expected to serve
    cdef const double* entries
    cdef int stride

    cdef int diagonal(self, double* out) except -1 nogil
    cdef int form_gram(self) except -1 nogil
    cdef int multiply(self, const double* vector, double* out) except -1 nogil
    cdef int renew_inverse(self, const double* ridge) except -1 nogil
    cdef int invert(self, const double* vector, double* out) except -1 nogil
    cdef int write_root(
        self, const Py_ssize_t* places, Py_ssize_t count, double* out, Py_ssize_t stride
    ) except -1 nogil


cdef class CallbackCurvature(Curvature):
    cdef object source, matrix, inverse
    cdef Py_ssize_t size

    cdef int wrap(self, source, Py_ssize_t size) except -1
