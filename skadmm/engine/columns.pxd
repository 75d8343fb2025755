from skadmm.core.store cimport Store
from skadmm.core.team cimport Team
from skadmm.losses.loss cimport Loss, Rows
from skadmm.penalties.base cimport Scope


# Some columns, each with a place in a vector or a matrix. `cross` needs increasing places.
ctypedef struct Picks:
    Py_ssize_t size
    Py_ssize_t* columns
    Py_ssize_t* places


cdef class Outputs:
    cdef Store store
    cdef Py_ssize_t n_outputs, width
    cdef Picks every
    cdef Py_ssize_t* edges
    cdef bint alike  # there are several outputs, with the same columns in the same order
    # What `Columns.prepare` found
    cdef double entries, product_cost
    cdef bint held, by_copies

    cdef int sort(self, Scope variables, bint by_position) except -1 nogil
    cdef inline Py_ssize_t output_of(self, Py_ssize_t variable, Py_ssize_t guess) noexcept nogil
    cdef Picks of(self, Py_ssize_t output, Py_ssize_t first_place=*) noexcept nogil


cdef class Operator:
    cdef Py_ssize_t n_rows
    cdef Team team
    cdef Store moves

    cdef int multiply(
        self, Outputs picks, Loss loss, const Rows* rows, const double* vector, double* out
    ) except -1 nogil
    cdef int combine(self, Outputs picks, const double* coef, double* out) except -1 nogil
    cdef int correlate(self, Outputs picks, const double* values, double* out) except -1 nogil


cdef class Columns(Operator):
    cdef Py_ssize_t width, n_held
    cdef double capacity, skimmed_capacity, load  # in entries
    cdef double pass_cost
    cdef bint dear  # copies cost a single fit more passes than they save
    cdef bint rough  # Gram matrices come from rounded copies
    cdef bint all_ones
    cdef bint levelled  # their weights are rounded to levels
    cdef object matrix, arrays
    cdef const double* norms
    cdef Py_ssize_t* starts  # by column: where its copy begins, or -1
    cdef Py_ssize_t* held

    cdef int prepare(self, Outputs picks, bint for_products) except -1 nogil
    cdef int hold(self, Picks picks) except -1 nogil
    cdef Py_ssize_t list_missing(self, Picks picks) noexcept nogil
    cdef int correlate_all(
        self, Py_ssize_t count, const double* values, double* out
    ) except -1 nogil
    cdef int squares(
        self, Picks picks, bint held, const double* weights, double* out
    ) except -1 nogil
    cdef int cross(
        self, Picks left, Picks right, bint held, const double* weights, double* out,
        Py_ssize_t stride,
    ) except -1 nogil
    cdef int cross_in_matrix(
        self, Picks left, Picks right, weights, double* out, Py_ssize_t stride
    ) except -1
    cdef double gram_cost(
        self, Picks picks, bint held, double share, double density, double n_blocks
    ) except -1 nogil

    cdef double entries(self, Picks picks) noexcept nogil
    cdef bint wants_all(self, Picks missing) noexcept nogil
    cdef int fetch(self, Picks missing) except -1 nogil
    cdef int reorder(self, Picks picks) except -1 nogil
    cdef int combine_copies(self, Picks picks, const double* coef, double* out) except -1 nogil
    cdef int correlate_copies(self, Picks picks, const double* values, double* out) except -1 nogil
    cdef int square_copies(self, Picks picks, const double* weights, double* out) except -1 nogil
    cdef int cross_copies(
        self, Picks left, Picks right, const double* weights, double* out, Py_ssize_t stride
    ) except -1 nogil
    cdef double copies_product_cost(self, Outputs picks) noexcept nogil
    cdef double copies_gram_cost(self, double entries, double size, double share) noexcept nogil
    cdef double skimmed_cost(self, Outputs picks, double entries, double uses) noexcept nogil
    cdef Operator skimmed(self, Outputs picks, const double* weights)
