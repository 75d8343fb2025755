from skadmm.engine.objective cimport Assessment, Objective


cdef enum Verdict:
    GOING, CONVERGED, MAX_ITER, STALLED


cdef class Referee:
    cdef public Py_ssize_t patience  # rounds without gain that mean rounding has won
    cdef public Py_ssize_t max_rounds
    cdef public double ceiling  # on the gap, once a proof has asked for more
    cdef Objective objective
    cdef double tol
    cdef Py_ssize_t most_variables, n_rounds, inner_steps, idle, defeats
    cdef Py_ssize_t n_extra  # rounds from a point that met `tol`
    cdef bint polishes
    cdef bint provisional  # the start is no answer, however small its gap
    # Of the best point
    cdef double value, gap, rounding, margin
    cdef bint separated
    cdef Py_ssize_t n_moving, n_violators

    cdef void open(
        self, Assessment start, bint inherited, Py_ssize_t n_rounds, Py_ssize_t inner_steps
    ) noexcept nogil
    cdef void keep(self, Assessment seems) noexcept nogil
    cdef double goal(self, double value, double margin, double gap) noexcept nogil
    cdef bint meets(self, double value, double margin, double gap, bint separated) noexcept nogil
    cdef bint waives(self) noexcept nogil
    cdef Verdict verdict(self) noexcept nogil
    cdef bint drags(self) noexcept nogil
    cdef bint improves(self, Assessment seems, Py_ssize_t inner_steps, bint defeated) noexcept nogil
