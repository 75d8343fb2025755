from skadmm.core.store cimport Store
from skadmm.engine.row_products cimport RowProducts
from skadmm.losses.loss cimport Rows


cdef class RowHessian(RowProducts):
    cdef Py_ssize_t cap, last_cap
    cdef bint exact
    cdef Store frozen_store, stray_store
    cdef object choose_preconditioner
    # The present model
    cdef double slack, cut  # a curvature up to `cut` is light
    cdef double enough  # as `Block.enough`
    cdef double uses  # the products of the last model that had any
    # The Gram matrix
    cdef Rows frozen  # its rows' terms
    cdef double frozen_cut
    cdef double to_mend  # the share of the rows
    cdef double* floors  # of the drift that is mended in each row, or NULL if all have one
    cdef double* true_diagonal
    cdef bint is_large

    cdef Py_ssize_t focus(
        self, Rows now, Py_ssize_t* variables, Py_ssize_t count, double slack, bint smooth
    ) except -1 nogil
    cdef bint misled(self, const double* origin, const double* target, double gain) noexcept nogil
    cdef void sharpen(self) noexcept nogil
    cdef int choose_levels(self) except -1 nogil
    cdef int is_cheap(self) except -1 nogil
    cdef int can_serve(self) except -1 nogil
    cdef inline bint can_mend(self) noexcept nogil
    cdef double share_to_mend(self) noexcept nogil
    cdef inline double change(self, Py_ssize_t i) noexcept nogil
    cdef bint may_have_strayed(self) noexcept nogil
    cdef inline bint strays(self, Py_ssize_t k) noexcept nogil
    cdef int can_keep_strays(self) except -1 nogil
    cdef int price(self) except -1 nogil
    cdef const double* heavy_coupling(self, Py_ssize_t j, Py_ssize_t k) except NULL nogil
    cdef double deduction_cost(self, double known) noexcept nogil
    cdef int deduct(self) except -1 nogil
    cdef int freeze(self) except -1 nogil
    cdef int mend(self) except -1 nogil
