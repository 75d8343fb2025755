"""The objective at a point, its duality gap, and the plain proof: shrinking the loss's slopes."""

import numpy as np

cimport numpy as cnp
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, sqrt

from skadmm.core.buffers cimport doubles, integers, new_integers
from skadmm.engine.block cimport view_of

from skadmm.engine import limits

cnp.import_array()

cdef double EXACT = limits.EXACT, FAR_MEAN = limits.FAR_MEAN, FORGIVEN = limits.FORGIVEN
cdef double MARGIN_ROUNDING = limits.MARGIN_ROUNDING
# The rounding of a gradient, as a share of the terms that it sums.
cdef double GRADIENT_ROUNDING = 16 * DBL_EPSILON
# No gap is asked to be a smaller share of the objective.
cdef double LEAST_TOL = 64 * DBL_EPSILON
# An exact fit must also be within `tol`, or this share, of a typical margin: terms can be huge.
cdef double ROUGHEST_EXACT = 1e-6
# Mending a slope moves the others by up to about this many times as much, and an L1 term charges
# for that. A proof that fails costs far more than the round that would have let it hold.
cdef double MENDING = 3
# Where features explain little, a poor model of them can meet `tol`, and so can none at all. So
# rounds also bring the gap under this many times `tol` of their gain, or under the next share.
cdef double GAIN_TOLS = 10, FINEST_AIM = 1e-11


cpdef double with_error(double gap, double error) noexcept nogil:
    """The gap after the margins or the dual point move by `error` in the Hessian's norm."""
    return gap + error * (error + 2 * sqrt(gap))


cdef class Assessment:
    """How far a point seems from optimal. It steers the rounds; a proof decides."""

    def __init__(self, BasePenalty table not None):
        self.survey = Survey(table)


