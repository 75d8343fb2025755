"""The results as a picture: a dot per case that a peer finished, and a bar per geometric mean."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from benchmarks.speed.ladder import TARGETS
from benchmarks.speed.ratios import finished, headline, mean_ratio
from benchmarks.speed.store import Record

_WIN, _LOSS = "#0072b2", "#d55e00"


def draw(groups: dict[str, list[Record]]) -> Figure:
    figure = Figure(figsize=(10, 1.6 + 0.5 * len(groups)), layout="constrained")
    axes = figure.subplots(1, len(TARGETS), sharex=True, sharey=True)
    for ax, target in zip(axes, TARGETS):
        for row, records in enumerate(groups.values()):
            ratios = finished(records, target)
            if (mean := mean_ratio(ratios)) is None:
                continue
            # Spread the dots over the row so that they do not hide each other.
            for offset, found in zip(np.linspace(-0.3, 0.3, len(ratios) + 2)[1:], ratios):
                colour = _WIN if found.value >= 1 else _LOSS
                marker = "<" if found.ours_missed else "o"
                ax.plot(found.value, row + offset, marker, color=colour, ms=4.5, alpha=0.7)
            ax.vlines(mean.value, row - 0.36, row + 0.36, color="black", linewidth=2.2, zorder=3)
            label = headline(records, target).replace(" (", "\n(")
            ax.text(1.02, row, label, transform=ax.get_yaxis_transform(), va="center")
        ax.axvline(1, color="0.4", linewidth=1, linestyle="--")
        ax.set(xscale="log", title=f"Accuracy {target}")
        ax.set_xlabel("Fastest peer's time ÷ skadmm's (right is faster)")
        ax.xaxis.set_major_locator(LogLocator(numticks=10))
        ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        ax.xaxis.set_minor_formatter(NullFormatter())
        ax.grid(axis="x", color="0.92")
        ax.tick_params(axis="y", length=0)
        ax.spines[["top", "right", "left"]].set_visible(False)
    axes[0].set_yticks(range(len(groups)), list(groups))
    axes[0].set_ylim(len(groups) - 0.5, -0.5)
    keys = [
        ("skadmm is faster", "o", _WIN),
        ("a peer is faster", "o", _LOSS),
        ("geometric mean", "|", "black"),
    ]
    handles = [Line2D([], [], label=t, marker=m, color=c, ls="", mew=2) for t, m, c in keys]
    figure.legend(handles=handles, loc="outside lower center", ncols=len(keys), frameon=False)
    return figure
