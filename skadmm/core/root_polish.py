"""The polish for a model whose Hessian is too near singular to use, except through its root."""

import numpy as np

from skadmm.core.arrays import Floats, inner
from skadmm.core.face import Face
from skadmm.core.flats import TIE
from skadmm.core.model import Model, subgradients
from skadmm.core.root import Root, times

# Every move factors its face afresh, so moves are limited to about this many multiply-adds.
MOST_WORK, FEWEST_MOVES = 1e10, 5
# A move whose terms are this many times its effect was steered by rounding.
MOST_CANCELLATION = 1e3
# The share of the variables that may join a face at once, and how often one may join again.
NEWCOMERS, MOST_TRIES = 0.03, 2
# Longer moves, which stop many variables at their kinks, are tried at this many lengths.
LENGTHS = 6


class RootPolish:
    """An active-set method: step to the face's minimum or its first kink, then admit a violator."""

    def __init__(self, model: Model, root: Root, rounding: Floats) -> None:
        self.model, self.root, self.rounding = model, root, rounding
        terms = model.penalty.terms(model.variables, model.l1, model.l2, model.origin)
        self.l1, self.l2, self.lower, self.upper = terms

    def run(self, start: Floats) -> tuple[Floats, float]:
        """A better point than `start` and the origin, and how far it lowers the model."""
        model, size = self.model, start.size
        start = start if self._is_sound(start) else model.origin
        # Near the end, the model's own rounding can hide what a true step gains.
        blur = inner(self.rounding, np.abs(model.origin))
        self.point, gain = start.copy(), self._decrease(start)
        # Kept apart from the point, whose rounding would disturb the slopes.
        self.moved = self.point - model.origin
        least, most = subgradients(self.point, self.l1, self.lower, self.upper)
        self.members, self.pulls = least == most, np.where(least == most, most, 0)
        tried = np.zeros(size, int)
        for _ in range(FEWEST_MOVES + int(min(4 * size, MOST_WORK / size**3))):
            face = Face(self.root, self.members, self.l2)
            if self._slide(face):
                continue
            step = face.step(self._gradient(), -self.l2 * self.point - self.pulls, self.rounding)
            if self._move(step.direction, 1.0):
                continue
            least, most = subgradients(self.point, self.l1, self.lower, self.upper)
            nearest = np.clip(-step.slopes, least, most)
            violation = (np.abs(step.slopes + nearest) - step.radii) / face.sizes
            violation[self.members | (tried > MOST_TRIES)] = (
                0  # or rounding could admit one for ever
            )
            worst = np.argsort(-violation)[: 1 + int(NEWCOMERS * size)]
            if not (worst := worst[violation[worst] > 0]).size:
                break
            self.members[worst], self.pulls[worst] = True, nearest[worst]
            tried[worst] += 1
        decrease = self._decrease(self.point)
        return (self.point, max(decrease, 0)) if decrease >= gain - blur else (start, gain)

    def _gradient(self) -> Floats:
        image = times(self.root.matrix, self.moved)
        curved = times(self.root.matrix.T, image)
        return self.model.slope + curved

    def _is_sound(self, point: Floats) -> bool:
        """Whether a point lowers the model, and has not drifted along a flat direction."""
        terms = self.root.matrix * (point - self.model.origin)
        drifts = np.abs(terms).sum() > MOST_CANCELLATION * np.abs(terms.sum(axis=1)).sum()
        return not drifts and self._decrease(point) > 0

    def _decrease(self, point: Floats) -> float:
        model, moved = self.model, point - self.model.origin
        image = times(self.root.matrix, moved)
        smooth = inner(model.slope + self.l2 * (point + model.origin) / 2, moved)
        kinked = inner(self.l1, np.abs(point) - np.abs(model.origin))
        return -(smooth + kinked + inner(image, image) / 2)

    def _slide(self, face: Face) -> bool:
        """Lower the L1 term along a direction that the loss ignores, if there is one."""
        for direction in face.flats.directions.T / face.sizes:
            rate = inner(self.pulls, direction)
            if abs(rate) > TIE * inner(np.abs(self.pulls), np.abs(direction)):
                return self._move(-np.sign(rate) * direction, np.inf)
        return False

    def _move(self, direction: Floats, length: float) -> bool:
        """Go this far, or to a kink, or past some if that pays. Return whether any was met."""
        kinks = np.where(direction > 0, self.upper, self.lower)
        kinks = np.where(self.pulls * direction < 0, np.clip(0, self.lower, self.upper), kinks)
        distances = np.full(direction.size, np.inf)
        np.divide(kinks - self.point, direction, out=distances, where=direction != 0)
        safe = min(max(distances.min(), 0), length)

        def reached(length: float) -> Floats:
            point = np.clip(
                self.model.origin + (self.moved + length * direction), self.lower, self.upper
            )
            return np.where(distances <= length, kinks, np.where(direction, point, self.point))

        longer = np.geomspace(safe + 1e-3, 1, LENGTHS) if safe < 1 == length else ()
        length = max([safe, *longer], key=lambda length: self._decrease(reached(length)))
        self.point, stopped = reached(length), distances <= length
        self.moved = np.where(stopped, kinks - self.model.origin, self.moved + length * direction)
        self.members[stopped], self.pulls[stopped] = False, 0
        return bool(stopped.any())
