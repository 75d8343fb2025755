"""The rule that ends the rounds, for both methods."""

from cpython.pyport cimport PY_SSIZE_T_MAX
from libc.math cimport INFINITY

from skadmm.engine import limits

# Every working-set round lowers its model, so this many without a gain mean that rounding has won.
cdef Py_ssize_t PATIENCE = 8
# A fit of few variables that outlasts this many rounds or inner steps is better off with
# careful rounds.
cdef Py_ssize_t FEW_VARIABLES = limits.FEW_VARIABLES, DRAGGING_ROUNDS = 30, DRAGGING_STEPS = 5000
# So is any fit, if ADMM fails to solve this many models in a row.
cdef Py_ssize_t DEFEATS = 2
# Where careful rounds have no polish of their own, this many end the usual ones.
cdef Py_ssize_t HOPELESS = 10
# A path's point may stand without a round if its gap is under this share of the objective.
# Any more would pass an error on to the next prediction, and the path would zigzag.
cdef double SMOOTH = 1e-11
# An aim below `tol` gets this many rounds, as it may be out of reach.
cdef Py_ssize_t MOST_EXTRA = 3


cdef class Referee:
    """Careful rounds can take up to `most_variables`."""

    def __init__(self, Objective objective not None, settings, Py_ssize_t most_variables):
        self.objective, self.tol = objective, settings.tol
        self.polishes = settings.polish and objective.table.separable
        self.max_rounds = min(settings.max_rounds, PY_SSIZE_T_MAX)
        self.most_variables = most_variables
        self.patience, self.ceiling = PATIENCE, INFINITY

    def begin(self, Assessment start not None, bint inherited, list rounds):
        self.open(start, inherited, len(rounds), sum([one.work.n_inner for one in rounds]))

    def prefers(self, Assessment seems not None, work):
        return self.improves(seems, work.n_inner, work.defeated)

    def status(self):
        return (None, "converged", "max_iter", "stalled")[<int> self.verdict()]

    cdef void open(
        self, Assessment start, bint inherited, Py_ssize_t n_rounds, Py_ssize_t inner_steps
    ) noexcept nogil:
        """An `inherited` start comes from earlier points of a path. Some rounds may be done."""
        cdef double smooth = self.objective.allow(start.objective, start.margin, SMOOTH)
        self.provisional = inherited and start.gap > smooth and self.max_rounds > 0
        self.n_rounds, self.inner_steps, self.defeats, self.n_extra = n_rounds, inner_steps, 0, 0
        self.keep(start)

    cdef void keep(self, Assessment seems) noexcept nogil:
        self.value, self.gap, self.rounding = seems.objective, seems.gap, seems.rounding
        self.margin, self.separated, self.idle = seems.margin, seems.separated, 0
        self.n_moving, self.n_violators = seems.survey.n_moving, seems.survey.n_violators

    cdef double goal(self, double value, double margin, double gap) noexcept nogil:
        if self.n_extra >= MOST_EXTRA or self.n_rounds >= self.max_rounds:
            return min(self.objective.allow(value, margin, self.tol), self.ceiling)
        return min(self.objective.aim(value, gap, margin, self.tol), self.ceiling)

    cdef bint meets(self, double value, double margin, double gap, bint separated) noexcept nogil:
        return separated and self.ceiling == INFINITY or gap <= self.goal(value, margin, gap)

    cdef bint waives(self) noexcept nogil:
        """Let a start stand if it is only provisional, and say whether it was."""
        if self.n_rounds or not self.provisional:
            return False
        self.provisional = not self.meets(self.value, self.margin, self.gap, False)
        return not self.provisional

    cdef Verdict verdict(self) noexcept nogil:
        if self.provisional and not self.n_rounds:
            return GOING
        if self.meets(self.value, self.margin, self.gap, self.separated):
            return CONVERGED
        if self.n_rounds >= self.max_rounds:
            return MAX_ITER
        return STALLED if self.idle >= self.patience or self.drags() else GOING

    cdef bint drags(self) noexcept nogil:
        """Whether careful rounds would now cost less."""
        cdef Py_ssize_t most = self.n_moving + self.n_moving // 2
        cdef bint few = self.n_moving + self.n_violators <= FEW_VARIABLES
        if not (self.n_rounds and self.polishes):
            few &= self.objective.family.spiky  # such a column can make every step creep
            return self.defeats >= HOPELESS or few and self.n_rounds >= DRAGGING_ROUNDS
        if self.defeats >= DEFEATS:
            return min(self.objective.table.n_movable, most) <= self.most_variables
        return few and (self.n_rounds >= DRAGGING_ROUNDS or self.inner_steps >= DRAGGING_STEPS)

    cdef bint improves(
        self, Assessment seems, Py_ssize_t inner_steps, bint defeated
    ) noexcept nogil:
        """Count a round, and say whether its point is the best so far."""
        cdef double gain = self.value - seems.objective
        # Objectives that agree to rounding are told apart by their gaps.
        cdef bint better = gain > self.rounding or gain >= -self.rounding and seems.gap < self.gap
        better |= self.meets(seems.objective, seems.margin, seems.gap, seems.separated)
        self.n_rounds, self.idle = self.n_rounds + 1, self.idle + 1
        self.n_extra += self.gap <= self.objective.allow(self.value, self.margin, self.tol)
        self.inner_steps += inner_steps
        self.defeats = self.defeats + 1 if defeated else 0
        if better:
            self.keep(seems)
        return better
