"""A model in variables z = w / scale, which give its Hessian a unit diagonal if the prox allows.

Its smooth part is f(z) = slope . d + d . H d / 2 with d = z - origin, where
H = S (hessian + diag(ridge)) S and S = diag(scale). The prox's weights take the scaling too, so
the minimiser is the same.
"""

cimport numpy as cnp
from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY, sqrt

from skadmm.core cimport costs
from skadmm.core.buffers cimport copy_of, doubles, integers, new_doubles
from skadmm.core.curvature cimport CallbackCurvature
from skadmm.core.inverses cimport RootInverse, SharedInverse
from skadmm.core.prox cimport Face
from skadmm.core.store cimport Store
from skadmm.core.team_products cimport multiply_symmetric
from skadmm.core.vectors cimport clear, copy

from skadmm.core import interrupts

cnp.import_array()

# Saturated probabilities can leave a variable with no curvature at all.
cdef double FLATTEST = 1e-290


cdef Model view_of(model) except *:
    """Valid for as long as `model` lives."""
    cdef int size = len(model.origin)
    cdef bint smooth = model.l1 == 0 and not model.penalty.bounded
    return Model(
        size, integers(model.variables, size), doubles(model.origin, size),
        doubles(model.slope, size), model.l1, model.l2, smooth, NULL,
    )


