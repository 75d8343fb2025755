"""The Hessian of a loss on a model's variables, as compiled code sees it."""

cimport numpy as cnp
from libc.math cimport INFINITY

from skadmm.core.buffers cimport copy_of, doubles
from skadmm.core.vectors cimport copy

cnp.import_array()


cdef class Curvature:
    def __cinit__(self):
        self.inverse_cost, self.lifetime, self.team = INFINITY, 1, Team()

    cdef int diagonal(self, double* out) except -1 nogil:
        """The diagonal, or a stand-in that preconditions as well."""
        raise NotImplementedError

    cdef int form_gram(self) except -1 nogil:
        """Set `entries` and `stride`."""
        raise NotImplementedError

    cdef int multiply(self, const double* vector, double* out) except -1 nogil:
        raise NotImplementedError

    cdef int renew_inverse(self, const double* ridge) except -1 nogil:
        raise NotImplementedError

    cdef int invert(self, const double* vector, double* out) except -1 nogil:
        """Roughly undo the Hessian plus the ridge, or return 0. An old inverse serves too."""
        return 0

    cdef int write_root(
        self, const Py_ssize_t* places, Py_ssize_t count, double* out, Py_ssize_t stride
    ) except -1 nogil:
        """Some columns of R, where the Hessian is R.T @ R."""
        raise NotImplementedError


cdef class CallbackCurvature(Curvature):
    """Calls a `Curvature` of `model.py`."""

    cdef int wrap(self, source, Py_ssize_t size) except -1:
        self.inverse = self.inverse if size == self.size else None
        self.source, self.size, self.matrix = source, size, None
        self.inverse_cost = INFINITY
        self.gram_cost, self.product_cost = source.gram_cost, source.product_cost
        return 0

    cdef int diagonal(self, double* out) except -1 nogil:
        with gil:
            values = self.source.diagonal()
            copy(self.size, doubles(values, self.size), out)
        return 0

    cdef int form_gram(self) except -1 nogil:
        with gil:
            self.matrix = self.source.gram()
            self.stride = self.matrix.shape[1]
            self.entries = doubles(self.matrix, self.size * max(self.stride, self.size))
        return 0

    cdef int multiply(self, const double* vector, double* out) except -1 nogil:
        with gil:
            image = self.source.product(copy_of(vector, self.size))
            copy(self.size, doubles(image, self.size), out)
        return 0

    cdef int renew_inverse(self, const double* ridge) except -1 nogil:
        with gil:
            self.inverse = None  # frees its memory first
            self.inverse = self.source.inverse(copy_of(ridge, self.size))
        return 0

    cdef int invert(self, const double* vector, double* out) except -1 nogil:
        if self.inverse is None:
            return 0
        with gil:
            image = self.inverse(copy_of(vector, self.size))
            copy(self.size, doubles(image, self.size), out)
        return 1
