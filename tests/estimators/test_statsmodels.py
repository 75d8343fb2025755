"""With no penalty, the GLMs and Cox's model are those of statsmodels."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import skadmm
from tests.glmnet import data as d
from tests.glmnet.data import X

sm = pytest.importorskip("statsmodels.api")
families, LOG = sm.families, sm.families.links.Log()
EXACT = {"alpha": 0, "tol": 1e-13}

MODELS = {
    "gaussian": (skadmm.InertialADMMTweedieRegressor(), families.Gaussian(), d.y),
    "poisson": (skadmm.InertialADMMPoissonRegressor(), families.Poisson(), d.counts),
    "gamma": (skadmm.InertialADMMGammaRegressor(), families.Gamma(LOG), d.amounts),
    "tweedie": (
        skadmm.InertialADMMTweedieRegressor(power=1.3),
        families.Tweedie(LOG, 1.3),
        d.counts * d.amounts,
    ),
    "binomial": (
        skadmm.InertialADMMBinomialRegressor(),
        families.Binomial(),
        d.successes / d.trials,
    ),
}


@pytest.mark.parametrize("intercept", [True, False])
@pytest.mark.parametrize("name", MODELS)
def test_glm(name, intercept):
    (model, family, y), ones = MODELS[name], np.ones((d.N, 1))
    theirs, null = (
        sm.GLM(y, columns, family, d.offset, var_weights=d.weights).fit(tol=1e-13)
        for columns in (np.c_[X, ones] if intercept else X, ones)
    )
    model.set_params(fit_intercept=intercept, **EXACT).fit(X, y, d.weights, offset=d.offset)
    assert_allclose(model.coef_, theirs.params[:6], atol=1e-5)
    assert_allclose(model.predict(X, offset=d.offset), theirs.mu, rtol=1e-5, atol=1e-8)
    mean_deviance = theirs.deviance / d.weights.sum()
    assert 2 * model.history_["objective"][-1] == pytest.approx(mean_deviance, rel=1e-10)
    if name != "gaussian":  # whose score is R^2
        score = model.score(X, y, d.weights, offset=d.offset)
        assert score == pytest.approx(1 - theirs.deviance / null.deviance, rel=1e-8)


def fit_both(ties, strata, entry):
    # statsmodels counts a row as at risk at its entry, so no entry is at an event's time.
    start, stop = (d.start + 0.5) * entry, d.start + d.time
    data = {"offset": d.offset, "strata": d.strata if strata else None}
    theirs = sm.PHReg(stop, X, d.event, start, ties=ties, **data).fit()
    y = np.c_[start, stop, d.event][:, 1 - entry :]
    return skadmm.InertialADMMCoxRegression(ties=ties, **EXACT).fit(X, y, **data), theirs


@pytest.mark.parametrize("entry", [False, True])
@pytest.mark.parametrize("strata", [False, True])
@pytest.mark.parametrize("ties", ["breslow", "efron"])
def test_cox(ties, strata, entry):
    model, theirs = fit_both(ties, strata, entry)
    assert_allclose(model.coef_, theirs.params, atol=1e-6)


def test_survival_curves():
    """statsmodels has only Breslow's baseline, just before each time, and with no late entry."""
    model, theirs = fit_both("breslow", True, False)
    for stratum, (times, hazards, _) in enumerate(theirs.baseline_cumulative_hazard):
        new = {"offset": d.offset[:4], "strata": np.full(4, stratum)}
        risks = np.exp(X[:4] @ theirs.params + d.offset[:4])
        curves = model.predict_survival_function(X[:4], times - 0.5, **new)
        assert_allclose(curves, np.exp(-np.outer(risks, hazards)), atol=1e-6)
