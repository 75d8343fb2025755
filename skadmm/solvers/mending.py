"""The Newton dual point: the loss's slopes, mended by one step on some variables.

It is r + D X step, for the rows' slopes r and curvatures D. Its slopes on the step's face are
exactly those that the penalty asks for, so it is feasible there however small the penalty is.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from skadmm.core.arrays import EPSILON, Floats, Indices
from skadmm.core.face import Face, Step
from skadmm.core.model import subgradients
from skadmm.core.records import Outcome, Round, Status
from skadmm.core.root import Root
from skadmm.engine.limits import FORGIVEN
from skadmm.engine.objective import with_error
from skadmm.engine.point import Point
from skadmm.problem.precise import Errors, PreciseDesign
from skadmm.problem.problem import Problem

# Each attempt adds to the face the variables that the last one left in doubt.
ATTEMPTS = 3
# A Newton step's rounding, or some rows' leverage on it, cannot matter under this size.
HARMLESS = 1e-7
# A feature is blamed if it has this share of the largest part in a doubt.
BLAMED = 0.03


@dataclass(slots=True)
class Proof:
    objective: float
    gap: float
    allowed: float
    columns: Sequence[int] = ()  # the features that weaken it most
    mended: Indices | None = None  # the variables of its Newton step, if it took one
    unchecked: bool = False  # they were too many for that
    # The step, if it would take a probability to zero: a sign of separation or of a huge entry.
    escape: Floats | None = None
    settled: bool = False  # but for that, the gap would be small enough
    loose: bool = False  # the classes may be separated so far that no step shows it

    @property
    def holds(self) -> bool:
        return self.gap <= self.allowed

    def outcome(self, status: Status, rounds: list[Round]) -> Outcome:
        return Outcome(status, self.objective, self.gap, rounds, self.columns)


class Local(NamedTuple):
    """Some variables of a precise design, near a point."""

    design: PreciseDesign
    coef: Floats  # the whole point
    variables: Indices
    root: Root
    slopes: Floats
    rounding: Floats  # of the slopes
    terms: tuple[Floats, Floats, Floats, Floats]  # L1 weights, L2 weights and bounds


@dataclass
class Mending:
    """For a point whose gradient, on any design, is known to within `errors`."""

    problem: Problem
    point: Point
    local: Local
    errors: Errors
    noise: float = 0.0  # per unit column, the part of those that no round could remove

    def improve(self, plain: Proof) -> Proof:
        local, quadratic = self.local, self.problem.design.quadratic
        root, variables = local.root, local.variables
        gap, face, step = self._best_attempt(plain)
        proof, width = replace(plain, mended=variables), local.design.norms.size
        if quadratic or self._stays_in_domain(face, step) and self._has_true_root(face):
            proof.gap = min(gap, plain.gap)
            proof.loose = not quadratic and (root.loose or bool(root.unresolved.any()))
            terms = np.abs(local.coef[variables]) * face.sizes * root.coarseness
            blame = root.unresolved * 1.0 if root.unresolved.any() else step.blame + EPSILON * terms
        else:
            proof.escape, proof.settled = np.zeros(local.coef.size), gap <= plain.allowed
            proof.escape[variables] = step.direction
            blame = np.abs(step.direction) * local.design.norms[variables % width]
        if not proof.holds:
            proof.columns = blamed(variables, blame, width)
        return proof

    def _best_attempt(self, plain: Proof) -> tuple[float, Face, Step]:
        local, (l1, l2, lower, upper) = self.local, self.local.terms
        w, attempts = local.coef[local.variables], []
        least, most = subgradients(w, l1, lower, upper)
        members, pulls = least == most, np.where(least == most, most, 0)
        for _ in range(ATTEMPTS):
            face, targets = Face(local.root, members, l2), -l2 * w - pulls
            if targets.any() or not face.as_in_root:
                face.flats.confirm()
            step = face.step(local.slopes, targets, local.rounding)
            gap = self._gap(step, targets, plain.objective)
            attempts.append((gap if gap < np.inf else np.inf, face, step))  # NaN proves nothing
            above, below = step.radii - step.slopes - most, step.radii + step.slopes + least
            doubtful = ~members & (np.maximum(above, below) > 0)
            if gap <= plain.allowed or not doubtful.any():
                break
            members = members | doubtful
            pulls = np.where(doubtful, np.where(above > below, most, least), pulls)
        return min(attempts, key=lambda attempt: attempt[0])

    def _gap(self, step: Step, targets: Floats, objective: float) -> float:
        """The step moves any other slope by at most its column's reach times the step's length."""
        errors, variables, gradient = self.errors, self.local.variables, self.point.gradient.copy()
        gradient[variables] = step.slopes + targets
        least = max(step.length - step.doubt, 0) * errors.reach
        most = (step.length + step.doubt) * errors.reach + errors.slopes
        least[variables], most[variables] = 0, step.radii
        hopeful, strict = self._shrunk(gradient, self.noise, least), self._shrunk(gradient, 0, most)
        shrunk = max(hopeful, strict - FORGIVEN * objective)
        return with_error(shrunk, step.length + step.doubt + errors.margins)

    def _shrunk(self, gradient: Floats, noise: float, radii: Floats) -> float:
        problem, table = self.problem, self.problem.penalty.table
        survey = table.survey(self.point.coef, gradient, problem.l1, problem.l2, noise, radii=radii)
        if survey.free_violation:
            return np.inf
        return problem.shrunk_gap(self.point, survey, self.errors.loss)

    def _stays_in_domain(self, face: Face, step: Step) -> bool:
        escapes = partial(self.local.design.escapes, self.local.coef, self.local.variables)
        exact = step.doubt * face.reach.max(initial=0) <= HARMLESS
        if exact and not escapes(step.direction[:, None], 0.0)[0]:
            return True
        # Any curvature will do for a dual point. Rows that the step hardly depends on get none.
        return escapes(np.c_[step.direction, face.unit_steps()], step.doubt)[1] <= HARMLESS

    def _has_true_root(self, face: Face) -> bool:
        """A Hessian that couples rows is a difference, and may be all rounding."""
        design, coef, variables, root = self.local[:4]
        return not design.couples_rows or design.confirms(coef, variables, root, face.unit_steps())


def blamed(variables: Indices, blame: Floats, width: int) -> list[int]:
    """The features that have much of the blame, most first."""
    totals = np.bincount(variables % width, np.nan_to_num(blame), width)[:-1]
    count = np.count_nonzero(totals > BLAMED * totals.max())
    return np.argsort(-totals, kind="stable")[:count].tolist()
