"""The minimum of a problem, by a proximal Newton method that proves its answer.

Let z minimise the quadratic model about w. The slopes that the model predicts at z are a dual
point, if they are those of valid probabilities or means. Since KL divergence is at most
chi-squared, its duality gap is at most the fall from w to z of the objective with its smooth part
made linear. The groups' norms are smoothed less and less, and the proof takes a plane under them.
"""

from decimal import Decimal, localcontext
from typing import NamedTuple

import numpy as np

from tests.certificate.exact import Objective
from tests.certificate.losses import ONE, PRECISE, ZERO
from tests.certificate.quadratic import descents, minimise_model
from tests.certificate.separation import separation

# Far below the 1e-10 of the objective, and the 5e-26 of rounding, that the judge allows.
RELATIVE, ABSOLUTE = Decimal("1e-20"), Decimal("1e-36")
# Makes exact copies solvable. Optimality is checked without it.
DAMPING = Decimal("1e-90")


class OracleFailure(Exception):
    """The oracle could not prove its answer."""


class Optimum(NamedTuple):
    """The infimum lies between `value - error` and `value`."""

    value: Decimal
    error: Decimal
    separable: bool
    variables: list


def objective_of(problem, value, coef, intercept, fined=True):
    with localcontext(PRECISE):
        objective = Objective(problem, value, fined)
        return objective.at(objective.variables(coef, intercept))[0]


def optimum_of(problem, value, start=None):
    """The optimum at this alpha or C. A `start` of (coef, intercept) only saves time."""
    with localcontext(PRECISE):
        objective, separable = Objective(problem, value), False
        if problem.can_separate:
            # Without the beaten classes or rows the infimum is the same, and is attained.
            separable, objective.loss.beaten = separation(problem, value)
        objective.norms.smoothing = objective.loss.unit**2
        starts = [_cold_start(objective)]
        if start is not None:
            starts.append(objective.variables(*start))
        w = min(map(objective.clip, starts), key=lambda w: objective.at(w)[0])
        w, error = _newton(objective, w)
        objective.norms.smoothing = ZERO
        return Optimum(objective.at(w)[0], error, separable, [float(x) for x in w])


def _cold_start(objective):
    """The offset undone, and a step from there if bounds rule it out, as clipping is not enough."""
    level = np.full((objective.loss.n_outputs, objective.X.shape[1]), ZERO)
    if objective.intercept:
        level[:, -1] = -objective.offset.max(axis=0)
    level = level.ravel()
    w = objective.clip(level)
    if np.array_equal(w, level):
        return w
    _, slopes, state = objective.at(level)
    hessian = objective.hessian(level, state)
    return _step(objective, w, objective.gradient(level, slopes) + hessian @ (w - level), hessian)


def _step(objective, w, gradient, hessian):
    damping = DAMPING * np.maximum(objective.sizes**2, hessian.diagonal())
    return minimise_model(objective, w, gradient, hessian + np.diag(damping))


def _newton(objective, w):
    here, norms = objective.at(w), objective.norms
    for _ in range(1000):
        value, slopes, state = here
        gradient, hessian = objective.gradient(w, slopes), objective.hessian(w, state)
        z = _step(objective, w, gradient, hessian)
        fall = gradient @ (w - z) + objective.l1 @ (abs(w) - abs(z))
        error = RELATIVE * value + ABSOLUTE * objective.loss.unit**2
        if fall < norms.smoothing / 10 and 100 * len(norms.terms) * norms.smoothing > error:
            norms.smoothing /= 30
            here = objective.at(w)
            continue
        if (
            abs(fall) <= error / 2
            and descents(objective, z, gradient + hessian @ (z - w)).max()
            < (1e-45 if norms.terms else 1e-70)
            and objective.loss.has_dual_point(state, objective.change(z - w))
            and norms.has_dual_point(w, z - w, error / 2)
        ):
            return w, error
        w, here = _line_search(objective, w, z, value, fall)
    raise OracleFailure(f"Newton's method ended at {value:.6g}, still falling by {fall:.2g}.")


def _line_search(objective, w, z, value, fall):
    def trial(length):
        point = z if length == 1 else objective.clip(w + length * (z - w))
        return point, objective.at(point)

    def gain(candidate):
        return value - candidate[1][0]

    length, best = ONE, trial(ONE)
    # A quadratic gains half of `fall`. More is an exponential's tail, where steps are too short.
    if gain(best) > fall * Decimal("0.55"):
        while length < 1e3 and gain(longer := trial(2 * length)) > gain(best):
            length, best = 2 * length, longer
        return best
    safe = objective.loss.safe_step(objective.margins(w), objective.change(z - w))
    for _ in range(200):
        # The slack lets a class pass from a probability of zero to a negligible one.
        if gain(best) >= length * fall / 100 - Decimal("1e-45") * objective.loss.stiffness**2:
            return best
        length = min(length / 2, safe)
        best = trial(length)
    raise OracleFailure(f"No step lowers the objective from {value:.6g}.")
