from skadmm.core.store cimport Store
from skadmm.core.team cimport Team
from skadmm.core.team_products cimport Bunch


cdef extern from "rough.h" nogil:
    bint can_round()


# out += sign * lines @ diag(weights) @ lines.T, up to the diagonal, from row `first` on
ctypedef struct Gram:
    Bunch lines
    Py_ssize_t first
    Py_ssize_t length
    const double* weights  # none negative, or NULL
    double sign
    Py_ssize_t out_stride


cdef Py_ssize_t rough_room(Py_ssize_t n_lines) noexcept nogil
cdef int add_rough_gram(Team team, Gram gram, Store store, double* out) except -1 nogil
cdef void add_rough_block(Gram gram, double* room, double* out) noexcept nogil
