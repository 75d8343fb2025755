"""Least squares from its Gram matrix."""

cimport numpy as cnp
from libc.math cimport INFINITY

from skadmm.core.buffers cimport doubles
from skadmm.core.products cimport add_lines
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
        cdef Py_ssize_t j, k, output, first, width = self.hessian.width
        cdef Py_ssize_t* offsets = self.offsets.integers(support.size)
        cdef double* factors = self.factors.doubles(support.size)
        cdef double change = 0
        for j in range(self.n_outputs * width):
            point.gradient[j] = -self.moments[j]
        k = 0
        for output in range(self.n_outputs):
            first = k
            while k < support.size and (j := support.members[k] - output * width) < width:
                offsets[k], factors[k] = j * width, point.coef[support.members[k]]
                k += 1
            add_lines(
                self.hessian.whole, offsets + first, factors + first, k - first, width,
                point.gradient + output * width,
            )
        for k in range(support.size):
            j = support.members[k]
            change += factors[k] * (point.gradient[j] - self.moments[j])
        point.loss = point.bend = max(self.square + change, 0.0) / 2
        return 1

    cdef Py_ssize_t focus(
        self, Point* point, Scope support, Py_ssize_t* variables, Py_ssize_t count, double slack
    ) except -1 nogil:
        return self.hessian.arrange(variables, count)
