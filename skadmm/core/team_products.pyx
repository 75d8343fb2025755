"""The dense products of products.h, shared among a team."""

from libc.math cimport sqrt
from scipy.linalg.cython_blas cimport dgemm, dsymv

from skadmm.core.costs cimport streaming_cost, tiled_cost
from skadmm.core.products cimport (
    TILE_HEIGHT, TILE_WIDTH, add_lines, add_outer, add_tile, dot_lines, has_fused, symmetric_times,
)
from skadmm.core.team cimport edge
from skadmm.core.vectors cimport broad_void, clear

cdef enum:
    BATCH = 64  # lines in one call of a kernel
    LONG = 8  # lines that are this many times their number are cut, rather than dealt out
    CHUNK = 256  # values of each line that are multiplied together
    LONG_CHUNK = 4096  # the same if the right lines are read only once, so that they stream
    PANEL = 12  # lines whose chunks then stay in the first-level cache
    HAND = 8  # lines that are dealt out together


ctypedef struct Pass:
    Bunch lines
    Py_ssize_t length
    const double* vector


cdef int add_combination(
    Team team, Bunch lines, Py_ssize_t length, const double* factors, double* out
) except -1 nogil:
    """out += factors @ lines"""
    cdef Pass task = Pass(lines, length, factors)
    cdef double cost = streaming_cost(<double> lines.size * length)
    return team.share(combine_some, &task, cost, out, 0 if length > LONG * lines.size else length)


cdef void combine_some(void* task, Part part) noexcept nogil:
    cdef Pass given = (<Pass*> task)[0]
    cdef Py_ssize_t size, left = 0, right = given.length, top = 0, end = given.lines.size
    cdef Py_ssize_t[BATCH] offsets
    cut(part, &top, &end, &left, &right)
    while top < end:
        size = list_offsets(given.lines, top, end, offsets)
        add_lines(
            given.lines.base + left, offsets, given.vector + top, size, right - left,
            part.out + left,
        )
        top += size


cdef int add_correlations(
    Team team, Bunch lines, Py_ssize_t length, const double* vector, double* out
) except -1 nogil:
    """out += lines @ vector"""
    cdef Pass task = Pass(lines, length, vector)
    cdef double cost = streaming_cost(<double> lines.size * length)
    return team.share(correlate_some, &task, cost, out, lines.size * (length > LONG * lines.size))


cdef void correlate_some(void* task, Part part) noexcept nogil:
    """Each part reads what it does in `add_combination`, which is then in its cache."""
    cdef Pass given = (<Pass*> task)[0]
    cdef Py_ssize_t k, size, left = 0, right = given.length, top = 0, end = given.lines.size
    cdef Py_ssize_t[BATCH] offsets
    cdef double[BATCH] found
    cut(part, &top, &end, &left, &right)
    while top < end:
        size = list_offsets(given.lines, top, end, offsets)
        dot_lines(given.lines.base + left, offsets, given.vector + left, size, right - left, found)
        for k in range(size):
            part.out[top + k] += found[k]
        top += size


cdef inline void cut(
    Part part, Py_ssize_t* top, Py_ssize_t* end, Py_ssize_t* left, Py_ssize_t* right
) noexcept nogil:
    """Narrow all the lines and values to a part's: some of each long line, or some whole lines."""
    if right[0] > LONG * end[0]:
        left[0], right[0] = edge(right[0], part, 0), edge(right[0], part, 1)
    else:
        top[0], end[0] = edge(end[0], part, 0), edge(end[0], part, 1)


cdef inline Py_ssize_t list_offsets(
    Bunch lines, Py_ssize_t top, Py_ssize_t end, Py_ssize_t* out
) noexcept nogil:
    cdef Py_ssize_t k, size = min(BATCH, end - top)
    for k in range(size):
        out[k] = line_of(lines, top + k) - lines.base
    return size


cdef int multiply_symmetric(
    Team team, const double* matrix, Py_ssize_t stride, Py_ssize_t size, const double* vector,
    double* out,
) except -1 nogil:
    """out = matrix @ vector"""
    cdef Pass task = Pass(spaced(size, matrix, stride), size, vector)
    cdef int one = 1, n = size, step = stride
    cdef double unit = 1
    clear(size, out)
    if has_fused():
        return team.share(add_trapezium, &task, streaming_cost(0.6 * size * size), out, size)
    dsymv("U", &n, &unit, <double*> matrix, &step, <double*> vector, &one, &unit, out, &one)
    return 0


cdef void add_trapezium(void* task, Part part) noexcept nogil:
    cdef Pass given = (<Pass*> task)[0]
    cdef double size = given.length
    cdef Py_ssize_t top = <Py_ssize_t> (size * sqrt(<double> part.index / part.count)) & ~7
    cdef Py_ssize_t end = <Py_ssize_t> (size * sqrt((part.index + 1.0) / part.count)) & ~7
    end = end if part.index + 1 < part.count else given.length
    symmetric_times(given.lines.base, given.lines.step, top, end, given.vector, part.out)


cdef int add_product(
    Team team, Py_ssize_t height, Py_ssize_t width, Py_ssize_t depth, const double* a,
    Py_ssize_t a_stride, const double* b, Py_ssize_t b_stride, bint transposed, double* out,
    Py_ssize_t out_stride,
) except -1 nogil:
    """out += a @ b, or a @ b.T if `transposed`. The columns of each are contiguous."""
    cdef Product task = Product(
        height, width, depth, 1, a, a_stride, b, b_stride if transposed else 1,
        1 if transposed else b_stride, out_stride,
    )
    cdef double size = <double> height * depth
    cdef double cost = has_fused() * max(tiled_cost(size * width), streaming_cost(size))
    if depth > height and out_stride <= height + 1:
        return team.share(add_layer, &task, cost, out, (width - 1) * out_stride + height)
    return team.share(add_part, &task, cost, out)


