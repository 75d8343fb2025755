"""Solutions in float32, where that can hold them."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from skadmm.core.arrays import Floats, Indices
from skadmm.core.records import Outcome
from skadmm.solvers.stretch import Stretch

SINGLE_EPSILON = float(np.finfo(np.float32).eps)
# Rounding to float32 may cost this share of the objective, however small `tol` is.
SINGLE_TOL = 1e-6


def in_single(paths: list[list[Stretch]], tol: float) -> list[list[Stretch]] | None:
    """Rounded, with the gaps raised to match, unless that or float32 predictions break `tol`."""
    rounded: list[list[Stretch]] = [[] for _ in paths]
    with np.errstate(over="ignore", invalid="ignore"):
        for path, parts in zip(paths, rounded):
            for exact in path:
                if (part := _rounded(exact, tol)) is None:
                    return None
                parts.append(part)
    return rounded


def _rounded(exact: Stretch, tol: float) -> Stretch | None:
    design, outputs, features, values = exact.design, exact.outputs, exact.features, exact.values
    variables, n_outputs = outputs * design.norms.size + features, design.prior.size
    l1, l2, lower, upper = exact.penalty.table.terms(variables, 1.0, 1.0, values)
    l1, l2 = l1 * exact.strengths[:, :1], l2 * exact.strengths[:, 1:]
    single = values.astype(np.float32)
    outside = (single < lower) | (single > upper)
    inwards = np.where(single < lower, np.inf, -np.inf).astype(np.float32)
    rounded = np.where(outside, np.nextafter(single, inwards), single).astype(np.float64)
    moves, means, norms = rounded - values, design.means[features], design.norms[features]
    # The intercept makes up for the coefficients' rounding, as far as it can.
    wanted = exact.intercepts - _sums_by_output(moves * means, outputs, n_outputs)
    intercepts = wanted.astype(np.float32).astype(np.float64)
    shifts = intercepts - wanted
    slopes = exact.slopes + l1 * np.sign(values) + l2 * (values + rounded) / 2
    drifts = (np.abs(moves) * norms).sum(axis=1) + np.abs(shifts).sum(axis=1)
    costs = (slopes * moves).sum(axis=1) + (exact.levels * shifts).sum(axis=1)
    costs = np.maximum(costs, 0) + drifts**2
    if not exact.penalty.table.separable:  # a norm bends away from its tangent
        costs += SINGLE_EPSILON**2 * (l1 * np.abs(values)).sum(axis=1)
    terms = (np.abs(values) * (norms + np.abs(means))).sum(axis=1) + np.abs(intercepts).max(axis=1)
    blurs = np.where(values.any(axis=1), SINGLE_EPSILON * terms / n_outputs, 0)
    if not ((lower <= rounded) & (rounded <= upper)).all():
        return None
    outcomes = []
    for outcome, cost, square in zip(exact.outcomes, costs.tolist(), (blurs**2).tolist()):
        budget = max(tol, SINGLE_TOL) * outcome.objective
        spare = budget - outcome.gap if outcome.status == "converged" else budget
        if not (cost <= max(spare, 0) and square <= budget):
            return None
        gap = outcome.gap + cost
        outcomes.append(
            Outcome(outcome.status, outcome.objective, gap, outcome.rounds, outcome.columns)
        )
    return replace(exact, values=rounded, intercepts=intercepts, outcomes=outcomes)


def _sums_by_output(terms: Floats, outputs: Indices, n_outputs: int) -> Floats:
    """For each row, the sum of every output's terms. The outputs are sorted."""
    edges = outputs.searchsorted(np.arange(n_outputs + 1)).tolist()
    return np.array([terms[:, a:b].sum(axis=1) for a, b in pairwise(edges)]).T
