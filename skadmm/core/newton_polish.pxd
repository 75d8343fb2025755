from skadmm.core.inverses cimport Inverse
from skadmm.core.polish cimport Polish
from skadmm.core.prox cimport Face
from skadmm.core.store cimport Store


cdef class NewtonPolish(Polish):
    cdef Face face
    cdef Inverse by_gram, by_root, shared
    cdef Inverse inverse  # the last of those to be renewed
    cdef Store numbers, spare, listed, placed
    cdef int n_covered, n_left
    cdef double wasted  # products that a new inverse would have spared
    cdef double n_steps, n_solves  # of CG, since the inverse was renewed or dropped
    cdef double steps_by_blocks  # for each solve, when there last was no inverse
    cdef double reluctance  # how many inverses CG must then cost, before it gets one
    cdef Py_ssize_t* covered  # the penalty's variables in the inverse
    cdef Py_ssize_t* places  # by the penalty's variable: its place in the inverse, or -1
    cdef Py_ssize_t* sources  # by that place: its own in the model, or -1 if it is off the face
    cdef Py_ssize_t* left  # the rest of the face
    cdef double* residual
    cdef double* step
    cdef double* direction
    cdef double* image
    cdef double* felt  # the part of `image` that is the quadratic's
    cdef double* drift  # of its gradient, over the whole `step`
    cdef double* sums
    cdef double* roots  # the inverses of the quadratic's scale
    cdef double* eased  # and of the diagonal, for those `left`
    cdef double* room  # by block: 1 less the spoke's share of that diagonal

    cdef void hold_back(self, const double* z, double violation) noexcept nogil
    cdef int find_step(self, double enough) except -1 nogil
    cdef int does_without(self, double price, double product, double enough) except -1 nogil
    cdef int tries(self, double enough, double patience) except -1 nogil
    cdef void drop_inverse(self) noexcept nogil
    cdef int renew(self, Inverse inverse) except -1 nogil
    cdef int match(self) except -1 nogil
    cdef int descend(self, double enough, double most) except -1 nogil
    cdef int multiply(self, const double* vector, double* out) except -1 nogil
    cdef int ease(self, const double* vector, double* out) except -1 nogil
    cdef double move(self, double* z, double* gradient) except -1 nogil
