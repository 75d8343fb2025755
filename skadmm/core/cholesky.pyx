"""A Cholesky factor of gram[members, members] + shift I that members can join and leave."""

import numpy as np

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport sqrt
from libc.string cimport memmove
from scipy.linalg.cython_blas cimport drot, dsyrk, dtrsm, dtrsv
from scipy.linalg.cython_lapack cimport dpotrf

from skadmm.core.vectors cimport dot

# A larger matrix is factored a panel at a time, so that Ctrl-C is heard in between.
cdef int PANEL = 512


cdef class Cholesky:
    def __init__(self, gram, double shift):
        self.gram, self.shift = gram, shift
        self.capacity = self.gram.shape[0]
        self.lower = np.empty((self.capacity, self.capacity), order="F")
        self.work = np.empty(self.capacity)
        self.members = np.arange(self.capacity, dtype=np.intc)

    cdef int factor(self, int size) except -1 nogil:
        """Factor afresh for the first `size` members. Return 0 if rounding defeats it."""
        cdef int i, j, width, rest, info, start = 0
        cdef double unit = 1, minus = -1
        cdef const double* row
        self.size = size
        for j in range(size):
            row = &self.gram[self.members[j], 0]
            for i in range(j, size):
                self.lower[i, j] = row[self.members[i]]
            self.lower[j, j] += self.shift
        while start < size:
            width = min(PANEL, size - start)
            rest = size - start - width
            dpotrf("L", &width, &self.lower[start, start], &self.capacity, &info)
            if info != 0:
                return 0
            if rest > 0:
                # below = below @ inv(panel).T; trailing -= below @ below.T
                dtrsm(
                    "R", "L", "T", "N", &rest, &width, &unit, &self.lower[start, start],
                    &self.capacity, &self.lower[start + width, start], &self.capacity,
                )
                dsyrk(
                    "L", "N", &rest, &width, &minus, &self.lower[start + width, start],
                    &self.capacity, &unit, &self.lower[start + width, start + width],
                    &self.capacity,
                )
                with gil:
                    PyErr_CheckSignals()
            start += width
        return 1

    cdef void solve(self, double* vector) noexcept nogil:
        """vector = inv(L @ L.T) @ vector"""
        cdef int one = 1
        dtrsv("L", "N", "N", &self.size, &self.lower[0, 0], &self.capacity, vector, &one)
        dtrsv("L", "T", "N", &self.size, &self.lower[0, 0], &self.capacity, vector, &one)

    cdef void append(self, int member) noexcept nogil:
        cdef int j, one = 1, last = self.size
        cdef double* row = &self.work[0]
        for j in range(last):
            row[j] = self.gram[member, self.members[j]]
        dtrsv("L", "N", "N", &last, &self.lower[0, 0], &self.capacity, row, &one)
        for j in range(last):
            self.lower[last, j] = row[j]
        # The true pivot is at least the shift; only rounding can take it lower.
        self.lower[last, last] = sqrt(
            max(self.gram[member, member] - dot(last, row, row), 0.0) + self.shift
        )
        self.members[last] = member
        self.size += 1

    cdef void remove(self, int position) noexcept nogil:
        """Drop a member, and rotate its column into those after it."""
        cdef int j, count, one = 1, last = self.size - 1
        cdef double radius, cosine, sine
        cdef double* spare = &self.work[0]
        cdef size_t tail = (last - position) * sizeof(double)
        if position < last:
            memmove(&spare[position], &self.lower[position + 1, position], tail)
            for j in range(position):
                memmove(&self.lower[position, j], &self.lower[position + 1, j], tail)
        for j in range(position, last):
            count = last - j
            memmove(&self.lower[j, j], &self.lower[j + 1, j + 1], count * sizeof(double))
            radius = sqrt(self.lower[j, j] * self.lower[j, j] + spare[j] * spare[j])
            cosine, sine = self.lower[j, j] / radius, spare[j] / radius
            drot(&count, &self.lower[j, j], &one, &spare[j], &one, &cosine, &sine)
            self.members[j] = self.members[j + 1]
        self.size = last
