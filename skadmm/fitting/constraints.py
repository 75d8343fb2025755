"""Reads SciPy's linear constraints, and refuses those that no coefficients can meet."""

import reprlib
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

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
    lower, upper = np.concatenate(limits, axis=1)
    if (bad := np.isnan(lower) | np.isnan(upper)).any():
        raise ValueError(
            f"constraints has a NaN limit in row {bad.argmax()}. Use infinity for none."
        )
    if (bad := ~(lower <= upper) | (lower == np.inf) | (upper == -np.inf)).any():
        k = bad.argmax()
        raise ValueError(
            f"constraints are infeasible: row {k} has the limits [{lower[k]:g}, {upper[k]:g}]."
        )
    constraints = Constraints(Rows.stacked(maps), lower, upper)
    if not _is_feasible(constraints, options, n_features):
        raise ValueError(
            "constraints are infeasible: no coefficients meet them all, together with any "
            "lower_bounds, upper_bounds, positive and infinite penalty_factor."
        )
    return constraints


def _is_feasible(constraints: Constraints, options: FeatureOptions, n_features: int) -> bool:
    rows, lower, upper = constraints
    excluded = np.zeros(n_features) + options.factors == np.inf
    least, most = (np.where(excluded, 0, ends) for ends in (options.lower, options.upper))
    start = np.minimum(np.maximum(least, 0), most)
    nearest = rows.times(start)
    if not (broken := (nearest < lower) | (nearest > upper)).any():
        return True
    if lower.size == 1:  # as for a simplex, where the solver would take longer than the fit
        used = rows.values != 0
        ends = rows.values[used] * np.array([least, most])[:, rows.columns[used]]
        if ends.min(axis=0).sum() <= upper[0] and lower[0] <= ends.max(axis=0).sum():
            return True
    # The solver's tolerance is absolute, so the rows and the coefficients get units to suit it.
    matrix = rows.matrix()
    sizes = abs(matrix).max(axis=1).toarray().ravel()
    sizes[sizes == 0] = 1
    missed = (np.clip(nearest, lower, upper) / sizes)[broken]
    unit = max(np.abs(missed).max(), np.abs(start).max()) / TYPICAL_SIZE
    scaled = sparse.csc_matrix(sparse.diags(1 / sizes) @ matrix)
    rule = LinearConstraint(scaled, lower / sizes / unit, upper / sizes / unit)
    found = milp(np.zeros(n_features), bounds=Bounds(least / unit, most / unit), constraints=rule)
    return found.status != INFEASIBLE
