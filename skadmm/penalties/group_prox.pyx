"""The groups' norms on one model's variables: their prox, and their curvature on a face."""

import numpy as np

cimport cython
cimport numpy as cnp
from libc.math cimport INFINITY, sqrt

from skadmm.core.buffers cimport doubles, integers
from skadmm.core.prox cimport ALONE, HELD, Face, Model, ModelProx
from skadmm.core.store cimport Store
from skadmm.core.vectors cimport clip, copy

cnp.import_array()

# Damped steps stop just short of zero, so one that leaves this share of a group drops it.
cdef double LAST_RADIUS = 0.1


cdef bint shrink_group(
    Py_ssize_t size, double* values, const double* kappa, const double* ridge, double step
) noexcept nogil:
    """Minimise step |kappa z| + sum(ridge z^2) / 2 - values . z, in place. False if z is zero.

    The radius |kappa z| solves one equation, on which Newton's method rises from below.
    """
    cdef Py_ssize_t k
    cdef double length = 0, least = INFINITY, most = 0, part, below, radius, slope
    for k in range(size):
        length += (values[k] / kappa[k]) ** 2
        part = kappa[k] * kappa[k] / ridge[k]
        least, most = min(least, part), max(most, part)
    radius = least * (sqrt(length) - step)
    if radius <= 0:
        for k in range(size):
            values[k] = 0
        return False
    for _ in range(MOST_STEPS if most > least * (1 + 1e-15) else 0):
        length = slope = 0
        for k in range(size):
            below = 1 / (radius * ridge[k] + step * kappa[k] * kappa[k])
            part = (kappa[k] * values[k] * below) ** 2
            length, slope = length + part, slope + part * ridge[k] * below
        part = (sqrt(length) - 1) * length / slope
        radius += max(part, 0.0)
        if not part > 1e-8 * radius:  # the next step would be lost in rounding
            break
    for k in range(size):
        values[k] *= radius / (radius * ridge[k] + step * kappa[k] * kappa[k])
    return True


