"""Least squares from its Gram matrix."""

cimport numpy as cnp
from libc.math cimport INFINITY

from skadmm.core.buffers cimport doubles
from skadmm.core.products cimport add_lines, add_lines_to_each
from skadmm.core.store cimport Store
from skadmm.engine.block cimport Block, Point
from skadmm.engine.hessian cimport Hessian
from skadmm.penalties.base cimport Scope

cnp.import_array()


cdef class PrincipalHessian(Hessian):
    cdef const double* whole
    cdef Py_ssize_t width

    cdef int fill(self) except -1 nogil:
        cdef Py_ssize_t i, j
        cdef const double* row
        for i in range(self.n_known, self.size):
            row = self.whole + self.members[i] * self.width
            for j in range(i + 1):
                self.matrix[i * self.stride + j] = row[self.members[j]]
        return self.n_known


cdef class GramBlock(Block):
    """The loss (square - 2 moments . w + w . gram w) / 2, with a row of moments for each target.

    With `n_outputs`, that many rows make one target.
    """

    cdef PrincipalHessian hessian
    cdef object arrays
    cdef Store offsets, factors
    cdef const double* all_moments
    cdef const double* squares
    cdef const double* moments
    cdef double square
    cdef Py_ssize_t n_outputs

    def __init__(self, gram, moments, squares, Py_ssize_t n_outputs=1):
        cdef Py_ssize_t width = len(gram)
        self.curvature = self.hessian = PrincipalHessian(width)
        self.hessian.whole, self.hessian.width = doubles(gram, width * width), width
        self.hessian.gram_cost, self.hessian.product_cost = 0, INFINITY
        self.arrays, self.offsets, self.factors = (gram, moments, squares), Store(), Store()
        self.all_moments = doubles(moments, len(squares) * n_outputs * width)
        self.squares, self.n_outputs = doubles(squares, 1), n_outputs
        self.turn_to(0)

    cdef void turn_to(self, Py_ssize_t target) noexcept nogil:
        self.moments = self.all_moments + target * self.hessian.width
        self.square = self.squares[target]

    cdef int probe(self, Point* point, Scope support) except -1 nogil:
        cdef Py_ssize_t j, k, width = self.hessian.width
        cdef Py_ssize_t* offsets = self.offsets.integers(support.size)
        cdef double* factors = self.factors.doubles(support.size)
        cdef double change = 0
        for k in range(self.n_outputs * width):
            point.gradient[k] = -self.moments[k]
        if self.n_outputs == 1:
            for k in range(support.size):
                offsets[k], factors[k] = support.members[k] * width, point.coef[support.members[k]]
            add_lines(self.hessian.whole, offsets, factors, support.size, width, point.gradient)
        else:
            self.add_for_all(point)
        for k in range(support.size):
            j = support.members[k]
            change += point.coef[j] * (point.gradient[j] - self.moments[j])
        point.loss = point.bend = max(self.square + change, 0.0) / 2
        return 1

    cdef int add_for_all(self, Point* point) except -1 nogil:
        """Each line of the Gram matrix is read once, if any output uses its feature."""
        cdef Py_ssize_t j, k, output, count = 0, width = self.hessian.width
        cdef Py_ssize_t* features = self.offsets.integers(width)
        for j in range(width):
            for output in range(self.n_outputs):
                if point.coef[output * width + j] != 0:
                    features[count], count = j, count + 1
                    break
        cdef double* factors = self.factors.doubles(self.n_outputs * count)
        for output in range(self.n_outputs):
            for k in range(count):
                factors[output * count + k] = point.coef[output * width + features[k]]
        for k in range(count):
            features[k] *= width
        add_lines_to_each(
            self.hessian.whole, features, factors, count, width, self.n_outputs, point.gradient,
            width,
        )
        return 0

    cdef Py_ssize_t focus(
        self, Point* point, Scope support, Py_ssize_t* variables, Py_ssize_t count, double slack
    ) except -1 nogil:
        return self.hessian.arrange(variables, count)
