"""A task joins an estimator's arguments to its data. Fits, paths and folds all run from one."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from skadmm.core.arrays import Floats
from skadmm.core.parameters import Settings, check_flag, check_real
from skadmm.fitting.arguments import check_multi_class, feature_options
from skadmm.problem.design import Design
from skadmm.problem.penalty import FeatureOptions, Penalty
from skadmm.problem.samples import Samples
from skadmm.solvers.answer import answer_of
from skadmm.solvers.path import walk, zeroing_strength
from skadmm.solvers.solution import Outcome

# No ridge penalty zeroes a coefficient, so its grid is that of this small share of L1.
RIDGE_GRID_RATIO = 0.01

TaskType = TypeVar("TaskType", bound="Task")
Prepared = list[tuple[Design, Penalty]]


@dataclass(frozen=True)
class Fits:
    """Models along a grid. The outputs are the targets or the classes."""

    coefs: Floats  # (points, outputs, features)
    intercepts: Floats  # (points, outputs)
    outcomes: list[list[Outcome]]  # per target, per point; all classes share one
    dtype: Any  # that of X, unless only float64 can hold the models

    @property
    def all_outcomes(self) -> list[Outcome]:
        return [outcome for target in self.outcomes for outcome in target]

    @property
    def rounds(self) -> np.ndarray:
        return np.array([[len(outcome.rounds) for outcome in row] for row in self.outcomes])


@dataclass(frozen=True)
class Task(ABC):
    samples: Samples
    settings: Settings
    options: FeatureOptions
    intercept: bool
    standardize: bool

    @classmethod
    def of(cls: type[TaskType], estimator: Any, samples: Samples, **particular: Any) -> TaskType:
        settings = Settings.checked(
            sigma=estimator.sigma,
            inertia=estimator.inertia,
            rho=estimator.rho,
            c=estimator.c,
            method=estimator.method,
            tol=estimator.tol,
            max_iter=estimator.max_iter,
            verbose=estimator.verbose,
        )
        return cls(
            samples,
            settings,
            feature_options(estimator, samples.n_features),
            check_flag("fit_intercept", estimator.fit_intercept),
            check_flag("standardize", estimator.standardize),
            **particular,
        )

    @abstractmethod
    def designs(self, n_fits: int) -> Iterator[Design]: ...

    @abstractmethod
    def strengths(self, values: Floats) -> Floats:
        """The penalty's multipliers for the user's alpha or C. The map is its own inverse."""

    def quieter(self: TaskType) -> TaskType:
        """For a path or folds, where the first level of `verbose` goes to the progress bar."""
        verbose = max(self.settings.verbose - 1, 0)
        return replace(self, settings=replace(self.settings, verbose=verbose))

    def prepare(self, n_fits: int) -> Prepared:
        prepared, spreads = [], None
        for design in self.designs(n_fits):
            if self.standardize and spreads is None:
                centred = self.intercept and not design.spiky
                spreads = design.norms[:-1] if centred else self.samples.spreads()
            prepared.append((design, Penalty.of(design, self.options, spreads)))
        return prepared

    def grid(self, prepared: Prepared, points: int | Floats, eps: Any, l1_ratio: float) -> Floats:
        """Values of alpha or C, strongest penalty first."""
        eps = check_real("eps", eps, 0, 1, "(]")
        if not isinstance(points, int):
            return points[np.argsort(-self.strengths(points), kind="stable")]
        top = max(zeroing_strength(*pair, self.settings) for pair in prepared)
        # If no penalty is needed to zero the coefficients, every grid gives the same models.
        top = top / (l1_ratio or RIDGE_GRID_RATIO) or 1.0
        return self.strengths(top * eps ** np.linspace(0, 1, points))

    def solve(
        self,
        prepared: Prepared,
        values: Floats,
        l1_ratio: float,
        guess: tuple[Floats, Floats] | None = None,
        tick: Callable[[], object] = lambda: None,
    ) -> Fits:
        """Fit at each of `values`. `guess` is a table of coefficients and their intercepts."""
        strengths, width = self.strengths(values).tolist(), prepared[0][0].prior.size
        coefs = np.empty((values.size, len(prepared) * width, self.samples.n_features))
        intercepts = np.empty(coefs.shape[:2])
        outcomes: list[list[Outcome]] = [[] for _ in prepared]
        single = self.samples.dtype == np.float32
        for target, (design, penalty) in enumerate(prepared):
            outputs = slice(target * width, (target + 1) * width)
            start = None if guess is None else design.join(guess[0][outputs], guess[1][outputs])
            solutions = walk(design, penalty, strengths, l1_ratio, self.settings, start)
            for k, solution in enumerate(solutions):
                answer = answer_of(solution, single, self.settings.tol)
                coefs[k, outputs], intercepts[k, outputs], outcome, single = answer
                outcomes[target].append(outcome)
                tick()
        return Fits(coefs, intercepts, outcomes, np.float32 if single else np.float64)


@dataclass(frozen=True)
class RegressionTask(Task):
    gram: bool

    def designs(self, n_fits: int) -> Iterator[Design]:
        for target, design in enumerate(
            self.samples.least_squares(self.intercept, n_fits, self.gram)
        ):
            design.source = self.samples.source(self.intercept, target)
            yield design

    def strengths(self, values: Floats) -> Floats:
        return values


@dataclass(frozen=True)
class ClassificationTask(Task):
    classes: Any

    @classmethod
    def of(cls, estimator: Any, samples: Samples, **particular: Any) -> "ClassificationTask":
        check_multi_class(estimator.multi_class, particular["classes"].size)
        return super().of(estimator, samples, **particular)

    def designs(self, n_fits: int) -> Iterator[Design]:
        present = self.classes[self.samples.class_totals(self.classes.size) > 0]
        if self.classes.size < 2 or not present.size:
            found = f"only one class: {present.tolist()[0]!r}" if present.size else "no class"
            raise ValueError(f"y needs at least 2 classes and some weight; it has {found}.")
        design = self.samples.logistic(self.intercept, self.classes.size)
        design.source = self.samples.source(self.intercept, None)
        yield design

    def strengths(self, values: Floats) -> Floats:
        return 1 / (values * self.samples.total_weight)
