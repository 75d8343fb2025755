"""Upper bounds on a point's distance from the optimum, which hold whatever the columns are.

Every feasible dual point gives one. Shrinking the loss's slopes makes them feasible for the
variables that a penalty holds firmly. For the others they are mended instead, by a Newton step.
"""

from copy import copy
from functools import cached_property

import numpy as np

from skadmm.core.arrays import EPSILON, Floats, Indices
from skadmm.engine.limits import FORGIVEN
from skadmm.engine.objective import Assessment, with_error
from skadmm.engine.point import Point
from skadmm.problem.design import Design
from skadmm.problem.penalty import Penalty
from skadmm.problem.precise import Errors, PreciseDesign
from skadmm.problem.problem import Problem
from skadmm.problem.separation import Separation
from skadmm.solvers.mending import Local, Mending, Proof, blamed

# A variable is mended if its slope's rounding could cost this share of the tolerance.
WEAK = 0.01
# One at a kink is left out if its slope is clear of violating by this share of a typical slope.
CLEAR = 1e-3
# Where nothing can be factored, terms past this many typical margins make an estimate worthless.
MOST_CANCELLATION = 1e4


class Prover:
    """For the problems of one design and penalty."""

    def __init__(self, design: Design, penalty: Penalty, tol: float) -> None:
        self.design, self.penalty, self.tol = design, penalty, tol
        self.last: Local | None = None
        self.n_inseparable = 0  # free variables that were searched in vain at a proved point

    @cached_property
    def precise(self) -> PreciseDesign:
        return PreciseDesign(self.design)

    @cached_property
    def precise_penalty(self) -> Penalty:
        if self.precise.free_intercept == self.design.free_intercept:
            return self.penalty.anchored(None)
        width = self.design.norms.size
        return self.penalty.unbounded(slice(width - 1, None, width))  # the intercepts

    @cached_property
    def rough(self) -> Problem:
        """On the design itself, whose means are those of X as given."""
        return Problem(self.design, self.penalty, 0.0, 0.0)

    def ignoring(self, probability: float) -> "Prover":
        """One whose dual points give no slope to classes that are less likely than this."""
        other = copy(self)
        other.precise = copy(self.precise)
        other.precise.least_probability = probability
        return other

    def precisely(self, problem: Problem) -> Problem:
        return Problem(self.precise, self.precise_penalty, problem.l1, problem.l2)

    def prove(self, problem: Problem, point: Point, seems: Assessment) -> Proof:
        """For a point of the design itself, by the cheapest argument that works."""
        design, objective = self.design, seems.objective
        plain, blur, error, allowed = problem.plain_proof(point, seems, self.tol)
        proof = Proof(objective, objective + error, allowed)  # no objective is negative
        if not problem.has_free_features:
            proof.gap = plain
            if proof.holds or seems.gap > allowed and not (design.spiky or self.penalty.anchor):
                return proof
        elif proof.holds and design.quadratic:
            return proof
        variables = self._weakly_held(problem, point.loss, seems)
        if not variables.size:  # every unpenalised variable is firmly at a bound
            proof.gap = plain
            return proof
        if variables.size > self.precise.cap:
            settled = problem.has_free_features and seems.survey.free_violation == 0
            if settled and seems.margin < MOST_CANCELLATION * design.unit:
                proof.gap = min(proof.gap, with_error(seems.gap, blur))
            proof.unchecked = problem.has_free_features
            proof.columns = blamed(variables, self.penalty.norms[variables], design.norms.size)
            return proof
        errors = Errors(seems.noise * self.penalty.norms, design.reach(point.coef), blur, error)
        local = self.local(problem, point, variables, seems.noise)
        return Mending(problem, point, local, errors, seems.noise).improve(proof)

    def examine(
        self, problem: Problem, point: Point, variables: Indices
    ) -> tuple[Proof, Local, Assessment]:
        """For a point of the precise problem, by mending these variables."""
        design, errors, coef = self.precise, point.state, point.coef
        slopes, rounding = point.gradient[variables], errors.slopes[variables]
        terms = problem.penalty.table.terms(variables, problem.l1, problem.l2, coef[variables])
        local = Local(
            design, coef, variables, design.root(coef, variables), slopes, rounding, terms
        )
        seems = problem.assess(point)
        seems.rounding = errors.loss + 4 * EPSILON * seems.objective
        least = max(seems.objective - seems.rounding, 0)
        allowed = problem.allowance(least, self.rough.margin_as_given(coef, seems), self.tol)
        plain = Proof(seems.objective, seems.objective + seems.rounding, allowed)
        return Mending(problem, point, local, errors).improve(plain), local, seems

    def separating(
        self, problem: Problem, coef: Floats, step: Floats | None, proved: bool = False
    ) -> list[int]:
        """The unpenalised features that separate the rows. The arguments are all precise.

        That depends on the data alone, so a path stops looking once a `proved` point shows none.
        """
        variables = problem.free_variables()
        if not problem.has_free_features or variables.size == self.n_inseparable:
            return []
        search = Separation(self.precise, problem.penalty, coef, variables)
        columns = search.columns(None if step is None else step[variables])
        if proved and not columns.size:
            self.n_inseparable = variables.size
        return columns.tolist()

    def _weakly_held(self, problem: Problem, loss: float, seems: Assessment) -> Indices:
        penalty, share = self.precise_penalty, WEAK * max(self.tol, FORGIVEN)
        ridge = problem.l2 * penalty.l2 * (share * seems.objective / max(penalty.n_movable, 1))
        weak = seems.noise * penalty.norms >= share * problem.l1 * penalty.l1 + np.sqrt(ridge)
        typical = loss**0.5 if self.design.quadratic else seems.objective
        weak &= seems.survey.scores > -CLEAR * typical - seems.noise
        weak[self.design.norms.size - 1 :: self.design.norms.size] = self.precise.free_intercept
        return np.flatnonzero(weak)

    def local(self, problem: Problem, point: Point, variables: Indices, noise: float) -> Local:
        """For a point of the design itself."""
        precise, last, width = self.precise, self.last, self.design.norms.size
        outputs, columns = np.divmod(variables, width)
        coef, shifts = precise.adopt(point.coef), precise.shifts[columns]
        slopes = point.gradient[variables] + shifts * point.gradient[outputs * width + width - 1]
        if last and precise.quadratic and np.array_equal(variables, last.variables):
            root = last.root
        else:
            gram = self.design.known_gram(variables)
            if gram is not None and precise.free_intercept:
                means = shifts + (columns == width - 1)
                gram[-1], gram[:, -1] = 0, 0
                gram += means * means[:, None]
            root = precise.root(coef, variables, gram)
        rounding = noise * (self.design.norms[columns] + np.abs(shifts))
        terms = self.precise_penalty.table.terms(variables, problem.l1, problem.l2, coef[variables])
        self.last = Local(precise, coef, variables, root, slopes, rounding, terms)
        return self.last
