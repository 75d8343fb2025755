"""The estimators inside scikit-learn's own machinery."""

import pickle

import joblib
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn import config_context, get_config
from sklearn.base import clone
from sklearn.calibration import CalibratedClassifierCV
from sklearn.exceptions import UnsetMetadataPassedError
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.feature_selection import SelectFromModel
from sklearn.metrics import accuracy_score, log_loss, make_scorer
from sklearn.model_selection import GridSearchCV, GroupKFold, cross_validate
from sklearn.multiclass import OneVsRestClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from tests.estimators.subjects import (
    CROSS_VALIDATED,
    ESTIMATORS,
    SINGLE,
    TIGHT,
    Logistic,
    LogisticCV,
    each,
)
from tests.references import make_data

GROUPS, WEIGHTS = np.arange(60) % 7, np.linspace(0.1, 3, 60) ** 2


@pytest.fixture
def routing():
    with config_context(enable_metadata_routing=True):
        yield


@each(ESTIMATORS)
def test_clone_pickle_and_joblib(subject, tmp_path):
    X, y = subject.data()
    model = subject.estimator(penalty_factor=[1, 2] * 4, upper_bounds=np.ones(8)).fit(X, y)
    joblib.dump(model, tmp_path / "model")
    mapped = joblib.load(tmp_path / "model", mmap_mode="r")
    for copy in (clone(model).fit(X, y), pickle.loads(pickle.dumps(model)), mapped):
        assert_array_equal(copy.predict(X), model.predict(X))
        assert_array_equal(copy.history_["gap"], model.history_["gap"])
    assert_array_equal(mapped.fit(X, y).coef_, model.coef_)


@each(ESTIMATORS)
@pytest.mark.parametrize(
    ("interface", "kind"), [("sparray", sparse.csr_array), ("spmatrix", sparse.csr_matrix)]
)
@pytest.mark.skipif("sparse_interface" not in get_config(), reason="needs a newer scikit-learn")
def test_sparse_coefficients_follow_the_setting(subject, interface, kind):
    X, y = subject.data()
    model = subject.estimator().fit(X, y)
    coef, predicted = np.atleast_2d(model.coef_), model.predict(X)
    with config_context(sparse_interface=interface):
        found = model.sparsify().coef_ if subject.n_classes else model.sparse_coef_
    assert type(found) is kind
    assert_array_equal(found.toarray(), coef)
    for store in (np.asarray, sparse.csr_array, sparse.csc_matrix):
        assert_allclose(model.predict(store(X)), predicted)


@each(SINGLE)
def test_standardize_is_a_scaler_in_a_pipeline(subject):
    X, y = subject.data()
    pipeline = make_pipeline(StandardScaler(), subject.estimator(tol=TIGHT)).fit(X, y)
    model = subject.estimator(tol=TIGHT, standardize=True).fit(X, y)
    assert_allclose(model.coef_ * X.std(axis=0), pipeline[-1].coef_, atol=1e-6)
    assert_allclose(model.predict(X), pipeline.predict(X), atol=1e-5)


def test_grid_search_in_two_processes_over_the_admm_hyperparameters():
    grid = {"sigma": [0, 0.9], "inertia": [0, 0.3], "rho": ["auto", 1], "c": ["auto", 0.5]}
    # With no threshold the workers get X as a read-only memory map.
    with joblib.parallel_config(backend="loky", max_nbytes=0):
        for subject in (SINGLE[0], SINGLE[2], CROSS_VALIDATED[0]):
            search = GridSearchCV(
                subject.estimator(tol=1e-10), grid, cv=2, n_jobs=2, error_score="raise"
            )
            scores = search.fit(*subject.data()).cv_results_["mean_test_score"]
            assert scores.size == 16
            assert np.ptp(scores) < 1e-5


@each(ESTIMATORS)
def test_weights_are_routed_through_a_pipeline(subject, routing):
    X, y = subject.data()
    scaler = StandardScaler(with_mean=False, with_std=False).set_fit_request(sample_weight=False)
    model = subject.estimator().set_fit_request(sample_weight=True)
    routed = make_pipeline(scaler, model).fit(X, y, sample_weight=WEIGHTS)[-1].coef_
    with config_context(enable_metadata_routing=False):
        assert_allclose(routed, subject.estimator().fit(X, y, WEIGHTS).coef_)


@each(CROSS_VALIDATED)
def test_groups_are_routed_to_the_splitter(subject):
    X, y = subject.data()
    model = subject.estimator(cv=GroupKFold(3))
    with pytest.raises(ValueError, match="enable_metadata_routing"):
        model.fit(X, y, groups=GROUPS)
    expected = subject.estimator(cv=GroupKFold(3).split(X, y, GROUPS)).fit(X, y, WEIGHTS)
    with config_context(enable_metadata_routing=True):
        model.fit(X, y, WEIGHTS, groups=GROUPS)
        assert_array_equal(model.cv_curve_["mean"], expected.cv_curve_["mean"])
        with pytest.raises(TypeError, match="colour"):
            model.fit(X, y, groups=GROUPS, colour=GROUPS)
        nested = cross_validate(
            model, X, y, cv=GroupKFold(2), params={"groups": GROUPS}, error_score="raise"
        )
    assert np.isfinite(nested["test_score"]).all()