cdef class Objective:
    """The loss of a design, plus a penalty at some strengths."""

    def __init__(self, design, BasePenalty table not None, double l1, double l2, anchor=None):
        self.table, self.strengths, self.scope = table, Strengths(l1, l2), Scope(table.size, NULL)
        self.quadratic, self.squared = design.quadratic, design.squared
        self.family, self.unit = design.family, design.unit
        self.free_intercept = design.free_intercept
        self.width, self.n_outputs = len(design.norms), len(design.prior)
        self.level, self.baseline, self.farthest = design.level, design.baseline, -1
        support, means = new_integers(table.size + 1), np.ascontiguousarray(design.means)
        self.arrays, self.support = (support, means, anchor), Scope(0, integers(support, 0))
        self.means = doubles(means, self.width - 1)
        if anchor is not None:
            self.anchored = Scope(len(anchor.variables), integers(anchor.variables, 0))
            self.grip, self.spread, self.conjugate = anchor.grip, anchor.spread, anchor.conjugate

    @property
    def has_free_features(self):
        return self.frees_features()

    def allowance(self, double objective, double margin, double tol):
        return self.allow(objective, margin, tol)

    def is_near(self, Assessment seems not None, double tol):
        return seems.gap <= self.aim(seems.objective, seems.gap, seems.margin, tol)

    def objective(self, point):
        return point.loss + self.penalty_at(doubles(point.coef, self.table.size))

    def assess(self, point):
        cdef Point view = view_of(point, self.table.size)
        cdef Assessment seems = Assessment(self.table)
        self.examine(&view, False, seems)
        return seems

    def shrunk_gap(self, point, Survey survey not None, double lost):
        cdef Point view = view_of(point, self.table.size)
        return self.shrink(&view, survey, lost)

    def margin_as_given(self, coef, Assessment seems not None):
        return self.raw_margin(doubles(coef, self.table.size), seems.margin)

    def plain_proof(self, point, Assessment seems not None, double tol):
        """The `plain_gap`, then the three parts of the `Bound`."""
        cdef Point view = view_of(point, self.table.size)
        cdef Bound bound = self.bound(&view, seems, tol)
        gap = self.plain_gap(&view, seems, bound, Assessment(self.table))
        return gap, bound.blur, bound.error, bound.allowed

    cdef double penalty_at(self, const double* coef) noexcept nogil:
        self.table.measure(coef, self.scope, &self.support)
        return self.table.value(coef, self.support, self.strengths)

    cdef bint frees_features(self) noexcept nogil:
        """Whether a variable other than an intercept can move at no cost, and has no anchor."""
        cdef bint penalised = self.strengths.l1 or self.strengths.l2
        cdef Py_ssize_t free = self.table.n_unpenalised if penalised else self.table.n_movable
        free -= self.table.n_ridged if self.strengths.l2 else 0
        return free > self.free_intercept * self.n_outputs and not (penalised and self.grip)

    cdef double allow(self, double objective, double margin, double tol) noexcept nogil:
        """The largest gap that meets `tol`."""
        cdef double roughest = max(tol, ROUGHEST_EXACT) * self.unit + 4 * DBL_EPSILON * self.level
        cdef double exact = min(EXACT * self.family.felt(margin), roughest)
        return max(tol, LEAST_TOL) * objective + self.family.scale * exact * exact

    cdef double aim(self, double objective, double gap, double margin, double tol) noexcept nogil:
        """The gap that ends the rounds. A proof asks only for `allow`."""
        cdef double gain = GAIN_TOLS * (self.baseline - objective + gap)  # at best
        if gain < objective:
            tol = min(tol, max(tol * gain / objective, FINEST_AIM))
        return self.allow(objective, margin, tol)

    cdef void examine(self, const Point* point, bint strict, Assessment out) noexcept nogil:
        """The duality gap at the dual point that the loss's slopes give, shrunk to be feasible.

        The gradient's rounding counts against it if `strict`, and otherwise in its favour.
        No shrinking mends the slope of an unpenalised feature. That slope is charged at first
        order instead, for a move as large as all the terms of a margin.
        """
        cdef double magnitude = self.table.measure(point.coef, self.scope, &self.support)
        cdef bint free = self.frees_features()
        cdef double cost = 0, doubt = 0, gap, lost, slopes, rounding, share
        if self.quadratic and self.n_outputs > 1:
            magnitude = self.joint_magnitude(point.coef)
        out.objective = point.loss + self.table.value(point.coef, self.support, self.strengths)
        out.margin, out.survey.strengths = self.unit + magnitude, self.strengths
        out.noise = GRADIENT_ROUNDING * self.family.slope_terms(out.margin, point.loss)
        out.survey.balanced = not free and (self.grip or self.free_intercept and not self.quadratic)
        out.doubt = out.noise
        if out.survey.balanced and self.grip:
            slopes = self.loose_slopes(point)
            rounding = out.noise * sqrt(self.anchored.size + 1)  # y's mean may hold an intercept
            share = max(slopes + rounding if strict else slopes - rounding, 0.0) / self.grip
            doubt = share * self.spread
            cost = share * (out.objective + self.conjugate) + doubt * magnitude
            out.doubt += (slopes + rounding) / self.grip * self.spread
        elif out.survey.balanced:
            cost = self.family.balance(
                point.gradient, self.width, out.noise, magnitude, out.objective, &doubt
            )
            out.doubt += doubt
        out.survey.noise = 0 if strict else out.noise
        out.survey.doubt = out.doubt if strict else doubt
        self.table.inspect(out.survey, point.coef, point.gradient, self.scope)
        out.rounding = 4 * DBL_EPSILON * out.objective + out.noise * self.family.felt(out.margin)
        lost = out.rounding * self.squared
        gap = self.shrink(point, out.survey, lost) + cost
        if out.survey.free_violation:
            gap += (MENDING if self.strengths.l1 else 1) * out.survey.free_violation * out.margin
        out.separated = free and self.family.is_separated(out.objective)
        out.gap = gap if gap < out.objective + lost else out.objective + lost

    cdef double loose_slopes(self, const Point* point) noexcept nogil:
        """The length of the anchored variables' slopes that no bound holds, per unit column."""
        cdef Py_ssize_t j, k
        cdef double slope, total = 0
        for k in range(self.anchored.size):
            j = self.anchored.members[k]
            slope = point.gradient[j]
            if point.coef[j] != (self.table.lower[j] if slope > 0 else self.table.upper[j]):
                total += (slope * self.table.inverse_norms[j]) ** 2
        return sqrt(total)

    cdef double joint_magnitude(self, const double* coef) noexcept nogil:
        """Targets add their errors in squares, as no margin of one reaches another's loss."""
        cdef Py_ssize_t j, k, end = 0
        cdef double total = 0, part = 0
        for k in range(self.support.size):
            j = self.support.members[k]
            if j >= end:
                total, part, end = total + part * part, 0, (j // self.width + 1) * self.width
            part += fabs(coef[j]) * self.table.norms[j]
        return sqrt(total + part * part)

    cdef bint doubt_is_under(self, double share, Assessment seems) noexcept nogil:
        """Whether a proof may skip the slopes that are under their L1 weights by this share."""
        return seems.doubt * self.table.leverage < share * self.strengths.l1

    cdef double shrink(self, const Point* point, Survey survey, double lost) noexcept nogil:
        """The gap at the better of a survey's two scales, without its free violation.

        The point's loss may be too low by `lost`.
        """
        cdef double found, gap = INFINITY, scale = survey.largest_scale
        cdef int n_scales = 1 if survey.lasso_scale == scale else 2
        for _ in range(n_scales):
            found = (1 - scale) * min(point.loss + lost, (1 - scale) * (point.bend + lost))
            found += self.table.conjugate_gap(survey, point.coef, scale)
            gap, scale = found if found < gap else gap, survey.lasso_scale
        return gap

    cdef double raw_margin(self, const double* coef, double margin) noexcept nogil:
        """The size of the terms of a margin, for X and y as given."""
        cdef Py_ssize_t j, k
        self.table.measure(coef, self.scope, &self.support)
        for k in range(self.support.size):
            j = self.support.members[k]
            if j % self.width < self.width - 1:
                margin += fabs(coef[j] * self.means[j % self.width])
        return margin + self.level

    cdef Bound bound(self, const Point* point, Assessment seems, double tol) noexcept nogil:
        cdef Py_ssize_t j
        cdef double norm, error, margin = seems.margin + self.level
        if self.farthest < 0:  # the largest mean, in units of its column's spread
            self.farthest = 0
            for j in range(self.width - 1):
                norm = self.table.norms[j]
                if norm and fabs(self.means[j]) > self.farthest * norm:
                    self.farthest = fabs(self.means[j]) / norm
        cdef double blur = MARGIN_ROUNDING * margin * (1 + self.farthest)
        # That bound would be too rough, or would miss a constant column that bounds keep in use.
        if self.farthest > FAR_MEAN or self.table.excludes_zero:
            margin = self.raw_margin(point.coef, seems.margin)
            blur = MARGIN_ROUNDING * margin
        error = seems.rounding if self.squared else self.family.error(&blur, point.loss)
        return Bound(blur, error, self.allow(max(seems.objective - error, 0.0), margin, tol))

    cdef double plain_gap(
        self, const Point* point, Assessment seems, Bound bound, Assessment spare
    ) noexcept nogil:
        """A proof, if no feature is free. `spare` may be `seems`, whose gap is then lost."""
        cdef double gap = seems.gap, most = seems.objective + bound.error  # none is negative
        # Rounding can shrink the dual point by a share of at most noise * leverage / l1.
        if self.grip or not 4 * seems.noise * self.table.leverage <= FORGIVEN * self.strengths.l1:
            self.examine(point, True, spare)
            gap = max(gap, spare.gap - FORGIVEN * seems.objective)
        gap = with_error(gap, bound.blur)
        return gap if gap < most else most
