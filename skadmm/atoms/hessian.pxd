from libc.stdint cimport uint64_t

from skadmm.atoms.base cimport Atoms
from skadmm.core.curvature cimport Curvature
from skadmm.core.store cimport Store
from skadmm.engine.block cimport Block, Point
from skadmm.penalties.base cimport Scope


cdef class AtomHessian(Curvature):
    cdef Atoms atoms
    cdef Block block
    cdef Py_ssize_t size, n_known, n_focused, n_nested
    cdef bint constant, by_gram
    cdef double largest  # on the diagonal
    cdef double l2, spent
    cdef object arrays
    cdef Store store, spare, key_store, numbers
    cdef const double* ridge
    cdef double* matrix
    cdef uint64_t* keys
    cdef Py_ssize_t* focused
    cdef double* direction  # by variable, and zero between products
    cdef double* image
    cdef double* packed
    cdef double* nested  # a packed direction, and its product
    cdef double* levels

    cdef int renew(self, Point* point, Scope support, double l2, double slack) except -1 nogil
    cdef Py_ssize_t inherit(self, Py_ssize_t* sources) except -1 nogil
    cdef int focus(self, Point* point, Scope support, double slack, double count) except -1 nogil
    cdef int is_thin(self, const double* floors) except -1 nogil
    cdef void isolate(self, Py_ssize_t k) noexcept nogil
    cdef void multiply_by_rows(self, double* out) noexcept nogil
    cdef int write_row(self, Py_ssize_t k) except -1 nogil
