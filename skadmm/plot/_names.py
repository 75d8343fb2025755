"""The names of curves. They are placed at each drawing, so they stay apart at any size.

This module imports matplotlib, so it is imported only once there are axes.
"""

from os.path import commonprefix
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.transforms import Bbox, offset_copy
from mpl_toolkits.axes_grid1 import Size, make_axes_locatable
from sklearn.isotonic import isotonic_regression

from skadmm.core.arrays import Floats

# In font sizes: a name's line, and the gap from the axes to the names.
NAME_HEIGHT, LEADER = 1.35, 1.5
# As a share of the width that the axes had before the names.
LONGEST_NAME = 0.45
# Text is a little wider at some resolutions than at the one that measured it.
SLACK = 1.08


def room_for_names(ax: Any) -> int:
    """How many names fit beside the axes."""
    return int(ax.bbox.height / (NAME_HEIGHT * _font(ax)))


def name_ends(ax: Any, lines: list[Any]) -> None:
    """Write each line's label to the right of the axes. Earlier lines have priority."""
    leaders = next((each for each in ax.collections if isinstance(each, _Leaders)), None)
    if leaders is None:
        leaders = ax.add_collection(_Leaders(ax), autolim=False)
    leaders.add(lines)


class _Leaders(LineCollection):
    """The dotted lines from the curves' ends to their names. Drawing them places the names."""

    def __init__(self, ax: Any) -> None:
        super().__init__([], linewidths=0.8, linestyles=":", transform=ax.transAxes, clip_on=False)
        self.ax = ax
        self.names: dict[Any, Any] = {}
        self.margin = Size.Fixed(0)  # the inches that the names take
        arranged = isinstance(ax.figure.get_layout_engine(), ConstrainedLayoutEngine)
        if not arranged and ax.get_axes_locator() is None:
            # Take the room from the axes. Unlike set_position, this outlasts tight_layout.
            divider = make_axes_locatable(ax)
            divider.set_horizontal([Size.Scaled(1), self.margin])
            ax.set_axes_locator(divider.new_locator(nx=0, ny=0))

    def add(self, lines: list[Any]) -> None:
        ax, size = self.ax, self.ax.yaxis.label.get_size()
        beside = offset_copy(ax.transAxes, ax.figure, LEADER * size, units="points")
        style = {"size": size, "va": "center", "parse_math": False, "in_layout": False}
        texts = [line.get_label() for line in lines]
        for line, text in zip(lines, texts):
            name = ax.text(1, 0.5, text, transform=beside, color=line.get_color(), **style)
            kept = min(len(text) // 2, 60)
            while name.get_window_extent().width > LONGEST_NAME * ax.bbox.width and kept > 3:
                kept -= 1
                name.set_text(_shortened(text, kept, texts))
            pixels = SLACK * name.get_window_extent().width + LEADER * _font(ax)
            self.margin.fixed_size = max(self.margin.fixed_size, pixels / ax.figure.dpi)
            self.names[line] = name

    def get_tightbbox(self, renderer: Any = None) -> Bbox:
        box, width = self.ax.bbox, self.margin.fixed_size * self.ax.figure.dpi
        return Bbox.from_bounds(box.x1, box.y0, width, box.height)

    def draw(self, renderer: Any) -> None:
        ax, box = self.ax, self.ax.bbox
        ends = {line: _end_in_view(line) for line in self.names if line in ax.lines}
        in_view = [line for line, end in ends.items() if line.get_visible() and 0 <= end[1] <= 1]
        lines = sorted(in_view[: room_for_names(ax)], key=lambda line: ends[line][1])
        for line, name in self.names.items():
            name.set_visible(line in lines)
        if not lines:
            return
        # Staying near the ends, in order and a name apart, is an isotonic regression.
        height = NAME_HEIGHT * _font(ax) / box.height
        offsets = height * (np.arange(len(lines)) + 0.5)
        wanted = np.array([ends[line][1] for line in lines]) - offsets
        levels = offsets + np.clip(isotonic_regression(wanted), 0, 1 - height * len(lines))
        tip = 1 + 0.85 * LEADER * _font(ax) / box.width
        for line, level in zip(lines, levels):
            self.names[line].set(y=level, color=line.get_color())
        self.set_segments([np.array([ends[line], (tip, y)]) for line, y in zip(lines, levels)])
        self.set_color([line.get_color() for line in lines])
        super().draw(renderer)


def _font(ax: Any) -> float:
    """The size of a name's font, in pixels."""
    return ax.yaxis.label.get_size() * ax.figure.dpi / 72


def _end_in_view(line: Any) -> Floats:
    """Where a line ends or leaves on the right, as shares of the axes. NaN if it is to one side."""
    points = (line.axes.transData - line.axes.transAxes).transform(line.get_xydata())
    x, y = points[np.argsort(points[:, 0])].T
    end = np.clip(x[-1], 0, 1)
    return np.array([end, np.interp(end, x, y, left=np.nan, right=np.nan)])


def _shortened(text: str, kept: int, others: list[str]) -> str:
    """Both ends of a name. If others have the same ends, where it differs replaces its start."""
    head, tail = text[:kept], text[-kept:]
    alike = [other for other in others if other.startswith(head) and other.endswith(tail)]
    if len(set(alike)) == 1:
        return f"{head}…{tail}"
    start = len(commonprefix(alike)) - kept // 3
    return f"…{text[start:-kept][:kept]}…{tail}"
