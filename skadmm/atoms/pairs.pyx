"""The L1 norm where some disjoint sets of levels must each sum to zero.

An atom raises one level and lowers another. Within a set, each has the set's highest or lowest
level as its partner. The atom that joins those two may shrink past zero, to undo the others' moves.
"""

cimport numpy as cnp
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs

from skadmm.atoms.base cimport Atom, Atoms, Transfers
from skadmm.core.buffers cimport doubles, integers
from skadmm.core.ranking cimport find_largest
from skadmm.core.store cimport Store
from skadmm.core.vectors cimport clear
from skadmm.penalties.base cimport Scope

cnp.import_array()

# So many zeros may enter a round, plus one for each other level.
cdef Py_ssize_t NEWCOMERS = 20
cdef double ROUNDING = 16 * DBL_EPSILON


ctypedef struct Pair:
    Py_ssize_t high
    Py_ssize_t low


cdef class Pairs(Transfers):
    """`costs` has the weight of each level, and `edges` bound the sets.

    The members before the first set are in none. Their partner is a spare place, after the rest.
    """

    cdef object tables
    cdef const double* costs
    cdef const Py_ssize_t* edges
    cdef Py_ssize_t n_sets
    cdef Store partners

    def __init__(self, members, weights, loose, norms, costs, edges):
        cdef Py_ssize_t i
        Atoms.__init__(self, members, weights, loose, norms)
        self.tables, self.n_sets = (costs, edges), len(edges) - 1
        self.costs, self.edges = doubles(costs, self.n_members), integers(edges, 1)
        self.partners, self.forgives = Store(), True
        for i in range(self.n_members):
            self.leverage = max(self.leverage, 2 * self.terms[i] / self.costs[i])

    cdef int adopt(self, const double* coef) except -1 nogil:
        cdef Py_ssize_t i, s
        cdef double total, terms
        Atoms.adopt(self, coef)
        for s in range(self.n_sets):
            total = terms = 0
            for i in range(self.edges[s], self.edges[s + 1]):
                total, terms = total + self.levels[i], terms + fabs(self.levels[i])
            if fabs(total) > ROUNDING * terms:
                clear(self.edges[s + 1] - self.edges[s], self.levels + self.edges[s])
        return 0

    cdef double examine(self, double l1) except -1 nogil:
        cdef Py_ssize_t i, k, s, n_moving = 0, n_violators = 0, size = self.n_members
        cdef double holding = l1
        cdef double* scores = self.work
        cdef Pair* pairs = <Pair*> self.partners.reserve(size * sizeof(Pair))
        cdef Pair pair = Pair(self.n_places, self.n_places)
        for i in range(self.edges[0]):
            holding = max(holding, (fabs(self.pulls[i]) - self.grip(i, 0)) / self.costs[i])
            pairs[i] = pair
        for s in range(self.n_sets):
            holding = max(holding, self.hardest(s, l1, &pair))
            self.lead(s, &pair)
            for i in range(self.edges[s], self.edges[s + 1]):
                pairs[i] = pair
        for i in range(size):
            if self.levels[i] or i == pairs[i].high or i == pairs[i].low:
                scores[i], n_moving = INFINITY, n_moving + 1
            elif pairs[i].high < 0:
                scores[i] = 0
            else:
                scores[i] = max(self.excess(i, pairs[i].low, l1), self.excess(pairs[i].high, i, l1))
                n_violators += scores[i] > 0
        self.used = Scope(n_moving + min(n_violators, NEWCOMERS + n_moving), self.places)
        if self.used.size:
            find_largest(scores, size, self.used.size, self.places, scores + self.n_places + 1)
        for k in range(self.used.size):
            self.join(self.places[k], pairs[self.places[k]], l1)
        return holding

    cdef inline double cost_at(self, Py_ssize_t i) noexcept nogil:
        return self.costs[i] if i < self.n_members else 0

    cdef inline double grip(self, Py_ssize_t i, double l1) noexcept nogil:
        """The pull that a level can resist."""
        return l1 * self.costs[i] + self.noise * self.terms[i] if i < self.n_members else 0

    cdef inline double excess(self, Py_ssize_t high, Py_ssize_t low, double l1) noexcept nogil:
        return self.pulls[high] - self.pulls[low] - self.grip(high, l1) - self.grip(low, l1)

    cdef double hardest(self, Py_ssize_t s, double l1, Pair* found) noexcept nogil:
        """The largest ratio of a pair's pull to its cost, by Dinkelbach's method from `l1`."""
        cdef Py_ssize_t i, high, low
        cdef double ratio
        found[0] = Pair(-1, -1)
        while True:
            high = low = self.edges[s]
            for i in range(self.edges[s], self.edges[s + 1]):
                if self.pulls[i] - self.pulls[high] > self.grip(i, l1) - self.grip(high, l1):
                    high = i
                if self.pulls[low] - self.pulls[i] > self.grip(i, l1) - self.grip(low, l1):
                    low = i
            ratio = self.excess(high, low, 0) / (self.costs[high] + self.costs[low])
            if not ratio > l1:
                return l1
            l1, found[0] = ratio, Pair(high, low)

    cdef int lead(self, Py_ssize_t s, Pair* pair) except -1 nogil:
        """List the atom of a set's partners. While it is all zero, they are the given pair."""
        cdef Py_ssize_t i, high = self.edges[s], low = high
        cdef double others = 0
        for i in range(self.edges[s], self.edges[s + 1]):
            high = i if self.levels[i] > self.levels[high] else high
            low = i if self.levels[i] < self.levels[low] else low
        cdef double room = min(self.levels[high], -self.levels[low])
        if room > 0:
            pair[0] = Pair(high, low)
        else:
            clear(self.edges[s + 1] - self.edges[s], self.levels + self.edges[s])
        if pair.high < 0:
            return 0
        for i in range(self.edges[s], self.edges[s + 1]):
            others += min(self.levels[i], 0.0) * (i != pair.low)
        cdef Atom atom = self.pair(pair.high, pair.low, self.levels[pair.high] + others)
        atom.least = min(atom.size - room, 0.0) if room > 0 else 0
        return self.add(atom)

    cdef int join(self, Py_ssize_t i, Pair pair, double l1) except -1 nogil:
        cdef double heading = self.levels[i] or self.excess(i, pair.low, l1)
        if i == pair.high or i == pair.low:
            return 0
        if heading > 0:
            return self.add(self.pair(i, pair.low, self.levels[i]))
        return self.add(self.pair(pair.high, i, fabs(self.levels[i])))

    cdef inline Atom pair(self, Py_ssize_t high, Py_ssize_t low, double size) noexcept nogil:
        cdef double cost = self.cost_at(high) + self.cost_at(low)
        return Atom(high, low, 1, cost, size, 0, high * (self.n_places + 1) + low)

    cdef double norm(self, const double* sizes, const double* levels) noexcept nogil:
        """The atoms' costs would miss a partner that has changed its sign."""
        cdef Py_ssize_t i, k
        cdef double total = 0
        for k in range(self.used.size):
            i = self.places[k]
            total += self.cost_at(i) * fabs(levels[i])
        return total

    cdef int spread(self, const double* sizes, double* levels) except -1 nogil:
        cdef Py_ssize_t i, k
        cdef double* terms = self.work
        cdef Atom atom
        for k in range(self.used.size):
            levels[self.places[k]] = terms[self.places[k]] = 0
        for k in range(self.n_places - self.n_members, self.count):
            atom = self.atoms[k]
            levels[atom.first] += sizes[k]
            levels[atom.end] -= sizes[k]
            terms[atom.first] += fabs(sizes[k])
            terms[atom.end] += fabs(sizes[k])
        for k in range(self.used.size):
            i = self.places[k]
            levels[i] *= fabs(levels[i]) > 2 * DBL_EPSILON * terms[i]
        levels[self.n_places] = 0
        return 0
