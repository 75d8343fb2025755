from skadmm.core.curvature cimport Curvature
from skadmm.core.inverses cimport Inverse
from skadmm.core.prox cimport Model, ModelProx
from skadmm.core.store cimport Store


cdef Model view_of(model) except *


cdef class Quadratic:
    cdef readonly int size
    cdef readonly Py_ssize_t n_products
    cdef readonly ModelProx prox
    cdef Curvature curvature
    cdef Model model
    cdef object source
    cdef Store store
    cdef Inverse by_root, shared
    cdef bint by_gram
    cdef bint inverted  # one of those two is this model's
    cdef double spent, heeded  # all the counted work, and that at the last look for Ctrl-C
    cdef double* origin
    cdef double* slope
    cdef const double* ridge
    cdef double* scale
    cdef double* unscaled

    cdef int open(self, const Model* model, bint by_gram) except -1 nogil
    cdef void rescale(self) noexcept nogil
    cdef void restore(self, const double* z, double* out) noexcept nogil
    cdef int multiply(self, const double* vector, double* out) except -1 nogil
    cdef double inverse_cost(self) noexcept nogil
    cdef int renew_inverse(self, double* shifts) except -1 nogil
    cdef const double* precondition(self, const double* vector, double* out) except NULL nogil
    cdef int gradient_at(self, const double* point, double* out) except -1 nogil
    cdef double violation(self, const double* z, const double* gradient) noexcept nogil
    cdef void read_row(
        self, Py_ssize_t row, const Py_ssize_t* columns, int count, double* out
    ) noexcept nogil
    cdef int spend(self, double cost) except -1 nogil
