"""What each part of the default method buys: time and iterations with that part changed."""

import argparse
import random
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import datasets
from benchmarks.speed import machine
from benchmarks.speed.cases import CASES
from benchmarks.speed.preparation import build
from benchmarks.speed.problem import Problem
from skadmm import InertialADMMLasso, InertialADMMLogisticRegression

TOL = 1e-6
REPEATS = 9
# A variant that has used this many seconds on a case is not repeated.
ENOUGH_SECONDS = 1.0
GROUPS = {
    "Lasso, dense": "lasso-colon-0.01 lasso-prostate-0.1 lasso-riboflavin-0.01 "
    "lasso-gasoline-0.01 lasso-mug32-0.1 lasso-wheat-0.01 lasso-spambase-0.01",
    "Lasso, sparse": "lasso-basehock-0.01 lasso-we8there-0.01",
    "L1 logistic": "logistic-colon-0.01 logistic-prostate-0.1 logistic-spambase-0.01 "
    "logistic-basehock-0.01",
}
# Changes to the solver's settings, some of which the estimators do not offer.
VARIANTS: dict[str, dict[str, Any]] = {
    "Default": {},
    "No inertia (α = 0, same ρ)": {"inertia": 0.0},
    "No relaxation (ρ = 1)": {"rho": 1.0},
    "Neither (plain ADMM)": {"inertia": 0.0, "rho": 1.0},
    "α = 0.1, ρ = 1.76": {"inertia": 0.1, "rho": 1.76},
    "Exact inner solves (σ = 0)": {"sigma": 0.0},
    "σ = 0.1": {"sigma": 0.1},
    "σ = 0.6": {"sigma": 0.6},
    "σ = 0.99": {"sigma": 0.99},
    "c = 1": {"c": 1.0},
    "No polish": {"polish": False},
    "No polish, plain ADMM": {"polish": False, "inertia": 0.0, "rho": 1.0},
    "No working sets": {"working_sets": False},
}


def fit(problem: Problem, changes: dict[str, Any]) -> tuple[float, int, int]:
    """Seconds, ADMM iterations and inner steps."""
    if problem.loss == "lasso":
        model, values = InertialADMMLasso(tol=TOL), problem.alphas
    else:
        model, values = InertialADMMLogisticRegression(l1_ratio=1, tol=TOL), problem.Cs
    start = time.perf_counter()
    task, _ = model._task(problem.X, problem.y, None)
    task = replace(task, settings=replace(task.settings, **changes))
    (outcome,) = task.solve(task.prepare(1), values, 1.0).all_outcomes
    seconds = time.perf_counter() - start
    if outcome.status != "converged":
        raise RuntimeError(f"The variant {changes} did not converge: {outcome.status}.")
    works = [one.work for one in outcome.rounds]
    return seconds, sum(w.n_iterations for w in works), sum(w.n_inner for w in works)


def ratios_to_default(problem: Problem) -> np.ndarray:
    """One row per variant. The variants take turns, so that they share the machine's noise."""
    runs: list[list[tuple[float, int, int]]] = [[] for _ in VARIANTS]
    pairs, shuffler = list(zip(runs, VARIANTS.values())), random.Random(0)
    for _ in range(REPEATS):
        # A fit that follows a long one finds the caches cold, so the order varies.
        for done, changes in shuffler.sample(pairs, len(pairs)):
            if sum(run[0] for run in done) < ENOUGH_SECONDS:
                done.append(fit(problem, changes))
    medians = np.array([np.median(done, axis=0) for done in runs])
    return medians / medians[0]


def page(folder: Path) -> str:
    cases = {case.name: case for case in CASES}
    means, listing = [], []
    for group, names in GROUPS.items():
        chosen = [cases[name] for name in names.split()]
        ratios = [ratios_to_default(build(case, folder)) for case in chosen]
        means.append(np.exp(np.log(ratios).mean(axis=0)))
        labels = (f"{datasets.label(case.data, folder)} ({case.ratio:g})" for case in chosen)
        listing.append(f"- {group}: {', '.join(labels)}")
    rows = [["Variant", *GROUPS], ["---"] * (len(GROUPS) + 1)]
    for k, variant in enumerate(VARIANTS):
        rows.append([variant, *(" / ".join(f"{v:.2f}" for v in mean[k]) for mean in means)])
    versions = (f"{name} {machine.version(name)}" for name in ("Python", "numpy", "scipy"))
    return "\n".join(
        [
            "# What each part buys",
            "",
            "Each cell is **time / ADMM iterations / inner steps**, relative to the default, so",
            "above 1 is worse. It is a geometric mean over the group's cases. Times are medians of",
            f"up to {REPEATS} interleaved fits to `tol={TOL:g}`; a tenth either way is noise.",
            "",
            *(f"| {' | '.join(row)} |" for row in rows),
            "",
            "The cases, with the penalty as a share of the one that zeroes every coefficient:",
            "",
            *listing,
            "",
            f"Made by `make paper` on {machine.hardware()}, with {', '.join(versions)}.",
            "",
        ]
    )


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.ablation", description=__doc__)
    parser.add_argument("--data", type=Path, default=datasets.DEFAULT_FOLDER, metavar="DIR")
    parser.add_argument("--write", type=Path, metavar="FILE", help="save the page here")
    args = parser.parse_args()
    text = page(args.data)
    print(text)
    if args.write:
        args.write.write_text(text, encoding="utf-8")


if __name__ == "__main__":
    main()
