"""The penalty's axis and the counts above it. Their ticks are chosen at each drawing.

This module imports matplotlib, so it is imported only once there are axes.
"""

from typing import Any

import numpy as np
from matplotlib.ticker import Formatter, Locator, MaxNLocator

from skadmm.core.arrays import Floats

DIGIT_WIDTH = 0.65  # in font sizes


def penalty_axis(ax: Any, grid: Floats, parameter: str) -> Floats:
    """Set up a logarithmic axis, and return where the grid's points go on it.

    Such an axis has no 0 or infinity, so those go a step past the rest, under their own ticks.
    """
    ax.set(xscale="log", xlabel=parameter)
    ax.xaxis.set_inverted(parameter == "alpha")
    ordinary = (grid > 0) & (grid < np.inf)
    low, high = (grid[ordinary].min(), grid[ordinary].max()) if ordinary.any() else (1.0, 1.0)
    if ordinary.all() and high >= 100 * low:
        return grid
    # On a short range, matplotlib's own ticks are too few or run into each other.
    step = max((high / low) ** 0.2, 2.0)
    x = np.clip(grid, low / step, high * step)
    ticks = _round_values(low, high) if ordinary.any() else np.empty(0)
    labels = [f"{value:g}".replace("inf", "∞") for value in (*grid[~ordinary], *ticks)]
    _set_ticks(ax.xaxis, np.append(x[~ordinary], ticks), labels)
    return x


def _round_values(low: float, high: float) -> Floats:
    if high < 10 * low:
        values = np.asarray(MaxNLocator(8, steps=[1, 2, 5, 10]).tick_values(low, high))
    else:
        powers = 10 ** np.arange(np.floor(np.log10(low)), np.log10(high) + 1)
        values = np.outer([1, 2, 5] if high < 100 * low else [1], powers).ravel()
    values = values[(low <= values) & (values <= high)]
    return values if values.size > 1 else np.unique([low, high])


def count_along_top(ax: Any, x: Floats, counts: np.ndarray, counted: str) -> None:
    """Write the counts at both ends, and where they change if there is room."""
    top = next((each for each in ax.child_axes if each.get_xlabel().startswith("non-zero ")), None)
    # The default identity is a lambda, with which the figure could not be pickled.
    top = top or ax.secondary_xaxis("top", functions=(np.positive, np.positive))
    top.set_xlabel(f"non-zero {counted}")
    points = np.r_[-1, 0, np.flatnonzero(np.diff(counts)) + 1]
    _set_ticks(top.xaxis, x[points], [str(count) for count in counts[points]])


def _set_ticks(axis: Any, x: Floats, labels: list[str]) -> None:
    """Label as many of `x` as fit on a horizontal axis. Earlier ones have priority."""
    ticks = dict(zip(x, labels))
    axis.set_major_locator(_SpacedLocator(ticks))
    axis.set_major_formatter(_TableFormatter(ticks))
    axis.set_ticks([], minor=True)


class _SpacedLocator(Locator):
    def __init__(self, ticks: dict[float, str]) -> None:
        self.ticks = ticks

    def __call__(self) -> list[float]:
        axis: Any = self.axis
        font = axis.get_major_ticks(1)[0].label1.get_size() * axis.figure.dpi / 72
        pixels = axis.axes.get_xaxis_transform().transform([(x, 0) for x in self.ticks])[:, 0]
        kept: dict[float, tuple[float, float]] = {}
        for (x, label), pixel in zip(self.ticks.items(), pixels):
            reach = font * (DIGIT_WIDTH * len(label) + 1) / 2
            if all(abs(pixel - other) >= reach + room for other, room in kept.values()):
                kept[x] = pixel, reach
        return sorted(kept)


class _TableFormatter(Formatter):
    def __init__(self, ticks: dict[float, str]) -> None:
        self.ticks = ticks

    def __call__(self, x: float, pos: int | None = None) -> str:
        return self.ticks.get(x, f"{x:.3g}")  # the cursor's read-out asks for any x
