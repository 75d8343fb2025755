"""One cross-validation for every estimator: fit paths on the folds, score them, choose."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
from sklearn import config_context, get_config

from skadmm.core.arrays import Floats, Indices
from skadmm.core.parameters import check_choice
from skadmm.core.records import Outcome, unproved
from skadmm.core.threads import available_threads, map_in_threads, n_cores
from skadmm.fitting.arguments import check_jobs
from skadmm.fitting.callbacks import Watch
from skadmm.fitting.fits import Fits
from skadmm.fitting.folds import Splits
from skadmm.fitting.loss_tasks import RegressionTask
from skadmm.fitting.narrowing import Narrowing
from skadmm.fitting.relaxation import relaxed
from skadmm.fitting.report import progress, warn_if_short
from skadmm.fitting.task import Task
from skadmm.problem.samples import ArraySamples

# From the training rows, the held-out rows and a path's models to their scores. Higher is better.
FoldScorer = Callable[[Any, Any, Fits], Floats]
# With fewer entries of X a fold is mostly Python, and threads only fight over the interpreter.
FEWEST_ENTRIES_FOR_THREADS = 50_000
# Tall dense least squares reads its Gram matrix instead of X. An entry of that counts as this many.
GRAM_WEIGHT = 5
# With fewer entries per feature a fold's vectors outweigh X, so by default one runs at a time.
FEWEST_ENTRIES_PER_FEATURE = 5
# In MiB. With a smaller share of `working_memory`, a fold would lose more than threads gain.
LEAST_MEMORY_PER_FOLD = 64


class CrossValidation:
    """It tries each share of L1 in `ratios`, or for a single one each of the relaxing `gammas`."""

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
        watch: Watch | None,
        keep_fits: bool = False,
        gammas: Floats | None = None,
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
        if isinstance(task.samples, ArraySamples):
            task.samples.splits = splits
        self.task, self.splits, self.ratios, self.keep_fits = task, splits, ratios, keep_fits
        self.n_jobs, self.watch, self.gammas = n_jobs, watch, gammas
        self.fits: list[list[Fits]] = [[] for _ in splits]
        self.outcomes: list[Outcome] = []

    def run(
        self, grids: Floats, score: FoldScorer, ranks: Indices | None = None, foreign: bool = False
    ) -> None:
        """Of equal scores the lowest of `ranks` wins: by default the first in `grids`.

        A `foreign` scorer runs code that may not be safe in threads. It gets the kept fits at the
        end, in order and on this thread unless `n_jobs` asks for more.
        """
        assert self.keep_fits or not foreign
        self.ranks = np.arange(grids.size).reshape(grids.shape) if ranks is None else ranks
        self.grids, self.scores = grids, np.empty((len(self.splits), *grids.shape))
        folds, (n_threads, memory) = range(len(self.splits)), self._threads_and_memory()
        n_fits = len(folds) * self.ratios.size * grids.shape[1]
        if self.watch:
            self.watch.begin(len(folds), in_turn=False)
        with (
            progress("cross-validation", n_fits, self.task.settings.verbose) as tick,
            config_context(working_memory=memory),
        ):
            job = partial(self._fit_fold, None if foreign else score, tick)
            sharing = getattr(self.task.samples, "sharing_passes", None)
            if sharing and not self.task.quieter().settings.verbose:  # which would mix up lines
                outcomes = sharing(job, folds)
            else:
                outcomes = map_in_threads(job, folds, n_threads)
        self.outcomes = list(chain.from_iterable(outcomes))
        if foreign:
            map_in_threads(partial(self._score_fold, score), folds, n_threads if self.n_jobs else 1)
        if not np.isfinite(self.scores).all():
            fold = np.argwhere(~np.isfinite(self.scores))[0, 0]
            raise ValueError(
                f"The score of fold {fold} is not finite; its test set may lack a class, or "
                "whatever else the score needs."
            )

    def by_deviance(self, train: Any, test: Any, fits: Fits) -> Floats:
        """A `FoldScorer`."""
        return -self.task.deviances(train, test, fits.models)

    def _threads_and_memory(self) -> tuple[int, float]:
        """How many folds run at once, and the `working_memory` of each."""
        samples, n_jobs, memory = self.task.samples, self.n_jobs, get_config()["working_memory"]
        if not isinstance(samples, ArraySamples):  # Dask has threads of its own
            return 1, memory
        n_entries = samples.n_entries
        if isinstance(self.task, RegressionTask) and isinstance(samples.X, np.ndarray):
            n_entries = min(n_entries, GRAM_WEIGHT * samples.n_features**2)
        if n_entries < FEWEST_ENTRIES_FOR_THREADS:
            return 1, memory
        if n_jobs is not None:
            return min(n_jobs, n_cores()) if n_jobs > 0 else max(n_cores() + 1 + n_jobs, 1), memory
        if self.task.quieter().settings.verbose:  # the folds' lines would be mixed up
            return 1, memory
        solved = (Narrowing.of(samples, self.task.options) or self.task).samples
        if solved.n_entries < FEWEST_ENTRIES_PER_FEATURE * solved.n_features:
            return 1, memory
        room = max(memory / LEAST_MEMORY_PER_FOLD, 1)
        n_threads = int(min(available_threads(), len(self.splits), room))
        return n_threads, memory / n_threads

    def _fit_fold(
        self, score: FoldScorer | None, tick: Callable[[int], object], fold: int
    ) -> list[Outcome]:
        train, test = self.splits[fold]
        task, outcomes = replace(self.task.quieter(), samples=self.task.samples.only(train)), []
        with self.watch.fold(fold) if self.watch else nullcontext(), _naming(fold):
            prepared = task.prepare(self.grids.size)
            pairs = zip(self.grids, self.ratios.tolist())
            paths: Iterable[Fits] = (task.solve(prepared, *pair, tick=tick) for pair in pairs)
            if self.gammas is not None:
                paths = relaxed(task, prepared, next(iter(paths)), self.gammas)
            for row, fits in enumerate(paths):
                outcomes += fits.all_outcomes
                if score is not None:
                    self.scores[fold, row] = score(train, test, fits)
                if self.keep_fits:
                    self.fits[fold].append(fits)
        return outcomes

    def _score_fold(self, score: FoldScorer, fold: int) -> None:
        with _naming(fold):
            self.scores[fold] = [score(*self.splits[fold], fits) for fits in self.fits[fold]]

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

    def _at_edge(self, grid: Floats, mean: Floats, final: Fits) -> bool:
        chosen = self.choice()[1]
        if grid.size == 1 or 0 < chosen < grid.size - 1:
            return False
        # Nothing lies beyond no penalty, or beyond one that leaves nothing to shrink.
        empty = chosen == 0 and final.outcomes and final.is_empty(self.task.options)
        if empty or not 0 < grid[chosen] < np.inf:
            return False
        return bool(mean[chosen] > mean[-2 if chosen else 1])

    def report(
        self, estimator: Any, parameter: str, metric: str, final: Fits, negated: bool = False
    ) -> None:
        """Give the estimator its curve, warn once for all the fits, and tell the callbacks.

        The scores are the metric, or its negative if `negated`.
        """
        row, best = self.choice(rule="min")
        grid, mean = self.grids[row], self.scores[:, row].mean(axis=0)
        estimator.cv_curve_ = {
            "parameter": parameter,
            "metric": metric,
            "grid": grid.copy(),
            "mean": -mean if negated else mean,
            "standard_error": self._standard_errors(row),
            "min": float(grid[best]),
            "1se": float(grid[self.choice(rule="1se")[1]]),
        }
        estimator.at_grid_edge_ = self._at_edge(grid, mean, final)
        outcomes = self.outcomes + final.all_outcomes
        estimator.converged_ = not unproved(outcomes)
        warn_if_short(outcomes, self.task.settings, getattr(estimator, "feature_names_in_", None))
        if self.watch:
            self.watch.end()


@contextmanager
def _naming(fold: int) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(f"In fold {fold}: {error}") from error


def only_ratio(name: str, ratios: Floats) -> float:
    if ratios.size != 1:
        raise ValueError(f"A path needs a single value of {name}; got {ratios.tolist()}.")
    return float(ratios[0])
