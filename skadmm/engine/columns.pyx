"""What the engine asks of a storage: products with some of its centred columns.

They run on gathered copies where those fit and cost less, and otherwise on the `Matrix` itself,
which takes a call to Python but can skip rows.
"""

import numpy as np

cimport numpy as cnp
from libc.math cimport INFINITY
from libc.string cimport memcmp

from skadmm.core cimport costs
from skadmm.core.buffers cimport doubles, integers, new_integers, seen_as_list, seen_as_table
from skadmm.core.vectors cimport copy

cnp.import_array()


cdef class Outputs:
    """Some variables, sorted into their outputs."""

    def __init__(self, Py_ssize_t n_outputs, Py_ssize_t width):
        self.store, self.n_outputs, self.width = Store(), n_outputs, width

    cdef int sort(self, Scope variables, bint by_position) except -1 nogil:
        """A variable's place is its position in the list, or else its own number."""
        cdef Py_ssize_t j, k, at, output, size = variables.size
        cdef Py_ssize_t* columns = self.store.integers(2 * size + self.n_outputs + 1)
        cdef Py_ssize_t* places = columns + size
        self.every, self.edges = Picks(size, columns, places), places + size
        for output in range(self.n_outputs + 1):
            self.edges[output] = size if self.n_outputs == 1 == output else 0
        if self.n_outputs == 1:
            for k in range(size):
                columns[k] = j = variables.members[k]
                places[k] = k if by_position else j
            return 0
        output = 0
        for k in range(size):
            output = self.output_of(variables.members[k], output)
            self.edges[output] += 1
        self.alike = True
        for output in range(self.n_outputs):
            self.alike &= self.edges[output] == (output + 1) * self.edges[0]
            self.edges[output + 1] += self.edges[output]
        for k in reversed(range(size)):
            j = variables.members[k]
            output = self.output_of(j, output)
            at = self.edges[output] - 1
            self.edges[output], columns[at] = at, j - output * self.width
            places[at] = k if by_position else j
        size -= self.edges[1]
        self.alike &= not memcmp(columns, columns + self.edges[1], size * sizeof(Py_ssize_t))
        return 0

    cdef inline Py_ssize_t output_of(self, Py_ssize_t variable, Py_ssize_t guess) noexcept nogil:
        """Neighbours mostly share their output, which spares a division."""
        if 0 <= variable - guess * self.width < self.width:
            return guess
        return <size_t> variable // self.width

    cdef Picks of(self, Py_ssize_t output, Py_ssize_t first_place=0) noexcept nogil:
        cdef Py_ssize_t start = self.edges[output], end = self.edges[output + 1]
        while start < end and self.every.places[start] < first_place:
            start += 1
        return Picks(end - start, self.every.columns + start, self.every.places + start)


cdef class Operator:
    """Each vector of rows has a line for every output."""

    def __init__(self, Py_ssize_t n_rows, Team team not None):
        self.n_rows, self.team, self.moves = n_rows, team, Store()

    cdef int multiply(
        self, Outputs picks, Loss loss, const Rows* rows, const double* vector, double* out
    ) except -1 nogil:
        """out = the Hessian at `rows`, times the vector"""
        cdef double* moves = self.moves.doubles(picks.n_outputs * self.n_rows)
        self.combine(picks, vector, moves)
        loss.curve(rows, moves)
        return self.correlate(picks, moves, out)

    cdef int combine(self, Outputs picks, const double* coef, double* out) except -1 nogil:
        """out = A[:, columns] @ coef[places]"""
        raise NotImplementedError

    cdef int correlate(self, Outputs picks, const double* values, double* out) except -1 nogil:
        """out[places] = values @ A[:, columns]"""
        raise NotImplementedError


