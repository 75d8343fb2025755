"""The choice of each round's working set, and of its stage on the way to a weak penalty."""

from libc.math cimport INFINITY, sqrt

from skadmm.core.ranking cimport find_largest
from skadmm.penalties.base cimport Scope, member

# Below this size a model costs less than the round around it. With more variables a pass costs
# more: about as much as the Gram matrix of this many times their square root.
cdef double FIRST_SIZE = 30, ROOTS = 2
# While this share of the newcomers stays, the next round admits this many per variable in use.
cdef double STAYING = 0.8, GROWTH = 3
# Variables that nearly violate are cheap to include, and often spare a round.
cdef double SPARE = 10, SPARE_SHARE = 0.1
# When a round can admit few of the violators, the worst are near copies of each other and take
# turns from round to round. Ranking most newcomers by a running mean of the gradient ends that.
# It does not pay where the model itself changes between rounds, and it is blind to bounds.
cdef double MEMORY = 0.6, SHARE_BY_VIOLATION = 0.25
# With variables for this share of the rows, a weak penalty lets any working set fit them, and
# later rounds would have to swap most of it out. So the strength comes down in stages.
cdef double FULL = 0.7
# A stage is this share of the steepest slope, at most this share of the last stage, and at least
# this many times the true strength.
cdef double SLOPE_SHARE = 0.2, STAGE_SHARE = 0.5, LAST_STAGE = 2


cdef Py_ssize_t spare(Survey survey) noexcept nogil:
    return <Py_ssize_t> (SPARE + SPARE_SHARE * survey.n_moving)


