"""The conversions of docs/from-glmnet.md give the results that `fits.R` stored."""

from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import PredefinedSplit

import skadmm
from skadmm.penalties import Groups
from tests.glmnet import data as d
from tests.glmnet.data import FITS, X

Lasso, ElasticNet, MultiTask, Logistic, Poisson, Gamma, Tweedie, Binomial, Cox = (
    partial(getattr(skadmm, f"InertialADMM{name}"), standardize=True, tol=1e-13)
    for name in (
        *("Lasso", "ElasticNet", "MultiTaskElasticNet", "LogisticRegression", "PoissonRegressor"),
        *("GammaRegressor", "TweedieRegressor", "BinomialRegressor", "CoxRegression"),
    )
)
RIGHT, ENTERING = np.c_[d.time, d.event], np.c_[d.start, d.start + d.time, d.event]
SHARES, FACTORS = d.successes / d.trials, np.array([0, 1, 3, np.inf, 0.5, 2])
BOTH = {"sample_weight": d.weights, "offset": d.offset}
EXPOSED = {"offset": np.log(d.exposure)}
SHORT = {"eps": 0.04}

PATHS = {
    "lasso": (Lasso(), d.y, {}),
    "unstandardised": (Lasso(standardize=False), d.y, {}),
    "no_intercept": (Lasso(fit_intercept=False), d.y - 28, {}),
    "weights_and_offset": (Lasso(), d.y, BOTH),
    "factors": (
        Lasso(penalty_factor=FACTORS / np.where(np.isinf(FACTORS), 1, FACTORS).mean()),
        d.y,
        {},
    ),
    "limits": (Lasso(lower_bounds=[0, -1, -np.inf, 0, -np.inf, -np.inf], upper_bounds=5), d.y, {}),
    "mgaussian": (MultiTask(l1_ratio=0.4), d.Y, {}),
    "poisson": (Poisson(l1_ratio=0.4), d.counts, BOTH | EXPOSED),
    "gamma": (Gamma(l1_ratio=0.4), d.amounts, BOTH),
    "tweedie": (Tweedie(power=1.5, l1_ratio=0.4), d.counts * d.amounts, BOTH),
    "two_columns": (Binomial(l1_ratio=0.4), SHARES, BOTH | {"sample_weight": d.weights * d.trials}),
}
SURVIVAL = {
    "plain": (RIGHT, {}),
    "weights": (RIGHT, {"sample_weight": d.weights}),
    "strata": (RIGHT, {"strata": d.strata}),
    "start": (ENTERING, {}),
    "everything": (ENTERING, BOTH | {"strata": d.strata}),
}
SEARCHES = {
    "gaussian": (Lasso(), d.y / 10, {"sample_weight": d.weights}),
    "poisson": (Poisson(l1_ratio=1), d.counts, BOTH | EXPOSED),
    "two_columns": (Binomial(l1_ratio=1), SHARES, {"sample_weight": d.trials}),
    "binomial": (Logistic(l1_ratio=1), d.labels, {"offset": d.offset}),
    "cox": (Cox(ties="breslow"), RIGHT, {}),
    "cox_everything": (Cox(ties="breslow"), *SURVIVAL["everything"]),
}


def assert_same(fit, lambdas, coefs, intercepts):
    assert_allclose(lambdas, fit["lambda"], rtol=1e-6)
    assert_allclose(coefs, fit["coefs"], atol=2e-5)
    assert_allclose(intercepts, fit.get("intercepts", 0), atol=2e-5)


def searched(model, fit, folds=d.foldid, **options):
    return skadmm.PathCV(model, alphas=fit["lambda"], cv=PredefinedSplit(folds), **options)


def test_both_languages_make_the_same_data():
    for name, total in FITS["sums"].items():
        assert np.sum(d.rows @ getattr(d, name)) == pytest.approx(total, rel=1e-9), name


@pytest.mark.parametrize("name", PATHS)
def test_path(name):
    model, y, data = PATHS[name]
    path = model.path(X, y, alphas=3, **SHORT, **data)
    assert_same(FITS[name], path.alphas, path.coefs, path.intercepts)


@pytest.mark.parametrize(
    ("name", "weights", "offset"),
    [("elastic_net", d.weights, 0 * d.offset), ("elastic_net_offset", None, 5 * d.offset)],
)
def test_an_elastic_net_scales_y(name, weights, offset):
    y = d.y - offset
    s = np.sqrt(np.cov(y, aweights=weights, bias=True))
    path = ElasticNet(l1_ratio=0.4).path(X, y / s, alphas=3, sample_weight=weights, **SHORT)
    assert_same(FITS[name], s * path.alphas, s * path.coefs, s * path.intercepts)


