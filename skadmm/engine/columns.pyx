"""What the engine asks of a storage: products with gathered copies of some centred columns."""

import numpy as np

cimport numpy as cnp

from skadmm.core.buffers cimport copy_of, doubles, integers, new_integers
from skadmm.core.vectors cimport copy

cnp.import_array()


cdef class Columns:
    """For a `Matrix`. Copies stay until they pass `capacity` entries, and then all go."""

    def __init__(self, matrix, double capacity):
        self.matrix, self.capacity = matrix, capacity
        self.n_rows, self.width = matrix.n_rows, matrix.norms.size
        starts, held = np.full(self.width, -1, np.intp), new_integers(self.width + 1)
        self.arrays, self.starts, self.held = (starts, held), integers(starts, 0), integers(held, 0)

    cdef int hold(self, Picks picks) except -1 nogil:
        """Gather those that are missing, or return 0 if there is no room for them all."""
        cdef Py_ssize_t j, k
        cdef Picks missing = Picks(self.list_missing(picks), self.held + self.n_held, NULL)
        if missing.size == 0:
            return 1
        if self.wants_all(missing):
            missing.size = 0
            for j in range(self.width):
                self.held[self.n_held + missing.size] = j
                missing.size += self.starts[j] < 0
        elif self.load + self.entries(missing) > self.capacity:
            for k in range(self.n_held):
                self.starts[self.held[k]] = -1
            self.n_held = self.load = 0
            missing = Picks(self.list_missing(picks), self.held, NULL)
            if self.entries(missing) > self.capacity:
                return 0
        self.fetch(missing)
        self.n_held += missing.size
        self.load += self.entries(missing)
        return 1

    cdef Py_ssize_t list_missing(self, Picks picks) noexcept nogil:
        """Once each, after the held ones."""
        cdef Py_ssize_t j, k, count = 0
        for k in range(picks.size):
            j = picks.columns[k]
            if self.starts[j] == -1:
                self.held[self.n_held + count], self.starts[j] = j, -2
                count += 1
        for k in range(count):
            self.starts[self.held[self.n_held + k]] = -1
        return count

    cdef double entries(self, Picks picks) noexcept nogil:
        return 0

    cdef bint wants_all(self, Picks missing) noexcept nogil:
        """Whether every column fits, and had better be fetched now."""
        return False

    cdef int fetch(self, Picks missing) except -1 nogil:
        """Copy these, and set their `starts`."""
        raise NotImplementedError

    cdef int reorder(self, Picks picks) except -1 nogil:
        """Put them in the order that makes products fastest."""
        return 0

    cdef int combine(self, Picks picks, const double* coef, double* out) except -1 nogil:
        """out = A[:, columns] @ coef[places]"""
        raise NotImplementedError

    cdef int correlate(self, Picks picks, const double* values, double* out) except -1 nogil:
        """out[places] = values @ A[:, columns]"""
        raise NotImplementedError

    cdef int correlate_all(
        self, Py_ssize_t count, const double* values, double* out
    ) except -1 nogil:
        """out = values @ A, for `count` lines of values"""
        with gil:
            lines = copy_of(values, count * self.n_rows).reshape(count, self.n_rows)
            products = self.matrix.transposed_times(lines)
            copy(count * self.width, doubles(products, count * self.width), out)
        return 0

    cdef void squares(self, Picks picks, const double* weights, double* out) noexcept nogil:
        """out[places] = weights @ A[:, columns]**2"""

    cdef int cross(
        self, Picks left, Picks right, const double* weights, double* out, Py_ssize_t stride
    ) except -1 nogil:
        """The weighted products of two sets of columns, wherever they fall in a lower triangle."""
        raise NotImplementedError

    cdef double product_cost(self, double entries, double size) noexcept nogil:
        """Of a product with `size` columns that have so many entries, and back."""
        return 0

    cdef double gram_cost(self, double entries, double size, double share) noexcept nogil:
        """Of a share of their Gram matrix."""
        return 0
