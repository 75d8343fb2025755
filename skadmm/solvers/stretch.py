"""Successive solutions of a path, as coefficients for X as given. Only non-zeros are kept."""

from dataclasses import dataclass

import numpy as np

from skadmm.core.arrays import Floats, Indices
from skadmm.core.records import Outcome
from skadmm.problem.design import Design
from skadmm.problem.penalty import Penalty
from skadmm.problem.precise import PreciseDesign
from skadmm.solvers.nonzeros import nonzeros
from skadmm.solvers.solution import Solution


@dataclass(slots=True)
class Stretch:
    """Each table has a row for every point."""

    design: Design
    penalty: Penalty
    strengths: Floats  # L1 and L2
    outputs: Indices  # of each coefficient that is not zero at some point
    features: Indices
    values: Floats
    slopes: Floats  # of the loss, in those coefficients
    intercepts: Floats
    levels: Floats  # the slopes in the intercepts
    outcomes: list[Outcome]

    @classmethod
    def of(cls, solution: Solution) -> "Stretch":
        problem, variables = solution.problem, solution.point.coef
        if problem.has_free_features and not isinstance(problem.design, PreciseDesign):
            variables = problem.centred(variables)  # careful rounds do this before their proof
        coef, intercepts = problem.design.split(variables)
        gradient, used = solution.point.gradient.reshape(len(coef), -1), np.nonzero(coef)
        return cls(
            problem.design,
            problem.penalty,
            np.array([[problem.l1, problem.l2]]),
            used[0],
            used[1],
            coef[used][None],
            gradient[used][None],
            centred(intercepts[None], problem.design),
            gradient[None, :, -1],
            [solution.outcome],
        )

    @classmethod
    def of_run(
        cls,
        design: Design,
        penalty: Penalty,
        strengths: Floats,
        candidates: Indices | None,
        coefs: Floats,
        gradients: Floats,
        outcomes: list[Outcome],
    ) -> "Stretch":
        """From what a `Walker` collects."""
        outputs, features, values, slopes, intercepts, levels = nonzeros(
            design, candidates, coefs, gradients
        )
        found = outputs, features, values, slopes, centred(intercepts, design), levels, outcomes
        return cls(design, penalty, strengths, *found)

    @classmethod
    def of_all(cls, solutions: list[Solution], design: Design, penalty: Penalty) -> list["Stretch"]:
        """A single one, if all are this design's own. No feature may be free."""
        if any(one.problem.design is not design for one in solutions):
            return [cls.of(one) for one in solutions]
        strengths = np.array([(one.problem.l1, one.problem.l2) for one in solutions])
        coefs = np.array([one.point.coef for one in solutions])
        gradients = np.array([one.point.gradient for one in solutions])
        outcomes = [one.outcome for one in solutions]
        return [cls.of_run(design, penalty, strengths, None, coefs, gradients, outcomes)]

    def coefs(self) -> Floats:
        """With the zeros, shaped (points, outputs, features)."""
        coefs = np.zeros((*self.intercepts.shape, self.design.norms.size - 1))
        coefs[:, self.outputs, self.features] = self.values
        return coefs

    def most_features(self) -> int:
        """The largest number of non-zero features at one point."""
        return max(np.unique(self.features[point != 0]).size for point in self.values)


def centred(intercepts: Floats, design: Design) -> Floats:
    """Adding one number to every class changes no probability."""
    if not design.multinomial:
        return intercepts
    return intercepts - intercepts.mean(axis=1, keepdims=True)
