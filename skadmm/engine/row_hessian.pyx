"""The Hessian of a loss on some columns, as products or as a Gram matrix.

It only steers, so it may be off by a share, the slack. A large one saves work in two ways. Light
curvatures, which most rows have once classes separate, count on the diagonal alone. And with one
output, the Gram matrix is mended: it keeps a row's old curvature until that has drifted. A loss
that couples its rows gets neither, and has a part to deduct from its Gram matrix.
"""

cimport numpy as cnp
from libc.math cimport INFINITY, fabs, sqrt

from skadmm.core cimport costs
from skadmm.core.buffers cimport seen_as_list, seen_as_table
from skadmm.core.products cimport dot_lines
from skadmm.core.vectors cimport clear, copy, round_to_levels, total_of, widest_void
from skadmm.engine.columns cimport Columns, Outputs, Picks
from skadmm.losses.loss cimport CHUNK, Loss, floor
from skadmm.penalties.base cimport Scope

from skadmm.engine import limits

cnp.import_array()

# A curvature is light under this share of the mean, times the slack.
cdef double LIGHT = 0.5
# One variable's curvature may be off by this many times the slack, which limits the mean.
cdef double WORST_DRIFT = 3
# A row of such a variable is mended once it alone is off by this share of the slack.
cdef double RARE_DRIFT = 0.005
# Mending pays up to this share of the rows. Under the next, only light ones may still be moving.
cdef double MOST_MENDED = 0.8, FEW_MENDED = 0.05
# With one output, products leave out light rows only if that leaves this share of the entries.
cdef double MOST_SKIMMED = 0.5
# A diagonal entry that mending lowers to this share has lost digits to the subtraction.
cdef double COLLAPSE = 1e-3
# Nanoseconds per row for a product with the Hessian of a loss that couples them.
cdef double COUPLED_COST = 3
cdef double LEVEL_SLACK = limits.LEVEL_SLACK
# Rounding may have shaped a step that gains under this share of its scaled square.
cdef double THIN = 1e-6


