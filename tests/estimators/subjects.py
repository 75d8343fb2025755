"""Every way to get a model, behind one call, so that a test can run on all of them."""

from dataclasses import dataclass, field

import numpy as np
import pytest
import sklearn
from numpy.testing import assert_allclose
from sklearn.model_selection import KFold

import skadmm
from tests.references import Objective, make_data

VERSION = tuple(int(part) for part in sklearn.__version__.split(".")[:2])
TIGHT = 1e-12
METHODS = ["working-set", "direct"]


@dataclass
class Run:
    estimator: object
    l1_ratio: float
    values: np.ndarray  # alpha or C, per model
    coefs: np.ndarray  # (models, outputs, features)
    intercepts: np.ndarray  # (models, outputs)
    n_iters: np.ndarray
    names: object

    def models(self, X, y, weights=None):
        for value, coef, intercept in zip(self.values, self.coefs, self.intercepts):
            yield Objective(self.estimator, X, y, weights, value, self.l1_ratio), coef, intercept

    def margins(self, X):
        return self.coefs @ X.T + self.intercepts[:, :, None]


@dataclass
class Subject:
    name: str
    cls: type
    kind: str  # "fit", "cv", "path" or "function"
    l1_ratio: float
    n_classes: int = 0
    params: dict = field(default_factory=dict)

    def data(self, **shape):
        return make_data(self.n_classes, **shape)

    def estimator(self, at=None, l1_ratio=None, **options):
        """`at` is one alpha or C, in place of the usual value or grid."""
        params, l1_ratio = dict(self.params), self.l1_ratio if l1_ratio is None else l1_ratio
        if self.kind == "cv" and self.n_classes:
            params.update(Cs=[0.03, 0.3, 3] if at is None else [at], l1_ratios=[l1_ratio])
        elif "Lasso" not in self.cls.__name__:
            params.update(l1_ratio=l1_ratio)
        if self.kind == "cv":
            params.update(cv=KFold(3))
            if not self.n_classes:
                params.update(alphas=4 if at is None else [at], eps=0.02)
        elif self.kind == "fit" and at is not None:
            params["C" if self.n_classes else "alpha"] = at
        return self.cls(**{**params, **options})

    def run(self, X, y, weights=None, at=None, l1_ratio=None, **options):
        l1_ratio = self.l1_ratio if l1_ratio is None else l1_ratio
        estimator = self.estimator(at, l1_ratio, **options)
        if self.kind in ("fit", "cv"):
            estimator.fit(X, y, sample_weight=weights)
            name = ("C" if self.n_classes else "alpha") + ("_" if self.kind == "cv" else "")
            values = np.ravel(getattr(estimator, name))[:1]
            coefs, intercepts = np.atleast_2d(estimator.coef_), np.atleast_1d(estimator.intercept_)
            names, n_iters = getattr(estimator, "feature_names_in_", None), estimator.n_iter_
            return Run(estimator, l1_ratio, values, coefs[None], intercepts[None], n_iters, names)
        grid = {"Cs" if self.n_classes else "alphas": 4 if at is None else [at], "eps": 0.02}
        if self.kind == "path":
            path = estimator.path(X, y, sample_weight=weights, **grid)
        else:
            options = {"fit_intercept": True, "l1_ratio": l1_ratio, **grid, **options}
            path = skadmm.enet_path(X, y, sample_weight=weights, **options)
        values, coefs, _ = path
        coefs = np.moveaxis(coefs.reshape(-1, *coefs.shape[-2:]), -1, 0)
        intercepts = np.atleast_2d(path.intercepts).T
        return Run(estimator, l1_ratio, values, coefs, intercepts, path.n_iters, path.feature_names)

    def exact(self, X, y, weights=None, **options):
        return self.run(X, y, weights, tol=TIGHT, **options)


Logistic, LogisticCV = (
    skadmm.InertialADMMLogisticRegression,
    skadmm.InertialADMMLogisticRegressionCV,
)
NEW_FORMS = {"use_legacy_attributes": False}  # the default depends on the release
LOG_LOSS = {"scoring": "neg_log_loss"}  # accuracy has ties, which rounding breaks either way
REGRESSORS = [
    Subject("lasso", skadmm.InertialADMMLasso, "fit", 1.0, params={"alpha": 0.1}),
    Subject("enet", skadmm.InertialADMMElasticNet, "fit", 0.5, params={"alpha": 0.1}),
    Subject("lasso-cv", skadmm.InertialADMMLassoCV, "cv", 1.0),
    Subject("enet-cv", skadmm.InertialADMMElasticNetCV, "cv", 0.5),
    Subject("lasso-path", skadmm.InertialADMMLasso, "path", 1.0),
    Subject("enet-function", skadmm.InertialADMMElasticNet, "function", 0.5),
]
CLASSIFIERS = [
    Subject("binary-l1", Logistic, "fit", 1.0, 2),
    Subject("binary-l2", Logistic, "fit", 0.0, 2),
    Subject("multinomial-l1", Logistic, "fit", 1.0, 3),
    Subject("multinomial-l2", Logistic, "fit", 0.0, 3),
    Subject("binary-cv", LogisticCV, "cv", 1.0, 2, LOG_LOSS),
    Subject("multinomial-cv", LogisticCV, "cv", 0.0, 3, LOG_LOSS),
    Subject("binary-path", Logistic, "path", 1.0, 2),
    Subject("multinomial-path", Logistic, "path", 0.5, 3),
]
ALL = REGRESSORS + CLASSIFIERS
SINGLE = [subject for subject in ALL if subject.kind == "fit"]
CROSS_VALIDATED = [subject for subject in ALL if subject.kind == "cv"]
PATHS = [subject for subject in ALL if subject.kind in ("path", "function")]
ESTIMATORS = SINGLE + CROSS_VALIDATED


def each(subjects):
    return pytest.mark.parametrize("subject", subjects, ids=lambda subject: subject.name)


def assert_optimal(run, X, y, weights=None, limit=1e-5):
    for objective, coef, intercept in run.models(X, y, weights):
        assert objective.violation(coef, intercept) < limit


def assert_same(run, other, atol=1e-5):
    assert_allclose(run.values, other.values, rtol=1e-6)
    assert_allclose(run.coefs, other.coefs, atol=atol, rtol=0, equal_nan=False)
    assert_allclose(run.intercepts, other.intercepts, atol=atol, rtol=0, equal_nan=False)


def assert_solves_at_defaults(subject, X, y, **options):
    """Compares with a tight fit, which the optimality conditions vouch for."""
    run = subject.run(X, y, **options)
    for value, (objective, coef, intercept) in zip(run.values, run.models(X, y)):
        best = subject.exact(X, y, **{**options, "at": value, "method": "working-set"})
        assert_optimal(best, X, y)
        minimum = objective(best.coefs[0], best.intercepts[0])
        assert objective(coef, intercept) <= minimum * (1 + 1.001e-4)
    return run
