from skadmm.core.store cimport Store
from skadmm.engine.columns cimport Columns, Operator, Outputs
from skadmm.engine.hessian cimport Hessian
from skadmm.losses.loss cimport Loss, Rows


cdef class RowProducts(Hessian):
    cdef Columns columns
    cdef Loss loss
    cdef Py_ssize_t n_slopes
    cdef Store spare, parted, rest_store
    # The present model
    cdef Rows now
    cdef Outputs outputs, fastest
    cdef bint alike  # every class has the same columns, and no kink
    cdef Operator operator  # None until a product needs it
    cdef bint skims, is_open
    cdef double light  # products leave out the rows whose curvature is at most this
    cdef double* rest  # the diagonal of those rows, or NULL
    cdef double n_products
    cdef object preconditioner, inverse

    cdef int weigh(self, const double* weights, bint alike, double* out) except -1 nogil
    cdef int open_products(self) except -1 nogil
