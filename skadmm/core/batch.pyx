"""Rough minima of several models with one Hessian, from one run of ADMM on all of them.

They share an inverse, so a step for all is one product of matrices.
"""

cimport numpy as cnp

from skadmm.core cimport costs
from skadmm.core.buffers cimport doubles
from skadmm.core.curvature cimport Curvature
from skadmm.core.prox cimport ModelProx

from skadmm.core import balance

cnp.import_array()

# On a unit diagonal this c finds the signs in about so many steps, whether few or most are zero.
cdef double SHARED_C = 0.5, USUAL_STEPS = 10
cdef int FEWEST_STEPS = 3, MOST_STEPS = 30
# The signs have settled once a step changes this many in each model.
cdef double SETTLED = 0.5
# Nanoseconds for each variable in a step, beside the product.
cdef double VARIABLE_COST = 4


cdef class InverseSolve(Procedure):
    """One pair with y = 0, from the quadratic's inverse of H + c I."""

    def __init__(self, Quadratic quadratic not None):
        self.quadratic = quadratic

    cdef int begin(
        self, double inertia, const double* p, const double* z, double c
    ) except -1 nogil:
        cdef int j
        for j in range(self.size):
            self.x_previous[j] = c * z[j] - (p[j] + self.quadratic.slope[j])
        self.quadratic.precondition(self.x_previous, self.x)
        return self.quadratic.spend(self.quadratic.curvature.product_cost)

    cdef int advance(self) except -1 nogil:
        return 1


cdef class Batch:
    """Each of `count` models is w . gram w / 2 - moments . w, plus a separable penalty."""

    def __init__(self, gram, int count, ModelProx prox not None, settings):
        cdef int j, width = len(gram), size = count * width
        cdef Curvature curvature = Curvature()
        curvature.entries, curvature.stride = doubles(gram, width * width), width
        curvature.n_copies, curvature.product_cost = count, count * costs.product_cost(width) / 2
        self.gram, self.count, self.store, self.numbers = gram, count, Store(), Store()
        self.quadratic, self.loop = Quadratic.__new__(Quadratic), Loop.__new__(Loop)
        self.quadratic.curvature, self.quadratic.prox = curvature, prox
        self.loop.procedure, self.loop.prox = InverseSolve(self.quadratic), prox
        self.loop.inertia, self.loop.rho = balance.dependable(settings.inertia, settings.rho)
        self.loop.max_inner = 1
        self.c = SHARED_C if settings.c is None else balance.usable(settings.c)
        cdef Py_ssize_t* variables = self.numbers.integers(size)
        for j in range(size):
            variables[j] = j % width
        self.model = Model(size, variables, self.store.doubles(2 * size), NULL, 0, 0, False, NULL)

    cdef double cost(self, double n_models) noexcept nogil:
        """For each model, if this many are yet to come."""
        cdef double step = self.quadratic.curvature.product_cost + VARIABLE_COST * self.model.size
        cdef double setup = 0 if self.inverted else self.quadratic.inverse_cost()
        cdef double steps = self.loop.n_iterations if self.inverted else USUAL_STEPS
        return steps * step / min(<double> self.count, n_models) + setup / n_models

    cdef const double* solve(self, const double* moments, double l1, double l2) except? NULL nogil:
        """Both tables have a row for each model. The strengths must never change.

        Returns NULL if rounding defeats the inverse.
        """
        cdef Py_ssize_t j, size = self.model.size, width = self.quadratic.curvature.stride
        cdef double* zeros = self.store.doubles(2 * size)
        cdef double* work = zeros + size
        for j in range(size):
            zeros[j], work[j] = 0, -moments[j]
        self.model.slope, self.model.l1, self.model.l2 = work, l1, l2
        self.quadratic.open(&self.model, False)
        for j in range(size):
            self.quadratic.scale[j] = self.quadratic.curvature.entries[
                self.model.variables[j] * (width + 1)
            ]
        self.quadratic.rescale()
        if not self.inverted:
            for j in range(size):
                work[j] = self.quadratic.ridge[j] + self.c / self.quadratic.scale[j] ** 2
            self.quadratic.renew_inverse(work)
            self.inverted = self.quadratic.inverted
        if not self.inverted:
            return NULL
        self.quadratic.inverted = True
        self.quadratic.prox.multiplier(zeros, self.quadratic.slope, work)
        self.loop.procedure.start_at(size, zeros, 0)
        self.loop.open(zeros, work, self.c)
        while self.loop.finite and self.loop.n_iterations < MOST_STEPS:
            self.loop.step()
            if self.loop.n_iterations >= FEWEST_STEPS and self.signs_have_settled():
                break
        self.quadratic.restore(self.loop.z_now, work)
        return work

    cdef bint signs_have_settled(self) noexcept nogil:
        cdef int j
        cdef double changed = 0
        for j in range(self.model.size):
            changed += (self.loop.z_now[j] == 0) != (self.loop.z_previous[j] == 0)
        return changed <= SETTLED * self.count
