"""Harrell's concordance in n log n, by a sweep back in time over a Fenwick tree of risks."""

import numpy as np

cimport numpy as cnp

from skadmm.core.buffers cimport doubles, integers

cnp.import_array()

cdef enum:
    LEAVE, COMPARE, JOIN


def concordance(y, risks, weights):
    """y has the columns start, stop, event and stratum. A pair weighs the product of its weights.

    An event is compared with whoever is then at risk and has no event at that time. Equal risks
    count a half. It is NaN if there is no pair.
    """
    start, stop, event, stratum = y.T
    rows, dying = np.arange(len(y), dtype=np.intp), np.flatnonzero(event)
    # At one moment: late entries leave, the censored join, events are compared, and those join.
    turns = np.concatenate([np.zeros(rows.size), np.full(dying.size, 2), 1 + 2 * event])
    kinds = np.repeat(np.array([LEAVE, COMPARE, JOIN], np.intp), [rows.size, dying.size, rows.size])
    who = np.concatenate([rows, dying, rows])
    order = np.lexsort((turns, -np.concatenate([start, stop[dying], stop]), stratum[who]))
    ranks = np.unique(risks, return_inverse=True)[1].astype(np.intp) + 1
    arrays = kinds[order], ranks[who[order]], weights[who[order]], np.zeros(rows.size + 1)
    cdef const Py_ssize_t* kind = integers(arrays[0], 0)
    cdef const Py_ssize_t* rank = integers(arrays[1], 0)
    cdef const double* weight = doubles(arrays[2], 0)
    cdef double* tree = doubles(arrays[3], 0)
    cdef Py_ssize_t k, at, present = 0, size = rows.size
    cdef double agreeing = 0, pairs = 0
    for k in range(len(order)):
        if kind[k] != COMPARE:
            at, present = rank[k], present + (weight[k] > 0) * (1 if kind[k] == JOIN else -1)
            while at <= size:
                tree[at] += weight[k] if kind[k] == JOIN else -weight[k]
                at += at & -at
        elif present:  # or the tree holds only rounding
            agreeing += weight[k] * (up_to(tree, rank[k] - 1) + up_to(tree, rank[k])) / 2
            pairs += weight[k] * up_to(tree, size)
    return agreeing / pairs if pairs else np.nan


cdef double up_to(const double* tree, Py_ssize_t rank) noexcept nogil:
    cdef double total = 0
    while rank:
        total += tree[rank]
        rank -= rank & -rank
    return total
