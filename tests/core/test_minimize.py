"""One minimizer solves many models in the same memory. Each must end at its own optimum."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from skadmm.core.minimize import Minimizer
from skadmm.core.model import Model
from skadmm.core.parameters import Settings
from skadmm.penalties.separable import SeparablePenalty
from skadmm.problem.gram_design import KnownCurvature

DEFAULTS = Settings.checked()


@settings(max_examples=40, deadline=None, derandomize=True, database=None)
@given(width=st.integers(2, 150), churn=st.sampled_from([0.01, 0.05, 0.5]), seed=st.integers(0, 99))
def test_variables_come_and_go(width, churn, seed):
    rng = np.random.default_rng(seed)
    A = rng.normal(size=(2 * width, width)) + rng.normal(size=(2 * width, 1))
    A *= rng.uniform(0.1, 10, width)
    hessian, moments = A.T @ A, A.T @ rng.normal(size=2 * width)
    minimizer, ones = Minimizer(DEFAULTS), np.ones(width)
    penalty = SeparablePenalty(ones, ones, -np.inf * ones, np.inf * ones, ones)
    coef, chosen, l1 = np.zeros(width), rng.random(width) < 0.5, np.abs(moments).mean() / 10
    for _ in range(8):
        chosen ^= rng.random(width) < churn
        chosen[0], l1 = True, 0.9 * l1
        variables = rng.permutation(np.flatnonzero(chosen))
        curvature = KnownCurvature(hessian[np.ix_(variables, variables)])
        slope = (hessian @ coef - moments)[variables]
        model = Model(variables, curvature, coef[variables], slope, penalty, l1, 0.0)
        coef[variables], work = minimizer.minimize(model, 1e-10, 0)
        slope, signs = (hessian @ coef - moments)[variables], np.sign(coef[variables])
        excess = np.where(signs, np.abs(slope + l1 * signs), np.abs(slope) - l1)
        assert excess.max() <= 1e-7 * l1
        assert work.n_iterations <= 60  # ADMM alone would take hundreds


class Products(KnownCurvature):
    """A Hessian whose entries are too dear to ask for."""

    gram_cost, product_cost, count = np.inf, 1e4, 0

    def product(self, vector):
        self.count += 1
        return super().product(vector)


def solved_by_products(A, rng, weights, lower, upper, l2, reduction):
    """The worst violation of the optimality conditions as a share of the first, and the count."""
    curvature, width = Products(A.T @ A), A.shape[1]
    moments = A.T @ rng.normal(size=len(A))
    penalty = SeparablePenalty(weights, np.ones(width), lower, upper, np.ones(width))
    origin, l1 = np.clip(0, lower, upper), np.abs(moments).mean() / 3

    def violation(w):
        slope = curvature.matrix @ w - moments + l2 * w
        rising = slope + l1 * weights * np.where(w < 0, -1, 1)
        falling = -slope + l1 * weights * np.where(w > 0, -1, 1)
        return -min(rising[w < upper].min(initial=0), falling[w > lower].min(initial=0))

    slope = curvature.matrix @ origin - moments
    model = Model(np.arange(width), curvature, origin, slope, penalty, l1, l2)
    coef, _ = Minimizer(DEFAULTS).minimize(model, reduction, width)
    assert np.array_equal(coef, np.clip(coef, lower, upper))
    return violation(coef) / (violation(origin) or 1), curvature.count


@settings(max_examples=100, deadline=None, derandomize=True, database=None)
@given(
    width=st.integers(2, 120),
    rows=st.sampled_from([0.7, 1.5, 4]),
    shared=st.sampled_from([0, 0.2, 1]),
    l2=st.sampled_from([0.0, 1.0]),
    seed=st.integers(0, 999),
)
def test_products_alone_find_the_optimum_among_any_kinks(width, rows, shared, l2, seed):
    rng = np.random.default_rng(seed)
    A = rng.normal(size=(int(rows * width) + 1, width))
    A = (A + shared * rng.normal(size=(len(A), 1))) * rng.uniform(0.3, 3, width)
    weights = rng.choice([0.0, 1, 2], width, p=[0.1, 0.6, 0.3])
    limits = [-np.inf, np.inf], [0, np.inf], [-np.inf, 0], [-0.02, 0.05], [0.01, 1], [0, 0]
    lower, upper = rng.choice(limits, width, p=[0.5] + [0.1] * 5).T.copy()
    assert solved_by_products(A, rng, weights, lower, upper, l2, 1e-9)[0] <= 1e-7


def test_nearly_orthogonal_columns_take_a_few_products_for_each_digit():
    rng, ones = np.random.default_rng(0), np.ones(400)
    A = rng.normal(size=(800, 400))
    share, count = solved_by_products(A, rng, ones, -np.inf * ones, np.inf * ones, 0.0, 1e-6)
    assert share <= 1e-5
    assert count <= 38
