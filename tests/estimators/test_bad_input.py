"""Bad input gets a ValueError that names its cause, and does no harm."""

import pickle

import numpy as np
import pytest
from scipy import sparse
from sklearn.exceptions import NotFittedError

from tests.estimators.subjects import ALL, CLASSIFIERS, ESTIMATORS, each

OUT_OF_RANGE = {
    "sigma": [-0.1, 1.0, np.nan, "auto"],
    "inertia": [-0.1, 1.0, None],
    "rho": [0.0, 2.0, "fast"],
    "c": [0.0, -1.0, np.inf, "big"],
    "method": ["newton", None],
    "tol": [-1.0, np.nan],
    "max_iter": [-1, 2.5],
    "verbose": [-1, "yes"],
    "fit_intercept": ["no"],
    "standardize": ["no"],
    "structure": ["groups"],
    "structure_ratio": [-0.5, 2],
    "constraints": ["zero sum"],
    "positive": ["no"],
    "warm_start": ["no"],
    "copy_X": ["no"],
    "precompute": ["never"],
    "selection": ["greedy"],
    "random_state": ["seed", -1],
    "alpha": [-1.0, np.inf, np.nan, "auto"],
    "alphas": [0, [-1.0], 0.5],
    "n_alphas": [0, 0.5, [1.0]],
    "eps": [0.0, np.nan],
    "l1_ratio": [-0.1, 1.5],
    "l1_ratios": [[1.5], []],
    "C": [0.0, -1.0, np.nan],
    "Cs": [0, [0.0], [np.nan]],
    "penalty": ["l3"],
    "solver": ["admm"],
    "dual": ["no"],
    "multi_class": ["all"],
    "intercept_scaling": [0.0],
    "class_weight": ["even", {0: -1.0}],
    "n_jobs": [0, 1.5],
    "rule": ["2se"],
    "cv": ["five", 1],
    "scoring": ["goodness", 3],
    "refit": ["no"],
    "use_legacy_attributes": ["no"],
    "penalty_factor": [-1.0, np.nan, "big"],
    "lower_bounds": [np.inf, np.nan],
    "upper_bounds": [-np.inf, np.nan],
}


@each(ESTIMATORS)
def test_every_argument_is_checked(subject):
    X, y = subject.data()
    for name in subject.estimator().get_params():
        for value in OUT_OF_RANGE[name]:
            with pytest.raises(ValueError, match=rf"\b{name}\b|n_splits=1") as caught:
                subject.estimator().set_params(**{name: value}).fit(X, y)
            if np.isscalar(value):
                assert str(value).removesuffix(".0") in str(caught.value)


@each(ALL)
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sigma": 1.5}, r"sigma .*\[0, 1\).*1\.5"),
        ({"rho": 2}, r"rho .*\(0, 2\) or 'auto'.* 2"),
        ({"lower_bounds": 2, "upper_bounds": 1}, r"lower_bounds .*upper_bounds.*\[2, 1\]"),
        ({"positive": True, "upper_bounds": -1}, "positive.*upper_bounds"),
        ({"penalty_factor": np.inf, "lower_bounds": 1}, "penalty_factor.*allow zero"),
        ({"penalty_factor": [1, 1]}, r"penalty_factor .* 8 features.*\(2,\)"),
        ({"upper_bounds": np.ones((8, 1))}, r"upper_bounds .* 8 features.*\(8, 1\)"),
    ],
    ids=str,
)
def test_messages_say_what_is_allowed(subject, options, message):
    with pytest.raises(ValueError, match=message):
        subject.run(*subject.data(), **options)


def spoiled(array, value):
    array = array.astype(float)
    array.flat[-1] = value
    return array


def bad_data(X, y):
    ones = np.ones(len(y))
    for value, word in ((np.nan, "NaN"), (np.inf, "inf"), (-np.inf, "inf")):
        for store in (
            np.asarray,
            np.asfortranarray,
            np.float32,
            sparse.csr_array,
            sparse.coo_array,
        ):
            yield store(spoiled(X, value)), y, None, f"X contains {word}"
        yield spoiled(X, value), y, spoiled(ones, 0), f"X contains {word}"
        yield X, spoiled(y, value), None, f"y contains {word}"
        yield X, y, spoiled(ones, value), f"sample_weight contains {word}"
    yield X[:, 0], y, None, "2D array"
    yield X[:, :, None], y, None, "dim 3"
    yield X[:0], y[:0], None, "0 sample"
    yield X[:, :0], y, None, "0 feature"
    yield X * 1j, y, None, "Complex"
    yield X, y[:-1], None, "X has 60 and y has 59"
    yield X, y[:, None, None], None, "dim 3|1d array"
    yield X, None, None, "y is None"
    yield X, y, ones[:-1], r"sample_weight .*\(60,\).*\(59,\)"
    yield X, y, spoiled(ones, -2), "sample_weight.*-2"
    yield X, y, 0 * ones, "sample_weight is zero"


@each(ALL)
def test_bad_data(subject):
    for X, y, weights, message in bad_data(*subject.data()):
        with pytest.raises(ValueError, match=message):
            subject.run(X, y, weights)


@each(CLASSIFIERS)
def test_bad_labels(subject):
    X, y = subject.data()
    for labels, weights, options, message in (
        (np.full(len(y), "cat"), None, {}, "one class: 'cat'"),
        (y, None, {"class_weight": dict.fromkeys(range(subject.n_classes), 0)}, "no class|zero"),
        (y, None, {"class_weight": {"cat": 2}}, "class_weight.*cat"),
        (X[:, 0], None, {}, "continuous"),
    ):
        with pytest.raises(ValueError, match=message):
            subject.run(X, labels, weights, **options)


@each(ESTIMATORS)
def test_a_failed_fit_leaves_the_estimator_as_it_was(subject):
    pandas = pytest.importorskip("pandas")
    X, y = subject.data()
    frame = pandas.DataFrame(X, columns=list("abcdefgh"))
    other = pandas.DataFrame(spoiled(X[:, :3], np.nan), columns=list("xyz"))
    fresh, fitted = subject.estimator(), subject.estimator().fit(frame, y)
    for model in (fresh, fitted):
        before = pickle.dumps(model)
        for data, target, weights, _ in [*bad_data(X[:, :5], y), (other, y, None, "")]:
            with pytest.raises(ValueError):
                model.fit(data, target, sample_weight=weights)
        assert pickle.dumps(model) == before
    with pytest.raises(NotFittedError):
        fresh.predict(X)


@each(ESTIMATORS)
def test_bad_data_to_predict(subject):
    X, y = subject.data()
    model = subject.estimator().fit(X, y)
    for data, message in (
        (spoiled(X, np.nan), "NaN"),
        (sparse.csr_array(spoiled(X, np.inf)), "inf"),
        (X[:, :3], "3 features"),
        (X[0], "2D array"),
    ):
        with pytest.raises(ValueError, match=message):
            model.predict(data)