cdef class Columns(Operator):
    """Copies stay until they pass `capacity` entries, and then all go."""

    def __init__(self, matrix, Py_ssize_t n_outputs, double capacity, double skimmed_capacity):
        Operator.__init__(self, matrix.n_rows, matrix.team)
        self.matrix, self.width, self.all_ones = matrix, matrix.norms.size, matrix.all_ones
        self.capacity, self.skimmed_capacity = capacity, skimmed_capacity
        self.pass_cost = matrix.product_cost(n_outputs) + 2 * costs.CALL
        size = self.width if capacity else 0
        starts, held = np.full(size, -1, np.intp), new_integers(size + 1)
        self.arrays, self.starts, self.held = (starts, held), integers(starts, 0), integers(held, 0)
        self.norms = doubles(matrix.norms, self.width)

    cdef int prepare(self, Outputs picks, bint for_products) except -1 nogil:
        """Gather what fits. Once that fails it is not tried again, as working sets grow."""
        cdef Py_ssize_t k
        picks.entries = self.entries(picks.every)
        picks.held = not self.dear and self.hold(picks.every)
        cdef double cost = self.copies_product_cost(picks)
        picks.by_copies = picks.held and cost < self.pass_cost
        picks.product_cost = cost if picks.by_copies else self.pass_cost
        self.capacity *= picks.held or self.dear
        for k in range(picks.n_outputs if for_products and picks.by_copies else 0):
            self.reorder(picks.of(k))
        return 0

    cdef int hold(self, Picks picks) except -1 nogil:
        """Gather those that are missing, or return 0 if there is no room for them all."""
        cdef Py_ssize_t j, k
        if not self.capacity:
            return 0
        cdef Picks missing = Picks(self.list_missing(picks), self.held + self.n_held, NULL)
        if missing.size == 0:
            return 1
        if self.wants_all(missing):
            missing.size = 0
            for j in range(self.width):
                self.held[self.n_held + missing.size] = j
                missing.size += self.starts[j] < 0
        elif self.load + self.entries(missing) > self.capacity:
            for k in range(self.n_held):
                self.starts[self.held[k]] = -1
            self.n_held = self.load = 0
            missing = Picks(self.list_missing(picks), self.held, NULL)
            if self.entries(missing) > self.capacity:
                return 0
        self.fetch(missing)
        self.n_held += missing.size
        self.load += self.entries(missing)
        return 1

    cdef Py_ssize_t list_missing(self, Picks picks) noexcept nogil:
        """Once each, after the held ones."""
        cdef Py_ssize_t j, k, count = 0
        for k in range(picks.size):
            j = picks.columns[k]
            if self.starts[j] == -1:
                self.held[self.n_held + count], self.starts[j] = j, -2
                count += 1
        for k in range(count):
            self.starts[self.held[self.n_held + k]] = -1
        return count

    cdef int combine(self, Outputs picks, const double* coef, double* out) except -1 nogil:
        cdef Py_ssize_t j, k, size = picks.n_outputs * self.n_rows
        cdef double* whole
        if picks.by_copies:
            for k in range(picks.n_outputs):
                self.combine_copies(picks.of(k), coef, out + k * self.n_rows)
            return 0
        with gil:
            table = np.zeros((picks.n_outputs, self.width))
            whole = doubles(table, 0)
            for k in range(picks.n_outputs):
                for j in range(picks.edges[k], picks.edges[k + 1]):
                    whole[k * self.width + picks.every.columns[j]] = coef[picks.every.places[j]]
            table = self.matrix.times(table)
            copy(size, doubles(table, size), out)
        return 0

    cdef int correlate(self, Outputs picks, const double* values, double* out) except -1 nogil:
        cdef Py_ssize_t j, k
        cdef const double* whole
        if picks.by_copies:
            for k in range(picks.n_outputs):
                self.correlate_copies(picks.of(k), values + k * self.n_rows, out)
            return 0
        with gil:
            table = seen_as_table(values, picks.n_outputs, self.n_rows)
            table = self.matrix.transposed_times(table)
            whole = doubles(table, picks.n_outputs * self.width)
            for k in range(picks.n_outputs):
                for j in range(picks.edges[k], picks.edges[k + 1]):
                    out[picks.every.places[j]] = whole[k * self.width + picks.every.columns[j]]
        return 0

    cdef int correlate_all(
        self, Py_ssize_t count, const double* values, double* out
    ) except -1 nogil:
        """out = values @ A, for `count` lines of values"""
        with gil:
            products = self.matrix.transposed_times(seen_as_table(values, count, self.n_rows))
            copy(count * self.width, doubles(products, count * self.width), out)
        return 0

    cdef int squares(
        self, Picks picks, bint held, const double* weights, double* out
    ) except -1 nogil:
        """out[places] = weights @ A[:, columns]**2"""
        cdef Py_ssize_t k
        cdef const double* whole
        if held or not picks.size:
            return self.square_copies(picks, weights, out)
        with gil:
            found = self.matrix.squares(seen_as_table(weights, 1, self.n_rows)[0])
            whole = doubles(found, self.width)
            for k in range(picks.size):
                out[picks.places[k]] = whole[picks.columns[k]]
        return 0

    cdef int cross(
        self, Picks left, Picks right, bint held, const double* weights, double* out,
        Py_ssize_t stride,
    ) except -1 nogil:
        """Add the weighted products of two sets of columns, where they fall in a lower triangle."""
        cdef Py_ssize_t i, count = 0
        cdef double share = <double> left.size / right.size, cost
        share *= 2 - share * ends_with(right, left)
        cost = self.copies_gram_cost(self.entries(right), right.size, share) if held else INFINITY
        if cost > costs.FEW_CALLS and not self.rough:
            for i in range(self.n_rows):
                count += weights[i] != 0
            if count == 0:
                return 0
            if self.gram_cost(right, False, share, <double> count / self.n_rows, 1) < cost:
                with gil:
                    line = seen_as_table(weights, 1, self.n_rows)[0]
                    return self.cross_in_matrix(left, right, line, out, stride)
        return self.cross_copies(left, right, weights, out, stride)

    cdef int cross_in_matrix(
        self, Picks left, Picks right, weights, double* out, Py_ssize_t stride
    ) except -1:
        columns = seen_as_list(left.columns, left.size)
        if ends_with(right, left):
            add_lower(self.matrix.gram(columns, weights), left, left, out, stride)
            right.size -= left.size
        while right.size and right.places[right.size - 1] > left.places[left.size - 1]:
            right.size -= 1
        if right.size:
            block = self.matrix.cross(columns, seen_as_list(right.columns, right.size), weights)
            add_lower(block, left, right, out, stride)
        return 0

    cdef double gram_cost(
        self, Picks picks, bint held, double share, double density, double n_blocks
    ) except -1 nogil:
        """Of a share of their Gram matrix, in blocks whose weights have this `density`."""
        cdef double entries = self.entries(picks)
        cdef double cost = self.copies_gram_cost(entries, picks.size, share) if held else INFINITY
        if cost > n_blocks * costs.FEW_CALLS and not self.rough:
            with gil:
                passes = self.matrix.gram_cost(entries, picks.size, share, density, n_blocks**0.5)
                if self.levelled:
                    passes = min(passes, self.matrix.level_gram_cost(entries, picks.size, share))
                cost = min(cost, <double> passes + n_blocks * 2 * costs.CALL)
        return cost

    # A storage gives the rest.

    cdef double entries(self, Picks picks) noexcept nogil:
        return 0

    cdef bint wants_all(self, Picks missing) noexcept nogil:
        """Whether every column fits, and had better be fetched now."""
        return False

    cdef int fetch(self, Picks missing) except -1 nogil:
        """Copy these, and set their `starts`."""
        raise NotImplementedError

    cdef int reorder(self, Picks picks) except -1 nogil:
        """Put them in the order that makes products fastest."""
        return 0

    cdef int combine_copies(self, Picks picks, const double* coef, double* out) except -1 nogil:
        raise NotImplementedError

    cdef int correlate_copies(self, Picks picks, const double* values, double* out) except -1 nogil:
        raise NotImplementedError

    cdef int square_copies(self, Picks picks, const double* weights, double* out) except -1 nogil:
        raise NotImplementedError

    cdef int cross_copies(
        self, Picks left, Picks right, const double* weights, double* out, Py_ssize_t stride
    ) except -1 nogil:
        raise NotImplementedError

    cdef double copies_product_cost(self, Outputs picks) noexcept nogil:
        """With these columns, whose `entries` are counted, and back."""
        return 0

    cdef double copies_gram_cost(self, double entries, double size, double share) noexcept nogil:
        return 0

    cdef double skimmed_cost(self, Outputs picks, double entries, double uses) noexcept nogil:
        """Of each of so many products with `skimmed`, which keeps these entries."""
        return INFINITY

    cdef Operator skimmed(self, Outputs picks, const double* weights):
        """For a Hessian's products: these columns, packed without the rows that have no weight."""
        raise NotImplementedError


cdef inline bint ends_with(Picks whole, Picks part) noexcept nogil:
    return whole.columns + whole.size == part.columns + part.size


cdef int add_lower(block, Picks left, Picks right, double* out, Py_ssize_t stride) except -1:
    cdef Py_ssize_t a, b, end = 0
    cdef const double* values = doubles(block, left.size * right.size)
    for a in range(left.size):
        while end < right.size and right.places[end] <= left.places[a]:
            end += 1
        for b in range(end):
            out[left.places[a] * stride + right.places[b]] += values[a * right.size + b]
    return 0
