"""For each output, its columns in the rows that have weight: all that a Hessian's products read.

They are scaled to a unit norm and rounded to float32, which halves the memory that a product reads.
"""

cimport numpy as cnp

from skadmm.core.buffers cimport doubles
from skadmm.core.vectors cimport clear, fused_void
from skadmm.engine.columns cimport Picks

cnp.import_array()

cdef enum:
    LANES = 16  # sums kept apart, so that they vectorise
    ROWS = 4  # taken together


cdef class DensePanels(Operator):
    """Rows are stored whole and padded, and so is each output's number of them."""

    def __init__(self, DenseLines source not None, norms):
        Operator.__init__(self, source.n_rows)
        self.source, self.arrays = source, norms
        self.norms = doubles(norms, source.n_columns + 1)
        self.store, self.numbers, self.spare = Store(), Store(), Store()

    cdef int pack(self, Outputs picks, const double* weights) except -1 nogil:
        cdef Py_ssize_t i, j, k, count = 0, total = 0, n = self.n_rows
        cdef double one = 1
        cdef Picks some
        self.rows = self.numbers.integers(picks.n_outputs * (n + ROWS + 1) + 1)
        self.edges = self.rows + picks.n_outputs * (n + ROWS)
        self.edges[0] = 0
        for k in range(picks.n_outputs):
            for i in range(n):
                self.rows[count] = i
                count += weights[k * n + i] != 0
            while count % ROWS:  # a row again, whose slope `correlate` will leave out
                self.rows[count] = self.rows[count - 1]
                count += 1
            self.edges[k + 1] = count
            total += (count - self.edges[k]) * padded(picks.of(k).size)
        self.scales = self.spare.doubles(2 * picks.every.size + LANES)
        self.line = self.scales + picks.every.size
        for j in range(picks.every.size):
            self.scales[j] = self.norms[picks.every.columns[j]] or 1
        cdef float* row = <float*> self.store.reserve(total * sizeof(float))
        self.values = row
        for k in range(picks.n_outputs):
            some = picks.of(k)
            for i in range(self.edges[k], self.edges[k + 1]):
                self.source.gather(some.columns, some.size, self.rows + i, &one, 1, self.line, 0, 1)
                narrow(some.size, self.line, self.scales + picks.edges[k], row)
                row += padded(some.size)
        return 0

    cdef int combine(self, Outputs picks, const double* coef, double* out) except -1 nogil:
        cdef Py_ssize_t i, j, k, width
        cdef const float* row = self.values
        cdef Picks some
        clear(picks.n_outputs * self.n_rows, out)
        for k in range(picks.n_outputs):
            some = picks.of(k)
            width = padded(some.size)
            clear(width, self.line)
            for j in range(some.size):
                self.line[j] = coef[some.places[j]] * self.scales[picks.edges[k] + j]
            for i in range(self.edges[k], self.edges[k + 1]):
                dot_row(width, row, self.line, out + k * self.n_rows + self.rows[i])
                row += width
        return 0

    cdef int correlate(self, Outputs picks, const double* values, double* out) except -1 nogil:
        cdef Py_ssize_t i, j, k, width
        cdef const float* row = self.values
        cdef const Py_ssize_t* rows
        cdef double[ROWS] factors
        cdef Picks some
        for k in range(picks.n_outputs):
            some = picks.of(k)
            width = padded(some.size)
            clear(width, self.line)
            for i in range(self.edges[k] // ROWS, self.edges[k + 1] // ROWS):
                rows = self.rows + ROWS * i
                for j in range(ROWS):
                    factors[j] = values[k * self.n_rows + rows[j]]
                    factors[j] *= j == 0 or rows[j] != rows[j - 1]
                add_rows(width, row, factors, self.line)
                row += ROWS * width
            for j in range(some.size):
                out[some.places[j]] = self.line[j] * self.scales[picks.edges[k] + j]
        return 0


cdef inline Py_ssize_t padded(Py_ssize_t size) noexcept nogil:
    return size + (-size & LANES - 1) or LANES


cdef fused_void narrow(
    Py_ssize_t size, const double* values, const double* scales, float* out
) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(size):
        out[j] = <float> (values[j] / scales[j])
    for j in range(size, padded(size)):
        out[j] = 0


cdef fused_void dot_row(
    Py_ssize_t width, const float* row, const double* vector, double* out
) noexcept nogil:
    cdef Py_ssize_t j, lane
    cdef double[LANES] sums
    for lane in range(LANES):
        sums[lane] = row[lane] * vector[lane]
    for j in range(1, width // LANES):
        for lane in range(LANES):
            sums[lane] += row[LANES * j + lane] * vector[LANES * j + lane]
    for lane in range(4):
        sums[lane] += (sums[lane + 4] + sums[lane + 8]) + sums[lane + 12]
    out[0] = (sums[0] + sums[1]) + (sums[2] + sums[3])


cdef fused_void add_rows(
    Py_ssize_t width, const float* rows, const double* factors, double* out
) noexcept nogil:
    cdef Py_ssize_t j
    cdef double a = factors[0], b = factors[1], c = factors[2], d = factors[3]
    for j in range(width):
        out[j] += (a * rows[j] + b * rows[width + j]) + (
            c * rows[2 * width + j] + d * rows[3 * width + j]
        )
