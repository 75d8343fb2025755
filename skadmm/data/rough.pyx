"""Gram matrices of dense columns rounded to 16-bit integers, which multiply four times faster.

Each chunk of a weighted column is scaled to the same norm, so by Cauchy and Schwarz no sum
overflows. The sums are exact, so the result is the Gram matrix of columns that are off by at most
5e-4 of their norms. Unlike one in float32, it is semidefinite.
"""

from libc.math cimport sqrt
from libc.stdint cimport int16_t

from skadmm.core.costs cimport rough_cost
from skadmm.core.team cimport Part
from skadmm.core.team_products cimport line_of
from skadmm.core.vectors cimport clear, widest_void


cdef extern from "rough.h" nogil:
    enum:
        CHUNK "ROUGH_CHUNK"
        STRIDE "ROUGH_STRIDE"
        STEP "ROUGH_STEP"
    double round_line(Py_ssize_t, const double*, const double*, const double*, int16_t*)
    void add_rough_tile(
        Py_ssize_t, const int16_t*, const double*, const int16_t*, const double*, double**
    )


cdef enum:
    HEIGHT = 4  # of a tile
    WIDTH = 4
    PANEL = 8  # lines that stay in the first-level cache
    LONG = 4  # lines that are this many times the result's height are cut, rather than dealt out


ctypedef struct Task:
    Gram gram
    double* room
    bint cuts


# A chunk of the lines. Each is its integers times its unit.
ctypedef struct Chunk:
    Py_ssize_t length
    int16_t* integers
    double* units


cdef inline Py_ssize_t padded(Py_ssize_t n_lines) noexcept nogil:
    """A tile at the edge reads stale lines past the last one."""
    return n_lines + WIDTH + (-n_lines - WIDTH & 7)


cdef Py_ssize_t rough_room(Py_ssize_t n_lines) noexcept nogil:
    """The doubles that one thread needs."""
    return padded(n_lines) * (STRIDE // 4 + 1)


cdef int add_rough_gram(Team team, Gram gram, Store store, double* out) except -1 nogil:
    cdef Py_ssize_t size = gram.lines.size, height = size - gram.first
    cdef bint cuts = gram.length > max(CHUNK, LONG * height)
    cdef double n_terms = gram.length * (size - height / 2.0) * height
    cdef Py_ssize_t n_sums = cuts * ((height - 1) * gram.out_stride + size)
    cdef Py_ssize_t n_parts = team.parts_for(rough_cost(n_terms, cuts * gram.length * size), n_sums)
    cdef void* room = store.reserve_keeping(n_parts * rough_room(size) * sizeof(double), 0)
    cdef Task task = Task(gram, <double*> room, cuts)
    return team.run(add_chunks, &task, n_parts, out + gram.first * gram.out_stride, n_sums)


cdef void add_rough_block(Gram gram, double* room, double* out) noexcept nogil:
    """On one thread."""
    cdef Task task = Task(gram, room, False)
    add_chunks(&task, Part(0, 1, out + gram.first * gram.out_stride))


cdef void add_chunks(void* task, Part part) noexcept nogil:
    """Chunks depend on the length alone, so later rows see each column rounded as before."""
    cdef const Gram* gram = &(<Task*> task).gram
    cdef Py_ssize_t k, n = gram.length, first = 0, end = (n + CHUNK - 1) // CHUNK
    cdef double* room = (<Task*> task).room + part.index * rough_room(gram.lines.size)
    cdef Chunk chunk = Chunk(0, <int16_t*> room, room + padded(gram.lines.size) * STRIDE // 4)
    end += end % 2 * (end > 1)  # two threads get as many
    cdef Py_ssize_t length = (n + end - 1) // end
    length += -length & STEP - 1
    if (<Task*> task).cuts:
        first, end = end * part.index // part.count, end * (part.index + 1) // part.count
        part = Part(0, 1, part.out)
    for k in range(first, min(end, (n + length - 1) // length)):
        chunk.length = min(length, n - k * length)
        round_chunk(gram, k * length, chunk)
        add_chunk(gram, chunk, part)


cdef widest_void round_chunk(const Gram* gram, Py_ssize_t top, Chunk chunk) noexcept nogil:
    cdef Py_ssize_t i, k, last = gram.lines.size - 1
    cdef double[CHUNK] roots
    for i in range(chunk.length):
        roots[i] = sqrt(gram.weights[top + i]) if gram.weights else 1
    for k in range(last + 1):
        chunk.units[k] = round_line(
            chunk.length, line_of(gram.lines, k) + top, roots,
            line_of(gram.lines, min(k + 1, last)) + top, chunk.integers + k * STRIDE,
        )


cdef void add_chunk(const Gram* gram, Chunk chunk, Part part) noexcept nogil:
    """Columns are dealt to the parts back and forth, which shares out a triangle evenly."""
    cdef Py_ssize_t k, row, turn, end, top = gram.first
    while top < gram.lines.size:
        end = min(top + PANEL, gram.lines.size)
        for k in range((end + WIDTH - 1) // WIDTH):
            turn, row = k // 2 % (2 * part.count), top
            while row < end and min(turn, 2 * part.count - 1 - turn) == part.index:
                if k * WIDTH < row + HEIGHT:
                    add_tile(gram, chunk, row, k * WIDTH, part.out)
                row += HEIGHT
        top = end


cdef inline void add_tile(
    const Gram* gram, Chunk chunk, Py_ssize_t row, Py_ssize_t column, double* out
) noexcept nogil:
    cdef Py_ssize_t r, c, stride = gram.out_stride, height = min(HEIGHT, gram.lines.size - row)
    cdef bint whole = height == HEIGHT and column + WIDTH <= row + 1
    cdef double[HEIGHT * WIDTH] spare
    cdef double[HEIGHT] units
    cdef double* targets[HEIGHT]
    out += (row - gram.first) * stride + column
    clear(HEIGHT * WIDTH, spare)
    for r in range(HEIGHT):
        units[r] = gram.sign * chunk.units[row + r]
        targets[r] = out + r * stride if whole else spare + r * WIDTH
    add_rough_tile(
        chunk.length, chunk.integers + row * STRIDE, units, chunk.integers + column * STRIDE,
        chunk.units + column, targets,
    )
    for r in range(0 if whole else height):
        for c in range(min(WIDTH, row + r + 1 - column)):
            out[r * stride + c] += spare[r * WIDTH + c]
