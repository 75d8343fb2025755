"""Copies of a sparse matrix's columns. They are centred in the algebra, and so stay sparse."""

cimport cython
cimport numpy as cnp
from libc.math cimport INFINITY
from libc.stdint cimport int32_t
from libc.string cimport memset

from skadmm.core.buffers cimport doubles
from skadmm.core.store cimport Store
from skadmm.core.team cimport Part
from skadmm.core.vectors cimport clear, prefetch, total_of
from skadmm.data.sparse_bundles cimport BUNDLE, collect_f64_i32, early_entries
from skadmm.data.sparse_lines cimport COLLECT, SPREAD, Lines, run
from skadmm.data.sparse_panel cimport SparsePanel
from skadmm.data.sparse_rows cimport copy_columns
from skadmm.engine.columns cimport Columns, Operator, Outputs, Picks

cnp.import_array()

# Any fetch from rows scans all of X, and fetching every column takes as long as this many scans,
# or as the next number while X stays in the cache.
cdef int FETCHES_FOR_ALL = 6, CACHED_FETCHES_FOR_ALL = 2
# So many entries have left the cache. Only the first few of a product lie in short columns.
cdef double MANY_ENTRIES = 1e6, SHORT_ENTRIES = 1e5
# For an entry of X's own rows: in packing some columns, and in a product and back.
cdef double PACKING_COST = 1.4, UNPACKED_COST = 1.3

# On short columns a mispredicted end of a loop costs more than the sums. So columns are padded
# with zeros to whole steps, and products take them in order of length, up to `LONGEST` steps.
cdef enum:
    STEP = 4
    LONGEST = 63
    OVERHEAD = 5  # entries that take as long as turning to a column
    LEAD = 4  # short columns between the one that is read and the one that is fetched
    LOOKED_UP = 64  # columns at a time, so that those loads overlap

cdef enum:
    COMBINE
    CORRELATE
    SQUARE
    CROSS


ctypedef struct Line:
    Py_ssize_t size
    const int32_t* rows
    const double* values
    double shift
    Py_ssize_t lead  # from its entries to those of a line that is read soon after


# For a job on some columns
ctypedef struct Task:
    void* columns
    int kind
    Picks picks
    double cost
    const double* given
    double total  # of the given vector
    # For a Gram matrix
    Picks left
    const double* sums
    double* tables
    Py_ssize_t stride


