from scipy.linalg.cython_blas cimport dgemm

from skadmm.core cimport costs


cdef enum:
    BATCH = 64  # lines in one call


cdef extern from "products.h" nogil:
    enum: TILE_HEIGHT, TILE_WIDTH
    bint has_fused()  # without it BLAS is faster, wherever it can do the job
    void add_lines(const double*, const Py_ssize_t*, const double*, Py_ssize_t, Py_ssize_t, double*)
    void dot_lines(const double*, const Py_ssize_t*, const double*, Py_ssize_t, Py_ssize_t, double*)
    void dot_tile(const double**, const double**, Py_ssize_t, double*)
    void add_outer(
        Py_ssize_t, Py_ssize_t, Py_ssize_t, double, const double*, Py_ssize_t, const double*,
        Py_ssize_t, Py_ssize_t, double*, Py_ssize_t,
    )
    void add_lines_to_each(
        const double*, const Py_ssize_t*, const double*, Py_ssize_t, Py_ssize_t, Py_ssize_t, double*
    )
    void symmetric_times(const double*, Py_ssize_t, Py_ssize_t, const double*, double*)


cdef inline void add_product(
    int height, int width, int depth, const double* a, int a_stride, const double* b, int b_stride,
    bint transposed, double* out, int out_stride,
) noexcept nogil:
    """out += a @ b, or a @ b.T if `transposed`. The columns of each are contiguous."""
    cdef double unit = 1
    cdef char* form = "T" if transposed else "N"
    if has_fused() and <double> height * width * depth < costs.THREADED_PRODUCT:
        add_outer(
            height, width, depth, 1, a, a_stride, b, b_stride if transposed else 1,
            1 if transposed else b_stride, out, out_stride,
        )
    elif height and width and depth:
        dgemm(
            "N", form, &height, &width, &depth, &unit, <double*> a,
            &a_stride, <double*> b, &b_stride, &unit, out, &out_stride,
        )


cdef inline void add_times(
    const double* lines, Py_ssize_t count, Py_ssize_t length, Py_ssize_t stride,
    const double* vector, bint along_lines, double* out,
) noexcept nogil:
    """out += lines @ vector if `along_lines`, and else vector @ lines"""
    cdef Py_ssize_t k, size, top = 0
    cdef Py_ssize_t[BATCH] offsets
    cdef double[BATCH] found
    while top < count:
        size = min(BATCH, count - top)
        for k in range(size):
            offsets[k] = (top + k) * stride
        if along_lines:
            dot_lines(lines, offsets, vector, size, length, found)
            for k in range(size):
                out[top + k] += found[k]
        else:
            add_lines(lines, offsets, vector + top, size, length, out)
        top += BATCH
