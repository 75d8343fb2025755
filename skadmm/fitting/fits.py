"""What a task finds: models along a grid, with their outcomes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

import numpy as np

from skadmm.core.arrays import Floats
from skadmm.core.records import Outcome
from skadmm.problem.penalty import FeatureOptions
from skadmm.problem.scores import Models
from skadmm.solvers.stretch import Stretch


@dataclass(frozen=True)
class Fits:
    """Models along a grid. The outputs are the targets or the classes."""

    models: Models
    n_features: int
    outcomes: Sequence[Sequence[Outcome]]  # per target, per point; all classes share one
    dtype: Any  # that of X, unless only float64 can hold the models

    def coef(self, point: int) -> Floats:
        """(outputs, features)"""
        return self.models.coefs(self.n_features, point)

    def is_empty(self, options: FeatureOptions) -> bool:
        """Whether every penalised coefficient is zero."""
        penalised = np.broadcast_to(options.factors, self.n_features)[self.models.features] > 0
        return not self.models.values[..., penalised].any()

    def part(self, points: slice) -> "Fits":
        features, values, intercepts = self.models
        models = Models(features, values[points].copy(), intercepts[points].copy())
        return replace(self, models=models, outcomes=[row[points] for row in self.outcomes])

    @property
    def all_outcomes(self) -> list[Outcome]:
        return list(chain.from_iterable(self.outcomes))

    @property
    def rounds(self) -> np.ndarray:
        return np.array([[len(outcome.rounds) for outcome in row] for row in self.outcomes])


def joined(paths: list[list[Stretch]], n_points: int, width: int, n_features: int) -> Models:
    """Each path has `width` outputs."""
    used = np.zeros(n_features, bool)
    for path in paths:
        for part in path:
            used[part.features] = True
    features = used.nonzero()[0]
    values = np.zeros((n_points, len(paths) * width, features.size))
    intercepts = np.empty(values.shape[:2])
    for target, path in enumerate(paths):
        outputs, end = slice(target * width, (target + 1) * width), 0
        for part in path:
            points = slice(end, end := end + len(part.outcomes))
            places = features.searchsorted(part.features)
            values[points, outputs][:, part.outputs, places] = part.values
            intercepts[points, outputs] = part.intercepts
    return Models(features, values, intercepts)


def up_to(models: Models, max_features: int) -> Models:
    """The points before the first with more features."""
    used = np.logical_or.reduce(models.values != 0, axis=1)
    counts = np.count_nonzero(used, axis=1)
    if counts[0] > max_features:
        raise ValueError(
            f"max_features={max_features} leaves no path: the strongest penalty already has "
            f"{counts[0]} non-zero features. An L2 or fused penalty alone zeroes none."
        )
    end = np.append(counts > max_features, True).argmax()
    kept = used[:end].any(axis=0)
    return Models(models.features[kept], models.values[:end, :, kept], models.intercepts[:end])
