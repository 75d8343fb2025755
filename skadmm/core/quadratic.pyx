"""f(x) = slope . d + d . H d / 2 with d = x - origin, and H = S (hessian + diag(ridge)) S.

S = diag(scale). The ridge and the Hessian are given unscaled; origin and slope are scaled.
"""

import numpy as np

from scipy.linalg.cython_blas cimport dsymv


cdef class Quadratic:
    def __init__(self, origin, slope):
        self.origin, self.slope = origin, slope
        self.size = self.origin.shape[0]
        self.displacement = np.empty(self.size)

    cdef int multiply(self, const double* vector, double* out) except -1 nogil:
        """out = H @ vector"""
        raise NotImplementedError

    cdef int gradient_at(self, const double* point, double* out) except -1 nogil:
        cdef int j
        cdef bint moved = False
        for j in range(self.size):
            self.displacement[j] = point[j] - self.origin[j]
            moved |= self.displacement[j] != 0
            out[j] = 0
        if moved:
            self.multiply(&self.displacement[0], out)
        for j in range(self.size):
            out[j] += self.slope[j]
        return 0


cdef class GramQuadratic(Quadratic):
    """The Hessian is a symmetric matrix in memory."""

    def __init__(
        self, origin, slope, const double[:, ::1] hessian, const double[::1] ridge,
        const double[::1] scale,
    ):
        Quadratic.__init__(self, origin, slope)
        cdef int i, j
        self.gram = np.empty((self.size, self.size))
        for i in range(self.size):
            for j in range(self.size):
                self.gram[i, j] = hessian[i, j] * scale[i] * scale[j]
            self.gram[i, i] += ridge[i] * scale[i] * scale[i]

    cdef int multiply(self, const double* vector, double* out) except -1 nogil:
        cdef int one = 1
        cdef double unit = 1, zero = 0
        dsymv(
            "L", &self.size, &unit, &self.gram[0, 0], &self.size, <double*> vector, &one,
            &zero, out, &one,
        )
        self.n_products += 1
        return 0


cdef class OperatorQuadratic(Quadratic):
    """The Hessian is a function that multiplies a vector by it."""

    def __init__(self, origin, slope, product, ridge, scale):
        Quadratic.__init__(self, origin, slope)
        self.product, self.ridge, self.scale = product, ridge, scale

    cdef int multiply(self, const double* vector, double* out) except -1 nogil:
        cdef int j
        cdef double[::1] argument
        cdef const double[::1] image
        with gil:
            unscaled = np.empty(self.size)
            argument = unscaled
            for j in range(self.size):
                argument[j] = self.scale[j] * vector[j]
            image = self.product(unscaled)
            for j in range(self.size):
                out[j] = self.scale[j] * (image[j] + self.ridge[j] * argument[j])
        self.n_products += 1
        return 0
