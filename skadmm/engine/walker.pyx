"""Runs of path points, each starting on the line through the two before it.

A run may be narrowed to some candidate variables. It then reads only their columns, proves each
point on them, and leaves the rows' slopes, so that one product with X can verify that the other
variables add nothing to the gaps. That product may take only some key points: the slopes between
two lie near a line, which bounds their gradients.
"""

cimport numpy as cnp
from libc.math cimport INFINITY, fabs

from skadmm.core.buffers cimport copy_of, doubles, integers, new_doubles, new_integers
from skadmm.core.records cimport Outcome
from skadmm.core.store cimport Store
from skadmm.core.vectors cimport clear, copy, widest_void
from skadmm.engine.block cimport N_PLACES, Point
from skadmm.engine.objective cimport Bound
from skadmm.engine.referee cimport CONVERGED, Referee
from skadmm.engine.rounds cimport Engine
from skadmm.penalties.base cimport Scope, Strengths, member

cnp.import_array()

# The rounds of a run that a Gram matrix is expected to serve.
cdef double LIFETIME = 8
# A gradient is extrapolated by at most this many times the way that it has been watched.
cdef double FARTHEST = 4
# A proof skips the variables that this share of the L1 strength would hold at zero throughout.
cdef double CLEAR = 0.9
# Past these shares of the variables, reading them apart costs more than making every point a key.
cdef double FEW_CANDIDATES = 0.15, FEW_SUSPECTS = 0.25


ctypedef struct Stop:
    double loss
    double bend
    double objective
    double gap
    Py_ssize_t n_logged
    bint converged
    double doubt  # of its slopes, per unit column, or infinite unless the candidates prove it


