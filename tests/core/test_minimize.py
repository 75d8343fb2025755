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
