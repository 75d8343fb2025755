"""`penalty_factor` and the bounds, by column name."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skadmm.linear_model import Lasso
from tests.estimators.subjects import ALL, VERSION, each
from tests.references import make_data

NAMES = list("abcde")
BY_NAME = {
    "penalty_factor": {"e": 0, "a": np.inf},
    "lower_bounds": pd.Series({"d": 0.3, "b": -0.01}),
    "upper_bounds": {"c": -0.2},
}
BY_POSITION = {
    "penalty_factor": [np.inf, 1, 1, 1, 0],
    "lower_bounds": [-np.inf, -0.01, -np.inf, 0.3, -np.inf],
    "upper_bounds": [np.inf, np.inf, -0.2, np.inf, np.inf],
}


@pytest.fixture
def data():
    X, y = make_data(0)
    return pd.DataFrame(X[:, :5], columns=NAMES), y


@each(ALL)
def test_names_mean_what_positions_do(subject):
    X, y = subject.data()
    frame = pd.DataFrame(X[:, :5], columns=NAMES)
    expected = subject.run(frame, y, **BY_POSITION).coefs
    assert_array_equal(subject.run(frame, y, **BY_NAME).coefs, expected)


@pytest.mark.parametrize("library", ["polars", "dask"])
def test_other_frames(data, library):
    X, y = data
    if library == "polars" and VERSION < (1, 7):
        pytest.skip("scikit-learn finds no names in this frame")
    expected = Lasso(0.05, tol=1e-12, **BY_POSITION).fit(X, y).coef_
    X = X.iloc[:, ::-1]
    frame = pl.from_pandas(X) if library == "polars" else dd.from_pandas(X, 2)
    found = Lasso(0.05, tol=1e-12, **BY_NAME).fit(frame, y).coef_
    assert_allclose(found[::-1], expected, atol=1e-8)


def test_names_after_a_transformer(data):
    pipeline = make_pipeline(StandardScaler(), Lasso(100, penalty_factor={"d": 0}))
    with pytest.raises(ValueError, match="no column names.*set_output"):
        pipeline.fit(*data)
    pipeline.set_output(transform="pandas").fit(*data)
    assert_array_equal(pipeline[-1].coef_.nonzero()[0], [3])


@pytest.mark.parametrize("make", [pd.Series, pl.Series, lambda v: pd.Series(v, [9, 8, 7, 6, 5])])
def test_a_series_without_labels_is_positional(data, make):
    model = Lasso(100, penalty_factor=make([1, 0, 1, 1, 1])).fit(*data)
    assert_array_equal(model.coef_.nonzero()[0], [1])


def test_labels_that_cannot_be_matched_warn(data):
    X, y = data
    with pytest.warns(UserWarning, match="read by position"):
        model = Lasso(100, penalty_factor=pd.Series([1, 0, 1, 1, 1], NAMES[::-1])).fit(X.values, y)
    assert_array_equal(model.coef_.nonzero()[0], [1])


def test_an_empty_dict_is_the_default(data):
    X, y = data
    for form in X, X.values:
        expected = Lasso(0.1).fit(form, y).coef_
        assert_array_equal(Lasso(0.1, lower_bounds={}).fit(form, y).coef_, expected)


@pytest.mark.parametrize(
    "factors, message",
    [
        ({"z": 0}, r"does not have: \['z'\]"),
        ({0: 0}, r"does not have: \[0\]"),
        (pd.Series([0, 1], ["a", "a"]), "more than once"),
        ({"a": [1, 2]}, "one number for each name"),
        ({"a": np.nan}, "no NaN"),
        ({"a": None}, "no NaN"),
        ({"a": "free"}, "real numbers"),
        ({"b": -1}, "feature 'b' has factor -1"),
    ],
)
def test_refusals(data, factors, message):
    with pytest.raises(ValueError, match=message):
        Lasso(penalty_factor=factors).fit(*data)
