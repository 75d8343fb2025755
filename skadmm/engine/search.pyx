"""The points of a fit, and the search along a step from the current one."""

cimport numpy as cnp
from libc.float cimport DBL_EPSILON

from skadmm.core.buffers cimport doubles, new_zeros
from skadmm.core.vectors cimport clip, copy
from skadmm.engine.block cimport view_of
from skadmm.penalties.base cimport Strengths, member

cnp.import_array()

# A step must gain this share of what its slope promises.
cdef double SUFFICIENT_DECREASE = 1e-4
cdef int MAX_SHORTENINGS = 60
# Newton's step gains half of it. One that gains under this share has passed the best point, unless
# it misses by only this share of the objective.
cdef double FAIR_DECREASE = 0.4, NOISE = 16 * DBL_EPSILON
# Sums over many rows can round the objective by this share, and the current point may be lucky.
cdef double LONG_SUM_NOISE = 1e-12
# A logistic loss flattens as margins grow, so Newton's step falls short. One that gains this
# many times what its model promised is tried at twice the length.
cdef double SURPRISE = 1.2
# A step is long if it gains this share. Rows are many if each variable in use has this many.
cdef double LONG_STEP = 0.01, TALL = 30


cdef class Searcher:
    def __init__(self, Objective objective not None, double n_rows, settings):
        cdef Py_ssize_t k
        self.objective, self.seems = objective, Assessment(objective.table)
        self.selector = Selector(objective, n_rows, not settings.working_sets)
        self.size, self.vectors = objective.table.size, []
        for k in range(N_PLACES):
            self.points[k] = Point(NULL, NULL, 0, 0, k)
        self.furnish(self.points)
        self.current = self.best = self.points

    def step_towards(self, Objective problem, start, Assessment seems, target, promised):
        """The line search alone, and guarded."""
        self.objective.strengths, self.seems = problem.strengths, seems
        self.take(start)
        self.search(Scope(self.size, NULL), doubles(target, self.size), promised, True)
        return self.export()

    cdef int take(self, point) except -1:
        """Make a Python point the current one."""
        cdef Point view = view_of(point, self.size)
        if point is not self.exported:
            copy(self.size, view.coef, self.current.coef)
            copy(self.size, view.gradient, self.current.gradient)
            self.current.loss, self.current.bend = view.loss, view.bend
            self.block.adopt(self.current, point)
        self.best, self.exported = self.current, None
        return 0

    cdef object export(self):
        self.exported = self.block.export(self.current, self.size)
        return self.exported

    cdef int search(
        self, Scope variables, const double* target, double promised, bint guarded
    ) except -1 nogil:
        """Move along the line to `target`, without raising the objective.

        A quadratic loss's model is exact, so only a `guarded` search checks its step.
        """
        cdef Py_ssize_t j, k
        cdef Point* longer
        cdef Point* trial = self.moved(variables, target, 1)
        cdef double excess, start = self.seems.objective, value = self.probe(trial)
        self.length = 1
        if self.objective.quadratic and not guarded:
            return self.accept(trial, False)
        if start - value > SURPRISE * promised + self.seems.rounding:
            longer = self.spare_point(trial)
            self.objective.table.extend(
                self.current.coef, trial.coef, 1, self.objective.scope,
                self.objective.strengths.l1 > 0, longer.coef,
            )
            self.length += self.probe(longer) < value
            return self.accept(longer if self.length > 1 else trial, True)
        cdef double rise = value - trial.loss - (start - self.current.loss), slope = rise
        for k in range(variables.size):
            j = member(variables, k)
            slope += self.current.gradient[j] * (target[k] - self.current.coef[j])
        slope = min(slope, 0.0)
        cdef bint fair = value - start <= FAIR_DECREASE * slope + NOISE * start
        # A search for a gain that rounding hides would cut a good step to nothing.
        cdef double noise = self.seems.rounding
        if -slope <= noise:
            noise = max(noise, LONG_SUM_NOISE * start)
        elif not fair:
            self.length = self.block.best_share(self.current, trial, rise)
        for _ in range(MAX_SHORTENINGS):
            if self.length < 1:
                trial = self.moved(variables, target, self.length)
                value = self.probe(trial)
            excess = value - start
            if excess <= SUFFICIENT_DECREASE * self.length * slope + noise:
                return self.accept(trial, True)
            # The minimum of the parabola through both ends, kept well inside.
            excess = -slope * self.length / (2 * (excess - slope * self.length))
            self.length *= min(excess, 0.5) if excess > 0.1 else 0.1
        return 0

    cdef int furnish(self, Point* point) except -1:
        self.vectors.append(new_zeros(2 * self.size))
        point.coef = doubles(self.vectors[len(self.vectors) - 1], 0)
        point.gradient = point.coef + self.size
        return 0

    cdef Point* spare_point(self, const Point* taken) except NULL nogil:
        cdef Point* point = self.points
        while point == self.current or point == self.best or point == taken:
            point += 1
        if point.coef == NULL:
            with gil:
                self.furnish(point)
        return point

    cdef Point* moved(self, Scope variables, const double* target, double length) except NULL nogil:
        """A spare point, this share of the way from the current one to `target`."""
        cdef Py_ssize_t j, k
        cdef Scope scope = self.objective.scope
        cdef Point* point = self.spare_point(NULL)
        cdef const double* start = self.current.coef
        if scope.members == NULL:
            copy(self.size, start, point.coef)
        else:
            for k in range(scope.size):
                point.coef[scope.members[k]] = start[scope.members[k]]
        for k in range(variables.size):
            j = member(variables, k)
            point.coef[j] = target[k] if length == 1 else clip(
                start[j] + length * (target[k] - start[j]), self.objective.table.lower[j],
                self.objective.table.upper[j],
            )
        return point

    cdef double probe(self, Point* point) except? -1 nogil:
        """The objective."""
        cdef double penalty = self.objective.penalty_at(point.coef)
        self.block.probe(point, self.objective.support)
        return point.loss + penalty

    cdef int stretch(self, Point* point) except -1 nogil:
        """Newton's steps fall short in the size of a model more than in its direction.

        But a model that lacks violators would overfit few rows, and take rounds to undo that.
        """
        cdef Strengths both = self.objective.strengths
        cdef double penalty = self.objective.penalty_at(point.coef), value = point.loss + penalty
        cdef Scope support = self.objective.support
        cdef bint safe = self.selector.last_newcomers >= self.seems.survey.n_violators
        if self.objective.table.bounded or self.objective.table.excludes_zero:
            return 0
        if self.objective.frees_features() or self.objective.family.spiky:
            return 0
        safe |= TALL * support.size < self.selector.n_rows
        if safe and self.seems.objective - value > LONG_STEP * value:
            value = self.objective.table.value(point.coef, support, Strengths(both.l1, 0))
            self.block.stretch(point, support, value, penalty - value)
        return 0

    cdef int accept(self, Point* point, bint settle) except -1 nogil:
        if settle and not self.objective.quadratic:
            self.stretch(point)
        if self.objective.anchored.size and not self.objective.quadratic:
            if not self.block.settle(point, self.objective.anchored, self.objective.table):
                self.probe(point)
        self.block.complete(point, self.objective.scope, settle)
        self.current = point
        return 0
