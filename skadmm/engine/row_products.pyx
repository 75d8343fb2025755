"""What the Hessian of a loss on some columns gives without a Gram matrix."""

cimport numpy as cnp
from libc.math cimport sqrt

from skadmm.core.buffers cimport copy_of, doubles, seen_as_table
from skadmm.core.vectors cimport clear, copy
from skadmm.engine.columns cimport Picks
from skadmm.penalties.base cimport Scope

cnp.import_array()


cdef class RowProducts(Hessian):
    """Its subclass sets the model, and chooses whether products skim the rows."""

    def __init__(self, Columns columns not None, Loss loss not None):
        Hessian.__init__(self, loss.n_outputs * columns.width)
        self.columns, self.loss, self.team = columns, loss, columns.team
        self.n_slopes = loss.n_outputs * loss.n_rows
        self.spare, self.parted, self.rest_store = Store(), Store(), Store()
        self.outputs = self.fastest = Outputs(loss.n_outputs, columns.width)
        if columns.capacity:  # products with copies take them in an order of their own
            self.fastest = Outputs(loss.n_outputs, columns.width)

    cdef int diagonal(self, double* out) except -1 nogil:
        cdef Py_ssize_t k
        if not self.loss.quadratic:
            if self.skims:  # what its products pack may serve here too
                self.open_products()
            return self.weigh(self.now.curvatures, self.alike, out)
        for k in range(self.size):
            out[k] = self.columns.norms[self.members[k]] ** 2
        return 0

    cdef int weigh(self, const double* weights, bint alike, double* out) except -1 nogil:
        """The diagonal under these weights, or a stand-in that is `alike` for all classes."""
        cdef Py_ssize_t i, k, n = self.loss.n_rows, n_outputs = self.loss.n_outputs
        cdef Picks first = self.outputs.of(0), picks
        if not alike:
            for k in range(n_outputs):
                self.columns.squares(self.outputs.of(k), self.outputs.held, weights + k * n, out)
            return 0
        # Shifting a feature in all classes is a flat direction. One scale keeps it out of CG.
        cdef double* mean = self.spare.doubles(n)
        clear(n, mean)
        for k in range(n_outputs):
            for i in range(n):
                mean[i] += weights[k * n + i] / n_outputs
        self.columns.squares(first, self.outputs.held, mean, out)
        for k in range(1, n_outputs):
            picks = self.outputs.of(k)
            for i in range(first.size):
                out[picks.places[i]] = out[first.places[i]]
        return 0

    cdef int multiply(self, const double* vector, double* out) except -1 nogil:
        cdef Py_ssize_t k
        self.open_products()
        self.n_products += 1
        self.operator.multiply(self.fastest, self.loss, &self.now, vector, out)
        for k in range(self.size if self.rest else 0):
            out[k] += self.rest[k] * vector[k]
        return 0

    cdef int open_products(self) except -1 nogil:
        cdef Py_ssize_t i
        cdef double* parted
        if self.is_open:
            return 0
        cdef const double* weights = self.loss.coupling(&self.now, 0, 0, NULL)
        if self.fastest is not self.outputs:
            self.fastest.sort(Scope(self.size, self.members), True)
            self.columns.prepare(self.fastest, not self.skims)
        self.rest, self.is_open = NULL, True
        if self.skims and self.light:
            parted = self.parted.doubles(self.n_slopes)
            self.rest = self.rest_store.doubles(self.size)
            for i in range(self.n_slopes):
                parted[i] = weights[i] if weights[i] <= self.light else 0
            self.weigh(parted, self.alike, self.rest)
            for i in range(self.n_slopes):
                parted[i] = weights[i] - parted[i]
            weights = parted
        if self.skims or self.operator is not self.columns:
            with gil:
                self.operator = self.columns  # frees the last one first
                if self.skims:
                    self.operator = self.columns.skimmed(self.fastest, weights)
        return 0

    cdef int write_root(
        self, const Py_ssize_t* places, Py_ssize_t count, double* out, Py_ssize_t stride
    ) except -1 nogil:
        cdef Py_ssize_t i, k, at, n = self.loss.n_rows, first = 0
        cdef const double* weights = self.loss.coupling(&self.now, 0, 0, NULL)
        cdef double* roots = self.spare.doubles(2 * n)
        cdef double one = 1
        for i in range(n):
            roots[i] = sqrt(weights[i])
        for k in range(count):
            self.columns.combine_copies(Picks(1, self.members + places[k], &first), &one, roots + n)
            at = k * stride
            for i in range(n):
                if self.loss.weights[i] != 0:
                    out[at] = roots[i] * roots[n + i]
                    at += 1
        return 0

    cdef int renew_inverse(self, const double* ridge) except -1 nogil:
        with gil:
            self.inverse = None  # frees its memory first
            self.inverse = self.preconditioner.inverse(copy_of(ridge, self.outputs.edges[1]))
        return 0

    cdef int invert(self, const double* vector, double* out) except -1 nogil:
        if self.inverse is None:
            return 0
        with gil:
            table = self.inverse(seen_as_table(vector, self.loss.n_outputs, self.outputs.edges[1]))
            copy(self.size, doubles(table, self.size), out)
        return 1
