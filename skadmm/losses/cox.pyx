"""Cox's partial likelihood, less its best possible value.

A time with m events of total weight d has one term in Breslow's form, and m in Efron's. A term is
(d / their number) log(S), with S = rest + f * own. Those are the sums of weight * exp(margin) over
the others at risk and over the events, and f runs 1, 1 - 1/m, ... Every sum is kept relative to its
own largest margin, so no range of margins can overflow or vanish.
"""

import numpy as np

cimport numpy as cnp
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, log, sqrt

from skadmm.core.buffers cimport copy_of, doubles, integers, new_doubles
from skadmm.core.team cimport Team
from skadmm.core.vectors cimport clear
from skadmm.losses.loss cimport Family, Loss, Rows, floor
from skadmm.losses.odds cimport SATURATED, SEPARATED, tails

from skadmm.losses.likelihood import Likelihood, logs_of
from skadmm.losses.risk_sets import RiskSets

cnp.import_array()

cdef double LEAST_ODDS = 1e-100


class Cox(Likelihood):
    couples_rows = True

    def __init__(self, efron):
        self.efron = efron

    def loss(self, y, weights, offset=None):
        return CoxLoss(RiskSets(y, weights), self.efron, weights).offset_by(offset)

    def log_totals(self, y, weights, offset):
        sizes = 0 if offset is None else np.einsum("i,ik->", weights, np.abs(offset))
        return logs_of([np.einsum("i,i->", weights, y[:, 2]), sizes])

    def family(self, shares, log_means, intercept):
        if log_means[0] == -INFINITY:
            raise ValueError("y has no events: every row with weight, from row 0 on, is censored.")
        return CoxFamily(*np.exp(log_means))


cdef class CoxFamily(Family):
    def __init__(self, double events, double offset_size):
        Family.__init__(self, np.zeros(1))
        self.scale, self.steepest, self.unit = events, INFINITY, 1 + offset_size

    cdef double slope_terms(self, double margin, double loss) noexcept nogil:
        return min(margin, SATURATED)

    cdef double felt(self, double margin) noexcept nogil:
        return 1

    cdef bint is_separated(self, double objective) noexcept nogil:
        return objective < SEPARATED * self.scale


# What the Hessian needs.
ctypedef struct Kept:
    double* pieces  # weight * exp(margin), relative to the piece's node
    double* events  # the same, relative to the event's time
    double* carries  # by node: from the scale of the one before
    double* links  # and to that of its time
    double* peaks  # by time: the largest margin
    double* rest
    double* own
    double* hazards  # the sum over its terms of d / (their number * S)
    double* roots  # the Cholesky factor of three sums like it, with 1, f and f**2 over S**2


