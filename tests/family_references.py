"""The losses of counts, amounts, shares and survival, written out plainly, with data for them."""

import numpy as np
import pytest
from scipy.special import expit, logsumexp

import skadmm
from tests.references import make_data

GLMS = {
    "poisson": skadmm.InertialADMMPoissonRegressor(),
    "gamma": skadmm.InertialADMMGammaRegressor(),
    "tweedie": skadmm.InertialADMMTweedieRegressor(power=1.4),
    "binomial": skadmm.InertialADMMBinomialRegressor(),
}
MODELS = {**GLMS, "cox": skadmm.InertialADMMCoxRegression()}
each_glm = pytest.mark.parametrize("name", GLMS)
each_model = pytest.mark.parametrize("name", MODELS)


def model_for(name, **options):
    defaults = {"alpha": 0.03, "l1_ratio": 0.9, "tol": 1e-11}
    return type(MODELS[name])(**{**MODELS[name].get_params(), **defaults, **options})


def family_data(name, n_samples=120, **shape):
    """X, y, weights with some zeros, and an offset."""
    X, signal = make_data(0, n_samples, **shape)
    rng = np.random.default_rng(1)
    offset = rng.normal(0, 0.3, n_samples)
    mean = np.exp(signal / 4 + offset)
    times = np.ceil(10 * rng.exponential(1 / mean))
    y = {
        "poisson": 1.0 * rng.poisson(mean),
        "gamma": rng.gamma(2, mean),
        "tweedie": rng.poisson(mean) * rng.gamma(2, 1, n_samples),
        "binomial": rng.binomial(6, mean / (1 + mean)) / 6,
        "cox": np.column_stack([times, rng.random(n_samples) < 0.7]),
    }[name]
    return X, y, rng.integers(0, 4, n_samples) / 2, offset


def partial_likelihood(margins, y, weights, strata=None, efron=True):
    """Minus its logarithm, and the slopes of that. y is (time, event) or (start, stop, event)."""
    *_, start, stop, event = np.full(len(y), -np.inf), *y.T
    strata = np.zeros(len(y)) if strata is None else strata
    event = (event > 0) & (weights > 0)
    value, slopes = -(weights * event) @ margins, -weights * event
    for stratum, time in set(zip(strata[event], stop[event])):
        at_risk = (strata == stratum) & (start < time) & (time <= stop) & (weights > 0)
        dying = at_risk & event & (stop == time)
        for k in range(count := dying.sum()):
            logs = margins[at_risk] + np.log((weights * (1 - efron * dying * k / count))[at_risk])
            value += weights[dying].mean() * logsumexp(logs)
            slopes[at_risk] += weights[dying].mean() * np.exp(logs - logsumexp(logs))
    return value, slopes


def slopes_of(model, margins, y, weights, strata=None):
    """Of the mean loss, in each row's margin."""
    if hasattr(model, "ties"):
        return partial_likelihood(
            margins, y, weights / weights.sum(), strata, model.ties == "efron"
        )[1]
    if isinstance(model, skadmm.InertialADMMBinomialRegressor):
        return weights * (expit(margins) - y) / weights.sum()
    power = getattr(model, "power", 1 + isinstance(model, skadmm.InertialADMMGammaRegressor))
    return weights * (np.exp(margins) - y) * np.exp((1 - power) * margins) / weights.sum()


def violation(model, X, y, weights=None, offset=0, strata=None, at=None):
    """Of the elastic net's optimality conditions, by the fit or by (alpha, coef, intercept)."""
    alpha, coef, intercept = at or (model.alpha, model.coef_, model.intercept_)
    weights = np.ones(len(y)) if weights is None else weights
    slopes = slopes_of(model, X @ coef + intercept + offset, y, weights, strata)
    l1, gradient = alpha * model.l1_ratio, X.T @ slopes + alpha * (1 - model.l1_ratio) * coef
    excess = np.where(coef != 0, np.abs(gradient + l1 * np.sign(coef)), np.abs(gradient) - l1)
    return max(excess.max(), abs(slopes.sum()) * model.fit_intercept)
