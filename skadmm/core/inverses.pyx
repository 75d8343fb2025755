"""Three ways to undo a loss's Hessian plus a face's, which is diag(bends) less a spoke per block.

They precondition CG, so they may be rough, and may serve later models too.
"""

from libc.math cimport INFINITY, sqrt

from skadmm.core cimport costs
from skadmm.core.factors cimport factor, substitute_backward, substitute_forward
from skadmm.core.prox cimport ALONE, HELD
from skadmm.core.team_products cimport Bunch, add_combination, add_correlations, add_product, spaced
from skadmm.core.vectors cimport clear, copy, dot

cdef enum:
    PANEL = 12  # columns of a symmetric product that are formed together, or an eighth of them

# Nanoseconds per entry of a root. Sparser columns make many products for the price of one solve.
cdef double LEAST_PRODUCT = 0.05


cdef class Inverse:
    def __cinit__(self):
        self.store, self.numbers = Store(), Store()

    cdef double cost(self, Curvature curvature, double size, double n_blocks) noexcept nogil:
        """Of `renew`, on a face of this size. A variable that is alone counts as a block."""
        return INFINITY

    cdef int renew(self, Curvature curvature, Face face, int size) except -1 nogil:
        """For a model of this size. Returns 0 if rounding defeats it.

        A face with no blocks and no spokes has every variable, and keeps their order.
        """
        raise NotImplementedError

    cdef int solve(self, double* vector) except -1 nogil:
        """In place, and in the order of `members`."""
        raise NotImplementedError

    cdef int arrange(
        self, Curvature curvature, const Py_ssize_t* blocks, int size, int n_copies
    ) except -1 nogil:
        """List the face block by block, after the variables that are alone."""
        cdef Py_ssize_t b, j, count
        if self.team is not curvature.team:
            with gil:
                self.team = curvature.team
        self.members = self.numbers.integers((2 * n_copies + 1) * <Py_ssize_t> size + 3)
        self.edges = self.members + n_copies * size
        cdef Py_ssize_t* starts = self.edges + size + 2 - ALONE
        for b in range(ALONE, n_copies * size):
            starts[b] = 0
        for j in range(size):
            if (b := blocks[j] if blocks else 0) != HELD:
                starts[b] += 1
        self.size = self.edges[0] = starts[ALONE]
        self.n_blocks = starts[ALONE] = 0
        for b in range(n_copies * size):
            count, starts[b] = starts[b], self.size
            self.size += count
            self.n_blocks += count > 0
            self.edges[self.n_blocks] = self.size
        for j in range(size):
            if (b := blocks[j] if blocks else 0) != HELD:
                self.members[starts[b]] = j
                starts[b] += 1
        return 0


cdef class GramInverse(Inverse):
    """A Cholesky factor of the whole."""

    cdef double cost(self, Curvature curvature, double size, double n_blocks) noexcept nogil:
        return costs.factor_cost(size) / 2

    cdef int renew(self, Curvature curvature, Face face, int size) except -1 nogil:
        cdef Py_ssize_t b, i, j, k
        cdef const double* row
        cdef double* column
        self.arrange(curvature, face.blocks, size, 1)
        self.stride = padded(self.size)
        self.lower = self.store.doubles(<Py_ssize_t> self.stride * self.size)
        for k in range(self.size):
            j, column = self.members[k], self.lower + k * self.stride
            row = curvature.entries + j * curvature.stride
            clear(k, column)
            for i in range(k, self.size):
                column[i] = row[self.members[i]]
            column[k] += face.bends[j]
        for b in range(self.n_blocks):
            for k in range(self.edges[b], self.edges[b + 1]):
                j, column = self.members[k], self.lower + k * self.stride
                for i in range(k, self.edges[b + 1]):
                    column[i] -= face.spokes[j] * face.spokes[self.members[i]]
        return factor(self.team, self.lower, self.stride, self.size, 0, False)

    cdef int solve(self, double* vector) except -1 nogil:
        substitute_forward(self.lower, self.stride, self.size, vector)
        substitute_backward(self.lower, self.stride, self.size, vector)
        return 0


