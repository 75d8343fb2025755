"""The Gram matrix of the listed atoms, from one product with the block's Hessian for each."""

cimport numpy as cnp
from libc.math cimport INFINITY
from scipy.linalg.cython_lapack cimport dpotrf

from skadmm.core cimport costs
from skadmm.core.buffers cimport doubles, integers, new_integers, new_zeros
from skadmm.core.products cimport add_lines
from skadmm.core.vectors cimport clear, copy, find_nonzero
from skadmm.penalties.base cimport member

cnp.import_array()

# The Gram matrix of a quadratic loss's columns is expected to serve so many rounds.
cdef double LIFETIME = 8
# An atom on constant columns still needs a scale: this share of the largest curvature.
cdef double FLATTEST = 1e-24


cdef class AtomHessian(Curvature):
    """If the loss's Hessian is `constant`, an atom keeps its entries from round to round."""

    def __init__(self, Atoms atoms not None, Block block not None, ridge, bint constant):
        cdef Py_ssize_t size = len(ridge)
        self.atoms, self.block, self.constant, self.size = atoms, block, constant, size
        self.arrays = ridge, new_zeros(7 * size + 1), new_integers(2 * size + 2)
        self.ridge, self.direction = doubles(ridge, size), doubles(self.arrays[1], 0)
        self.image, self.packed = self.direction + size, self.direction + 2 * size
        self.nested = self.direction + 4 * size
        self.levels, self.focused = self.direction + 6 * size, integers(self.arrays[2], 0)
        self.store, self.spare, self.key_store, self.numbers = Store(), Store(), Store(), Store()
        self.gram_cost, self.product_cost = 0, INFINITY
        if constant:  # entries from rounded columns would not fit those of other rounds
            block.sharpen()

    cdef int form_gram(self) except -1 nogil:
        return 0

    cdef int renew(self, Point* point, Scope support, double l2, double slack) except -1 nogil:
        cdef Py_ssize_t k, count = self.atoms.count
        cdef Py_ssize_t* sources = self.numbers.integers(count)
        self.n_known *= self.constant and l2 == self.l2
        self.l2, self.spent, self.n_nested, self.largest = l2, 0, 0, 0
        cdef Py_ssize_t n_new = self.inherit(sources)
        if n_new:
            self.focus(point, support, slack, n_new)
        for k in range(count):
            if sources[k] < 0:
                self.write_row(k)
            self.largest = max(self.largest, self.matrix[k * (count + 1)])
        cdef double least = FLATTEST * self.largest
        for k in range(count):
            self.matrix[k * (count + 1)] = max(self.matrix[k * (count + 1)], least)
        return 0

    cdef Py_ssize_t inherit(self, Py_ssize_t* sources) except -1 nogil:
        """Lay out a matrix with the entries that are known. Returns how many atoms are new."""
        cdef Py_ssize_t i, j, n_new = 0, count = self.atoms.count, known = self.n_known
        for i in range(count):
            j = 0
            while j < known and self.keys[j] != self.atoms.atoms[i].key:
                j += 1
            sources[i], n_new = j if j < known else -1, n_new + (j == known)
        cdef double* matrix = self.spare.doubles(count * (count + 1))
        self.keys = <uint64_t*> self.key_store.reserve(count * sizeof(uint64_t))
        for i in range(count):
            self.keys[i] = self.atoms.atoms[i].key
            for j in range(count if sources[i] >= 0 else 0):
                matrix[i * count + j] = self.matrix[sources[i] * known + max(sources[j], 0)]
        with gil:
            self.store, self.spare = self.spare, self.store
        self.entries = self.matrix = matrix
        self.n_known = self.stride = count
        return n_new

    cdef int focus(self, Point* point, Scope support, double slack, double count) except -1 nogil:
        """Turn the block to the variables in use, for this many products."""
        cdef Py_ssize_t k
        for k in range(self.atoms.used.size):
            self.direction[self.atoms.variables[member(self.atoms.used, k)]] = 1
        k = find_nonzero(self.size, self.direction, self.focused)
        self.n_focused = self.block.focus(point, support, self.focused, k, slack)
        cdef double by_columns = self.block.curvature.product_cost
        cdef double by_gram = self.block.curvature.gram_cost / (LIFETIME if self.constant else 1)
        by_gram = by_gram / count + costs.product_cost(self.n_focused)
        self.by_gram, self.spent = by_gram < by_columns, count * min(by_gram, by_columns)
        if self.by_gram:
            self.block.curvature.form_gram()
        clear(self.size, self.direction)
        return 0

    cdef int is_thin(self, const double* floors) except -1 nogil:
        """Whether a mix of some atoms curves less than their floors. The others' are negative."""
        cdef Py_ssize_t i, j, count = self.atoms.count
        cdef Py_ssize_t* chosen = self.numbers.integers(count + 1)
        cdef int failed = 0, size = 0
        for i in range(count):
            chosen[size], size = i, size + (floors[i] >= 0)
        cdef double* part = self.spare.doubles(size * size)
        for i in range(size):
            for j in range(size):
                part[i * size + j] = self.matrix[chosen[i] * count + chosen[j]]
            part[i * (size + 1)] -= floors[chosen[i]] or INFINITY
        if size:
            dpotrf("L", &size, part, &size, &failed)
        return failed != 0

    cdef void isolate(self, Py_ssize_t k) noexcept nogil:
        """For an atom that must not move. Its own entries may be nothing but rounding."""
        cdef Py_ssize_t i, count = self.atoms.count
        for i in range(count):
            self.matrix[k * count + i] = self.matrix[i * count + k] = 0
        self.matrix[k * (count + 1)] = self.largest

    cdef void multiply_by_rows(self, double* out) noexcept nogil:
        """Of the block's Gram matrix, for the packed direction. Most atoms touch few variables.

        Large ones nest, so one that holds the largest so far only adds to that one's product.
        """
        cdef Py_ssize_t i, count = 0, size = self.n_focused, stride = self.block.curvature.stride
        cdef Py_ssize_t* rows = self.focused + self.size + 1
        cdef bint holds = self.n_nested > 0
        for i in range(size * holds):
            holds &= (self.nested[i] == 0) | (self.nested[i] == self.packed[i])
        for i in range(size):
            self.image[count], rows[count] = self.packed[i], i * stride
            count += (self.packed[i] != 0) & (not holds or self.nested[i] == 0)
        if holds:
            copy(size, self.nested + size, out)
        add_lines(self.block.curvature.entries, rows, self.image, count, size, out)
        if holds or count > self.n_nested:
            self.n_nested = count + holds * self.n_nested
            copy(size, self.packed, self.nested)
            copy(size, out, self.nested + size)

    cdef int write_row(self, Py_ssize_t k) except -1 nogil:
        cdef Py_ssize_t i, j, size = self.n_focused, count = self.atoms.count
        cdef double* row = self.matrix + count * count
        cdef double* product = self.packed + size
        clear(count, row)
        row[k] = -1  # as pulls are minus slopes
        self.atoms.combine(row, self.levels)
        self.atoms.to_coef(self.levels, self.direction)
        for i in range(size):
            self.packed[i], product[i] = self.direction[self.focused[i]], 0
        if self.by_gram:
            self.multiply_by_rows(product)
        else:
            self.block.curvature.multiply(self.packed, product)
        for i in range(size):
            j = self.focused[i]
            self.image[j] = product[i] + self.l2 * self.ridge[j] * self.packed[i]
            self.direction[j] = 0
        self.atoms.to_pulls(self.image, self.atoms.used, self.levels)
        self.atoms.correlate(self.levels, row)
        for i in range(count):
            self.matrix[k * count + i] = self.matrix[i * count + k] = row[i]
        return 0
