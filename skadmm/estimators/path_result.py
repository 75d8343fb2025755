"""The result of `path`."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import prod
from typing import TYPE_CHECKING, Any

import numpy as np

from skadmm.core.arrays import Floats, Indices
from skadmm.fitting.report import progress, warn_if_short
from skadmm.fitting.task import Task
from skadmm.fitting.validation import Inputs

# A larger path keeps only the features in use, until its `coefs` is read.
MOST_DENSE_VALUES = 2**23


@dataclass(frozen=True, eq=False)
class RegularizationPath:
    """Models along a grid of penalties, strongest first.

    It unpacks and indexes as ``grid, coefs, dual_gaps``. Several targets, or three or more
    classes, add a leading axis to `coefs` and `intercepts`; several targets add one to
    `dual_gaps` and `n_iters` too.

    Attributes
    ----------
    grid : ndarray of shape (n_points,)
        The values of the penalty's parameter. Also available as ``alphas`` or ``Cs``.
    coefs : ndarray of shape (n_features, n_points)
        The coefficients. A very large path stores only the features in use, and makes this array
        when it is first read.
    dual_gaps : ndarray of shape (n_points,)
        The duality gap of each model.
    intercepts : ndarray of shape (n_points,)
        The intercepts.
    n_iters : ndarray of shape (n_points,)
        The rounds that each model took.
    parameter : {"alpha", "C"}
        What `grid` holds.
    feature_names : ndarray of shape (n_features,) or None
        The column names of X, if it had any.
    """

    grid: Floats
    coefs: Floats
    dual_gaps: Floats
    intercepts: Floats
    n_iters: np.ndarray
    parameter: str
    feature_names: Any

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            if name == "coefs" and "_in_use" in vars(self):
                return vars(self).setdefault("coefs", _expanded(*self._in_use))
            return object.__getattribute__(self, name)  # for its own message

    @property
    def alphas(self) -> Floats:
        """The grid of a regressor's path."""
        return self._grid_of("alpha")

    @property
    def Cs(self) -> Floats:
        """The grid of a classifier's path."""
        return self._grid_of("C")

    def _grid_of(self, parameter: str) -> Floats:
        if parameter != self.parameter:
            raise AttributeError(f"This path runs over {self.parameter}, not {parameter}.")
        return self.grid

    def __iter__(self) -> Iterator[Floats]:
        return iter((self.grid, self.coefs, self.dual_gaps))

    def __len__(self) -> int:
        return 3

    def __getitem__(self, index: Any) -> Any:
        return tuple(self)[index]

    def plot(self, ax: Any = None, **options: Any) -> Any:
        """Draw the coefficients against the penalty, with `skadmm.plot.plot_path`."""
        from skadmm.plot import plot_path

        return plot_path(self, ax=ax, **options)


def trace_path(
    task: Task,
    inputs: Inputs,
    parameter: str,
    points: int | Floats,
    eps: Any,
    l1_ratio: float,
    guess: tuple[Floats, Floats] | None = None,
) -> RegularizationPath:
    prepared = task.prepare(points if isinstance(points, int) else points.size)
    grid = task.grid(prepared, points, eps, l1_ratio)
    with progress("path", grid.size * len(prepared.designs), task.settings.verbose) as tick:
        fits = task.quieter().solve(prepared, grid, l1_ratio, guess, tick)
    warn_if_short(fits.all_outcomes, task.settings, inputs.feature_names)
    dtype = fits.dtype
    features, values, intercepts = fits.models
    shape: tuple[int, ...] = values.shape[1], fits.n_features, grid.size
    intercepts, n_iters = intercepts.T.astype(dtype), fits.rounds
    gaps = np.array([[outcome.gap for outcome in row] for row in fits.outcomes])
    if inputs.flat_target:
        gaps, n_iters = gaps[0], n_iters[0]
        if len(intercepts) == 1:
            shape, intercepts = shape[1:], intercepts[0]
    used = values.transpose(1, 2, 0).astype(dtype, copy=False)
    used = used.reshape(*shape[:-2], features.size, grid.size)
    path = RegularizationPath(
        grid, used, gaps, intercepts, n_iters, parameter, inputs.feature_names
    )
    if prod(shape) > MOST_DENSE_VALUES and 2 * features.size < fits.n_features:
        vars(path)["_in_use"] = fits.n_features, features, vars(path).pop("coefs")
    else:
        vars(path)["coefs"] = _expanded(fits.n_features, features, used)
    return path


def _expanded(n_features: int, features: Indices, used: Floats) -> Floats:
    if features.size == n_features:
        return used
    coefs = np.zeros((*used.shape[:-2], n_features, used.shape[-1]), used.dtype)
    coefs[..., features, :] = used
    return coefs
