"""Linear algebra with no rounding at all, in Python's integers."""

import numpy as np


def as_integers(X):
    """X with each column multiplied by the power of two that makes it whole."""
    result = np.empty(X.shape, dtype=object)
    for j, column in enumerate(X.T):
        ratios = [float(x).as_integer_ratio() for x in column]
        common = max(below for _, below in ratios)
        result[:, j] = [above * (common // below) for above, below in ratios]
    return result


def pivot(table, i, j, previous):
    """Bareiss's elimination step: the division by the previous pivot is exact."""
    result = (table * table[i, j] - np.outer(table[:, j], table[i])) // previous
    result[i] = table[i]
    return result


def rank(X):
    table, previous, found = as_integers(X), 1, 0
    for j in range(X.shape[1]):
        for i in np.flatnonzero(table[:, j] != 0)[:1]:
            table, previous = np.delete(pivot(table, i, j, previous), i, axis=0), table[i, j]
            found += 1
    return found


def farkas(A, b):
    """None if Ax = b has a solution x >= 0; otherwise vA >= 0, for some v with vb < 0.

    This is the first phase of the simplex method, whose final reduced costs are vA.
    """
    table = np.column_stack([A, b])
    table[b < 0] *= -1
    table = np.vstack([table, -table.sum(axis=0)])
    basis, previous, stalled = list(range(-len(b), 0)), 1, 0
    while table[-1, -1]:
        costs = table[-1, :-1]
        if costs.min() >= 0:
            return costs
        # Bland's rule is slow, but cannot cycle.
        j = costs.argmin() if stalled < 10 else np.argmax(costs < 0)
        i, *others = np.flatnonzero(table[:-1, j] > 0)
        for k in others:
            if (table[k, -1] * table[i, j], basis[k]) < (table[i, -1] * table[k, j], basis[i]):
                i = k
        stalled = 0 if table[i, -1] else stalled + 1
        table, previous, basis[i] = pivot(table, i, j, previous), table[i, j], j
    return None
