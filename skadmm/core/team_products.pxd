from skadmm.core.team cimport Part, Team


# Contiguous vectors of one length
ctypedef struct Bunch:
    Py_ssize_t size
    const double* base
    const Py_ssize_t* offsets  # from the base, or NULL if they lie `step` apart
    Py_ssize_t step
    const Py_ssize_t* places  # in a result: increasing, or NULL for 0, 1, 2 and so on


# out += sign * a @ b. Columns of a and out are contiguous; one of b's two steps is 1.
ctypedef struct Product:
    Py_ssize_t height
    Py_ssize_t width
    Py_ssize_t depth
    double sign
    const double* a
    Py_ssize_t a_stride
    const double* b
    Py_ssize_t b_down
    Py_ssize_t b_across
    Py_ssize_t out_stride


# out[left.places, right.places] += sign * left @ diag(weights) @ right.T
ctypedef struct Dots:
    Bunch left
    Bunch right
    Py_ssize_t length
    const double* weights  # or NULL
    double sign
    bint lower  # leave out what lies above the diagonal
    Py_ssize_t out_stride


cdef inline Bunch spaced(Py_ssize_t size, const double* base, Py_ssize_t step) noexcept nogil:
    return Bunch(size, base, NULL, step, NULL)


cdef inline const double* line_of(Bunch lines, Py_ssize_t k) noexcept nogil:
    return lines.base + (lines.offsets[k] if lines.offsets else k * lines.step)


cdef inline Py_ssize_t place_of(Bunch lines, Py_ssize_t k) noexcept nogil:
    return lines.places[k] if lines.places else k


cdef int add_combination(
    Team team, Bunch lines, Py_ssize_t length, const double* factors, double* out
) except -1 nogil
cdef int add_correlations(
    Team team, Bunch lines, Py_ssize_t length, const double* vector, double* out
) except -1 nogil
cdef int multiply_symmetric(
    Team team, const double* matrix, Py_ssize_t stride, Py_ssize_t size, const double* vector,
    double* out,
) except -1 nogil
cdef int add_product(
    Team team, Py_ssize_t height, Py_ssize_t width, Py_ssize_t depth, const double* a,
    Py_ssize_t a_stride, const double* b, Py_ssize_t b_stride, bint transposed, double* out,
    Py_ssize_t out_stride,
) except -1 nogil
cdef void add_part(void* product, Part part) noexcept nogil
cdef int add_dots(Team team, Dots dots, double* out) except -1 nogil
cdef void add_some_dots(void* dots, Part part) noexcept nogil
