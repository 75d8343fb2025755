"""Products with a matrix as it stands. SciPy takes longer to start a small one than to do it."""

import numpy as np

cimport cython
cimport numpy as cnp
from libc.math cimport fabs

from skadmm.core.buffers cimport doubles, integers, new_integers, new_zeros
from skadmm.core.team_products cimport add_combination, add_correlations, spaced
from skadmm.core.vectors cimport total_of, widest_void

from skadmm.data import dense_gram
from skadmm.data.dense_kernels import DenseLines

cnp.import_array()

cdef enum:
    CHUNK = 256


@cython.final
cdef class LinearMap:
    """Of a CSR matrix without duplicates, or of an array in Fortran order."""

    def __init__(self, matrix, bint threaded=False):
        (self.height, self.width), self.team = matrix.shape, Team(threaded)
        if isinstance(matrix, np.ndarray):
            self.arrays, self.values = (matrix.T,), doubles(matrix.T, self.height * self.width)
            return
        self.arrays = matrix.data, *(a.astype(np.intp) for a in (matrix.indices, matrix.indptr))
        self.bounds = integers(self.arrays[2], self.height + 1)
        self.values = doubles(self.arrays[0], self.bounds[self.height])
        self.columns = integers(self.arrays[1], self.bounds[self.height])

    def times(self, w):
        return self.product(PLAIN, False, w)

    def back(self, p):
        return self.product(PLAIN, True, p)

    def sizes_times(self, w):
        return self.product(SIZES, False, w)

    def sizes_back(self, p):
        return self.product(SIZES, True, p)

    def squares_times(self, w):
        return self.product(SQUARES, False, w)

    def squares_back(self, p):
        return self.product(SQUARES, True, p)

    def add_gram(self, matrix, row_weights):
        """At least to the lower triangle of a matrix in Fortran order."""
        cdef Py_ssize_t width = self.width
        if self.columns == NULL:
            table = DenseLines(self.arrays[0], False, new_zeros(width + 1))
            every = np.arange(width, dtype=np.intp)
            matrix += dense_gram.gram(self.team, table, every, row_weights).T
        else:
            self.add_pairs(row_weights, width, doubles(matrix.T, width * width))

    def add_band(self, band, row_weights):
        """Of the sparse rows that fit in it. Its row j starts at the Gram matrix's entry j, j."""
        cdef Py_ssize_t size = band.shape[1]
        self.add_pairs(row_weights, size - 1, doubles(band, self.width * size))

    def spans(self):
        """How far each sparse row's last column is from its first."""
        cdef Py_ssize_t i
        result = new_integers(self.height)
        cdef Py_ssize_t* out = integers(result, 0)
        for i in range(self.height):
            out[i] = self.span(i)
        return result

    def dense_rows(self, rows):
        """Some of the sparse ones."""
        cdef Py_ssize_t at, i, k
        result = np.zeros((len(rows), self.width))
        cdef double* out = doubles(result, 0)
        for k, i in enumerate(rows):
            for at in range(self.bounds[i], self.bounds[i + 1]):
                out[k * self.width + self.columns[at]] = self.values[at]
        return result

    cdef inline Py_ssize_t span(self, Py_ssize_t i) noexcept nogil:
        cdef Py_ssize_t at, first = self.width, last = 0
        for at in range(self.bounds[i], self.bounds[i + 1]):
            first, last = min(first, self.columns[at]), max(last, self.columns[at])
        return max(last - first, 0)

    cdef void add_pairs(self, row_weights, Py_ssize_t reach, double* out) except *:
        cdef Py_ssize_t i, a, b, j, k
        cdef const double* weights = doubles(row_weights, self.height)
        with nogil:
            for i in range(self.height):
                if not weights[i] or self.span(i) > reach:
                    continue
                for a in range(self.bounds[i], self.bounds[i + 1]):
                    for b in range(a, self.bounds[i + 1]):
                        j, k = self.columns[a], self.columns[b]
                        out[min(j, k) * reach + max(j, k)] += (
                            weights[i] * self.values[a] * self.values[b]
                        )

    cdef object product(self, Entries kind, bint back, vector):
        vector = cnp.PyArray_FROM_OTF(vector, cnp.NPY_DOUBLE, cnp.NPY_ARRAY_IN_ARRAY)
        result = new_zeros(self.width if back else self.height)
        cdef const double* given = doubles(vector, self.height if back else self.width)
        cdef double* out = doubles(result, 0)
        with nogil:
            self.add(kind, back, given, out)
        return result

    cdef int add(self, Entries kind, bint back, const double* vector, double* out) except -1 nogil:
        cdef Py_ssize_t i, j, at, n = self.height
        cdef double total
        if self.columns == NULL and kind == PLAIN:
            return (add_correlations if back else add_combination)(
                self.team, spaced(self.width, self.values, n), n, vector, out
            )
        for j in range(0 if self.columns else self.width):
            add_column(
                kind, back, n, self.values + j * n, vector + j * (not back), out + j * back
            )
        for i in range(n if self.columns else 0):
            total = 0
            for at in range(self.bounds[i], self.bounds[i + 1]):
                if back:
                    out[self.columns[at]] += entry(kind, self.values[at]) * vector[i]
                else:
                    total += entry(kind, self.values[at]) * vector[self.columns[at]]
            if not back:
                out[i] += total
        return 0


cdef inline double entry(Entries kind, double value) noexcept nogil:
    return value if kind == PLAIN else fabs(value) if kind == SIZES else value * value


cdef widest_void add_column(
    Entries kind, bint back, Py_ssize_t size, const double* values, const double* vector,
    double* out,
) noexcept nogil:
    """The `vector` is one number, or else `out` is."""
    cdef Py_ssize_t i, count, top = 0
    cdef double[CHUNK] terms
    cdef double factor = 0 if back else vector[0]
    for i in range(0 if back else size):
        out[i] += entry(kind, values[i]) * factor
    while back and top < size:
        count = min(CHUNK, size - top)
        for i in range(count):
            terms[i] = entry(kind, values[top + i]) * vector[top + i]
        out[0] += total_of(count, terms)
        top += count
