"""One measurement that lets the plain proof cover unpenalised features along a whole path.

At a solution, Newton's steps on those features span a ball of feasible dual points, whose slopes
there take every small value. Blending in a little of the right one cancels another point's slopes.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from skadmm.core.arrays import Floats, inner, some
from skadmm.core.face import Face
from skadmm.core.root import product
from skadmm.engine.limits import FEW_VARIABLES
from skadmm.engine.point import Point
from skadmm.problem.chunks import Chunk, Sums
from skadmm.problem.penalty import Anchor
from skadmm.problem.precise import spread
from skadmm.problem.problem import Problem
from skadmm.problem.row_terms import SAFE_FALL
from skadmm.solvers.proof import Prover
from skadmm.solvers.solution import Solution
from skadmm.solvers.solver import Solver
from skadmm.solvers.start import starting_point

# A path of more points than this repays an anchor.
FEWEST_ANCHORED = 2
# An anchor that magnifies slopes too much would cost more rounds than it spares proofs. The limit
# is `tol` over the slopes that rounds reach with ease, within this range.
EASY_SLOPES, LEVERAGES = 1e-11, (1e4, 1e7)


def may_anchor(problem: Problem) -> bool:
    """Whether it has a few free features, under a loss of one output."""
    if not problem.has_free_features or problem.design.prior.size > 1:
        return False
    return problem.free_variables().size <= FEW_VARIABLES


def anchored(solver: Solver, first: Problem, solution: Solution) -> Solver:
    """The solver for the points after `first`. With no anchor, what this one has learnt serves."""
    design, penalty, free = first.design, first.penalty, first.free_variables()
    prover, coef = solver.prover, solver.reached.coef
    if some((coef[free] == penalty.lower[free]) | (coef[free] == penalty.upper[free])):
        # The dual points lie around a fit whose free features have no slope.
        first = Problem(design, penalty.unbounded(free), first.l1, first.l2)
        other = Solver(design, first.penalty, replace(solver.settings, verbose=0, listener=None))
        prover, solution = other.prover, other.solve(first, starting_point(first, coef))
    if solution.problem is not first or solution.outcome.status != "converged":
        return solver
    anchor = anchor_at(prover, first, solution.point)
    return solver if anchor is None else Solver(design, penalty.anchored(anchor), solver.settings)


def anchor_at(prover: Prover, problem: Problem, point: Point) -> Anchor | None:
    """None if the free features are nearly dependent, or the point is far from their optimum."""
    design, penalty, seems = problem.design, problem.penalty, problem.assess(point)
    free = problem.free_variables()
    intercepts = np.full(int(prover.precise.free_intercept), penalty.l1.size - 1)
    variables = np.union1d(free, intercepts)
    local = prover.local(problem, point, variables, seems.noise)
    if local.root.loose or local.root.unresolved.any():
        return None
    zeros = np.zeros(variables.size)
    face = Face(local.root, zeros == 0, zeros)
    step, steps = face.step(local.slopes, zeros, local.rounding), face.unit_steps()
    if not (face.as_in_root and steps.size) or step.slopes.any() or step.radii.any():
        return None
    radius, slopes, steepest = design.unit, (2 * point.loss) ** 0.5 + design.unit, 1.0
    if not design.quadratic:
        reading, places = prover.precise.reading(local.coef, variables, steps.shape[1])
        job = partial(_measure, spread(reading, places, steps))
        falls, curvatures, squares = prover.precise.total(reading, job)
        radius, slopes, steepest = SAFE_FALL / np.max(falls), squares**0.5, np.max(curvatures)
    spare = radius - step.length - step.doubt
    # From the design's slopes per unit column to the length of the step that cancels them.
    change = np.diag(design.norms[variables])
    change[:, -1] += prover.precise.shifts[variables] * prover.precise.free_intercept
    grip = spare / np.linalg.norm(product(steps.T, change), 2)
    if prover.precise.couples_rows:  # its Hessian is a difference, and is only confirmed roughly
        grip *= prover.precise.confirms(local.coef, variables, local.root, steps) / 2
    slopes += steepest**0.5 * radius
    most = np.clip(prover.tol / EASY_SLOPES, *LEVERAGES)
    if not (2 * spare > radius and slopes < most * grip):
        return None
    magnitude = inner(np.abs(point.coef), design.norms)
    return Anchor(free, float(grip), float(slopes), float(radius**2 + slopes * magnitude))


def _measure(steps: Floats, chunk: Chunk) -> Sums:
    """The most that a unit step lowers a probability, the top curvature, and the slopes' square."""
    terms, weights = chunk.terms, chunk.weights
    reach = np.sqrt((terms.relative(chunk.times(steps)) ** 2).sum(axis=0))
    squares = (terms.slopes / weights * terms.slopes).sum()
    return Sums(([terms.steepest_fall(reach)], [(terms.mass / weights).max()], squares))
