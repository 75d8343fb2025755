"""Copies of a dense matrix's columns, centred, in float64 and each contiguous."""

from libc.math cimport INFINITY

from skadmm.core.products cimport (
    TILE_HEIGHT, TILE_WIDTH, add_lines, add_lines_to_each, dot_lines, dot_tile,
)
from skadmm.core.store cimport Store
from skadmm.core.vectors cimport clear, total_of, widest_void
from skadmm.engine.columns cimport Columns, Operator, Outputs, Picks
from skadmm.data.dense_kernels cimport DenseLines
from skadmm.data.dense_panels cimport DensePanels

cdef enum:
    CHUNK = 256  # rows of a Gram matrix's columns that are read together
    LONG_CHUNK = 1024  # and of a product with several outputs
    PANEL = 12  # weighted columns that then stay in the first-level cache
    CACHED_ENTRIES = 100_000  # that stay in the second-level cache


cdef class DenseColumns(Columns):
    cdef DenseLines source
    cdef Store store, numbers, spare
    cdef double* values
    cdef Py_ssize_t stride
    cdef DensePanels panels

    def __init__(self, matrix, Py_ssize_t n_outputs, double capacity, double skimmed_capacity):
        Columns.__init__(self, matrix, n_outputs, capacity, skimmed_capacity)
        self.source, self.stride = matrix.centred, self.n_rows + (-self.n_rows & 3)
        self.store, self.numbers, self.spare = Store(), Store(), Store()

    cdef double entries(self, Picks picks) noexcept nogil:
        return <double> picks.size * self.n_rows

    cdef bint wants_all(self, Picks missing) noexcept nogil:
        """A pass then needs no Python."""
        cdef bint fits = <double> self.width * self.n_rows <= self.capacity
        return fits and 4 * (self.n_held + missing.size) > 3 * self.width

    cdef int fetch(self, Picks missing) except -1 nogil:
        cdef Py_ssize_t k
        self.values = self.store.doubles((self.n_held + missing.size) * self.stride)
        for k in range(missing.size):
            self.starts[missing.columns[k]] = (self.n_held + k) * self.stride
        self.source.copy_columns(missing.columns, missing.size, self.starts, self.values)
        return 0

    cdef int combine(self, Outputs picks, const double* coef, double* out) except -1 nogil:
        if not (picks.by_copies and together(picks)):
            return Columns.combine(self, picks, coef, out)
        cdef Py_ssize_t k, count = picks.edges[1]
        cdef Py_ssize_t* offsets = self.numbers.integers(count)
        cdef double* factors = self.spare.doubles(picks.every.size)
        for k in range(count):
            offsets[k] = self.starts[picks.every.columns[k]]
        for k in range(picks.every.size):
            factors[k] = coef[picks.every.places[k]]
        clear(picks.n_outputs * self.n_rows, out)
        add_lines_to_each(self.values, offsets, factors, count, self.n_rows, picks.n_outputs, out)
        return 0

    cdef int correlate(self, Outputs picks, const double* values, double* out) except -1 nogil:
        if not (picks.by_copies and together(picks)):
            return Columns.correlate(self, picks, values, out)
        cdef Py_ssize_t r, c, down, across, first, left, top = 0
        cdef Py_ssize_t count = picks.edges[1], n = self.n_rows
        cdef const double* lefts[TILE_HEIGHT]
        cdef const double* rights[TILE_WIDTH]
        cdef double[TILE_HEIGHT * TILE_WIDTH] tile
        for r in range(picks.every.size):
            out[picks.every.places[r]] = 0
        while top < n:
            for down in range((count + TILE_HEIGHT - 1) // TILE_HEIGHT):
                first = down * TILE_HEIGHT
                for r in range(TILE_HEIGHT):
                    c = picks.every.columns[min(first + r, count - 1)]
                    lefts[r] = self.values + self.starts[c] + top
                for across in range((picks.n_outputs + TILE_WIDTH - 1) // TILE_WIDTH):
                    left = across * TILE_WIDTH
                    for c in range(TILE_WIDTH):
                        rights[c] = values + min(left + c, picks.n_outputs - 1) * n + top
                    dot_tile(lefts, rights, min(LONG_CHUNK, n - top), tile)
                    for c in range(min(TILE_WIDTH, picks.n_outputs - left)):
                        for r in range(min(TILE_HEIGHT, count - first)):
                            out[picks.every.places[(left + c) * count + first + r]] += tile[
                                r * TILE_WIDTH + c
                            ]
            top += LONG_CHUNK
        return 0

    cdef int combine_copies(self, Picks picks, const double* coef, double* out) except -1 nogil:
        cdef Py_ssize_t k, count = 0
        cdef Py_ssize_t* offsets = self.numbers.integers(picks.size)
        cdef double* factors = self.spare.doubles(picks.size)
        for k in range(picks.size):
            offsets[count], factors[count] = self.starts[picks.columns[k]], coef[picks.places[k]]
            count += factors[count] != 0
        clear(self.n_rows, out)
        add_lines(self.values, offsets, factors, count, self.n_rows, out)
        return 0

    cdef int correlate_copies(self, Picks picks, const double* values, double* out) except -1 nogil:
        cdef Py_ssize_t k
        cdef Py_ssize_t* offsets = self.numbers.integers(picks.size)
        cdef double* found = self.spare.doubles(picks.size)
        for k in range(picks.size):
            offsets[k] = self.starts[picks.columns[k]]
        dot_lines(self.values, offsets, values, picks.size, self.n_rows, found)
        for k in range(picks.size):
            out[picks.places[k]] = found[k]
        return 0

    cdef int correlate_all(
        self, Py_ssize_t count, const double* values, double* out
    ) except -1 nogil:
        cdef Py_ssize_t k
        if self.n_held < self.width or count > 1 and self.load > CACHED_ENTRIES:
            return Columns.correlate_all(self, count, values, out)
        for k in range(count):
            dot_lines(
                self.values, self.starts, values + k * self.n_rows, self.width, self.n_rows,
                out + k * self.width,
            )
        return 0

    cdef void square_copies(self, Picks picks, const double* weights, double* out) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(picks.size):
            weighted_square(
                self.n_rows, self.values + self.starts[picks.columns[k]], weights,
                out + picks.places[k],
            )

    cdef int cross_copies(
        self, Picks left, Picks right, const double* weights, double* out, Py_ssize_t stride
    ) except -1 nogil:
        cdef Py_ssize_t k, length, first, top = 0
        cdef double* weighted = self.spare.doubles(PANEL * CHUNK)
        cdef Picks panel
        while top < self.n_rows:
            length, first = min(CHUNK, self.n_rows - top), 0
            while first < left.size:
                panel = Picks(min(PANEL, left.size - first), NULL, left.places + first)
                for k in range(panel.size):
                    multiply(
                        length, self.values + self.starts[left.columns[first + k]] + top,
                        weights + top, weighted + k * CHUNK,
                    )
                self.add_panel(weighted, panel, right, top, length, out, stride)
                first += PANEL
            top += CHUNK
        return 0

    cdef void add_panel(
        self, const double* weighted, Picks panel, Picks right, Py_ssize_t top, Py_ssize_t length,
        double* out, Py_ssize_t stride,
    ) noexcept nogil:
        cdef Py_ssize_t r, c, row, column, first, start = 0, height, width
        cdef const double* lefts[TILE_HEIGHT]
        cdef const double* rights[TILE_WIDTH]
        cdef double[TILE_HEIGHT * TILE_WIDTH] tile
        cdef const Py_ssize_t* places
        while start < right.size and right.places[start] <= panel.places[panel.size - 1]:
            width, places, first = min(TILE_WIDTH, right.size - start), right.places + start, 0
            for c in range(TILE_WIDTH):
                column = right.columns[start + min(c, width - 1)]
                rights[c] = self.values + self.starts[column] + top
            while first < panel.size:
                height = min(TILE_HEIGHT, panel.size - first)
                if places[0] <= panel.places[first + height - 1]:
                    for r in range(TILE_HEIGHT):
                        lefts[r] = weighted + (first + min(r, height - 1)) * CHUNK
                    dot_tile(lefts, rights, length, tile)
                    for r in range(height):
                        row = panel.places[first + r]
                        for c in range(width):
                            if places[c] <= row:
                                out[row * stride + places[c]] += tile[r * TILE_WIDTH + c]
                first += TILE_HEIGHT
            start += TILE_WIDTH

    cdef double copies_product_cost(self, Outputs picks) noexcept nogil:
        cdef double read = picks.entries / (picks.n_outputs if together(picks) else 1)
        cdef double each = 0.15 if read < CACHED_ENTRIES else 0.3 if read < 1e6 else 0.55
        return read * each + 0.1 * (picks.entries - read) + 4 * picks.every.size

    cdef double copies_gram_cost(self, double entries, double size, double share) noexcept nogil:
        # Past the cache, the sums go back to memory after every chunk of rows.
        cdef double each = 0.025 if size * size < CACHED_ENTRIES // 2 else 0.04
        return share * size * (each * entries + size)

    cdef double skimmed_cost(self, Outputs picks, double entries, double uses) noexcept nogil:
        return (0.3 + 3 / uses) * entries if entries <= self.skimmed_capacity else INFINITY

    cdef Operator skimmed(self, Outputs picks, const double* weights):
        if self.panels is None:
            self.panels = DensePanels(self.source, self.matrix.norms)
        with nogil:
            self.panels.pack(picks, weights)
        return self.panels


cdef inline bint together(Outputs picks) noexcept nogil:
    """Whether one reading of each column serves all outputs, and fills most of a tile."""
    return picks.alike and picks.n_outputs >= TILE_WIDTH - 1


cdef widest_void multiply(
    Py_ssize_t size, const double* first, const double* second, double* out
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(size):
        out[i] = first[i] * second[i]


cdef widest_void weighted_square(
    Py_ssize_t size, const double* values, const double* weights, double* out
) noexcept nogil:
    cdef Py_ssize_t i, count, top = 0
    cdef double[CHUNK] terms
    out[0] = 0
    while top < size:
        count = min(CHUNK, size - top)
        for i in range(count):
            terms[i] = weights[top + i] * values[top + i] * values[top + i]
        out[0] += total_of(count, terms)
        top += count
