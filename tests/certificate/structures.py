"""The structures and constraints of the lifted series, for the library and for the oracle."""

from itertools import combinations

import numpy as np
from scipy.optimize import LinearConstraint

from skadmm.penalties import Fused, Generalized, Groups, Sorted


def _graph(width):
    edges = [(j, (j + 2) % width) for j in range(width)] + [(0, 1)]
    return Fused(edges), [np.eye(width)[a] - np.eye(width)[b] for a, b in edges], []


def _matrix(width):
    matrix = np.round(4 * np.cos(np.outer([1, 2, 5], np.arange(width))))
    return Generalized(matrix), matrix, []


def _sorted(width):
    """Weights that fall evenly charge the larger of each pair, (|a + b| + |a - b|) / 2."""
    units = np.eye(width)
    pairs = [(a + sign * b) / 8 for a, b in combinations(units, 2) for sign in (1, -1)]
    return Sorted(1 + np.arange(width)[::-1] / 4), [*units, *pairs], []


def _overlap(width):
    groups = [[0, 1], list(range(1, width)), [0, width - 1]]
    return Groups(groups), [], groups


# From the number of features: the structure, the rows whose sizes it sums, and its groups.
STRUCTURES = {
    "chain": lambda width: (Fused(), np.diff(np.eye(width), axis=0), []),
    "trend": lambda width: (Fused(order=2), np.diff(np.eye(width), 2, axis=0), []),
    "graph": _graph,
    "matrix": _matrix,
    "sorted": _sorted,
    "overlap": _overlap,
}
# From the number of features that it joins: the rows, and their lower and upper limit.
CONSTRAINTS = {
    "zero sum": lambda width: (np.ones((1, width)), 0, 0),
    "rising": lambda width: (np.diff(np.eye(width), axis=0), 0, np.inf),
}


def constrained(problem):
    """The features that a constraint joins. The test for separation knows of none on free ones."""
    if not problem.can_separate:
        return np.arange(problem.X.shape[1])
    penalised = (np.inf if problem.n_classes else 0) not in problem.values
    return np.flatnonzero((problem.limits()[0] > 0) & penalised)


def constraint_of(problem):
    chosen = constrained(problem)
    rows, lower, upper = CONSTRAINTS[problem.constraint](chosen.size)
    return LinearConstraint(rows @ np.eye(problem.X.shape[1])[chosen], lower, upper)


def meets_constraint(problem, coef):
    """To the rounding of its terms."""
    if not problem.constraint:
        return True
    rule, coef = constraint_of(problem), np.atleast_2d(coef)
    values, rounding = coef @ rule.A.T, 1e-12 * np.abs(coef) @ np.abs(rule.A.T)
    return np.all((rule.lb - rounding <= values) & (values <= rule.ub + rounding))