@cython.final
cdef class SparseColumns(Columns):
    cdef Store value_store, row_store, bounds, spare, table_store
    cdef object tables
    cdef Lines source
    cdef double* values
    cdef Py_ssize_t n_tables
    cdef int32_t* rows
    cdef const double* counts
    cdef const double* shifts
    cdef Py_ssize_t end
    cdef double total_entries
    cdef int n_fetches
    cdef bint by_rows, all_fit
    cdef SparsePanel panel
    cdef bint packs  # as the last `skimmed_cost` assumed

    def __init__(self, matrix, Py_ssize_t n_outputs, double capacity, double skimmed_capacity):
        Columns.__init__(self, matrix, n_outputs, capacity, skimmed_capacity)
        self.source, self.total_entries = matrix.lines, matrix.X.nnz
        self.tables = counts, shifts = matrix.tally[2], matrix.shifts
        self.counts, self.shifts = doubles(counts, self.width), doubles(shifts, self.width)
        # On shorter columns, padding would outweigh the entries.
        self.by_rows, self.all_fit = matrix.by_rows, STEP * self.width <= matrix.X.nnz <= capacity
        self.dear = self.by_rows and self.total_entries > MANY_ENTRIES
        self.panel = SparsePanel(self.source, self.by_rows, shifts, self.n_rows)
        self.table_store, self.spare, self.bounds = Store(), Store(), Store()
        self.value_store, self.row_store = Store(paged=True), Store(paged=True)

    cdef inline Line line(self, Py_ssize_t column) noexcept nogil:
        cdef Py_ssize_t start = self.starts[column], size = <Py_ssize_t> self.counts[column]
        return Line(size, self.rows + start, self.values + start, self.shifts[column], 0)

    cdef double entries(self, Picks picks) noexcept nogil:
        cdef Py_ssize_t k
        cdef double total = 0
        for k in range(picks.size):
            total += self.counts[picks.columns[k]]
        return total

    cdef bint wants_all(self, Picks missing) noexcept nogil:
        cdef bint cached = self.total_entries <= MANY_ENTRIES
        cdef int most = CACHED_FETCHES_FOR_ALL if cached else FETCHES_FOR_ALL
        return self.by_rows and self.all_fit and self.n_fetches >= most

    cdef int fetch(self, Picks missing) except -1 nogil:
        cdef Py_ssize_t at, k, size, start, end = self.end if self.n_held else STEP
        self.reorder(Picks(missing.size, missing.columns, missing.columns))  # as products read them
        for k in range(missing.size):
            self.starts[missing.columns[k]] = end
            end += padded(<Py_ssize_t> self.counts[missing.columns[k]])
        self.values, self.end = self.value_store.doubles(end), end
        self.rows = <int32_t*> self.row_store.reserve(end * sizeof(int32_t))
        if self.entries(missing):
            self.n_fetches += 1
            copy_columns(
                self.source, self.by_rows, missing.columns, missing.size, self.starts, self.counts,
                self.rows, self.values,
            )
        for k in range(missing.size):
            start, size = self.starts[missing.columns[k]], self.line(missing.columns[k]).size
            for at in range(start + size, start + padded(size)):
                self.values[at], self.rows[at] = 0, self.rows[at - size]
        return 0

    cdef int reorder(self, Picks picks) except -1 nogil:
        cdef Py_ssize_t at, k, size = picks.size
        cdef Py_ssize_t* old = self.bounds.integers(3 * size)
        cdef Py_ssize_t[LONGEST + 2] edges
        memset(edges, 0, sizeof(edges))
        for k in range(size):
            at = min(padded(<Py_ssize_t> self.counts[picks.columns[k]]) // STEP, LONGEST)
            old[3 * k], old[3 * k + 1], old[3 * k + 2] = at, picks.columns[k], picks.places[k]
            edges[at + 1] += 1
        for k in range(LONGEST):
            edges[k + 1] += edges[k]
        for k in range(size):
            at = edges[old[3 * k]]
            edges[old[3 * k]] = at + 1
            picks.columns[at], picks.places[at] = old[3 * k + 1], old[3 * k + 2]
        return 0

    cdef int combine(self, Outputs picks, const double* coef, double* out) except -1 nogil:
        if picks.by_copies or picks.n_outputs > 1 or not self.by_rows:
            return Columns.combine(self, picks, coef, out)
        return self.panel.combine(picks, coef, out)

    cdef int correlate_all(
        self, Py_ssize_t count, const double* values, double* out
    ) except -1 nogil:
        cdef Py_ssize_t j
        if count > 1:
            return Columns.correlate_all(self, count, values, out)
        if self.n_held == self.width:
            return self.correlate_copies(Picks(self.width, self.held, self.held), values, out)
        clear(self.width, out)
        run(self.team, self.source.lines, SPREAD if self.by_rows else COLLECT, values, out)
        cdef double total = total_of(self.n_rows, values)
        for j in range(self.width):
            out[j] -= total * self.shifts[j]
        return 0

    cdef int squares(
        self, Picks picks, bint held, const double* weights, double* out
    ) except -1 nogil:
        if held or not self.by_rows:
            return Columns.squares(self, picks, held, weights, out)
        return self.panel.squares(picks, weights, out)

    cdef Task task(self, int kind, Picks picks, const double* given) noexcept nogil:
        cdef double total = 0 if kind == COMBINE else total_of(self.n_rows, given)
        cdef double cost = self.entries(picks) + OVERHEAD * picks.size
        return Task(<void*> self, kind, picks, cost, given, total, picks, NULL, NULL, 0)

    cdef int combine_copies(self, Picks picks, const double* coef, double* out) except -1 nogil:
        cdef Py_ssize_t i, k
        cdef double level = 0
        cdef Task task = self.task(COMBINE, picks, coef)
        for k in range(picks.size):
            level -= coef[picks.places[k]] * self.shifts[picks.columns[k]]
        for i in range(self.n_rows):
            out[i] = level
        return self.team.share(work, &task, task.cost, out, self.n_rows)

    cdef int correlate_copies(self, Picks picks, const double* values, double* out) except -1 nogil:
        return self.find_each(self.task(CORRELATE, picks, values), out)

    cdef int square_copies(self, Picks picks, const double* weights, double* out) except -1 nogil:
        return self.find_each(self.task(SQUARE, picks, weights), out)

    cdef int find_each(self, Task task, double* out) except -1 nogil:
        """Threads write in the order of the picks, as their places would share cache lines."""
        cdef Py_ssize_t k
        cdef double* found = self.spare.doubles(task.picks.size)
        self.team.run(work, &task, self.team.parts_for(task.cost, self.n_rows / 2.0), found)
        for k in range(task.picks.size if out else 0):
            out[task.picks.places[k]] = found[k]
        return 0

    cdef int cross_copies(
        self, Picks left, Picks right, const double* weights, double* out, Py_ssize_t stride
    ) except -1 nogil:
        cdef Task task = self.task(CORRELATE, right, weights)
        cdef Py_ssize_t n_bundles = (left.size + BUNDLE - 1) // BUNDLE, size = self.n_rows * BUNDLE
        cdef Py_ssize_t n_parts = min(self.team.parts_for(task.cost * n_bundles, size), n_bundles)
        cdef double total = task.total
        task.total = 0
        self.find_each(task, NULL)
        task.kind, task.total, task.left, task.stride = CROSS, total, left, stride
        task.sums = self.spare.doubles(0)
        task.tables = self.table_store.doubles(max(n_parts, self.n_tables) * size)
        if n_parts > self.n_tables:
            clear((n_parts - self.n_tables) * size, task.tables + self.n_tables * size)
            self.n_tables = n_parts
        return self.team.run(work, &task, n_parts, out) if n_parts else 0

    cdef void work(self, const Task* task, Part part) noexcept nogil:
        cdef Py_ssize_t at, k, count, start = 0, end = task.picks.size
        cdef double factor
        cdef Line[LOOKED_UP + LEAD] lines
        if task.kind == CROSS:
            for k in range((task.left.size + BUNDLE - 1) // BUNDLE):
                at = k % (2 * part.count)  # dealt back and forth, as later ones take longer
                if min(at, 2 * part.count - 1 - at) == part.index:
                    self.cross_bundle(task, k * BUNDLE, part)
            return
        if part.count > 1:
            start, end = self.edge(task, part, 0), self.edge(task, part, 1)
        while start < end:
            count = min(end - start, LOOKED_UP)
            for k in range(count + LEAD):
                lines[k] = self.line(task.picks.columns[min(start + k, end - 1)])
            for k in range(count):
                at = k + (1 if lines[k].size > STEP * LONGEST else LEAD)
                lines[k].lead = lines[at].values - lines[k].values
            if task.kind == CORRELATE:
                for k in range(count):
                    part.out[start + k] = dot_line(lines[k], task.given)
                    part.out[start + k] -= lines[k].shift * task.total
            elif task.kind == SQUARE:
                for k in range(count):
                    part.out[start + k] = square_line(lines[k], task.given, task.total)
            else:
                for k in range(count):
                    if (factor := task.given[task.picks.places[start + k]]) != 0:
                        add_line(lines[k], factor, part.out)
            start += count

    cdef Py_ssize_t edge(self, const Task* task, Part part, Py_ssize_t end) noexcept nogil:
        """Where a part begins, or its `end`. It counts from the last, long columns."""
        cdef Py_ssize_t k = task.picks.size
        cdef double rest = task.cost * (part.count - part.index - end) / part.count
        while k and rest > 0 and part.index + end:
            k -= 1
            rest -= self.counts[task.picks.columns[k]] + OVERHEAD
        return k if part.index + end else 0

    cdef void cross_bundle(self, const Task* task, Py_ssize_t first, Part part) noexcept nogil:
        """The left columns go side by side into the table, which ends as it began: zero."""
        cdef Py_ssize_t a, b, at, stride = task.stride
        cdef Picks right = task.picks, left = task.left
        left = Picks(min(BUNDLE, left.size - first), left.columns + first, left.places + first)
        cdef const double* weights = task.given
        cdef const double* sums = task.sums
        cdef double* table = task.tables + part.index * self.n_rows * BUNDLE
        cdef double[BUNDLE] products, own
        cdef Line line
        for a in range(left.size):
            line = self.line(left.columns[a])
            own[a] = dot_line(line, weights) - task.total * line.shift
            for at in range(line.size):
                table[BUNDLE * <Py_ssize_t> line.rows[at] + a] = (
                    weights[line.rows[at]] * line.values[at]
                )
        for b in range(right.size):
            if right.places[b] > left.places[left.size - 1]:
                break
            line = self.line(right.columns[b])
            at = early_entries(line.size, self.n_rows)
            collect_f64_i32(line.values, line.rows, line.size, at, table, products)
            for a in range(left.size):
                if right.places[b] <= left.places[a]:
                    part.out[left.places[a] * stride + right.places[b]] += (
                        products[a] - self.shifts[left.columns[a]] * sums[b] - own[a] * line.shift
                    )
        for a in range(left.size):
            line = self.line(left.columns[a])
            for at in range(line.size):
                table[BUNDLE * <Py_ssize_t> line.rows[at] + a] = 0

    cdef double copies_product_cost(self, Outputs picks) noexcept nogil:
        cdef double entries = picks.entries, size = picks.every.size
        return entries + min(entries / 2, SHORT_ENTRIES) + 8 * size

    cdef double copies_gram_cost(self, double entries, double size, double share) noexcept nogil:
        return share * size * (2 * size + entries / (2 * BUNDLE)) + 1.5 * entries

    cdef double skimmed_cost(self, Outputs picks, double entries, double uses) noexcept nogil:
        if picks.n_outputs > 1:
            return INFINITY
        cdef double share = entries / max(picks.entries, 1.0), packed = INFINITY
        cdef double present = self.panel.entries_for(picks.every)
        cdef double packing = 3 * picks.entries
        if self.by_rows:  # a second copy would also push the first out of the cache
            packing = PACKING_COST * self.total_entries * (1 + picks.held)
        if present < INFINITY:
            present *= share
        elif self.by_rows:
            present = UNPACKED_COST * share * self.total_entries + 3 * self.width
        # With fewer entries the vectors outweigh the copy.
        if STEP * picks.every.size <= picks.entries <= self.skimmed_capacity:
            packed = entries + packing / uses
        self.packs = packed < present
        return min(packed, present) + 3 * self.n_rows

    cdef Operator skimmed(self, Outputs picks, const double* weights):
        self.panel.weights = weights
        if self.packs:
            with nogil:
                self.panel.pack(picks.every, <Py_ssize_t> picks.entries)
        return self.panel


cdef void work(void* task, Part part) noexcept nogil:
    (<SparseColumns> (<Task*> task).columns).work(<Task*> task, part)


cdef inline Py_ssize_t padded(Py_ssize_t size) noexcept nogil:
    return size + (-size & STEP - 1)


cdef inline void look_ahead(Line line, Py_ssize_t at) noexcept nogil:
    """The order of length is not that of memory, so the processor cannot foresee it."""
    prefetch(line.values + line.lead + at)
    prefetch(line.rows + line.lead + at)


cdef inline void add_line(Line line, double factor, double* out) noexcept nogil:
    """A step reads all its rows before it sets any. Padding, which repeats one, is set first."""
    cdef Py_ssize_t at = 0, a, b, c, d
    while at < line.size:
        look_ahead(line, at)
        a, b, c, d = line.rows[at], line.rows[at + 1], line.rows[at + 2], line.rows[at + 3]
        out[d], out[c], out[b], out[a] = (
            out[d] + factor * line.values[at + 3], out[c] + factor * line.values[at + 2],
            out[b] + factor * line.values[at + 1], out[a] + factor * line.values[at],
        )
        at += STEP


cdef inline double dot_line(Line line, const double* vector) noexcept nogil:
    cdef Py_ssize_t at = 0
    cdef double a = 0, b = 0, c = 0, d = 0  # apart, so that the additions overlap
    while at < line.size:
        look_ahead(line, at)
        a += vector[line.rows[at]] * line.values[at]
        b += vector[line.rows[at + 1]] * line.values[at + 1]
        c += vector[line.rows[at + 2]] * line.values[at + 2]
        d += vector[line.rows[at + 3]] * line.values[at + 3]
        at += 4
    return (a + b) + (c + d)


cdef inline double square_line(Line line, const double* weights, double total) noexcept nogil:
    cdef Py_ssize_t at
    cdef double term, first = 0, second = 0
    for at in range(line.size):
        look_ahead(line, at)
        term = weights[line.rows[at]] * line.values[at]
        first, second = first + term, second + term * line.values[at]
    return max(second - line.shift * (2 * first - total * line.shift), 0.0)