cdef class RowHessian(RowProducts):
    """An `exact` one takes no slack.

    A Gram matrix has at most `cap` variables, or `last_cap` if it spares products that drag.
    """

    def __init__(
        self, Columns columns not None, Loss loss not None, bint exact, Py_ssize_t cap,
        Py_ssize_t last_cap, choose_preconditioner,
    ):
        RowProducts.__init__(self, columns, loss)
        self.exact, self.cap, self.last_cap = exact, cap, last_cap
        columns.dear &= loss.quadratic  # other losses also read them for each diagonal
        columns.rough &= loss.n_outputs == 1 and not loss.couples_rows
        self.choose_preconditioner, self.uses = choose_preconditioner, costs.FIRST_PRODUCTS
        self.frozen_store, self.stray_store = Store(), Store()

    cdef Py_ssize_t focus(
        self, Rows now, Py_ssize_t* variables, Py_ssize_t count, double slack, bint smooth
    ) except -1 nogil:
        """As `Block.focus`."""
        cdef Py_ssize_t i
        self.now, self.slack, self.cut, self.to_mend = now, slack * (not self.exact), 0, 0
        self.floors, self.is_open = NULL, False
        if not self.slack:
            self.sharpen()
        cdef bint stale = self.continues and not self.loss.quadratic
        cdef bint by_rows = not (self.loss.quadratic or self.loss.couples_rows)
        if by_rows:
            self.cut = LIGHT * self.slack * total_of(self.n_slopes, now.curvatures)
            self.cut /= self.n_slopes
        self.columns.levelled &= self.slack >= LEVEL_SLACK
        if stale and (self.exact or not self.can_serve()):
            self.forget()
        count = self.arrange(variables, count)
        self.outputs.sort(Scope(count, variables), True)
        self.columns.prepare(self.outputs, False)
        if not self.outputs.held:
            self.sharpen()
        if by_rows and self.columns.all_ones and self.loss.n_outputs == 1:
            self.choose_levels()
        self.alike = smooth and self.loss.n_outputs > 1 and have_same_columns(self.outputs)
        stale &= self.continues and self.to_mend < FEW_MENDED
        if stale and self.may_have_strayed() and not (by_rows and self.can_keep_strays()):
            self.forget()
        self.extends = self.continues and not self.to_mend
        self.uses, self.n_products = self.n_products or self.uses, 0
        self.price()
        self.rank = 0
        if self.outputs.held and self.loss.n_outputs == 1 and not self.loss.couples_rows:
            for i in range(self.loss.n_rows * (self.loss.n_rows < 2 * count <= 2 * self.cap)):
                self.rank += self.loss.weights[i] != 0
        if smooth and by_rows and self.product_cost > 2 * costs.CALL:
            with gil:
                self.preconditioner = self.choose_preconditioner(
                    seen_as_table(now.curvatures, self.loss.n_outputs, self.loss.n_rows),
                    seen_as_table(now.kept, self.loss.n_outputs, self.loss.n_rows),
                    seen_as_list(self.outputs.every.columns, self.outputs.edges[1]),
                ) if self.alike or self.loss.n_outputs == 1 else None
                self.inverse_cost = getattr(self.preconditioner, "cost", INFINITY)
        return count

    cdef bint misled(self, const double* origin, const double* target, double gain) noexcept nogil:
        """Rounded columns hide the curvature between near copies, where long steps gain little."""
        cdef Py_ssize_t k
        cdef double length = 0
        for k in range(self.n_known * self.columns.rough):
            length += self.matrix[k * (self.stride + 1)] * (target[k] - origin[k]) ** 2
        if THIN * length <= gain or not length:
            return False
        self.sharpen()
        return True

    cdef void sharpen(self) noexcept nogil:
        if self.columns.rough:
            self.columns.rough = False
            self.forget()

    cdef int choose_levels(self) except -1 nogil:
        """Round the curvatures if that makes the Gram matrix cheaper, as it does for indicators."""
        cdef Picks every = self.outputs.every
        self.columns.levelled = False
        if self.slack < LEVEL_SLACK or self.to_mend:
            return 0
        cdef double usual = self.columns.gram_cost(every, self.outputs.held, 1, 1, 1)
        self.columns.levelled = True
        self.columns.levelled = self.columns.gram_cost(every, self.outputs.held, 1, 1, 1) < usual
        return 0

    cdef int is_cheap(self) except -1 nogil:
        """Whether a new Hessian costs less than the rounds that a stale one would add."""
        cdef double gram = self.columns.gram_cost(self.outputs.every, self.outputs.held, 1, 1, 1)
        gram += self.deduction_cost(0)
        return costs.renewal_is_cheap(gram, self.product_cost, self.size, self.n_slopes)

    cdef int can_serve(self) except -1 nogil:
        """Whether the Gram matrix is within the slack in all, or can be mended."""
        cdef double drift, share
        add_distances(self.n_slopes, self.now.curvatures, self.frozen.curvatures, &drift)
        drift /= total_of(self.n_slopes, self.now.curvatures)
        if drift <= min(self.slack, self.enough):  # a better one would save no round
            return True
        if self.is_cheap():
            return False
        if not self.can_mend():
            return drift <= self.slack
        if (share := self.share_to_mend()) > MOST_MENDED:
            return drift <= self.slack
        self.to_mend = share
        return True

    cdef inline bint can_mend(self) noexcept nogil:
        """Subtracting rows from a rough matrix would leave their rounding, which is indefinite.

        Weights that are rounded to levels would leave them.
        """
        cdef bint rounded = self.columns.rough or self.columns.levelled
        return self.is_large and self.loss.n_outputs == 1 and not rounded

    cdef double share_to_mend(self) noexcept nogil:
        cdef Py_ssize_t i, changed = 0
        for i in range(self.n_slopes):
            changed += self.change(i) != 0
        return <double> changed / self.n_slopes

    cdef inline double change(self, Py_ssize_t i) noexcept nogil:
        """What mending adds to a row's weight."""
        cdef double now = self.now.curvatures[i], drift = now - self.frozen.curvatures[i]
        cdef double least = self.floors[i] if self.floors else self.cut / 5
        return drift if fabs(drift) > self.slack * now + least else 0

    cdef bint may_have_strayed(self) noexcept nogil:
        """No variable's curvature is further off than some row's."""
        cdef double count
        count_drifters(
            self.n_slopes, self.now.curvatures, self.frozen.curvatures, WORST_DRIFT * self.slack,
            &count,
        )
        return count > 0

    cdef inline bint strays(self, Py_ssize_t k) noexcept nogil:
        """Whether a variable's curvature is far off, as a rare feature's can be."""
        cdef double ratio = self.matrix[k * (self.stride + 1)] / self.true_diagonal[k]
        return fabs(ratio - 1) > WORST_DRIFT * self.slack

    cdef int can_keep_strays(self) except -1 nogil:
        """Whether no variable strays, or mending can take in the light rows that hold them."""
        cdef Py_ssize_t i, k, n_strays = 0, n = self.loss.n_rows
        self.true_diagonal = self.stray_store.doubles(2 * self.size + n)
        cdef double* scales = self.true_diagonal + self.size
        self.weigh(self.now.curvatures, False, self.true_diagonal)
        clear(self.size, scales)
        for k in range(self.n_known):
            if self.strays(k):
                scales[k], n_strays = 1 / sqrt(self.true_diagonal[k]), n_strays + 1
        if not (n_strays and self.can_mend()):
            return not n_strays
        self.floors = scales + self.size
        self.columns.combine(self.outputs, scales, self.floors)
        for i in range(n):
            self.floors[i] = min(self.cut / 5, RARE_DRIFT * self.slack / self.floors[i] ** 2)
        self.to_mend = self.share_to_mend()
        return 0 < self.to_mend <= MOST_MENDED

    cdef int price(self) except -1 nogil:
        """Also decides whether to tell light rows apart."""
        cdef Py_ssize_t i, k, count, n = self.loss.n_rows, n_outputs = self.loss.n_outputs
        cdef Picks every = self.outputs.every
        cdef bint held = self.outputs.held
        cdef double known = (<double> self.n_known / self.size) ** 2, blocks = n_outputs**2
        cdef double density = 1, entries = self.outputs.entries, skimmed = INFINITY
        if self.loss.couples_rows:
            self.product_cost = self.outputs.product_cost + COUPLED_COST * n
            self.gram_cost = self.columns.gram_cost(every, held, 1 - known, 1, 1)
            self.gram_cost += self.deduction_cost(known)
            return 0
        self.is_large = self.columns.gram_cost(every, held, 1, 1, blocks) > costs.WORTH_SKIMMING
        self.light = self.cut = self.cut * self.is_large
        if self.cut:
            entries = 0
            for k in range(n_outputs):
                count = 0
                for i in range(k * n, (k + 1) * n):
                    count += self.now.curvatures[i] > self.cut
                entries += self.columns.entries(self.outputs.of(k)) * count / n
            if n_outputs > 1:  # a row is heavy between its likeliest class and a few others
                density = min(3.0 / n_outputs, 1.0) * entries / max(self.outputs.entries, 1.0)
            if entries > MOST_SKIMMED * self.outputs.entries and n_outputs == 1:
                entries, self.light = self.outputs.entries, 0
        if self.is_large and self.slack:
            skimmed = self.columns.skimmed_cost(self.outputs, entries, self.uses)
        self.skims = skimmed < self.outputs.product_cost
        self.product_cost = min(skimmed, self.outputs.product_cost) + self.n_slopes
        self.gram_cost = blocks * n if self.size <= self.last_cap else INFINITY
        if self.size > self.cap:
            self.gram_cost += costs.DRAGGING_PRODUCTS * self.product_cost
        if self.n_known < self.size <= self.last_cap:
            self.gram_cost += self.columns.gram_cost(every, held, 1 - known, density, blocks)
        if self.continues and self.to_mend:
            self.gram_cost += self.columns.gram_cost(every, held, known, self.to_mend, 1)
        return 0

    cdef int fill(self) except -1 nogil:
        cdef Py_ssize_t j, k, first = 0 if self.to_mend else self.n_known
        cdef Picks left, right
        if self.size > self.cap:
            self.cap = self.last_cap
        if self.continues and self.to_mend:
            self.mend()
        if not (self.continues or self.loss.quadratic):
            self.freeze()
        for j in range(self.n_known, self.size):
            clear(j + 1, self.matrix + j * self.stride)
        for j in range(self.loss.n_outputs):
            left = self.outputs.of(j, self.n_known)
            for k in range(self.loss.n_outputs if left.size else 0):
                right = self.outputs.of(k)
                if right.size and right.places[0] <= left.places[left.size - 1]:
                    self.columns.cross(
                        left, right, self.outputs.held, self.heavy_coupling(j, k), self.matrix,
                        self.stride,
                    )
        if self.frozen_cut and self.n_known < self.size:
            self.weigh(self.frozen.curvatures, False, self.spare.doubles(self.size))
            for j in range(self.n_known, self.size):
                self.matrix[j * (self.stride + 1)] = self.spare.doubles(0)[j]
        if self.loss.couples_rows and self.n_known < self.size:
            self.deduct()
        return first

    cdef double deduction_cost(self, double known) noexcept nogil:
        cdef double size = self.size, roots = self.loss.n_roots
        if not self.loss.couples_rows or known == 1:
            return 0
        if size * max(size, roots) > <double> self.cap * self.cap:
            return INFINITY
        cdef double column = 0 if self.outputs.by_copies else self.outputs.product_cost / 2
        return size * (column + COUPLED_COST * self.loss.n_rows + (1 - known) * size * roots / 15)

    cdef int deduct(self) except -1 nogil:
        cdef Py_ssize_t j, k, size = self.size, length = self.loss.n_roots
        cdef double* roots = self.parted.doubles(size * length)
        cdef double* line = self.spare.doubles(size + self.loss.n_rows)
        cdef Py_ssize_t* starts = self.numbers.integers(size)
        for j in range(size):
            clear(size, line)
            line[j], starts[j] = 1, j * length
            self.columns.combine(self.outputs, line, line + size)
            self.loss.deduct(&self.frozen, line + size, roots + j * length)
            if j >= self.n_known:
                dot_lines(roots, starts, roots + j * length, j + 1, length, line)
                self.matrix[j * (self.stride + 1)] *= 1 + floor()
                for k in range(j + 1):
                    self.matrix[j * self.stride + k] -= line[k]
        return 0

    cdef const double* heavy_coupling(self, Py_ssize_t j, Py_ssize_t k) except NULL nogil:
        """A class's curvature is the sum of its couplings, so the matrix stays semidefinite."""
        cdef Py_ssize_t i
        cdef double* heavy = self.spare.doubles(self.loss.n_rows)
        cdef const double* weights = self.loss.coupling(&self.frozen, j, k, heavy)
        if not self.frozen_cut:
            return weights
        for i in range(self.loss.n_rows):
            heavy[i] = weights[i] if fabs(weights[i]) > self.frozen_cut else 0
        return heavy

    cdef int freeze(self) except -1 nogil:
        self.frozen.curvatures = self.frozen_store.doubles(self.n_slopes + self.loss.n_kept)
        self.frozen.kept = self.frozen.curvatures + self.n_slopes
        copy(self.n_slopes, self.now.curvatures, self.frozen.curvatures)
        round_to_levels(self.n_slopes * self.columns.levelled, self.frozen.curvatures)
        copy(self.loss.n_kept, self.now.kept, self.frozen.kept)
        self.frozen_cut = self.cut * (self.loss.n_outputs > 1)
        return 0

    cdef int mend(self) except -1 nogil:
        """Bring the known entries up to date, or forget them."""
        cdef Py_ssize_t i, n = self.loss.n_rows
        cdef double* changes = self.spare.doubles(n + self.n_known)
        cdef double* least = changes + n
        cdef Picks known = Picks(self.n_known, self.members, self.outputs.every.places)
        for i in range(n):
            changes[i] = self.change(i)
            self.frozen.curvatures[i] += changes[i]
        for i in range(known.size):
            least[i] = COLLAPSE * self.matrix[i * (self.stride + 1)]
        if known.size:
            self.columns.cross(known, known, self.outputs.held, changes, self.matrix, self.stride)
        for i in range(known.size):
            if self.matrix[i * (self.stride + 1)] < least[i] or self.floors and self.strays(i):
                self.forget()
        return 0


cdef widest_void add_distances(
    Py_ssize_t size, const double* first, const double* second, double* out
) noexcept nogil:
    cdef Py_ssize_t i, count, top = 0
    cdef double[CHUNK] terms
    out[0] = 0
    while top < size:
        count = min(CHUNK, size - top)
        for i in range(count):
            terms[i] = fabs(first[top + i] - second[top + i])
        out[0] += total_of(count, terms)
        top += count


cdef widest_void count_drifters(
    Py_ssize_t size, const double* now, const double* old, double share, double* out
) noexcept nogil:
    cdef Py_ssize_t i, count = 0
    for i in range(size):
        count += fabs(old[i] - now[i]) > share * now[i]
    out[0] = count


cdef bint have_same_columns(Outputs picks) noexcept nogil:
    """In the same order, with each output's after the last one's."""
    cdef Py_ssize_t k, size = picks.edges[1]
    if not picks.alike:
        return False
    for k in range(picks.n_outputs):
        if picks.every.places[k * size] != k * size:
            return False
    return True
