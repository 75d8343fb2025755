"""The rounds of a lifted fit: take a model, run ADMM, polish, snap, step and prove."""

from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from skadmm.core.arrays import EPSILON, Floats, inner
from skadmm.core.parameters import Settings
from skadmm.core.records import Outcome, Round, Status, Work
from skadmm.engine.limits import LIFTED_TOL, MOST_CANCELLATION
from skadmm.lifting.certificate import Bound, lower_bound
from skadmm.lifting.polish import GROWTH, polish
from skadmm.lifting.program import Iterate, Model, Program, Start
from skadmm.lifting.separation import separating
from skadmm.lifting.snapping import snapped
from skadmm.lifting.splitting import run_admm
from skadmm.lifting.thin import overlooked
from skadmm.problem.penalty import Penalty
from skadmm.solvers.mending import blamed

# ADMM's iterations in a round: the first, a later one, a rough one, and one with no polish.
COLD, WARM, ROUGH, UNPOLISHED = 60, 5, 10, 100
# This many rounds that do not lower the gap by this share end a fit, with and without the polish.
PATIENCE, UNPOLISHED_PATIENCE, PROGRESS = 6, 30, 0.01
MOST_HALVINGS = 40
# On the way to the constraints, the loss may rise to this many times what its model foresaw.
MOST_SURPRISE = 2
# The first polish aims at this share of the allowed gap.
FIRST_CARE = 0.3
# A row this near its kink, as a share of that aim, is put on it. Ties in y leave such rows.
DUST = 0.03
# So many rounds may go by on gains of this share of the objective, with no proof in sight.
NEWTON_ROUNDS, LEAST_GAIN = 60, 1e-12
# Rows may be separated if so many rounds take much the same step, and now gain only this share.
DRIFT, FLAT = 5, 1e-9
# The gap to an infimum can be small too. Its proof then lies this many typical margins away.
FAR = 1

# Hears each round and its best point, and says whether to stop.
Listener = Callable[[Round, Floats], bool]


class Answer(NamedTuple):
    start: Start  # for the next solve
    outcome: Outcome
    bound: Bound  # the best


def allowance(program: Program, w: Floats, objective: float, tol: float) -> tuple[float, float]:
    """The rounding of the objective, and the largest gap that meets `tol`."""
    smooth, margin = program.smooth, program.margin(w)
    rounding = 4 * EPSILON * (objective + smooth.loss_terms(margin))
    floor = 32 * EPSILON * smooth.loss_terms(min(margin, MOST_CANCELLATION * smooth.unit))
    return rounding, max(tol, LIFTED_TOL) * objective + floor


