"""The round: select variables, take their quadratic model, solve it by ADMM, step, and assess."""

cimport numpy as cnp
from libc.math cimport pow, sqrt

from skadmm.core.buffers cimport copy_of, doubles, new_zeros
from skadmm.core.minimize cimport reported
from skadmm.core.prox cimport Model
from skadmm.core.records cimport new_round
from skadmm.core.vectors cimport clip, copy
from skadmm.engine.block cimport view_of
from skadmm.engine.referee cimport GOING
from skadmm.engine.selection cimport spare
from skadmm.penalties.base cimport Strengths, member

cnp.import_array()

# The share of its violation that a model keeps while the working set is still changing.
# Once the support nearly fills the rows, a rough solve would leave it swollen for the next round.
cdef double FORCING = 0.2, FULL_FORCING = 0.01
# The share by which a Hessian may be off at first, its fall per round, and its limit as a power
# of the relative gap.
cdef double SLACK = 0.4, SLACK_DECAY = 0.9, GAP_POWER = 0.3
# It may always be off by this much at a point that is good enough already.
cdef double EASY_SLACK = 0.15
# A step must gain this share of what its slope promises.
cdef double SUFFICIENT_DECREASE = 1e-4
cdef int MAX_SHORTENINGS = 60
# A logistic loss flattens as margins grow, so Newton's step falls short. One that gains this
# many times what its model promised is tried at twice the length.
cdef double SURPRISE = 1.2
# A step is long if it gains this share. Rows are many if each variable in use has this many.
cdef double LONG_STEP = 0.01, TALL = 30


