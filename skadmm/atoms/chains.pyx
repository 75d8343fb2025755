"""Fused penalties along a chain. `costs` has the weight of the difference that ends at each member.

Ties are exact, as a level is the last one plus the atoms that start or end at its place.
"""

cimport numpy as cnp
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs

from skadmm.atoms.base cimport Atom, Atoms
from skadmm.core.buffers cimport doubles
from skadmm.core.vectors cimport clear, copy
from skadmm.penalties.base cimport Scope

cnp.import_array()


cdef class Chain(Atoms):
    cdef object table
    cdef const double* costs  # and a zero past the end
    cdef int order

    def __init__(self, members, weights, loose, norms, costs, int order):
        cdef Py_ssize_t i
        cdef bint uneven = False
        Atoms.__init__(self, members, weights, loose, norms)
        self.table, self.costs, self.order = costs, doubles(costs, self.n_members + 1), order
        for i in range(self.n_members):
            uneven |= self.weights[i] != self.weights[0]
            self.blur = max(self.blur, self.costs[i])
        self.blur *= DBL_EPSILON * 2.0 ** order * (uneven or order > 1)

    cdef int adopt(self, const double* coef) except -1 nogil:
        """Differences that are only rounding become ties."""
        cdef Py_ssize_t i
        cdef double rounding = 0, given, last = 0
        Atoms.adopt(self, coef)
        for i in range(self.n_members if self.blur else 0):
            rounding = max(rounding, DBL_EPSILON * 2.0 ** self.order * fabs(self.levels[i]))
        for _ in range(self.order - 1):
            for i in reversed(range(1, self.n_members)):
                self.levels[i] -= self.levels[i - 1]
        for i in range(self.n_members):
            given = self.levels[i]
            if self.costs[i] and given and fabs(given - last) <= rounding:
                self.levels[i] = self.levels[i - 1]
            last = given
        return 0


cdef class Knots(Chain):
    """Differences alone. An atom raises every level from some place on.

    Past the first order the levels are differences themselves, such as the slopes of a broken line.
    """

    def __init__(self, members, weights, loose, norms, costs, int order):
        cdef Py_ssize_t i
        cdef double terms = 0
        Chain.__init__(self, members, weights, loose, norms, costs, order)
        self.to_pulls(doubles(norms, 0), self.used, self.pulls)
        for i in reversed(range(self.n_members)):
            terms -= self.pulls[i]
            self.leverage = max(self.leverage, terms / self.costs[i] if self.costs[i] else 0)

    cdef void to_coef(self, const double* levels, double* coef) noexcept nogil:
        cdef Py_ssize_t i
        copy(self.n_places, levels, self.work)
        for _ in range(self.order - 1):
            for i in range(1, self.n_members):
                self.work[i] += self.work[i - 1]
        Atoms.to_coef(self, self.work, coef)

    cdef void to_pulls(self, const double* gradient, Scope scope, double* pulls) noexcept nogil:
        Atoms.to_pulls(self, gradient, scope, pulls)
        for _ in range(self.order - 1):
            sum_tails(self.n_members, pulls, pulls)

    cdef double examine(self, double l1) except -1 nogil:
        """Between two knots, the place that is pulled up hardest enters, and likewise down."""
        cdef Py_ssize_t i, side
        cdef Py_ssize_t[2] best = [-1, -1]
        cdef double[2] hardest = [l1, l1]
        cdef double ratio, jump, holding = l1
        sum_tails(self.n_members, self.pulls, self.work)
        for i in range(self.n_members + 1):
            jump = 0
            if i < self.n_members:
                jump = self.levels[i] - (self.levels[i - 1] if i else 0)
            if self.costs[i]:
                ratio, side = fabs(self.work[i]) / self.costs[i], self.work[i] < 0
                holding = max(holding, ratio)
                if ratio > hardest[side] and not jump * self.work[i] > 0:
                    hardest[side], best[side] = ratio, i
                if not jump:
                    continue
            for side in range(2):
                if best[side] >= 0:
                    self.add(self.knot(best[side], side, 0))
                best[side], hardest[side] = -1, l1
            if self.costs[i]:
                self.add(self.knot(i, jump < 0, fabs(jump)))
            elif i < self.n_members:
                self.add(Atom(i, self.n_members, 1, 0, jump, -INFINITY, 2 * i))
        return holding

    cdef inline Atom knot(self, Py_ssize_t i, bint falls, double size) noexcept nogil:
        return Atom(i, self.n_members, -1 if falls else 1, self.costs[i], size, 0, 2 * i + falls)

    cdef int spread(self, const double* sizes, double* levels) except -1 nogil:
        cdef Py_ssize_t i, k
        clear(self.n_members, levels)
        for k in range(self.n_places - self.n_members, self.count):
            levels[self.atoms[k].first] += self.atoms[k].sign * sizes[k]
        for i in range(1, self.n_members):
            levels[i] += levels[i - 1]
        return 0

    cdef void gather(self, const double* pulls, double* out) noexcept nogil:
        cdef Py_ssize_t k
        sum_tails(self.n_members, pulls, self.work)
        for k in range(self.n_places - self.n_members, self.count):
            out[k] = self.atoms[k].sign * self.work[self.atoms[k].first]


