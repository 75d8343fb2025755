"""Finishes what ADMM began: steps of the method of multipliers, with a c that grows.

Each minimises the augmented Lagrangian by Newton's method, on the face that its point has found.
ADMM alone circles the solution of a linear program, and this ends there in a few steps.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from skadmm.core.arrays import Floats, inner
from skadmm.lifting.program import Iterate, Model
from skadmm.lifting.system import System
from skadmm.penalties.dual_sets import Jacobian

GROWTH, LARGEST_BOOST = 6.0, 1e8
MOST_STAGES, MOST_STEPS = 20, 30
# A proximal term keeps each step finite. It fades as c grows, until rounding needs it again.
FIRST_DAMPING, LEAST_DAMPING = 1e-5, 1e-16
# A stage ends once a step gains this share of the multipliers' move.
ENOUGH = 0.1
# Snapping mends constraints that are broken by this share of their terms.
NEARLY = 1e-3
CG_ACCURACY = 1e-3
# After a step this short, rows off their kinks get some of their stiffness there.
SHORT, LEAST_CAUTION = 0.3, 1e-4


def polish(model: Model, start: Iterate, boost: float, goal: float) -> tuple[Iterate, float]:
    """Until the gap seems to be under `goal`. Each c is `boost` times ADMM's, which it returns."""
    parts, found = model.program.parts, start
    for _ in range(MOST_STAGES):
        boost = min(GROWTH * boost, LARGEST_BOOST)
        reached, slack = _stage(model, found, boost)
        if slack == np.inf:  # its multipliers mean nothing, and a smaller c is easier
            found, boost = replace(reached, points=found.points), boost / GROWTH**3
            continue
        found = reached
        for part, p in zip(parts, found.multipliers(parts)):
            u, c, value = part.at(found.w), boost * part.c, part.slopes.value
            off = (part.slopes.project(p + c * u) - p) / c  # from its face
            slack += abs(value(u) - value(u - off)) + inner(abs(p), abs(off))
        if slack <= goal and model.program.allows(found.w, NEARLY):
            break
    return found, boost


def _stage(model: Model, start: Iterate, boost: float) -> tuple[Iterate, float]:
    """Also returns what the proximal term may have held back: infinity if the steps ran out."""
    program, parts, w = model.program, model.program.parts, start.w
    damping = max(FIRST_DAMPING / max(boost, 1), LEAST_DAMPING * boost) * program.stiffness
    extra, cs = damping * program.norms**2, [boost * part.c for part in parts]
    firsts, n_inner = start.multipliers(parts), start.n_inner
    points = [p + c * part.at(w) for part, p, c in zip(parts, firsts, cs)]
    smooth, guesses, caution = model.gradient(w), firsts, 0.0
    noise = 1e-28 * boost * program.stiffness * np.square(program.margin(w))
    for _ in range(MOST_STEPS):
        latest = [part.slopes.project(v) for part, v in zip(parts, points)]
        gradient = sum((part.map.back(p) for part, p in zip(parts, latest)), smooth)
        secants = [part.slopes.secant(v, q, caution) for part, v, q in zip(parts, points, guesses)]
        system = System(model, extra, [weighted(one, c) for one, c in zip(secants, cs)])
        step = system.solve(-gradient, CG_ACCURACY)
        n_inner += system.n_steps
        if not (promised := -inner(gradient, step)) > 0:
            break
        moves, change = [part.map.times(step) for part in parts], model.product(step) + extra * step
        shifts, bend = [c * move for c, move in zip(cs, moves)], inner(step, change)

        def slope(t: float) -> float:
            total = t * bend - promised  # noqa: B023
            for part, v, p, move, shift in zip(parts, points, latest, moves, shifts):  # noqa: B023
                total += part.slopes.rise(v, p, shift, move, t)
            return total

        guesses = [p + one.diagonal * shift for p, one, shift in zip(latest, secants, shifts)]
        length = _root(slope, promised)
        caution = min(max(10 * caution, LEAST_CAUTION), 1) if length < SHORT else caution / 10
        w, smooth = w + length * step, smooth + length * change
        points = [v + length * shift for v, shift in zip(points, shifts)]
        travel = sum(inner((p - first) / c, p - first) for p, first, c in zip(latest, firsts, cs))
        if promised <= ENOUGH * travel + noise:
            break
    else:
        return Iterate(w, points, start.n_iterations, n_inner), np.inf
    slack = damping * inner(abs(w - start.w), program.norms) * program.margin(w)
    return Iterate(w, points, start.n_iterations, n_inner), slack


def weighted(jacobian: Jacobian, c: Floats) -> Jacobian:
    diagonal, lost = jacobian
    return Jacobian(c * diagonal, None if lost is None else lost * c[0] ** 0.5)


def _root(slope: Callable[[float], float], promised: float) -> float:
    """Of a rising function that starts at -`promised`, roughly. It is usually at 1 or before."""
    low, high, below, above = 0.0, 1.0, -promised, slope(1.0)
    while above < -1e-3 * promised and high < 1e6:
        low, below, high = high, above, 4 * high
        above = slope(high)
    if above <= 1e-3 * promised:
        return high
    for k in range(60):
        t = low + (high - low) * below / (below - above)
        if k % 2:  # secants crawl along a kinked function
            t = (t * high) ** 0.5 if t - low < high - t else t
        found = slope(t)
        if abs(found) <= 1e-2 * promised:
            return t
        low, high, below, above = (t, high, found, above) if found < 0 else (low, t, below, found)
    return high
