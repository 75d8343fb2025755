"""From a case to its problem: the data, prepared, and the penalties."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from benchmarks import datasets, family_data
from benchmarks.datasets import Folder
from benchmarks.speed.cases import Case
from benchmarks.speed.family_problem import FamilyProblem
from benchmarks.speed.problem import PATH_POINTS, Problem


@lru_cache(maxsize=1)
def _load(name: str, scaled: bool, folder: Folder) -> tuple:
    if name in family_data.NAMES:
        return family_data.load(name, folder, scaled)
    return (datasets.load_prepared if scaled else datasets.load)(name, folder)


def build(case: Case, folder: Folder) -> Problem:
    """Load and prepare the data of `case`."""
    X, y, *per_row = _load(case.data, case.scaled, folder)
    if (case.data == "news20" and case.loss != "multinomial") or (
        case.data == "mnist5k" and case.loss == "logistic"
    ):
        y = (y < y.max() / 2).astype(np.float64)  # the first half of the classes against the rest
    sizes = datasets.group_sizes(case.data, X.shape[1], folder) if case.grouped else None
    parts = X, y, case.loss, case.l1, np.array([case.alpha or 1 / (case.C * len(y))]), sizes
    problem = FamilyProblem(*parts, *per_row, case.efron) if case.is_family else Problem(*parts)
    if case.ratio is None:
        return problem
    ratios = [case.ratio] if case.task == "fit" else np.geomspace(1, case.ratio, PATH_POINTS)
    return replace(problem, alphas=problem.alpha_max() * np.asarray(ratios))
