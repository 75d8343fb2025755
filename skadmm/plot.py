"""Pictures of a path, a cross-validation and a fit's convergence. They need matplotlib."""

from dataclasses import dataclass
from typing import Any, Protocol, runtime_checkable

import numpy as np
from sklearn.isotonic import isotonic_regression
from sklearn.utils.validation import check_is_fitted

from skadmm.core.arrays import EPSILON, Floats
from skadmm.core.parameters import check_integer

__all__ = ["Display", "plot_convergence", "plot_cv", "plot_path"]

_GREY = "0.75"
# In font sizes. The slack keeps names apart if a layout engine shrinks the axes afterwards.
_NAME_SPACING = 1.6
# As shares of the axes' width: the line from a curve to its name, and the longest name.
_LEADER, _LONGEST_NAME = 0.04, 0.45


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
) -> Display:
    """Draw each coefficient that leaves zero, with the strongest penalty on the left.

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

    Returns
    -------
    Display
        Its lines run from the largest curve to the smallest.
    """
    if not isinstance(path, _Path):
        raise ValueError(f"path must be a RegularizationPath; got a {type(path).__name__}.")
    n_labels = check_integer("n_labels", n_labels, 0)
    curves, names = _leading_curves(path, feature_names, output)
    ax = _axes(ax)
    x = _penalty_axis(ax, path.grid, path.parameter)
    ax.hlines(0, x[0], x[-1], color=_GREY, linewidth=0.8)
    ax.set_ylabel("coefficient")
    n_labels = min(n_labels, int(1 / _name_height(ax)))
    marker = "o" if x.size == 1 else None
    lines = []
    for rank, (curve, name) in enumerate(zip(curves, names)):
        style = {"zorder": 3} if rank < n_labels else {"color": _GREY, "linewidth": 0.8}
        lines += ax.plot(x, curve, label=name, marker=marker, **style)
    if lines and n_labels:
        _name_ends(ax, lines[:n_labels])
    return Display(ax, ax.figure, lines)


def plot_cv(estimator: Any, *, ax: Any = None) -> Display:
    """Draw the held-out score against the penalty, with standard errors and both rules' choices.

    Parameters
    ----------
    estimator : estimator
        A fitted CV class. If it tried several shares of L1, the best one is drawn.
    ax : matplotlib.axes.Axes, default=None
        Where to draw. None makes a new figure.

    Returns
    -------
    Display
        Its lines are the mean score, the choice of "min" and the choice of "1se".
    """
    curve = _fitted(estimator, "cv_curve_", "one of skadmm's CV classes")
    ax = _axes(ax)
    grid, parameter = curve["grid"], curve["parameter"]
    x = _penalty_axis(ax, grid, parameter)
    ax.errorbar(x, curve["mean"], curve["standard_error"], fmt="none", ecolor=_GREY, elinewidth=1)
    lines = ax.plot(x, curve["mean"], ".-", markersize=4, label="mean ± standard error")
    for rule, dashes in (("min", "--"), ("1se", ":")):
        label = f'rule="{rule}": {parameter} = {curve[rule]:.3g}'
        lines.append(ax.axvline(x[grid == curve[rule]][0], color="0.2", ls=dashes, label=label))
    ax.set_ylabel(f"held-out {curve['metric']}")
    ax.legend(framealpha=1)
    return Display(ax, ax.figure, lines)


def plot_convergence(estimator: Any, *, ax: Any = None) -> Display:
    """Draw the duality gap after each round, as a share of the objective, beside `tol`.

    A gap under machine precision, such as an exact zero, is drawn at machine precision.

    Parameters
    ----------
    estimator : estimator
        Any fitted estimator of this package. A CV class shows its final fit.
    ax : matplotlib.axes.Axes, default=None
        Where to draw. None makes a new figure.

    Returns
    -------
    Display
        Its lines are one curve per target, then `tol`.
    """
    history = _fitted(estimator, "history_", "one of skadmm's estimators")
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
    check_is_fitted(estimator)
    if not hasattr(estimator, attribute):
        raise ValueError(
            f"estimator must be {kind}; {type(estimator).__name__} has no {attribute}."
        )
    return getattr(estimator, attribute)


