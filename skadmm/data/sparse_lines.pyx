"""Products with the lines of a compressed sparse matrix: the rows of CSR, or columns of CSC."""

import numpy as np

cimport numpy as cnp
from libc.string cimport memcmp

from skadmm.core.buffers cimport checked, doubles, integers, new_doubles, new_zeros
from skadmm.data cimport sparse_bundles as bundles
from skadmm.data.sparse_bundles cimport BUNDLE, early_entries

cnp.import_array()


ctypedef struct Task:
    Compressed lines
    Kind kind
    const double* given
    const double* weights
    double level


cdef class Lines:
    """No line may repeat an index."""

    def __init__(
        self, cnp.ndarray data not None, cnp.ndarray indices not None, bounds, Py_ssize_t length,
        Team team not None,
    ):
        cdef bint single = data.itemsize == 4, long_indices = indices.itemsize == 8
        cdef Py_ssize_t size = len(bounds) - 1
        cdef const Py_ssize_t* edges = integers(bounds, 1)
        cdef Py_ssize_t count = edges[size], step = data.itemsize
        cdef int real = cnp.NPY_FLOAT if single else cnp.NPY_DOUBLE
        cdef char* values = <char*> checked(data, real, count)
        cdef bint ones = count and not long_indices and data[0] == 1
        self.arrays, self.team = (data, indices, bounds), team
        self.lines = Compressed(
            size, edges, values,
            checked(indices, cnp.NPY_INT64 if long_indices else cnp.NPY_INT32, count), single,
            long_indices, ones and not memcmp(values, values + step, (count - 1) * step), length,
        )

    @property
    def ones(self):
        return self.lines.ones

    def collect(self, vector, bint squared=False):
        """lines @ vector, or lines**2 @ vector."""
        cdef Kind kind = COLLECT_SQUARES if squared else COLLECT
        return self.result(kind, doubles(vector, self.lines.length), new_doubles(self.lines.size))

    def spread(self, vector, bint squared=False):
        """vector @ lines, or vector @ lines**2."""
        cdef Kind kind = SPREAD_SQUARES if squared else SPREAD
        return self.result(kind, doubles(vector, self.lines.size), new_zeros(self.lines.length))

    def tally(self, weights):
        """weights @ lines, weights @ lines**2 and the count of entries, at each position."""
        out = np.zeros((self.lines.length, 3))
        return self.result(TALLY, doubles(weights, self.lines.size), out).T.copy()

    def add_products(self, const double[:, :] vectors, double[:, ::1] out, bint collects):
        """out += vectors @ lines.T if it `collects`, else vectors @ lines.

        One pass serves a bundle of vectors.
        """
        cdef Py_ssize_t i, k, count, first = 0
        cdef Py_ssize_t n_given = self.lines.length if collects else self.lines.size
        cdef Py_ssize_t n_found = self.lines.size if collects else self.lines.length
        if vectors.shape[1] > n_given or out.shape[1] > n_found or len(out) != len(vectors):
            raise ValueError("The matrices do not match.")
        cdef Kind kind = COLLECT_BUNDLE if collects else SPREAD_BUNDLE
        given_table, found_table = aligned_table(n_given), aligned_table(n_found)
        cdef double* given = doubles(given_table, 0)
        cdef double* found = doubles(found_table, 0)
        while first < vectors.shape[0]:
            count = min(BUNDLE, vectors.shape[0] - first)
            with nogil:
                for i in range(vectors.shape[1]):
                    for k in range(count):
                        given[BUNDLE * i + k] = vectors[first + k, i]
                run(self.team, self.lines, kind, given, found)
                for i in range(out.shape[1]):
                    for k in range(count):
                        out[first + k, i] += found[BUNDLE * i + k]
                        found[BUNDLE * i + k] = 0
            first += BUNDLE

    cdef object result(self, Kind kind, const double* given, out):
        cdef double* target = doubles(out, 0)
        with nogil:
            run(self.team, self.lines, kind, given, target)
        return out


cdef int run(
    Team team, Compressed lines, Kind kind, const double* given, double* out,
    const double* weights=NULL, double level=0,
) except -1 nogil:
    cdef Task task = Task(lines, kind, given, weights, level)
    cdef Py_ssize_t each = 3 if kind == TALLY else 2 if kind == MOMENTS else 1
    cdef double passes = 2 if kind >= MOMENTS else 1
    if kind == COLLECT_BUNDLE or kind == SPREAD_BUNDLE:
        each, passes, task.lines.ones = BUNDLE, 4, False
    cdef Py_ssize_t n_sums = each * lines.length * (kind >= SPREAD) + (kind == NORMAL)
    return team.share(dispatch, &task, passes * pass_cost(lines), out, n_sums)


cdef cnp.ndarray aligned_table(Py_ssize_t size):
    """Zeros for so many bundles, none of which then touches three cache lines."""
    room = new_zeros(BUNDLE * size + 8)
    cdef Py_ssize_t skipped = (-<size_t> doubles(room, 0) & 63) // sizeof(double)
    return room[skipped : skipped + BUNDLE * size]


