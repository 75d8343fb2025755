cimport cython


@cython.final
cdef class Work:
    cdef readonly Py_ssize_t size, n_iterations, n_inner
    cdef readonly double c
    cdef readonly double decrease  # of the model
    cdef readonly bint defeated  # the iterations ran out


@cython.final
cdef class Round:
    cdef readonly double objective, gap
    cdef readonly Work work


@cython.final
cdef class Outcome:
    cdef public object status, columns
    cdef public double objective, gap
    cdef public tuple rounds  # which, unlike a list, the collector soon forgets


cdef Round new_round(double objective, double gap, Work work)
