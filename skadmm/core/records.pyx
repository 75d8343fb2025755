"""The records of a fit. Many targets make thousands, which the garbage collector need not see."""

from typing import Literal

cimport cython
from libc.math cimport NAN

Status = Literal["converged", "max_iter", "stalled", "separable", "imprecise"]


@cython.final
cdef class Work:
    """What ADMM did in one round."""

    def __init__(
        self, Py_ssize_t size, Py_ssize_t n_iterations=0, Py_ssize_t n_inner=0, double c=NAN
    ):
        self.size, self.n_iterations, self.n_inner, self.c = size, n_iterations, n_inner, c


@cython.final
@cython.no_gc
cdef class Round:
    def __init__(self, double objective, double gap, Work work not None):
        self.objective, self.gap, self.work = objective, gap, work


@cython.final
@cython.no_gc
cdef class Outcome:
    """How a fit ended. `columns` are the features to blame, if it did not converge."""

    def __init__(self, status, double objective, double gap, rounds, columns=()):
        self.status, self.objective, self.gap = status, objective, gap
        self.rounds, self.columns = tuple(rounds), columns


cdef Round new_round(double objective, double gap, Work work):
    cdef Round one = Round.__new__(Round)
    one.objective, one.gap, one.work = objective, gap, work
    return one


def log_of(list outcomes not None):
    """For each outcome: a record in plain values, its ADMM iterations, and its inner steps.

    A record has the objective, the gap, and for one round after another its objective, gap, size,
    iterations, inner steps and c.
    """
    cdef Outcome outcome
    cdef Round one
    cdef Py_ssize_t n_iterations, n_inner
    cdef list values, log = [], iterations = [], inner_steps = []
    for outcome in outcomes:
        n_iterations = n_inner = 0
        values = []
        for one in outcome.rounds:
            work = one.work
            values += one.objective, one.gap, work.size, work.n_iterations, work.n_inner, work.c
            n_iterations, n_inner = n_iterations + work.n_iterations, n_inner + work.n_inner
        log.append((outcome.objective, outcome.gap, tuple(values)))
        iterations.append(n_iterations)
        inner_steps.append(n_inner)
    return log, iterations, inner_steps
