"""The walk along a path, and the top of its grid, for problems that need lifting."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import count

import numpy as np

from skadmm.core.arrays import Floats
from skadmm.core.model import Round
from skadmm.core.parameters import Settings
from skadmm.lifting.program import Start
from skadmm.lifting.quantile import QuantileSolver
from skadmm.lifting.solver import LiftedSolver, deaf
from skadmm.problem.design import Design
from skadmm.problem.penalty import Penalty
from skadmm.problem.quantile_design import QuantileDesign
from skadmm.solvers.solution import announce
from skadmm.solvers.stretch import Stretch, centred

TOP_TOL, TOP_ROUNDS, HEADROOM, MOST_TRIALS = 1e-11, 30, 1e-6, 12
# Where the constraints rule out a penalty of zero, this many times a typical strength is infinite.
HUGE = 30
# A penalty under this share of its terms is taken to be rounding.
NOISE = 1e-12


def _solver(design: Design, penalty: Penalty) -> LiftedSolver:
    return (QuantileSolver if isinstance(design, QuantileDesign) else LiftedSolver)(design, penalty)


def walk(
    design: Design,
    penalty: Penalty,
    strengths: Sequence[float],
    l1_ratio: float,
    settings: Settings,
    guess: Floats | None = None,
) -> Iterator[Stretch]:
    """As `walk` in solvers/path.py."""
    solver, start = _solver(design, penalty), Start(penalty.project(design.start()))
    if guess is not None:
        start = Start(penalty.project(guess))
    elif design.lifted_null is not None:
        start = design.lifted_null
    for strength in strengths:
        numbers, pair = count(1), (strength * l1_ratio, strength * (1 - l1_ratio))

        def listener(one: Round, coef: Floats, numbers: Iterator[int] = numbers) -> bool:
            return announce(one, next(numbers), design, coef, settings)

        start, outcome = solver.solve(*pair, start, settings, listener)
        coef, intercepts = design.split(start.coef)
        outputs, features = np.nonzero(coef)
        values, intercepts = coef[None, outputs, features], centred(intercepts[None], design)
        tables = values, 0 * values, intercepts, 0 * intercepts  # only float32 needs the slopes
        yield Stretch(design, penalty, np.array([pair]), outputs, features, *tables, [outcome])


def zeroing_strength(design: Design, penalty: Penalty, settings: Settings) -> float:
    """The least L1 strength that gives the null model: the best of those with the least penalty.

    The null model's multipliers bound it from above. Any other solution bounds it from below, by
    its gain over its penalty, and solving again at that strength raises the bound to meet it.
    """
    solver = _solver(design, penalty)
    exact = replace(settings, method="working-set", tol=TOP_TOL, max_rounds=TOP_ROUNDS)

    def solution(strength: float, start: Start) -> Start:
        return solver.solve(strength, 0.0, start, exact, deaf)[0]

    null = Start(penalty.project(design.start()))
    if penalty.allows_zero():
        null = solution(np.inf, null)
        top = trial = solver.holding * (1 + HEADROOM)
    else:
        held = penalty.l1 > 0
        sizes = penalty.norms[held] / penalty.l1[held]
        trial = float(sizes.max(initial=0)) * design.family.scale * design.unit**design.quadratic
        null = solution(top := HUGE * trial, null)
    design.lifted_null, least, bottom = null, solver.norm(null.coef), 0.0
    trial, typical = 0.9 * trial, trial
    for _ in range(MOST_TRIALS):
        if top <= bottom * (1 + 3 * HEADROOM):
            break
        coef = solution(trial, null).coef
        noise = NOISE * solver.whole.norm_terms(coef[penalty.movable])
        added = solver.norm(coef) - least
        ratio = solver.gain(null.coef, coef) / added if added > noise else 0.0
        if ratio > trial * (1 - HEADROOM / 2) and ratio > bottom * (1 + HEADROOM):
            bottom, trial = ratio, ratio * (1 + HEADROOM)
        else:
            top, trial = trial, trial / 4
    return top if bottom else typical
