"""Markdown tables that put each measured figure beside the published one."""

from collections.abc import Sequence
from statistics import geometric_mean

from benchmarks.paper.methods import Run
from benchmarks.paper.published import Table

Runs = dict[str, dict[str, Run]]  # by data set, then by method

# The heading and the number format of each measure.
MEASURES = {
    "outer": ("outer iterations", ",.0f"),
    "inner": ("inner iterations", ",.0f"),
    "seconds": ("seconds", ".2f"),
}


def section(title: str, table: Table, runs: Runs) -> str:
    """One table. Means, ours and the paper's alike, cover the rows where every run finished."""
    heading, style = MEASURES[table.measure]
    *baselines, own = table.methods
    header = ["Data", *table.methods, *(f"{own} ÷ {name}" for name in baselines)]
    lines = [header, ["---", *["---:"] * (len(header) - 1)]]
    finished = {}
    for name, by_method in runs.items():
        values = [getattr(by_method[method], table.measure) for method in table.methods]
        solved = [by_method[method].solved for method in table.methods]
        lines.append([name, *_cells(values, table.rows[name], solved, style)])
        if all(solved):
            finished[name] = values
    if finished:
        ours = [geometric_mean(column) for column in zip(*finished.values())]
        theirs = [geometric_mean(column) for column in zip(*map(table.rows.get, finished))]
        label = f"**Geometric mean** of {len(finished)}"
        lines.append([label, *_cells(ours, theirs, [True] * len(ours), style)])
    return f"## {title}: {heading}\n\n" + "".join(f"| {' | '.join(line)} |\n" for line in lines)


def _cells(
    ours: Sequence[float], theirs: Sequence[float], solved: Sequence[bool], style: str
) -> list[str]:
    cells = [
        f"{'' if done else '> '}{value:{style}} ({published:{style}})"
        for value, published, done in zip(ours, theirs, solved)
    ]
    for value, published, done in zip(ours[:-1], theirs, solved):
        ratio = f"{ours[-1] / value:.2f}" if done and solved[-1] else "n/a"
        cells.append(f"{ratio} ({theirs[-1] / published:.2f})")
    return cells
