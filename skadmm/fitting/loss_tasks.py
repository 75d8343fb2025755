"""A task for each kind of loss, which gives its designs and its held-out deviance."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from skadmm.core.arrays import Floats
from skadmm.fitting.arguments import check_multi_class
from skadmm.fitting.task import DEFAULT_EPS, Prepared, Task
from skadmm.problem.design import Design
from skadmm.problem.joint_design import JointDesign
from skadmm.problem.quantile_design import QuantileDesign, pinball
from skadmm.problem.samples import ArraySamples, Samples, target_designs
from skadmm.problem.scores import Models

# A fused model uses most columns in many rounds, and so reads X as often as this many more fits.
MAPPED_FITS = 15
# An L2 classifier's default grid reaches this C, and this share of the largest feature's variance.
LAST_C, LAST_SHARE_OF_VARIANCE = 1e4, 1e-4


@dataclass(frozen=True)
class RegressionTask(Task):
    gram: bool

    def designs(self, n_fits: int) -> Sequence[Design]:
        if self.options.structure and self.options.structure[1] is None:
            n_fits += MAPPED_FITS
        designs = target_designs(self.samples, self.intercept, n_fits, self.gram)
        tied = self.options.groups is not None and len(designs) > 1
        return [JointDesign(designs)] if tied else designs

    def deviances(self, train: Any, test: Any, models: Models) -> Floats:
        return self.samples.squared_errors(test, models)


@dataclass(frozen=True)
class QuantileTask(Task):
    samples: ArraySamples
    quantile: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "options", self.options._replace(lifted=True))

    def designs(self, n_fits: int) -> Sequence[Design]:
        return [QuantileDesign(self.samples, self.quantile, self.intercept)]

    def spreads(self, design: Design) -> Floats:
        return self.samples.spreads()

    def deviances(self, train: Any, test: Any, models: Models) -> Floats:
        return self.samples.mean_score(
            test, models, lambda margins, y: pinball(y - margins[:, :, 0], self.quantile)
        )


@dataclass(frozen=True)
class LikelihoodTask(Task):
    keeps_float32 = False  # what rounding costs has no bound if the curvature has none

    def designs(self, n_fits: int) -> Sequence[Design]:
        return [self.samples.design(self.intercept)]

    def deviances(self, train: Any, test: Any, models: Models) -> Floats:
        samples = self.samples
        if not samples.likelihood.couples_rows:
            return 2 * samples.losses(test, models)
        # A small fold has poor risk sets of its own, so it is charged what it adds to the others.
        both, rest = (
            samples.losses(rows, models) * samples.weight_on(rows)
            for rows in (np.sort(np.append(train, test)), train)
        )
        return 2 * (both - rest) / samples.weight_on(test)


@dataclass(frozen=True)
class ClassificationTask(LikelihoodTask):
    classes: Any
    by_c: bool = True
    needs_eps, keeps_float32 = False, True

    @classmethod
    def of(
        cls, estimator: Any, samples: Samples, names: Any, **particular: Any
    ) -> "ClassificationTask":
        check_multi_class(estimator.multi_class, particular["classes"].size)
        return super().of(estimator, samples, names, **particular)

    def designs(self, n_fits: int) -> Sequence[Design]:
        present = self.classes[self.samples.class_totals(self.classes.size) > 0]
        if self.classes.size < 2 or not present.size:
            found = f"only one class: {present.tolist()[0]!r}" if present.size else "no class"
            raise ValueError(f"y needs at least 2 classes and some weight; it has {found}.")
        return super().designs(n_fits)

    def deviances(self, train: Any, test: Any, models: Models) -> Floats:
        """Rows of a class that training lacks would only tell how far its intercept has fled."""
        known = self.samples.only(train).class_totals(self.classes.size) > 0
        if known.all() or not self.intercept:
            return super().deviances(train, test, models)
        rest = self.samples.weighted_by_class(known.astype(np.float64))
        if not rest.weight_on(test):
            return np.zeros(len(models.values))
        return 2 * rest.losses(test, models)

    def strengths(self, values: Floats) -> Floats:
        return 1 / (values * self.samples.total_weight) if self.by_c else values

    def by_strength(self) -> "ClassificationTask":
        return replace(self, by_c=False)

    def default_eps(self, prepared: Prepared, top: float, l1_ratio: float) -> float:
        """A ridge coefficient grows until the penalty is small beside its feature's curvature."""
        if l1_ratio:
            return DEFAULT_EPS
        penalty, last = prepared.penalty, 1 / (LAST_C * self.samples.total_weight)
        held = penalty.l2 > 0
        variance = (penalty.norms[held] ** 2 / penalty.l2[held]).max(initial=0) or np.inf
        return min(DEFAULT_EPS, last / top, LAST_SHARE_OF_VARIANCE * variance / top)
