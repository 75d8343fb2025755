"""The multi-task and grouped multinomial models, against stored fits of R's glmnet."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from benchmarks import datasets
from skadmm.linear_model import LogisticRegression, MultiTaskElasticNet
from skadmm.penalties import Groups
from tests.group_references import GroupObjective

REFERENCES = datasets.DEFAULT_FOLDER.parent / "references" / "glmnet.json"

pytestmark = pytest.mark.skipif(
    not (datasets.available() and REFERENCES.exists()),
    reason="the benchmark data or glmnet's fits are absent",
)


def stored(**wanted):
    fits = json.loads(REFERENCES.read_text("utf-8"))["fits"]
    (fit,) = (fit for fit in fits if wanted.items() <= fit.items())
    return fit


@pytest.mark.parametrize("ratio", [0.5, 0.1, 0.02])
@pytest.mark.parametrize("l1_ratio", [1, 0.5])
@pytest.mark.parametrize(
    "family, standardize", [("mgaussian", False), ("mgaussian", True), ("multinomial", False)]
)
def test_the_same_model_as_glmnet(family, standardize, l1_ratio, ratio):
    fit = stored(family=family, standardize=standardize, alpha=l1_ratio, lambda_ratio=ratio)
    X, y = datasets.load(fit["data"])
    X = datasets.standardise(X) if fit["scale_columns"] else X
    options = {"l1_ratio": l1_ratio, "standardize": standardize, "tol": 1e-12}
    if family == "mgaussian":
        model = MultiTaskElasticNet(fit["lambda"], **options).fit(X, y)
        start = model.path(X, y, alphas=2, eps=0.5).alphas[0]
    else:
        model = LogisticRegression(C=1 / (len(y) * fit["lambda"]), structure=Groups(), **options)
        start = 1 / (len(y) * model.fit(X, y).path(X, y, Cs=2, eps=0.5).Cs[0])
    assert start == pytest.approx(fit["lambda_max"], rel=1e-6)

    assert model.converged_
    assert_array_equal(np.flatnonzero(model.coef_.any(axis=0)), fit["indices"])
    assert_allclose(model.coef_[:, fit["indices"]].T, fit["values"], atol=1e-4)
    shift = model.intercept_ - fit["intercept"]
    # A constant added to every class's intercept changes nothing.
    assert_allclose(shift, shift.mean() if family == "multinomial" else 0, atol=1e-4)
    objective = GroupObjective(model, X, y, np.arange(X.shape[1]), np.ones(X.shape[1]))
    assert objective(model.coef_, model.intercept_) == pytest.approx(fit["objective"], rel=1e-9)
