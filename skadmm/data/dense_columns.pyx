"""Copies of a dense matrix's columns, centred, in float64 and each contiguous."""

from libc.math cimport INFINITY

from skadmm.core.costs cimport rough_cost, streaming_cost, tiled_cost
from skadmm.core.products cimport TILE_WIDTH, add_lines_to_each
from skadmm.core.store cimport Store
from skadmm.core.team cimport Part, edge
from skadmm.core.team_products cimport (
    Bunch, Dots, add_combination, add_correlations, add_dots, line_of, spaced,
)
from skadmm.core.vectors cimport broad_void, clear
from skadmm.engine.columns cimport Columns, Operator, Outputs, Picks
from skadmm.data.dense_kernels cimport DenseLines
from skadmm.data.dense_panels cimport DensePanels
from skadmm.data.repeats cimport add_dots_of_repeats, mostly_repeats
from skadmm.data.rough cimport Gram, add_rough_gram, can_round

cdef enum:
    FEWEST_ROUGH = 400  # rows, for rounding them to pay
    GROWTH = 4  # of the room for copies
    LANES = 32  # sums kept apart, so that they vectorise
    CACHED_ENTRIES = 100_000  # that stay in the second-level cache


ctypedef struct Task:
    Bunch lines
    Py_ssize_t n_rows
    const double* given
    Py_ssize_t n_outputs


cdef class DenseColumns(Columns):
    cdef DenseLines source
    cdef Store store, numbers, spare
    cdef double* values
    cdef Py_ssize_t stride, room
    cdef DensePanels panels

    def __init__(self, matrix, Py_ssize_t n_outputs, double capacity, double skimmed_capacity):
        Columns.__init__(self, matrix, n_outputs, capacity, skimmed_capacity)
        self.source, self.stride = matrix.centred, self.n_rows + (-self.n_rows & 7)
        self.store, self.numbers, self.spare = Store(paged=True), Store(), Store()
        self.rough = self.n_rows >= FEWEST_ROUGH and can_round()

    cdef double entries(self, Picks picks) noexcept nogil:
        return <double> picks.size * self.n_rows

    cdef bint wants_all(self, Picks missing) noexcept nogil:
        """A pass then needs no Python."""
        cdef bint fits = <double> self.width * self.n_rows <= self.capacity
        return fits and 4 * (self.n_held + missing.size) > 3 * self.width

    cdef int fetch(self, Picks missing) except -1 nogil:
        cdef Py_ssize_t k, count = self.n_held + missing.size
        cdef size_t n_bytes = self.stride * sizeof(double)
        if count > self.room:  # growing copies them all, and unused room is never touched
            self.room = <Py_ssize_t> min(GROWTH * count, self.capacity / self.n_rows, self.width)
        self.values = <double*> self.store.reserve_keeping(
            max(self.room, count) * n_bytes, self.n_held * n_bytes
        )
        for k in range(missing.size):
            self.starts[missing.columns[k]] = (self.n_held + k) * self.stride
        return self.source.copy_columns(
            self.team, missing.columns, missing.size, self.starts, self.values
        )

    cdef Bunch lines(self, Picks picks, Py_ssize_t* offsets) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(picks.size):
            offsets[k] = self.starts[picks.columns[k]]
        return Bunch(picks.size, self.values, offsets, 0, NULL)

    cdef int combine(self, Outputs picks, const double* coef, double* out) except -1 nogil:
        if not (picks.by_copies and together(picks)):
            return Columns.combine(self, picks, coef, out)
        cdef Py_ssize_t k, size = picks.every.size
        cdef double* factors = self.spare.doubles(size)
        cdef Bunch lines = self.lines(picks.of(0), self.numbers.integers(size))
        cdef Task task = Task(lines, self.n_rows, factors, picks.n_outputs)
        for k in range(size):
            factors[k] = coef[picks.every.places[k]]
        clear(picks.n_outputs * self.n_rows, out)
        return self.team.share(combine_for_all, &task, tiled_cost(self.entries(picks.every)), out)

    cdef int correlate(self, Outputs picks, const double* values, double* out) except -1 nogil:
        if not (picks.by_copies and together(picks)):
            return Columns.correlate(self, picks, values, out)
        cdef Py_ssize_t k, size = picks.every.size, n = self.n_rows
        cdef double* found = self.spare.doubles(size)
        cdef Bunch lines = self.lines(picks.of(0), self.numbers.integers(size))
        cdef Dots dots = Dots(spaced(picks.n_outputs, values, n), lines, n, NULL, 1, 0, lines.size)
        clear(size, found)
        add_dots(self.team, dots, found)
        for k in range(size):
            out[picks.every.places[k]] = found[k]
        return 0

    cdef int combine_copies(self, Picks picks, const double* coef, double* out) except -1 nogil:
        cdef Py_ssize_t k, count = 0
        cdef Py_ssize_t* offsets = self.numbers.integers(picks.size)
        cdef double* factors = self.spare.doubles(picks.size)
        for k in range(picks.size):
            offsets[count], factors[count] = self.starts[picks.columns[k]], coef[picks.places[k]]
            count += factors[count] != 0
        clear(self.n_rows, out)
        cdef Bunch lines = Bunch(count, self.values, offsets, 0, NULL)
        return add_combination(self.team, lines, self.n_rows, factors, out)

    cdef int correlate_copies(self, Picks picks, const double* values, double* out) except -1 nogil:
        cdef Py_ssize_t k
        cdef double* found = self.spare.doubles(picks.size)
        cdef Bunch lines = self.lines(picks, self.numbers.integers(picks.size))
        clear(picks.size, found)
        add_correlations(self.team, lines, self.n_rows, values, found)
        for k in range(picks.size):
            out[picks.places[k]] = found[k]
        return 0

    cdef int correlate_all(
        self, Py_ssize_t count, const double* values, double* out
    ) except -1 nogil:
        cdef Py_ssize_t n = self.n_rows
        if self.n_held < self.width:
            return Columns.correlate_all(self, count, values, out)
        cdef Bunch lines = Bunch(self.width, self.values, self.starts, 0, NULL)
        clear(count * self.width, out)
        if count == 1:
            return add_correlations(self.team, lines, n, values, out)
        cdef Dots dots = Dots(spaced(count, values, n), lines, n, NULL, 1, 0, self.width)
        return add_dots(self.team, dots, out)

    cdef int square_copies(self, Picks picks, const double* weights, double* out) except -1 nogil:
        cdef Bunch lines = self.lines(picks, self.numbers.integers(picks.size))
        lines.places = picks.places
        cdef Task task = Task(lines, self.n_rows, weights, 1)
        return self.team.share(square_some, &task, streaming_cost(self.entries(picks)), out)

    cdef int cross_copies(
        self, Picks left, Picks right, const double* weights, double* out, Py_ssize_t stride
    ) except -1 nogil:
        cdef Py_ssize_t* offsets = self.numbers.integers(left.size + right.size)
        cdef Dots dots = Dots(
            self.lines(left, offsets), self.lines(right, offsets + left.size), self.n_rows, weights,
            1, True, stride,
        )
        dots.left.places, dots.right.places = left.places, right.places
        if self.rough:  # with one output, the left ones are the last of the right ones
            return add_rough_gram(
                self.team, Gram(dots.right, left.places[0], self.n_rows, weights, 1, stride),
                self.spare, out,
            )
        if mostly_repeats(&dots):
            return self.team.share(
                add_dots_of_repeats, &dots, tiled_cost(self.entries(left) * right.size / 8), out
            )
        return add_dots(self.team, dots, out)

    cdef double copies_product_cost(self, Outputs picks) noexcept nogil:
        cdef double read = picks.entries / (picks.n_outputs if together(picks) else 1)
        cdef double each = 0.15 if read < CACHED_ENTRIES else 0.3 if read < 1e6 else 0.55
        return read * each + 0.1 * (picks.entries - read) + 4 * picks.every.size

    cdef double copies_gram_cost(self, double entries, double size, double share) noexcept nogil:
        if self.rough:
            return rough_cost(share * size * entries / 2, entries) + share * size * size
        return share * size * (0.012 * entries + size)

    cdef double skimmed_cost(self, Outputs picks, double entries, double uses) noexcept nogil:
        return (0.3 + 3 / uses) * entries if entries <= self.skimmed_capacity else INFINITY

    cdef Operator skimmed(self, Outputs picks, const double* weights):
        if self.panels is None:
            self.panels = DensePanels(self.source, self.team, self.matrix.norms)
        with nogil:
            self.panels.pack(picks, weights)
        return self.panels


