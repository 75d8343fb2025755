"""What every penalty must satisfy. A new one joins `PENALTIES`, with its definitions in NumPy."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.linalg import norm
from numpy.testing import assert_allclose
from scipy.optimize import brentq

from skadmm.core.minimize import Minimizer
from skadmm.core.model import Model
from skadmm.core.parameters import Settings
from skadmm.engine.objective import Objective
from skadmm.engine.point import Point
from skadmm.penalties.grouped import GroupPenalty
from skadmm.penalties.separable import SeparablePenalty
from skadmm.problem.gram_design import GramDesign, KnownCurvature

N, L1 = 40, 0.7
rng = np.random.default_rng(0)
WEIGHTS, RIDGE, NORMS = rng.uniform(0.3, 3, (3, N))
DESIGN = GramDesign(np.diag(NORMS**2), np.zeros(N), 1.0, np.zeros(N - 1), 0.0)


class Separable:
    def __init__(self, lower, upper):
        self.lower, self.upper = np.full(N, lower, float), np.full(N, upper, float)
        self.compiled = SeparablePenalty(WEIGHTS, RIDGE, self.lower, self.upper, NORMS)

    def norm(self, w):
        return WEIGHTS @ np.abs(w)

    def dual_norm(self, u):
        """A bound takes any pull towards it."""
        return np.max(np.abs(u) / WEIGHTS * np.isinf(np.where(u > 0, self.upper, self.lower)))

    def maximiser(self, u, l2):
        """Of u . w - g(w). With no L2 term, u must be feasible."""
        excess = np.sign(u) * np.maximum(np.abs(u) - L1 * WEIGHTS * (1 + 1e-14), 0)
        free = excess / (l2 * RIDGE) if l2 else np.where(excess, np.copysign(np.inf, u), 0)
        return free.clip(self.lower, self.upper)


class Grouped:
    """Every fifth variable is in no group, and the others are in groups that interleave."""

    def __init__(self, share, lower):
        self.lower, self.upper = np.full(N, lower, float), np.full(N, np.inf)
        labels, tied = np.arange(N) % 7, np.arange(N) % 5 > 0
        self.own, self.kappa = WEIGHTS * (1 - share * tied), 2 * WEIGHTS * share * tied
        self.groups = [tied & (labels == g) for g in range(7)]
        self.compiled = GroupPenalty(
            self.own, RIDGE, self.lower, self.upper, NORMS, labels, self.kappa
        )

    def norm(self, w):
        return self.own @ np.abs(w) + sum(norm(self.kappa[g] * w[g]) for g in self.groups)

    def excess(self, u, strength):
        return (np.sign(u) * np.maximum(np.abs(u) - strength * self.own, 0)).clip(self.lower)

    def dual_norm(self, u):
        def beyond(strength):
            left = self.excess(u, strength)
            pulls = [norm(left[g] / self.kappa[g]) for g in self.groups]
            alone = (u.clip(self.lower) / WEIGHTS)[self.kappa == 0]
            return max(*pulls, *np.abs(alone)) - strength

        return brentq(beyond, 0, 100, xtol=1e-15)

    def maximiser(self, u, l2):
        if not l2:
            assert self.dual_norm(u) <= L1 * (1 + 1e-12)
            return np.zeros(N)
        left = self.excess(u, L1)
        best = left / (l2 * RIDGE)
        for g in self.groups:
            best[g] = shrunk(left[g], L1 * self.kappa[g], l2 * RIDGE[g])
        return best


def shrunk(pull, kappa, ridge):
    if norm(pull / kappa) <= 1:
        return 0
    radius = brentq(lambda r: norm(kappa * pull / (r * ridge + kappa**2)) - 1, 0, 1e4, xtol=1e-15)
    return radius * pull / (radius * ridge + kappa**2)


PENALTIES = {
    "groups": Grouped(1, -np.inf),
    "sparse groups": Grouped(0.5, -np.inf),
    "positive groups": Grouped(0.8, 0),
    "separable": Separable(-np.inf, np.inf),
    "positive": Separable(0, np.inf),
    "boxed": Separable(np.resize([-1, 0.2, -np.inf], N), np.resize([0.5, np.inf, -0.1], N)),
}
pytestmark = [
    pytest.mark.parametrize("penalty", PENALTIES.values(), ids=PENALTIES),
    pytest.mark.parametrize("l2", [0, 0.4]),
    pytest.mark.parametrize("seed", range(3)),
]


def value(penalty, w, l2):
    return L1 * penalty.norm(w) + l2 * RIDGE @ w**2 / 2


def fenchel_young(penalty, w, u, l2):
    best = penalty.maximiser(u, l2)
    return value(penalty, w, l2) - value(penalty, best, l2) + u @ (best - w)


def point_and_slopes(penalty, seed):
    rng = np.random.default_rng(seed)
    w = rng.normal(size=N) * (rng.random(N) < 0.3) * (np.arange(N) % 7 > 2)
    return w.clip(penalty.lower, penalty.upper), 2 * rng.normal(size=N)


def test_the_value(penalty, l2, seed):
    w, u = point_and_slopes(penalty, seed)
    found = Objective(DESIGN, penalty.compiled, L1, l2).objective(Point(w, 0.0, 0.0, -u))
    assert_allclose(found, value(penalty, w, l2), rtol=1e-13)


def test_the_largest_scale_comes_from_the_dual_norm(penalty, l2, seed):
    w, u = point_and_slopes(penalty, seed)
    survey = penalty.compiled.survey(w, -u, L1, l2, 0.0)
    assert_allclose(survey.largest_scale, 1 if l2 else L1 / penalty.dual_norm(u), rtol=1e-13)
    assert survey.n_violators > 0
    assert np.count_nonzero(survey.scores > 0) == survey.n_moving + survey.n_violators


@pytest.mark.parametrize("radius", [0, 0.05])
def test_the_gap_is_that_of_fenchel_and_young(penalty, l2, seed, radius):
    """Where the slopes are uncertain, it covers all that they may be."""
    w, u = point_and_slopes(penalty, seed)
    survey = penalty.compiled.survey(w, -u, L1, l2, 0.0, np.full(N, float(radius)))
    objective = Objective(DESIGN, penalty.compiled, L1, l2)
    gap = objective.shrunk_gap(Point(w, 0.0, 0.0, -u), survey, 0.0)
    scales = survey.largest_scale, survey.lasso_scale
    for error in radius * np.array([np.sign(u), -np.sign(u), -np.sign(w)]):
        exact = min(fenchel_young(penalty, w, scale * (u + error), l2) for scale in scales)
        assert 0 < exact <= gap * (1 + 1e-12)
        assert radius or gap <= exact * (1 + 1e-12)


@pytest.mark.parametrize("polish", [False, True])
def test_the_prox_is_optimal_in_any_scaling_and_order(penalty, l2, seed, polish):
    origin, u = point_and_slopes(penalty, seed)
    order, w = np.random.default_rng(seed).permutation(N), np.empty(N)
    curvature = KnownCurvature(np.diag(NORMS[order] ** 2))
    model = Model(order, curvature, origin[order], -u[order], penalty.compiled, L1, l2)
    minimizer = Minimizer(replace(Settings.checked(), polish=polish))
    w[order], work = minimizer.minimize(model, 1e-12, N)
    u -= NORMS**2 * (w - origin)
    assert (penalty.lower <= w).all() and (w <= penalty.upper).all() and not w.all()
    assert abs(fenchel_young(penalty, w, u * (1 - 1e-9), l2)) < 1e-7
    gain = value(penalty, origin, l2) - value(penalty, w, l2)
    assert_allclose(work.decrease, gain + (w - origin) @ (u + NORMS**2 * (w - origin) / 2))
    assert penalty.compiled.survey(w, -u, L1, l2, 1e-9).n_violators == 0
