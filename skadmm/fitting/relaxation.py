"""The relaxed lasso: blends of a path's models with unpenalised refits on their supports."""

from dataclasses import replace

import numpy as np

from skadmm.core.arrays import Floats
from skadmm.core.records import unproved
from skadmm.fitting.fits import Fits
from skadmm.fitting.task import Prepared, Task
from skadmm.problem.scores import Models

# A support is refitted if it leaves this many rows to spare. Or it borrows the last refit.
SPARE_ROWS = 3


def relaxed(task: Task, prepared: Prepared, fits: Fits, gammas: Floats) -> list[Fits]:
    """A path for each share of the penalised models. The first has the outcomes."""
    if (gammas == 1).all():
        return [fits] * gammas.size
    refits = refitted(task, prepared, fits)[0]
    return [
        replace(fits, models=blend(fits.models, refits, gamma), outcomes=[] if k else fits.outcomes)
        for k, gamma in enumerate(gammas.tolist())
    ]


def blend(penalised: Models, refits: Models, gamma: float) -> Models:
    parts = (other + gamma * (one - other) for one, other in zip(penalised[1:], refits[1:]))
    return Models(penalised.features, *parts)


def refitted(task: Task, prepared: Prepared, fits: Fits) -> tuple[Models, np.ndarray]:
    """The refits, and which points have a proved one. The others keep their penalised model."""
    options, (features, values, intercepts) = task.options, fits.models
    n_rows = task.samples.count_rows()
    refits, found = Models(features, values.copy(), intercepts.copy()), np.zeros(len(values), bool)
    supports, separating = np.count_nonzero(values, axis=1) > 0, np.inf
    last: Fits | None = None
    for k, support in enumerate(supports):
        if support.sum() >= separating:  # it would fail too, and slowly
            continue
        is_new = not (k and found[k - 1]) or (support != supports[k - 1]).any()
        if is_new and support.sum() <= n_rows - SPARE_ROWS:
            factors = np.full(fits.n_features, np.inf)
            factors[features[support]] = 1
            free = options._replace(factors=factors, groups=None, structure=None)
            start = (last.coef(0), last.models.intercepts[0]) if last else None
            refit = task.solve(prepared.under(free), np.zeros(1), 1.0, start)
            if unproved(refit.all_outcomes):
                separating = support.sum()
                continue
            last = refit
        if last:
            refits.values[k], found[k] = last.coef(0)[:, features], True
            refits.intercepts[k] = last.models.intercepts[0]
    return refits, found
