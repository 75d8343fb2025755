"""What the engine asks of a loss. The rows' weights sum to one."""

from collections import namedtuple

import numpy as np

cimport numpy as cnp
from libc.math cimport INFINITY, sqrt

from skadmm.core.buffers cimport doubles, new_doubles, new_table
from skadmm.core.team cimport Part, edge
from skadmm.core.vectors cimport total_of

cnp.import_array()

Terms = namedtuple("Terms", "value bend slopes curvatures kept")

# Nanoseconds for each margin, unless the loss is quadratic.
cdef double MARGIN_COST = 6


ctypedef struct Task:
    void* loss
    Rows rows


cdef class Family:
    """What a proof must know of a loss, without its rows. The methods here suit least squares.

    `prior` is the best constant margin of each output, or only near it unless `exact_prior`.
    `shares` are the classes' shares of the weight. `unit` is a typical margin, `scale` a typical
    curvature of a row, and `steepest` the largest. X is not centred where it is `spiky`.
    """

    def __init__(self, prior=None):
        self.prior, self.shares, self.exact_prior = prior, np.full(2, 0.5), True
        self.unit = self.scale = self.steepest = 1

    cdef double slope_terms(self, double margin, double loss) noexcept nogil:
        """The size of the terms of a unit column's slope, from that of a margin's terms."""
        return margin

    cdef double felt(self, double margin) noexcept nogil:
        """How much of that size carries rounding into the loss."""
        return margin

    cdef double error(self, double* blur, double loss) noexcept nogil:
        """The loss's error from margins off by `blur`, which curvatures over 1 must enlarge."""
        return blur[0] * (blur[0] + 2 * sqrt(loss))

    cdef double balance(
        self, const double* gradient, Py_ssize_t width, double noise, double magnitude,
        double objective, double* doubt,
    ) noexcept nogil:
        """Make a dual point with no slope in the intercepts, unless the loss is quadratic.

        Those are every `width`-th variable. Returns what that adds to the gap if the features'
        terms have this `magnitude`, and sets `doubt` to how far it can move a unit column's slope.
        """
        return INFINITY

    cdef bint is_separated(self, double objective) noexcept nogil:
        """Whether unpenalised features seem to have no finite optimum."""
        return False


cdef class Loss:
    """The methods here suit a loss with one output."""

    def __init__(self, weights, Py_ssize_t n_outputs):
        self.n_rows, self.n_outputs, self.row_weights = len(weights), n_outputs, weights
        self.weights = doubles(weights, self.n_rows)

    def offset_by(self, offset):
        """Add this table of rows and outputs to all margins from now on. Returns the loss."""
        if offset is not None:
            self.offset_table = np.ascontiguousarray(offset.T)
            self.offsets = doubles(self.offset_table, self.n_outputs * self.n_rows)
        return self

    def at(self, margins):
        cdef Py_ssize_t n = self.n_rows, height = self.n_outputs
        margins = np.array(margins, order="C") if self.offsets else np.ascontiguousarray(margins)
        curvatures = self.row_weights if self.quadratic else new_table(height, n)
        slopes, kept = new_table(height, n), new_doubles(self.n_kept)
        cdef Rows rows = Rows(
            doubles(margins, height * n), doubles(slopes, 0), doubles(curvatures, 0),
            doubles(kept, 0), 0, 0, 1,
        )
        cdef Team alone = Team(False)
        with nogil:
            self.shift(rows.margins)
            self.evaluate(&rows, alone)
        return Terms(rows.value, rows.bend, slopes, curvatures, kept)

    cdef void shift(self, double* margins) noexcept nogil:
        """Add the offsets, if there are any."""
        cdef Py_ssize_t i
        for i in range(self.n_outputs * self.n_rows if self.offsets else 0):
            margins[i] += self.offsets[i]

    cdef int evaluate(self, Rows* rows, Team team) except -1 nogil:
        """Fill in everything else from the margins."""
        cdef Task task = Task(<void*> self, rows[0])
        cdef double[2] sums = [0, 0]
        cdef double cost = (1 if self.quadratic else MARGIN_COST) * self.n_outputs * self.n_rows
        team.share(add_chunks, &task, cost, sums, 2)
        rows.value, rows.bend = sums[0], sums[1]
        return 0

    cdef void add_chunk(self, Rows* rows, Py_ssize_t top, Py_ssize_t count) noexcept nogil:
        """For up to `CHUNK` rows, on any thread. It adds to the value and the bend."""

    cdef const double* coupling(
        self, const Rows* rows, Py_ssize_t first, Py_ssize_t second, double* spare
    ) noexcept nogil:
        """Each row's second derivative in two outputs. It may be written to `spare`."""
        return self.weights if self.quadratic else rows.curvatures

    cdef void curve(self, const Rows* rows, double* moves) noexcept nogil:
        """Turn small moves of the margins into those of the slopes."""
        cdef Py_ssize_t i
        cdef const double* curvatures = self.coupling(rows, 0, 0, NULL)
        for i in range(self.n_rows):
            moves[i] *= curvatures[i]

    cdef void deduct(self, const Rows* rows, const double* moves, double* out) noexcept nogil:
        """out = R @ moves, where a loss that couples rows has the Hessian diagonal - R.T @ R."""

    cdef int intercept_step(self, const Rows* rows, double* step) except -1 nogil:
        """Newton's step for the intercepts. Return 0 unless it is sure to lower the loss."""
        return 0


cdef class RowLoss(Loss):
    """A sum over rows of a function of one margin, and of two facts about the row's target."""

    def __init__(self, first, second, weights):
        Loss.__init__(self, weights, 1)
        self.facts = first, second
        self.first, self.second = doubles(first, self.n_rows), doubles(second, self.n_rows)

    def rates(self, margins):
        """Two lines of rows. Adding curvature * d to a slope keeps it in the conjugate's domain,
        and adds at most curvature * d**2 to the gap, wherever rate * d >= -1 in both.
        """
        raise NotImplementedError

    def walls(self):
        """Whether each row's loss grows without limit as its margin falls, and as it rises."""
        raise NotImplementedError

    def by_row(self, margins):
        """Lines of the losses, bends, slopes and curvatures. The margins include any offsets."""
        cdef Py_ssize_t n = self.n_rows
        table = new_table(4, n)
        cdef double* out = doubles(table, 0)
        self.work_out(
            Batch(
                n, doubles(margins, n), self.weights, self.first, self.second, out, out + n,
                out + 2 * n, out + 3 * n,
            )
        )
        return table

    cdef void work_out(self, Batch batch) noexcept nogil:
        pass

    cdef void add_chunk(self, Rows* rows, Py_ssize_t top, Py_ssize_t count) noexcept nogil:
        cdef double[CHUNK] losses, bends
        self.work_out(
            Batch(
                count, rows.margins + top, self.weights + top, self.first + top, self.second + top,
                &losses[0], &bends[0], rows.slopes + top, rows.curvatures + top,
            )
        )
        rows.value += total_of(count, losses)
        rows.bend += total_of(count, bends)


cdef void add_chunks(void* task, Part part) noexcept nogil:
    cdef Rows rows = (<Task*> task).rows
    cdef void* loss = (<Task*> task).loss
    cdef Py_ssize_t n = (<Loss> loss).n_rows, top = edge(n, part, 0), end = edge(n, part, 1)
    rows.value = rows.bend = 0
    while top < end:
        (<Loss> loss).add_chunk(&rows, top, min(CHUNK, end - top))
        top += CHUNK
    part.out[0], part.out[1] = rows.value, rows.bend
