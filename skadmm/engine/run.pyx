"""The record of a run of path points, and their proofs.

A run may be narrowed to some candidate variables. It then reads only their columns, proves each
point on them, and leaves the rows' slopes, so that one product with X can verify that the other
variables add nothing to the gaps. That product may take only some key points: the slopes between
two lie near a line, which bounds their gradients.
"""

from libc.math cimport INFINITY, fabs

from skadmm.core.vectors cimport clear, copy, widest_void
from skadmm.engine.objective cimport Bound
from skadmm.engine.referee cimport CONVERGED
from skadmm.penalties.base cimport Strengths, member

# A proof skips the variables that this share of the L1 strength would hold at zero throughout.
cdef double CLEAR = 0.9
# Past these shares of the variables, reading them apart costs more than making every point a key.
cdef double FEW_CANDIDATES = 0.15, FEW_SUSPECTS = 0.25


cdef class Run(Engine):
    cdef int open_run(self, Py_ssize_t count) except -1:
        if not 0 < count <= self.n_points - self.position:
            raise ValueError(f"The path has no {count} more points.")
        self.candidates, self.exported = self.objective.scope, None
        self.stops = <Stop*> self.stop_store.reserve(count * sizeof(Stop))
        self.n_run = self.n_proved = self.n_logged = 0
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

    cdef void prove_on_candidates(self, Py_ssize_t k) noexcept nogil:
        """For the current point. `verify` then need only see that the others rest."""
        cdef double doubt = self.seems.doubt
        if self.objective.doubt_is_under(1 - CLEAR, self.seems) and self.prove(k, self.current):
            self.stops[k].doubt = doubt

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
