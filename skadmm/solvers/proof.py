"""Upper bounds on a point's distance from the optimum, which hold whatever the columns are.

Every feasible dual point gives one. Shrinking the loss's slopes makes them feasible for the
variables that a penalty holds firmly. For the others they are mended instead, by a Newton step.
"""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from skadmm.core.arrays import EPSILON, Floats, Indices, inner
from skadmm.core.face import Face, Step
from skadmm.core.model import subgradients
from skadmm.core.root import Root
from skadmm.problem.design import Design, Point
from skadmm.problem.penalty import Penalty
from skadmm.problem.precise import MARGIN_ROUNDING, PreciseDesign
from skadmm.problem.problem import Assessment, Problem
from skadmm.solvers.solution import Outcome, Round, Status

# The stated rounding: a gap may understate the distance by this share of the objective.
FORGIVEN = 1e-10
# A variable is mended if its slope's rounding could cost this share of the tolerance.
WEAK = 0.01
# One at a kink is left out if its slope is clear of violating by this share of a typical slope.
CLEAR = 1e-3
# Each attempt adds to the face the variables that the last one left in doubt.
ATTEMPTS = 3
# A Newton step's rounding, or some rows' leverage on it, cannot matter under this size.
HARMLESS = 1e-7
# Where nothing can be factored, terms past this many typical margins make an estimate worthless.
MOST_CANCELLATION = 1e4
# A feature is blamed if it has this share of the largest part in a doubt.
BLAMED = 0.03


@dataclass(slots=True)
class Proof:
    objective: float
    gap: float
    allowed: float
    error: float  # the rounding of the objective
    # Newton's step, if it would take a probability to zero: a sign of separation or a huge entry.
    escape: Floats | None = None
    columns: Sequence[int] = ()  # the features that weaken it most
    settled: bool = False  # but for that step, the gap would be small enough
    unchecked: bool = False  # there were too many variables to take that step
    mended: Indices | None = None  # the variables of that step
    loose: bool = False  # the classes may be separated so far that no step shows it

    @property
    def holds(self) -> bool:
        return self.gap <= self.allowed

    def outcome(self, status: Status, rounds: list[Round]) -> Outcome:
        return Outcome(status, self.objective, self.gap, rounds, self.columns)


class Local(NamedTuple):
    """Some variables of a precise design, near a point."""

    coef: Floats  # the whole point
    variables: Indices
    root: Root
    slopes: Floats
    rounding: Floats  # of the slopes


