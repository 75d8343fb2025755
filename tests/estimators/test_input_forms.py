"""The same data in another form gives the same model, and is left as it was."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.model_selection import KFold
from sklearn.preprocessing import StandardScaler

from skadmm import InertialADMMLasso
from tests.estimators.subjects import ALL, CLASSIFIERS, assert_same, each


def repeated_folds(counts):
    """The same three folds, for the rows and for their repeats."""
    origin, folds = np.repeat(np.arange(counts.size), counts), list(KFold(3).split(counts))
    return folds, [tuple(np.flatnonzero(np.isin(origin, rows)) for rows in f) for f in folds]


@each(ALL)
@pytest.mark.parametrize("store", [np.asarray, sparse.csr_array], ids=["dense", "sparse"])
@pytest.mark.parametrize("standardize", [False, True])
def test_integer_weights_repeat_rows(subject, store, standardize):
    X, y = subject.data()
    counts = np.random.default_rng(0).integers(0, 5, len(y))
    X[counts == 0] *= 1e6  # so that any trace of a deleted row shows
    first, second = ({"cv": cv} if subject.kind == "cv" else {} for cv in repeated_folds(counts))
    weighted = subject.exact(store(X), y, counts, standardize=standardize, **first)
    X, y = X.repeat(counts, axis=0), y.repeat(counts)
    repeated = subject.exact(store(X), y, standardize=standardize, **second)
    assert_same(weighted, repeated)
    if subject.kind == "cv":
        for key in ("grid", "mean", "standard_error"):
            ours, theirs = weighted.estimator.cv_curve_, repeated.estimator.cv_curve_
            assert_allclose(ours[key], theirs[key], rtol=1e-4)


@each(CLASSIFIERS)
@pytest.mark.parametrize("balanced", [False, True])
def test_class_weight_multiplies_sample_weight(subject, balanced):
    X, y = subject.data()
    weights = np.random.default_rng(0).uniform(0.1, 2, len(y)) * (1 + y)
    if balanced:
        given, factors = "balanced", weights.sum() / subject.n_classes / np.bincount(y, weights)
    else:
        given, factors = {0: 3.0, 1: 0.5}, np.array([3, 0.5, 1])
    at = 0.5 if subject.kind == "cv" else None  # class weights do not count in a fold's score
    both = subject.exact(X, y, weights, at=at, class_weight=given)
    assert_same(both, subject.exact(X, y, weights * factors[y], at=at))


def untidy(X, cls):
    """With each entry split in two, a stored zero per line, and indices in falling order."""
    tidy = cls(X)
    data, indices, starts = [], [], [0]
    for start, stop in zip(tidy.indptr, tidy.indptr[1:]):
        data += [*np.repeat(tidy.data[start:stop][::-1] / 2, 2), 0.0]
        indices += [*np.repeat(tidy.indices[start:stop][::-1], 2), 0]
        starts.append(len(data))
    return cls((data, indices, starts), shape=X.shape)


def wide_indices(X):
    X.indices, X.indptr = X.indices.astype(np.int64), X.indptr.astype(np.int64)
    return X


def arrays_of(X):
    if not sparse.issparse(X):
        return [X]
    return [X.data, X.row, X.col] if X.format == "coo" else [X.data, X.indices, X.indptr]


@each(ALL)
def test_sparse_and_strided_forms(subject):
    X, y = subject.data()
    weights = np.linspace(0.5, 2, len(y))
    expected = subject.exact(X, y, weights)
    forms = [np.asfortranarray(X), X.repeat(2, axis=1)[:, ::2], X[::-1].copy()[::-1]]
    forms += [sparse.coo_matrix(X), sparse.coo_array(untidy(X, sparse.csr_array))]
    for cls in (sparse.csr_matrix, sparse.csr_array, sparse.csc_matrix, sparse.csc_array):
        forms += [cls(X), untidy(X, cls), wide_indices(cls(X))]
    y, weights = y.repeat(2)[::2], weights.repeat(2)[::2]
    for form in forms:
        given = [*arrays_of(form), y, weights]
        before = [array.copy() for array in given]
        for array in given:
            array.flags.writeable = False
        run = subject.exact(form, y, weights)
        assert_same(run, expected)
        if hasattr(run.estimator, "coef_"):
            assert_allclose(run.estimator.predict(form), expected.estimator.predict(X), atol=1e-4)
        for array, copy in zip([*arrays_of(form), y, weights], before):
            assert_array_equal(array, copy)


@each(ALL)
def test_writable_input_is_not_written_to(subject):
    X, y = subject.data()
    options = {} if subject.n_classes else {"copy_X": False}
    options.update(penalty_factor=np.r_[np.inf, np.ones(7)], lower_bounds=-np.ones(8))
    weights = np.linspace(0.5, 2, len(y))
    for form in (
        X,
        np.asfortranarray(X),
        untidy(X, sparse.csc_matrix),
        untidy(X, sparse.csr_array),
    ):
        given = arrays_of(form), y, weights, options
        before = pickle.dumps(given)
        subject.run(form, y, weights, standardize=True, positive=True, **options)
        assert pickle.dumps(given) == before


@each(ALL)
def test_memory_maps(subject, tmp_path):
    arrays = [*subject.data(), np.linspace(0.5, 2, 60)]
    for k, array in enumerate(arrays):
        np.save(tmp_path / f"{k}.npy", array)
    mapped = [np.load(tmp_path / f"{k}.npy", mmap_mode="r") for k in range(3)]
    assert_same(subject.exact(*mapped), subject.exact(*arrays))


@each(ALL)
def test_lists_integers_and_booleans(subject):
    X, y = subject.data()
    X, y = np.rint(3 * X), np.rint(y).astype(int)
    expected = subject.exact(X, y.astype(float))
    swapped = X.astype(X.dtype.newbyteorder())
    for form in (X.tolist(), X.astype(np.int8), X.astype(object), swapped, sparse.lil_array(X)):
        assert_same(subject.exact(form, y.tolist()), expected)
    expected = subject.exact(1.0 * (X > 0), y)
    for form in (X > 0, sparse.csr_array(X > 0), sparse.csc_array((X > 0).astype(np.uint8))):
        run = subject.exact(form, y)
        assert_same(run, expected)
        assert run.coefs.dtype == np.float64


@each(ALL)
@pytest.mark.parametrize("kind", ["pandas", "nullable", "sparse", "polars"])
def test_data_frames(subject, kind):
    library = pytest.importorskip("polars" if kind == "polars" else "pandas")
    X, y = subject.data()
    X[:, 0], weights, names = np.rint(X[:, 0]), np.linspace(0.5, 2, len(y)), list("abcdefgh")
    frame, series = library.DataFrame(dict(zip(names, X.T))), library.Series(y)
    if kind == "nullable":
        frame, series = frame.convert_dtypes(), series.convert_dtypes()
    elif kind == "sparse":
        frame = frame.astype(library.SparseDtype(float, 0.0))
    run = subject.exact(frame, series, library.Series(weights))
    assert_same(run, subject.exact(X, y, weights))
    if kind == "polars" and not hasattr(StandardScaler().fit(frame), "feature_names_in_"):
        # Older scikit-learn reads names through __dataframe__, which polars 2 no longer has.
        assert run.names is None
        return
    assert list(run.names) == names
    if hasattr(run.estimator, "coef_"):
        assert run.estimator.predict(frame).shape == y.shape
        with pytest.raises(ValueError, match="feature names"):
            run.estimator.predict(frame[names[::-1]])


@each(ALL)
@pytest.mark.parametrize("store", [np.asarray, sparse.csr_array], ids=["dense", "sparse"])
def test_float32_with_rare_indicators(subject, store):
    X, y = subject.data(n_samples=10_000, n_features=40, density=0.2)
    X[:, -2:] = 0
    X[:6, -2] = X[10:40, -1] = 1
    X = X.astype(np.float32)
    at = 10.0 if subject.n_classes else 1e-5
    single = subject.run(store(X), y, at=at, tol=1e-9)
    assert single.coefs.dtype == single.intercepts.dtype == np.float32
    assert single.coefs[0, :, -1].any()
    assert_same(single, subject.run(X.astype(float), y, at=at, tol=1e-9), atol=1e-3)


@each(CLASSIFIERS)
@pytest.mark.parametrize("kind", ["string", "object", "boolean", "categorical", "negative"])
def test_labels(subject, kind):
    X, y = subject.data()
    y = np.minimum(y, 1) if kind == "boolean" else y
    names = {"boolean": [False, True], "negative": [-7, -1, 4]}.get(kind, ["ant", "bee", "cat"])
    names = np.array(names, dtype=object if kind == "object" else None)
    labels = names[y]
    if kind == "categorical":
        pandas = pytest.importorskip("pandas")
        labels = pandas.Series(pandas.Categorical(labels, categories=["unused", *names[::-1]]))
    run = subject.exact(X, labels, class_weight={names[0]: 2})
    expected = subject.exact(X, y, class_weight={0: 2})
    assert_same(run, expected)
    if subject.kind != "path":
        assert run.estimator.classes_.tolist() == names[: y.max() + 1].tolist()
        assert run.estimator.predict(X).tolist() == names[expected.estimator.predict(X)].tolist()


def test_a_column_of_times_is_named():
    pd = pytest.importorskip("pandas")
    days = pd.to_timedelta([1, 2, None, 4], unit="D")
    with pytest.raises(ValueError, match="Column 'wait' of X has a missing time"):
        InertialADMMLasso().fit(pd.DataFrame({"wait": days}), np.arange(4))
    frame = pd.DataFrame({"size": np.arange(4.0), "when": pd.date_range("2020-01-01", periods=4)})
    with pytest.raises(TypeError, match="Column 'when' of X holds times"):
        InertialADMMLasso().fit(frame, np.arange(4))