cdef class Plateaus(Chain):
    """First differences, and `own` times the L1 norm. An atom raises or lowers one interval."""

    cdef double own

    def __init__(self, members, weights, loose, norms, costs, double own):
        Chain.__init__(self, members, weights, loose, norms, costs, 1)
        self.own, self.leverage = own, self.largest_terms() / own

    cdef double examine(self, double l1) except -1 nogil:
        cdef int sign
        cdef double holding = l1, last = -1
        self.sum_pulls(self.pulls)
        self.slice(1)
        self.slice(-1)
        for sign in range(-1, 2, 2):
            holding = max(holding, self.sweep(sign, l1, 1, True))
            self.sweep(sign, l1, -1, True)
        while l1 < holding > last:  # Dinkelbach's method for the largest ratio
            last = holding
            holding = max(last, self.sweep(1, last, 1, False), self.sweep(-1, last, 1, False))
        return holding

    cdef inline void sum_pulls(self, const double* pulls) noexcept nogil:
        sum_tails(self.n_members, pulls, self.work)
        self.work[self.n_members] = 0

    cdef inline Atom plateau(
        self, Py_ssize_t first, Py_ssize_t end, double sign, double size
    ) noexcept nogil:
        cdef double cost = self.own * (end - first) + self.costs[first] + self.costs[end]
        cdef Py_ssize_t key = 2 * (first * (self.n_members + 1) + end) + (sign < 0)
        return Atom(first, end, sign, cost, size, 0, key)

    cdef int slice(self, double sign) except -1 nogil:
        """Cut the levels of one sign into horizontal slabs."""
        cdef Py_ssize_t i, first, depth = 0
        cdef Py_ssize_t* starts = self.places
        cdef double* heights = self.work + self.n_places + 1
        cdef double height, below
        for i in range(self.n_members + 1):
            height, first = max(sign * self.levels[i], 0.0) if i < self.n_members else 0, i
            while depth and heights[depth - 1] > height:
                depth -= 1
                first, below = starts[depth], max(height, heights[depth - 1] if depth else 0)
                self.add(self.plateau(first, i, sign, heights[depth] - below))
            if height > (heights[depth - 1] if depth else 0):
                starts[depth], heights[depth] = first, height
                depth += 1
        return 0

    cdef double sweep(self, double sign, double l1, int way, bint offers) except -1 nogil:
        """In each run of equal levels, find the best interval that this way along ends there.

        Returns the largest ratio of their pulls to their costs, if any passes `l1`.
        """
        cdef Py_ssize_t k, size = self.n_members
        cdef Py_ssize_t i = 0 if way > 0 else size, start = i, first = 0, end = 0
        cdef double height, credit = -INFINITY, best = 0, ratio = 0
        cdef Atom atom
        for k in range(size + 1):
            height = -way * (sign * self.work[i] + l1 * self.own * i)
            if credit + height - l1 * self.costs[i] > best:
                best, first, end = credit + height - l1 * self.costs[i], start, i
            if -height - l1 * self.costs[i] > credit:
                credit, start = -height - l1 * self.costs[i], i
            if best and (k == size or self.levels[i] != self.levels[i - 1]):
                atom, best = self.plateau(min(first, end), max(first, end), sign, 0), 0
                ratio = max(ratio, sign * (self.work[atom.first] - self.work[atom.end]) / atom.cost)
                if offers:
                    self.offer(atom)
            i += way
        return ratio

    cdef int spread(self, const double* sizes, double* levels) except -1 nogil:
        cdef Py_ssize_t i, k
        cdef double* opened = self.work
        cdef double level = 0, depth = 0
        cdef Atom atom
        clear(self.n_members + 1, opened)
        clear(self.n_members + 1, levels)
        for k in range(self.n_places - self.n_members, self.count):
            atom = self.atoms[k]
            levels[atom.first] += atom.sign * sizes[k]
            levels[atom.end] -= atom.sign * sizes[k]
            opened[atom.first] += sizes[k] != 0
            opened[atom.end] -= sizes[k] != 0
        for i in range(self.n_members):
            depth += opened[i]
            levels[i] = level = level + levels[i] if depth else 0
        return 0

    cdef void gather(self, const double* pulls, double* out) noexcept nogil:
        cdef Py_ssize_t k
        cdef Atom atom
        self.sum_pulls(pulls)
        for k in range(self.n_places - self.n_members, self.count):
            atom = self.atoms[k]
            out[k] = atom.sign * (self.work[atom.first] - self.work[atom.end])


cdef inline void sum_tails(Py_ssize_t size, const double* values, double* out) noexcept nogil:
    cdef Py_ssize_t i
    cdef double total = 0
    for i in reversed(range(size)):
        out[i] = total = total + values[i]