cdef class CoxLoss(Loss):
    cdef readonly object sets
    cdef object work
    cdef bint efron
    cdef Py_ssize_t n_pieces, n_events, n_nodes, n_times
    cdef const Py_ssize_t* piece_rows
    cdef const Py_ssize_t* piece_nodes
    cdef const Py_ssize_t* chains
    cdef const Py_ssize_t* node_times
    cdef const Py_ssize_t* dying
    cdef const Py_ssize_t* edges
    cdef double* by_node
    cdef double* rest  # by time
    cdef double* own

    def __init__(self, sets, bint efron, weights):
        Loss.__init__(self, weights, 1)
        self.sets, self.efron, self.couples_rows = sets, efron, True
        self.n_pieces, self.n_events = len(sets.piece_rows), len(sets.dying)
        self.n_nodes, self.n_times = len(sets.chains), len(sets.edges) - 1
        self.piece_rows, self.dying = integers(sets.piece_rows, 0), integers(sets.dying, 0)
        self.piece_nodes = integers(sets.piece_nodes, self.n_pieces)
        self.chains, self.edges = integers(sets.chains, 0), integers(sets.edges, 1)
        self.node_times = integers(sets.node_times, self.n_nodes)
        self.n_kept = self.n_pieces + self.n_events + 2 * self.n_nodes + 7 * self.n_times
        self.n_roots = self.n_times * (2 if efron and self.n_events > self.n_times else 1)
        self.work = new_doubles(self.n_nodes + 2 * self.n_times)
        self.by_node = doubles(self.work, 0)
        self.rest = self.by_node + self.n_nodes
        self.own = self.rest + self.n_times

    def forces(self, terms, moves):
        """The exact Hessian at some `Terms`, times each line of moves."""
        cdef Py_ssize_t k, n = self.n_rows
        cdef Kept kept = self.view(doubles(terms.kept, self.n_kept))
        result = np.array(moves, order="C")
        for k in range(result.size // n):
            self.press(kept, doubles(terms.curvatures, n), 1, doubles(result, 0) + k * n)
        return result

    def highest_means(self, terms, moves):
        """For each time, the largest of its terms' means of the moves."""
        cdef Kept kept = self.view(doubles(terms.kept, self.n_kept))
        cdef Py_ssize_t size = self.n_times
        self.gather(kept, doubles(moves, self.n_rows), self.rest, self.own)
        shares = np.array([np.ones(size), 1 / np.diff(self.sets.edges) ** self.efron])
        means = copy_of(self.rest, size) + shares * copy_of(self.own, size)
        return (means / (copy_of(kept.rest, size) + shares * copy_of(kept.own, size))).max(axis=0)

    def log_hazards(self, terms):
        """For each time, the logarithm of the cumulative hazard's jump at a margin of zero."""
        cdef Kept kept = self.view(doubles(terms.kept, self.n_kept))
        return np.log(copy_of(kept.hazards, self.n_times)) - copy_of(kept.peaks, self.n_times)

    cdef Kept view(self, const double* values) noexcept nogil:
        cdef double* pieces = <double*> values
        cdef double* carries = pieces + self.n_pieces + self.n_events
        cdef double* peaks = carries + 2 * self.n_nodes
        cdef Py_ssize_t size = self.n_times
        return Kept(
            pieces, pieces + self.n_pieces, carries, carries + self.n_nodes, peaks, peaks + size,
            peaks + 2 * size, peaks + 3 * size, peaks + 4 * size,
        )

    cdef int evaluate(self, Rows* rows, Team team) except -1 nogil:
        cdef Py_ssize_t k, t
        cdef Kept kept = self.view(rows.kept)
        self.exponentiate(rows.margins, kept)
        self.gather(kept, NULL, kept.rest, kept.own)
        rows.value = rows.bend = 0
        for t in range(self.n_times):
            self.add_time(rows, kept, t)
        clear(self.n_rows, rows.curvatures)
        self.scatter(kept, 1, kept.hazards, self.own, rows.curvatures)
        for k in range(self.n_rows):
            rows.slopes[k] = rows.curvatures[k]
        for k in range(self.n_events):
            rows.slopes[self.dying[k]] -= self.weights[self.dying[k]]
        return 0

    cdef void exponentiate(self, const double* margins, Kept kept) noexcept nogil:
        """Fill in `kept` up to its peaks."""
        cdef Py_ssize_t k, q, t
        cdef double* tops = self.by_node
        for q in range(self.n_nodes):
            tops[q] = -INFINITY
        for k in range(self.n_pieces):
            q = self.piece_nodes[k]
            tops[q] = max(tops[q], margins[self.piece_rows[k]])
        for t in range(self.n_times):
            kept.peaks[t] = -INFINITY
            for k in range(self.edges[t], self.edges[t + 1]):
                kept.peaks[t] = max(kept.peaks[t], margins[self.dying[k]])
        for q in range(self.n_nodes):
            kept.carries[q], t = -INFINITY, self.node_times[q]
            if q and self.chains[q] == self.chains[q - 1]:
                tops[q] = max(tops[q], tops[q - 1])
                kept.carries[q] = tops[q - 1] - tops[q]
            kept.peaks[t] = max(kept.peaks[t], tops[q])
        for q in range(self.n_nodes):
            kept.links[q] = tops[q] - kept.peaks[self.node_times[q]]
        for k in range(self.n_pieces):
            kept.pieces[k] = margins[self.piece_rows[k]] - tops[self.piece_nodes[k]]
        for t in range(self.n_times):
            for k in range(self.edges[t], self.edges[t + 1]):
                kept.events[k] = margins[self.dying[k]] - kept.peaks[t]
        tails(kept.peaks - kept.pieces, kept.pieces, kept.pieces)
        for k in range(self.n_pieces):
            kept.pieces[k] *= self.weights[self.piece_rows[k]]
        for k in range(self.n_events):
            kept.events[k] *= self.weights[self.dying[k]]

    cdef inline void add_time(self, Rows* rows, Kept kept, Py_ssize_t t) noexcept nogil:
        """Also leaves in `own` the hazard that the time's own events feel."""
        cdef Py_ssize_t k, count = self.edges[t + 1] - self.edges[t] if self.efron else 1
        cdef double weight, share, total, part, events = 0, odds = 0
        cdef double[3] bends
        cdef double* roots = kept.roots + 3 * t
        for k in range(self.edges[t], self.edges[t + 1]):
            weight = self.weights[self.dying[k]]
            events += weight
            odds += weight * weight / max(kept.events[k], LEAST_ODDS * weight)
            rows.value += weight * (kept.peaks[t] - rows.margins[self.dying[k]])
        weight = events / count
        kept.hazards[t] = self.own[t] = bends[0] = bends[1] = bends[2] = 0
        for k in range(count):
            share = <double> (count - k) / count
            total = kept.rest[t] + share * kept.own[t]
            part = total / (share * events)
            # Rounding must not make either too small.
            rows.value += weight * (log(part) + 4 * DBL_EPSILON)
            rows.bend += weight * (part * odds / events - (1 - 8 * DBL_EPSILON))
            part = weight / total
            kept.hazards[t] += part
            self.own[t] += share * part
            part /= total
            bends[0] += part
            bends[1] += share * part
            bends[2] += share * share * part
        roots[0] = sqrt(bends[0])
        roots[1] = bends[1] / roots[0] if count > 1 else roots[0]
        roots[2] = sqrt(max(bends[2] - roots[1] * roots[1], 0.0)) if count > 1 else 0

    cdef void gather(
        self, Kept kept, const double* moves, double* rest, double* own
    ) noexcept nogil:
        """Each time's two sums, with their terms multiplied by the moves unless those are NULL."""
        cdef Py_ssize_t k, q, t
        cdef double running = 0
        clear(self.n_nodes, self.by_node)
        for k in range(self.n_pieces):
            self.by_node[self.piece_nodes[k]] += (
                kept.pieces[k] * moves[self.piece_rows[k]] if moves else kept.pieces[k]
            )
        for t in range(self.n_times):
            rest[t] = own[t] = 0
            for k in range(self.edges[t], self.edges[t + 1]):
                own[t] += kept.events[k] * moves[self.dying[k]] if moves else kept.events[k]
        for q in range(self.n_nodes):
            running = kept.carries[q] * running + self.by_node[q]
            rest[self.node_times[q]] += kept.links[q] * running

    cdef void scatter(
        self, Kept kept, double sign, const double* rest, const double* own, double* out
    ) noexcept nogil:
        """Add the transpose of `gather`, times the sign."""
        cdef Py_ssize_t k, q, t
        cdef double running = 0
        for q in reversed(range(self.n_nodes)):
            running += kept.links[q] * rest[self.node_times[q]]
            self.by_node[q] = sign * running
            running *= kept.carries[q]
        for k in range(self.n_pieces):
            out[self.piece_rows[k]] += kept.pieces[k] * self.by_node[self.piece_nodes[k]]
        for t in range(self.n_times):
            for k in range(self.edges[t], self.edges[t + 1]):
                out[self.dying[k]] += sign * kept.events[k] * own[t]

    cdef void curve(self, const Rows* rows, double* moves) noexcept nogil:
        self.press(self.view(rows.kept), rows.curvatures, 1 + floor(), moves)

    cdef void deduct(self, const Rows* rows, const double* moves, double* out) noexcept nogil:
        cdef Py_ssize_t t
        cdef Kept kept = self.view(rows.kept)
        self.gather(kept, moves, self.rest, self.own)
        for t in range(self.n_times):
            out[t] = kept.roots[3 * t] * self.rest[t] + kept.roots[3 * t + 1] * self.own[t]
        for t in range(self.n_roots - self.n_times):
            out[self.n_times + t] = kept.roots[3 * t + 2] * self.own[t]

    cdef void press(
        self, Kept kept, const double* expected, double factor, double* moves
    ) noexcept nogil:
        """The Hessian is diag(expected events), less each term's square of its probabilities."""
        cdef Py_ssize_t i, t
        cdef const double* roots
        cdef double both
        self.gather(kept, moves, self.rest, self.own)
        for t in range(self.n_times):
            roots = kept.roots + 3 * t
            both = roots[0] * self.rest[t] + roots[1] * self.own[t]
            self.rest[t] = roots[0] * both
            self.own[t] = roots[1] * both + roots[2] * roots[2] * self.own[t]
        for i in range(self.n_rows):
            moves[i] *= factor * expected[i]
        self.scatter(kept, -1, self.rest, self.own, moves)
