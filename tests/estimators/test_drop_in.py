"""Each class looks like the one that it replaces."""

import inspect

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn import linear_model

import skadmm
from tests.estimators.subjects import NEW_FORMS, VERSION, Logistic, LogisticCV
from tests.references import make_data

pytestmark = pytest.mark.filterwarnings(
    "ignore::FutureWarning", "ignore:l1_ratios? parameter:UserWarning"
)
CLASSES = ["Lasso", "ElasticNet", "LogisticRegression"]
CLASSES += [f"{name}CV" for name in CLASSES]
GLMS = ["PoissonRegressor", "GammaRegressor", "TweedieRegressor"]
# Older releases spell these defaults differently, and mean the same.
RESPELLED = {"alphas", "n_alphas", "penalty", "l1_ratio", "l1_ratios", "scoring"}
if VERSION >= (1, 10):
    RESPELLED = {
        "C",
        "Cs",
        "l1_ratios",
        "dual",
        "intercept_scaling",
        "solver",
        "use_legacy_attributes",
    }
dtypes = pytest.mark.parametrize("dtype", [np.float64, np.float32])
intercepts = pytest.mark.parametrize("intercept", [True, False])


def pair(name, **params):
    ours = getattr(skadmm, f"InertialADMM{name}")
    return ours(**params), getattr(linear_model, name)(**params)


@pytest.mark.parametrize("name", [*CLASSES, "lasso_path", "enet_path"])
def test_arguments_and_defaults(name):
    ours = getattr(skadmm, f"InertialADMM{name}" if name in CLASSES else name)
    ours = inspect.signature(ours).parameters
    for argument, theirs in inspect.signature(getattr(linear_model, name)).parameters.items():
        assert ours[argument].kind == theirs.kind
        if VERSION == (1, 9) or argument not in RESPELLED:
            assert ours[argument].default == theirs.default, argument


@pytest.mark.parametrize("name", GLMS)
def test_a_glm_takes_the_same_arguments_and_has_the_same_attributes(name):
    X, y = make_data()
    ours, theirs = pair(name)
    assert {**theirs.get_params(), "solver": "auto"}.items() <= ours.get_params().items()
    assert_same_forms(ours.fit(X, y**2), theirs.fit(X, y**2), X)


@pytest.mark.parametrize("name", CLASSES)
def test_the_installed_spelling_of_the_defaults_gives_the_default_model(name):
    X, y = make_data(3 if "Logistic" in name else 0)
    ours, theirs = pair(name)
    copied = type(ours)(**theirs.get_params()).fit(X, y)
    assert_array_equal(copied.coef_, ours.fit(X, y).coef_)
    assert_same_forms(copied, ours, X)


@pytest.mark.parametrize("name", CLASSES + GLMS)
def test_methods(name):
    ours, theirs = pair(name)
    methods = {key for key in dir(theirs) if key[0] != "_" and callable(getattr(theirs, key, None))}
    assert methods - set(dir(ours)) == set()
    for method in ("fit", "predict", "score"):
        our_names, their_names = (
            list(inspect.signature(getattr(model, method)).parameters) for model in (ours, theirs)
        )
        if (name, method) == ("LogisticRegression", "fit") and VERSION < (1, 10):
            their_names.append("params")
        assert [name for name in our_names if name != "offset"] == their_names


def form(value, with_dtype):
    if isinstance(value, dict):
        return {key: form(item, with_dtype) for key, item in value.items()}
    kind = type(value) if isinstance(value, np.ndarray | list) else "scalar"
    dtype = np.asarray(value).dtype
    return kind, np.shape(value), dtype if with_dtype else dtype.kind


def assert_same_forms(ours, theirs, X, any_precision=()):
    properties = [name for name in ("C_", "Cs_") if hasattr(theirs, name)]  # from 1.10
    for name in properties + [key for key in vars(theirs) if key.endswith("_") and key[0] != "_"]:
        if name == "solver_":  # a string, whose length is no part of its form
            assert ours.solver_ == "admm"
            continue
        strict = name not in any_precision
        assert form(getattr(ours, name), strict) == form(getattr(theirs, name), strict), name
    for name in ("predict", "predict_proba", "predict_log_proba", "decision_function"):
        if hasattr(theirs, name):
            strict = "coef_" not in any_precision
            assert form(getattr(ours, name)(X), strict) == form(getattr(theirs, name)(X), strict)