cdef class Walker(Engine):
    cdef readonly Py_ssize_t position  # of the first point that is not finished
    cdef readonly tuple carried  # its rounds so far, or None before it is begun
    cdef Referee referee
    cdef object arrays, variables
    cdef Store coef_store, gradient_store, stop_store, earlier_store
    cdef Store slope_store, key_store, spare_store
    cdef double earlier_l1
    cdef const double* plan_rows
    cdef const double* targets
    cdef double* before  # the coefficients of the point before the current one
    cdef const double* refined  # a better guess at the last point, on the selector's variables
    cdef Py_ssize_t n_points, n_run, n_proved
    cdef Py_ssize_t spacing  # of key points
    cdef Scope candidates
    cdef Scope suspects, outsiders  # the suspects that are no candidates
    cdef Py_ssize_t* listed  # room for both
    cdef Stop* stops
    cdef double* coef_rows  # those of `before`, then of each point, on the candidates
    cdef double* gradient_rows

    def plan(self, steps, start, settings, Py_ssize_t most_variables, targets=None):
        """Each row of `steps` has the L1 and L2 strengths and the ratio to predict by, or 0.

        With `targets`, each point is a cold fit of the block's next target. Its row there has that
        target's typical size, and the size of its mean.
        """
        self.targets = NULL
        if targets is not None:
            self.targets = doubles(targets, 2 * len(steps))
        cdef Py_ssize_t size = self.size if len(steps) > 1 else 0
        before, suspects = new_doubles(size), new_integers(2 * size + 2)
        self.arrays = steps, targets, before, suspects
        self.before, self.listed = doubles(before, 0), integers(suspects, 0)
        self.plan_rows, self.n_points = doubles(steps, 3 * len(steps)), len(steps)
        self.referee = Referee(self.objective, settings, most_variables)
        self.coef_store, self.gradient_store, self.stop_store = Store(), Store(), Store()
        self.earlier_store, self.slope_store = Store(), Store()
        self.key_store, self.spare_store = Store(), Store()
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
        cdef double doubt
        cdef bint inherited, narrowed = scope.members != NULL, begun = self.carried is not None
        if begun:
            done, inner_steps = len(self.carried), sum([one.work.n_inner for one in self.carried])
        self.open_run(count)
        cdef double* slopes = self.slope_store.doubles(count * self.block.n_slopes * narrowed)
        self.block.curvature.lifetime = min(LIFETIME, self.n_points - self.position)
        with nogil:
            for k in range(count):
                if k or not begun:
                    self.predict(self.position + k)
                self.turn_to(self.position + k)
                if narrowed and not k:
                    compact(self.before, scope, self.coef_store.doubles(scope.size))
                self.objective.examine(self.current, False, self.seems)
                inherited = self.position + k > 0 and self.targets == NULL
                self.referee.open(self.seems, inherited, done, inner_steps)
                self.refine()
                self.iterate(self.referee)
                self.note(k, count)
                done = inner_steps = 0
                if narrowed:
                    self.block.copy_slopes(
                        self.current, self.objective.support, slopes + k * self.block.n_slopes
                    )
                if not (self.stops[k].converged and (narrowed or self.prove(k, self.current))):
                    break
                if narrowed and self.objective.doubt_is_under(1 - CLEAR, self.seems):
                    doubt = self.seems.doubt
                    self.stops[k].doubt = doubt if self.prove(k, self.current) else INFINITY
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

    cdef int open_run(self, Py_ssize_t count) except -1:
        if not 0 < count <= self.n_points - self.position:
            raise ValueError(f"The path has no {count} more points.")
        self.candidates, self.exported = self.objective.scope, None
        self.stops = <Stop*> self.stop_store.reserve(count * sizeof(Stop))
        self.n_run = self.n_proved = self.n_logged = 0
        return 0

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

    cdef int verify(self, const double* slopes) except -1 nogil:
        """Extend a narrowed run's proofs to all variables, and go back to the first that fails."""
        cdef Py_ssize_t k = 0, n = self.block.n_slopes
        cdef Point point = self.spare_point(NULL)[0]
        cdef double* spare = point.gradient
        cdef Scope every = Scope(self.size, NULL)
        cdef bint whole = True
        self.spacing = 1
        if self.candidates.size <= FEW_CANDIDATES * self.size:
            self.spacing = self.block.key_spacing
        cdef double* keys = self.key_gradients(slopes)
        self.find_suspects(slopes, keys, spare)
        if self.spacing > 1 and (
            self.suspects.size > FEW_SUSPECTS * self.size or not self.block.narrow(self.outsiders)
        ):
            self.spacing = 1
            keys = self.key_gradients(slopes)
            self.find_suspects(slopes, keys, spare)
        for k in range(self.n_run):
            self.turn_to(self.position + k)
            self.objective.scope, whole, point.gradient = self.suspects, self.is_key(k), spare
            if whole:
                point.gradient = keys + (k + self.spacing - 1) // self.spacing * self.size
            else:
                self.block.gradients(1, slopes + k * n, self.outsiders, spare)
            if self.outsiders_rest(k, &point):
                self.n_proved += 1
                continue
            self.recall(k, &point)
            if not whole:
                spread(self.gradient_rows + k * self.candidates.size, self.candidates, spare)
            self.objective.examine(&point, False, self.seems)
            if not self.objective.doubt_is_under(1 - CLEAR, self.seems):
                if not whole:
                    self.block.gradients(1, slopes + k * n, every, spare)
                self.objective.scope, whole = every, True
                self.objective.examine(&point, False, self.seems)
            if not (self.stops[k].converged and self.prove(k, &point)):
                break
            self.n_proved += 1
        if not whole:
            self.block.gradients(1, slopes + k * n, every, spare)
        copy(self.size, point.gradient, self.current.gradient)
        if k + 1 < self.n_run:
            self.recall(k, self.current)
            spread(self.coef_rows + k * self.candidates.size, self.candidates, self.before)
            with gil:
                self.block.adopt(self.current, None)
        return 0

    cdef bint is_key(self, Py_ssize_t k) noexcept nogil:
        return k % self.spacing == 0 or k + 1 == self.n_run

    cdef double* key_gradients(self, const double* slopes) except NULL nogil:
        cdef Py_ssize_t k, count = 0, n = self.block.n_slopes
        if self.spacing > 1:
            for k in range(self.n_run):
                if self.is_key(k):
                    copy(n, slopes + k * n, self.spare_store.doubles((count + 1) * n) + count * n)
                    count += 1
            slopes = self.spare_store.doubles(0)
        cdef double* keys = self.key_store.doubles((count or self.n_run) * self.size)
        self.block.gradients(count or self.n_run, slopes, Scope(self.size, NULL), keys)
        return keys

    cdef void find_suspects(
        self, const double* slopes, const double* keys, double* reach
    ) noexcept nogil:
        """The candidates, and every variable that may not be clear at some point of the run."""
        cdef Py_ssize_t j, k, count = 0, inside = 0
        cdef double bow = 0
        cdef double* scores = self.seems.survey.by_variable
        clear(self.size, reach)
        for k in range(self.n_run):
            if self.is_key(k):
                raise_to(self.size, keys, 1 / self.l1_at(k), reach)
                keys += self.size
            else:
                bow = max(self.bow(slopes, k) / self.l1_at(k), bow)
        if bow:
            for j in range(self.size):
                reach[j] += bow * self.objective.table.norms[j]
        self.objective.table.score(self.current.coef, reach, Scope(self.size, NULL), CLEAR, scores)
        for k in range(self.candidates.size):
            scores[self.candidates.members[k]] = INFINITY
        for j in range(self.size):
            self.listed[count] = j
            count += not scores[j] < 0
        for k in range(count):
            if inside < self.candidates.size and self.listed[k] == self.candidates.members[inside]:
                inside += 1
            else:
                self.listed[count + k - inside] = self.listed[k]
        self.suspects = Scope(count, self.listed)
        self.outsiders = Scope(count - inside, self.listed + count)

    cdef bint outsiders_rest(self, Py_ssize_t k, const Point* point) noexcept nogil:
        """Whether they add nothing to the gap, so that the proof on the candidates stands."""
        if self.stops[k].doubt == INFINITY:
            return False
        self.seems.survey.strengths = self.objective.strengths
        self.seems.survey.noise, self.seems.survey.doubt = 0, self.stops[k].doubt
        self.objective.table.inspect(self.seems.survey, point.coef, point.gradient, self.outsiders)
        if self.seems.survey.n_violators or self.seems.survey.n_moving:
            return False
        return self.seems.survey.lasso_scale == 1

    cdef double bow(self, const double* slopes, Py_ssize_t k) noexcept nogil:
        """How far the slope of a unit column can be from the line between the keys around k."""
        cdef Py_ssize_t n = self.block.n_slopes, left = k - k % self.spacing
        cdef Py_ssize_t right = min(left + self.spacing, self.n_run - 1)
        cdef double fall = self.l1_at(left) - self.l1_at(right)
        cdef double share = (self.l1_at(left) - self.l1_at(k)) / fall if fall else 0
        return self.block.distance(slopes + k * n, slopes + left * n, slopes + right * n, share)

    cdef double l1_at(self, Py_ssize_t k) noexcept nogil:
        return self.plan_rows[3 * (self.position + k)]

    cdef void turn_to(self, Py_ssize_t index) noexcept nogil:
        cdef const double* row = self.plan_rows + 3 * index
        self.objective.strengths = Strengths(row[0], row[1])

    cdef int refine(self) except -1 nogil:
        """A start that is good enough needs its round only for the next prediction.

        So the round's result is never evaluated, which is most of the work with such a loss.
        """
        self.refined = NULL
        if not self.objective.quadratic and self.referee.waives():
            self.selector.open()
            self.refined = self.propose(self.referee)
        return 0

    cdef int predict(self, Py_ssize_t index) except -1 nogil:
        """Continue the line through two solutions. Between its kinks the Lasso's path is that."""
        cdef Py_ssize_t k
        cdef Scope scope = self.objective.scope
        cdef double ratio = self.plan_rows[3 * index + 2], value
        if self.targets != NULL:
            return self.restart(index)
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
        if scope.members != NULL:
            for k in range(scope.size):
                self.before[scope.members[k]] = last.coef[scope.members[k]]
        elif self.n_points > 1:
            copy(self.size, last.coef, self.before)
        if ratio:
            value = self.current.loss + self.objective.penalty_at(self.current.coef)
            if self.probe(trial) < value:
                self.accept(trial, False)
        return 0

    cdef int restart(self, Py_ssize_t target) except -1 nogil:
        self.block.turn_to(target)
        self.objective.unit = self.targets[2 * target]
        self.objective.level = self.targets[2 * target + 1]
        self.minimizer.warm, self.selector.size = False, 0
        clear(self.size, self.current.coef)
        self.probe(self.current)
        return self.accept(self.current, False)

    cdef int note(self, Py_ssize_t k, Py_ssize_t count) except -1 nogil:
        """The tables are made only now, when a large model has freed its memory."""
        cdef bint converged = self.referee.verdict() == CONVERGED
        self.coef_rows = self.coef_store.doubles((count + 1) * self.candidates.size)
        self.gradient_rows = self.gradient_store.doubles(count * self.candidates.size)
        self.stops[k] = Stop(
            self.current.loss, self.current.bend, 0, 0, self.n_logged, converged, INFINITY
        )
        compact(self.current.coef, self.candidates, self.coef_rows + (k + 1) * self.candidates.size)
        compact(
            self.current.gradient, self.candidates, self.gradient_rows + k * self.candidates.size
        )
        self.n_run = k + 1
        return 0

    cdef void recall(self, Py_ssize_t k, Point* point) noexcept nogil:
        spread(self.coef_rows + (k + 1) * self.candidates.size, self.candidates, point.coef)
        point.loss, point.bend = self.stops[k].loss, self.stops[k].bend

    cdef bint prove(self, Py_ssize_t k, const Point* point) noexcept nogil:
        """For an assessed point of the run. The proof covers the objective's scope."""
        cdef Bound bound = self.objective.bound(point, self.seems, self.referee.tol)
        self.stops[k].objective = self.seems.objective
        self.stops[k].gap = self.objective.plain_gap(point, self.seems, bound, self.seems)
        return self.stops[k].gap <= bound.allowed and not self.objective.frees_features()


cdef widest_void raise_to(
    Py_ssize_t size, const double* values, double factor, double* out
) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(size):
        out[j] = max(out[j], factor * fabs(values[j]))


cdef void compact(const double* whole, Scope scope, double* out) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(scope.size):
        out[k] = whole[member(scope, k)]


cdef void spread(const double* values, Scope scope, double* whole) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(scope.size):
        whole[member(scope, k)] = values[k]
