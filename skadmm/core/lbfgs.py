"""L-BFGS as an F-procedure, for any smooth convex f."""

import math
from collections import deque
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import daxpy

from skadmm.core.arrays import EPSILON, Floats, inner

MEMORY = 10  # more pairs cost more per step than they save in steps
DECREASE = 1e-4  # Wolfe's first constant
FLATTENING = 0.9  # Wolfe's second: loose, so that the unit step nearly always passes
VALUE_NOISE = 1e-10  # a relative change of f this small may be rounding alone
MAX_TRIALS = 50  # enough to shorten a step by many orders of magnitude


class _Point(NamedTuple):
    x: Floats
    value: float  # of f alone, like the gradient
    gradient: Floats

    @property
    def finite(self) -> bool:
        return math.isfinite(self.value + inner(self.gradient, self.gradient))


class _Pair(NamedTuple):
    step: Floats
    gradient_change: Floats  # of f alone, so it holds for every subproblem
    change: Floats  # of the subproblem's gradient: gradient_change + c * step
    curvature: float  # step . change

    @classmethod
    def build(cls, step: Floats, gradient_change: Floats, c: float) -> "_Pair":
        change = gradient_change + c * step
        return cls(step, gradient_change, change, inner(step, change))


class LBFGS:
    """Minimises f(x) + <p, x> + c/2 |x - z|^2 on flat float64 vectors.

    Subproblems share the curvature of f, so each starts with the pairs of the one before.
    """

    def __init__(self, value_and_gradient: Callable[[Floats], tuple[float, Floats]]) -> None:
        self.value_and_gradient = value_and_gradient
        self.n_evaluations = 0
        self._pairs: deque[_Pair] = deque(maxlen=MEMORY)
        self._c = math.nan
        self._last: _Point | None = None

    def __call__(
        self, p: Floats, z: Floats, c: float, x_start: Floats
    ) -> Iterator[tuple[Floats, Floats]]:
        """Yield x and the subproblem's gradient after each step, until none makes progress.

        There is always one pair. It is NaN if f is not finite at the start.
        """
        self._use_penalty(c)
        point = self._start(x_start)
        if not point.finite:
            yield point.x, np.full_like(point.x, np.nan)
            return
        self._last = point
        y = point.gradient + p + c * (point.x - z)
        moved = False
        while True:
            following = self._search(point, y, c)
            if following is None and self._pairs:
                self._pairs.clear()  # stale curvature, or pairs that are mostly rounding
                following = self._search(point, y, c)
            if following is None:
                break
            self._remember(following.x - point.x, following.gradient - point.gradient)
            point = self._last = following
            y = point.gradient + p + c * (point.x - z)
            moved = True
            yield point.x, y
        if not moved:
            yield point.x, y

    def _evaluate(self, x: Floats) -> _Point:
        self.n_evaluations += 1
        value, gradient = self.value_and_gradient(x)
        # A copy, since the function may write every gradient to one buffer.
        return _Point(x, float(value), np.array(gradient, dtype=np.float64))

    def _start(self, x: Floats) -> _Point:
        if self._last is not None and np.array_equal(x, self._last.x):
            return self._last
        point = self._evaluate(x)
        if point.value == math.inf and self._last is not None:
            return self._last  # inertia has carried x out of the domain of f
        return point

    def _use_penalty(self, c: float) -> None:
        if c != self._c:
            self._c, pairs = c, list(self._pairs)
            self._pairs.clear()
            for pair in pairs:
                self._remember(pair.step, pair.gradient_change)

    def _remember(self, step: Floats, gradient_change: Floats) -> None:
        pair = _Pair.build(step, gradient_change, self._c)
        # Convexity promises c |step|^2. A pair well short of that is rounding.
        if pair.curvature > self._c * inner(step, step) / 2 and inner(pair.change, pair.change):
            self._pairs.append(pair)

    def _direction(self, y: Floats) -> Floats:
        """The two-loop recursion, applied to -y."""
        if not self._pairs:
            return -y / self._c
        direction = -y
        weights = []
        for pair in reversed(self._pairs):
            weights.append(inner(pair.step, direction) / pair.curvature)
            direction = daxpy(pair.change, direction, a=-weights[-1])
        newest = self._pairs[-1]
        direction *= newest.curvature / inner(newest.change, newest.change)
        for pair, weight in zip(self._pairs, reversed(weights)):
            correction = weight - inner(pair.change, direction) / pair.curvature
            direction = daxpy(pair.step, direction, a=correction)
        return direction

    def _search(self, start: _Point, y: Floats, c: float) -> _Point | None:
        """A point along the L-BFGS direction that meets Wolfe's conditions, or None.

        Near a solution differences of f lose their digits long before slopes do, so a step may
        also pass on its slope alone (the approximate conditions of Hager and Zhang).
        """
        direction = self._direction(y)
        slope = inner(y, direction)
        square = inner(direction, direction)
        if not (-math.inf < slope < 0 < c * square < math.inf):
            return None
        f_slope = inner(start.gradient, direction)
        shortest = EPSILON * math.sqrt(inner(start.x, start.x) / square)
        # The slope grows at least as fast as c |direction|^2, which bounds the minimiser.
        low, high = 0.0, -slope / (c * square)
        length, best = min(1.0, high), None
        for _ in range(MAX_TRIALS):
            if length <= shortest:
                break
            trial = self._evaluate(start.x + length * direction)
            if not trial.finite:
                high, length = length, low + (length - low) / 10
                continue
            trial_slope = slope + inner(trial.gradient, direction) - f_slope + c * length * square
            rise = trial.value - start.value + length * (slope - f_slope + c * length * square / 2)
            descends = (
                trial_slope <= DECREASE * slope  # by convexity this implies the next line
                or rise <= DECREASE * length * slope
                or (trial_slope <= -FLATTENING * slope and rise <= VALUE_NOISE * abs(start.value))
            )
            if descends and trial_slope >= FLATTENING * slope:
                return trial
            if descends:
                low, best = length, trial
            else:
                high = length
            if low > 0:
                length = math.sqrt(low * high)
            else:  # the secant step on the slope, exact for a quadratic
                length *= min(max(slope / (slope - trial_slope), 1e-3), 0.9)
        return best