cdef class Engine:
    """For the problems of one design and penalty. Its memory and caches pass between them."""

    def __init__(self, design, table, settings, anchor=None):
        cdef Py_ssize_t k, size = table.size
        self.size, self.minimizer = size, Minimizer(settings)
        self.objective, self.seems = Objective(design, table, 0, 0, anchor), Assessment(table)
        self.selector = Selector(self.objective, design.n_rows, not settings.working_sets)
        self.model_store, self.history, self.steps = Store(), Store(), Store()
        self.vectors = []
        for k in range(N_PLACES):
            self.points[k] = Point(NULL, NULL, 0, 0, k)
        self.furnish(self.points)
        self.current = self.best = self.points

    def use(self, Block block not None):
        self.block, self.hessians = block, block.hessians or block
        self.minimizer.attach(self.hessians.curvature, self.objective.table.prox())

    def solve(self, Referee referee not None, start, listener):
        """Rounds from `start` until the referee ends them. `listener` hears where each ended.

        Returns the best point, and the last step to a better one if a feature is free.
        """
        self.objective.strengths, self.listener = referee.objective.strengths, listener
        self.take(start)
        self.step, self.n_logged = NULL, 0
        try:
            with nogil:
                self.objective.examine(self.current, False, self.seems)
                self.iterate(referee)
        finally:
            self.listener = None
        return self.export(), None if self.step == NULL else copy_of(self.step, self.size)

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

    cdef tuple rounds_between(self, Py_ssize_t first, Py_ssize_t end):
        cdef Py_ssize_t k
        cdef Round one
        rounds = []
        for k in range(first, end):
            one = self.log[k]
            rounds.append(new_round(one.objective, one.gap, reported(one.work)))
        return tuple(rounds)

    cdef int iterate(self, Referee referee) except -1 nogil:
        """From an assessed point to the best one, assessed."""
        self.best = self.current
        self.selector.open()
        while referee.verdict() == GOING:
            if not self.run_staged(referee):
                self.run_round(referee)
                self.objective.examine(self.current, False, self.seems)
            self.record(referee)
        if self.current != self.best:
            self.current = self.best
            self.objective.examine(self.current, False, self.seems)
        return 0

    cdef int run_staged(self, Referee referee) except -1 nogil:
        """A round at the selector's stronger penalty, if there is one. It must be a true gain."""
        cdef double l1 = self.objective.strengths.l1, start = self.seems.objective
        if self.current != self.best or not self.selector.plan_stage(self.seems.survey):
            return False
        while self.selector.stage:
            self.examine_at(self.selector.stage)
            if self.selector.keeps_stage(self.seems.survey, l1):
                self.run_round(referee)
                self.examine_at(l1)
                if self.seems.objective < start:
                    return True
                self.current, self.selector.stage = self.best, 0
        self.examine_at(l1)
        return False

    cdef void examine_at(self, double l1) noexcept nogil:
        self.objective.strengths.l1 = l1
        self.objective.examine(self.current, False, self.seems)

    cdef int run_round(self, Referee referee) except -1 nogil:
        cdef const double* target = self.propose(referee)
        cdef Scope variables = Scope(self.selector.size, self.selector.variables)
        return self.search(variables, target, self.minimizer.work.decrease, False)

    cdef double* propose(self, Referee referee) except NULL nogil:
        """The minimum of the model, on the selector's variables."""
        cdef double share = self.seems.gap / self.seems.objective if self.seems.objective else 0
        cdef double allowed = referee.goal(self.seems.objective, self.seems.margin)
        self.block.enough = self.hessians.enough = allowed / self.seems.gap
        cdef double slack = max(pow(share, GAP_POWER), EASY_SLACK * (self.seems.gap <= allowed))
        slack = min(SLACK * pow(SLACK_DECAY, referee.n_rounds), slack)
        self.selector.select(self.current, self.seems.survey)
        if self.hessians is not self.block and not self.hessians.stands_in(
            self.current, self.objective.support, self.selector.size, slack,
            self.minimizer.work.decrease,
        ):
            with gil:
                self.block.hessians = None
                self.use(self.block)
        return self.solve_model(slack, self.reduction(allowed))

    cdef double* solve_model(self, double slack, double reduction) except NULL nogil:
        cdef Py_ssize_t k, size
        cdef Py_ssize_t* variables = self.selector.variables
        cdef Strengths strengths = self.objective.strengths
        cdef bint smooth = strengths.l1 == 0 and not self.objective.table.bounded
        self.hessians.smooth = smooth
        size = self.hessians.focus(
            self.current, self.objective.support, variables, self.selector.size, slack
        )
        self.selector.size = size
        cdef double* origin = self.model_store.doubles(2 * size)
        for k in range(size):
            origin[k] = self.current.coef[variables[k]]
            origin[size + k] = self.current.gradient[variables[k]]
        cdef Model model = Model(
            size, variables, origin, origin + size, strengths.l1, strengths.l2, smooth
        )
        cdef double* target = origin + size  # the slope is used up by then
        self.minimizer.solve(
            &model, reduction,
            min(self.seems.survey.n_violators, size - self.seems.survey.n_moving), target,
        )
        if self.hessians.misled(origin, target, self.minimizer.work.decrease):
            return self.solve_model(slack, reduction)
        self.hessians.level(target)
        self.minimizer.quadratic.spend(self.objective.scope.size)
        return target

    cdef int record(self, Referee referee) except -1 nogil:
        cdef Py_ssize_t j
        cdef Work work = self.minimizer.work
        if referee.improves(self.seems, work.n_inner, work.defeated):
            if self.objective.frees_features():
                self.step = self.steps.doubles(self.size)
                for j in range(self.size):
                    self.step[j] = self.current.coef[j] - self.best.coef[j]
            self.best = self.current
        return self.write_log(work)

    cdef int write_log(self, Work work) except -1 nogil:
        self.log = <Round*> self.history.reserve((self.n_logged + 1) * sizeof(Round))
        self.log[self.n_logged] = Round(self.seems.objective, self.seems.gap, work)
        self.n_logged += 1
        if self.listener is not None:
            with gil:
                self.listener(
                    self.rounds_between(self.n_logged - 1, self.n_logged)[0],
                    copy_of(self.current.coef, self.size),
                )
        return 0

    cdef double reduction(self, double allowed) noexcept nogil:
        """How far to solve the model: loosely while it is far from the problem, then to the end."""
        cdef bint full = self.selector.fills_rows(self.seems.survey.n_moving)
        if self.seems.gap <= allowed:
            return FORCING
        if self.seems.survey.n_violators > spare(self.seems.survey):
            return FULL_FORCING if full and self.objective.table.separable else FORCING
        cdef double enough = FORCING * allowed / self.seems.gap
        if self.objective.quadratic:
            return enough
        # Newton's model is itself off by about the square of the step.
        return max(enough, FORCING * sqrt(self.seems.gap / self.seems.objective))

    cdef int search(
        self, Scope variables, const double* target, double promised, bint guarded
    ) except -1 nogil:
        """Move along the line to `target`, without raising the objective.

        A quadratic loss's model is exact, so only a `guarded` search checks its step.
        """
        cdef Py_ssize_t j, k
        cdef Point* longer
        cdef Point* trial = self.moved(variables, target, 1)
        cdef double excess, length = 1, start = self.seems.objective, value = self.probe(trial)
        if self.objective.quadratic and not guarded:
            return self.accept(trial, False)
        if start - value > SURPRISE * promised + self.seems.rounding:
            longer = self.spare_point(trial)
            self.objective.table.extend(
                self.current.coef, trial.coef, 1, self.objective.scope,
                self.objective.strengths.l1 > 0, longer.coef,
            )
            return self.accept(longer if self.probe(longer) < value else trial, True)
        cdef double slope = value - trial.loss - (start - self.current.loss)
        for k in range(variables.size):
            j = member(variables, k)
            slope += self.current.gradient[j] * (target[k] - self.current.coef[j])
        slope = min(slope, 0.0)
        for _ in range(MAX_SHORTENINGS):
            excess = value - start
            if excess <= SUFFICIENT_DECREASE * length * slope + self.seems.rounding:
                return self.accept(trial, True)
            # The minimum of the parabola through both ends, kept well inside.
            excess = -slope * length / (2 * (excess - slope * length))
            length *= min(excess, 0.5) if excess > 0.1 else 0.1
            trial = self.moved(variables, target, length)
            value = self.probe(trial)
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
        self.block.complete(point, self.objective.scope, settle)
        self.current = point
        return 0
