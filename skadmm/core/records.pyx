"""The records of a fit. Many targets make thousands, which the garbage collector need not see."""

from typing import Literal

cimport cython
cimport numpy as cnp
from libc.math cimport NAN

from skadmm.core.buffers cimport doubles, integers, new_integers, new_table

cnp.import_array()

Status = Literal["converged", "max_iter", "stalled", "separable", "imprecise", "infeasible"]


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
    """Three tables. The first two have a row for each outcome, and the last one for each round.

    They hold the objective and the gap; the numbers of rounds, ADMM iterations and inner steps;
    and a round's objective, gap, size, iterations, inner steps and c.
    """
    cdef Outcome outcome
    cdef Round one
    cdef Py_ssize_t n_rounds = 0, count = len(outcomes)
    for outcome in outcomes:
        n_rounds += len(outcome.rounds)
    tables = new_table(count, 2), new_integers(3 * count).reshape(count, 3), new_table(n_rounds, 6)
    cdef double* end = doubles(tables[0], 0)
    cdef Py_ssize_t* counts = integers(tables[1], 0)
    cdef double* row = doubles(tables[2], 0)
    for outcome in outcomes:
        end[0], end[1] = outcome.objective, outcome.gap
        counts[0], counts[1], counts[2] = len(outcome.rounds), 0, 0
        for one in outcome.rounds:
            row[0], row[1], row[2] = one.objective, one.gap, one.work.size
            row[3], row[4], row[5] = one.work.n_iterations, one.work.n_inner, one.work.c
            counts[1] += one.work.n_iterations
            counts[2] += one.work.n_inner
            row += 6
        end, counts = end + 2, counts + 3
    return tables


def unproved(list outcomes not None):
    cdef Outcome outcome
    return [outcome for outcome in outcomes if outcome.status != "converged"]
