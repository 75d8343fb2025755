"""The lifted problems as CVXPY states them."""

import cvxpy as cp
import numpy as np

import skadmm
from tests.lifting.statements import structure_norm


def losses(model, margins, y):
    if hasattr(model, "classes_"):
        if margins.shape[1] == 1:
            return cp.logistic(margins[:, 0]) - cp.multiply(y, margins[:, 0])
        own = cp.sum(cp.multiply(np.eye(margins.shape[1])[y], margins), axis=1)
        return cp.log_sum_exp(margins, axis=1) - own
    margins = margins[:, 0]
    if isinstance(model, skadmm.InertialADMMPoissonRegressor):
        return cp.exp(margins) - cp.multiply(y, margins) + y * np.log(y + (y == 0)) - y
    if hasattr(model, "quantile"):
        return cp.maximum(model.quantile * (y - margins), (model.quantile - 1) * (y - margins))
    return cp.square(y - margins) / 2


def objectives(model, X, y, weights=None, at=None):
    """That of the fit, or of (alpha, coef, intercept), and the least that CVXPY finds."""
    weights = np.ones(len(y)) if weights is None else weights
    alpha = 1 / (model.C * weights.sum()) if hasattr(model, "classes_") else model.alpha
    alpha, coef, intercept = at or (alpha, model.coef_, model.intercept_)
    coef = np.atleast_2d(coef)
    W, b = cp.Variable(coef.shape), cp.Variable((1, len(coef)))
    spreads = np.sqrt(np.cov(X.T, aweights=weights, ddof=0).diagonal()) ** model.standardize
    factors = 1 if model.penalty_factor is None else np.array(model.penalty_factor)
    sized, share = W @ np.diag(spreads * factors), model.structure_ratio
    kinks = share * structure_norm(model.structure, sized) + (1 - share) * cp.sum(cp.abs(sized))
    ridge = cp.sum_squares(W @ np.diag(spreads * factors**0.5)) / 2
    margins = X @ W.T + np.ones((len(X), 1)) @ b
    total = weights @ losses(model, margins, y) / weights.sum()
    total += alpha * (model.l1_ratio * kinks + (1 - model.l1_ratio) * ridge)
    rules = [W >= 0] * model.positive + [b == 0] * (not model.fit_intercept)
    rules += [] if model.upper_bounds is None else [model.upper_bounds >= W]
    for one in [] if model.constraints is None else model.constraints:
        for row, low, high in zip(one.A, one.lb, one.ub):
            rules += [W @ row >= low] if low > -np.inf else []
            rules += [W @ row <= high] if high < np.inf else []
    W.value, b.value = coef, np.full(b.shape, intercept)
    assert all(rule.violation().max() < 1e-11 * (1 + np.abs(coef).max()) for rule in rules)
    found = total.value
    return found, cp.Problem(cp.Minimize(total), rules).solve("CLARABEL")
