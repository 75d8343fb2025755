"""The picture of a path."""

from typing import Any, Protocol, runtime_checkable

import numpy as np

from skadmm.core.arrays import Floats, Indices
from skadmm.core.parameters import check_flag, check_integer
from skadmm.plot._display import GREY, Display, axes_or_new


@runtime_checkable
class _Path(Protocol):
    """What is drawn of a `RegularizationPath`. That class imports this module."""

    @property
    def grid(self) -> Floats: ...

    @property
    def coefs(self) -> Floats: ...

    @property
    def parameter(self) -> str: ...

    @property
    def feature_names(self) -> Any: ...

    @property
    def standardized(self) -> bool: ...

    @property
    def feature_scales(self) -> Floats | None: ...


def plot_path(
    path: _Path,
    *,
    ax: Any = None,
    feature_names: Any = None,
    n_labels: int = 10,
    output: int | None = None,
    standardize: bool | None = None,
    by_group: bool | None = None,
) -> Display:
    """Draw each coefficient that leaves zero, with the strongest penalty on the left.

    The top axis counts the non-zero features or groups. The names stand to the right of the axes,
    which shrink to make room.

    Parameters
    ----------
    path : RegularizationPath
        The result of ``path``, `~skadmm.lasso_path` or `~skadmm.enet_path`.
    ax : matplotlib.axes.Axes, default=None
        Where to draw. None makes a new figure.
    feature_names : array-like of shape (n_features,), default=None
        None takes the column names of X, or else x0, x1, ... Groups keep their own names.
    n_labels : int, default=10
        How many of the largest curves to colour and name, if the axes have room for them.
    output : int, default=None
        The position of the one target or class to draw. None draws them all, and puts the
        position in brackets after each name.
    standardize : bool, default=None
        Whether to multiply each coefficient by its feature's standard deviation, so that features
        in different units compare. None does so if the fit had ``standardize=True``.
    by_group : bool, default=None
        Whether to draw one curve for each group: the Euclidean norm of its coefficients, over all
        the outputs drawn. None does so if the path has groups.

    Returns
    -------
    Display
        Its lines run from the largest curve to the smallest.
    """
    if not isinstance(path, _Path):
        raise ValueError(f"path must be a RegularizationPath; got a {type(path).__name__}.")
    n_labels = check_integer("n_labels", n_labels, 0)
    coefs = _coefs_of(path, output)
    scales = _scales_of(path, standardize)
    quantity = "coefficient" if scales is None else "standardised coefficient"
    if (groups := _groups_of(path, by_group)) is None:
        names = path.feature_names if feature_names is None else feature_names
        curves, names = _leading_curves(coefs, scales, names)
        counts, counted = coefs.any(axis=0).sum(axis=0), "features"
    else:
        curves, names = _leading_norms(coefs, scales, groups, getattr(path, "group_names", None))
        counts, counted = np.count_nonzero(curves, axis=0), "groups"
        quantity = f"norm of {quantity}s"
    ax = axes_or_new(ax)
    from skadmm.plot._names import name_ends, room_for_names
    from skadmm.plot._ticks import count_along_top, penalty_axis

    x = penalty_axis(ax, path.grid, path.parameter)
    count_along_top(ax, x, counts, counted)
    ax.set_xmargin(0)
    if spread := x[0] != x[-1]:
        ax.hlines(0, x[0], x[-1], color=GREY, linewidth=0.8)
    else:  # matplotlib would take a rounding error for the range
        ax.update_datalim([(x[0] / 2, 0), (x[0] * 2, 0)])
    ax.set_ylabel(quantity)
    n_labels = min(n_labels, room_for_names(ax))
    marker = None if spread else "o"
    lines = []
    for rank, (curve, name) in enumerate(zip(curves, names)):
        style = {"zorder": 3} if rank < n_labels else {"color": GREY, "linewidth": 0.8}
        lines += ax.plot(x, curve, label=name, marker=marker, **style)
    if lines and n_labels:
        name_ends(ax, lines[:n_labels])
    return Display(ax, ax.figure, lines)


def _coefs_of(path: _Path, output: int | None) -> Floats:
    """The coefficients to draw, with shape (n_outputs, n_features, n_points)."""
    coefs = path.coefs.reshape(-1, *path.coefs.shape[-2:])
    if output is None:
        return coefs
    if check_integer("output", output, 0) >= len(coefs):
        raise ValueError(f"output must be below {len(coefs)} for this path; got {output}.")
    return coefs[output : output + 1]


def _scales_of(path: _Path, standardize: bool | None) -> Floats | None:
    """What multiplies each feature's coefficients, if anything does."""
    if not (path.standardized if standardize is None else check_flag("standardize", standardize)):
        return None
    if (scales := path.feature_scales) is None:
        raise ValueError("standardize needs feature_scales, which this path lacks. Fit it again.")
    return scales


def _groups_of(path: _Path, by_group: bool | None) -> Indices | None:
    """A row of features over a row of the groups that have them, if groups are to be drawn."""
    groups = getattr(path, "groups", None)
    if by_group is not None and not check_flag("by_group", by_group):
        return None
    if by_group and groups is None:
        raise ValueError("by_group needs a path that was fitted with structure=Groups(...).")
    if groups is None:
        return None
    shared = np.array(getattr(path, "_shared", ()), np.intp).reshape(-1, 2)
    return np.hstack([[np.arange(len(groups)), groups], shared.T])


def _leading_norms(
    coefs: Floats, scales: Floats | None, groups: Indices, names: Any
) -> tuple[Floats, list[str]]:
    """The norms of the groups that leave zero, largest first, and their names."""
    used = np.count_nonzero(coefs, axis=(0, 2)) > 0
    features, numbers = groups[:, used[groups[0]]]
    sizes = np.hypot.reduce(coefs[:, features], axis=0, initial=0)
    if scales is not None:
        sizes = sizes * scales[features, None]
    drawn, rows = np.unique(numbers, return_inverse=True)
    norms = np.zeros((drawn.size, coefs.shape[-1]))
    np.hypot.at(norms, rows, sizes)
    order = np.argsort(-norms.max(axis=1), kind="stable")
    return norms[order], [str(g if names is None else names[g]) for g in drawn[order]]


def _leading_curves(coefs: Floats, scales: Floats | None, names: Any) -> tuple[Floats, list[str]]:
    """The curves that leave zero, largest first, and their names."""
    n_outputs, n_features, _ = coefs.shape
    if names is not None and np.shape(names) != (n_features,):
        raise ValueError(f"feature_names must have shape {(n_features,)}; got {np.shape(names)}.")
    outputs, features = np.nonzero(coefs.any(axis=-1))
    curves = coefs[outputs, features]
    if scales is not None:
        curves = curves * scales[features, None]
    labels = [f"x{j}" for j in features] if names is None else np.asarray(names)[features]
    suffixes = [f" [{k}]" if n_outputs > 1 else "" for k in outputs]
    order = np.argsort(-np.abs(curves).max(axis=1), kind="stable")
    return curves[order], [f"{labels[i]}{suffixes[i]}" for i in order]
