"""Time skadmm against other libraries at equal accuracy.

Peers are calibrated once and cached. Each run calibrates skadmm afresh, times it against the
peers in contention, and saves every case as it ends, so groups can be run separately.
"""

import argparse
import time
from pathlib import Path

from benchmarks import datasets
from benchmarks.speed import cases, report, timing
from benchmarks.speed.calibration import Calibration
from benchmarks.speed.pages import PAGES
from benchmarks.speed.runner import ROOT, Runner
from benchmarks.speed.solvers import SOLVERS
from benchmarks.speed.store import Record, Store

QUICK_CAP = 1.0

_MISSING = {
    "adelie": "adelie is left out. `make adelie` adds it.",
    "glmnet": "glmnet is left out, as there is no Rscript on PATH that has it.",
    "scikit-learn": "scikit-learn's newton-cd solvers are left out. `make sklearn` adds them.",
}


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.speed", description=__doc__)
    add = parser.add_argument
    add("--data", type=Path, default=datasets.DEFAULT_FOLDER, metavar="DIR", help="the data sets")
    usual = f"default: all but {', '.join(group for page in PAGES for group in page.goals)}"
    add("--groups", nargs="+", default=[], choices=cases.ALL_GROUPS, help=usual)
    add("--cases", nargs="+", default=[], metavar="PATTERN", help="parts of case names")
    add("--quick", action="store_true", help="a few small cases, in about two minutes")
    add("--one-thread", action="store_true", help="limit every solver to one thread")
    add("--cache", type=Path, default=ROOT / "build" / "speed", metavar="DIR", help="saved state")
    add(
        "--write",
        nargs="?",
        type=Path,
        const=ROOT / "docs",
        metavar="DIR",
        help="write results/speed.md and images/speed.png, or the groups' own page, "
        "under DIR (default: docs)",
    )
    mode = parser.add_mutually_exclusive_group().add_argument
    mode("--calibrate", action="store_true", help="only calibrate the peers")
    mode("--ours-only", action="store_true", help="for tuning: use the peers' cached rough times")
    mode("--report", action="store_true", help="run nothing, and report the saved results")
    return parser


def _run(
    args: argparse.Namespace, selected: list[cases.Case], folder: Path | None, store: Store
) -> list[Record]:
    records = []
    cpu_time = args.ours_only and args.one_thread  # like the cached times it is compared with
    with Runner(folder, store.root / "worker.log", cpu_time) as runner:
        missing = (solver for name, solver in SOLVERS.items() if not runner.version(name))
        for library in dict.fromkeys(solver.library for solver in missing):
            print(_MISSING.get(library, f"{library} is not installed, so it is left out."))
        for case in selected:
            start = time.perf_counter()
            calibration = Calibration(case, runner, store, QUICK_CAP if args.quick else case.cap)
            if args.calibrate:
                calibration.find_reference()
                calibration.run_peers()
                print(f"{case.name}: {time.perf_counter() - start:.1f} s", flush=True)
                continue
            record = timing.time_case(calibration, 1 if args.one_thread else None, args.ours_only)
            if not args.ours_only:
                store.write("results", case, record)
            records.append(record)
            print(report.progress_line(record), flush=True)
    return records


def main(argv: list[str] | None = None) -> None:
    parser = _parser()
    args = parser.parse_args(argv)
    if args.write and (args.ours_only or args.calibrate):
        parser.error("--write needs a full run or --report")
    if not (selected := cases.select(args.groups, args.cases, args.quick)):
        parser.error("no case matches; names look like lasso-colon-0.01 and logistic-a9a-path")
    folder = args.data if datasets.available(args.data) else None
    if folder is None:
        print(f"{args.data} does not exist, so bundled and synthetic data stand in.")
    store = Store(args.cache / f"{'real' if folder else 'stand-in'}{'-quick' * args.quick}")
    if args.ours_only:
        print("NOT FOR PUBLISHING: the peers' times are rough, cached and from one thread.")

    def saved(among: list[cases.Case]) -> list[Record]:
        return [record for case in among if (record := store.read("results", case))]

    records = saved(selected) if args.report else _run(args, selected, folder, store)
    if args.calibrate:
        return
    if not records:
        parser.error("there are no saved results; run the benchmark first")
    print("\nThe peer's time over ours, at accuracy 1e-4 / 1e-8:\n")
    print(report.summary(records))
    groups = {record["group"] for record in records}
    pages = [page for page in PAGES if groups & page.goals.keys()]
    for page in pages:
        print(f"\n{report.goals(page, records)}")
    if args.ours_only:
        print("\nNOT FOR PUBLISHING.")
    if not args.write:
        return
    # A page holds every saved case, not only those of this run.
    for page in pages:
        path = report.write_page(
            page, saved(cases.select(list(page.goals))), args.write, args.quick
        )
        print(f"Wrote {path}")
    if groups & cases.GROUPS.keys():
        for path in report.write(saved(list(cases.CASES)), args.write, args.quick):
            print(f"Wrote {path}")


if __name__ == "__main__":
    main()
