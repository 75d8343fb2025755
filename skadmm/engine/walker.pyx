"""The walk along a path, in runs. Each point starts on the line through the two before it."""

cimport numpy as cnp
from libc.math cimport INFINITY, fabs

from skadmm.core.buffers cimport copy_of, doubles, integers, new_doubles, new_integers
from skadmm.core.records cimport Outcome
from skadmm.core.store cimport Store
from skadmm.core.vectors cimport clear, copy
from skadmm.engine.block cimport N_PLACES, Point
from skadmm.engine.referee cimport Referee
from skadmm.engine.run cimport Run, compact
from skadmm.penalties.base cimport Scope, member

cnp.import_array()

# The rounds of a run that a Gram matrix is expected to serve.
cdef double LIFETIME = 8
# A gradient is extrapolated by at most this many times the way that it has been watched.
cdef double FARTHEST = 4
# A guess saves one product, and its wrong signs mislead a solve by CG that needs more than these.
cdef double FEW_PRODUCTS = 6


cdef class Walker(Run):
    def plan(self, steps, start, settings, Py_ssize_t most_variables):
        """Each row of `steps` has the L1 and L2 strengths and the ratio to predict by, or 0."""
        cdef Py_ssize_t size = self.size if len(steps) > 1 else 0
        before, suspects = new_doubles(2 * size), new_integers(2 * size + 2)
        self.arrays = steps, before, suspects
        self.before, self.listed = doubles(before, 0), integers(suspects, 0)
        self.gradient_before = self.before + size
        self.plan_rows, self.n_points = doubles(steps, 3 * len(steps)), len(steps)
        self.referee = Referee(self.objective, settings, most_variables)
        self.coef_store, self.gradient_store, self.stop_store = Store(), Store(), Store()
        self.earlier_store, self.slope_store = Store(), Store()
        self.key_store, self.spare_store = Store(), Store()
        if size and self.objective.quadratic:  # between kinks, exact points predict exact ones
            self.block.sharpen()
        self.take(start)

    def begin(self):
        """The start and the rounds so far of the next point, for solving it elsewhere."""
        if self.carried is None:
            self.predict(self.position)
        return self.export(), self.carried or ()

    def finish(self, point):
        """Go on from where the rounds of that point ended."""
        self.take(point)
        self.refined = NULL
        self.position, self.carried = self.position + 1, None

    def narrow(self, Py_ssize_t count, Py_ssize_t extra, double share):
        """Keep a run of `count` points to the variables in use and the likeliest others.

        Those are the foreseen violators, and `extra` or that share more. It may decline.
        """
        cdef Py_ssize_t j, k, size = 0
        cdef Point ahead
        cdef double* scores = self.seems.survey.by_variable
        self.turn_to(self.position + count - 1)
        cdef bint kinked = self.position > 0 and self.objective.strengths.l1 > 0
        if not (self.block.n_slopes and kinked) or self.selector.everything:
            return
        chosen = new_integers(self.size + 1)
        cdef Py_ssize_t* members = integers(chosen, 0)
        cdef Scope scope = Scope(0, members)
        with nogil:
            ahead = self.current[0]
            ahead.gradient = self.spare_point(NULL).gradient
            self.foresee(ahead.gradient)
            self.objective.examine(&ahead, False, self.seems)
            for k in range(self.selector.size):
                scores[self.selector.variables[k]] = INFINITY
            for k in range(self.objective.anchored.size):
                scores[self.objective.anchored.members[k]] = INFINITY
            for j in range(self.size):
                if (self.current.coef[j] != 0) | (self.before[j] != 0):
                    scores[j] = INFINITY
                size += scores[j] == INFINITY
            scope.size = size + self.seems.survey.n_violators
            scope.size += max(extra, <Py_ssize_t> (share * size))
            if 4 * scope.size > 3 * self.objective.table.n_movable:
                scope.size = 0
            else:
                scope.size = self.selector.take_best(scores, scope.size, members)
                scope.size = self.hessians.span(members, scope.size)
                scope.size *= self.block.narrow(scope)
            for k in range(N_PLACES if scope.size else 0):
                if &self.points[k] != self.current and self.points[k].coef != NULL:
                    clear(self.size, self.points[k].coef)
        if scope.size:
            self.variables, self.objective.scope = chosen[: scope.size], scope

    def run(self, Py_ssize_t count):
        """Solve up to `count` points. Returns whether they were narrowed."""
        cdef Py_ssize_t k, done = 0, inner_steps = 0
        cdef Scope scope = self.objective.scope
        cdef bint narrowed = scope.members != NULL, begun = self.carried is not None
        if begun:
            done, inner_steps = len(self.carried), sum([one.work.n_inner for one in self.carried])
        self.open_run(count)
        cdef double* slopes = self.slope_store.doubles(count * self.block.n_slopes * narrowed)
        self.block.curvature.lifetime = min(LIFETIME, self.n_points - self.position)
        with nogil:
            for k in range(count):
                if k > begun and self.may_guess(self.position + k):
                    self.solve_from_guess(self.position + k)
                else:
                    if k or not begun:
                        self.predict(self.position + k)
                    if narrowed and not k:
                        compact(self.before, scope, self.coef_store.doubles(scope.size))
                    self.solve_point(self.position + k, done, inner_steps)
                self.note(k, count)
                done = inner_steps = 0
                if narrowed:
                    self.block.copy_slopes(
                        self.current, self.objective.support, slopes + k * self.block.n_slopes
                    )
                if not (self.stops[k].converged and (narrowed or self.prove(k, self.current))):
                    break
                if narrowed:
                    self.prove_on_candidates(k)
                self.n_proved += not narrowed
            if narrowed:
                self.verify(slopes)
        self.objective.scope = Scope(self.size, NULL)
        return narrowed

    def collect(self):
        """The run's proved points, which are then finished.

        Returns the candidates or None for all, the coefficients and gradients on them, and
        each point's `Outcome`.
        """
        cdef Py_ssize_t k, first = 0, count = self.n_proved
        outcomes = []
        for k in range(min(count + 1, self.n_run)):
            rounds = self.rounds_between(first, self.stops[k].n_logged)
            self.carried = self.carried + rounds if self.carried else rounds
            first = self.stops[k].n_logged
            if k < count:
                outcomes.append(
                    Outcome("converged", self.stops[k].objective, self.stops[k].gap, self.carried)
                )
                self.carried = None
        self.position += count
        cdef Py_ssize_t size = self.candidates.size
        coefs = copy_of(self.coef_rows + size, count * size).reshape(count, size)
        self.coef_store.release()
        gradients = copy_of(self.gradient_rows, count * size).reshape(count, size)
        self.gradient_store.release()
        variables, self.variables = self.variables, None
        return variables, coefs, gradients, outcomes

    cdef int foresee(self, double* out) except -1 nogil:
        """The gradient at the objective's strength, on the line from the last run's start.

        A slope that is falling keeps its present share of the strength, as it is closest now.
        """
        cdef Py_ssize_t j
        cdef double* earlier = self.earlier_store.doubles(self.size)
        cdef const double* now = self.current.gradient
        cdef double end = self.objective.strengths.l1, l1 = self.plan_rows[3 * (self.position - 1)]
        cdef double ratio = 0, scaled, foreseen
        if self.earlier_l1 > l1:
            ratio = min((l1 - end) / (self.earlier_l1 - l1), FARTHEST)
        else:
            copy(self.size, now, earlier)
        for j in range(self.size):
            scaled, foreseen = now[j] * (end / l1), now[j] + ratio * (now[j] - earlier[j])
            out[j], earlier[j] = foreseen if fabs(foreseen) > fabs(scaled) else scaled, now[j]
        self.earlier_l1 = l1
        return 0

    cdef int solve_point(self, Py_ssize_t index, Py_ssize_t done, Py_ssize_t inner) except -1 nogil:
        self.turn_to(index)
        self.objective.examine(self.current, False, self.seems)
        self.judge_start(index, done, inner)
        return self.iterate(self.referee)

    cdef int judge_start(self, Py_ssize_t index, Py_ssize_t done, Py_ssize_t inner) except -1 nogil:
        """A start that is good enough needs its round only for the next prediction.

        So the round's result is never evaluated, which is most of the work with such a loss.
        """
        self.referee.open(self.seems, index > 0, done, inner)
        self.refined = NULL
        if not self.objective.quadratic and self.referee.waives():
            self.selector.open()
            self.refined = self.propose(self.referee)
        return 0

    cdef int predict(self, Py_ssize_t index) except -1 nogil:
        """Continue the line through two solutions. Between its kinks the Lasso's path is that."""
        cdef Scope scope = self.objective.scope
        cdef double ratio = self.plan_rows[3 * index + 2], value
        self.best = self.current
        cdef Point* last = self.current
        if self.refined:
            last = self.moved(Scope(self.selector.size, self.selector.variables), self.refined, 1)
        cdef Point* trial = self.spare_point(last)
        self.refined = NULL
        self.turn_to(index)
        if ratio:
            self.objective.table.extend(
                self.before, last.coef, ratio, scope, self.objective.strengths.l1 > 0,
                trial.coef,
            )
        if self.n_points > 1:
            place(last.coef, scope, self.before)
            if self.objective.quadratic:
                place(last.gradient, scope, self.gradient_before)
        if ratio:
            value = self.current.loss + self.objective.penalty_at(self.current.coef)
            if self.probe(trial) < value:
                self.accept(trial, False)
        return 0

    cdef bint may_guess(self, Py_ssize_t index) noexcept nogil:
        """A group that passes through zero costs rounds, and a guess may not cross a bound."""
        if not (self.objective.quadratic and self.plan_rows[3 * index + 2]):
            return False
        cdef bint quick = self.referee.n_rounds <= 1 and self.minimizer.products <= FEW_PRODUCTS
        return quick and self.objective.table.separable and not self.objective.table.bounded

    cdef int solve_from_guess(self, Py_ssize_t index) except -1 nogil:
        """A guess is a prediction that reads no data, as a quadratic's gradient is on the line too.

        So it cannot stop at zero. It has a rounding of its own, and no proof may rest on it.
        """
        cdef Py_ssize_t j, k
        cdef Scope scope = self.objective.scope
        cdef double step, change, rise = 0, ratio = self.plan_rows[3 * index + 2]
        cdef Point* last = self.current
        cdef Point* guess = self.spare_point(NULL)
        for k in range(scope.size):
            j = member(scope, k)
            step = ratio * (last.coef[j] - self.before[j])
            change = ratio * (last.gradient[j] - self.gradient_before[j])
            self.before[j], self.gradient_before[j] = last.coef[j], last.gradient[j]
            guess.coef[j], guess.gradient[j] = last.coef[j] + step, last.gradient[j] + change
            rise += step * (last.gradient[j] + change / 2)
        guess.loss = guess.bend = max(last.loss + rise, 0.0)
        self.current = guess
        self.solve_point(index, 0, 0)
        if self.referee.idle == self.referee.n_rounds:  # no round has replaced it
            self.probe(self.current)
            self.accept(self.current, False)
            self.solve_point(index, self.referee.n_rounds, self.referee.inner_steps)
        return 0


cdef void place(const double* source, Scope scope, double* target) noexcept nogil:
    cdef Py_ssize_t k
    if scope.members == NULL:
        copy(scope.size, source, target)
    else:
        for k in range(scope.size):
            target[scope.members[k]] = source[scope.members[k]]
