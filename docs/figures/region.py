"""Draw docs/images/region.png: the pairs (inertia, rho) that the convergence theorem covers."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from skadmm.core.inertia import automatic_relaxation
from skadmm.core.parameters import INERTIA
from skadmm.splitting import max_relaxation

BLUE, INK = "#2b6cb0", "#222222"


def draw() -> Figure:
    figure = Figure(figsize=(6.4, 4), layout="constrained")
    axes = figure.subplots()
    inertias = np.linspace(0, 0.999, 400)
    edge = [max_relaxation(inertia) for inertia in inertias]
    axes.fill_between(inertias, edge, color=BLUE, alpha=0.15, linewidth=0)
    axes.plot(inertias, edge, color=BLUE)
    axes.text(0.04, 0.35, "Proven: inertia is used as given", color=BLUE)
    axes.text(0.52, 1.05, "Safeguarded: inertia is cut back\nwhen the steps stop shrinking")
    axes.text(0.6, 0.33, "max_relaxation(inertia)", color=BLUE)
    for label, inertia, rho in [
        ("plain ADMM", 0, 1),
        ("the paper's logistic runs", 0.1, automatic_relaxation(0.1)),
        ("default", INERTIA, automatic_relaxation(INERTIA)),
    ]:
        axes.plot(inertia, rho, "o", color=INK, clip_on=False, zorder=3)
        axes.annotate(label, (inertia, rho), xytext=(8, 2), textcoords="offset points")
    axes.set(xlim=(0, 1), ylim=(0, 2), xlabel="inertia (α)", ylabel="rho (ρ)")
    axes.set_yticks([0, 0.5, 1, 1.5, 2])
    axes.spines[["top", "right"]].set_visible(False)
    return figure


if __name__ == "__main__":
    draw().savefig(Path(__file__).resolve().parents[1] / "images" / "region.png", dpi=130)