def _leading_curves(path: _Path, names: Any, output: int | None) -> tuple[Floats, list[str]]:
    """The curves that leave zero, largest first, and their names."""
    coefs = path.coefs.reshape(-1, *path.coefs.shape[-2:])
    n_outputs, n_features, _ = coefs.shape
    names = path.feature_names if names is None else names
    if names is not None and np.shape(names) != (n_features,):
        raise ValueError(f"feature_names must have shape {(n_features,)}; got {np.shape(names)}.")
    if output is not None:
        if check_integer("output", output, 0) >= n_outputs:
            raise ValueError(f"output must be below {n_outputs} for this path; got {output}.")
        coefs = coefs[[output]]
    outputs, features = np.nonzero(coefs.any(axis=-1))
    order = np.argsort(-np.abs(coefs[outputs, features]).max(axis=1), kind="stable")
    outputs, features = outputs[order], features[order]
    labels = [f"x{j}" for j in features] if names is None else np.asarray(names)[features]
    suffixes = [f" [{k}]" if len(coefs) > 1 else "" for k in outputs]
    return coefs[outputs, features], [f"{a}{b}" for a, b in zip(labels, suffixes)]


def _penalty_axis(ax: Any, grid: Floats, parameter: str) -> Floats:
    """Set up a logarithmic axis, and return where the grid's points go on it.

    Such an axis has no 0 or infinity, so those go a step past the rest, under their own ticks.
    """
    ax.set(xscale="log", xlabel=parameter)
    ax.xaxis.set_inverted(parameter == "alpha")
    ordinary = (grid > 0) & (grid < np.inf)
    if ordinary.all():
        return grid
    low, high = (grid[ordinary].min(), grid[ordinary].max()) if ordinary.any() else (1.0, 1.0)
    step = max((high / low) ** 0.2, 2.0)
    x = np.clip(grid, low / step, high * step)
    shown = np.flatnonzero(ordinary)[:: np.count_nonzero(ordinary) // 5 + 1]
    ticks = np.append(shown, np.flatnonzero(~ordinary))
    ax.set_xticks(x[ticks], [f"{value:.3g}".replace("inf", "∞") for value in grid[ticks]])
    ax.set_xticks([], minor=True)
    return x


def _name_height(ax: Any) -> float:
    """The share of the axes' height that a name needs."""
    return _NAME_SPACING * ax.yaxis.label.get_size() * ax.figure.dpi / 72 / ax.bbox.height


def _name_ends(ax: Any, lines: list[Any]) -> None:
    """Write each line's label past its right end, in room that is made inside the axes."""
    lines = sorted(lines, key=lambda line: line.get_ydata()[-1])
    ends = np.array([line.get_xydata()[-1] for line in lines])
    bottom, top = ax.get_ylim()
    # Staying near the ends, in order and a name apart, is an isotonic regression.
    height = _name_height(ax)
    offsets = height * (np.arange(len(lines)) + 0.5)
    wanted = (ends[:, 1] - bottom) / (top - bottom) - offsets
    levels = offsets + np.clip(isotonic_regression(wanted), 0, 1 - height * len(lines))
    names = [
        ax.annotate(
            line.get_label(),
            end,
            (0, level),
            textcoords="axes fraction",
            color=line.get_color(),
            size=ax.yaxis.label.get_size(),
            va="center",
            parse_math=False,
        )
        for line, end, level in zip(lines, ends, levels)
    ]
    edge = 1 - max(_shorten(name, ax.bbox.width) for name in names) - 2 * _LEADER
    left = ax.get_xlim()[0]
    ax.set_xlim(left, left * (ends[0, 0] / left) ** (1 / edge))
    for name, end, level in zip(names, ends, levels):
        name.set_x(edge + _LEADER)
        leader = {"arrowstyle": "-", "color": name.get_color(), "linewidth": 0.5}
        ax.annotate("", end, (edge + _LEADER, level), textcoords="axes fraction", arrowprops=leader)


def _shorten(name: Any, full_width: float) -> float:
    """Cut the middle out of a name that is too long, and return its share of the width."""
    text = name.get_text()
    kept = len(text) // 2
    while (share := name.get_window_extent().width / full_width) > _LONGEST_NAME and kept > 1:
        kept -= 1
        name.set_text(f"{text[:kept]}…{text[-kept:]}")
    return min(share, _LONGEST_NAME)
