from skadmm.core.curvature cimport Curvature
from skadmm.penalties.base cimport BasePenalty, Scope


cdef enum:
    N_PLACES = 4  # the current point, the best one, and two trials


# As `Point` in point.py
ctypedef struct Point:
    double* coef
    double* gradient
    double loss
    double bend
    int place  # says where a block keeps its own state for this point


cdef Point view_of(point, Py_ssize_t size) except *


cdef class Block:
    cdef Curvature curvature
    cdef public Block hessians  # another block that stands in for `focus`, or None
    cdef bint smooth  # the coming model has no L1 weight and no bound
    cdef double enough  # the share of its gap at which the point will be done
    cdef Py_ssize_t n_slopes  # that `copy_slopes` writes, if a scope can be narrowed
    cdef Py_ssize_t key_spacing  # of the points of a run whose whole gradients pay

    cdef int adopt(self, Point* point, source) except -1
    cdef object export(self, const Point* point, Py_ssize_t size)
    cdef void turn_to(self, Py_ssize_t target) noexcept nogil
    cdef int probe(self, Point* point, Scope support) except -1 nogil
    cdef double best_share(self, const Point* start, const Point* end, double rise) except -1 nogil
    cdef int stretch(self, Point* point, Scope support, double norm, double ridge) except -1 nogil
    cdef int settle(self, Point* point, Scope free, BasePenalty table) except -1 nogil
    cdef int complete(self, Point* point, Scope scope, bint settle) except -1 nogil
    cdef Py_ssize_t focus(
        self, Point* point, Scope support, Py_ssize_t* variables, Py_ssize_t count, double slack
    ) except -1 nogil
    cdef int stands_in(
        self, Point* point, Scope support, Py_ssize_t count, double slack, double promised
    ) except -1 nogil
    cdef Py_ssize_t span(self, Py_ssize_t* variables, Py_ssize_t count) except -1 nogil
    cdef bint misled(self, const double* origin, const double* target, double gain) noexcept nogil
    cdef void soften(self, double factor) noexcept nogil
    cdef void sharpen(self) noexcept nogil
    cdef int narrow(self, Scope scope) except -1 nogil
    cdef int copy_slopes(self, Point* point, Scope support, double* out) except -1 nogil
    cdef int gradients(
        self, Py_ssize_t count, const double* slopes, Scope scope, double* out
    ) except -1 nogil
    cdef double distance(
        self, const double* slopes, const double* first, const double* second, double share
    ) noexcept nogil