cdef void add_layer(void* product, Part part) noexcept nogil:
    cdef Product p = (<Product*> product)[0]
    cdef Py_ssize_t first = edge(p.depth, part, 0)
    p.a, p.b = p.a + first * p.a_stride, p.b + first * p.b_down
    p.depth = edge(p.depth, part, 1) - first
    add_part(&p, Part(0, 1, part.out))


cdef void add_part(void* product, Part part) noexcept nogil:
    """Some rows of a `Product`."""
    cdef Product p = (<Product*> product)[0]
    cdef Py_ssize_t top = edge(p.height, part, 0)
    cdef int height = edge(p.height, part, 1) - top, width = p.width, depth = p.depth
    cdef bint transposed = p.b_down > 1 or p.b_across < depth
    cdef int a_stride = p.a_stride, b_stride = p.b_down if transposed else p.b_across
    cdef int out_stride = p.out_stride
    cdef double unit = 1
    cdef char* form = "T" if transposed else "N"
    if has_fused():
        add_outer(
            height, width, depth, p.sign, p.a + top, a_stride, p.b, p.b_down, p.b_across,
            part.out + top, out_stride,
        )
    elif height and width and depth:
        dgemm(
            "N", form, &height, &width, &depth, &p.sign, <double*> p.a + top, &a_stride,
            <double*> p.b, &b_stride, &unit, part.out + top, &out_stride,
        )


cdef int add_dots(Team team, Dots dots, double* out) except -1 nogil:
    cdef double size = <double> dots.right.size * dots.length
    cdef double n_terms = size * dots.left.size / (1 + dots.lower)
    cdef Py_ssize_t n_parts = team.parts_for(max(tiled_cost(n_terms), streaming_cost(size)))
    return team.run(add_some_dots, &dots, min(n_parts, dots.right.size // HAND + 1), out)


cdef void add_some_dots(void* task, Part part) noexcept nogil:
    cdef Dots* dots = <Dots*> task
    cdef Py_ssize_t k, first, length, top = 0
    cdef double[PANEL * CHUNK + 8] room
    cdef double* weighted = room + (-<size_t> room & 63) // sizeof(double)
    cdef const double* panel[PANEL]
    cdef Py_ssize_t step = LONG_CHUNK if dots.left.size <= PANEL and not dots.weights else CHUNK
    while top < dots.length:
        length, first = min(step, dots.length - top), 0
        while first < dots.left.size:
            for k in range(min(PANEL, dots.left.size - first)):
                panel[k] = line_of(dots.left, first + k) + top
                if dots.weights:
                    multiply(length, panel[k], dots.weights + top, weighted + k * CHUNK)
                    panel[k] = weighted + k * CHUNK
            add_panel(dots, panel, first, top, length, part)
            first += PANEL
        top += step


cdef inline void add_panel(
    const Dots* dots, const double** panel, Py_ssize_t first, Py_ssize_t top, Py_ssize_t length,
    Part part,
) noexcept nogil:
    """Right lines are dealt to the parts back and forth, which shares out a triangle evenly."""
    cdef Py_ssize_t r, c, row, turn, height, width, down, across
    cdef Py_ssize_t size = min(PANEL, dots.left.size - first)
    cdef const double* lefts[TILE_HEIGHT]
    cdef const double* rights[TILE_WIDTH]
    cdef double* targets[TILE_HEIGHT]
    cdef double[TILE_HEIGHT * TILE_WIDTH] tile
    cdef Py_ssize_t[TILE_WIDTH] columns
    cdef bint whole
    for across in range((dots.right.size + TILE_WIDTH - 1) // TILE_WIDTH):
        across *= TILE_WIDTH
        turn = across // HAND % (2 * part.count)
        if min(turn, 2 * part.count - 1 - turn) != part.index:
            continue
        width = min(TILE_WIDTH, dots.right.size - across)
        for c in range(TILE_WIDTH):
            rights[c] = line_of(dots.right, across + min(c, width - 1)) + top
            columns[c] = place_of(dots.right, across + min(c, width - 1))
        if dots.lower and columns[0] > place_of(dots.left, first + size - 1):
            return
        for down in range((size + TILE_HEIGHT - 1) // TILE_HEIGHT):
            down *= TILE_HEIGHT
            height = min(TILE_HEIGHT, size - down)
            if dots.lower and columns[0] > place_of(dots.left, first + down + height - 1):
                continue
            whole = height * width == TILE_HEIGHT * TILE_WIDTH
            whole &= columns[TILE_WIDTH - 1] - columns[0] < TILE_WIDTH
            whole &= not dots.lower or columns[TILE_WIDTH - 1] <= place_of(dots.left, first + down)
            for r in range(TILE_HEIGHT):
                lefts[r], targets[r] = panel[down + min(r, height - 1)], tile + r * TILE_WIDTH
                if whole:
                    row = place_of(dots.left, first + down + r)
                    targets[r] = part.out + row * dots.out_stride + columns[0]
            if not whole:
                clear(TILE_HEIGHT * TILE_WIDTH, tile)
            add_tile(lefts, rights, length, dots.sign, targets)
            for r in range(0 if whole else height):
                row = place_of(dots.left, first + down + r)
                for c in range(width):
                    if columns[c] <= row or not dots.lower:
                        part.out[row * dots.out_stride + columns[c]] += targets[r][c]


cdef broad_void multiply(
    Py_ssize_t size, const double* first, const double* second, double* out
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(size):
        out[i] = first[i] * second[i]
