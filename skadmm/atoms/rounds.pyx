"""Rounds on atoms: list them, solve their Lasso by ADMM, step, and prove the point on all atoms.

They end with a proof or give up. Lifting then takes over, and says what is wrong if anything is.
"""

import numpy as np

cimport numpy as cnp
from libc.math cimport INFINITY

from skadmm.atoms.base cimport Atom, Atoms
from skadmm.atoms.position cimport Position, strongest
from skadmm.core.buffers cimport doubles, integers, new_zeros
from skadmm.core.minimize cimport Minimizer, reported
from skadmm.core.prox cimport Model
from skadmm.core.vectors cimport clear
from skadmm.engine.block cimport Point
from skadmm.penalties.base cimport member

from skadmm.core.records import Round
from skadmm.penalties.separable import SeparablePenalty

cnp.import_array()

# A path's point stands without a round only under this gap, as in the engine.
cdef double SMOOTH = 1e-11
# The share of its violation that a model may keep, and the most that its Hessian may be off.
cdef double REDUCTION = 1e-2, SLACK = 0.3
# So many rounds may gain only rounding, and so many halvings may seek a lower point.
cdef int PATIENCE = 3, MOST_HALVINGS = 30
# Separated rows make each small gain a third of the last. So many such rounds are left to lifting.
cdef double SMALL_GAIN = 1e-4, LEAST_FALL = 2, MOST_FALL = 4
cdef int MOST_DRIFTS = 5
# A longer solve may take a round for each atom, and must leave so many rounds to lifting.
cdef int USUAL_ROUNDS = 50, SPARED_ROUNDS = 20


