"""ADMM on a lifted model. Its variables are w and each M @ w - b, scaled so that c is 1.

f is the model plus the constraint that ties those together, and g acts on the lifted ones alone.
"""

from collections.abc import Iterator

import numpy as np

from skadmm.core.arrays import Floats, inner
from skadmm.core.callbacks import CallableProx, GeneratorProcedure
from skadmm.core.loop import Loop, Procedure, Prox
from skadmm.core.parameters import Settings
from skadmm.lifting.exact import BoxProx, ExactPairs
from skadmm.lifting.program import Iterate, Model
from skadmm.lifting.system import System
from skadmm.penalties.dual_sets import Box, Jacobian

# w has this share of the curvature as its c. CG's error lands there, so it needs more.
OWN_SHARE, OWN_SHARE_FOR_CG = 1e-6, 1e-2
CG_ACCURACY, MOST_PAIRS = 0.1, 20


def run_admm(
    model: Model, start: Iterate, scale: float, n_iterations: int, settings: Settings
) -> tuple[Iterate, float]:
    """With each c times `scale`. Also returns the scale that would have balanced its progress."""
    program, parts, size = model.program, model.program.parts, start.w.size
    by_cg = model.hessian.matrix is None and model.hessian.root is None
    share = OWN_SHARE_FOR_CG if by_cg else OWN_SHARE
    own, cs = share * program.stiffness * program.norms**2, [scale * part.c for part in parts]
    system, root = (
        System(model, own, [Jacobian(c) for c in cs]),
        np.sqrt(np.concatenate([own, *cs])),
    )
    ends = np.cumsum([size, *(c.size for c in cs)])
    places = [slice(a, b) for a, b in zip(ends, ends[1:])]

    def lifted(w: Floats) -> Floats:
        return root * np.concatenate([w, *(part.at(w) for part in parts)])

    # The system's right side is this, plus what z and p add.
    fixed = sum(
        (part.map.back(c * part.shift) for part, c in zip(parts, cs)), -model.gradient(0 * own)
    )

    def pairs(p: Floats, z: Floats, _: float, x: Floats) -> Iterator[tuple[Floats, Floats]]:
        pulls = root * (z - p)
        target = sum(
            (part.map.back(pulls[at]) for part, at in zip(parts, places)), fixed + pulls[:size]
        )
        w = x[:size] / root[:size]
        residual = target - system.product(w)
        while True:
            w = w + system.solve(residual, CG_ACCURACY)
            residual = target - system.product(w)
            yield lifted(w), np.append(-residual / root[:size], np.zeros(root.size - size))

    def prox(point: Floats, _: float) -> Floats:
        for part, at in zip(parts, places):
            point[at] -= part.slopes.project(root[at] * point[at]) / root[at]
        return point

    z, p = lifted(start.w), np.concatenate([0 * own, *start.multipliers(parts)]) / root
    procedure: Procedure = GeneratorProcedure(pairs, z)
    if system.exact:
        shifts = np.concatenate([0 * own, *(part.shift for part in parts)])
        procedure = ExactPairs(system.factor, [part.map for part in parts], root, shifts, fixed)
    boxes = [part.slopes for part in parts if isinstance(part.slopes, Box)]
    step: Prox = CallableProx(prox, z.size)
    if len(boxes) == len(parts):
        below = np.concatenate([0 * own, *(box.below for box in boxes)])
        above = np.concatenate([0 * own, *(box.above for box in boxes)])
        step = BoxProx(below / root, above / root)
    arguments = settings.sigma, settings.inertia, settings.rho
    loop = Loop(procedure, step, z, p, 1.0, *arguments, max_inner=MOST_PAIRS)
    loop.run(n_iterations)
    if not loop.finite:
        return start, scale
    points, moved, pushed = root * (loop.z + loop.p), (loop.z - z)[size:], (loop.p - p)[size:]
    found = Iterate(loop.x[:size] / root[:size], [points[at] for at in places])
    found.n_iterations, found.n_inner = loop.n_iterations, system.n_steps or loop.n_inner
    balance = inner(pushed, pushed) / (inner(moved, moved) or np.inf) if places else 1
    return found, scale * float(np.clip(balance or 1, 1e-4, 1e4)) ** 0.25
