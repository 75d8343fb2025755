"""A working set with its Gram matrix, which grows from one round to the next."""

import numpy as np

cimport numpy as cnp

from skadmm.core.buffers cimport integers, new_integers

cnp.import_array()

# Variables that are no longer wanted stay until they pass this share, as many soon return.
cdef double MOST_IDLE = 0.15

cdef enum:
    TILE = 32  # a tile and its mirror image stay in the first-level cache


cdef class Hessian(Curvature):
    """The first `n_known` of its `members` have their entries."""

    def __init__(self, Py_ssize_t n_variables):
        members, marks = new_integers(n_variables), np.zeros(n_variables, np.int8)
        self.arrays, self.store, self.numbers = (members, marks), Store(paged=True), Store()
        self.members, self.marks = integers(members, 0), <char*> cnp.PyArray_DATA(marks)

    cdef Py_ssize_t arrange(self, Py_ssize_t* variables, Py_ssize_t count) except -1 nogil:
        """Make these the members, after the known ones. Both lists end up the same."""
        cdef Py_ssize_t k, idle = 0
        for k in range(count):
            self.marks[variables[k]] = True
        for k in range(self.n_known):
            idle += not self.marks[self.members[k]]
        if idle > MOST_IDLE * count:
            self.drop_unmarked()
        for k in range(self.n_known):
            self.marks[self.members[k]] = False
        self.size, self.extends = self.n_known, self.continues
        for k in range(count):
            if self.marks[variables[k]]:
                self.members[self.size], self.marks[variables[k]] = variables[k], False
                self.size += 1
        for k in range(self.size):
            variables[k] = self.members[k]
        return self.size

    cdef int drop_unmarked(self) except -1 nogil:
        cdef Py_ssize_t i, j, kept = 0
        cdef Py_ssize_t* sources = self.numbers.integers(self.n_known)
        cdef const double* row
        for i in range(self.n_known):
            sources[kept], self.members[kept] = i, self.members[i]
            kept += self.marks[self.members[kept]]
        for i in range(kept):
            row = self.matrix + sources[i] * self.stride
            for j in range(kept):
                self.matrix[i * self.stride + j] = row[sources[j]]
        self.n_known = kept
        return 0

    cdef void forget(self) noexcept nogil:
        self.n_known, self.continues = 0, False

    cdef int form_gram(self) except -1 nogil:
        cdef Py_ssize_t i, j, left, top
        self.entries = self.matrix = self.store.square(self.size, self.n_known, &self.stride)
        top = self.fill()
        while top < self.size:
            for left in range(top // TILE + 2):
                for j in range(left * TILE, (left + 1) * TILE):
                    for i in range(max(top, j + 1), min(top + TILE, self.size)):
                        self.matrix[j * self.stride + i] = self.matrix[i * self.stride + j]
            top += TILE
        self.n_known, self.continues = self.size, True
        return 0

    cdef int fill(self) except -1 nogil:
        """Write the rows after the known ones, up to the diagonal. Returns the first changed."""
        raise NotImplementedError
