"""The paper's method and its four baselines, under one stopping rule.

A method is a generator: after each outer iteration it yields its point and the number of inner
iterations which that took. The ADMM variants share their inner solvers.
"""

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import count, islice

import numpy as np
from numpy.linalg import norm

from benchmarks.paper.problems import Problem
from skadmm.core.arrays import EPSILON, Floats
from skadmm.core.callbacks import CallableProx, GeneratorProcedure
from skadmm.core.loop import Loop

Iterations = Iterator[tuple[Floats, int]]
Method = Callable[[Problem], Iterations]

SIGMA = 0.99
C = 1.0
MAX_INNER = 200
INNER_FLOOR = 1e-7  # a tenth of the outer tolerance
ABSGEOM_RATIO = 0.99  # the paper does not state its sequence; ours is 0.99**k


@dataclass(frozen=True)
class Run:
    x: Floats
    outer: int
    inner: int
    seconds: float
    solved: bool


def solve(method: Method, problem: Problem, budget: float) -> Run:
    """Run to the paper's stopping test, which is timed too, or to `budget` inner iterations."""
    start, outer, inner = time.perf_counter(), 0, 0
    for x, drawn in method(problem):
        outer, inner = outer + 1, inner + drawn
        if (solved := problem.solved_by(x)) or inner >= budget:
            break
    return Run(x, outer, inner, time.perf_counter() - start, solved)


def inertial(problem: Problem, inertia: float, rho: float) -> Iterations:
    """The paper's method, on the library's own loop."""
    zero = np.zeros_like(problem.weights)
    procedure = GeneratorProcedure(problem.procedure(), zero)
    prox = CallableProx(problem.prox, zero.size)
    loop = Loop(procedure, prox, zero, zero, C, SIGMA, inertia, rho, strict=True)
    loop.inner_floor, loop.max_inner = INNER_FLOOR, MAX_INNER
    while True:
        before = loop.n_inner
        loop.run(1)
        yield loop.x, loop.n_inner - before


def _numbered(pairs: Iterator[tuple[Floats, Floats]]) -> Iterator[tuple[int, Floats, Floats]]:
    for drawn, (x, y) in enumerate(islice(pairs, MAX_INNER), 1):
        yield drawn, x, y
        if norm(y) <= INNER_FLOOR:
            return


def prim_dr(problem: Problem) -> Iterations:
    """Relative-error Douglas-Rachford: no inertia, and a unit step in place of the projection."""
    procedure = problem.procedure()
    x = z = p = np.zeros_like(problem.weights)
    while True:
        pairs = procedure(p, z, C, x)
        for drawn, x, y in _numbered(pairs):  # noqa: B007
            p_trial = p + C * (x - z) - y
            z_trial = problem.prox(x + p_trial / C, 1 / C)
            if norm(y) <= SIGMA * norm(p_trial - p - C * (z_trial - z)):
                break
        p, z = p + C * (x - z), z_trial
        yield x, drawn


def relerr(problem: Problem) -> Iterations:
    """Ordinary ADMM, with an auxiliary sequence w that gathers the inner errors."""
    procedure = problem.procedure()
    x = z = p = w = np.zeros_like(problem.weights)
    while True:
        pairs = procedure(p, z, C, x)
        for drawn, x, y in _numbered(pairs):  # noqa: B007
            z = problem.prox(x + p / C, 1 / C)
            if 2 / C * abs((w - x) @ y) + y @ y <= SIGMA * norm(x - z) ** 2:
                break
        p, w = p + C * (x - z), w - C * y
        yield x, drawn


def absgeom(problem: Problem) -> Iterations:
    """Ordinary ADMM, with inner errors held under a geometric sequence."""
    procedure = problem.procedure()
    x = z = p = np.zeros_like(problem.weights)
    for k in count():
        pairs = procedure(p, z, C, x)
        for drawn, x, y in _numbered(pairs):  # noqa: B007
            if norm(y) <= ABSGEOM_RATIO**k:
                break
        z = problem.prox(x + p / C, 1 / C)
        p = p + C * (x - z)
        yield x, drawn


def fista(problem: Problem) -> Iterations:
    """Accelerated proximal gradient. The curvature estimate starts at 1 and doubles as needed."""
    x = ahead = np.zeros_like(problem.weights)
    curvature = t = 1.0
    while True:
        value, gradient = problem.value_and_gradient(ahead)
        noise = 16 * EPSILON * abs(value)  # or rounding would shrink the step for good
        while True:
            trial = problem.prox(ahead - gradient / curvature, 1 / curvature)
            move = trial - ahead
            bound = value + gradient @ move + curvature / 2 * (move @ move)
            if not problem.value(trial) > bound + noise:
                break
            curvature *= 2
        t_next = (1 + math.sqrt(1 + 4 * t * t)) / 2
        x, ahead, t = trial, trial + (t - 1) / t_next * (trial - x), t_next
        yield x, 1
