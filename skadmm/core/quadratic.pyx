"""f(x) = slope . d + d . H d / 2 with d = x - origin, and H = S (hessian + diag(ridge)) S.

S = diag(scale). The ridge and the Hessian are given unscaled; origin and slope are scaled.
"""

cimport numpy as cnp
from scipy.linalg.cython_blas cimport dsymv

from skadmm.core.buffers cimport doubles, new_doubles
from skadmm.core.vectors cimport copy

cnp.import_array()


cdef class Quadratic:
    def __init__(self, origin, slope, ridge, scale, unscaled):
        cdef int size = len(origin)
        displacement = new_doubles(size)
        self.size, self.arrays = size, (origin, slope, ridge, scale, displacement, unscaled)
        self.origin, self.slope = doubles(origin, size), doubles(slope, size)
        self.ridge, self.scale = doubles(ridge, size), doubles(scale, size)
        self.displacement, self.unscaled = doubles(displacement, size), doubles(unscaled, size)

    cdef int multiply(self, const double* vector, double* out) except -1 nogil:
        """out = H @ vector"""
        cdef int j
        for j in range(self.size):
            self.unscaled[j] = self.scale[j] * vector[j]
        self.multiply_unscaled(out)
        for j in range(self.size):
            out[j] = self.scale[j] * (out[j] + self.ridge[j] * self.unscaled[j])
        self.n_products += 1
        return 0

    cdef int multiply_unscaled(self, double* out) except -1 nogil:
        """out = hessian @ self.unscaled"""
        raise NotImplementedError

    cdef const double* precondition(self, const double* vector, double* out) except NULL nogil:
        """About inv(H) @ vector, written to `out` unless it is the vector itself."""
        return vector

    cdef int gradient_at(self, const double* point, double* out) except -1 nogil:
        cdef int j
        cdef bint moved = False
        for j in range(self.size):
            self.displacement[j] = point[j] - self.origin[j]
            moved |= self.displacement[j] != 0
            out[j] = 0
        if moved:
            self.multiply(self.displacement, out)
        for j in range(self.size):
            out[j] += self.slope[j]
        return 0


cdef class GramQuadratic(Quadratic):
    """The Hessian is a symmetric matrix in memory, or the top left corner of one."""

    def __init__(self, origin, slope, cnp.ndarray hessian not None, ridge, scale):
        Quadratic.__init__(self, origin, slope, ridge, scale, new_doubles(len(origin)))
        if hessian.ndim != 2 or hessian.shape[1] < self.size:
            raise ValueError("The Hessian is smaller than the point.")
        self.hessian, self.stride = hessian, hessian.shape[1]
        self.entries = doubles(hessian, self.size * hessian.shape[1])

    cdef int multiply_unscaled(self, double* out) except -1 nogil:
        cdef int one = 1
        cdef double unit = 1, zero = 0
        dsymv(
            "L", &self.size, &unit, <double*> self.entries, &self.stride, self.unscaled, &one,
            &zero, out, &one,
        )
        return 0

    cdef void read_row(
        self, Py_ssize_t row, const Py_ssize_t* columns, int count, double* out
    ) noexcept nogil:
        """out = H[row, columns], without the ridge."""
        cdef int j
        cdef const double* entries = self.entries + row * self.stride
        cdef const double* scale = self.scale
        cdef double factor = scale[row]
        for j in range(count):
            out[j] = entries[columns[j]] * factor * scale[columns[j]]


cdef class OperatorQuadratic(Quadratic):
    """The Hessian is a function that multiplies a vector by it.

    `inverse`, if given, is a function that roughly undoes that and the ridge.
    """

    def __init__(self, origin, slope, product, ridge, scale, inverse=None):
        self.product, self.inverse, self.argument = product, inverse, new_doubles(len(origin))
        Quadratic.__init__(self, origin, slope, ridge, scale, self.argument)

    cdef int multiply_unscaled(self, double* out) except -1 nogil:
        with gil:
            image = self.product(self.argument)
            copy(self.size, doubles(image, self.size), out)
        return 0

    cdef const double* precondition(self, const double* vector, double* out) except NULL nogil:
        cdef int j
        if self.inverse is None:
            return vector
        for j in range(self.size):
            self.unscaled[j] = vector[j] / self.scale[j]
        with gil:
            solution = self.inverse(self.argument)
            copy(self.size, doubles(solution, self.size), out)
        for j in range(self.size):
            out[j] /= self.scale[j]
        return out