cdef class RootInverse(Inverse):
    """For a Hessian R'R of low rank, by Woodbury's identity: once for R, and once for the spokes.

    Scaled to unit bends, the matrix is I + R'R - S S'. It keeps L, the factor of I + R R', with
    W = (R S)' inv(L') under it, and the factor of I - S'S + W W'. A variable that is alone may have
    no bend to scale by, so it gets one, and a spoke that takes that away again.
    """

    cdef double cost(self, Curvature curvature, double size, double n_blocks) noexcept nogil:
        cdef double rank = curvature.rank
        if not 0 < rank < size or n_blocks > 2 * rank:
            return INFINITY
        if curvature.product_cost < LEAST_PRODUCT * rank * size:
            return INFINITY
        return size * rank * (1 + 0.03 * rank) + costs.factor_cost(rank + n_blocks) / 2

    cdef int renew(self, Curvature curvature, Face face, int size) except -1 nogil:
        cdef Py_ssize_t b, i, j, k, rank = curvature.rank
        cdef double bend, spoke
        cdef double* column
        self.arrange(curvature, face.blocks, size, 1)
        cdef Py_ssize_t n_alone = self.edges[0], n_spokes = n_alone + self.n_blocks
        self.rank, self.height, self.stride = rank, padded(rank), padded(rank + n_spokes)
        cdef Py_ssize_t tables = self.stride * (rank + n_spokes)
        self.lower = self.store.doubles(tables + self.stride + (self.height + 2) * self.size)
        self.correction, self.root = self.lower + rank * self.stride, self.lower + tables
        self.scale = self.root + <Py_ssize_t> self.height * self.size
        self.spokes = self.scale + self.size
        clear(self.scale - self.lower, self.lower)
        curvature.write_root(self.members, self.size, self.root, self.height)
        cdef double* sums = self.spokes + self.size
        for b in range(n_spokes):
            clear(rank, sums)
            self.correction[b * (self.stride + 1)] = 1
            for k in range(start_of(self, b), start_of(self, b + 1)):
                j, column = self.members[k], self.root + k * self.height
                bend, spoke = face.bends[j], face.spokes[j] if face.blocks else 0
                if b < n_alone:
                    spoke = sqrt(dot(rank, column, column))
                    bend += spoke * spoke
                self.scale[k] = bend = 1 / sqrt(bend)
                self.spokes[k] = spoke = spoke * bend
                self.correction[b * (self.stride + 1)] -= spoke * spoke
                for i in range(rank):
                    column[i] *= bend
                    sums[i] += spoke * column[i]
            for i in range(rank):
                self.lower[i * self.stride + rank + b] = sums[i]
        for i in range(rank):
            self.lower[i * (self.stride + 1)] = 1
        add_square(self, rank, self.size, self.root, self.height, False, self.lower, self.stride)
        if not factor(self.team, self.lower, self.stride, rank, n_spokes, False):
            return 0
        add_square(
            self, n_spokes, rank, self.lower + rank, self.stride, False, self.correction,
            self.stride,
        )
        return factor(self.team, self.correction, self.stride, n_spokes, 0, False)

    cdef int solve(self, double* vector) except -1 nogil:
        cdef Py_ssize_t b, i, k, rank = self.rank, n_spokes = self.edges[0] + self.n_blocks
        cdef double* rows = self.spokes + self.size
        cdef double* along = rows + rank
        cdef Bunch root = spaced(self.size, self.root, self.height)
        cdef Bunch under = spaced(rank, self.lower + rank, self.stride)
        clear(rank + n_spokes, rows)
        for k in range(self.size):
            vector[k] *= self.scale[k]
        add_combination(self.team, root, rank, vector, rows)
        substitute_forward(self.lower, self.stride, rank, rows)
        add_combination(self.team, under, n_spokes, rows, along)
        for b in range(n_spokes):
            along[b] = -along[b]
            for k in range(start_of(self, b), start_of(self, b + 1)):
                along[b] += self.spokes[k] * vector[k]
        substitute_forward(self.correction, self.stride, n_spokes, along)
        substitute_backward(self.correction, self.stride, n_spokes, along)
        add_correlations(self.team, under, n_spokes, along, rows)
        substitute_backward(self.lower, self.stride, rank, rows)
        for i in range(rank):
            rows[i] = -rows[i]
        add_correlations(self.team, root, rank, rows, vector)
        for b in range(n_spokes):
            for k in range(start_of(self, b), start_of(self, b + 1)):
                vector[k] = (vector[k] + self.spokes[k] * along[b]) * self.scale[k]
        return 0


