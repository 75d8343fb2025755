from libc.stdint cimport uint64_t

from skadmm.atoms.base cimport Atoms
from skadmm.atoms.hessian cimport AtomHessian
from skadmm.core.store cimport Store
from skadmm.engine.block cimport Block, Point
from skadmm.losses.loss cimport Family
from skadmm.penalties.base cimport Scope


cdef inline double strongest() noexcept nogil:
    """Stands in for an infinite strength."""
    return 1e200


cdef class Position:
    cdef readonly double objective, gap
    cdef Atoms atoms
    cdef Block block
    cdef AtomHessian hessian
    cdef Family family
    cdef Store store
    cdef object arrays, design
    cdef object idle  # the keys of the free atoms that others make up, once they were sought
    cdef const uint64_t* idle_keys
    cdef Py_ssize_t n_idle
    cdef Py_ssize_t size, most
    cdef bint quadratic, squared
    cdef bint settled  # no free atom is pulled by more than rounding
    cdef double l1, l2, n_rows, unit, rounding
    cdef double floor  # the gap of an exact fit
    cdef double seeming_gap  # if nothing rounded, and the free atoms had settled
    cdef double doubt  # in the strength that holds the pulls
    cdef Point[2] points  # the present one, and a trial
    cdef Scope support, everything
    cdef const double* ridge
    cdef const double* norms
    cdef double* work
    cdef double* levels
    # By atom. Four more such vectors follow `terms`, for any use.
    cdef double* sizes
    cdef double* pulls
    cdef double* terms

    cdef int vouches(self, bint unchecked) except -1 nogil
    cdef int is_thin(self, bint unpriced) except -1 nogil
    cdef int curves_under(self, double share, bint unpriced) except -1 nogil
    cdef int find_idle(self) except -1
    cdef bint is_idle(self, Py_ssize_t k) noexcept nogil
    cdef const double* slopes(self) noexcept nogil
    cdef bint meets(self, double tol) noexcept nogil
    cdef void find_support(self, const double* coef) noexcept nogil
    cdef double probe(self, Point* point) except? -1 nogil
    cdef double ridge_term(self, const double* coef) noexcept nogil
    cdef int assess(self) except -1 nogil
    cdef int measure(self) except -1 nogil
    cdef double loss_terms(self, double margin) noexcept nogil
    cdef double shrunk_gap(self, double holding, double ridge) noexcept nogil