cdef inline bint together(Outputs picks) noexcept nogil:
    """Whether one reading of each column serves all outputs, and fills most of a tile."""
    return picks.alike and picks.n_outputs >= TILE_WIDTH - 1


cdef void combine_for_all(void* task, Part part) noexcept nogil:
    cdef Task job = (<Task*> task)[0]
    cdef Py_ssize_t top = edge(job.n_rows, part, 0)
    add_lines_to_each(
        job.lines.base + top, job.lines.offsets, job.given, job.lines.size,
        edge(job.n_rows, part, 1) - top, job.n_outputs, part.out + top, job.n_rows,
    )


cdef void square_some(void* task, Part part) noexcept nogil:
    cdef Task job = (<Task*> task)[0]
    cdef Py_ssize_t k
    for k in range(edge(job.lines.size, part, 0), edge(job.lines.size, part, 1)):
        weighted_square(
            job.n_rows, line_of(job.lines, k), job.given, part.out + job.lines.places[k]
        )


cdef broad_void weighted_square(
    Py_ssize_t size, const double* values, const double* weights, double* out
) noexcept nogil:
    cdef Py_ssize_t lane
    cdef double[LANES] sums
    cdef double total = 0
    clear(LANES, sums)
    for _ in range(size // LANES):
        for lane in range(LANES):
            sums[lane] += weights[lane] * values[lane] * values[lane]
        values, weights = values + LANES, weights + LANES
    for lane in range(size % LANES):
        sums[lane] += weights[lane] * values[lane] * values[lane]
    for lane in range(LANES // 4):
        total += (sums[lane] + sums[lane + 8]) + (sums[lane + 16] + sums[lane + 24])
    out[0] = total