cdef class Quadratic:
    def __cinit__(self):
        self.store, self.by_root, self.shared = Store(), RootInverse(), SharedInverse()

    def __init__(self, model, diagonal, bint by_gram=False):
        """Scaled by `diagonal`, and with the L2 term left to the prox."""
        cdef Model view = view_of(model)
        cdef CallbackCurvature curvature = CallbackCurvature()
        curvature.wrap(model.curvature, view.size)
        self.source, self.curvature, self.prox = model, curvature, model.penalty.prox()
        self.open(&view, by_gram)
        copy(self.size, doubles(diagonal, self.size), self.scale)
        self.ridge = self.prox.l2
        self.rescale()
        weights = copy_of(self.prox.ridge, self.size) * self.vectors()[2] ** 2
        self.source, self.prox.l2 = (model, weights), doubles(weights, self.size)

    def vectors(self):
        """The origin, the slope and the scale."""
        cdef int size = self.size
        return copy_of(self.origin, size), copy_of(self.slope, size), copy_of(self.scale, size)

    def restored(self, z):
        result = new_doubles(self.size)
        self.restore(doubles(z, self.size), doubles(result, 0))
        return result

    cdef int open(self, const Model* model, bint by_gram) except -1 nogil:
        """Take a new model. `rescale` follows, once `scale` holds the Hessian's diagonal."""
        cdef Py_ssize_t size = model.size
        self.model, self.size, self.prox.size, self.by_gram = model[0], size, size, by_gram
        self.origin = self.store.doubles(5 * size)
        self.slope, self.scale = self.origin + size, self.origin + 2 * size
        self.unscaled, self.prox.l2 = self.origin + 3 * size, self.origin + 4 * size
        self.inverted = False
        clear(size, self.prox.l2)
        self.prox.open(model)
        self.ridge = self.prox.ridge
        if by_gram:
            self.curvature.form_gram()
        return 0

    cdef void rescale(self) noexcept nogil:
        cdef int j
        cdef double* roots = self.unscaled
        cdef Model model = self.model
        for j in range(self.size if model.damping else 0):
            self.scale[j] += model.damping[j]
            model.damping[j] += self.ridge[j]
        for j in range(self.size):
            roots[j] = sqrt(max(self.scale[j] + self.prox.ridge[j], FLATTEST))
        self.prox.rescale(roots)
        for j in range(self.size):
            self.scale[j], self.origin[j] = 1 / roots[j], model.origin[j] * roots[j]
            self.slope[j] = (model.slope[j] + self.ridge[j] * model.origin[j]) * self.scale[j]
        if model.damping:
            self.ridge = model.damping

    cdef void restore(self, const double* z, double* out) noexcept nogil:
        """z in the model's own units. What lay on a kink, or did not move, stays exact."""
        cdef int j
        for j in range(self.size):
            out[j] = self.model.origin[j] if z[j] == self.origin[j] else z[j] * self.scale[j]
        self.prox.snap(z, out)

    cdef int multiply(self, const double* vector, double* out) except -1 nogil:
        """out = H @ vector"""
        cdef int j
        for j in range(self.size):
            self.unscaled[j] = self.scale[j] * vector[j]
        if not self.by_gram:
            self.curvature.multiply(self.unscaled, out)
        else:
            multiply_symmetric(
                self.curvature.team, self.curvature.entries, self.curvature.stride, self.size,
                self.unscaled, out,
            )
        for j in range(self.size):
            out[j] = self.scale[j] * (out[j] + self.ridge[j] * self.unscaled[j])
        self.n_products += 1
        return self.spend(
            costs.product_cost(self.size) if self.by_gram else self.curvature.product_cost
        )

    cdef double inverse_cost(self) noexcept nogil:
        """Groups can keep far more variables than there are rows, and CG is slow on those."""
        if self.curvature.n_copies:
            return self.shared.cost(self.curvature, self.size, 0)
        if self.prox.has_curved_face and not self.model.smooth:
            return self.by_root.cost(self.curvature, self.size, 0)
        return self.curvature.inverse_cost

    cdef int renew_inverse(self, double* shifts) except -1 nogil:
        """Of the unscaled Hessian plus these on its diagonal, if `inverse_cost` is finite."""
        cdef Face face = Face(NULL, shifts, NULL)
        if self.curvature.n_copies:
            self.inverted = self.shared.renew(self.curvature, face, self.size)
        elif not self.model.smooth and self.prox.has_curved_face:
            self.inverted = self.by_root.renew(self.curvature, face, self.size)
        else:
            self.curvature.renew_inverse(shifts)
        return 0

    cdef const double* precondition(self, const double* vector, double* out) except NULL nogil:
        """About inv(H) @ vector, written to `out` unless it is the vector itself."""
        cdef int j
        if self.by_gram or not (self.inverted or self.curvature.inverse_cost < INFINITY):
            return vector
        for j in range(self.size):
            out[j] = self.unscaled[j] = vector[j] / self.scale[j]
        if self.inverted and self.curvature.n_copies:
            self.shared.solve(out)
        elif self.inverted:
            self.by_root.solve(out)
        elif not self.curvature.invert(self.unscaled, out):
            return vector
        for j in range(self.size):
            out[j] /= self.scale[j]
        return out

    cdef int gradient_at(self, const double* point, double* out) except -1 nogil:
        cdef int j
        cdef bint moved = False
        for j in range(self.size):
            self.unscaled[j] = point[j] - self.origin[j]
            moved |= self.unscaled[j] != 0
            out[j] = 0
        if moved:
            self.multiply(self.unscaled, out)
        for j in range(self.size):
            out[j] += self.slope[j]
        return 0

    cdef double violation(self, const double* z, const double* gradient) noexcept nogil:
        """The distance from zero to gradient + dg(z)."""
        cdef int j
        cdef double excess, total = 0
        self.prox.multiplier(z, gradient, self.unscaled)
        for j in range(self.size):
            excess = gradient[j] + self.unscaled[j]
            total += excess * excess
        return sqrt(total)

    cdef void read_row(
        self, Py_ssize_t row, const Py_ssize_t* columns, int count, double* out
    ) noexcept nogil:
        """out = H[row, columns] from the Gram matrix, without the ridge."""
        cdef int j
        cdef const double* entries = self.curvature.entries + row * self.curvature.stride
        cdef const double* scale = self.scale
        cdef double factor = scale[row]
        for j in range(count):
            out[j] = entries[columns[j]] * factor * scale[columns[j]]

    cdef int spend(self, double cost) except -1 nogil:
        """Count some work, and look for Ctrl-C once there has been enough."""
        self.spent += cost
        if self.spent - self.heeded > costs.SIGNAL_INTERVAL:
            self.heeded = self.spent
            with gil:
                PyErr_CheckSignals()
                interrupts.check()
        return 0
