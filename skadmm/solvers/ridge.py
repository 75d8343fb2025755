"""A path that is solved in the row space. Each point is then evaluated and proved on X itself."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import cast

from skadmm.core.arrays import Floats
from skadmm.core.parameters import Settings
from skadmm.engine.limits import FORGIVEN
from skadmm.problem.design import Design
from skadmm.problem.penalty import Penalty
from skadmm.problem.problem import Problem
from skadmm.problem.row_design import RowDesign
from skadmm.problem.row_space import RowSpace
from skadmm.solvers.anchor import FEWEST_ANCHORED, anchored, may_anchor
from skadmm.solvers.path import walk
from skadmm.solvers.solution import Solution
from skadmm.solvers.solver import Solver
from skadmm.solvers.stretch import Stretch

# The share of `tol` for the square problem. The rest is left for rounding.
TOL_SHARE = 0.9


def ridge_walks(
    designs: Sequence[Design], penalty: Penalty, strengths: Sequence[float], settings: Settings
) -> list[Iterator[Stretch]]:
    """A `walk` without L1 for each design, or none if the row space does not serve."""
    usual = settings.method == "working-set" and settings.working_sets and settings.max_rounds
    if not usual or settings.listener or not (space := RowSpace.of(designs, penalty, strengths)):
        return []
    quiet = replace(settings, tol=TOL_SHARE * settings.tol, verbose=0)
    return [
        _widened(
            walk(square, space.penalty, strengths, 0.0, quiet), space, cast(RowDesign, design),
            penalty, strengths, settings,
        )
        for square, design in zip(space.designs, designs)
    ]  # fmt: skip


def _widened(
    found: Iterator[Stretch],
    space: RowSpace,
    design: RowDesign,
    penalty: Penalty,
    strengths: Sequence[float],
    settings: Settings,
) -> Iterator[Stretch]:
    usual = quick = Solver(design, penalty, settings)
    done, guess = 0, None
    for stretch in found:
        solutions: list[Solution] = []
        for point, outcome in zip(
            design.evaluate_all(_variables(stretch, space)), stretch.outcomes
        ):
            l2 = strengths[k := done + len(solutions)]
            solver, problem = quick, Problem(design, quick.prover.penalty, 0.0, l2)
            # Mending costs less than the rounds on X that would let an anchor's proof hold.
            if quick is not usual and not problem.is_plainly_proved(point, settings.tol):
                solver, problem = usual, Problem(design, penalty, 0.0, l2)
            if not problem.objective(point) <= (1 + settings.tol + FORGIVEN) * outcome.objective:
                break
            solutions.append(solver.solve(problem, point, False, outcome.rounds))
            guess = solver.reached.coef
            if k == 0 and len(strengths) > FEWEST_ANCHORED and may_anchor(problem):
                quick = anchored(usual, problem, solutions[0])
        if solutions:
            yield from Stretch.of_all(solutions, design, penalty)
        done += len(solutions)
        if len(solutions) < len(stretch.outcomes):  # large columns have swamped the others
            yield from walk(design, penalty, strengths[done:], 0.0, settings, guess)
            return


def _variables(stretch: Stretch, space: RowSpace) -> Floats:
    """Of the wide design, a row for each point."""
    coefs = stretch.coefs()
    table = space.widened(coefs.reshape(-1, coefs.shape[2]))
    table[:, -1] = stretch.intercepts.ravel() if stretch.design.free_intercept else 0
    return table.reshape(len(coefs), -1)
