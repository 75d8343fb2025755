"""Rounds on atoms: list them, solve their Lasso by ADMM, step, and prove the point on all atoms.

They end with a proof or give up. Lifting then takes over, and says what is wrong if anything is.
"""

import numpy as np

cimport numpy as cnp
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs

from skadmm.atoms.base cimport Atom, Atoms
from skadmm.atoms.hessian cimport AtomHessian
from skadmm.core.buffers cimport copy_of, doubles, integers, new_integers, new_zeros
from skadmm.core.minimize cimport Minimizer, reported
from skadmm.core.prox cimport Model
from skadmm.core.store cimport Store
from skadmm.core.vectors cimport clear, dot, find_nonzero
from skadmm.engine.block cimport Block, Point
from skadmm.losses.loss cimport Family
from skadmm.penalties.base cimport Scope, member

from skadmm.core.model import Round
from skadmm.engine import limits
from skadmm.penalties.separable import SeparablePenalty

cnp.import_array()

cdef double FORGIVEN = limits.FORGIVEN, GRADIENT_ROUNDING = 16 * DBL_EPSILON
cdef double LEAST_TOL = limits.LIFTED_TOL, MOST_CANCELLATION = limits.MOST_CANCELLATION
# A path's point stands without a round only under this gap, as in the engine.
cdef double SMOOTH = 1e-11
# The share of its violation that a model may keep, and the most that its Hessian may be off.
cdef double REDUCTION = 1e-2, SLACK = 0.3
# Along a mix of free atoms with this share of their terms' curvature, rounding could hide a gain.
cdef double FLAT = 1e-12
# Stands in for an infinite strength.
cdef double STRONGEST = 1e200
# So many rounds may gain only rounding, and so many halvings may seek a lower point.
cdef int PATIENCE = 3, MOST_HALVINGS = 30
# Separated rows make each small gain a third of the last. So many such rounds are left to lifting.
cdef double SMALL_GAIN = 1e-4, LEAST_FALL = 2, MOST_FALL = 4
cdef int MOST_DRIFTS = 5
# A longer solve may take a round for each atom, and must leave so many rounds to lifting.
cdef int USUAL_ROUNDS = 50, SPARED_ROUNDS = 20