@dtypes
@intercepts
@pytest.mark.parametrize("name", ["Lasso", "ElasticNet"])
@pytest.mark.parametrize("n_targets", [None, 1, 3])
def test_regressor_attributes(name, n_targets, intercept, dtype):
    X, y = make_data()
    X, y = X.astype(dtype), y if n_targets is None else np.outer(y, np.arange(n_targets) + 1)
    ours, theirs = (m.fit(X, y) for m in pair(name, alpha=0.1, fit_intercept=intercept))
    assert_same_forms(ours, theirs, X, any_precision=["dual_gap_"])
    assert_allclose(ours.sparse_coef_.toarray(), theirs.sparse_coef_.toarray(), atol=1e-2)
    assert ours.score(X, y) == pytest.approx(theirs.score(X, y), abs=1e-3)


@dtypes
@intercepts
@pytest.mark.parametrize("n_classes", [2, 3])
def test_classifier_attributes(n_classes, intercept, dtype):
    X, y = make_data(n_classes)
    X = X.astype(dtype)
    models = pair("LogisticRegression", fit_intercept=intercept, solver="newton-cholesky")
    ours, theirs = (model.fit(X, y) for model in models)
    if VERSION < (1, 9):  # without an intercept, older releases report float64 zeros
        theirs.intercept_ = theirs.intercept_.astype(dtype)
    assert_same_forms(ours, theirs, X)


@dtypes
@pytest.mark.parametrize("column", [False, True])
@pytest.mark.parametrize(
    ("name", "params"),
    [
        ("LassoCV", {}),
        ("LassoCV", {"alphas": [0.1], "fit_intercept": False}),
        ("LassoCV", {"alphas": [0.1, 1], "cv": [(np.arange(40), np.arange(40, 60))]}),
        ("ElasticNetCV", {"l1_ratio": [0.5], "cv": 2}),
        ("ElasticNetCV", {"l1_ratio": [0.5, 1], "cv": 2}),
        ("ElasticNetCV", {"l1_ratio": [0.5, 1], "alphas": [0.1, 1, 0.3]}),
    ],
)
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.DataConversionWarning")
def test_cross_validated_regressor_attributes(name, params, column, dtype):
    X, y = make_data()
    X, y = X.astype(dtype), y[:, None] if column else y
    ours, theirs = (model.fit(X, y) for model in pair(name, **params))
    assert_same_forms(ours, theirs, X, ["dual_gap_", "alpha_", "alphas_", "mse_path_"])
    assert_allclose(ours.alphas_, theirs.alphas_, rtol=1e-5)


@intercepts
@pytest.mark.parametrize("n_classes", [2, 3])
@pytest.mark.parametrize(
    "params",
    [
        {},
        {"penalty": "l1"},
        {"penalty": "elasticnet", "l1_ratios": [0.2, 0.8]},
        {"penalty": "elasticnet", "l1_ratios": np.array([0.2, 0.8]), "refit": False},
        {"l1_ratios": [1.0]},
        {"use_legacy_attributes": True},
        {"use_legacy_attributes": True, "l1_ratios": np.array([0.2, 0.8]), "refit": False},
        {"use_legacy_attributes": False},
        {"use_legacy_attributes": False, "l1_ratios": [0.2, 0.8]},
    ],
    ids=str,
)
def test_cross_validated_classifier_attributes(params, n_classes, intercept):
    if VERSION < (1, 8) and params and "penalty" not in params:
        pytest.skip("this form came with scikit-learn 1.8")
    if VERSION >= (1, 10) and "penalty" in params:
        pytest.skip("scikit-learn 1.10 has no penalty")
    X, y = make_data(n_classes)
    shared = {"Cs": [0.3, 0.01, 0.03, 0.1], "cv": 3, "solver": "saga", "max_iter": 1000}
    models = pair("LogisticRegressionCV", **shared, **params, fit_intercept=intercept)
    ours, theirs = (model.fit(X, np.array(["a", "b", "c"])[y]) for model in models)
    assert_same_forms(ours, theirs, X)
    assert_array_equal(ours.Cs_, theirs.Cs_)
    assert_array_equal(ours.l1_ratios_, theirs.l1_ratios_)


