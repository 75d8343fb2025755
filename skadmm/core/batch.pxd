from skadmm.core.loop cimport Loop, Procedure
from skadmm.core.prox cimport Model
from skadmm.core.quadratic cimport Quadratic
from skadmm.core.store cimport Store


cdef class InverseSolve(Procedure):
    cdef Quadratic quadratic


cdef class Batch:
    cdef int count  # of the models
    cdef double c
    cdef Quadratic quadratic
    cdef Loop loop
    cdef Model model
    cdef Store store, numbers
    cdef object gram
    cdef bint inverted

    cdef double cost(self, double n_models) noexcept nogil
    cdef const double* solve(self, const double* moments, double l1, double l2) except? NULL nogil
    cdef bint signs_have_settled(self) noexcept nogil
