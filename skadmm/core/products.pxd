cdef extern from "products.h" nogil:
    enum: TILE_HEIGHT, TILE_WIDTH
    bint has_fused()  # without it BLAS is faster, wherever it can do the job
    void add_lines(const double*, const Py_ssize_t*, const double*, Py_ssize_t, Py_ssize_t, double*)
    void dot_lines(const double*, const Py_ssize_t*, const double*, Py_ssize_t, Py_ssize_t, double*)
    void add_tile(const double**, const double**, Py_ssize_t, double, double**)
    void add_outer(
        Py_ssize_t, Py_ssize_t, Py_ssize_t, double, const double*, Py_ssize_t, const double*,
        Py_ssize_t, Py_ssize_t, double*, Py_ssize_t,
    )
    void add_lines_to_each(
        const double*, const Py_ssize_t*, const double*, Py_ssize_t, Py_ssize_t, Py_ssize_t,
        double*, Py_ssize_t,
    )
    void add_square_of_rows(const double*, Py_ssize_t, Py_ssize_t, Py_ssize_t, double, double*)
    void symmetric_times(const double*, Py_ssize_t, Py_ssize_t, Py_ssize_t, const double*, double*)
