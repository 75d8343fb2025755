"""Fits a task along a grid, and packs the models into a `RegularizationPath`."""

from math import prod
from typing import Any

from skadmm.core.arrays import Floats
from skadmm.core.parameters import check_integer
from skadmm.core.records import log_of
from skadmm.estimators.path_result import RegularizationPath, expanded
from skadmm.fitting.fits import Fits
from skadmm.fitting.report import progress, warn_if_short
from skadmm.fitting.task import Prepared, Task
from skadmm.fitting.validation import Inputs

# A larger path keeps only the features in use, until its `coefs` is read.
MOST_DENSE_VALUES = 2**23


def trace_path(
    task: Task,
    inputs: Inputs,
    parameter: str,
    points: int | Floats,
    eps: Any,
    l1_ratio: float,
    max_features: Any,
    guess: tuple[Floats, Floats] | None = None,
) -> RegularizationPath:
    if max_features is not None:
        max_features = check_integer("max_features", max_features, 0)
    prepared = task.prepare(points if isinstance(points, int) else points.size)
    grid = task.grid(prepared, points, eps, l1_ratio)
    with progress("path", grid.size * len(prepared.designs), task.settings.verbose) as tick:
        fits = task.quieter().solve(prepared, grid, l1_ratio, guess, tick, max_features)
    warn_if_short(fits.all_outcomes, task.settings, inputs.feature_names)
    return packed(task, inputs, prepared, parameter, grid, fits)


def packed(
    task: Task, inputs: Inputs, prepared: Prepared, parameter: str, grid: Floats, fits: Fits
) -> RegularizationPath:
    dtype = fits.dtype
    features, values, intercepts = fits.models
    grid = grid[: len(values)]
    shape: tuple[int, ...] = values.shape[1], fits.n_features, grid.size
    intercepts, (ends, counts, _) = intercepts.T.astype(dtype), log_of(fits.all_outcomes)
    gaps = ends[:, 1].reshape(-1, grid.size).copy()
    n_iters = counts[:, 0].reshape(gaps.shape).copy()
    groups = task.options.groups
    if inputs.flat_target or groups:
        gaps, n_iters = gaps[0], n_iters[0]
    if inputs.flat_target and len(intercepts) == 1:
        shape, intercepts = shape[1:], intercepts[0]
    used = values.transpose(1, 2, 0).astype(dtype, copy=False)
    used = used.reshape(*shape[:-2], features.size, grid.size)
    labels = inputs.feature_names, inputs.classes
    grouping = (groups.numbers, list(groups.names)) if groups else (None, None)
    link = getattr(task.samples.likelihood, "link", "identity")
    fields: Any = parameter, *labels, task.standardize, *grouping, link
    path = RegularizationPath(grid, used, gaps, intercepts, n_iters, *fields)
    vars(path)["_has_offset"] = inputs.offset is not None
    if groups and groups.shared:
        vars(path)["_shared"] = groups.shared
    vars(path)["_scales"] = features, task.spreads_of(prepared, features)
    if prod(shape) > MOST_DENSE_VALUES and 2 * features.size < fits.n_features:
        vars(path)["_in_use"] = fits.n_features, features, vars(path).pop("coefs")
    else:
        vars(path)["coefs"] = expanded(fits.n_features, features, used)
    return path
