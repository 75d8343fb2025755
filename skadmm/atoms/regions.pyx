"""Fusing and ordering on any graph, with L1 and signs. An atom raises or lowers a connected region.

The regions of a point are the parts of the graph above each of its levels, so they nest in a tree.
A minimum cut finds the parts of a tie that would rather move apart.
"""

cimport numpy as cnp
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY
from libc.stdint cimport uint64_t

from skadmm.atoms.base cimport Atom, Atoms, Ranked, scrambled, sort_ranked
from skadmm.atoms.cuts cimport Network
from skadmm.core.buffers cimport doubles
from skadmm.core.store cimport Store
from skadmm.core.vectors cimport clear

from skadmm.core.arrays import some

cnp.import_array()


ctypedef struct Node:
    Py_ssize_t leader  # towards the one that speaks for its region, or -1 until it is in one
    Py_ssize_t atom  # a leader's latest, or -1
    Py_ssize_t[2] homes  # the smallest atom of each sign that holds it, or -1
    double cost  # a leader's region's
    uint64_t key


cdef class Regions(Atoms):
    """`costs` has a row for each edge in `ends`: the price of its first end being above the second,
    then below. `own` has one for each member, for being above and below zero. Infinity forbids.

    An atom's `end` is the smallest atom that holds it, or -1.
    """

    cdef object tables
    cdef Network network
    cdef Store node_store, ranks, totals
    cdef Node* nodes
    cdef const double* costs
    cdef const double* own
    cdef bint floats  # zero is no kink, so raising a region is lowering the rest

    def __init__(self, members, weights, loose, norms, ends, costs, own):
        cdef Py_ssize_t i, k
        cdef double degree, total = 0
        Atoms.__init__(self, members, weights, loose, norms)
        self.tables, self.network = (costs, own), Network(ends, self.n_members)
        self.costs, self.own = doubles(costs, ends.size), doubles(own, 2 * self.n_members)
        self.node_store, self.ranks, self.totals = Store(), Store(), Store()
        self.nodes = <Node*> self.node_store.reserve(self.n_members * sizeof(Node))
        cdef Py_ssize_t n_costs = ends.size, n_own = 2 * self.n_members
        self.floats, self.forgives = not some(own), True
        self.cheapest = (
            least(n_costs, self.costs, -1) if self.floats else least(n_own, self.own, -1)
        )
        for i in range(self.n_members):
            degree, total = 0, total + self.terms[i]
            for k in range(self.network.starts[i], self.network.starts[i + 1]):
                if self.weights[i] != self.weights[self.network.heads[self.network.arcs[k]]]:
                    degree += finite(self.costs[self.network.arcs[k]])
            self.blur = max(self.blur, 2 * DBL_EPSILON * degree)
        self.leverage = 2 * total / min(least(n_costs, self.costs, 0), least(n_own, self.own, 0))

    cdef int adopt(self, const double* coef) except -1 nogil:
        cdef Py_ssize_t a
        cdef const Py_ssize_t* heads = self.network.heads
        Atoms.adopt(self, coef)
        for a in range(self.network.starts[self.n_members]):
            if self.costs[a] == INFINITY and self.levels[heads[a ^ 1]] > self.levels[heads[a]]:
                clear(self.n_members, self.levels)
        return 0

    cdef double examine(self, double l1) except -1 nogil:
        """No region is pulled harder than it costs by more than a cut's excess."""
        cdef int side
        cdef double excess = 0
        for side in range(2 - self.floats):
            self.load(side, l1)
            excess = max(excess, self.network.cut())
            self.nest(side)
        return l1 + excess / self.cheapest if excess else l1

    cdef void load(self, int side, double l1) noexcept nogil:
        """Edges within a tie carry what they may. The others pull with all their weight."""
        cdef Py_ssize_t a, i, k
        cdef double rise, sign = -1 if side else 1
        cdef double* excess = self.network.excess
        for i in range(self.n_members):
            excess[i] = sign * self.pulls[i] - self.noise * self.terms[i]
            excess[i] -= priced(self.own[2 * i + side], l1)
            for k in range(self.network.starts[i], self.network.starts[i + 1]):
                a = self.network.arcs[k]
                rise = sign * (self.levels[self.network.heads[a]] - self.levels[i])
                self.network.room[a] = 0 if rise else priced(self.costs[a ^ side], l1)
                if rise:
                    excess[i] += l1 * self.costs[a ^ side ^ 1] if rise > 0 else (
                        -l1 * self.costs[a ^ side]
                    )

    cdef int nest(self, int side) except -1 nogil:
        """List the regions from the top down. Within a tie, the cut's nodes count as higher."""
        cdef Py_ssize_t i, k, done = 0, count = 0, first = self.count
        cdef double sign = -1 if side else 1
        cdef Ranked* ranking = <Ranked*> self.ranks.reserve(self.n_members * sizeof(Ranked))
        cdef Atom* atom
        for i in range(self.n_members):
            self.nodes[i].leader = self.nodes[i].homes[side] = -1
            ranking[count] = Ranked(
                sign * self.levels[i], self.network.labels[i] == self.n_members, sign, i
            )
            count += self.floats or ranking[count].size > 0 or (
                ranking[count].size == 0 and ranking[count].pull > 0
            )
        sort_ranked(ranking, count)
        for k in range(count):
            self.take_in(ranking[k].place, side)
            if k + 1 == count or not is_level(ranking[k], ranking[k + 1]):
                for i in range(done, k + 1):
                    self.house(ranking[i], side)
                done = k + 1
        for k in range(first, self.count):
            atom = self.atoms + k
            if atom.end >= 0:
                atom.end = self.nodes[atom.end].homes[side]
                atom.size -= self.atoms[atom.end].size
            elif self.floats:
                atom.cost, atom.least = 0, -INFINITY
        return 0

    cdef void take_in(self, Py_ssize_t i, int side) noexcept nogil:
        """Make a node the leader of its neighbours' regions. For now it is their atoms' `end`."""
        cdef Py_ssize_t a, j, k
        cdef Node* node = self.nodes + i
        node.leader, node.atom = i, -1
        node.cost, node.key = self.own[2 * i + side], scrambled(2 * i + side)
        for k in range(self.network.starts[i], self.network.starts[i + 1]):
            a, j = self.network.arcs[k] ^ side, self.network.heads[self.network.arcs[k]]
            if self.nodes[j].leader < 0:
                node.cost += finite(self.costs[a])
                continue
            node.cost -= finite(self.costs[a ^ 1])
            if (j := self.leader_of(j)) != i:
                self.nodes[j].leader = i
                node.cost += self.nodes[j].cost
                node.key += self.nodes[j].key
                if self.nodes[j].atom >= 0:
                    self.atoms[self.nodes[j].atom].end = i

    cdef int house(self, Ranked one, int side) except -1 nogil:
        """For now an atom's size is its height."""
        cdef Node* leader = self.nodes + self.leader_of(one.place)
        if leader.atom < 0:
            leader.atom = self.count
            self.add(Atom(0, -1, one.sign, max(leader.cost, 0.0), one.size, 0, leader.key))
        self.nodes[one.place].homes[side] = leader.atom
        return 0

    cdef inline Py_ssize_t leader_of(self, Py_ssize_t i) noexcept nogil:
        while self.nodes[i].leader != i:
            self.nodes[i].leader = self.nodes[self.nodes[i].leader].leader
            i = self.nodes[i].leader
        return i

    cdef int spread(self, const double* sizes, double* levels) except -1 nogil:
        cdef Py_ssize_t i, k
        cdef double* heights = self.totals.doubles(self.count + 1) + 1
        heights[-1] = 0
        for k in reversed(range(self.n_places - self.n_members, self.count)):
            heights[k] = sizes[k] + heights[self.atoms[k].end]
        for i in range(self.n_members):
            levels[i] = heights[self.nodes[i].homes[0]]
            levels[i] -= 0 if self.floats else heights[self.nodes[i].homes[1]]
        return 0

    cdef void gather(self, const double* pulls, double* out) noexcept nogil:
        cdef Py_ssize_t i, k, side, first = self.n_places - self.n_members
        clear(self.count - first, out + first)
        for side in range(2 - self.floats):
            for i in range(self.n_members):
                if (k := self.nodes[i].homes[side]) >= 0:
                    out[k] += -pulls[i] if side else pulls[i]
        for k in range(first, self.count):
            if self.atoms[k].end >= 0:
                out[self.atoms[k].end] += out[k]


cdef double least(Py_ssize_t size, const double* prices, double above) noexcept nogil:
    cdef Py_ssize_t i
    cdef double found = INFINITY
    for i in range(size):
        found = min(found, prices[i] if prices[i] > above else INFINITY)
    return found


cdef inline bint is_level(Ranked first, Ranked second) noexcept nogil:
    return first.size == second.size and first.pull == second.pull


cdef inline double finite(double cost) noexcept nogil:
    """No region has a forbidden edge on its border, so those count for nothing."""
    return cost if cost < INFINITY else 0


cdef inline double priced(double cost, double l1) noexcept nogil:
    return l1 * cost if cost < INFINITY else cost
