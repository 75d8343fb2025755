"""The round: select variables, take their quadratic model, solve it by ADMM, step, and assess."""

cimport numpy as cnp
from libc.math cimport INFINITY, pow, sqrt

from skadmm.core.buffers cimport copy_of
from skadmm.core.minimize cimport reported
from skadmm.core.prox cimport Model
from skadmm.core.records cimport new_round
from skadmm.engine.objective cimport Objective
from skadmm.engine.referee cimport GOING
from skadmm.engine.selection cimport spare
from skadmm.penalties.base cimport Scope, Strengths

cnp.import_array()

# The share of its violation that a model keeps while the working set is still changing.
# Once the support nearly fills the rows, a rough solve would leave it swollen for the next round.
cdef double FORCING = 0.2, FULL_FORCING = 0.01
# The share by which a Hessian may be off at first, its fall per round, and its limit as a power
# of the relative gap.
cdef double SLACK = 0.4, SLACK_DECAY = 0.9, GAP_POWER = 0.3
# It may always be off by this much at a point that is good enough already.
cdef double EASY_SLACK = 0.15
# Near the optimum, a step that must be cut to this share shows too much slack, as when rare
# features share a light row. Near means that the model promised under this share.
cdef double OVERSHOT = 0.8, NEAR = 1e-3
# The slack then falls by this factor, down to this share, and rises by this one at each point.
cdef double DISTRUST = 0.25, LEAST_TRUST = 1e-3, RECOVERY = 1.2
# A step there that had to be doubled may have met the floor on curvatures, as a rare feature of a
# badly fitted row does. That floor then falls by this factor, and rises by this one at each point.
cdef double UNSOFTENING = 0.1, RESOFTENING = 2
# A row that is badly fitted has a slope but next to no curvature, and a model that fills the rows
# can chase it without end. No objective is negative, so one that promises this many times the
# objective is solved again, with a pull to its origin that should leave this share as its gain.
cdef double ABSURD = 2, DAMPED_GAIN = 0.1
# The pull falls by this factor with each full step, and ends near the optimum.
cdef double UNDAMPING = 4
# A round crawls if it gains under this share of the gap, and leaves the next share. Its model was
# too rough, or a few flat variables made up all its violation. So slack and violation both fall.
cdef double CRAWL = 1e-5, STUCK = 0.8
# A solve of so few products has met the stiffest directions alone, such as the mean that all flat
# columns share. It crawls under this share.
cdef double HASTY = 3, HASTY_CRAWL = 0.02


cdef class Engine(Searcher):
    """For the problems of one design and penalty. Its memory and caches pass between them."""

    def __init__(self, design, table, settings, anchor=None):
        Searcher.__init__(self, Objective(design, table, 0, 0, anchor), design.n_rows, settings)
        self.minimizer, self.trust = Minimizer(settings), 1
        self.leveller = Leveller(self.objective)
        self.model_store, self.history, self.steps = Store(), Store(), Store()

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
        self.best, self.trust = self.current, min(RECOVERY * self.trust, 1.0)
        self.selector.open()
        self.hessians.soften(RESOFTENING)
        self.damping, self.forcing = 0, 1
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
        cdef double promised = self.minimizer.work.decrease
        self.search(variables, target, promised, False)
        if self.length >= 1:
            self.damping *= (promised > NEAR * self.seems.objective) / UNDAMPING
        if self.length < OVERSHOT and promised < NEAR * self.seems.objective:
            self.trust = max(DISTRUST * self.trust, LEAST_TRUST)
        if self.length > 1 and promised < NEAR * self.seems.objective:
            self.hessians.soften(UNSOFTENING)
        return 0

    cdef double* propose(self, Referee referee) except NULL nogil:
        """The minimum of the model, on the selector's variables."""
        cdef double share = self.seems.gap / self.seems.objective if self.seems.objective else 0
        cdef double allowed = referee.goal(self.seems.objective, self.seems.margin, self.seems.gap)
        self.block.enough = self.hessians.enough = allowed / self.seems.gap
        cdef double slack = max(pow(share, GAP_POWER), EASY_SLACK * (self.seems.gap <= allowed))
        slack = self.trust * min(SLACK * pow(SLACK_DECAY, referee.n_rounds), slack)
        self.selector.select(self.current, self.seems.survey)
        if self.hessians is not self.block and not self.hessians.stands_in(
            self.current, self.objective.support, self.selector.size, slack,
            self.minimizer.work.decrease,
        ):
            with gil:
                self.block.hessians = None
                self.use(self.block)
        return self.solve_model(slack, self.forcing * self.reduction(allowed))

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
        cdef double* origin = self.model_store.doubles((3 if self.damping else 2) * size)
        for k in range(size):
            origin[k] = self.current.coef[variables[k]]
            origin[size + k] = self.current.gradient[variables[k]]
        cdef Model model = Model(
            size, variables, origin, origin + size, strengths.l1, strengths.l2, smooth, NULL
        )
        if self.damping:
            model.damping = origin + 2 * size
            for k in range(size):
                model.damping[k] = self.damping * self.objective.table.norms[variables[k]] ** 2
        self.minimizer.monitor.ceiling = INFINITY
        if self.selector.fills_rows(size) and not self.objective.quadratic:
            self.minimizer.monitor.ceiling = ABSURD * (self.seems.objective + self.seems.rounding)
        cdef double* target = origin + size  # the slope is used up by then
        self.minimizer.solve(
            &model, reduction,
            min(self.seems.survey.n_violators, size - self.seems.survey.n_moving), target,
        )
        if self.hessians.misled(origin, target, self.minimizer.work.decrease) or (
            self.damps(&model, target)
        ):
            return self.solve_model(slack, reduction)
        self.leveller.level(Scope(size, variables), target)
        self.minimizer.quadratic.spend(self.objective.scope.size)
        return target

    cdef bint damps(self, const Model* model, const double* target) noexcept nogil:
        """Raise the damping if the model's promise was absurd, and say whether it rose."""
        cdef Py_ssize_t k
        cdef const double* norms = self.objective.table.norms
        cdef double damping, square = 0, gain = self.minimizer.work.decrease
        if not gain > self.minimizer.monitor.ceiling:
            return False
        for k in range(model.size):
            square += ((target[k] - model.origin[k]) * norms[model.variables[k]]) ** 2
        damping = gain / square * gain / (2 * DAMPED_GAIN * self.seems.objective)
        damping = max(damping, UNDAMPING * self.damping)
        if not 0 < damping < INFINITY:
            return False
        self.damping = damping
        return True

    cdef void review(self, Referee referee) noexcept nogil:
        """Ask more of the next models if this round did poorly against the best point."""
        cdef double gain = referee.value - self.seems.objective
        cdef double allowed = referee.goal(self.seems.objective, self.seems.margin, self.seems.gap)
        cdef double share = HASTY_CRAWL if 0 < self.minimizer.products <= HASTY else CRAWL
        if gain < share * referee.gap and self.seems.gap > max(STUCK * referee.gap, allowed):
            self.forcing = max(DISTRUST * self.forcing, LEAST_TRUST)
            self.trust = max(DISTRUST * self.trust, LEAST_TRUST)
        if gain < -referee.rounding:  # no search guards a quadratic against rounded columns
            self.hessians.sharpen()

    cdef int record(self, Referee referee) except -1 nogil:
        cdef Py_ssize_t j
        cdef Work work = self.minimizer.work
        self.review(referee)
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
