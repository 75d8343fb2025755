"""A point with its atoms, and the proof of how far it is from the optimum."""

import numpy as np

cimport numpy as cnp
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs

from skadmm.core.buffers cimport copy_of, doubles, integers, new_integers, new_zeros
from skadmm.core.vectors cimport dot, find_nonzero

from skadmm.atoms.redundancy import redundant
from skadmm.engine import limits

cnp.import_array()

cdef double FORGIVEN = limits.FORGIVEN, GRADIENT_ROUNDING = 16 * DBL_EPSILON
cdef double LEAST_TOL = limits.LIFTED_TOL, MOST_CANCELLATION = limits.MOST_CANCELLATION
cdef Py_ssize_t FEW_VARIABLES = limits.FEW_VARIABLES
# Along a mix of free atoms with this share of their terms' curvature, rounding could hide a gain.
# Long sums round the Hessian, so it may be exactly flat at the next share more for each row.
cdef double FLAT = 1e-12, SUM_ROUNDING = 4 * DBL_EPSILON


cdef class Position:
    """At the variables `coef`, or some that the atoms allow. A Hessian may have `most` atoms."""

    def __init__(self, design, Atoms atoms not None, ridge, coef, Py_ssize_t most):
        cdef Py_ssize_t k, size = len(coef)
        self.atoms, self.size, self.most, self.store = atoms, size, most, Store()
        self.family, self.quadratic, self.unit = design.family, design.quadratic, design.unit or 1
        self.design, self.squared, self.block = design, design.squared, design.block(True)
        self.n_rows = design.n_rows if design.n_rows < INFINITY else 0
        self.hessian = AtomHessian(atoms, self.block, ridge, self.quadratic)
        self.arrays = new_zeros(6 * size + 1), new_integers(size + 1), ridge, design.norms
        self.ridge, self.norms = doubles(ridge, size), doubles(design.norms, size)
        cdef double* lines = doubles(self.arrays[0], 0)
        for k in range(2):
            self.points[k] = Point(lines + 2 * k * size, lines + (2 * k + 1) * size, 0, 0, k)
        self.work, self.levels = lines + 4 * size, lines + 5 * size
        self.support, self.everything = Scope(0, integers(self.arrays[1], 0)), Scope(size, NULL)
        atoms.adopt(doubles(coef, size))
        atoms.to_coef(atoms.levels, self.points[0].coef)
        self.probe(&self.points[0])
        self.block.complete(&self.points[0], self.everything, False)

    @property
    def coef(self):
        return copy_of(self.points[0].coef, self.size)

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
        if self.idle is None and self.curves_under(FLAT + SUM_ROUNDING * self.n_rows, False):
            with gil:
                self.find_idle()
        return (unpriced or self.idle is not None) and self.curves_under(FLAT, unpriced)

    cdef int curves_under(self, double share, bint unpriced) except -1 nogil:
        cdef Py_ssize_t k
        cdef double* floors = self.terms + self.atoms.count
        for k in range(self.atoms.count):
            floors[k] = share * self.family.scale * self.terms[k] ** 2
            if self.atoms.atoms[k].least > -INFINITY:
                floors[k] = floors[k] if unpriced and not self.l1 * self.atoms.atoms[k].cost else -1
            elif self.is_idle(k):
                floors[k] = -1
        return self.hessian.is_thin(floors)

    cdef int find_idle(self) except -1:
        """The free atoms are the same at every point."""
        cdef Py_ssize_t k, count = self.atoms.count
        free = [k for k in range(count) if self.atoms.atoms[k].least == -INFINITY]
        self.idle = ()
        if len(free) > FEW_VARIABLES:
            return 0
        table, keys = np.zeros((len(free), self.size)), np.zeros(len(free), np.uint64)
        for place, k in enumerate(free):
            sizes, keys[place] = new_zeros(count), self.atoms.atoms[k].key
            sizes[k] = 1
            self.atoms.combine(doubles(sizes, count), self.levels)
            self.atoms.to_coef(self.levels, doubles(table[place], self.size))
        self.idle = keys[redundant(self.design, self.coef, self.l2 * self.arrays[2], table)]
        self.idle_keys, self.n_idle = <uint64_t*> cnp.PyArray_DATA(self.idle), len(self.idle)
        return 0

    cdef bint is_idle(self, Py_ssize_t k) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.n_idle if self.atoms.atoms[k].least == -INFINITY else 0):
            if self.idle_keys[i] == self.atoms.atoms[k].key:
                return True
        return False

    cdef const double* slopes(self) noexcept nogil:
        """Of the loss and the L2 term."""
        cdef Py_ssize_t j
        cdef Point point = self.points[0]
        for j in range(self.size):
            self.work[j] = point.gradient[j] + self.l2 * self.ridge[j] * point.coef[j]
        return self.work

    cdef bint meets(self, double tol) noexcept nogil:
        return self.settled and self.gap <= max(tol, LEAST_TOL) * self.objective + self.floor

    cdef void find_support(self, const double* coef) noexcept nogil:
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
        if 0 < self.l1 < strongest():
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
            if self.atoms.atoms[k].least == -INFINITY and not self.is_idle(k):
                self.settled &= fabs(self.pulls[k]) <= self.atoms.noise * fabs(self.terms[k])
        return 0

    cdef double loss_terms(self, double margin) noexcept nogil:
        return self.family.scale * margin * (margin if self.quadratic else 1)

    cdef double shrunk_gap(self, double holding, double ridge) noexcept nogil:
        cdef Point point = self.points[0]
        cdef double lost = 1 - self.l1 / holding if holding else 0
        cdef double work = dot(self.atoms.count, self.sizes, self.pulls)
        cdef double gap = lost * min(point.loss + ridge, lost * (point.bend + ridge))
        cdef double cost = Atoms.norm(self.atoms, self.sizes, self.atoms.levels)
        return gap + fabs(self.l1 * cost - (1 - lost) * work)
