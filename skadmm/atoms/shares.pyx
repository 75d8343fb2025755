"""Levels that are never negative and have a fixed total. An atom takes a share from the largest.

The L1 norm must weigh all the levels alike, so it is a constant, and no atom costs anything.
"""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs

from skadmm.atoms.base cimport Atom, Atoms, Transfers
from skadmm.core.ranking cimport find_largest
from skadmm.core.vectors cimport clear, total_of
from skadmm.penalties.base cimport Scope

# So many zeros may enter a round, plus one for each other level.
cdef Py_ssize_t NEWCOMERS = 10
# A cold start avoids a column this many times another's size, as an exponential could overflow.
cdef double OVERSIZED = 10


cdef class Shares(Transfers):
    cdef double total, cost
    cdef Py_ssize_t giver

    def __init__(self, members, weights, loose, norms, double total, double cost):
        Atoms.__init__(self, members, weights, loose, norms)
        self.total, self.cost, self.forgives, self.cheapest = total, cost, True, 0

    cdef int adopt(self, const double* coef) except -1 nogil:
        cdef Py_ssize_t i, first = 0
        Atoms.adopt(self, coef)
        if fabs(total_of(self.n_members, self.levels) / self.total - 1) > 16 * DBL_EPSILON:
            clear(self.n_members, self.levels)
            for i in range(self.n_members):
                first = i if OVERSIZED * self.terms[i] < self.terms[first] else first
            self.levels[first] = self.total
        return 0

    cdef double examine(self, double l1) except -1 nogil:
        cdef Py_ssize_t i, k, giver = 0, n_moving = 0, n_wanted = 0, size = self.n_members
        cdef double* scores = self.work
        cdef bint held = True
        for i in range(size):
            giver = i if self.levels[i] > self.levels[giver] else giver
        for i in range(size):
            scores[i] = self.pulls[i] - self.pulls[giver]
            scores[i] -= self.noise * (self.terms[i] + self.terms[giver])
            held &= scores[i] <= 0
            scores[i] = INFINITY if self.levels[i] else scores[i]
            n_moving, n_wanted = n_moving + (scores[i] == INFINITY), n_wanted + (scores[i] > 0)
        self.used, self.giver = Scope(min(n_wanted, NEWCOMERS + 2 * n_moving), self.places), giver
        find_largest(scores, size, self.used.size, self.places, scores + self.n_places + 1)
        for k in range(self.used.size):
            if (i := self.places[k]) != giver:
                self.add(Atom(i, giver, 1, 0, self.levels[i], 0, i * size + giver))
        return l1 if held else INFINITY

    cdef int arrive(self, const double* sizes, double* levels) except -1 nogil:
        self.combine(sizes, levels)
        levels[self.giver] += self.total
        return 0

    cdef double norm(self, const double* sizes, const double* levels) noexcept nogil:
        return self.cost * self.total if levels[self.giver] >= 0 else INFINITY

    cdef int spread(self, const double* sizes, double* levels) except -1 nogil:
        cdef Py_ssize_t k
        levels[self.giver] = 0
        for k in range(self.n_places - self.n_members, self.count):
            levels[self.atoms[k].first] = sizes[k]
            levels[self.giver] -= sizes[k]
        return 0
