"""The names of curves. They are placed at each drawing, so they stay apart at any size.

This module imports matplotlib, so it is imported only once there are axes.
"""

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.layout_engine import PlaceHolderLayoutEngine
from matplotlib.transforms import Bbox, offset_copy
from sklearn.isotonic import isotonic_regression

# In font sizes: a name's line, and the gap from the axes to the names.
NAME_HEIGHT, LEADER = 1.35, 1.5
# As a share of the width that the axes had before the names.
LONGEST_NAME = 0.45


def room_for_names(ax: Any) -> int:
    """How many names fit beside the axes."""
    return int(ax.bbox.height / (NAME_HEIGHT * _font(ax)))


def name_ends(ax: Any, lines: list[Any]) -> None:
    """Write each line's label to the right of the axes. Earlier lines have priority."""
    leaders = next((each for each in ax.collections if isinstance(each, _Leaders)), None)
    if leaders is None:
        leaders = _Leaders(ax)
        ax.add_collection(leaders, autolim=False)
    width = leaders.width
    for line in lines:
        leaders.add(line)
    engine = ax.figure.get_layout_engine()
    if engine is None or isinstance(engine, PlaceHolderLayoutEngine):
        # Nothing else will make room, so take it from the axes, as a colour bar does.
        box, share = ax.get_position(), (leaders.width - width) / ax.bbox.width
        ax.set_position(box.shrunk(max(1 - share, 0.25), 1))
        ax.set_in_layout(True)


class _Leaders(LineCollection):
    """The thin lines from the curves' ends to their names. Drawing them places the names."""

    def __init__(self, ax: Any) -> None:
        super().__init__([], linewidths=0.6, transform=ax.transAxes, clip_on=False)
        self.ax, self.size = ax, ax.yaxis.label.get_size()
        self.names: dict[Any, Any] = {}

    @property
    def width(self) -> float:
        """The pixels that the leaders and names take to the right of the axes."""
        widths = [_text_width(name) + LEADER * _font(self.ax) for name in self.names.values()]
        return max(widths, default=0.0)

    def add(self, line: Any) -> None:
        ax, text = self.ax, line.get_label()
        beside = offset_copy(ax.transAxes, ax.figure, LEADER * self.size, units="points")
        style = {"color": line.get_color(), "size": self.size, "va": "center", "parse_math": False}
        name = self.names[line] = ax.text(1, 0.5, text, transform=beside, in_layout=False, **style)
        kept = min(len(text) // 2, 60)
        while _text_width(name) > LONGEST_NAME * ax.bbox.width and kept > 3:
            kept -= 1
            name.set_text(f"{text[:kept]}…{text[-kept:]}")

    def get_tightbbox(self, renderer: Any = None) -> Bbox:
        box = self.ax.bbox
        return Bbox.from_bounds(box.x1, box.y0, self.width, box.height)

    def draw(self, renderer: Any) -> None:
        ax, box = self.ax, self.ax.bbox
        to_axes = ax.transData - ax.transAxes
        ends = {line: to_axes.transform(line.get_xydata()[-1]) for line in self.names}
        in_view = [line for line, end in ends.items() if np.all(np.abs(end - 0.5) < 0.501)]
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
            self.names[line].set_y(level)
        self.set_segments([[ends[line], (tip, level)] for line, level in zip(lines, levels)])
        self.set_color([line.get_color() for line in lines])
        super().draw(renderer)


def _font(ax: Any) -> float:
    """The size of a name's font, in pixels."""
    return ax.yaxis.label.get_size() * ax.figure.dpi / 72


def _text_width(text: Any) -> float:
    text.set_visible(True)  # hidden text has no extent; the next drawing decides again
    return text.get_window_extent().width
