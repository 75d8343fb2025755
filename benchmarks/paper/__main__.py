"""Run the paper's experiments and print its tables beside ours."""

import argparse
import math
import sys
from functools import partial
from pathlib import Path

from threadpoolctl import threadpool_limits

from benchmarks import datasets
from benchmarks.paper import methods, published
from benchmarks.paper.problems import Lasso, Logistic, standardised_logs
from benchmarks.paper.report import Runs, section
from benchmarks.speed.machine import hardware, version

BASELINES: dict[str, methods.Method] = {
    "absgeom": methods.absgeom,
    "relerr": methods.relerr,
    "primDR": methods.prim_dr,
    "FISTA": methods.fista,
}
# The title, problem, published tables, and the paper's method at its settings for that problem.
EXPERIMENTS = [
    ("Lasso", Lasso, published.LASSO, partial(methods.inertial, inertia=0.18966, rho=1.4882)),
    (
        "Logistic regression",
        Logistic,
        published.LOGISTIC,
        partial(methods.inertial, inertia=0.1, rho=1.7606),
    ),
]
# Inner iterations allowed to a run. Arcene's runs alone would outlast all the others together.
BUDGET, ARCENE_BUDGET = 200_000, 4_000

INTRODUCTION = """\
# The paper's tables, run again

Written by `python -m benchmarks.paper{flags}`, on one thread of: {hardware}.
{versions}. [The reproduction](../reproduction.md) gives the set-up and the findings.

Each cell holds our figure, then the paper's in brackets. "inertial" is the paper's method. A run
marked > used up its budget of inner iterations, and its row is left out of both means. Each time
is one run. The paper's times are from MATLAB on another machine, so compare only their ratios.
"""


def measure(
    kind: type, table: published.Table, inertial: methods.Method, options: argparse.Namespace
) -> Runs:
    available = {**BASELINES, "inertial": inertial}
    runs: Runs = {}
    for name in table.rows:
        X, y = datasets.load(name, options.data)
        problem = kind(standardised_logs(X) if name == "srbct" else X, y)
        budget = ARCENE_BUDGET if name == "arcene" else BUDGET
        print(f"{kind.__name__}: {name}", file=sys.stderr)
        runs[name] = {
            method: methods.solve(available[method], problem, math.inf if options.full else budget)
            for method in table.methods
        }
    return runs


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.paper", description=__doc__)
    parser.add_argument("--data", type=Path, default=datasets.DEFAULT_FOLDER, help="data folder")
    parser.add_argument("--write", type=Path, help="also save the tables to this Markdown file")
    parser.add_argument("--full", action="store_true", help="let every run finish, however slow")
    options = parser.parse_args(arguments)

    # Stand-in data would make the comparison with the published figures meaningless.
    names = {name for _, _, tables, _ in EXPERIMENTS for name in tables[0].rows}
    if missing := sorted(name for name in names if not (options.data / f"{name}.npz").is_file()):
        parser.error(
            f"{options.data} lacks {', '.join(f'{name}.npz' for name in missing)}. "
            "docs/reproduction.md says where each comes from."
        )

    versions = ", ".join(f"{name} {version(name)}" for name in ("Python", "NumPy", "SciPy"))
    flags = " --full" if options.full else ""
    parts = [INTRODUCTION.format(flags=flags, hardware=hardware(), versions=versions)]
    with threadpool_limits(1):
        for title, kind, tables, inertial in EXPERIMENTS:
            runs = measure(kind, tables[-1], inertial, options)  # the last has every method
            parts += [section(title, table, runs) for table in tables]
    text = "\n".join(parts)
    print(text)
    if options.write:
        options.write.parent.mkdir(parents=True, exist_ok=True)
        options.write.write_text(text, encoding="utf-8")


if __name__ == "__main__":
    main()
