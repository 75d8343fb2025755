"""A lower bound on a program's optimum.

If w minimises the Lagrangian at some multipliers, its value there is their dual value. So both are
corrected until its gradient is zero to rounding. Multipliers that have left their sets are then
shrunk by some factor. The dual is concave and not negative at zero, so it keeps that share or more.
"""

from collections import deque
from typing import NamedTuple

import numpy as np

from skadmm.core.arrays import EPSILON, Floats, inner
from skadmm.engine.limits import MOST_CANCELLATION
from skadmm.lifting.polish import weighted
from skadmm.lifting.program import Iterate, Model, Part
from skadmm.lifting.system import System
from skadmm.penalties.dual_sets import Box, Jacobian

# Multipliers with room to move take up the corrections. Others may take a little, at a price.
ROOMY, TIGHT = 1e4, 1e-4
DAMPING, CG_ACCURACY, MOST_CORRECTIONS = 1e-15, 1e-7, 25
# A Hessian that only steers makes corrections crawl, so this many are mixed, and may fail in turn.
MEMORY, PATIENCE = 6, 3
# The rounding of a gradient, as a share of its terms.
ROUNDING = 32 * EPSILON
# A sum over this many rows of X can round as much again.
LONG_SUM = 200


class Bound(NamedTuple):
    value: float  # of the Lagrangian, before any shrinking
    gauge: float  # what the multipliers must be divided by, if over 1
    multipliers: list[Floats]
    w: Floats  # where the Lagrangian is least
    step: Floats  # the last correction, per unit column
    doubt: Floats  # in the gradient there, which is taken to be zero

    @property
    def lower(self) -> float:
        return max(self.value, 0.0) / max(self.gauge, 1)


def lower_bound(model: Model, found: Iterate, w: Floats) -> Bound:
    """Its value is zero if the corrections fail."""
    program, parts, smooth = model.program, model.program.parts, model.program.smooth
    multipliers, norms = found.multipliers(parts), program.norms
    weights = [_weights(part, v) for part, v in zip(parts, found.points)]
    own = norms * smooth.terms(min(program.margin(w), MOST_CANCELLATION * smooth.unit))
    longest = min(max((part.shift.size for part in parts if part.is_loss), default=0), 10**5)
    system, step, least, idle = None, 0 * w, np.inf, 0
    trials: deque[tuple[Floats, list[Floats]]] = deque(maxlen=1 if smooth.quadratic else MEMORY)
    for _ in range(MOST_CORRECTIONS):
        value, gradient = program.evaluate(w)
        terms = own + np.abs(program.ridge * w)
        for part, p in zip(parts, multipliers):
            gradient, terms = gradient + part.map.back(p), terms + part.map.sizes_back(np.abs(p))
        excess = (
            np.abs(gradient) / np.maximum(terms, norms * (terms / norms).max() * 1e-2 + 1e-300)
        ).max()
        if excess <= ROUNDING * (1 + longest / LONG_SUM):
            value += sum(inner(p, part.at(w)) for part, p in zip(parts, multipliers))
            value -= inner(np.abs(gradient), np.abs(w))
            gauges = (part.slopes.gauge(p) for part, p in zip(parts, multipliers))
            if not smooth.design.squared:  # any slopes make a dual point, however they rounded
                terms += norms * smooth.terms(smooth.unit) - own
            doubt = np.abs(gradient) + EPSILON * np.abs(terms)
            return Bound(value, max(gauges, default=0.0), multipliers, w, step * norms, doubt)
        least, idle = (excess, 0) if excess < least / 2 else (least, idle + 1)
        if system and idle >= (1 if smooth.quadratic else PATIENCE) or not np.isfinite(excess):
            break
        if system is None:
            system = System(model, DAMPING * program.stiffness * norms**2, weights)
            trials.clear()
        step = system.solve(gradient, CG_ACCURACY)
        moves = (system.weigh(k, part.map.times(step)) for k, part in enumerate(parts))
        trials.append((step * norms, [w - step, *map(np.subtract, multipliers, moves)]))
        w, *multipliers = _mixed(trials)
        for k, (part, p) in enumerate(zip(parts, multipliers)):
            if isinstance(part.slopes, Box):  # no shrinking mends a constraint's wrong sign
                wrong = np.where(p > 0, part.slopes.above, part.slopes.below) == 0
                if p[wrong].any():
                    p[wrong], weights[k].diagonal[wrong], system = 0, 0, None
    return Bound(0.0, 1.0, multipliers, w, step * norms, 0 * w)


def _mixed(trials: deque[tuple[Floats, list[Floats]]]) -> list[Floats]:
    """Anderson's: the blend of some corrections' results whose steps most nearly cancel."""
    *earlier, (step, latest) = trials
    if not earlier:
        return latest
    shares = np.linalg.lstsq(np.transpose([step - one for one, _ in earlier]), step, 1e-8)[0]
    return [
        values + sum(share * (other[k] - values) for share, (_, other) in zip(shares, earlier))
        for k, values in enumerate(latest)
    ]


def _weights(part: Part, v: Floats) -> Jacobian:
    diagonal, lost = weighted(part.slopes.jacobian(v), ROOMY * part.c)
    slopes = part.slopes
    soft = (slopes.below < 0) & (slopes.above > 0) if isinstance(slopes, Box) else True
    return Jacobian(diagonal + TIGHT * part.c * soft, lost)
