"""The sorted L1 norm. An atom enlarges every coefficient down to some rank."""

cimport numpy as cnp
from libc.math cimport fabs

from skadmm.atoms.base cimport Atom, Atoms, Ranked, scrambled, sort_ranked
from skadmm.core.buffers cimport copy_of, doubles, integers
from skadmm.core.store cimport Store
from skadmm.penalties.base cimport Scope

cnp.import_array()

# Zeros enter from among this many, plus a share of the others, unless only more of them would.
cdef double NEWCOMERS = 30, NEWCOMERS_SHARE = 0.5


cdef class Ranks(Atoms):
    """`costs` has the weight of each rank."""

    cdef object table, order
    cdef const double* costs
    cdef Store ranks
    cdef Ranked* ranking
    cdef Py_ssize_t n_ranked

    def __init__(self, members, weights, loose, norms, costs):
        Atoms.__init__(self, members, weights, loose, norms)
        self.table, self.costs, self.ranks = costs, doubles(costs, self.n_members), Store()
        self.leverage = self.largest_terms() / costs[: self.n_members].mean()

    cdef double examine(self, double l1) except -1 nogil:
        """Each cluster of equal sizes may split in two, as may the zeros."""
        cdef Py_ssize_t i, k, n_suspects = self.list_suspects(l1), n_moving = 0
        cdef double pull = 0, cost = 0, holding = l1
        self.ranking = <Ranked*> self.ranks.reserve(self.n_members * sizeof(Ranked))
        for i in range(self.n_members):
            if self.levels[i]:
                self.ranking[n_moving] = self.ranked(i, self.levels[i])
                n_moving += 1
        sort_ranked(self.ranking, n_moving)
        self.n_ranked = n_moving
        cdef const Py_ssize_t* order
        with gil:
            self.order = copy_of(self.work, n_suspects).argsort()
            order = integers(self.order, 0)
        for k in range(n_suspects):
            i = self.places[order[n_suspects - 1 - k]]
            pull, cost = pull + fabs(self.pulls[i]), cost + self.costs[k]
            holding = max(holding, pull / cost)
            if not self.levels[i]:
                self.ranking[self.n_ranked] = self.ranked(i, self.pulls[i])
                self.n_ranked += 1
        self.cut(l1, n_moving + <Py_ssize_t> (NEWCOMERS + NEWCOMERS_SHARE * n_moving))
        for k in range(self.n_ranked):
            self.places[k] = self.ranking[k].place
        self.used = Scope(self.n_ranked, self.places)
        return holding

    cdef inline Ranked ranked(self, Py_ssize_t i, double heading) noexcept nogil:
        cdef double sign = -1 if heading < 0 else 1
        return Ranked(fabs(self.levels[i]), sign * self.pulls[i], sign, i)

    cdef Py_ssize_t list_suspects(self, double l1) noexcept nogil:
        """Leave out pulls that the weight of their rank holds, if it holds all smaller ones too."""
        cdef Py_ssize_t i, k, count = self.n_members, last
        cdef double held
        for i in range(count):
            self.places[i], self.work[i] = i, fabs(self.pulls[i])
        while count:
            last, held, count = count, l1 * self.costs[count - 1], 0
            for k in range(last):
                self.places[count], self.work[count] = self.places[k], self.work[k]
                count += self.work[count] > held
            if 8 * count > 7 * last:
                break
        return count

    cdef int cut(self, double l1, Py_ssize_t enough) except -1 nogil:
        """List an atom at the end of each cluster, and at the best split within it."""
        cdef Py_ssize_t k, size = self.n_ranked
        cdef double fall, excess = 0, best = 0
        cdef Atom atom = Atom(0, 0, 1, 0, 0, 0, 0), split = atom
        cdef Ranked one
        self.n_ranked = 0
        for k in range(size):
            one = self.ranking[k]
            atom.end, atom.cost = k + 1, atom.cost + self.costs[k]
            atom.key += scrambled(2 * one.place + (one.sign < 0))
            excess += one.pull - l1 * self.costs[k]
            fall = one.size - (self.ranking[k + 1].size if k + 1 < size else 0)
            if excess > best:
                best, split = excess, atom
            if not (fall or k + 1 == size or best and k >= enough):
                continue
            if best and (split.end <= k or not fall):
                self.add(split)
                self.n_ranked = split.end
            if not fall:
                break
            atom.size = fall
            self.add(atom)
            self.n_ranked, atom.size, excess, best = k + 1, 0, 0, 0
        return 0

    cdef int spread(self, const double* sizes, double* levels) except -1 nogil:
        cdef Py_ssize_t rank, k = self.count - 1
        cdef double size = 0
        for rank in reversed(range(self.n_ranked)):
            if k >= self.n_places - self.n_members and self.atoms[k].end > rank:
                size, k = size + sizes[k], k - 1
            levels[self.ranking[rank].place] = self.ranking[rank].sign * size
        return 0

    cdef void gather(self, const double* pulls, double* out) noexcept nogil:
        cdef Py_ssize_t rank, k = self.n_places - self.n_members
        cdef double total = 0
        for rank in range(self.n_ranked):
            total += self.ranking[rank].sign * pulls[self.ranking[rank].place]
            if self.atoms[k].end == rank + 1:
                out[k], k = total, k + 1
