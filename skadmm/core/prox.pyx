"""What ADMM asks of a penalty."""


cdef class ModelProx(Prox):
    """g: a penalty on one model's variables, once they are scaled to z = w * roots.

    The L2 term is in the quadratic, so `l2` is zero. Only the direct method leaves it here, and
    that never calls `change`.
    """

    def __cinit__(self):
        self.store = Store()

    cdef int open(self, const Model* model) except -1 nogil:
        """Turn to a model's variables, which come in any order, and set `ridge`."""
        raise NotImplementedError

    cdef void rescale(self, double* roots) noexcept nogil:
        """Take these roots of the Hessian's diagonal, after changing any that it cannot allow."""

    cdef void snap(self, const double* z, double* w) noexcept nogil:
        """w is z unscaled. Undo any rounding that took it off a kink or out of bounds."""

    cdef double change(self, const double* start, const double* end) noexcept nogil:
        """g(end) - g(start), summed so that a small change keeps its digits."""

    cdef void multiplier(self, const double* z, const double* gradient, double* p) noexcept nogil:
        """The p in dg(z) nearest to -gradient: ADMM's warm start, exact at a solution."""

    cdef double balance(self, const double* z, const double* p) noexcept nogil:
        """rms(dg) / rms(z) where z is not zero: the c that weighs z and p / c alike, or NaN."""

    cdef void open_face(self, const double* z, const double* residual, Face face) noexcept nogil:
        """Fill in the face at z. It takes in whatever the residual pulls off a kink."""

    cdef double stop(self, const double* z, double* trial) noexcept nogil:
        """Put on its kink whatever passed one. Returns the share of the way to the first, or 1."""
