"""The pictures of a fitted estimator: its cross-validation and its convergence."""

from typing import Any

import numpy as np
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from skadmm.core.arrays import EPSILON
from skadmm.plot._display import GREY, Display, axes_or_new

# Ten targets and tol. Past that the colours repeat, so the legend leaves the targets out.
MOST_LEGEND_ENTRIES = 11


def plot_cv(estimator: Any, *, ax: Any = None) -> Display:
    """Draw the held-out score against the penalty, with standard errors and both rules' choices.

    A ring marks the choice if ``at_grid_edge_`` is true: a longer grid may find a better score.

    Parameters
    ----------
    estimator : estimator or Pipeline
        A fitted CV class or `PathCV`, or a pipeline that ends in one. If it tried several shares
        of L1, or several blends, the best one is drawn.
    ax : matplotlib.axes.Axes, default=None
        Where to draw. None makes a new figure.

    Returns
    -------
    Display
        Its lines are the mean score, the choice of "min" and the choice of "1se".
    """
    estimator = _fitted(estimator, "cv_curve_", "one of skadmm's CV classes")
    curve = estimator.cv_curve_
    ax = axes_or_new(ax)
    from skadmm.plot._ticks import penalty_axis

    grid, parameter = curve["grid"], curve["parameter"]
    x = penalty_axis(ax, grid, parameter)
    ax.errorbar(x, curve["mean"], curve["standard_error"], fmt="none", ecolor=GREY, elinewidth=1)
    lines = ax.plot(x, curve["mean"], ".-", markersize=4, zorder=3, label="mean ± standard error")
    for rule, dashes in (("min", "--"), ("1se", ":")):
        label = f'rule="{rule}": {parameter} = {curve[rule]:.3g}'
        lines.append(ax.axvline(x[grid == curve[rule]][0], color="0.2", ls=dashes, label=label))
    if getattr(estimator, "at_grid_edge_", False):  # release 0.1.0 did not store it
        edge = np.argmax(grid == curve[estimator.rule])
        ring = {"s": 120, "facecolors": "none", "edgecolors": "tab:red", "lw": 1.5, "zorder": 3}
        ax.scatter(x[edge], curve["mean"][edge], label="still improving at the grid's edge", **ring)
    ax.set_ylabel(f"held-out {curve['metric']}")
    _keep_best_in_view(ax, curve)
    if getattr(estimator, "relax", None) is not None and estimator.relax is not False:
        ax.set_title(f"relaxed with gamma = {estimator.gamma_:g}", fontsize="medium")
    ax.legend(framealpha=1, fontsize="small")
    return Display(ax, ax.figure, lines)


def _keep_best_in_view(ax: Any, curve: dict[str, Any]) -> None:
    """An overfitted deviance can be so large that the rest of the curve would look flat."""
    mean, best = curve["mean"], np.argmax(curve["grid"] == curve["min"])
    span = max(mean[0] - mean[best], 0) + 2 * curve["standard_error"][[0, best]].max()
    if span and mean.max() > mean[best] + 10 * span:
        ax.set_ylim(mean[best] - span, mean[best] + 3 * span)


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
    estimator = getattr(estimator, "best_estimator_", estimator)
    history = estimator.history_
    histories = [history] if isinstance(history, dict) else history
    ax = axes_or_new(ax)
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
        mixed = np.isnan(estimator.dual_gap_).any()
        note = "A mix of fits has no rounds of its own." if mixed else "The fit took no rounds."
        ax.text(0.5, 0.25, note, ha="center", transform=ax.transAxes)
    entries = ax.get_legend_handles_labels()[0]
    if len(entries) > MOST_LEGEND_ENTRIES:
        entries = [entry for entry in entries if not entry.get_label().endswith("]")]
    ax.legend(handles=entries)
    return Display(ax, ax.figure, lines)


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
