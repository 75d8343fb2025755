"""The walk along a path, and the top of its grid, for problems that need lifting."""

from collections.abc import Generator, Iterator, Sequence
from dataclasses import replace
from itertools import count
from math import ceil

import numpy as np

from skadmm.atoms.choice import atom_rounds
from skadmm.atoms.rounds import AtomRounds
from skadmm.core.arrays import EPSILON, Floats
from skadmm.core.parameters import Settings
from skadmm.core.records import Outcome, Round
from skadmm.lifting.handover import Pairs, handed
from skadmm.lifting.program import Start
from skadmm.lifting.quantile import QuantileSolver
from skadmm.lifting.rounds import Listener
from skadmm.lifting.solver import LiftedSolver, deaf
from skadmm.problem.design import Design
from skadmm.problem.penalty import Penalty
from skadmm.problem.quantile_design import QuantileDesign
from skadmm.solvers import path as engine_path
from skadmm.solvers.solution import announce
from skadmm.solvers.stretch import Stretch

TOP_TOL, TOP_ROUNDS, HEADROOM, MOST_TRIALS = 1e-11, 30, 1e-6, 12
# Where the constraints rule out a penalty of zero, this many times a typical strength is infinite.
HUGE = 30
# A penalty under this share of its terms is taken to be rounding.
NOISE = 1e-12
# Quick points are handed on together, until they have this many variables in all.
STRETCH_VALUES = 20_000


def _solver(design: Design, penalty: Penalty) -> LiftedSolver:
    return (QuantileSolver if isinstance(design, QuantileDesign) else LiftedSolver)(design, penalty)


def _quiet() -> np.errstate:
    """A step that overflows is refused, so it needs no warning."""
    return np.errstate(over="ignore", invalid="ignore")


def walk(
    design: Design,
    penalty: Penalty,
    strengths: Sequence[float],
    l1_ratio: float,
    settings: Settings,
    guess: Floats | None = None,
) -> Iterator[Stretch]:
    """As `walk` in solvers/path.py. Lifting takes the points that rounds on atoms give up."""
    plain = not (penalty.options.constraints or isinstance(design, QuantileDesign))
    if plain and not (l1_ratio and any(strengths)):
        yield from engine_path.walk(
            design, penalty.unjoined(), strengths, l1_ratio, settings, guess
        )
        return
    start = Start(penalty.project(design.start()))
    if guess is not None and _is_helpful(design, penalty.project(guess), start.coef):
        start = Start(penalty.project(guess))
    pairs = [(strength * l1_ratio, strength * (1 - l1_ratio)) for strength in strengths]
    rounds: list[Round] = []
    solver, on_atoms = None, atom_rounds(design, penalty, settings, start.coef)
    if not on_atoms and guess is None and design.lifted_null is not None:
        start = design.lifted_null
    while pairs:
        done = 0
        if on_atoms:
            done, rounds = yield from _walk_on_atoms(on_atoms, design, penalty, pairs, settings)
            if not (pairs := pairs[done:]):
                return
            start = Start(on_atoms.coef)
        solver, pair = solver or _solver(design, penalty), pairs.pop(0)
        asked = replace(settings, max_rounds=settings.max_rounds - len(rounds))
        listener = _listener(design, settings, len(rounds))
        with _quiet():
            start, outcome = solver.solve(*pair, start, asked, listener)
        if outcome.status != "converged" and not solver.allows(start.coef):
            outcome.status = "infeasible"
        outcome.rounds, rounds = (*rounds, *outcome.rounds), []
        yield handed(design, penalty, settings.tol, [pair], [start.coef], [outcome])
        # Atoms that served earlier points may have failed at this one alone.
        resumes = done and pairs and start.solved
        on_atoms = atom_rounds(design, penalty, settings, start.coef) if resumes else None


def _is_helpful(design: Design, guess: Floats, cold: Floats) -> bool:
    """Newton's method crawls from margins that are large and wrong, as other data may give."""
    return design.quadratic or design.evaluate(guess).loss <= design.evaluate(cold).loss


def _walk_on_atoms(
    on_atoms: AtomRounds, design: Design, penalty: Penalty, pairs: Pairs, settings: Settings
) -> Generator[Stretch, None, tuple[int, list[Round]]]:
    """Returns how many points it has finished, and its rounds at the next."""
    size = ceil(STRETCH_VALUES / penalty.l1.size)
    for first in range(0, len(pairs), size):
        coefs, outcomes, done = [], [], first
        for l1, l2 in pairs[first : first + size]:
            listener = _listener(design, settings, 0) if settings.reports_rounds else None
            status, rounds = on_atoms.solve(
                l1, l2, settings.tol, settings.max_rounds, done > 0, listener
            )
            if status is None:
                break
            coefs.append(on_atoms.coef)
            outcomes.append(Outcome(status, on_atoms.objective, on_atoms.gap, rounds))
            done += 1
        if coefs:
            yield handed(design, penalty, settings.tol, pairs[first:done], coefs, outcomes)
        if status is None:
            return done, rounds
    return len(pairs), []


def _listener(design: Design, settings: Settings, done: int) -> Listener:
    numbers = count(done + 1)
    return lambda one, coef: announce(one, next(numbers), design, coef, settings)


def zeroing_strength(design: Design, penalty: Penalty, settings: Settings) -> float:
    """The least L1 strength that gives the null model: the best of those with the least penalty.

    The null model's multipliers bound it from above. Any other solution bounds it from below, by
    its gain over its penalty, and solving again at that strength raises the bound to meet it.
    """
    null = Start(penalty.project(design.start()))
    held = penalty.l1 > 0
    natural = float((penalty.norms[held] / penalty.l1[held]).max(initial=0))
    natural *= design.family.scale * design.unit**design.quadratic
    on_atoms = atom_rounds(design, penalty, settings, null.coef)
    if on_atoms and not penalty.allows_zero():  # a simplex, on which the strength changes nothing
        return natural
    if on_atoms and on_atoms.solve(np.inf, 0, TOP_TOL, TOP_ROUNDS, False, None)[0] == "converged":
        return on_atoms.holding_strength() * (1 + HEADROOM)
    solver = _solver(design, penalty)
    exact = replace(settings, method="working-set", tol=TOP_TOL, max_rounds=TOP_ROUNDS)

    def solution(strength: float, start: Start) -> Start:
        with _quiet():
            return solver.solve(strength, 0.0, start, exact, deaf)[0]

    if penalty.allows_zero():
        null = solution(np.inf, null)
        top = trial = solver.holding * (1 + HEADROOM)
    else:
        trial = natural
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
            top = top if bottom < top * (1 + HEADROOM) else np.inf  # an unproved fit gave that
        else:
            top, trial = trial, trial / 4
    if not bottom:
        top = typical
    elif top == np.inf:  # the trials ran out while still rising
        top = trial
    return top if top > EPSILON * natural else 0.0
