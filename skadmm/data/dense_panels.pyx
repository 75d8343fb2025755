"""For each output, its columns in the rows that have weight: all that a Hessian's products read.

They are scaled to a unit norm and rounded to float32, which halves the memory that a product reads.
"""

cimport numpy as cnp

from skadmm.core.buffers cimport doubles
from skadmm.core.costs cimport streaming_cost
from skadmm.core.team cimport Team, edge
from skadmm.core.vectors cimport broad_void, clear
from skadmm.engine.columns cimport Picks
from skadmm.losses.loss cimport Loss, Rows

cnp.import_array()

cdef enum:
    LANES = 16  # sums kept apart, so that they vectorise
    ROWS = 4  # taken together

cdef enum:
    PACK
    COMBINE
    CORRELATE
    MULTIPLY


ctypedef struct Task:
    void* panels
    int kind


cdef class DensePanels(Operator):
    """Rows are stored whole and padded, and so is each output's number of them."""

    def __init__(self, DenseLines source not None, Team team, norms):
        Operator.__init__(self, source.n_rows, team)
        self.source, self.arrays = source, norms
        self.norms = doubles(norms, source.n_columns + 1)
        self.store, self.numbers, self.spare = Store(paged=True), Store(), Store()

    cdef int pack(self, Outputs picks, const double* weights) except -1 nogil:
        cdef Py_ssize_t i, j, k, count = 0, total = 0, n = self.n_rows
        self.rows = self.numbers.integers(picks.n_outputs * (n + ROWS + 1) + 1)
        self.edges = self.rows + picks.n_outputs * (n + ROWS)
        self.edges[0] = self.length = 0
        for k in range(picks.n_outputs):
            for i in range(n):
                self.rows[count] = i
                count += weights[k * n + i] != 0
            while count % ROWS:  # a row again, whose slope `correlate` will leave out
                self.rows[count] = self.rows[count - 1]
                count += 1
            self.edges[k + 1] = count
            total += (count - self.edges[k]) * padded(picks.of(k).size)
            self.length += padded(picks.of(k).size)
        self.scales = self.spare.doubles(picks.every.size + 2 * self.length)
        self.lines, self.cost = self.scales + picks.every.size, streaming_cost(total)
        for j in range(picks.every.size):
            self.scales[j] = self.norms[picks.every.columns[j]] or 1
        self.values = <float*> self.store.reserve_keeping(total * sizeof(float), 0)
        self.picks = <void*> picks
        cdef Task task = Task(<void*> self, PACK)
        return self.team.share(work, &task, 5 * self.cost, self.lines, self.length)

    cdef int multiply(
        self, Outputs picks, Loss loss, const Rows* rows, const double* vector, double* out
    ) except -1 nogil:
        """With one output, each row is read once for both directions."""
        if picks.n_outputs > 1:
            return Operator.multiply(self, picks, loss, rows, vector, out)
        take(self, picks, vector)
        return collect(self, picks, MULTIPLY, loss.coupling(rows, 0, 0, NULL), out)

    cdef int combine(self, Outputs picks, const double* coef, double* out) except -1 nogil:
        cdef Task task = Task(<void*> self, COMBINE)
        take(self, picks, coef)
        clear(picks.n_outputs * self.n_rows, out)
        return self.team.share(work, &task, self.cost, out)

    cdef int correlate(self, Outputs picks, const double* values, double* out) except -1 nogil:
        return collect(self, picks, CORRELATE, values, out)

    cdef void work(self, int kind, Part part) noexcept nogil:
        cdef Py_ssize_t i, j, k, width, count, at = 0, n = self.n_rows
        cdef float* table = self.values
        cdef float* row
        cdef const Py_ssize_t* rows
        cdef double[ROWS] factors
        cdef double one = 1
        cdef Picks some
        for k in range((<Outputs> self.picks).n_outputs):
            some, count = (<Outputs> self.picks).of(k), (self.edges[k + 1] - self.edges[k]) // ROWS
            width = padded(some.size)
            for i in range(edge(count, part, 0), edge(count, part, 1)):
                row, rows = table + ROWS * i * width, self.rows + self.edges[k] + ROWS * i
                for j in range(ROWS if kind == PACK else 0):
                    self.source.gather(some.columns, some.size, rows + j, &one, 1, part.out, 0, 1)
                    narrow(
                        some.size, part.out, self.scales + (<Outputs> self.picks).edges[k],
                        row + j * width,
                    )
                for j in range(ROWS if kind != PACK else 0):
                    factors[j] = 1
                    if kind != CORRELATE:
                        dot_row(width, row + j * width, self.lines + at, factors + j)
                    if kind == COMBINE:
                        part.out[k * n + rows[j]] = factors[j]
                    elif j and rows[j] == rows[j - 1]:
                        factors[j] = 0
                    else:
                        factors[j] *= self.given[k * n + rows[j]]
                if kind >= CORRELATE:
                    add_rows(width, row, factors, part.out + at)
            table, at = table + ROWS * count * width, at + width


cdef void work(void* task, Part part) noexcept nogil:
    (<DensePanels> (<Task*> task).panels).work((<Task*> task).kind, part)


cdef void take(DensePanels panels, Outputs picks, const double* coef) noexcept nogil:
    """Write the coefficients to the panels' `lines`."""
    cdef Py_ssize_t j, k, at = 0
    clear(panels.length, panels.lines)
    for k in range(picks.n_outputs):
        for j in range(picks.edges[k], picks.edges[k + 1]):
            panels.lines[at + j - picks.edges[k]] = coef[picks.every.places[j]] * panels.scales[j]
        at += padded(picks.edges[k + 1] - picks.edges[k])


cdef int collect(
    DensePanels panels, Outputs picks, int kind, const double* given, double* out
) except -1 nogil:
    cdef Py_ssize_t j, k
    cdef Task task = Task(<void*> panels, kind)
    cdef double* sums = panels.lines + panels.length
    panels.given = given
    clear(panels.length, sums)
    panels.team.share(work, &task, panels.cost, sums, panels.length)
    for k in range(picks.n_outputs):
        for j in range(picks.edges[k], picks.edges[k + 1]):
            out[picks.every.places[j]] = sums[j - picks.edges[k]] * panels.scales[j]
        sums += padded(picks.edges[k + 1] - picks.edges[k])
    return 0


cdef inline Py_ssize_t padded(Py_ssize_t size) noexcept nogil:
    return size + (-size & LANES - 1) or LANES


cdef broad_void narrow(
    Py_ssize_t size, const double* values, const double* scales, float* out
) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(size):
        out[j] = <float> (values[j] / scales[j])
    for j in range(size, padded(size)):
        out[j] = 0


cdef broad_void dot_row(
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


cdef broad_void add_rows(
    Py_ssize_t width, const float* rows, const double* factors, double* out
) noexcept nogil:
    cdef Py_ssize_t j
    cdef double a = factors[0], b = factors[1], c = factors[2], d = factors[3]
    for j in range(width):
        out[j] += (a * rows[j] + b * rows[width + j]) + (
            c * rows[2 * width + j] + d * rows[3 * width + j]
        )
