"""`skadmm.linear_model` in scikit-learn's pipelines, and the way back through `to_sklearn`."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import linear_model as theirs
from sklearn.base import clone, is_classifier
from sklearn.exceptions import ConvergenceWarning, NotFittedError
from sklearn.feature_selection import SelectFromModel
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import skadmm
from skadmm import linear_model as ours
from tests.estimators.subjects import ESTIMATORS, VERSION, each
from tests.references import make_data

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning:sklearn")

CLASSES = [name for name in ours.__all__ if name[0].isupper()]
L1 = {"l1_ratio": 1} if VERSION >= (1, 8) else {"penalty": "l1"}
L1_CV = {"l1_ratios": [1]} if VERSION >= (1, 8) else {"penalty": "l1"}
SAGA = {"solver": "saga", "max_iter": 10**4, "random_state": 0}
SPARSE = {
    "Lasso": {"alpha": 0.1},
    "LassoCV": {"alphas": [0.1]},
    "ElasticNet": {"alpha": 0.1, "l1_ratio": 1},
    "ElasticNetCV": {"alphas": [0.1], "l1_ratio": 1},
    "LogisticRegression": {"C": 0.5, **L1, **SAGA},
    "LogisticRegressionCV": {"Cs": [0.5], **L1_CV, **SAGA},
}


@pytest.mark.parametrize("name", CLASSES)
def test_a_thin_subclass_of_ours(name):
    cls = getattr(ours, name)
    assert cls.__bases__ == (getattr(skadmm, f"InertialADMM{name}"),)
    assert not issubclass(cls, getattr(theirs, name))
    assert repr(pickle.loads(pickle.dumps(clone(cls(tol=0.1))))) == f"{name}(tol=0.1)"


@pytest.mark.parametrize("name", SPARSE)
def test_step_names_and_selected_features_are_scikit_learns(name):
    X, y = make_data(2 * name.startswith("Logistic"))
    found = []
    for module in ours, theirs:
        model = getattr(module, name)(tol=1e-8, **SPARSE[name])
        pipeline = make_pipeline(StandardScaler(), model)
        search = GridSearchCV(pipeline, {f"{name.lower()}__fit_intercept": [True]}, cv=2).fit(X, y)
        found.append((search.best_score_, SelectFromModel(model).fit(X, y).get_support()))
    assert_allclose(found[0][0], found[1][0], rtol=1e-5)
    assert_array_equal(found[0][1], found[1][1])


@each(ESTIMATORS)
def test_to_sklearn_predicts_the_same_and_needs_no_skadmm(subject):
    X, y = subject.data()
    X = pd.DataFrame(X).add_prefix("x")
    model = subject.estimator(0.1, standardize=True, penalty_factor={"x1": 0}).fit(X, y)
    stored = pickle.dumps(model.to_sklearn())
    assert b"skadmm" not in stored
    twin = pickle.loads(stored)
    for method in ["predict", *["predict_proba", "decision_function"] * is_classifier(model)]:
        assert_allclose(getattr(twin, method)(X), getattr(model, method)(X), atol=1e-12)
    assert_array_equal(twin.feature_names_in_, X.columns)
    assert not np.shares_memory(model.to_sklearn().coef_, model.coef_)


@each(ESTIMATORS)
def test_a_refit_of_the_twin_is_the_same_model(subject):
    X, y = subject.data()
    model = subject.estimator(None if subject.kind == "cv" else 0.1, tol=1e-9).fit(X, y)
    twin = model.to_sklearn().set_params(max_iter=10**5, random_state=0).fit(X, y)
    assert_allclose(twin.coef_, model.coef_, atol=1e-3)


def served(model, X):
    """What ONNX Runtime predicts. skl2onnx may not import beside the newest scikit-learn."""
    skl2onnx = pytest.importorskip("skl2onnx", exc_type=ImportError)
    onnxruntime = pytest.importorskip("onnxruntime")
    options = {"zipmap": False} if is_classifier(model) else None
    graph = skl2onnx.to_onnx(model, X[:1], options=options)
    return onnxruntime.InferenceSession(graph.SerializeToString()).run(None, {"X": X})


@pytest.mark.parametrize("intercept", [True, False])
@each(ESTIMATORS)
def test_onnx(subject, intercept):
    X, y = subject.data()
    X = X.astype(np.float32)
    y = np.array(["a", "b", "c"])[y.astype(int)] if subject.n_classes else y
    pipeline = make_pipeline(StandardScaler(), subject.estimator(0.1, fit_intercept=intercept))
    model = pipeline.fit(X, y)[-1]
    exported = make_pipeline(
        pipeline[0], (model.sparsify() if subject.n_classes else model).to_sklearn()
    )
    outputs = served(exported, X)
    if subject.n_classes:
        assert_array_equal(outputs[0], pipeline.predict(X))
        assert_allclose(outputs[1], pipeline.predict_proba(X), atol=1e-5)
    else:
        assert_allclose(outputs[0].ravel(), pipeline.predict(X), atol=1e-4)


def test_onnx_with_several_targets():
    X, y = make_data(0)
    X = X.astype(np.float32)
    model = ours.Lasso(0.1).fit(X, np.c_[y, X[:, 0]])
    assert_allclose(served(model.to_sklearn(), X)[0], model.predict(X), atol=1e-4)


@pytest.mark.parametrize("options", [{"penalty": None}, {"C": np.inf, "l1_ratio": 1}, {"alpha": 0}])
def test_an_unpenalised_twin(options):
    X, y = make_data(2)
    model = ours.LogisticRegression(tol=1e-9, **options).fit(X[:, :2], y)
    assert_allclose(model.to_sklearn().fit(X[:, :2], y).coef_, model.coef_, atol=1e-4)


@pytest.mark.parametrize("name", CLASSES)
def test_to_sklearn_needs_a_fit(name):
    with pytest.raises(NotFittedError):
        getattr(ours, name)().to_sklearn()


def test_no_iterations_fit_nothing():
    X, y = make_data(3)
    with pytest.warns(ConvergenceWarning):
        model = ours.LogisticRegression(max_iter=0).fit(X + 5, y)
    assert_allclose(model.predict_proba(X), 1 / 3)
    best = ours.LogisticRegression(tol=1e-10).fit(X + 5, y).history_["objective"][-1]
    assert model.dual_gap_ >= np.log(3) - best


def test_a_strength_without_a_penalty_warns():
    X, y = make_data(2)
    with pytest.warns(UserWarning, match="C and alpha are ignored"):
        ours.LogisticRegression(penalty=None, C=4).fit(X[:, :2], y)


def test_a_scorer_sees_the_grid_in_the_order_given():
    X, y = make_data(2)
    sizes = []

    def scorer(model, X, y):
        sizes.append(np.abs(model.coef_).sum())
        return 0.0

    ours.LogisticRegressionCV(Cs=[0.1, 10, 0.001], cv=2, scoring=scorer).fit(X, y)
    assert_array_equal(np.argsort(sizes[:3]), [2, 0, 1])


def test_switches_of_coordinate_descent_change_nothing():
    X, y = make_data(0)
    switched = ours.lasso_path(X, y, alphas=3, do_screening=False, early_stopping=False)
    assert_array_equal(switched.coefs, ours.lasso_path(X, y, alphas=3).coefs)