@cython.final
cdef class GroupProx(ModelProx):
    """Any scaling suits it. A model may have part of a group, if the rest is zero."""

    cdef ModelProx plain
    cdef Store numbers
    cdef object arrays
    cdef const Py_ssize_t* group_of  # by variable, as in the penalty
    cdef const double* unit_kappa
    cdef Py_ssize_t* slot  # by the penalty's group: its number in the model, or -1
    cdef Py_ssize_t n_groups
    cdef Py_ssize_t* edges
    cdef Py_ssize_t* order  # the members' places in the model, group by group
    cdef double* weights  # kappa in that order, for w
    cdef double* kappa  # and for z
    cdef double* values
    cdef double* ones
    cdef double* heading  # by place: the point whose signs and directions make the face

    def __init__(self, ModelProx plain not None, group_of, kappa, Py_ssize_t n_groups):
        self.plain, self.numbers, self.n_variables = plain, Store(), len(kappa)
        self.arrays = group_of, kappa, np.full(n_groups + 1, -1, np.intp)
        self.group_of, self.unit_kappa = integers(group_of, len(kappa)), doubles(kappa, 0)
        self.slot, self.has_curved_face = integers(self.arrays[2], 0), True

    cdef int open(self, const Model* model) except -1 nogil:
        cdef Py_ssize_t g, j, k, size = model.size, n_tied = size * (model.l1 > 0)
        self.plain.size = size
        self.plain.open(model)
        self.ridge = self.plain.ridge
        self.order = self.numbers.integers(2 * size + 2)
        self.weights = self.store.doubles(5 * size)
        self.edges, self.kappa = self.order + size, self.weights + size
        self.values, self.ones = self.weights + 2 * size, self.weights + 3 * size
        self.heading, self.n_groups = self.weights + 4 * size, 0
        self.edges[0] = self.edges[1] = 0
        for j in range(n_tied):
            if (g := self.group_of[model.variables[j]]) >= 0:
                if self.slot[g] < 0:
                    self.slot[g], self.edges[self.n_groups + 2] = self.n_groups, 0
                    self.n_groups += 1
                self.edges[self.slot[g] + 2] += 1
        for g in range(self.n_groups):
            self.edges[g + 2] += self.edges[g + 1]
        for j in range(n_tied):
            if (g := self.group_of[model.variables[j]]) >= 0:
                k = self.edges[self.slot[g] + 1]
                self.edges[self.slot[g] + 1], self.order[k] = k + 1, j
                self.weights[k] = model.l1 * self.unit_kappa[model.variables[j]]
        for g in range(self.n_groups):
            self.slot[self.group_of[model.variables[self.order[self.edges[g]]]]] = -1
        return 0

    cdef void rescale(self, double* roots) noexcept nogil:
        cdef Py_ssize_t k
        self.plain.rescale(roots)
        for k in range(self.edges[self.n_groups]):
            self.kappa[k] = self.weights[k] / roots[self.order[k]]

    cdef void snap(self, const double* z, double* w) noexcept nogil:
        self.plain.snap(z, w)

    cdef inline double radius(self, Py_ssize_t g, const double* z) noexcept nogil:
        cdef Py_ssize_t k
        cdef double total = 0
        for k in range(self.edges[g], self.edges[g + 1]):
            total += (self.kappa[k] * z[self.order[k]]) ** 2
        return sqrt(total)

    cdef inline void shrink_values(self, Py_ssize_t g, double step) noexcept nogil:
        cdef Py_ssize_t at = self.edges[g], size = self.edges[g + 1] - at
        shrink_group(size, self.values + at, self.kappa + at, self.ones + at, step)

    cdef int apply(self, double* point, double step) except -1 nogil:
        cdef Py_ssize_t g, k
        self.plain.l2 = self.l2
        self.plain.apply(point, step)
        for g in range(self.n_groups):
            for k in range(self.edges[g], self.edges[g + 1]):
                self.ones[k] = 1 + step * self.l2[self.order[k]]
                self.values[k] = point[self.order[k]] * self.ones[k]
            self.shrink_values(g, step)
            for k in range(self.edges[g], self.edges[g + 1]):
                point[self.order[k]] = self.values[k]
        return 0

    cdef double change(self, const double* start, const double* end) noexcept nogil:
        cdef Py_ssize_t g, j, k
        cdef double squares, total = self.plain.change(start, end)
        for g in range(self.n_groups):
            squares = 0
            for k in range(self.edges[g], self.edges[g + 1]):
                j = self.order[k]
                squares += self.kappa[k] ** 2 * (end[j] - start[j]) * (end[j] + start[j])
            total += squares / (self.radius(g, start) + self.radius(g, end)) if squares else 0
        return total

    cdef void multiplier(self, const double* z, const double* gradient, double* p) noexcept nogil:
        cdef Py_ssize_t g, j, k
        cdef double radius, bend
        self.plain.l2 = self.l2
        self.plain.multiplier(z, gradient, p)
        for g in range(self.n_groups):
            if radius := self.radius(g, z):
                bend = 1 / radius
                for k in range(self.edges[g], self.edges[g + 1]):
                    j = self.order[k]
                    p[j] += self.kappa[k] * z[j] * bend * self.kappa[k]
                continue
            # What the prox leaves of a slope is its distance from the ball.
            for k in range(self.edges[g], self.edges[g + 1]):
                self.ones[k], self.values[k] = 1, -gradient[self.order[k]] - p[self.order[k]]
            self.shrink_values(g, 1)
            for k in range(self.edges[g], self.edges[g + 1]):
                p[self.order[k]] = -gradient[self.order[k]] - self.values[k]

    cdef double balance(self, const double* z, const double* p) noexcept nogil:
        """The separable rule, with each group's term shared out as an L1 weight."""
        cdef Py_ssize_t g, k
        cdef double* own = self.plain.l1
        cdef double root
        copy(self.size, own, self.values)
        for g in range(self.n_groups):
            root = sqrt(self.edges[g + 1] - self.edges[g])
            for k in range(self.edges[g], self.edges[g + 1]):
                self.values[self.order[k]] += self.kappa[k] / root
        self.plain.l1, self.plain.l2 = self.values, self.l2
        cdef double found = self.plain.balance(z, p)
        self.plain.l1 = own
        return found

    cdef void open_face(self, const double* z, const double* residual, Face face) noexcept nogil:
        cdef Py_ssize_t g, j, k
        cdef double radius, root
        cdef bint kinked
        for j in range(self.size):
            kinked = not self.plain.lower[j] < z[j] < self.plain.upper[j]
            kinked |= z[j] == 0 and self.plain.l1[j] > 0
            face.blocks[j] = HELD if kinked and residual[j] == 0 else ALONE
            face.bends[j], face.spokes[j], self.heading[j] = 0, 0, z[j] if z[j] else residual[j]
        for g in range(self.n_groups):
            radius = self.radius(g, z)
            kinked = radius == 0
            # A group that is about to leave zero is curved as it will be after a gradient step.
            radius = self.radius(g, residual) if kinked else radius
            root = 1 / sqrt(radius)
            for k in range(self.edges[g], self.edges[g + 1]):
                j = self.order[k]
                if radius == 0 or face.blocks[j] == HELD:
                    face.blocks[j] = HELD
                    continue
                face.blocks[j] = g
                face.bends[j] = (self.kappa[k] * root) ** 2
                face.spokes[j] = self.kappa[k] * (residual[j] if kinked else z[j]) * (1 / radius)
                face.spokes[j] *= self.kappa[k] * root

    cdef double stop(self, const double* z, double* trial) noexcept nogil:
        cdef Py_ssize_t g, j, k
        cdef double first = 1, lower, upper, before, after, aimed
        for j in range(self.size):
            lower, upper = self.plain.lower[j], self.plain.upper[j]
            if self.plain.l1[j] > 0:
                lower = max(lower, 0.0) if self.heading[j] > 0 else lower
                upper = min(upper, 0.0) if self.heading[j] < 0 else upper
            after = clip(trial[j], lower, upper)
            if after != trial[j] and after != z[j]:
                first = min(first, (after - z[j]) / (trial[j] - z[j]))
            trial[j] = after
        for g in range(self.n_groups):
            before = after = aimed = 0
            for k in range(self.edges[g], self.edges[g + 1]):
                j = self.order[k]
                before += (self.kappa[k] * z[j]) ** 2
                after += self.kappa[k] ** 2 * z[j] * trial[j]
                aimed += self.kappa[k] ** 2 * self.heading[j] * trial[j]
            if (after if before else aimed) <= LAST_RADIUS * before:
                first = min(first, before / (before - after)) if after < 0 < before else first
                for k in range(self.edges[g], self.edges[g + 1]):
                    trial[self.order[k]] = 0
        return first
