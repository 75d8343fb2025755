"""One cross-validation for every estimator: fit paths on the folds, score them, choose."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from skadmm.core.arrays import Floats, Indices
from skadmm.core.parameters import check_choice
from skadmm.fitting.arguments import check_jobs
from skadmm.fitting.folds import Splits
from skadmm.fitting.report import progress, warn_if_short
from skadmm.fitting.task import Fits, Task
from skadmm.fitting.threads import map_in_threads
from skadmm.solvers.solution import Outcome

# From the held-out rows and a path's models to their scores. Higher is better.
FoldScorer = Callable[[Any, Fits], Floats]
# With fewer entries of X a round is mostly Python, and threads only fight over the interpreter.
FEWEST_ENTRIES_FOR_THREADS = 1_000_000


class CrossValidation:
    scores: Floats  # (folds, ratios, points)
    grids: Floats  # (ratios, points), strongest penalty first
    ranks: Indices  # (ratios, points)

    def __init__(
        self,
        task: Task,
        splits: Splits,
        ratios: Floats,
        rule: Any,
        n_jobs: Any,
        keep_fits: bool = False,
    ) -> None:
        check_jobs(n_jobs)
        self.rule = check_choice("rule", rule, ("min", "1se"))
        if self.rule == "1se" and len(splits) < 2:
            raise ValueError("rule='1se' needs at least 2 splits for a standard error; cv gave 1.")
        for number, split in enumerate(splits):
            for part, rows in zip(("training", "test"), split):
                if not task.samples.weight_on(rows) > 0:
                    raise ValueError(
                        f"The {part} set of fold {number} is empty or has zero sample_weight."
                    )
        self.task, self.splits, self.ratios, self.keep_fits = task, splits, ratios, keep_fits
        self.n_jobs = n_jobs if task.samples.n_entries >= FEWEST_ENTRIES_FOR_THREADS else 1
        self.fits: list[list[Fits]] = [[] for _ in splits]
        self.outcomes: list[Outcome] = []

    def run(self, grids: Floats, score: FoldScorer, ranks: Indices | None = None) -> None:
        """Of equal scores the lowest of `ranks` wins: by default the first in `grids`."""
        self.ranks = np.arange(grids.size).reshape(grids.shape) if ranks is None else ranks
        self.grids, self.scores = grids, np.empty((len(self.splits), *grids.shape))
        with progress("cross-validation", self.scores.size, self.task.settings.verbose) as tick:
            folds = range(len(self.splits))
            map_in_threads(lambda fold: self._run_fold(fold, score, tick), folds, self.n_jobs)
        if not np.isfinite(self.scores).all():
            fold = np.argwhere(~np.isfinite(self.scores))[0, 0]
            raise ValueError(
                f"The score of fold {fold} is not finite; its test set may lack a class."
            )

    def _run_fold(self, fold: int, score: FoldScorer, tick: Callable[[], object]) -> None:
        train, test = self.splits[fold]
        task = replace(self.task.quieter(), samples=self.task.samples.only(train))
        try:
            prepared = task.prepare(self.grids.size)
            for row, ratio in enumerate(self.ratios):
                fits = task.solve(prepared, self.grids[row], float(ratio), tick=tick)
                self.scores[fold, row] = score(test, fits)
                self.outcomes.extend(fits.all_outcomes)
                if self.keep_fits:
                    self.fits[fold].append(fits)
        except ValueError as error:
            raise ValueError(f"In fold {fold}: {error}") from error

    def choice(self, fold: int | None = None, rule: str | None = None) -> tuple[int, int]:
        """The chosen ratio and point, on average or by one fold."""
        scores = self.scores.mean(axis=0) if fold is None else self.scores[fold]
        winner = np.where(scores == scores.max(), self.ranks, scores.size).argmin()
        row, best = divmod(int(winner), scores.shape[1])
        if (rule or self.rule) == "min":
            return row, best
        slack = self._standard_errors(row)[best]
        return row, int(np.argmax(scores[row] >= scores[row, best] - slack))

    def _standard_errors(self, row: int) -> Floats:
        n_folds = len(self.splits)
        return self.scores[:, row].std(axis=0) / np.sqrt(max(n_folds - 1, 1))

    def report(self, estimator: Any, parameter: str, metric: str, final: Fits) -> None:
        """Give the estimator its curve, and warn once for all the fits."""
        row, best = self.choice(rule="min")
        grid, mean = self.grids[row], self.scores[:, row].mean(axis=0)
        estimator.cv_curve_ = {
            "parameter": parameter,
            "metric": metric,
            "grid": grid.copy(),
            "mean": -mean if parameter == "alpha" else mean,
            "standard_error": self._standard_errors(row),
            "min": float(grid[best]),
            "1se": float(grid[self.choice(rule="1se")[1]]),
        }
        outcomes = self.outcomes + final.all_outcomes
        estimator.converged_ = all(outcome.status == "converged" for outcome in outcomes)
        warn_if_short(outcomes, self.task.settings, getattr(estimator, "feature_names_in_", None))


def only_ratio(name: str, ratios: Floats) -> float:
    if ratios.size != 1:
        raise ValueError(f"A path needs a single value of {name}; got {ratios.tolist()}.")
    return float(ratios[0])
