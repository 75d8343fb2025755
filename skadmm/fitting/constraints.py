"""Reads SciPy's linear constraints, and refuses those that no coefficients can meet."""

import reprlib
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from skadmm.core.arrays import Floats, every, some
from skadmm.penalties.maps import checked_map
from skadmm.penalties.rows import Rows
from skadmm.problem.penalty import Constraints, FeatureOptions

INFEASIBLE = 2  # milp's status
TYPICAL_SIZE = 1e3  # of a coefficient, as milp sees it


def checked_constraints(given: Any, options: FeatureOptions, n_features: int) -> Constraints | None:
    listed = [given] if isinstance(given, LinearConstraint) else [] if given is None else given
    if not isinstance(listed, list | tuple) or not all(
        isinstance(one, LinearConstraint) for one in listed
    ):
        raise ValueError(
            "constraints must be a scipy.optimize.LinearConstraint or a list of them; "
            f"got {reprlib.repr(given)}."
        )
    if not listed:
        return None
    maps = [checked_map("The matrix of constraints", one.A, n_features) for one in listed]
    limits = [np.empty((2, one.counts.size)) for one in maps]
    for table, one in zip(limits, listed):
        table[0], table[1] = one.lb, one.ub
    table = np.concatenate(limits, axis=1)
    constraints = Constraints(Rows.stacked(maps), table[0], table[1])
    zero_allowed = np.asarray((options.lower <= 0) & (options.upper >= 0))
    if not (constraints.allow_zero() and every(zero_allowed)):
        _check_limits(constraints.lower, constraints.upper)
        if not _is_feasible(constraints, options, n_features):
            raise ValueError(
                "constraints are infeasible: no coefficients meet them all, together with any "
                "lower_bounds, upper_bounds, positive and infinite penalty_factor."
            )
    return constraints


def _check_limits(lower: Floats, upper: Floats) -> None:
    if some(bad := np.isnan(lower) | np.isnan(upper)):
        raise ValueError(
            f"constraints has a NaN limit in row {bad.argmax()}. Use infinity for none."
        )
    if some(bad := ~(lower <= upper) | (lower == np.inf) | (upper == -np.inf)):
        k = bad.argmax()
        raise ValueError(
            f"constraints are infeasible: row {k} has the limits [{lower[k]:g}, {upper[k]:g}]."
        )


def _is_feasible(constraints: Constraints, options: FeatureOptions, n_features: int) -> bool:
    rows, lower, upper = constraints
    least, most = bounds = np.empty((2, n_features))
    least[:], most[:] = options.lower, options.upper
    np.copyto(bounds, 0, where=options.factors == np.inf)
    if lower.size == 1 and every(rows.values):  # the solver would take longer than a simplex's fit
        first, second = rows.values * bounds.take(rows.columns, axis=1)
        lowest, highest = np.minimum(first, second).sum(), np.maximum(first, second).sum()
        if lowest <= upper[0] and lower[0] <= highest:
            return True
    start = np.minimum(np.maximum(least, 0), most)
    nearest = rows.times(start)
    if not some(broken := (nearest < lower) | (nearest > upper)):
        return True
    # The solver's tolerance is absolute, so the rows and the coefficients get units to suit it.
    matrix = rows.matrix()
    sizes = _largest_entries(matrix, 1)
    matrix = sparse.diags(1 / sizes) @ matrix
    reaches = _largest_entries(matrix, 0)
    missed = (np.clip(nearest, lower, upper) / sizes)[broken]
    unit = max(np.abs(missed).max(), np.abs(start * reaches).max()) / TYPICAL_SIZE
    scaled = sparse.csc_matrix(matrix @ sparse.diags(1 / reaches))
    rule = LinearConstraint(scaled, lower / sizes / unit, upper / sizes / unit)
    box = Bounds(least * reaches / unit, most * reaches / unit)
    found = milp(np.zeros(n_features), bounds=box, constraints=rule)
    return found.status != INFEASIBLE


def _largest_entries(matrix: Any, axis: int) -> Floats:
    sizes = abs(matrix).max(axis=axis).toarray().ravel()
    return np.where(sizes > 0, sizes, 1)