def test_standardize_response():
    s = d.Y.std(axis=0)[:, None]
    path = MultiTask(l1_ratio=0.4).path(X, d.Y / s.T, alphas=3, **SHORT)
    assert_same(
        FITS["standardize_response"], path.alphas, s[:, None] * path.coefs, s * path.intercepts
    )


@pytest.mark.parametrize("name", ["binomial", "multinomial", "grouped"])
def test_classes(name):
    y, offset = (d.labels, d.offset) if name == "binomial" else (d.classes, d.class_offset)
    model = Logistic(l1_ratio=0.4, structure=Groups() if name == "grouped" else None)
    path = model.path(X, y, Cs=3, offset=offset, **SHORT)
    assert_same(FITS[name], 1 / (d.N * path.Cs), path.coefs.squeeze(), path.intercepts.squeeze())


def test_two_classes_as_multinomial():
    fit, a = FITS["two_classes"], 0.4
    Cs = 1 / (d.N * np.array(fit["lambda"]) * (1 + a) / 2)
    path = Logistic(l1_ratio=2 * a / (1 + a)).path(X, d.labels, Cs=Cs)
    assert_allclose(path.coefs.squeeze(), np.diff(fit["coefs"], axis=0)[0], atol=2e-5)


def test_max_features_is_dfmax_without_the_points_past_it():
    path = Lasso().path(X, d.y, alphas=20, eps=0.01, max_features=2)
    kept = np.count_nonzero(FITS["dfmax"]["coefs"], axis=0) <= 2
    fit = {key: np.array(value)[..., kept] for key, value in FITS["dfmax"].items()}
    assert_same(fit, path.alphas, path.coefs, path.intercepts)


@pytest.mark.parametrize("name", SURVIVAL)
@pytest.mark.parametrize("ties", ["breslow", "efron"])
def test_cox(ties, name):
    y, data = SURVIVAL[name]
    path = Cox(l1_ratio=0.4, ties=ties).path(X, y, alphas=3, **SHORT, **data)
    assert_same(FITS[ties][name], path.alphas, path.coefs, path.intercepts)


@pytest.mark.parametrize("name", ["plain", "everything"])
def test_survival_curves(name):
    fit, (y, data) = FITS["survfit"][name], SURVIVAL[name]
    model = Cox(fit["lambda"]).fit(X, y, **BOTH | data)
    new = {"offset": d.offset[:3], "strata": d.strata[:3] if data else None}
    curves = model.predict_survival_function(X[:3], fit["times"], **new)
    assert_allclose(curves, fit["survival"], atol=1e-5)


@pytest.mark.parametrize("name", SEARCHES)
def test_cross_validation(name):
    fit, (model, y, data) = FITS[f"cv_{name}"], SEARCHES[name]
    curve = searched(model, fit).fit(X, y, **data).cv_curve_
    assert_allclose(curve["mean"], fit["cvm"], rtol=1e-5)
    assert_allclose(curve["standard_error"], fit["cvsd"], rtol=1e-4)
    assert_array_equal([curve["min"], curve["1se"]], [fit["lambda.min"], fit["lambda.1se"]])


def test_glmnet_weighs_folds_by_their_size():
    fit, folds = FITS["cv_uneven"], np.minimum(d.rows // 15, 4)
    curves = [
        searched(Poisson(l1_ratio=1), fit, np.where(folds == k, 0, -1))
        .fit(X, d.counts, **EXPOSED)
        .cv_curve_["mean"]
        for k in range(5)
    ]
    assert_allclose(np.average(curves, 0, np.bincount(folds)), fit["cvm"], rtol=1e-5)


@pytest.mark.parametrize("gamma", ["0", "0.25"])
@pytest.mark.parametrize(
    ("name", "model", "y", "data"),
    [
        ("gaussian", Lasso(), d.y, {}),
        ("poisson", Poisson(l1_ratio=0.4), d.counts, EXPOSED),
        ("cox", Cox(), RIGHT, {}),
    ],
)
def test_relaxed(name, model, y, data, gamma):
    fit = {key: np.array(value)[..., 1] for key, value in FITS[f"relaxed_{name}"][gamma].items()}
    search = skadmm.PathCV(model, alphas=[fit["lambda"]], relax=[float(gamma)], cv=2)
    assert_same(fit, search.fit(X, y, **data).alpha_, search.coef_, search.intercept_)


@pytest.mark.parametrize("rule", ["min", "1se"])
def test_relaxed_cross_validation(rule):
    fit = FITS["cv_relaxed"]
    search = searched(Lasso(), fit, relax=[0, 0.5, 1], rule=rule).fit(X, d.y)
    assert (search.alpha_, search.gamma_) == (fit[f"lambda.{rule}"], fit[f"gamma.{rule}"])
    # glmnet raises a gamma of 0 to 1e-5.
    assert_allclose(search.cv_curve_["mean"], fit["cvm"][0], rtol=1e-4)