cdef class AtomRounds(Position):
    """Each solve starts where the last one ended."""

    cdef Minimizer minimizer
    cdef object terms_table, numbering
    cdef bint nudges
    cdef const Py_ssize_t* numbers
    cdef double* costs
    cdef double* lower

    def __init__(self, design, Atoms atoms not None, ridge, settings, coef, Py_ssize_t most):
        Position.__init__(self, design, atoms, ridge, coef, most)
        costs, zeros, lower = self.terms_table = new_zeros(most), new_zeros(most), new_zeros(most)
        penalty = SeparablePenalty(costs, zeros, lower, zeros + INFINITY, zeros)
        self.minimizer, self.numbering = Minimizer(settings), np.arange(most, dtype=np.intp)
        self.minimizer.attach(self.hessian, penalty.prox())
        self.costs, self.lower = doubles(costs, most), doubles(lower, most)
        self.numbers = integers(self.numbering, most)

    def solve(self, double l1, double l2, double tol, max_rounds, bint inherited, listener):
        """The status, or None to give up, and the rounds. `listener` may be None.

        An infinite `l1` moves only the atoms that cost nothing.
        """
        cdef int idle = 0, drifts = 0
        cdef double before, gain = INFINITY, last_gain, last_gap
        cdef bint sound, moved = False, stopped = False
        self.l1, self.l2, rounds = min(l1, strongest()), l2, []
        if not (l1 or self.atoms.forgives):
            return None, rounds
        with nogil:
            self.assess()
        while not self.meets(min(tol, SMOOTH) if inherited and not rounds else tol):
            if stopped or len(rounds) >= max_rounds:
                break
            if idle >= PATIENCE or drifts >= MOST_DRIFTS or self.atoms.count > self.most:
                return None, rounds
            if USUAL_ROUNDS < len(rounds) >= min(self.atoms.count, max_rounds - SPARED_ROUNDS):
                return None, rounds
            before, last_gain, last_gap = self.objective, gain, self.seeming_gap
            self.nudges = self.atoms.blur and gain <= self.rounding
            with nogil:
                moved = self.run_round()
            if not moved:
                if not self.meets(tol):
                    return None, rounds
                break
            gain = before - self.objective
            idle += gain <= self.rounding and not self.seeming_gap < last_gap / 2
            drifts *= LEAST_FALL * gain < last_gain < MOST_FALL * gain
            drifts += not self.quadratic and gain < SMALL_GAIN * self.family.scale
            rounds.append(Round(self.objective, self.seeming_gap, reported(self.minimizer.work)))
            stopped = listener is not None and listener(rounds[len(rounds) - 1], self.coef)
        with nogil:
            sound = self.vouches(not moved)
        if not sound:
            self.gap = self.objective + self.rounding
            return "max_iter" if stopped else None, rounds
        return "converged" if self.meets(tol) else "max_iter", rounds

    cdef int run_round(self) except -1 nogil:
        """Returns 0 if there is no step to take."""
        cdef Py_ssize_t k, count = self.atoms.count, n_entering = 0
        cdef double* origin = self.terms + count
        cdef double* target = origin + count
        cdef double slack = min(SLACK, self.seeming_gap / self.objective)
        cdef Atom atom
        if not count:
            return 0
        self.hessian.renew(&self.points[0], self.support, self.l2, slack)
        if self.is_thin(False):
            return 0
        for k in range(count):
            atom = self.atoms.atoms[k]
            origin[k], self.lower[k] = atom.size - self.offset(k), atom.least - self.offset(k)
            self.costs[k] = 0 if self.nudges else atom.cost
            target[k] = self.l1 * (atom.cost - self.costs[k]) - self.pulls[k]
            n_entering += origin[k] == self.lower[k]
            if self.is_idle(k):
                target[k] = 0
                self.hessian.isolate(k)
        cdef Model model = Model(count, self.numbers, origin, target, self.l1, 0, False, NULL)
        self.minimizer.solve(&model, REDUCTION, n_entering, target)
        self.minimizer.quadratic.spend(self.hessian.spent + self.size)
        if not self.search(origin, target, target + count):
            return 0
        self.assess()
        return 1

    cdef inline double offset(self, Py_ssize_t k) noexcept nogil:
        """A model's variable is an atom's size less this, so that its limit is on the kink."""
        cdef Atom atom = self.atoms.atoms[k]
        return atom.size if self.nudges else atom.least if atom.least > -INFINITY else 0

    cdef int search(
        self, const double* origin, const double* target, double* sizes
    ) except -1 nogil:
        """Move towards the target without raising the objective, or return 0."""
        cdef Py_ssize_t i, k
        cdef double value, length = 1
        cdef Point* trial = &self.points[1]
        clear(self.size, trial.coef)
        for _ in range(MOST_HALVINGS):
            for k in range(self.atoms.count):
                sizes[k] = target[k] + (1 - length) * (origin[k] - target[k]) + self.offset(k)
            self.atoms.arrive(sizes, self.levels)
            self.atoms.to_coef(self.levels, trial.coef)
            if self.nudges:
                self.nudge(target, length, sizes + self.atoms.count, trial.coef)
            value = self.probe(trial) + self.l1 * self.atoms.norm(sizes, self.levels)
            if value <= self.objective + self.rounding:
                break
            length /= 2
        else:
            return 0
        for k in range(self.atoms.used.size):
            i = member(self.atoms.used, k)
            self.atoms.levels[i] = self.levels[i]
        self.block.complete(trial, self.everything, False)
        self.points[0], self.points[1] = self.points[1], self.points[0]
        return 1

    cdef int nudge(
        self, const double* target, double length, double* moves, double* coef
    ) except -1 nogil:
        """Move the present coefficients, in place of those made afresh. Zeros in `coef` stay.

        Where ties cannot be exact, fresh ones have more rounding than a last step mends.
        """
        cdef Py_ssize_t j, k
        for k in range(self.atoms.count):
            moves[k] = length * target[k]
        self.atoms.combine(moves, self.hessian.levels)
        self.atoms.to_coef(self.hessian.levels, self.work)
        for j in range(self.size):
            coef[j] = self.points[0].coef[j] + self.work[j] if coef[j] else 0
        return 0
