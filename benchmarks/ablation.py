"""What each part of the default method buys: time and iterations with that part changed."""

import argparse
import random
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import datasets
from benchmarks.lifted.cases import compared
from benchmarks.lifted.solvers import estimator
from benchmarks.speed import machine
from benchmarks.speed.cases import CASES
from benchmarks.speed.markdown import table
from benchmarks.speed.preparation import build
from skadmm import InertialADMMLasso, InertialADMMLogisticRegression

Subject = tuple[Any, Any, np.ndarray, np.ndarray]  # an estimator, X, y, and its alpha or C
Variants = dict[str, dict[str, Any]]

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
VARIANTS: Variants = {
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
LIFTED_VARIANTS: Variants = {
    **{
        name: changes
        for name, changes in VARIANTS.items()
        if "σ" not in name and "No w" not in name
    },
    "σ = 0.99": {"sigma": 0.99},
    "c = 0.01": {"c": 0.01},
    "No working sets or atoms": {"working_sets": False},
    "The same, plain ADMM": {"working_sets": False, "inertia": 0.0, "rho": 1.0},
    "ADMM alone": {"method": "direct"},
    "ADMM alone, plain": {"method": "direct", "inertia": 0.0, "rho": 1.0},
}
LIFTED_GROUPS = {
    "Quantile, tall": ("tall",),
    "Quantile, wide or small": ("small",),
    "Fused or constrained": ("fit",),
    "SLOPE": ("slope",),
}
LIFTED_ROUNDS = 100

INTRODUCTION = f"""# What each part buys

Each cell is **time / ADMM iterations / inner steps**, relative to the default, so
above 1 is worse. It is a geometric mean over the group's cases. Times are medians of
up to {REPEATS} interleaved fits to `tol={TOL:g}`; a tenth either way is noise."""
PLAIN = """## The Lasso and logistic regression

Each case's penalty is a share of the one that zeroes every coefficient."""
LIFTED = f"""## Quantiles, fused penalties, constraints and SLOPE

The cases are those of [the comparison](lifted.md), with their `alpha`. A fit has
{LIFTED_ROUNDS} rounds to prove its answer. "ADMM alone" is `method="direct"`: lifting,
with no atoms, working set or polish."""


def fit(subject: Subject, changes: dict[str, Any]) -> tuple[float, int, int]:
    """Seconds, ADMM iterations and inner steps. The first is infinite if it does not converge."""
    model, X, y, values = subject
    start = time.perf_counter()
    task, _ = model._task(X, y, None)
    task = replace(task, settings=replace(task.settings, **changes))
    (outcome,) = task.solve(task.prepare(1), values, 1.0).all_outcomes
    seconds = time.perf_counter() - start if outcome.status == "converged" else np.inf
    works = [one.work for one in outcome.rounds]
    return seconds, sum(w.n_iterations for w in works), sum(w.n_inner for w in works)


def ratios_to_default(subject: Subject, variants: Variants) -> np.ndarray:
    """One row per variant. The variants take turns, so that they share the machine's noise."""
    runs: list[list[tuple[float, int, int]]] = [[] for _ in variants]
    pairs, shuffler = list(zip(runs, variants.values())), random.Random(0)
    for _ in range(REPEATS):
        # A fit that follows a long one finds the caches cold, so the order varies.
        for done, changes in shuffler.sample(pairs, len(pairs)):
            if sum(run[0] for run in done) < ENOUGH_SECONDS:
                done.append(fit(subject, changes))
    medians = np.array([np.median(done, axis=0) for done in runs])
    if np.isinf(medians[0, 0]):
        raise RuntimeError(f"{subject[0]} did not converge.")
    return medians / medians[0]


def _cell(ratios: np.ndarray) -> str:
    """From a row for each case."""
    if failed := np.isinf(ratios[:, 0]).sum():
        return f"{failed} of {len(ratios)} unproved"
    return " / ".join(f"{mean:.2f}" for mean in np.exp(np.log(ratios).mean(axis=0)))


def section(groups: dict[str, dict[str, Subject]], variants: Variants) -> str:
    found = [
        np.array([ratios_to_default(subject, variants) for subject in subjects.values()])
        for subjects in groups.values()
    ]
    rows = [[name, *(_cell(one[:, k]) for one in found)] for k, name in enumerate(variants)]
    listing = (f"- {group}: {'; '.join(subjects)}" for group, subjects in groups.items())
    return "\n".join([table(["Variant", *groups], rows), "", *listing])


def _plain(name: str, folder: Path) -> tuple[str, Subject]:
    (case,) = (case for case in CASES if case.name == name)
    problem, label = build(case, folder), f"{datasets.label(case.data, folder)} ({case.ratio:g})"
    if problem.loss == "lasso":
        return label, (InertialADMMLasso(tol=TOL), problem.X, problem.y, problem.alphas)
    model = InertialADMMLogisticRegression(l1_ratio=1, tol=TOL)
    return label, (model, problem.X, problem.y, problem.Cs)


def _lifted(folder: Path) -> dict[str, dict[str, Subject]]:
    groups: dict[str, dict[str, Subject]] = {title: {} for title in LIFTED_GROUPS}
    for case in compared(folder):
        for title, kinds in LIFTED_GROUPS.items():
            if case.group in kinds:
                model = estimator(case, tol=TOL, max_iter=LIFTED_ROUNDS)
                groups[title][f"{case.name} ({case.alphas[0]:g})"] = (
                    model,
                    case.X,
                    case.y,
                    case.alphas,
                )
    return groups


def page(folder: Path) -> str:
    plain = {
        group: dict(_plain(name, folder) for name in names.split())
        for group, names in GROUPS.items()
    }
    parts = [INTRODUCTION, PLAIN, section(plain, VARIANTS)]
    if datasets.available(folder):
        parts += [LIFTED, section(_lifted(folder), LIFTED_VARIANTS)]
    versions = (f"{name} {machine.version(name)}" for name in ("Python", "numpy", "scipy"))
    parts.append(f"Made by `make paper` on {machine.hardware()}, with {', '.join(versions)}.")
    return "\n\n".join(parts) + "\n"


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
