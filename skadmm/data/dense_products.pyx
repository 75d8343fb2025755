"""Products of a dense float64 matrix with a few vectors."""

cimport numpy as cnp
from scipy.linalg.cython_blas cimport dgemm, dgemv

from skadmm.core.buffers cimport doubles, new_table
from skadmm.core.products cimport (
    TILE_HEIGHT, TILE_WIDTH, add_outer, add_times, dot_tile, has_fused,
)
from skadmm.core.vectors cimport clear, total_of, widest_void

cnp.import_array()

cdef enum:
    STREAMS = 8  # long lines that are read together, when memory is the limit
    CHUNK = 512  # values of each line and vector that are read together


ctypedef struct Table:
    double* values
    int height
    int width


def products(lines, vectors, bint along_lines, bint threaded, shifts=None):
    """vectors @ A, for A = lines.T if `along_lines` and else lines, or for [A, 0] - shifts."""
    cdef Table x = table_of(lines), v = table_of(vectors)
    cdef int inner = x.width if along_lines else x.height
    cdef int outer = x.height if along_lines else x.width, one = 1
    cdef double unit = 1
    cdef char* form = "T" if along_lines else "N"
    if v.width != inner:
        raise ValueError("The matrices do not match.")
    out = new_table(v.height, outer + (shifts is not None))
    cdef Table result = table_of(out)
    cdef const double* offsets = NULL
    if shifts is not None:
        offsets = doubles(shifts, result.width)
    with nogil:
        start_at_shifts(v, offsets, result)
        if threaded or not has_fused():
            if v.height == 1:
                dgemv(
                    form, &x.width, &x.height, &unit, x.values, &x.width, v.values, &one, &unit,
                    result.values, &one,
                )
            else:
                dgemm(
                    form, "N", &outer, &v.height, &inner, &unit, x.values, &x.width, v.values,
                    &inner, &unit, result.values, &result.width,
                )
        elif v.height == 1:
            add_times(x.values, x.height, x.width, x.width, v.values, along_lines, result.values)
        elif along_lines:
            add_dots(x, v, result)
        else:
            add_rows(x, v, result)
    return out


cdef widest_void start_at_shifts(Table v, const double* shifts, Table out) noexcept nogil:
    cdef Py_ssize_t j, k
    cdef double total
    if shifts == NULL:
        clear(<Py_ssize_t> out.height * out.width, out.values)
        return
    for k in range(v.height):
        total = -total_of(v.width, v.values + k * v.width)
        for j in range(out.width):
            out.values[k * out.width + j] = total * shifts[j]


cdef Table table_of(cnp.ndarray array) except *:
    if array.ndim != 2:
        raise ValueError("Expected a table.")
    return Table(doubles(array, 0), array.shape[0], array.shape[1])


cdef void add_rows(Table x, Table v, Table out) noexcept nogil:
    cdef Py_ssize_t top = 0, depth = STREAMS if v.height <= 4 and x.width > CHUNK else x.height
    while top < x.height:
        add_outer(
            x.width, v.height, min(depth, x.height - top), 1, x.values + top * x.width, x.width,
            v.values + top, 1, v.width, out.values, out.width,
        )
        top += depth


cdef void add_dots(Table x, Table v, Table out) noexcept nogil:
    cdef Py_ssize_t r, c, tile_row, tile_column, first, line, start = 0
    cdef const double* lefts[TILE_HEIGHT]
    cdef const double* rights[TILE_WIDTH]
    cdef double[TILE_HEIGHT * TILE_WIDTH] tile
    while start < x.width:
        for tile_column in range((x.height - 1) // TILE_WIDTH + 1):
            line = tile_column * TILE_WIDTH
            for c in range(TILE_WIDTH):
                rights[c] = x.values + min(line + c, x.height - 1) * x.width + start
            for tile_row in range((v.height - 1) // TILE_HEIGHT + 1):
                first = tile_row * TILE_HEIGHT
                for r in range(TILE_HEIGHT):
                    lefts[r] = v.values + min(first + r, v.height - 1) * v.width + start
                dot_tile(lefts, rights, min(CHUNK, x.width - start), tile)
                for r in range(min(TILE_HEIGHT, v.height - first)):
                    for c in range(min(TILE_WIDTH, x.height - line)):
                        out.values[(first + r) * out.width + line + c] += tile[r * TILE_WIDTH + c]
        start += CHUNK