class Prover:
    """For the problems of one design and penalty."""

    def __init__(self, design: Design, penalty: Penalty, tol: float) -> None:
        self.design, self.penalty, self.tol = design, penalty, tol
        self.last: Local | None = None

    @cached_property
    def precise(self) -> PreciseDesign:
        return PreciseDesign(self.design)

    @cached_property
    def precise_penalty(self) -> Penalty:
        if self.precise.free_intercept == self.design.free_intercept:
            return self.penalty
        return self.penalty.with_free_intercepts(self.design.norms.size)

    def ignoring(self, probability: float) -> "Prover":
        """One whose dual points give no slope to classes that are less likely than this."""
        other = copy(self)
        other.precise = copy(self.precise)
        other.precise.least_probability = probability
        return other

    def precisely(self, problem: Problem) -> Problem:
        return replace(problem, design=self.precise, penalty=self.precise_penalty)

    def prove(self, problem: Problem, point: Point, seems: Assessment) -> Proof:
        """For a point of the design itself, by the cheapest argument that works."""
        design, objective = self.design, seems.objective
        margin = self.margin(point.coef, seems)
        blur = MARGIN_ROUNDING * margin
        error = seems.rounding if design.squared else blur * (blur + 2 * point.loss**0.5)
        allowed = problem.allowance(max(objective - error, 0), margin, self.tol)
        proof = Proof(objective, objective + error, allowed, error)  # no objective is negative
        if not problem.has_free_features:
            proof.gap = min(proof.gap, _with_error(self._shrunk(problem, point, seems), blur))
            if proof.holds or seems.gap > allowed and not design.spiky:
                return proof
        elif proof.holds and design.quadratic:
            return proof
        variables = self._weakly_held(problem, seems)
        if not variables.size:  # every unpenalised variable is firmly at a bound
            proof.gap = min(proof.gap, _with_error(self._shrunk(problem, point, seems), blur))
            return proof
        if variables.size > self.precise.cap:
            settled = problem.has_free_features and seems.survey.free_violation == 0
            if settled and seems.margin < MOST_CANCELLATION * design.unit:
                proof.gap = min(proof.gap, _with_error(seems.gap, blur))
            proof.unchecked = problem.has_free_features
            proof.columns = self.blamed(variables, self.penalty.norms[variables])
            return proof
        reach = self.penalty.norms if design.quadratic else self.penalty.norms / 2
        errors = seems.noise * self.penalty.norms
        local = self._local(point, variables, seems.noise)
        return self.mended(problem, point, local, proof, errors, reach, blur, seems.noise)

    def margin(self, coef: Floats, seems: Assessment) -> float:
        """The size of the terms of a margin, for X and y as given."""
        margin = seems.margin + self.design.level
        offsets = np.abs(self.design.means)
        for row in np.abs(coef).reshape(self.design.prior.size, -1):
            margin += inner(row[:-1], offsets)
        return margin

    def _shrunk(self, problem: Problem, point: Point, seems: Assessment) -> float:
        # Rounding can shrink the dual point by a share of at most noise * leverage / l1.
        if 4 * seems.noise * self.penalty.table.leverage <= FORGIVEN * problem.l1:
            return seems.gap
        strict = problem.assess(point, strict=True)
        return max(seems.gap, strict.gap - FORGIVEN * seems.objective)

    def _weakly_held(self, problem: Problem, seems: Assessment) -> Indices:
        penalty, share = self.precise_penalty, WEAK * max(self.tol, FORGIVEN)
        ridge = problem.l2 * penalty.l2 * (share * seems.objective / penalty.n_movable)
        weak = seems.noise * penalty.norms >= share * problem.l1 * penalty.l1 + np.sqrt(ridge)
        typical = seems.objective**0.5 if self.design.quadratic else seems.objective
        weak &= seems.survey.scores > -CLEAR * typical - seems.noise
        weak[self.design.norms.size - 1 :: self.design.norms.size] = self.precise.free_intercept
        return np.flatnonzero(weak)

    def _local(self, point: Point, variables: Indices, noise: float) -> Local:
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
        self.last = Local(coef, variables, root, slopes, rounding)
        return self.last

    def mended(
        self,
        problem: Problem,
        point: Point,
        local: Local,
        plain: Proof,
        errors: Floats,
        reach: Floats,
        blur: float,
        noise: float = 0.0,
    ) -> Proof:
        """`plain`, improved by the Newton dual point on the local variables.

        The step moves any other slope by at most its `reach` times the step's length. `errors`
        and `blur` are the rounding of the gradient and of the margins, and `noise` is the part
        of the first, per unit column, that a Hessian in memory may leave for good.
        """
        plain = replace(plain, mended=local.variables)
        variables, root, w = local.variables, local.root, local.coef[local.variables]
        l1, l2, lower, upper = self.precise_penalty.table.terms(variables, problem.l1, problem.l2)
        least, most = subgradients(w, l1, lower, upper)
        members, pulls = least == most, np.where(least == most, most, 0)
        table, strengths, attempts = problem.penalty.table, (problem.l1, problem.l2), []
        for _ in range(ATTEMPTS):
            face = Face(root, members, l2)
            face.confirm(root, pulls)
            step = face.step(local.slopes, -l2 * w - pulls, local.rounding)
            gradient = point.gradient.copy()
            gradient[variables] = step.slopes - l2 * w - pulls
            gaps = []
            for forgiven, radii, own in (
                (noise, max(step.length - step.doubt, 0) * reach, 0),
                (0.0, (step.length + step.doubt) * reach + errors, step.radii),
            ):
                radii[variables] = own
                survey = table.survey(point.coef, gradient, *strengths, forgiven, radii=radii)
                gaps.append(
                    np.inf
                    if survey.free_violation
                    else problem.shrunk_gap(point, survey, plain.error)
                )
            shrunk = max(gaps[0], gaps[1] - FORGIVEN * plain.objective)
            gap = _with_error(shrunk, step.length + step.doubt + blur)
            attempts.append((gap if gap < np.inf else np.inf, face, step))
            above, below = step.radii - step.slopes - most, step.radii + step.slopes + least
            doubtful = ~members & (np.maximum(above, below) > 0)
            if gap <= plain.allowed or not doubtful.any():
                break
            members = members | doubtful
            pulls = np.where(doubtful, np.where(above > below, most, least), pulls)
        gap, face, step = min(attempts, key=lambda attempt: attempt[0])
        if not (problem.design.quadratic or self._stays_in_domain(local, face, step)):
            escape = np.zeros(point.coef.size)
            escape[variables] = step.direction
            blame = np.abs(step.direction) * self.precise.norms[variables % self.precise.norms.size]
            columns, settled = self.blamed(variables, blame), gap <= plain.allowed
            return replace(plain, escape=escape, columns=columns, settled=settled)
        proof = replace(plain, gap=min(gap, plain.gap))
        proof.loose = not problem.design.quadratic and (root.loose or bool(root.unresolved.any()))
        if not proof.holds:
            blame = step.blame + EPSILON * np.abs(w) * face.sizes * root.coarseness
            blame = root.unresolved * 1.0 if root.unresolved.any() else blame
            proof.columns = self.blamed(variables, blame)
        return proof

    def _stays_in_domain(self, local: Local, face: Face, step: Step) -> bool:
        escapes = partial(self.precise.escapes, local.coef, local.variables)
        exact = step.doubt * np.abs(face.inverse).max(initial=0) <= HARMLESS
        if exact and not escapes(step.direction[:, None], 0.0)[0]:
            return True
        # Any curvature will do for a dual point. Rows that the step hardly depends on get none.
        return escapes(np.c_[step.direction, face.unit_steps()], step.doubt)[1] <= HARMLESS

    def blamed(self, variables: Indices, blame: Floats) -> list[int]:
        """The features that have much of the blame, most first."""
        width = self.design.norms.size
        totals = np.bincount(variables % width, np.nan_to_num(blame), width)[:-1]
        count = np.count_nonzero(totals > BLAMED * totals.max())
        return np.argsort(-totals, kind="stable")[:count].tolist()


def _with_error(gap: float, error: float) -> float:
    """The gap after the margins or the dual point move by `error` in the Hessian's norm."""
    return gap + error * (error + 2 * gap**0.5)
