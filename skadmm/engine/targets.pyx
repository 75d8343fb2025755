"""A walk whose points are the targets of one Gram matrix, at one strength.

A target starts from zero, or from its share of a `Batch` where the counted work says that pays.
"""

cimport numpy as cnp

from skadmm.core cimport costs
from skadmm.core.batch cimport Batch
from skadmm.core.buffers cimport doubles
from skadmm.core.minimize cimport Work
from skadmm.core.vectors cimport clear, copy
from skadmm.engine.walker cimport Walker

cnp.import_array()

# Nanoseconds for a round, and for each variable in an iteration, beside the work that they count.
cdef double ROUND_COST = 1500, STEP_COST = 10
# The share of a cold fit's work that a batch is expected to leave, and that it must get under in
# all. On near copies it spreads weight, and undoing that costs more than is counted.
cdef double LEFT = 0.25, PAYING = 0.7


# The counted work of the targets that began in one way
ctypedef struct Tally:
    double cost
    double count


cdef class TargetWalker(Walker):
    cdef Batch batch
    cdef object tables
    cdef const double* moments
    cdef const double* sizes
    cdef const double* starts  # of the targets from `first` on, or NULL
    cdef Py_ssize_t first, max_rounds
    cdef Py_ssize_t n_counted  # of the log's rounds
    cdef double spent  # before the present target
    cdef bint batched  # the present target
    cdef Tally cold, warm

    def aim(self, moments, sizes, Batch batch):
        """After `plan`. A row of `sizes` has a target's typical size, and the size of its mean."""
        self.tables, self.batch, self.max_rounds = (moments, sizes), batch, self.referee.max_rounds
        self.moments = doubles(moments, self.n_points * self.size)
        self.sizes = doubles(sizes, 2 * self.n_points)

    cdef int predict(self, Py_ssize_t index) except -1 nogil:
        self.count_work()
        self.block.turn_to(index)
        self.turn_to(index)
        self.objective.unit, self.objective.level = self.sizes[2 * index], self.sizes[2 * index + 1]
        self.selector.size = 0
        clear(self.size, self.current.coef)
        cdef double at_zero = self.probe(self.current)
        self.objective.baseline, self.batched = at_zero, self.has_start(index)
        if self.batched:
            copy(self.size, self.starts + (index - self.first) * self.size, self.current.coef)
            self.batched = self.probe(self.current) < at_zero
            if not self.batched:
                clear(self.size, self.current.coef)
                self.probe(self.current)
        self.minimizer.warm = self.batched
        return self.accept(self.current, False)

    cdef int judge_start(self, Py_ssize_t index, Py_ssize_t done, Py_ssize_t inner) except -1 nogil:
        """The batch was the target's first round. Like a prediction, it still gets a polish."""
        cdef Py_ssize_t steps
        self.referee.max_rounds = self.max_rounds - self.batched
        self.referee.open(self.seems, self.batched, done, inner)
        if self.batched:
            steps = self.batch.loop.n_iterations
            self.write_log(Work(self.size, steps, steps, self.batch.c, 0, False))
        self.n_counted = self.n_logged
        return 0

    cdef int has_start(self, Py_ssize_t index) except -1 nogil:
        if self.batch is None or self.max_rounds < 2:
            return False
        if self.starts != NULL and index < self.first + self.batch.count:
            return True
        self.starts = NULL
        if not self.cold.count:
            return False
        cdef double cold = self.cold.cost / self.cold.count
        cdef double warm = self.warm.cost / self.warm.count if self.warm.count else LEFT * cold
        if warm + self.batch.cost(self.n_points - index) < PAYING * cold:
            self.first = min(index, self.n_points - self.batch.count)
            self.starts = self.batch.solve(
                self.moments + self.first * self.size, self.objective.strengths.l1,
                self.objective.strengths.l2,
            )
            if self.starts == NULL:
                with gil:
                    self.batch = None
        return self.starts != NULL

    cdef void count_work(self) noexcept nogil:
        """Of the last target, if it was in this run."""
        cdef Py_ssize_t k
        cdef Work work
        cdef Tally* tally = &self.cold if self.starts == NULL else &self.warm
        if self.n_run:
            tally.count += 1
            tally.cost += self.minimizer.quadratic.spent - self.spent
            for k in range(self.n_counted, self.n_logged):
                work = self.log[k].work
                tally.cost += ROUND_COST + STEP_COST * work.n_iterations * work.size
                tally.cost += (0.5 + (work.n_iterations > 0)) * costs.factor_cost(work.size)
        self.spent = self.minimizer.quadratic.spent