cdef void dispatch(void* task, Part part) noexcept nogil:
    cdef Compressed lines = (<Task*> task).lines
    if lines.ones:
        work(<char*> lines.data, <int32_t*> lines.indices, (<Task*> task)[0], part)
    elif lines.single and lines.long_indices:
        work(<float*> lines.data, <int64_t*> lines.indices, (<Task*> task)[0], part)
    elif lines.single:
        work(<float*> lines.data, <int32_t*> lines.indices, (<Task*> task)[0], part)
    elif lines.long_indices:
        work(<double*> lines.data, <int64_t*> lines.indices, (<Task*> task)[0], part)
    else:
        work(<double*> lines.data, <int32_t*> lines.indices, (<Task*> task)[0], part)


cdef void work(const stored* data, const index* indices, Task task, Part part) noexcept nogil:
    cdef Py_ssize_t k, at, start, stop
    cdef const double* given = task.given
    cdef double* out = part.out
    cdef double* sums
    cdef double term, total = 0
    for k in range(first_line(task.lines, part, 0), first_line(task.lines, part, 1)):
        start, stop = task.lines.bounds[k], task.lines.bounds[k + 1]
        if task.kind == NORMAL and task.weights[k] != 0:
            term = task.weights[k] * (dot_line(data, indices, start, stop, given) + task.level)
            add_line(data, indices, start, stop, term, out)
            total += term
        elif task.kind == COLLECT:
            out[k] = dot_line(data, indices, start, stop, given)
        elif task.kind == SPREAD and given[k] != 0:
            add_line(data, indices, start, stop, given[k], out)
        elif task.kind == COLLECT_BUNDLE:
            pass_line(data, indices, &task.lines, k, given, out + BUNDLE * k, True)
        elif task.kind == SPREAD_BUNDLE:
            pass_line(data, indices, &task.lines, k, given + BUNDLE * k, out, False)
        elif task.kind == MOMENTS and given[k] != 0:
            total = given[k]
            for at in range(start, stop):
                look_ahead(data, indices, at, 1)
                sums, term = out + 2 * <Py_ssize_t> indices[at], total * entry(data, at)
                sums[0], sums[1] = sums[0] + term, sums[1] + term * entry(data, at)
        elif task.kind == TALLY:
            total = given[k]
            for at in range(start, stop):
                look_ahead(data, indices, at, 1)
                sums, term = out + 3 * <Py_ssize_t> indices[at], total * entry(data, at)
                sums[0], sums[1] = sums[0] + term, sums[1] + term * entry(data, at)
                sums[2] += 1
        elif task.kind == COLLECT_SQUARES:
            term = 0
            for at in range(start, stop):
                term += given[indices[at]] * entry(data, at) * entry(data, at)
            out[k] = term
        elif task.kind == SPREAD_SQUARES:
            for at in range(start, stop):
                out[indices[at]] += given[k] * entry(data, at) * entry(data, at)
    if task.kind == NORMAL:
        out[task.lines.length] += total


cdef inline double dot_line(
    const stored* data, const index* indices, Py_ssize_t at, Py_ssize_t stop, const double* vector
) noexcept nogil:
    cdef double a = 0, b = 0, c = 0, d = 0  # apart, so that the additions overlap
    while at + 3 < stop:
        look_ahead(data, indices, at, 1)
        a += vector[indices[at]] * entry(data, at)
        b += vector[indices[at + 1]] * entry(data, at + 1)
        c += vector[indices[at + 2]] * entry(data, at + 2)
        d += vector[indices[at + 3]] * entry(data, at + 3)
        at += 4
    for at in range(at, stop):
        a += vector[indices[at]] * entry(data, at)
    return (a + b) + (c + d)


cdef inline void pass_line(
    const stored* data, const index* indices, const Compressed* lines, Py_ssize_t k,
    const double* source, double* target, bint collects,
) noexcept nogil:
    cdef Py_ssize_t start = lines.bounds[k], size = lines.bounds[k + 1] - start
    cdef Py_ssize_t n_early = early_entries(lines.bounds[lines.size] - start, lines.length)
    data, indices = data + start, indices + start
    if stored is char:
        pass  # `run` has bundles read their entries
    elif stored is float and index is int32_t:
        (bundles.collect_f32_i32 if collects else bundles.spread_f32_i32)(
            data, indices, size, n_early, source, target
        )
    elif stored is float:
        (bundles.collect_f32_i64 if collects else bundles.spread_f32_i64)(
            data, indices, size, n_early, source, target
        )
    elif index is int32_t:
        (bundles.collect_f64_i32 if collects else bundles.spread_f64_i32)(
            data, indices, size, n_early, source, target
        )
    else:
        (bundles.collect_f64_i64 if collects else bundles.spread_f64_i64)(
            data, indices, size, n_early, source, target
        )
