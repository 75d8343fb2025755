"""What a round asks of the data, and the block that passes each request to a design."""

cimport numpy as cnp
from libc.math cimport INFINITY

from skadmm.core.buffers cimport copy_of, doubles, seen_as_list
from skadmm.core.curvature cimport CallbackCurvature
from skadmm.core.vectors cimport copy

from skadmm.engine.point import Point as PythonPoint

cnp.import_array()


cdef Point view_of(point, Py_ssize_t size) except *:
    """Valid for as long as `point` lives."""
    cdef double* coef = doubles(point.coef, size)
    return Point(coef, doubles(point.gradient, size), point.loss, point.bend, 0)


cdef class Block:
    """A loss on some data."""

    cdef int adopt(self, Point* point, source) except -1:
        """The point's numbers came from elsewhere: from a Python point, unless that is None."""
        return 0

    cdef object export(self, const Point* point, Py_ssize_t size):
        coef, gradient = copy_of(point.coef, size), copy_of(point.gradient, size)
        return PythonPoint(coef, point.loss, point.bend, gradient)

    cdef void turn_to(self, Py_ssize_t target) noexcept nogil:
        """For a block that has several."""

    cdef int probe(self, Point* point, Scope support) except -1 nogil:
        """Find the loss. `support` lists the coefficients that are not zero."""
        raise NotImplementedError

    cdef double best_share(self, const Point* start, const Point* end, double rise) except -1 nogil:
        """Of the way to a probed point, if the penalty rises evenly. 1 if it would take passes."""
        return 1

    cdef int stretch(self, Point* point, Scope support, double norm, double ridge) except -1 nogil:
        """Multiply a probed point by the t that is best, at a penalty of norm t + ridge t**2."""
        return 0

    cdef int settle(self, Point* point, Scope free, BasePenalty table) except -1 nogil:
        """Improve a probed point's unpenalised variables. Return 0 if it must be probed again."""
        return 1

    cdef int complete(self, Point* point, Scope scope, bint settle) except -1 nogil:
        """Find a probed point's gradient. `settle` allows better intercepts first."""
        return 0

    cdef Py_ssize_t focus(
        self, Point* point, Scope support, Py_ssize_t* variables, Py_ssize_t count, double slack
    ) except -1 nogil:
        """Make `curvature` the Hessian on some sorted variables, to within a share `slack`.

        It may reorder them, and add some of the last round's. Returns their new count.
        """
        raise NotImplementedError

    cdef int stands_in(
        self, Point* point, Scope support, Py_ssize_t count, double slack, double promised
    ) except -1 nogil:
        """For a block's `hessians`: whether it is still good enough, on this many variables.

        The last model `promised` so much.
        """
        return True

    cdef Py_ssize_t span(self, Py_ssize_t* variables, Py_ssize_t count) except -1 nogil:
        """Add to sorted variables any others that `focus` would. Returns their new count."""
        return count

    cdef bint misled(self, const double* origin, const double* target, double gain) noexcept nogil:
        """Whether the last model was too rough for its solution. If so, it has sharpened."""
        return False

    cdef void soften(self, double factor) noexcept nogil:
        """Scale the floor on the curvature of badly fitted rows, up to its usual height."""

    cdef void sharpen(self) noexcept nogil:
        """From now on, round no column of a Gram matrix."""

    cdef int narrow(self, Scope scope) except -1 nogil:
        """Prepare to work on these variables alone, or return 0."""
        return 0

    cdef int copy_slopes(self, Point* point, Scope support, double* out) except -1 nogil:
        """Write the rows' slopes, from which one product gives the whole gradient."""
        raise NotImplementedError

    cdef int gradients(
        self, Py_ssize_t count, const double* slopes, Scope scope, double* out
    ) except -1 nogil:
        """From the slopes of some points: on all variables, or for one point on the narrowed."""
        raise NotImplementedError

    cdef double distance(
        self, const double* slopes, const double* first, const double* second, double share
    ) noexcept nogil:
        """From the point at this share of a line. No unit column's slope differs by more."""
        return INFINITY


cdef class DesignBlock(Block):
    """For data that is not in memory as one matrix. Its passes dwarf the calls to Python."""

    cdef object design
    cdef list states  # by place
    cdef Py_ssize_t size

    def __init__(self, design):
        self.design, self.curvature, self.states = design, CallbackCurvature(), [None] * N_PLACES
        self.size = design.prior.size * design.norms.size

    cdef int adopt(self, Point* point, source) except -1:
        self.states[point.place] = None if source is None else source.state
        return 0

    cdef object export(self, const Point* point, Py_ssize_t size):
        exported = Block.export(self, point, size)
        exported.state = self.states[point.place]
        return exported

    cdef int probe(self, Point* point, Scope support) except -1 nogil:
        with gil:
            found = self.design.evaluate(copy_of(point.coef, self.size))
            self.states[point.place], point.loss, point.bend = found.state, found.loss, found.bend
            copy(self.size, doubles(found.gradient, self.size), point.gradient)
        return 0

    cdef Py_ssize_t focus(
        self, Point* point, Scope support, Py_ssize_t* variables, Py_ssize_t count, double slack
    ) except -1 nogil:
        with gil:
            coef, chosen = copy_of(point.coef, self.size), seen_as_list(variables, count).copy()
            source = self.design.curvature(coef, chosen)
            (<CallbackCurvature> self.curvature).wrap(source, count)
            if self.smooth:
                self.curvature.inverse_cost = getattr(source, "inverse_cost", INFINITY)
        return count
