"""A task joins an estimator's arguments to its data. Fits, paths and folds all run from one."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any, ClassVar, NamedTuple, TypeVar, cast

import numpy as np

from skadmm.core.arrays import Floats, Indices
from skadmm.core.parameters import Settings, check_flag, check_real
from skadmm.core.records import Outcome
from skadmm.fitting.feature_options import feature_options
from skadmm.fitting.fits import Fits, joined, up_to
from skadmm.fitting.narrowing import Narrowing
from skadmm.lifting import path as lifted_path
from skadmm.problem.design import Design
from skadmm.problem.gram_design import GramTargets
from skadmm.problem.penalty import FeatureOptions, Penalty
from skadmm.problem.samples import Samples
from skadmm.problem.scores import Models
from skadmm.solvers import path as engine_path
from skadmm.solvers.chords import Chords
from skadmm.solvers.ridge import ridge_walks
from skadmm.solvers.single import in_single
from skadmm.solvers.stretch import Stretch
from skadmm.solvers.targets import go_together, solve_targets

# No ridge penalty zeroes a coefficient, so its grid is that of this small share of L1.
RIDGE_GRID_RATIO = 0.01
DEFAULT_EPS = 1e-3

TaskType = TypeVar("TaskType", bound="Task")


class Prepared(NamedTuple):
    designs: Sequence[Design]  # one for each target
    penalty: Penalty
    narrowing: Narrowing | None = None  # if both lack the empty columns

    @property
    def n_outputs(self) -> int:
        return len(self.designs) * self.designs[0].prior.size

    def under(self, options: FeatureOptions) -> "Prepared":
        """With another penalty, which is not standardised."""
        options = self.narrowing.options(options) if self.narrowing else options
        return self._replace(penalty=Penalty.of(self.designs[0], options, None))


@dataclass(frozen=True)
class Task(ABC):
    samples: Samples
    settings: Settings
    options: FeatureOptions
    intercept: bool
    standardize: bool
    needs_eps: ClassVar[bool] = True
    keeps_float32: ClassVar[bool] = True

    @classmethod
    def of(
        cls: type[TaskType], estimator: Any, samples: Samples, names: Any, **particular: Any
    ) -> TaskType:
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
            feature_options(estimator, samples.n_features, names),
            check_flag("fit_intercept", estimator.fit_intercept),
            check_flag("standardize", estimator.standardize),
            **particular,
        )

    @abstractmethod
    def designs(self, n_fits: int) -> Sequence[Design]: ...

    @property
    def route(self) -> Any:
        """The module that walks its paths."""
        return lifted_path if self.options.lifted else engine_path

    def strengths(self, values: Floats) -> Floats:
        """The penalty's multipliers for the user's alpha or C. The map is its own inverse."""
        return values

    def by_strength(self: TaskType) -> TaskType:
        """The task whose values are those multipliers."""
        return self

    @abstractmethod
    def deviances(self, train: Any, test: Any, models: Models) -> Floats:
        """Each model's held-out deviance, per unit of weight."""

    def quieter(self: TaskType) -> TaskType:
        """For a path or folds, where the first level of `verbose` goes to the progress bar."""
        verbose = max(self.settings.verbose - 1, 0)
        return replace(self, settings=replace(self.settings, verbose=verbose))

    def prepare(self, n_fits: int) -> Prepared:
        """Targets differ in y alone, so they share a penalty."""
        if narrowing := Narrowing.of(self.samples, self.options):
            with suppress(ValueError):  # an error must number the columns as they were given
                return self._narrowed(narrowing).prepare(n_fits)._replace(narrowing=narrowing)
        designs = self.designs(n_fits)
        spreads = self.spreads(designs[0]) if self.standardize else None
        return Prepared(designs, Penalty.of(designs[0], self.options, spreads))

    def _narrowed(self, narrowing: Narrowing) -> "Task":
        options, settings = narrowing.options(self.options), narrowing.settings(self.settings)
        return replace(self, samples=narrowing.samples, options=options, settings=settings)

    def spreads_of(self, prepared: Prepared, features: Indices) -> Floats:
        """For some features that a model uses."""
        if (narrowing := prepared.narrowing) is None:
            return self.spreads(prepared.designs[0])[features]
        spreads = self._narrowed(narrowing).spreads(prepared.designs[0])
        return spreads[narrowing.features.searchsorted(features)]

    def spreads(self, design: Design) -> Floats:
        """Each feature's standard deviation."""
        centred = self.intercept and not design.spiky
        return design.norms[:-1] if centred else self.samples.spreads()

    def default_eps(self, prepared: Prepared, top: float, l1_ratio: float) -> float:
        return DEFAULT_EPS

    def grid(self, prepared: Prepared, points: int | Floats, eps: Any, l1_ratio: float) -> Floats:
        """Values of alpha or C, strongest penalty first."""
        if eps is not None or self.needs_eps:
            eps = check_real("eps", eps, 0, 1, "(]")
        if not isinstance(points, int):
            return points[np.argsort(-self.strengths(points), kind="stable")]
        top = max(
            self.route.zeroing_strength(one, prepared.penalty, self.settings)
            for one in prepared.designs
        )
        # If no penalty is needed to zero the coefficients, every grid gives the same models.
        top = top / (l1_ratio or RIDGE_GRID_RATIO) or 1.0
        eps = eps or self.default_eps(prepared, top, l1_ratio)
        return self.strengths(top * eps ** np.linspace(0, 1, points))

    def solve(
        self,
        prepared: Prepared,
        values: Floats,
        l1_ratio: float,
        guess: tuple[Floats, Floats] | None = None,
        tick: Callable[[int], object] = lambda more: None,
        max_features: int | None = None,
    ) -> Fits:
        """Fit at each of `values`. `guess` is a table of coefficients and their intercepts."""
        designs, penalty, narrowing = prepared
        if narrowing:
            guess = guess and (guess[0][:, narrowing.features], guess[1])
            task, plain = self._narrowed(narrowing), Prepared(designs, penalty)
            return narrowing.widened(task.solve(plain, values, l1_ratio, guess, tick, max_features))
        chords = None
        # A chord's bound does not cover rounding to float32.
        if values.size > 1 and max_features is None and not self._keeps_single:
            chords = Chords.of(
                designs, penalty, self.strengths(values), self.settings, self.samples
            )
        if chords is None:
            return self._walk(prepared, values, l1_ratio, guess, tick, max_features)
        tighter = replace(self, settings=replace(self.settings, tol=chords.knots_tol))
        fits = tighter._walk(prepared, values[chords.knots], l1_ratio, guess, tick, None)
        if (found := chords.filled(l1_ratio, fits.models, fits.all_outcomes)) is None:
            fits = self._walk(prepared, values, l1_ratio, guess, lambda more: None, None)
        tick(values.size - chords.knots.size)
        return replace(fits, models=found[0], outcomes=[found[1]]) if found else fits

    @property
    def _keeps_single(self) -> bool:
        return self.keeps_float32 and not self.options.lifted and self.samples.dtype == np.float32

    def _walk(
        self,
        prepared: Prepared,
        values: Floats,
        l1_ratio: float,
        guess: tuple[Floats, Floats] | None,
        tick: Callable[[int], object],
        max_features: int | None,
    ) -> Fits:
        (designs, penalty, _), settings = prepared, self.settings
        strengths, width = self.strengths(values).tolist(), designs[0].prior.size
        many_cold_fits = len(designs) > 1 and values.size == 1 and guess is max_features is None
        many_cold_fits &= not self.options.lifted
        together = many_cold_fits and go_together(designs[0], penalty, strengths[0], settings)
        cold_ridge = l1_ratio == 0 and guess is None and not self.options.lifted
        if together:
            targets = cast(GramTargets, designs)
            walks = [solve_targets(targets, penalty, strengths[0], l1_ratio, settings)]
        else:
            walks = ridge_walks(designs, penalty, strengths, settings) if cold_ridge else []
        if not walks:
            for target, design in enumerate(designs):
                rows = slice(target * width, (target + 1) * width)
                start = None if guess is None else design.join(guess[0][rows], guess[1][rows])
                walks.append(self.route.walk(design, penalty, strengths, l1_ratio, settings, start))
        paths: list[list[Stretch]] = [[] for _ in walks]
        for stretches, path in zip(walks, paths):
            for stretch in stretches:
                path.append(stretch)
                tick(len(stretch.outcomes))
                if max_features is not None and stretch.most_features() > max_features:
                    break
        rounded = in_single(paths, settings.tol) if self._keeps_single else None
        paths, single = rounded or paths, rounded is not None
        outcomes: Sequence[Sequence[Outcome]]
        outcomes = [list(chain.from_iterable([part.outcomes for part in path])) for path in paths]
        n_features = self.samples.n_features
        models = joined(paths, max(map(len, outcomes)), width, n_features)
        if not self.intercept:  # centring leaves one in a loss that cannot feel it
            models.intercepts[:] = 0
        if max_features is not None:
            models = up_to(models, max_features)
            outcomes = [target[: len(models.values)] for target in outcomes]
        if together:  # its points are the targets
            models = Models(models.features, models.values.swapaxes(0, 1), models.intercepts.T)
            outcomes = list(zip(outcomes[0]))
        return Fits(models, n_features, outcomes, np.float32 if single else np.float64)
