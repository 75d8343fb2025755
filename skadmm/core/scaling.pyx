"""A model in variables that give its Hessian a unit diagonal."""

cimport numpy as cnp
from libc.math cimport sqrt

from skadmm.core.buffers cimport doubles, new_doubles
from skadmm.core.prox cimport SeparableProx
from skadmm.core.vectors cimport clip

cnp.import_array()

# Saturated probabilities can leave a variable with no curvature at all.
cdef double FLATTEST = 1e-290


cdef class Scaled:
    """The model in z = w / scale. The weights take the scaling, so the minimiser is the same.

    The L2 term joins the quadratic if `ridge_in_slope`, and stays with the prox otherwise.
    """

    cdef readonly object model, scale, origin, slope
    cdef readonly SeparableProx prox

    def __init__(self, model, diagonal, bint ridge_in_slope=True):
        cdef Py_ssize_t j, size = len(model.origin)
        roots, ridges = new_doubles(size), new_doubles(size)
        self.model, self.scale, self.slope = model, new_doubles(size), new_doubles(size)
        cdef const double* curvature = doubles(diagonal, size)
        cdef const double* origin = doubles(model.origin, size)
        cdef const double* gradient = doubles(model.slope, size)
        cdef const double* l2 = doubles(model.l2, size)
        cdef double* root = doubles(roots, size)
        cdef double* ridge = doubles(ridges, size)
        cdef double* scale = doubles(self.scale, size)
        cdef double* slope = doubles(self.slope, size)
        for j in range(size):
            root[j] = sqrt(max(curvature[j] + l2[j], FLATTEST))
            scale[j] = 1 / root[j]
            slope[j] = (gradient[j] + (l2[j] * origin[j] if ridge_in_slope else 0)) * scale[j]
            ridge[j] = 0 if ridge_in_slope else l2[j] * scale[j] * scale[j]
        self.origin = times(model.origin, root, size)
        self.prox = SeparableProx(
            times(model.l1, scale, size), ridges, times(model.lower, root, size),
            times(model.upper, root, size),
        )

    def restore(self, scaled_point):
        """z in the model's own units. What lay on a bound, or did not move, stays exact."""
        cdef Py_ssize_t j, size = self.prox.size
        result = times(scaled_point, doubles(self.scale, size), size)
        cdef double* point = doubles(result, size)
        cdef const double* z = doubles(scaled_point, size)
        cdef const double* start = doubles(self.origin, size)
        cdef const double* origin = doubles(self.model.origin, size)
        cdef const double* lower = doubles(self.model.lower, size)
        cdef const double* upper = doubles(self.model.upper, size)
        for j in range(size):
            if z[j] >= self.prox.upper[j]:
                point[j] = upper[j]
            elif z[j] <= self.prox.lower[j]:
                point[j] = lower[j]
            else:
                point[j] = clip(origin[j] if z[j] == start[j] else point[j], lower[j], upper[j])
        return result


cdef object times(values, const double* factors, Py_ssize_t size):
    cdef Py_ssize_t j
    result = new_doubles(size)
    cdef const double* source = doubles(values, size)
    cdef double* out = doubles(result, size)
    for j in range(size):
        out[j] = source[j] * factors[j]
    return result
