"""Where a picture is drawn, and what is returned of it."""

from dataclasses import dataclass
from typing import Any

GREY = "0.75"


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


def axes_or_new(ax: Any) -> Any:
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
