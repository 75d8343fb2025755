"""Products of a dense float64 matrix with a few vectors."""

cimport numpy as cnp
from scipy.linalg.cython_blas cimport dgemm, dgemv

from skadmm.core.buffers cimport doubles, new_table
from skadmm.core.products cimport has_fused
from skadmm.core.team cimport Team
from skadmm.core.team_products cimport (
    Bunch, Dots, add_combination, add_correlations, add_dots, add_product, spaced,
)
from skadmm.core.vectors cimport clear, total_of, widest_void

cnp.import_array()


ctypedef struct Table:
    double* values
    int height
    int width


def products(Team team not None, lines, vectors, bint along_lines, shifts=None):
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
    cdef Bunch rows = spaced(x.height, x.values, x.width)
    cdef Dots dots = Dots(spaced(v.height, v.values, inner), rows, inner, NULL, 1, 0, result.width)
    cdef const double* offsets = NULL
    if shifts is not None:
        offsets = doubles(shifts, result.width)
    with nogil:
        start_at_shifts(v, offsets, result)
        if not has_fused():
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
        elif v.height == 1 and along_lines:
            add_correlations(team, rows, x.width, v.values, result.values)
        elif v.height == 1:
            add_combination(team, rows, x.width, v.values, result.values)
        elif along_lines:
            add_dots(team, dots, result.values)
        else:
            add_product(
                team, x.width, v.height, x.height, x.values, x.width, v.values, v.width, False,
                result.values, result.width,
            )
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
