"""The Hessian of several targets' least squares: one target's, once for each."""

cimport numpy as cnp
from libc.math cimport INFINITY
from scipy.linalg.cython_blas cimport dgemm

from skadmm.core cimport costs
from skadmm.core.buffers cimport doubles, seen_as_list, seen_as_table
from skadmm.core.curvature cimport Curvature
from skadmm.core.prox cimport Face
from skadmm.core.store cimport Store
from skadmm.core.vectors cimport copy
from skadmm.engine.block cimport Block, Point
from skadmm.penalties.base cimport Scope

cnp.import_array()

# A product with many vectors costs this share of as many single ones.
cdef double BATCHED = 0.4
# An inverse and the factor of its correction cost this many plain factors.
cdef double FACTORS = 4


cdef class SharedHessian(Curvature):
    """Its variables are the same features for each output in turn."""

    cdef Curvature one
    cdef int n_outputs, n_features
    cdef bint by_gram
    cdef object make_inverse, inverse, face_inverse

    cdef int open(self, int n_features) except -1 nogil:
        cdef double batched = BATCHED * costs.product_cost(n_features)
        self.n_features, self.gram_cost = n_features, INFINITY
        self.by_gram = self.one.gram_cost < INFINITY and batched < self.one.product_cost
        self.product_cost = self.n_outputs * (batched if self.by_gram else self.one.product_cost)
        self.product_cost += 10.0 * self.n_outputs * n_features
        self.face_cost = self.inverse_cost = INFINITY
        if self.by_gram:
            self.one.form_gram()
            self.face_cost = self.inverse_cost = (
                FACTORS * costs.factor_cost(n_features) / 2 + 2 * costs.FEW_CALLS
            )
        with gil:
            self.inverse = self.face_inverse = None
        return 0

    cdef int diagonal(self, double* out) except -1 nogil:
        cdef Py_ssize_t k
        if self.by_gram:
            for k in range(self.n_features):
                out[k] = self.one.entries[k * (self.one.stride + 1)]
        else:
            self.one.diagonal(out)
        for k in range(1, self.n_outputs):
            copy(self.n_features, out, out + k * self.n_features)
        return 0

    cdef int multiply(self, const double* vector, double* out) except -1 nogil:
        cdef Py_ssize_t k
        cdef int size = self.n_features
        cdef double unit = 1, zero = 0
        if self.by_gram:
            dgemm(
                "N", "N", &size, &self.n_outputs, &size, &unit, <double*> self.one.entries,
                &self.one.stride, <double*> vector, &size, &zero, out, &size,
            )
        for k in range(0 if self.by_gram else self.n_outputs):
            self.one.multiply(vector + k * size, out + k * size)
        return 0

    cdef object table(self, const double* values):
        return seen_as_table(values, self.n_outputs, self.n_features)

    cdef object gram(self):
        rows = seen_as_table(self.one.entries, self.n_features, self.one.stride)
        return rows[:, : self.n_features]

    cdef int renew_inverse(self, const double* ridge) except -1 nogil:
        with gil:
            self.inverse = None  # frees its memory first
            self.inverse = self.make_inverse(self.gram(), self.table(ridge))
        return 0

    cdef int invert(self, const double* vector, double* out) except -1 nogil:
        if self.inverse is None:
            return 0
        with gil:
            return self.undo(self.inverse, vector, out)

    cdef int factor_face(self, Face face) except -1 nogil:
        with gil:
            blocks = seen_as_list(face.blocks, self.n_outputs * self.n_features)
            self.face_inverse = None
            self.face_inverse = self.make_inverse(
                self.gram(), self.table(face.bends), self.table(face.spokes),
                blocks.reshape(self.n_outputs, -1),
            )
            return self.face_inverse is not None

    cdef int solve_face(self, const double* vector, double* out) except -1 nogil:
        with gil:
            return self.undo(self.face_inverse, vector, out)

    cdef int undo(self, inverse, const double* vector, double* out) except -1:
        cdef Py_ssize_t size = <Py_ssize_t> self.n_outputs * self.n_features
        result = inverse(self.table(vector))
        copy(size, doubles(result, size), out)
        return 1


cdef class SharedBlock(Block):
    """Serves only for its curvature. `one` is the block of any one target."""

    cdef Block one
    cdef SharedHessian hessian
    cdef Py_ssize_t width
    cdef Store numbers

    def __init__(self, Block one not None, Py_ssize_t width, int n_outputs, make_inverse):
        self.curvature = self.hessian = SharedHessian()
        self.hessian.one, self.hessian.n_outputs = one.curvature, n_outputs
        self.one, self.width, self.hessian.make_inverse = one, width, make_inverse
        self.numbers = Store()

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