cdef class SharedInverse(Inverse):
    """For a Hessian that repeats one Gram matrix, in memory of the order of that matrix.

    It keeps P, the inverse of that matrix plus the bends, and corrects for the spokes by Woodbury's
    identity. It is exact unless a feature is held in only some outputs.
    """

    def __cinit__(self):
        self.labels = Store()

    cdef double cost(self, Curvature curvature, double size, double n_blocks) noexcept nogil:
        if not curvature.n_copies:
            return INFINITY
        size /= curvature.n_copies
        return 2.5 * costs.factor_cost(size) + curvature.n_copies * costs.product_cost(size) / 2

    cdef int renew(self, Curvature curvature, Face face, int size) except -1 nogil:
        cdef Py_ssize_t c, i, j, k, n_copies = curvature.n_copies, n_features = size // n_copies
        cdef Py_ssize_t* labels = self.labels.integers(n_features)
        cdef double* column
        cdef double bend
        for j in range(n_features):
            labels[j] = HELD if face.blocks else ALONE
            for c in range(n_copies if face.blocks else 0):
                labels[j] = max(labels[j], face.blocks[c * n_features + j])
        self.arrange(curvature, labels, n_features, n_copies)
        cdef Py_ssize_t width = self.size, stride = padded(2 * width + 4)
        self.n_copies, self.width, self.stride = n_copies, width, stride
        self.size = n_copies * width
        self.inverse = self.store.doubles(stride * (width + n_copies + 1))
        self.correction, self.spokes = self.inverse + width, self.inverse + stride * width
        clear(stride * (width + n_copies), self.inverse)
        for k in range(width):
            j, column, bend = self.members[k], self.inverse + k * stride, 0
            for i in range(k, width):
                column[i] = curvature.entries[j * curvature.stride + self.members[i]]
            for c in range(n_copies):
                self.members[c * width + k] = i = c * n_features + j
                self.spokes[c * stride + k] = face.spokes[i] if face.blocks else 0
                bend = max(bend, face.bends[i])
            column[k], column[width + k] = column[k] + bend, 1
        if not factor(self.team, self.inverse, stride, width, width, True):
            return 0
        for k in range(width):
            clear(width, self.inverse + k * stride)
        add_square(self, width, width, self.correction, stride, True, self.inverse, stride)
        for k in range(width):
            for i in range(k):
                self.inverse[k * stride + i] = self.inverse[i * stride + k]
        return not self.n_blocks or self.correct()

    cdef int correct(self) except -1 nogil:
        """Factor I - S'PS, whose entries are sums over two blocks of P * (spokes' spokes)."""
        cdef Py_ssize_t a, b, i, k, stride = self.stride
        cdef double* sums = self.spokes + self.n_copies * stride
        cdef double* column
        for k in range(self.width):
            clear(self.width, self.correction + k * stride)
        add_square(
            self, self.width, self.n_copies, self.spokes, stride, False, self.correction, stride
        )
        for b in range(self.n_blocks):
            clear(self.width, sums)
            for k in range(self.edges[b], self.edges[b + 1]):
                column = self.correction + k * stride
                for i in range(k + 1, self.edges[b + 1]):
                    column[i] *= 2  # for its mirror image
                for i in range(k, self.width):
                    sums[i] += column[i] * self.inverse[k * stride + i]
            column = self.correction + b * stride
            for a in range(b, self.n_blocks):
                column[a] = a == b
                for i in range(self.edges[a], self.edges[a + 1]):
                    column[a] -= sums[i]
        return factor(self.team, self.correction, stride, self.n_blocks, 0, False)

    cdef int solve(self, double* vector) except -1 nogil:
        cdef Py_ssize_t b, c, k, width = self.width, stride = self.stride
        cdef int height = width + (-width & 3)
        cdef double* solved = self.spokes + width  # in the spare half of each line
        cdef double* sums = self.spokes + self.n_copies * stride
        cdef double* along = sums + width
        cdef bint last
        for last in range(not self.n_blocks, 2):
            for c in range(self.n_copies):
                clear(height, solved + c * stride)
            add_product(
                self.team, height, self.n_copies, width, self.inverse, stride, vector, width, False,
                solved, stride,
            )
            if last:
                break
            clear(2 * width, sums)
            for c in range(self.n_copies):
                for k in range(width):
                    sums[k] += self.spokes[c * stride + k] * solved[c * stride + k]
            for b in range(self.n_blocks):
                for k in range(self.edges[b], self.edges[b + 1]):
                    along[b] += sums[k]
            substitute_forward(self.correction, stride, self.n_blocks, along)
            substitute_backward(self.correction, stride, self.n_blocks, along)
            for b in range(self.n_blocks):
                for k in range(self.edges[b], self.edges[b + 1]):
                    sums[k] = along[b]
            for c in range(self.n_copies):
                for k in range(self.edges[0], width):
                    vector[c * width + k] += self.spokes[c * stride + k] * sums[k]
        for c in range(self.n_copies):
            copy(width, solved + c * stride, vector + c * width)
        return 0


cdef inline int padded(int size) noexcept nogil:
    """To whole cache lines, and seldom a power of two."""
    return size + (-size & 7) | 8


cdef inline Py_ssize_t start_of(Inverse inverse, Py_ssize_t block) noexcept nogil:
    """Counting each variable that is alone as a block."""
    return block if block < inverse.edges[0] else inverse.edges[block - inverse.edges[0]]


cdef int add_square(
    Inverse inverse, int size, int depth, const double* a, int a_stride, bint stepped, double* out,
    int stride,
) except -1 nogil:
    """Add a @ a.T to a lower triangle, and to some entries above. A `stepped` a is upper."""
    cdef Py_ssize_t skipped, left = 0, panel = PANEL * max(size // (8 * PANEL), 1)
    cdef const double* rows
    while left < size:
        skipped = left * stepped
        rows = a + skipped * a_stride + left
        add_product(
            inverse.team, size - left, min(panel, size - left), depth - skipped, rows, a_stride,
            rows, a_stride, True, out + left * (stride + 1), stride,
        )
        left += panel
    return 0
