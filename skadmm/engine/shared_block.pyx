"""The Hessian of several targets' least squares: one target's, once for each."""

from libc.math cimport INFINITY

from skadmm.core cimport costs
from skadmm.core.curvature cimport Curvature
from skadmm.core.store cimport Store
from skadmm.core.team_products cimport add_product
from skadmm.core.vectors cimport clear, copy
from skadmm.engine.block cimport Block, Point
from skadmm.penalties.base cimport Scope

# A product with many vectors costs this share of as many single ones.
cdef double BATCHED = 0.5


cdef class SharedHessian(Curvature):
    """Its variables are the same features for each output in turn."""

    cdef Curvature one
    cdef int n_outputs, n_features

    cdef int open(self, int n_features) except -1 nogil:
        cdef double each = BATCHED * costs.product_cost(n_features)
        cdef bint by_gram = self.one.gram_cost < INFINITY and each < self.one.product_cost
        self.n_features, self.n_copies = n_features, self.n_outputs * by_gram
        self.product_cost = self.n_outputs * (each if by_gram else self.one.product_cost)
        self.product_cost += 5.0 * self.n_outputs * n_features
        self.gram_cost = INFINITY
        if by_gram:
            self.one.form_gram()
            self.entries, self.stride = self.one.entries, self.one.stride
        return 0

    cdef int diagonal(self, double* out) except -1 nogil:
        cdef Py_ssize_t k
        if self.n_copies:
            for k in range(self.n_features):
                out[k] = self.entries[k * (self.stride + 1)]
        else:
            self.one.diagonal(out)
        for k in range(1, self.n_outputs):
            copy(self.n_features, out, out + k * self.n_features)
        return 0

    cdef int multiply(self, const double* vector, double* out) except -1 nogil:
        cdef Py_ssize_t k, size = self.n_features
        if self.n_copies:
            clear(self.n_copies * size, out)
            add_product(
                self.team, size, self.n_copies, size, self.entries, self.stride, vector, size,
                False, out, size,
            )
        for k in range(0 if self.n_copies else self.n_outputs):
            self.one.multiply(vector + k * size, out + k * size)
        return 0


cdef class SharedBlock(Block):
    """Serves only for its curvature. `one` is the block of any one target."""

    cdef Block one
    cdef SharedHessian hessian
    cdef Py_ssize_t width
    cdef Store numbers

    def __init__(self, Block one not None, Py_ssize_t width, int n_outputs):
        self.curvature = self.hessian = SharedHessian()
        self.hessian.one, self.hessian.n_outputs = one.curvature, n_outputs
        self.one, self.width, self.numbers = one, width, Store()

    cdef Py_ssize_t span(self, Py_ssize_t* variables, Py_ssize_t count) except -1 nogil:
        """Each of their features, for every output."""
        cdef Py_ssize_t j, k, size = 0
        cdef Py_ssize_t* marks = self.numbers.integers(self.width)
        for j in range(self.width):
            marks[j] = False
        for k in range(count):
            marks[variables[k] % self.width] = True
        for j in range(self.width):
            variables[size] = j
            size += marks[j]
        return self.repeat(variables, size)

    cdef Py_ssize_t repeat(self, Py_ssize_t* variables, Py_ssize_t size) noexcept nogil:
        cdef Py_ssize_t j, k
        for k in range(1, self.hessian.n_outputs):
            for j in range(size):
                variables[k * size + j] = k * self.width + variables[j]
        return size * self.hessian.n_outputs

    cdef Py_ssize_t focus(
        self, Point* point, Scope support, Py_ssize_t* variables, Py_ssize_t count, double slack
    ) except -1 nogil:
        count = self.span(variables, count) // self.hessian.n_outputs
        count = self.one.focus(point, Scope(0, variables), variables, count, 0)
        self.hessian.open(count)
        return self.repeat(variables, count)
