from libc.math cimport INFINITY

from skadmm.core.loop cimport Prox
from skadmm.core.store cimport Store
from skadmm.core.vectors cimport clip


# As `Model` in model.py
ctypedef struct Model:
    int size
    const Py_ssize_t* variables
    const double* origin
    const double* slope
    double l1
    double l2
    bint smooth  # the penalty is only its L2 term
    double* damping  # NULL, or the weights of (w - origin)^2 / 2. A solve uses them up.


cdef enum:
    HELD = -2  # at a kink, and so off the face
    ALONE = -1  # on the face, where the penalty is linear


# The penalty's Hessian on its face is diag(bends), less spokes spokes' within each block.
ctypedef struct Face:
    Py_ssize_t* blocks  # by variable: the number of its block, or one of the above
    double* bends
    double* spokes


cdef class ModelProx(Prox):
    cdef Store store
    cdef const double* ridge  # the weights of w^2 / 2
    cdef double* l2  # those of z^2 / 2 in g, which a `Quadratic` owns
    # Newton's polish serves a g with `open_face` and `stop`, and needs the penalty's size.
    cdef bint has_curved_face
    cdef Py_ssize_t n_variables
    # The other polishes serve g = sum(l1 |z|) on lower <= z <= upper.
    cdef bint has_face
    cdef double* l1
    cdef double* lower
    cdef double* upper

    cdef int open(self, const Model* model) except -1 nogil
    cdef void rescale(self, double* roots) noexcept nogil
    cdef void snap(self, const double* z, double* w) noexcept nogil
    cdef double change(self, const double* start, const double* end) noexcept nogil
    cdef void multiplier(self, const double* z, const double* gradient, double* p) noexcept nogil
    cdef double balance(self, const double* z, const double* p) noexcept nogil
    cdef void open_face(self, const double* z, const double* residual, Face face) noexcept nogil
    cdef double stop(self, const double* z, double* trial) noexcept nogil


cdef inline double nearest_subgradient(
    double slope, double z, double l1, double lower, double upper
) noexcept nogil:
    """The subgradient of l1 |z| + (the bounds' indicator) at z that is nearest to `slope`."""
    cdef double least = -INFINITY if z <= lower else (l1 if z > 0 else -l1)
    cdef double most = INFINITY if z >= upper else (-l1 if z < 0 else l1)
    return clip(slope, least, most)


cdef inline double shrink(double value, double threshold) noexcept nogil:
    return value - clip(value, -threshold, threshold)