def solve(
    penalty: Penalty, program: Program, start: Start, settings: Settings, listener: Listener
) -> Answer:
    smooth, parts = program.smooth, program.parts
    best = start.coef[smooth.variables]
    value = program.objective(best)
    found, feasible = (
        Iterate(best, [start.multiplier(part) for part in parts]),
        program.allows(best),
    )
    trusted, bound = (
        start.solved and feasible,
        Bound(0.0, 1.0, found.points, best, 0 * best, 0 * best),
    )
    polishes = _polishes(program, settings)
    rounding, allowed = allowance(program, best, value, settings.tol)
    rounds: list[Round] = []
    columns: list[int] = []
    suspect = True
    moves: deque[Floats] = deque(maxlen=DRIFT)
    status: Status = "max_iter" if best.size else "converged"
    latest, gap, idle, scale, boost, care = bound, value * bool(best.size), 0, 1.0, 1.0, FIRST_CARE
    while status == "max_iter" and len(rounds) < settings.max_rounds:
        before = value
        model = program.model(best)
        count = UNPOLISHED if not polishes else WARM if rounds or start.multipliers else COLD
        found, balanced = run_admm(model, found, scale, count, settings)
        if polishes:
            found, boost = polish(
                model, found, max(boost / GROWTH**2, min(boost, 1)), care * allowed
            )
        elif settings.c is None:
            scale = balanced
        dust = DUST * care * allowed / smooth.loss_terms(smooth.unit)
        if (target := snapped(program, found, dust)) is not None:
            ceiling = value + rounding * (-1 if trusted else 1) if feasible else np.inf
            if not feasible and (partial := _approach(model, target)) is not None:
                best, value = partial
            elif stepped := _step(program, best, target, ceiling):
                (best, value), trusted, feasible = stepped, False, True
        latest = lower_bound(model, found, found.w if smooth.quadratic else best)
        bound = max(bound, latest, key=lambda one: one.lower)
        rounding, allowed = allowance(program, best, value, settings.tol)
        last, gap = gap, min(max(value - bound.lower, 0), value) + rounding
        gain, size = before - value, value + smooth.loss_terms(smooth.unit)
        moves.append((best - model.origin) * program.norms)
        gained = not smooth.quadratic and gain > LEAST_GAIN * size and len(rounds) < NEWTON_ROUNDS
        gained |= not feasible and bool(moves[-1].any())
        idle = 0 if gap < (1 - PROGRESS) * last or gained else idle + 1
        care *= 0.01 if idle or not gained else 1
        work = Work(best.size, found.n_iterations, found.n_inner, settings.c or scale)
        rounds.append(Round(value, gap, work))
        stopped = listener(rounds[-1], smooth.whole(best))
        if suspect and feasible and gained and gain < FLAT * size and _drifts(moves):
            suspect, columns = False, separating(penalty, program, best, best - model.origin)
        if columns:
            status = "separable"
        elif gap <= allowed and feasible:
            status = "converged"
        elif stopped:
            break
        elif (
            not feasible
            and len(rounds) > UNPOLISHED_PATIENCE
            or idle >= (PATIENCE if polishes else UNPOLISHED_PATIENCE)
        ):
            status = "imprecise"
    hidden, blame = overlooked(program, bound, value, allowed)
    gap, bound = min(gap + hidden, value + rounding), bound._replace(value=bound.value - hidden)
    if status == "converged" and gap > allowed and hidden:
        status, latest = "imprecise", latest._replace(step=blame)
    if status == "imprecise" or status == "max_iter" and len(rounds) > DRIFT:
        if columns := separating(penalty, program, best, moves[-1] / program.norms):
            status = "separable"
        elif status == "imprecise":
            columns = blamed(smooth.variables, np.abs(latest.step), smooth.design.norms.size)
    elif status == "converged" and (abs(bound.w - best) * program.norms > FAR * smooth.unit).any():
        columns = separating(penalty, program, best, bound.w - best)
        status = "separable" if columns else status
    multipliers = {part.name: (part.rows, p) for part, p in zip(parts, found.multipliers(parts))}
    onward = Start(smooth.whole(best), status == "converged", multipliers)
    return Answer(onward, Outcome(status, value, gap, rounds, columns), bound)


def rough_point(program: Program, start: Start, settings: Settings) -> Floats:
    """From the ADMM and the polish of one round, with no proof. It may break constraints."""
    w = start.coef[program.smooth.variables]
    found = Iterate(w, [start.multiplier(part) for part in program.parts])
    model, polishes = program.model(w), _polishes(program, settings)
    found = run_admm(model, found, 1.0, ROUGH if polishes else UNPOLISHED, settings)[0]
    if polishes:
        found = polish(model, found, 1.0, FIRST_CARE * settings.tol * program.objective(w))[0]
    return program.smooth.whole(found.w)


def _polishes(program: Program, settings: Settings) -> bool:
    wanted = settings.polish and settings.method != "direct"
    return wanted and all(part.slopes.has_jacobian for part in program.parts)


def _drifts(moves: deque[Floats]) -> bool:
    length = np.abs(moves[-1]).max()
    return len(moves) == DRIFT and all(np.abs(m - moves[-1]).max() < length / 3 for m in moves)


def _approach(model: Model, target: Floats) -> tuple[Floats, float] | None:
    """A point on the way to the constraints, if the model is far too hopeful about all of it.

    Newton's method would crawl back from margins that are large and wrong.
    """
    program, w = model.program, model.origin
    if program.smooth.quadratic:
        return None
    base, step = program.evaluate(w)[0], target - w
    slope, bend = inner(model.slope, step), inner(step, model.product(step)) / 2
    for halvings in range(MOST_HALVINGS):
        t = 0.5**halvings
        loss = program.evaluate(point := w + t * step)[0]
        if loss <= MOST_SURPRISE * max(base, base + t * (slope + t * bend)):
            break
    return (point, loss + program.lifted_value(point)) if halvings else None


def _step(
    program: Program, w: Floats, target: Floats, ceiling: float
) -> tuple[Floats, float] | None:
    """The first point on the way back from `target` whose objective is under the ceiling."""
    for _ in range(1 if program.smooth.quadratic else MOST_HALVINGS):
        if (value := program.objective(target)) < ceiling:
            return target, value
        if value <= ceiling * (1 + 1e-9):  # a shorter step would only lose its exact face
            break
        target = (w + target) / 2
    return None