cdef class Selector:
    """Keeps the variables that sit at no kink, and admits the worst violators."""

    def __init__(self, Objective objective not None, double n_rows, bint everything):
        self.objective, self.n_rows, self.everything = objective, n_rows, everything
        self.numbers, self.work, self.trend = Store(), Store(), Store()
        self.variables = self.numbers.integers(objective.table.size + 1)
        self.arrays = bytearray(0 if objective.table.separable else objective.table.size)
        self.marks = self.arrays

    cdef void open(self) noexcept nogil:
        """Turn to a new strength."""
        self.trend_l1, self.last_moving, self.last_newcomers, self.stage = 0, 0, 0, INFINITY

    cdef int select(self, const Point* point, Survey survey) except -1 nogil:
        """Set `variables` and `size`. It uses up the survey's scores."""
        cdef Py_ssize_t j, k, held = 0, room = self.room(survey.n_moving), slack = spare(survey)
        cdef Py_ssize_t newcomers = min(survey.n_violators + slack, room)
        cdef Py_ssize_t size = survey.n_moving + newcomers
        cdef Scope scope = self.objective.scope
        self.last_moving, self.last_newcomers = survey.n_moving, newcomers
        if self.everything or size + FIRST_SIZE >= min(self.objective.table.n_movable, scope.size):
            self.size = 0
            for k in range(scope.size):
                self.variables[self.size] = j = member(scope, k)
                self.size += self.objective.table.inverse_norms[j] >= 0
            return 0
        if size - slack < self.size < size + slack:
            for k in range(self.size):
                held += survey.by_variable[self.variables[k]] > 0
            if held == survey.n_moving + survey.n_violators:  # the last set serves again
                for k in range(self.size):
                    survey.by_variable[self.variables[k]] = INFINITY
                self.size = self.take_best(survey.by_variable, self.size, self.variables)
                return 0
        if self.objective.quadratic and not self.objective.table.bounded:
            if survey.n_violators > room and scope.members == NULL:
                held = survey.n_moving + <Py_ssize_t> (SHARE_BY_VIOLATION * newcomers)
                self.rank_by_trend(point, survey, held)
        self.size = self.take_best(survey.by_variable, size, self.variables)
        return 0

    cdef bint fills_rows(self, Py_ssize_t count) noexcept nogil:
        return count > FULL * self.n_rows * self.objective.n_outputs

    cdef bint plan_stage(self, Survey survey) noexcept nogil:
        """Whether the next round should have a stronger penalty, its `stage`."""
        cdef Py_ssize_t room = self.room(survey.n_moving)
        cdef double l1 = self.objective.strengths.l1
        # Stages were no gain with classes, few rows, or an L2 term that holds a large support.
        cdef bint suited = self.objective.n_outputs == 1 and self.n_rows > FIRST_SIZE
        suited &= not (self.objective.strengths.l2 and 2 * survey.n_moving > self.n_rows)
        if self.everything or not (suited and l1 > 0 and survey.n_violators > room + FIRST_SIZE):
            self.stage = 0
        elif self.stage == INFINITY and not self.fills_rows(survey.n_moving + room):
            return False
        cdef double most = SLOPE_SHARE * l1 / survey.lasso_scale
        # Newton's step may leave a stage far from solved, and a lower one would be further still.
        if self.objective.quadratic or not self.stage < most:
            self.lower_stage(most, l1)
        return self.stage > 0

    cdef bint keeps_stage(self, Survey survey, double l1) noexcept nogil:
        """From its own survey. It is lowered if it has few violators, as beside a huge column."""
        if survey.n_violators >= self.room(survey.n_moving):
            return True
        self.lower_stage(INFINITY, l1)
        return False

    cdef void lower_stage(self, double most, double l1) noexcept nogil:
        self.stage = min(STAGE_SHARE * self.stage, most)
        self.stage = self.stage if LAST_STAGE * l1 < self.stage < INFINITY else 0

    cdef Py_ssize_t room(self, Py_ssize_t n_moving) noexcept nogil:
        """The most newcomers. Rows limit them: more variables than that make a model singular."""
        cdef double room = ROOTS * sqrt(self.objective.width)
        if self.objective.quadratic:  # its outputs share one Gram matrix
            room *= self.objective.n_outputs
        room = min(room, self.n_rows / 2)
        if n_moving - self.last_moving > STAYING * self.last_newcomers > 0:
            room = max(room, min(GROWTH * n_moving, self.n_rows - n_moving))
        room = max(room, FIRST_SIZE * sqrt(self.objective.table.breadth))
        return max(<Py_ssize_t> room, n_moving, self.objective.support.size)  # some at bounds

    cdef int rank_by_trend(
        self, const Point* point, Survey survey, Py_ssize_t worst
    ) except -1 nogil:
        """Rescore all but the `worst` variables."""
        cdef Py_ssize_t j, size = self.objective.table.size
        cdef double* trend = self.trend.doubles(size)
        cdef double l1 = self.objective.strengths.l1, last = self.trend_l1
        self.trend_l1 = l1
        if not last:
            for j in range(size):
                trend[j] = survey.lasso_scale * point.gradient[j]
            return 0
        cdef double kept = MEMORY * (l1 / last)
        for j in range(size):
            trend[j] = kept * trend[j] + (1 - MEMORY) * survey.lasso_scale * point.gradient[j]
        worst = self.take_best(survey.by_variable, worst, self.variables)
        self.objective.table.score(point.coef, trend, self.objective.scope, l1, survey.by_variable)
        for j in range(worst):
            survey.by_variable[self.variables[j]] = INFINITY
        return 0

    cdef Py_ssize_t take_best(
        self, const double* scores, Py_ssize_t size, Py_ssize_t* out
    ) except -1 nogil:
        """List, in order, the variables in scope with the largest scores, and return the count.

        It is more than `size` if the penalty ties others to them. `out` can hold all, and one more.
        """
        cdef Py_ssize_t k
        cdef Scope scope = self.objective.scope
        cdef double* work = self.work.doubles(2 * scope.size)
        if scope.members == NULL:
            find_largest(scores, scope.size, size, out, work)
            return self.objective.table.complete(out, size, scope, self.marks)
        for k in range(scope.size):
            work[scope.size + k] = scores[scope.members[k]]
        find_largest(work + scope.size, scope.size, size, out, work)
        for k in range(size):
            out[k] = scope.members[out[k]]
        return self.objective.table.complete(out, size, scope, self.marks)
