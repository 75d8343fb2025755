"""What the rounds ask of a norm: the atoms that make up a point, and some that would improve it.

An atom is a direction such as a step along a chain. The norm of a point is the least cost of
building it from atoms, so on a list of atoms the problem is a Lasso in their sizes.
"""

cimport numpy as cnp
from libc.math cimport INFINITY, fabs
from libc.stdlib cimport qsort

from skadmm.core.buffers cimport doubles, integers, new_integers, new_zeros
from skadmm.penalties.base cimport member

cnp.import_array()


cdef int descending(const void* a, const void* b) noexcept nogil:
    cdef const Ranked* first = <const Ranked*> a
    cdef const Ranked* second = <const Ranked*> b
    if first.size != second.size:
        return 1 if first.size < second.size else -1
    if first.pull != second.pull:
        return 1 if first.pull < second.pull else -1
    return 1 if first.place > second.place else -1


cdef void sort_ranked(Ranked* ranking, Py_ssize_t count) noexcept nogil:
    qsort(ranking, count, sizeof(Ranked), descending)


cdef class Atoms:
    """The norm acts on `members` times their `weights`, and ignores the `loose` variables.

    Each has a place, the members first. A point's levels are those products, or whatever a subclass
    makes of them so that its ties are exact. A pull is minus the loss's slope in a level.
    """

    def __init__(self, members, weights, loose, norms):
        self.n_members, self.n_places = len(members), len(members) + len(loose)
        cdef Py_ssize_t room = self.n_places + 1
        self.store, self.arrays = Store(), (new_integers(2 * room), new_zeros(6 * room))
        self.places, self.levels = integers(self.arrays[0], 0), doubles(self.arrays[1], 0)
        cdef Py_ssize_t i, n = self.n_members
        cdef Py_ssize_t* variables = self.places + room
        cdef const Py_ssize_t* held = integers(members, n)
        cdef const Py_ssize_t* others = integers(loose, 0)
        cdef const double* given = doubles(weights, n)
        cdef const double* sizes = doubles(norms, self.n_places)
        cdef double* scales = self.levels + 4 * room
        cdef double* terms = scales + room
        for i in range(self.n_places):
            variables[i], scales[i] = held[i] if i < n else others[i - n], given[i] if i < n else 1
            terms[i] = fabs(sizes[variables[i]] / scales[i])
        self.variables, self.weights, self.terms = variables, scales, terms
        self.pulls, self.work = self.levels + room, self.levels + 2 * room
        self.cheapest, self.used = INFINITY, Scope(self.n_places, NULL)

    cdef double largest_terms(self) noexcept nogil:
        cdef Py_ssize_t i
        cdef double largest = 0
        for i in range(self.n_members):
            largest = max(largest, self.terms[i])
        return largest

    cdef int adopt(self, const double* coef) except -1 nogil:
        """Take the levels of these coefficients, or of some that are allowed."""
        cdef Py_ssize_t i
        self.used = Scope(self.n_places, NULL)
        for i in range(self.n_places):
            self.levels[i] = coef[self.variables[i]] * self.weights[i]
        return 0

    cdef double survey(self, const double* gradient, double l1, double noise) except -1 nogil:
        """List the atoms. Returns `l1` if that holds every pull, or else a strength that does."""
        cdef Py_ssize_t i
        self.to_pulls(gradient, Scope(self.n_places, NULL), self.pulls)
        self.count, self.noise = 0, noise
        for i in range(self.n_members, self.n_places):
            self.add(Atom(i, self.n_places, 1, 0, self.levels[i], -INFINITY, ~<uint64_t> i))
        cdef double holding = self.examine(l1)
        for i in range(self.n_members, self.n_places if self.used.members != NULL else 0):
            self.places[self.used.size] = i
            self.used.size += 1
        return holding

    cdef int add(self, Atom atom) except -1 nogil:
        self.atoms = <Atom*> self.store.reserve((self.count + 1) * sizeof(Atom))
        self.atoms[self.count] = atom
        self.count += 1
        return 0

    cdef int offer(self, Atom atom) except -1 nogil:
        """Add one that may be listed already."""
        cdef Py_ssize_t k
        for k in range(self.count):
            if self.atoms[k].key == atom.key:
                return 0
        return self.add(atom)

    cdef int combine(self, const double* sizes, double* levels) except -1 nogil:
        """Write the levels in use."""
        cdef Py_ssize_t k
        self.spread(sizes, levels)
        for k in range(self.n_places - self.n_members):
            levels[self.n_members + k] = sizes[k]
        return 0

    cdef int arrive(self, const double* sizes, double* levels) except -1 nogil:
        """The levels of a point, where `combine` gives those of a move."""
        return self.combine(sizes, levels)

    cdef void correlate(self, const double* pulls, double* out) noexcept nogil:
        """The transpose of `combine`."""
        cdef Py_ssize_t k
        self.gather(pulls, out)
        for k in range(self.n_places - self.n_members):
            out[k] = pulls[self.n_members + k]

    cdef void to_coef(self, const double* levels, double* coef) noexcept nogil:
        """Write the coefficients in use."""
        cdef Py_ssize_t i, k
        for k in range(self.used.size):
            i = member(self.used, k)
            coef[self.variables[i]] = levels[i] / self.weights[i] + 0.0

    cdef void to_pulls(self, const double* gradient, Scope scope, double* pulls) noexcept nogil:
        """Minus the transpose of `to_coef`."""
        cdef Py_ssize_t i, k
        for k in range(scope.size):
            i = member(scope, k)
            pulls[i] = -gradient[self.variables[i]] / self.weights[i]

    cdef double norm(self, const double* sizes, const double* levels) noexcept nogil:
        """Of the levels that these sizes give. It may be too high, unless they are the survey's."""
        cdef Py_ssize_t k
        cdef double total = 0
        for k in range(self.count):
            total += self.atoms[k].cost * sizes[k]
        return total

    cdef double rounding(self, const double* coef) noexcept nogil:
        """What the norm of these coefficients may gain, as their ties are inexact."""
        cdef Py_ssize_t i
        cdef double total = 0
        for i in range(self.n_members if self.blur else 0):
            total += fabs(coef[self.variables[i]] * self.weights[i])
        return self.blur * total

    cdef void add_terms(self, const double* terms, double* out) noexcept nogil:
        """Those of each atom's margin, but for sign, from those of the levels."""
        self.correlate(terms, out)

    # A subclass gives the rest, for its members. Its atoms follow those of the loose variables.

    cdef double examine(self, double l1) except -1 nogil:
        """As `survey`. If any atom is pulled harder than `l1` times its cost, it must list one."""
        raise NotImplementedError

    cdef int spread(self, const double* sizes, double* levels) except -1 nogil:
        raise NotImplementedError

    cdef void gather(self, const double* pulls, double* out) noexcept nogil:
        pass


cdef class Transfers(Atoms):
    """An atom raises its `first` level and lowers its `end`. The place after the last is zero."""

    cdef void gather(self, const double* pulls, double* out) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.n_places - self.n_members, self.count):
            out[k] = pulls[self.atoms[k].first] - pulls[self.atoms[k].end]

    cdef void add_terms(self, const double* terms, double* out) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.count):
            out[k] = fabs(terms[self.atoms[k].first]) + fabs(terms[self.atoms[k].end])