@pytest.mark.filterwarnings("error::UserWarning", "error::FutureWarning")
@pytest.mark.parametrize(
    ("old", "new"),
    [
        ({"penalty": "l1"}, {"l1_ratio": 1}),
        ({"penalty": "l1", "l1_ratio": None, "solver": "liblinear"}, {"l1_ratio": 1}),
        ({"penalty": "l2", "dual": True, "intercept_scaling": 5, "random_state": 1}, {}),
        ({"penalty": "elasticnet", "l1_ratio": 0.3}, {"l1_ratio": 0.3}),
        ({"penalty": None}, {"C": np.inf}),
        ({"C": 0.25}, {"alpha": 4}),
        ({"C": 0.25, "penalty": "l1"}, {"alpha": 4, "l1_ratio": 1, "solver": "newton-cd"}),
        ({"C": np.inf}, {"alpha": 0, "solver": "auto"}),
        ({"C": np.inf}, {"alpha": -0.0, "C": "deprecated", "solver": "newton-cd-gram"}),
        ({"multi_class": "multinomial"}, {}),
        ({"multi_class": "auto"}, {}),
    ],
    ids=str,
)
def test_both_spellings_of_a_model(old, new):
    X, y = make_data(3, 100, 4)
    assert_array_equal(Logistic(**old).fit(X, y).coef_, Logistic(**new).fit(X, y).coef_)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("Cs", "alphas"), [([0.5, np.inf, 0.125], [2, 0, 8]), (3, 3)], ids=str)
def test_both_spellings_of_a_logistic_grid(Cs, alphas):
    X, y = make_data(3, 200, 4)
    old, new = (LogisticCV(**g, **NEW_FORMS).fit(X, y) for g in ({"Cs": Cs}, {"alphas": alphas}))
    for name in ("Cs_", "alphas_", "C_", "alpha_", "scores_", "coef_"):
        assert_allclose(getattr(old, name), getattr(new, name), atol=1e-9, err_msg=name)
    assert_allclose(new.alphas_, [1e4, 1, 1e-4] if alphas == 3 else alphas)
    assert new.alpha_ == new.alphas_[new.scores_.mean(axis=0).argmax()]
    assert new.solver_ == "admm"


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (Logistic(alpha=2, C=0.5), "not both.*alpha=2.*C=0.5"),
        (LogisticCV(alphas=[2], Cs=3), r"not both.*alphas=\[2\].*Cs=3"),
    ],
)
def test_both_spellings_at_once_are_refused(model, message):
    with pytest.raises(ValueError, match=message):
        model.fit(*make_data(2))


def test_metadata_that_nothing_uses_is_refused():
    with pytest.raises(ValueError, match="metadata.*sample_weights"):
        Logistic().fit(*make_data(2), sample_weights=np.ones(60))


@pytest.mark.parametrize("cls", [Logistic, LogisticCV])
def test_multi_class_is_refused_where_it_means_another_model(cls):
    assert cls(multi_class="ovr").fit(*make_data(2)).coef_.shape == (1, 8)
    with pytest.raises(ValueError, match="multi_class='ovr'.*OneVsRestClassifier"):
        cls(multi_class="ovr").fit(*make_data(3))
    with pytest.raises(ValueError, match="multi_class='multinomial'.*two classes"):
        cls(multi_class="multinomial").fit(*make_data(2))


@pytest.mark.parametrize("name", ["LassoCV", "ElasticNetCV"])
def test_both_spellings_of_a_grid_size(name):
    cls = getattr(skadmm, f"InertialADMM{name}")
    for params in ({"alphas": 3}, {"n_alphas": 3}, {"n_alphas": 3, "alphas": None}):
        assert cls(**params).fit(*make_data()).alphas_.size == 3
    assert cls(n_alphas=3, alphas=[1, 2]).fit(*make_data()).alphas_.tolist() == [2, 1]


def test_contradicting_the_penalty_warns():
    X, y = make_data(2)
    with pytest.warns(UserWarning, match="l1_ratio is ignored") as caught:
        model = Logistic(penalty="l2", l1_ratio=0.5).fit(X, y)
    assert caught[0].filename == __file__
    assert_array_equal(model.coef_, Logistic().fit(X, y).coef_)


@pytest.mark.parametrize("n_classes", [2, 3])
def test_sparsify_and_densify(n_classes):
    X, y = make_data(n_classes)
    model = Logistic(l1_ratio=1, C=0.2, warm_start=True).fit(X, y)
    coef, expected = model.coef_, model.predict_proba(X)
    assert sparse.issparse(model.sparsify().coef_)
    for data in (X, sparse.csr_array(X), sparse.csc_matrix(X)):
        assert type(model.predict_proba(data)) is np.ndarray
        assert_allclose(model.predict_proba(data), expected)
    assert_array_equal(model.densify().coef_, coef)
    assert model.sparsify().fit(X, y).n_iter_ == 0


@pytest.mark.parametrize("n_classes", [2, 3])
def test_probabilities_at_extreme_margins(n_classes):
    X, y = make_data(n_classes)
    model = Logistic().fit(X, y)
    logs = model.predict_log_proba(1e6 * X)
    assert np.isfinite(logs).all() and logs.min() < -1e4
    assert_allclose(model.predict_proba(1e6 * X).sum(axis=1), 1)
