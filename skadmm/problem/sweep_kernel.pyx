"""The losses and gradients of many models, from one reading of each tile of rows.

The models go in bundles. In every table a bundle's values lie side by side, one in each lane.
"""

import numpy as np

cimport numpy as cnp
from libc.math cimport copysign, fabs
from libc.stdint cimport int32_t, uint64_t
from libc.string cimport memcpy

from skadmm.core.buffers cimport checked, doubles, integers, new_zeros
from skadmm.core.team cimport MOST_PARTS, Part, Team, edge
from skadmm.core.vectors cimport broad_void, clear, copy
from skadmm.losses.loss cimport Batch, RowLoss
from skadmm.losses.odds cimport series, tails

from skadmm.losses.odds import LEAST_PROBABILITY

cnp.import_array()

cdef extern from "sweep_lanes.h" nogil:
    enum: MOST_LANES
    int bundle_size()
    void add_dense(
        int, const double*, const Py_ssize_t*, Py_ssize_t, const Py_ssize_t*, Py_ssize_t,
        Py_ssize_t, const double*, double*,
    )
    void collect_rows(
        int, const double*, const int32_t*, const Py_ssize_t*, const Py_ssize_t*, Py_ssize_t,
        const double*, double*,
    )
    void spread_rows(
        int, const double*, const int32_t*, const Py_ssize_t*, const Py_ssize_t*, Py_ssize_t,
        const double*, double*,
    )
    void add_up(int, Py_ssize_t, const double*, double*)
    void fill_lanes(int, const Py_ssize_t*, Py_ssize_t, const double*, const double*, double*)

cdef enum:
    TILE = 64  # rows
    AREA = TILE * MOST_LANES
    ATANH_TERMS = 10

cdef double[ATANH_TERMS] ATANH_SERIES = [2.0 / (2 * k + 1) for k in range(ATANH_TERMS)]
cdef double LEAST = LEAST_PROBABILITY
cdef double[MOST_LANES] ZEROS
cdef Py_ssize_t[TILE] IN_ORDER = list(range(TILE))
cdef int BUNDLE = bundle_size()
# Nanoseconds for each model: of an entry, and of a row's loss.
cdef double ENTRY_COST = 0.1, ROW_COST = 1.5


# Some rows, for one bundle
ctypedef struct Tile:
    const Py_ssize_t* rows
    Py_ssize_t count
    int lanes
    double* margins  # for each output. They turn into slopes.
    double* spare


