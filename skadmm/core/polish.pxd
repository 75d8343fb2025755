from skadmm.core.cholesky cimport Cholesky
from skadmm.core.prox cimport Model, ModelProx
from skadmm.core.quadratic cimport Quadratic
from skadmm.core.store cimport Store


ctypedef struct Ranked:
    double key
    int variable


cdef class Polish:
    cdef Quadratic quadratic
    cdef ModelProx prox
    cdef Store store

    cdef int run(
        self, double* z, double* gradient, Py_ssize_t budget, double accuracy
    ) except -1 nogil


cdef class FactoredPolish(Polish):
    cdef Cholesky face
    cdef Store numbers, ranks
    cdef int n_variables
    cdef double l2_strength
    cdef Py_ssize_t* variables
    cdef double* side
    cdef double* residual
    cdef double* direction
    cdef Ranked* ranking

    cdef void forget(self) noexcept nogil
    cdef bint serves(self, const Model* model) noexcept nogil
    cdef int open(self, bint inherits) except -1 nogil
    cdef void renumber(self, const Model* model) noexcept nogil
    cdef int open_face(self, const double* z) except -1 nogil
    cdef int take_in(self, int size) except -1 nogil
    cdef int keep_members(self, int size) noexcept nogil
    cdef bint move(self, double* z) noexcept nogil
    cdef int admit(self, const double* z, const double* gradient, double floor) except -1 nogil
