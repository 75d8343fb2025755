"""Pictures of a path, a cross-validation and a fit's convergence. They need matplotlib."""

from dataclasses import dataclass
from typing import Any, Protocol, runtime_checkable

import numpy as np
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from skadmm.core.arrays import EPSILON, Floats
from skadmm.core.parameters import check_integer

__all__ = ["Display", "plot_convergence", "plot_cv", "plot_path"]

_GREY = "0.75"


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


@dataclass(frozen=True, eq=False)
class Display:
    """What a plotting function drew.

    Attributes
    ----------
    ax_ : matplotlib.axes.Axes
        The axes.
    figure_ : matplotlib.figure.Figure
        The figure that holds them.
    lines_ : list of matplotlib.lines.Line2D
        The curves, then any reference lines. Each has a label that says what it is.
    """

    ax_: Any
    figure_: Any
    lines_: list[Any]


def plot_path(
    path: _Path,
    *,
    ax: Any = None,
    feature_names: Any = None,
    n_labels: int = 10,
    output: int | None = None,
    standardize: bool | None = None,
) -> Display:
    """Draw each coefficient that leaves zero, with the strongest penalty on the left.

    The top axis counts the non-zero features. The names stand to the right of the axes, which
    shrink to make room.

    Parameters
    ----------
    path : RegularizationPath
        The result of ``path``, `~skadmm.lasso_path` or `~skadmm.enet_path`.
    ax : matplotlib.axes.Axes, default=None
        Where to draw. None makes a new figure.
    feature_names : array-like of shape (n_features,), default=None
        None takes the column names of X, or else x0, x1, ...
    n_labels : int, default=10
        How many of the largest curves to colour and name, if the axes have room for them.
    output : int, default=None
        The position of the one target or class to draw. None draws them all, and puts the
        position in brackets after each name.
    standardize : bool, default=None
        Whether to multiply each coefficient by its feature's standard deviation, so that features
        in different units compare. None does so if the fit had ``standardize=True``.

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
    curves, names = _leading_curves(
        coefs, scales, path.feature_names if feature_names is None else feature_names
    )
    ax = _axes(ax)
    from skadmm.plot.labels import name_ends, room_for_names

    x = _penalty_axis(ax, path.grid, path.parameter)
    _count_along_top(ax, x, coefs.any(axis=0).sum(axis=0))
    ax.set_xmargin(0)
    ax.hlines(0, x[0], x[-1], color=_GREY, linewidth=0.8)
    ax.set_ylabel("coefficient" if scales is None else "standardised coefficient")
    n_labels = min(n_labels, room_for_names(ax))
    marker = "o" if x.size == 1 else None
    lines = []
    for rank, (curve, name) in enumerate(zip(curves, names)):
        style = {"zorder": 3} if rank < n_labels else {"color": _GREY, "linewidth": 0.8}
        lines += ax.plot(x, curve, label=name, marker=marker, **style)
    if lines and n_labels:
        name_ends(ax, lines[:n_labels])
    return Display(ax, ax.figure, lines)


def plot_cv(estimator: Any, *, ax: Any = None) -> Display:
    """Draw the held-out score against the penalty, with standard errors and both rules' choices.

    A ring marks the best score if ``at_grid_edge_`` is true: a longer grid may find a better one.

    Parameters
    ----------
    estimator : estimator or Pipeline
        A fitted CV class, or a pipeline that ends in one. If it tried several shares of L1, the
        best one is drawn.
    ax : matplotlib.axes.Axes, default=None
        Where to draw. None makes a new figure.

    Returns
    -------
    Display
        Its lines are the mean score, the choice of "min" and the choice of "1se".
    """
    estimator = _fitted(estimator, "cv_curve_", "one of skadmm's CV classes")
    curve = estimator.cv_curve_
    ax = _axes(ax)
    grid, parameter = curve["grid"], curve["parameter"]
    x = _penalty_axis(ax, grid, parameter)
    ax.errorbar(x, curve["mean"], curve["standard_error"], fmt="none", ecolor=_GREY, elinewidth=1)
    lines = ax.plot(x, curve["mean"], ".-", markersize=4, label="mean ± standard error")
    for rule, dashes in (("min", "--"), ("1se", ":")):
        label = f'rule="{rule}": {parameter} = {curve[rule]:.3g}'
        lines.append(ax.axvline(x[grid == curve[rule]][0], color="0.2", ls=dashes, label=label))
    if getattr(estimator, "at_grid_edge_", False):
        best = np.argmax(grid == curve["min"])
        ring = {"s": 120, "facecolors": "none", "edgecolors": "tab:red", "lw": 1.5, "zorder": 3}
        ax.scatter(x[best], curve["mean"][best], label="still improving at the grid's edge", **ring)
    ax.set_ylabel(f"held-out {curve['metric']}")
    ax.legend(framealpha=1, fontsize="small")
    return Display(ax, ax.figure, lines)


def plot_convergence(estimator: Any, *, ax: Any = None) -> Display:
    """Draw the duality gap after each round, as a share of the objective, beside `tol`.

    A gap under machine precision, such as an exact zero, is drawn at machine precision.

    Parameters
    ----------
    estimator : estimator or Pipeline
        Any fitted estimator of this package, or a pipeline that ends in one. A CV class shows its
        final fit.
    ax : matplotlib.axes.Axes, default=None
        Where to draw. None makes a new figure.

    Returns
    -------
    Display
        Its lines are one curve per target, then `tol`.
    """
    estimator = _fitted(estimator, "history_", "one of skadmm's estimators")
    history = estimator.history_
    histories = [history] if isinstance(history, dict) else history
    ax = _axes(ax)
    ax.set(yscale="log", xlabel="round", ylabel="duality gap / objective")
    ax.locator_params(axis="x", integer=True, min_n_ticks=1)
    tol = max(estimator.tol, EPSILON)
    ax.update_datalim([(1, 1), (1, tol / 10)])  # a fit of one round or none spans no range
    lines = []
    for target, rounds in enumerate(histories):
        gap, objective = rounds["gap"], rounds["objective"]
        share = np.divide(gap, objective, out=np.zeros(gap.size), where=objective > 0)
        label = estimator.method + (f" [{target}]" if len(histories) > 1 else "")
        lines += ax.plot(np.arange(gap.size) + 1, np.maximum(share, EPSILON), ".-", label=label)
    label = f"tol = {estimator.tol:g}"
    # Fits that share the axes often share their tol, which then needs one line.
    drawn = [line for line in ax.lines if line.get_label() == label]
    lines += drawn or [ax.axhline(tol, color="0.2", ls=":", label=label)]
    if not any(rounds["gap"].size for rounds in histories):
        ax.text(0.5, 0.25, "The fit took no rounds.", ha="center", transform=ax.transAxes)
    ax.legend()
    return Display(ax, ax.figure, lines)


def _axes(ax: Any) -> Any:
    if ax is not None:
        return ax
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError(
            "Plots need matplotlib. Run `pip install matplotlib`, or install skadmm with its "
            "`plot` extra."
        ) from error
    return pyplot.subplots(layout="constrained")[1]


def _fitted(estimator: Any, attribute: str, kind: str) -> Any:
    """The estimator, or the last step of a pipeline, which must have `attribute`."""
    while isinstance(estimator, Pipeline):
        estimator = estimator[-1]
    check_is_fitted(estimator)
    if not hasattr(estimator, attribute):
        raise ValueError(
            f"estimator must be {kind}; {type(estimator).__name__} has no {attribute}."
        )
    return estimator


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
    if standardize is None:
        standardize = getattr(path, "standardized", False)
    if not isinstance(standardize, bool | np.bool_):
        raise ValueError(f"standardize must be True, False or None; got {standardize!r}.")
    scales = getattr(path, "feature_scales", None) if standardize else None
    if standardize and scales is None:
        raise ValueError("standardize needs feature_scales, which this path lacks. Fit it again.")
    return scales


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


def _penalty_axis(ax: Any, grid: Floats, parameter: str) -> Floats:
    """Set up a logarithmic axis, and return where the grid's points go on it.

    Such an axis has no 0 or infinity, so those go a step past the rest, under their own ticks.
    """
    from skadmm.plot.labels import set_ticks

    ax.set(xscale="log", xlabel=parameter)
    ax.xaxis.set_inverted(parameter == "alpha")
    ordinary = (grid > 0) & (grid < np.inf)
    low, high = (grid[ordinary].min(), grid[ordinary].max()) if ordinary.any() else (1.0, 1.0)
    if ordinary.all() and high >= 100 * low:
        return grid
    # On a short range, matplotlib's own ticks are too few or run into each other.
    step = max((high / low) ** 0.2, 2.0)
    x = np.clip(grid, low / step, high * step)
    powers = 10 ** np.arange(np.floor(np.log10(low)), np.log10(high) + 1)
    ticks = np.outer([1, 2, 5] if high < 100 * low else [1], powers).ravel()
    ticks = ticks[(low <= ticks) & (ticks <= high)]
    if ticks.size < 2:
        ticks = grid[ordinary]
    labels = [f"{value:.3g}".replace("inf", "∞") for value in (*grid[~ordinary], *ticks)]
    set_ticks(ax.xaxis, np.append(x[~ordinary], ticks), labels)
    return x


def _count_along_top(ax: Any, x: Floats, counts: np.ndarray) -> None:
    """Write the counts at both ends, and where they change if there is room."""
    from skadmm.plot.labels import set_ticks

    label = "non-zero features"
    top = next((child for child in ax.child_axes if child.get_xlabel() == label), None)
    top = top or ax.secondary_xaxis("top", xlabel=label)
    points = np.r_[-1, 0, np.flatnonzero(np.diff(counts)) + 1]
    set_ticks(top.xaxis, x[points], [str(count) for count in counts[points]])