def test_metadata_is_routed_to_the_scorer(routing):
    X, y = make_data(2)

    def cost(y_true, y_pred, price):
        return np.sum(price * (y_true != y_pred))

    scorer = make_scorer(cost, greater_is_better=False).set_score_request(price=True)
    train, test = np.arange(40), np.arange(40, 60)
    model = LogisticCV(Cs=[1.0], cv=[(train, test)], scoring=scorer).fit(X, y, price=WEIGHTS)
    guesses = Logistic().fit(X[train], y[train]).predict(X[test])
    assert model.cv_curve_["mean"].item() == pytest.approx(-cost(y[test], guesses, WEIGHTS[test]))
    assert model.score(X, y, price=WEIGHTS) == -cost(y, model.predict(X), WEIGHTS)


@pytest.mark.parametrize("wanted", [True, False])
def test_a_scorer_gets_weights_only_if_it_asks(routing, wanted):
    X, y = make_data(2)
    scorer = make_scorer(log_loss, greater_is_better=False, response_method="predict_proba")
    train, test = np.arange(40), np.arange(40, 60)
    model = LogisticCV(Cs=[1.0], cv=[(train, test)], tol=TIGHT)
    model.set_params(scoring=scorer.set_score_request(sample_weight=wanted)).fit(X, y, WEIGHTS)
    fold = Logistic(tol=TIGHT).fit(X[train], y[train], WEIGHTS[train])
    weights = WEIGHTS if wanted else np.ones(60)
    expected = -log_loss(y[test], fold.predict_proba(X[test]), sample_weight=weights[test])
    assert model.cv_curve_["mean"].item() == pytest.approx(expected, rel=1e-5)
    expected = -log_loss(y, model.predict_proba(X), sample_weight=weights)
    assert model.score(X, y, sample_weight=WEIGHTS) == pytest.approx(expected)


def test_a_scorer_must_say_whether_it_wants_weights(routing):
    undecided = make_scorer(accuracy_score).set_score_request(sample_weight=None)
    with pytest.raises(UnsetMetadataPassedError):
        LogisticCV(scoring=undecided).fit(*make_data(2), WEIGHTS)


@pytest.mark.parametrize("routed", [True, False])
def test_the_default_score_is_weighted(routed):
    X, y = make_data(2)
    with config_context(enable_metadata_routing=routed):
        model = LogisticCV(Cs=2).fit(X, y)
        expected = accuracy_score(y, model.predict(X), sample_weight=WEIGHTS)
        assert model.score(X, y, sample_weight=WEIGHTS) == pytest.approx(expected)


@pytest.mark.parametrize("n_classes", [2, 3])
@pytest.mark.parametrize("model", [Logistic(l1_ratio=1), LogisticCV(Cs=[0.1, 1], cv=2)], ids=repr)
def test_calibration(model, n_classes):
    X, y = make_data(n_classes, 200)
    probabilities = CalibratedClassifierCV(model, cv=2).fit(X, y).predict_proba(X)
    assert log_loss(y, probabilities) < 0.95 * np.log(n_classes)


def test_one_versus_rest():
    X, y = make_data(3)
    margins = OneVsRestClassifier(Logistic(l1_ratio=1)).fit(X, y).decision_function(X)
    for k in range(3):
        assert_allclose(margins[:, k], Logistic(l1_ratio=1).fit(X, y == k).decision_function(X))


@each([subject for subject in ESTIMATORS if subject.l1_ratio == 1])
def test_select_from_model(subject):
    X, y = subject.data(n_samples=150, n_features=30)
    selector = SelectFromModel(subject.estimator(at=0.1), threshold=1e-5).fit(X, y)
    used = np.atleast_2d(selector.estimator_.coef_).any(axis=0)
    assert_array_equal(selector.transform(X), X[:, used])
    assert 0 < used.sum() < 30


@pytest.mark.parametrize(
    "subject", [SINGLE[0], CROSS_VALIDATED[0], SINGLE[2]], ids=lambda subject: subject.name
)
def test_select_from_model_recognises_an_l1_penalty(subject):
    X, y = subject.data(n_features=30)
    selector = SelectFromModel(
        subject.estimator(**({"penalty": "l1"} if subject.n_classes else {}))
    )
    assert selector.fit(X, y).threshold_ == 1e-5


def test_text_pipeline():
    rng = np.random.default_rng(0)
    topics = np.array(["goal", "senate", "galaxy"])[np.arange(60) % 3]
    filler = [f"word{k}" for k in range(50)]
    texts = [" ".join([topic, *rng.choice(filler, 6)]) for topic in topics]
    pipeline = make_pipeline(TfidfVectorizer(), Logistic(l1_ratio=1, C=3)).fit(texts, topics)
    words = pipeline[0].get_feature_names_out()
    assert_array_equal(words[pipeline[-1].coef_.argmax(axis=1)], pipeline.classes_)
    assert pipeline.predict(["a distant galaxy", "a late goal"]).tolist() == ["galaxy", "goal"]