cdef class Sweeper:
    """`coefs` is (models, outputs, features and a constant)."""

    cdef Py_ssize_t n_models, n_outputs, n_features, n_used
    cdef Team team
    cdef list arrays
    cdef object used
    # For each bundle and output: a line for each feature in use, and for the constant.
    cdef double* coefs
    # For each bundle and output: a line for each feature, the constant, the loss and the bend.
    cdef double* sums
    cdef double* tables[MOST_PARTS]  # for the tile of each part
    # The rows of a call, and X. A dense one has no `indices`, and is read by offsets.
    cdef const Py_ssize_t* rows
    cdef RowLoss loss  # or None for labels
    cdef Py_ssize_t n_rows, height, down  # in the call, in X, and the step from one to the next
    cdef const Py_ssize_t* labels
    cdef const double* weights
    cdef const double* offsets
    cdef const double* data
    cdef const int32_t* indices
    cdef const Py_ssize_t* bounds
    cdef const Py_ssize_t* columns
    cdef const Py_ssize_t* used_columns

    def __init__(self, coefs, bint dense, Team team not None):
        self.n_models, self.n_outputs, width = coefs.shape
        self.n_features, self.arrays, self.team = width - 1, [], team
        if dense:
            self.used = np.flatnonzero(coefs[..., :-1].any(axis=(0, 1)))
            coefs = coefs[..., np.append(self.used, -1)]
        self.n_used = coefs.shape[2] - 1
        cdef Py_ssize_t j, k, model, lanes, n_lanes = self.n_models + 3
        cdef Py_ssize_t size = self.n_outputs * (self.n_used + 1)
        self.coefs = self.aligned(n_lanes * size)
        self.sums = self.aligned(n_lanes * self.n_outputs * (width + 2))
        coefs = np.ascontiguousarray(coefs)
        cdef const double* given = doubles(coefs, self.n_models * size)
        for model in range(self.n_models):
            k, lanes = model % BUNDLE, self.lanes_of(model)
            for j in range(size):
                self.coefs[(model - k) * size + j * lanes + k] = given[model * size + j]

    cdef double* aligned(self, Py_ssize_t size) except NULL:
        self.arrays.append(array := new_zeros(size + 8))
        return <double*> ((<size_t> doubles(array, 0) + 63) // 64 * 64)

    cdef int lanes_of(self, Py_ssize_t model) noexcept nogil:
        return min(BUNDLE, (self.n_models - model + model % BUNDLE + 3) // 4 * 4)

    cdef object take_sums(self):
        result = np.empty((self.n_models, self.n_outputs, self.n_features + 3))
        cdef Py_ssize_t j, k, model, lanes, size = self.n_outputs * (self.n_features + 3)
        cdef double* out = doubles(result, 0)
        for model in range(self.n_models):
            k, lanes = model % BUNDLE, self.lanes_of(model)
            for j in range(size):
                out[model * size + j] = self.sums[(model - k) * size + j * lanes + k]
        clear((self.n_models + 3) * size, self.sums)
        return result

    def total(self, X, rows, targets, weights, offset):
        """(models, outputs, the slopes of the features and the constant, the loss, the bend)

        X is an aligned array or a CSR matrix, in float64. Only the sorted `rows` are read, of X and
        of the other arguments. The `targets` are labels or a `RowLoss`, and `offset` has a line for
        each output. The first output holds the whole loss and bend.
        """
        cdef Py_ssize_t top, first, n_rows = len(rows), height = X.shape[0]
        cdef double cost = n_rows * (ENTRY_COST * X.size / X.shape[0] + ROW_COST)
        if self.used is None:
            first, top = rows[0], rows[n_rows - 1] + 1
            entries = slice(X.indptr[first], X.indptr[top])
            data = np.ascontiguousarray(X.data[entries])
            indices = np.ascontiguousarray(X.indices[entries], np.int32)
            bounds = np.subtract(X.indptr[first : top + 1], entries.start, dtype=np.intp)
            self.data, self.bounds = doubles(data, 0), integers(bounds, 0) - first
            self.indices = <int32_t*> checked(indices, cnp.NPY_INT32, 0)
        else:
            self.down, across = X.strides[0] // 8, X.strides[1] // 8
            used = self.used * across
            columns = np.arange(self.n_features, dtype=np.intp) * across
            self.data = <double*> cnp.PyArray_DATA(<cnp.ndarray?> X)
            self.columns, self.used_columns = integers(columns, 0), integers(used, 0)
        self.rows, self.weights = integers(rows, n_rows), doubles(weights, height)
        self.n_rows, self.height, self.offsets = n_rows, height, NULL
        if isinstance(targets, RowLoss):
            self.loss = targets
        else:
            self.labels = integers(targets, height)
        if offset is not None:
            self.offsets = doubles(offset, self.n_outputs * height)
        cdef Py_ssize_t n_lines = (self.n_models + 3) * self.n_outputs
        cdef Py_ssize_t k, n_sums = n_lines * (self.n_features + 3)
        cdef Py_ssize_t n_parts = self.team.parts_for(cost * n_lines, n_sums)
        for k in range(n_parts):
            if self.tables[k] == NULL:
                self.tables[k] = self.aligned((self.n_outputs + 7) * AREA)
        with nogil:
            self.team.run(add_part, <void*> self, n_parts, self.sums, n_sums)
        return self.take_sums()

    cdef void add_tiles(self, Part part) noexcept nogil:
        cdef Py_ssize_t k, top = edge(self.n_rows, part, 0), end = edge(self.n_rows, part, 1)
        cdef double* table = self.tables[part.index]
        cdef Tile tile = Tile(NULL, 0, 0, table + 7 * AREA, table)
        while top < end:
            tile.rows, tile.count = self.rows + top, min(TILE, end - top)
            for k in range((self.n_models - 1) // BUNDLE + 1):
                tile.lanes = self.lanes_of(k * BUNDLE)
                self.add_bundle(tile, k * BUNDLE, part.out)
            top += TILE

    cdef void add_bundle(self, Tile tile, Py_ssize_t first, double* sums) noexcept nogil:
        cdef Py_ssize_t k, width = self.n_features
        cdef int lanes = tile.lanes
        cdef const Py_ssize_t* rows = tile.rows
        cdef Py_ssize_t[TILE] starts
        cdef Py_ssize_t ahead = 0
        if not self.indices:
            for k in range(tile.count):
                starts[k] = rows[k] * self.down
            if rows + TILE < self.rows + self.n_rows:
                ahead = (rows[TILE] - rows[0]) * self.down
        cdef double* table
        cdef double* line
        cdef const double* offsets
        for k in range(self.n_outputs):
            table = self.coefs + (first * self.n_outputs + k * lanes) * (self.n_used + 1)
            line = tile.margins + k * AREA
            offsets = self.offsets + k * self.height if self.offsets else NULL
            fill_lanes(lanes, rows, tile.count, table + lanes * self.n_used, offsets, line)
            if self.indices:
                collect_rows(
                    lanes, self.data, self.indices, self.bounds, rows, tile.count, table, line
                )
            else:
                add_dense(
                    lanes, self.data, starts, tile.count, self.used_columns, self.n_used,
                    ahead, table, line,
                )
        if self.loss is not None:
            self.by_loss(tile)
        elif self.n_outputs == 1:
            self.binary(tile)
        else:
            self.multinomial(tile)
        table = sums + first * self.n_outputs * (width + 3)
        for k in range(2):
            add_up(lanes, tile.count, tile.spare + k * AREA, table + lanes * (width + 1 + k))
        for k in range(self.n_outputs):
            line = tile.margins + k * AREA
            add_up(lanes, tile.count, line, table + lanes * width)
            if self.indices:
                spread_rows(
                    lanes, self.data, self.indices, self.bounds, rows, tile.count, line, table
                )
            else:
                add_dense(
                    lanes, self.data, self.columns, width, starts, tile.count, ahead, line,
                    table,
                )
            table += lanes * (width + 3)

    cdef void by_loss(self, Tile tile) noexcept nogil:
        """Margins become slopes. The first two spare tables get the losses and the bends."""
        cdef double* spare = tile.spare
        cdef Batch batch = Batch(
            tile.count * tile.lanes, tile.margins, spare + 4 * AREA, spare + 5 * AREA,
            spare + 6 * AREA, spare, spare + AREA, spare + 2 * AREA, spare + 3 * AREA,
        )
        fill(tile, self.weights, spare + 4 * AREA)
        fill(tile, self.loss.first, spare + 5 * AREA)
        fill(tile, self.loss.second, spare + 6 * AREA)
        self.loss.work_out(batch)
        copy(batch.size, batch.slopes, tile.margins)

    cdef void binary(self, Tile tile) noexcept nogil:
        cdef Py_ssize_t i, size = tile.count * tile.lanes
        cdef double[TILE] pull
        for i in range(tile.count):
            pull[i] = self.weights[tile.rows[i]] * (1 - 2 * self.labels[tile.rows[i]])
        fill_lanes(tile.lanes, IN_ORDER, tile.count, ZEROS, pull, tile.spare)
        tails(size, tile.margins, tile.spare + AREA)
        binary_terms(size, LEAST, tile.margins, tile.spare, tile.spare + AREA)

    cdef void multinomial(self, Tile tile) noexcept nogil:
        cdef Py_ssize_t i, k, at, lanes = tile.lanes, size = tile.count * lanes
        cdef double* loss = tile.spare
        cdef double* others = loss + AREA
        cdef double* own = others + AREA
        cdef double* largest = own + AREA
        cdef double* odds
        cdef const Py_ssize_t* labels = self.labels
        for at in range(size):
            largest[at], others[at] = tile.margins[at], 0
        for k in range(1, self.n_outputs):
            for at in range(size):
                largest[at] = max(largest[at], tile.margins[k * AREA + at])
        for i in range(tile.count):
            for at in range(i * lanes, (i + 1) * lanes):
                loss[at] = largest[at] - tile.margins[labels[tile.rows[i]] * AREA + at]
        for k in range(self.n_outputs):
            odds = tile.margins + k * AREA
            for at in range(size):
                own[at] = odds[at] - largest[at]
            tails(size, own, odds)
        # The other classes are summed apart, so that a small loss keeps its digits.
        for i in range(tile.count):
            odds = tile.margins + labels[tile.rows[i]] * AREA
            for at in range(i * lanes, (i + 1) * lanes):
                own[at], odds[at] = odds[at], 0
        for k in range(self.n_outputs):
            for at in range(size):
                others[at] += tile.margins[k * AREA + at]
        for i in range(tile.count):
            odds = tile.margins + labels[tile.rows[i]] * AREA
            for at in range(i * lanes, (i + 1) * lanes):
                odds[at] = -others[at]
        fill(tile, self.weights, largest)
        multinomial_terms(size, LEAST, largest, loss, others, own)
        for k in range(self.n_outputs):
            for at in range(size):
                tile.margins[k * AREA + at] *= own[at]


cdef inline void fill(Tile tile, const double* values, double* out) noexcept nogil:
    fill_lanes(tile.lanes, tile.rows, tile.count, ZEROS, values, out)


cdef void add_part(void* sweeper, Part part) noexcept nogil:
    (<Sweeper> sweeper).add_tiles(part)


cdef broad_void binary_terms(
    Py_ssize_t size, double least, double* margin, double* pull, double* tail
) noexcept nogil:
    """Margins become slopes, weights with the slopes' signs become losses, and tails bends."""
    cdef Py_ssize_t i
    cdef double error, weight, t, power
    for i in range(size):
        error, weight, t = margin[i] * copysign(1, pull[i]), fabs(pull[i]), tail[i]
        margin[i] = pull[i] * (1.0 if error > 0 else t) / (1 + t)
        tail[i] = weight * (1 / max(t, least) if error > 0 else t)
        power = 2.0 if t > 0.4142 else 1.0
        pull[i] = weight * (max(error, 0.0) + log1p(t, power, power - 1))


cdef broad_void multinomial_terms(
    Py_ssize_t size, double least, const double* weight, double* loss, double* others, double* own
) noexcept nogil:
    """Completes the losses. The odds of the `others` become bends, and `own` the slopes' scale."""
    cdef Py_ssize_t i
    cdef uint64_t bits
    cdef double rest, t, power, exponent
    for i in range(size):
        rest = others[i]
        t = own[i] - 1 + rest
        power = (1 + t) * 1.4142
        memcpy(&bits, &power, sizeof(double))
        bits = bits >> 52 << 52
        memcpy(&power, &bits, sizeof(double))
        bits = bits >> 52 | 0x4330000000000000ULL  # 2**52 plus the biased exponent
        memcpy(&exponent, &bits, sizeof(double))
        loss[i] = weight[i] * (loss[i] + log1p(t, power, exponent - (2.0**52 + 1023)))
        others[i], own[i] = weight[i] * rest / max(own[i], least), weight[i] / (own[i] + rest)


cdef inline double log1p(double t, double power, double exponent) noexcept nogil:
    """By the series of 2 atanh, given a `power` of two within a factor sqrt(2) of 1 + t."""
    cdef double x = (t + (1 - power)) / (t + (1 + power))
    return exponent * 0.6931471805599453 + x * series(ATANH_SERIES, ATANH_TERMS, x * x)