cdef class AtomRounds:
    """From the variables `coef`, and then from each solve's last point. Up to `most` atoms."""

    cdef Atoms atoms
    cdef Block block
    cdef AtomHessian hessian
    cdef Minimizer minimizer
    cdef Family family
    cdef Store store
    cdef object arrays
    cdef Py_ssize_t size, most
    cdef bint quadratic, squared, settled, nudges
    cdef double l1, l2, unit, rounding, floor, seeming_gap, doubt
    cdef readonly double objective, gap
    cdef Point[2] points  # the present one, and a trial
    cdef Scope support, scope
    cdef const double* ridge
    cdef const double* norms
    cdef const Py_ssize_t* numbers
    cdef double* work
    cdef double* levels
    # By atom
    cdef double* costs
    cdef double* lower
    cdef double* sizes
    cdef double* pulls
    cdef double* terms

    def __init__(self, design, Atoms atoms not None, ridge, settings, coef, Py_ssize_t most):
        cdef Py_ssize_t k, size = len(coef)
        self.atoms, self.size, self.most, self.store = atoms, size, most, Store()
        self.family, self.quadratic, self.unit = design.family, design.quadratic, design.unit or 1
        self.squared = design.squared
        self.block, self.minimizer = design.block(True), Minimizer(settings)
        self.hessian = AtomHessian(atoms, self.block, ridge, self.quadratic)
        costs, zeros, lower = table = np.zeros((3, most))
        penalty = SeparablePenalty(costs, zeros, lower, zeros + INFINITY, zeros)
        self.minimizer.attach(self.hessian, penalty.prox())
        self.arrays = new_zeros(6 * size + 1), new_integers(size + 1), np.arange(max(most, size))
        self.arrays += ridge, design.norms, table
        self.costs, self.lower = doubles(costs, most), doubles(lower, most)
        self.ridge, self.norms = doubles(ridge, size), doubles(design.norms, size)
        cdef double* lines = doubles(self.arrays[0], 0)
        for k in range(2):
            self.points[k] = Point(lines + 2 * k * size, lines + (2 * k + 1) * size, 0, 0, k)
        self.work, self.levels = lines + 4 * size, lines + 5 * size
        self.support = Scope(0, integers(self.arrays[1], 0))
        self.numbers, self.scope = integers(self.arrays[2], 0), Scope(size, NULL)
        atoms.adopt(doubles(coef, size))
        atoms.to_coef(atoms.levels, self.points[0].coef)
        self.probe(&self.points[0])
        self.block.complete(&self.points[0], self.scope, False)

    @property
    def coef(self):
        return copy_of(self.points[0].coef, self.size)

    def solve(self, double l1, double l2, double tol, max_rounds, bint inherited, listener):
        """The status, or None to give up, and the rounds. `listener` may be None.

        An infinite `l1` moves only the atoms that cost nothing.
        """
        cdef int idle = 0, drifts = 0
        cdef double before, gain = INFINITY, last_gain, last_gap
        cdef bint moved = False, stopped = False
        self.l1, self.l2, rounds = min(l1, STRONGEST), l2, []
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
            moved = self.vouches(not moved)
        return ("converged" if self.meets(tol) else "max_iter") if moved else None, rounds

    def holding_strength(self):
        """The least that holds the present point's pulls, or zero if they are only rounding."""
        cdef Py_ssize_t k
        cdef double last = -1, holding = 0
        while holding > last:  # Dinkelbach's method for the largest ratio
            last = holding
            self.atoms.survey(self.points[0].gradient, last, self.atoms.noise)
            self.measure()
            for k in range(self.atoms.count):
                if self.atoms.atoms[k].cost:
                    holding = max(holding, self.pulls[k] / self.atoms.atoms[k].cost)
        return holding if holding > self.doubt else 0.0

    cdef int vouches(self, bint unchecked) except -1 nogil:
        """Whether rounding can hide no gain. A round has checked the free atoms, if one has run.

        Other atoms with no price count too, if they are in use or rounding may be holding them.
        """
        cdef bint unpriced = not (self.l1 and self.atoms.cheapest)
        if not self.gap < self.objective or not (unchecked or unpriced):
            return 1
        if unpriced:
            self.atoms.survey(self.slopes(), self.l1, -self.atoms.noise)
            self.atoms.noise = -self.atoms.noise
            self.measure()
        if self.atoms.count > self.most:
            return 0
        if self.atoms.count:
            self.hessian.renew(&self.points[0], self.support, self.l2, 0)
        cdef bint thin = self.is_thin(unpriced)
        self.assess()
        return not thin

    cdef int is_thin(self, bint unpriced) except -1 nogil:
        cdef Py_ssize_t k
        cdef double* floors = self.terms + self.atoms.count
        for k in range(self.atoms.count):
            floors[k] = FLAT * self.family.scale * self.terms[k] ** 2
            if self.atoms.atoms[k].least > -INFINITY:
                floors[k] = floors[k] if unpriced and not self.l1 * self.atoms.atoms[k].cost else -1
        return self.hessian.is_thin(floors)

    cdef const double* slopes(self) noexcept nogil:
        """Of the loss and the L2 term."""
        cdef Py_ssize_t j
        cdef Point point = self.points[0]
        for j in range(self.size):
            self.work[j] = point.gradient[j] + self.l2 * self.ridge[j] * point.coef[j]
        return self.work

    cdef bint meets(self, double tol) noexcept nogil:
        return self.settled and self.gap <= max(tol, LEAST_TOL) * self.objective + self.floor

    cdef inline void find_support(self, const double* coef) noexcept nogil:
        self.support.size = find_nonzero(self.size, coef, <Py_ssize_t*> self.support.members)

    cdef double probe(self, Point* point) except? -1 nogil:
        """The loss and the L2 term."""
        self.find_support(point.coef)
        self.block.probe(point, self.support)
        return point.loss + self.ridge_term(point.coef)

    cdef double ridge_term(self, const double* coef) noexcept nogil:
        cdef Py_ssize_t j
        cdef double total = 0
        for j in range(self.size if self.l2 else 0):
            total += self.ridge[j] * coef[j] * coef[j]
        return self.l2 * total / 2

    cdef int assess(self) except -1 nogil:
        """List the atoms, and find the gap at the dual point that the loss's slopes give.

        That is shrunk until no atom is pulled too hard. The free ones must have `settled`.
        """
        cdef Py_ssize_t j, k
        cdef Point point = self.points[0]
        cdef double margin = self.unit, ridge = self.ridge_term(point.coef)
        self.find_support(point.coef)
        for k in range(self.support.size):
            j = self.support.members[k]
            margin += fabs(point.coef[j]) * self.norms[j]
        cdef double excused = min(margin, MOST_CANCELLATION * self.unit)
        cdef double noise = GRADIENT_ROUNDING * self.family.slope_terms(excused, point.loss)
        cdef double holding = self.atoms.survey(self.slopes(), self.l1, noise)
        self.measure()
        self.objective = self.l1 * self.atoms.norm(self.sizes, self.atoms.levels)
        self.objective += point.loss + ridge
        self.rounding = 4 * DBL_EPSILON * (self.objective + self.loss_terms(margin))
        self.floor = 32 * DBL_EPSILON * self.loss_terms(excused)
        # Any residuals make a dual point, so only the rounding of their products is in doubt.
        margin = self.unit if self.quadratic and not self.squared else margin
        self.doubt = GRADIENT_ROUNDING * self.family.slope_terms(margin, point.loss)
        self.doubt *= self.atoms.leverage
        self.seeming_gap = self.gap = self.shrunk_gap(holding, ridge)
        if 0 < self.l1 < STRONGEST:
            self.gap = self.shrunk_gap(holding + self.doubt, ridge)
            self.gap += self.l1 * self.atoms.rounding(point.coef) - FORGIVEN * self.objective
            self.gap = max(self.gap, self.seeming_gap)
        if not (self.settled and self.gap < self.objective):
            self.gap = self.objective
        self.gap += self.rounding
        return 0

    cdef int measure(self) except -1 nogil:
        """Each atom's size and pull, and the terms of one that has no price."""
        cdef Py_ssize_t k, count = self.atoms.count
        self.sizes = self.store.doubles(7 * count)
        self.pulls, self.terms, self.settled = self.sizes + count, self.sizes + 2 * count, True
        self.atoms.correlate(self.atoms.pulls, self.pulls)
        self.atoms.to_pulls(self.norms, self.atoms.used, self.levels)
        self.atoms.add_terms(self.levels, self.terms)
        for k in range(count):
            self.sizes[k] = self.atoms.atoms[k].size
            if self.atoms.atoms[k].least == -INFINITY:
                self.settled &= fabs(self.pulls[k]) <= self.atoms.noise * fabs(self.terms[k])
        return 0

    cdef inline double loss_terms(self, double margin) noexcept nogil:
        return self.family.scale * margin * (margin if self.quadratic else 1)

    cdef double shrunk_gap(self, double holding, double ridge) noexcept nogil:
        cdef Point point = self.points[0]
        cdef double lost = 1 - self.l1 / holding if holding else 0
        cdef double work = dot(self.atoms.count, self.sizes, self.pulls)
        cdef double gap = lost * min(point.loss + ridge, lost * (point.bend + ridge))
        cdef double cost = Atoms.norm(self.atoms, self.sizes, self.atoms.levels)
        return gap + fabs(self.l1 * cost - (1 - lost) * work)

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
        cdef Model model = Model(count, self.numbers, origin, target, self.l1, 0, False)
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
                sizes[k] = target[k] if length == 1 else origin[k] + length * (target[k] - origin[k])
                sizes[k] += self.offset(k)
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
        self.block.complete(trial, self.scope, False)
        self.points[0], self.points[1] = self.points[1], self.points[0]
        return 1

    cdef int nudge(
        self, const double* target, double length, double* moves, double* coef
    ) except -1 nogil:
        """Move the present coefficients, in place of those made afresh. Zeros in `coef` stay.

        Where ties cannot be exact, a fresh start would only add more rounding than a last step mends.
        """
        cdef Py_ssize_t j, k
        for k in range(self.atoms.count):
            moves[k] = length * target[k]
        self.atoms.combine(moves, self.hessian.levels)
        self.atoms.to_coef(self.hessian.levels, self.work)
        for j in range(self.size):
            coef[j] = self.points[0].coef[j] + self.work[j] if coef[j] else 0
        return 0
