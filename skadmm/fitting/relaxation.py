"""The relaxed lasso: blends of a path's models with unpenalised refits on their supports."""

from dataclasses import replace

import numpy as np

from skadmm.core.arrays import Floats
from skadmm.fitting.task import Fits, Prepared, Task
from skadmm.problem.penalty import FeatureOptions, Penalty
from skadmm.problem.samples import ArraySamples
from skadmm.problem.scores import Models
from skadmm.solvers.solution import Outcome

# A support is refitted only if it leaves this many rows to spare.
SPARE_ROWS = 3


def relaxed(task: Task, prepared: Prepared, fits: Fits, gammas: Floats) -> list[Fits]:
    """A path for each share of the penalised models. The first has the outcomes of all solves."""
    if (gammas == 1).all():
        return [fits] * gammas.size
    (features, *penalised), (refits, outcomes) = fits.models, _refits(task, prepared, fits)
    paths: list[Fits] = []
    for gamma in gammas.tolist():
        blend = (gamma * one + (1 - gamma) * other for one, other in zip(penalised, refits[1:]))
        solves = [] if paths else [fits.all_outcomes + outcomes]
        paths.append(replace(fits, models=Models(features, *blend), outcomes=solves))
    return paths


def _refits(task: Task, prepared: Prepared, fits: Fits) -> tuple[Models, list[Outcome]]:
    """A support that is too large, or that separates the rows, borrows the last refit."""
    samples, options, (features, values, intercepts) = task.samples, task.options, fits.models
    n_rows = np.count_nonzero(samples.weights) if isinstance(samples, ArraySamples) else np.inf
    refits = Models(features, values.copy(), intercepts.copy())
    outcomes: list[Outcome] = []
    tried: np.ndarray | None = None
    separating: np.ndarray | None = None
    last: Fits | None = None
    for k, support in enumerate(np.count_nonzero(values, axis=1) > 0):
        hopeless = separating is not None and support[separating].all()
        is_new = tried is None or (support != tried).any()
        if is_new and not hopeless and support.sum() <= n_rows - SPARE_ROWS:
            tried, factors = support, np.full(fits.n_features, np.inf)
            factors[features[support]] = 1
            free = FeatureOptions(factors, options.lower, options.upper)
            only = Prepared(prepared.designs, Penalty.of(prepared.designs[0], free, None))
            start = (last.coef(0), last.models.intercepts[0]) if last else None
            refit = task.solve(only, np.zeros(1), 1.0, start)
            if any(outcome.status == "separable" for outcome in refit.all_outcomes):
                separating = support
            else:
                last, outcomes = refit, outcomes + refit.all_outcomes
        if last:
            refits.values[k] = last.coef(0)[:, features]
            refits.intercepts[k] = last.models.intercepts[0]
    return refits, outcomes
