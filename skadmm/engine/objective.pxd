from skadmm.engine.block cimport Point
from skadmm.losses.loss cimport Family
from skadmm.penalties.base cimport BasePenalty, Scope, Strengths, Survey


ctypedef struct Bound:
    double blur  # the rounding of the margins
    double error  # and of the objective
    double allowed  # the largest gap that meets the tolerance


cdef class Assessment:
    cdef public double objective
    cdef public double gap  # a bound but for rounding, unless a feature is unpenalised
    cdef public double rounding  # of the objective
    cdef public double margin  # the size of the terms of a margin
    cdef public double noise  # the rounding of the gradient, per unit column
    cdef double doubt  # how far a proof's slopes can be from the gradient, per unit column
    cdef public bint separated
    cdef readonly Survey survey


cdef class Objective:
    cdef public double baseline  # as the design's
    cdef Family family
    cdef BasePenalty table
    cdef Strengths strengths
    cdef Scope scope
    cdef Scope support  # of the point last measured
    cdef bint quadratic, squared, free_intercept
    cdef Py_ssize_t width, n_outputs
    cdef double unit, level, farthest
    cdef object arrays
    cdef const double* means
    # As in `Anchor`. Without one, the grip is zero.
    cdef Scope anchored
    cdef double grip, spread, conjugate

    cdef double penalty_at(self, const double* coef) noexcept nogil
    cdef bint frees_features(self) noexcept nogil
    cdef double allow(self, double objective, double margin, double tol) noexcept nogil
    cdef double aim(self, double objective, double gap, double margin, double tol) noexcept nogil
    cdef void examine(self, const Point* point, bint strict, Assessment out) noexcept nogil
    cdef double loose_slopes(self, const Point* point) noexcept nogil
    cdef double joint_magnitude(self, const double* coef) noexcept nogil
    cdef bint doubt_is_under(self, double share, Assessment seems) noexcept nogil
    cdef double shrink(self, const Point* point, Survey survey, double lost) noexcept nogil
    cdef double raw_margin(self, const double* coef, double margin) noexcept nogil
    cdef Bound bound(self, const Point* point, Assessment seems, double tol) noexcept nogil
    cdef double plain_gap(
        self, const Point* point, Assessment seems, Bound bound, Assessment spare
    ) noexcept nogil
