"""Time quantile, fused, constrained and sorted models against other solvers, at equal accuracy."""

import argparse
import os
import sys
from pathlib import Path

from threadpoolctl import threadpool_limits

from benchmarks import datasets
from benchmarks.lifted import cases, measure, report
from benchmarks.lifted.solvers import LIBRARIES, quantreg_version
from benchmarks.speed.machine import version
from skadmm import __version__

PAGE = Path(__file__).resolve().parents[2] / "docs" / "results" / "lifted.md"


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.lifted", description=__doc__)
    add = parser.add_argument
    add("--data", type=Path, default=datasets.DEFAULT_FOLDER, metavar="DIR", help="the data sets")
    groups = [*dict.fromkeys(goal[1] for goal in report.GOALS), "large"]
    add("--groups", nargs="+", default=groups, choices=groups, help="default: all")
    mode = parser.add_mutually_exclusive_group().add_argument
    mode("--ours-only", action="store_true", help="for tuning: judge skadmm by its own best fit")
    mode("--write", action="store_true", help="write docs/results/lifted.md")
    args = parser.parse_args()
    if not datasets.available(args.data):
        parser.error(f"{args.data} is not a folder. Name the data sets' folder with --data.")

    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")  # for R and sortedl1
    names = ["Python", "numpy", "scipy", *(["skadmm"] if args.ours_only else LIBRARIES)]
    versions = {name: quantreg_version() if name == "quantreg" else version(name) for name in names}
    versions["skadmm"] = __version__
    results, large = [], []
    with threadpool_limits(1):
        for case in cases.compared(args.data):
            if case.group in args.groups:
                print(case.name, file=sys.stderr)
                peers = [name for goal in report.GOALS if goal[1] == case.group for name in goal[2]]
                libraries = [*filter(versions.get, peers), "skadmm"]
                results.append((case, measure.compare(case, libraries)))
        if "large" in args.groups:
            large = [(case, measure.alone(case)) for case in cases.large()]
    print(text := report.page(results, large, versions))
    if args.write:
        PAGE.write_text(text, "utf-8")


if __name__ == "__main__":
    main()
