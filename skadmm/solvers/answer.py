"""A solution as coefficients for X as given, in X's own precision where that can hold them."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from skadmm.core.arrays import Floats
from skadmm.problem.precise import PreciseDesign
from skadmm.solvers.solution import Outcome, Solution

SINGLE_EPSILON = float(np.finfo(np.float32).eps)
# Rounding to float32 may cost this share of the objective, however small `tol` is.
SINGLE_TOL = 1e-6


class Answer(NamedTuple):
    coef: Floats  # (outputs, features)
    intercepts: Floats
    outcome: Outcome
    single: bool  # whether the values are exact in float32


def answer_of(solution: Solution, single: bool, tol: float) -> Answer:
    """`single` asks for float32."""
    problem = solution.problem
    variables = solution.point.coef
    if problem.has_free_features and not isinstance(problem.design, PreciseDesign):
        variables = problem.centred(variables)  # careful rounds do this before their proof
    coef, intercepts = problem.design.split(variables)
    if len(coef) > 1:  # adding one number to every class changes no probability
        intercepts = intercepts - intercepts.mean()
    answer = Answer(coef, intercepts, solution.outcome, False)
    if not single:
        return answer
    with np.errstate(over="ignore", invalid="ignore"):
        return _rounded(solution, answer, max(tol, SINGLE_TOL)) or answer


def _rounded(solution: Solution, exact: Answer, tol: float) -> Answer | None:
    """In float32 with the gap raised to match, unless that or float32 predictions break `tol`."""
    problem, outcome = solution.problem, exact.outcome
    design, n_outputs = problem.design, len(exact.coef)
    outputs, features = np.nonzero(exact.coef)
    variables, values = outputs * design.norms.size + features, exact.coef[outputs, features]
    l1, l2, lower, upper = problem.penalty.table.terms(variables, problem.l1, problem.l2)
    single = values.astype(np.float32)
    outside = (single < lower) | (single > upper)
    inwards = np.where(single < lower, np.inf, -np.inf).astype(np.float32)
    rounded = np.where(outside, np.nextafter(single, inwards), single).astype(np.float64)
    moves, means, norms = rounded - values, design.means[features], design.norms[features]
    # The intercept makes up for the coefficients' rounding, as far as it can.
    wanted = exact.intercepts - np.bincount(outputs, moves * means, n_outputs)
    intercepts = wanted.astype(np.float32).astype(np.float64)
    shifts, gradient = intercepts - wanted, solution.point.gradient
    slopes = gradient[variables] + l1 * np.sign(values) + l2 * (values + rounded) / 2
    levels = gradient[design.norms.size - 1 :: design.norms.size]
    drift = (np.abs(moves) * norms).sum() + np.abs(shifts).sum()
    cost = max((slopes * moves).sum() + (levels * shifts).sum(), 0) + drift**2
    terms = (np.abs(values) * (norms + np.abs(means))).sum() + np.abs(intercepts).max()
    blur = SINGLE_EPSILON * terms / n_outputs if values.size else 0
    budget = tol * outcome.objective
    spare = budget - outcome.gap if outcome.status == "converged" else budget
    feasible = ((lower <= rounded) & (rounded <= upper)).all()
    if not (feasible and cost <= max(spare, 0) and blur**2 <= budget):
        return None
    coef = np.zeros(exact.coef.shape)
    coef[outputs, features] = rounded
    return Answer(coef, intercepts, replace(outcome, gap=outcome.gap + cost), True)
