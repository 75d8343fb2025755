"""Bad Dask input, and options that cannot work on it, are refused by name."""

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.model_selection import KFold, ShuffleSplit

from skadmm import InertialADMMLasso as Lasso
from skadmm import InertialADMMLassoCV as LassoCV
from skadmm import InertialADMMLogisticRegression as Logistic
from skadmm import InertialADMMLogisticRegressionCV as LogisticCV

pytestmark = pytest.mark.usefixtures("one_thread")
both_losses = pytest.mark.parametrize("model", [Lasso(), Logistic()])


def lazy(*arrays):
    return [da.from_array(array, 100) for array in arrays]


@both_losses
@pytest.mark.parametrize("value, word", [(np.nan, "NaN"), (np.inf, "infinity")])
@pytest.mark.parametrize("name", ["X", "y", "sample_weight"])
def test_values_that_are_not_finite(data, model, name, value, word):
    arrays = {"X": data[0], "y": data[2][2].astype(float), "sample_weight": data[1]}
    arrays[name][333] = value
    with pytest.raises(ValueError, match=f"{name} contains {word}"):
        model.fit(*lazy(*arrays.values()))
    assert not hasattr(model, "n_features_in_")


@pytest.mark.parametrize("convert", [np.asarray, sparse.csr_matrix])
def test_nan_in_a_block_without_weight_and_in_a_prediction(data, convert):
    X, weights, targets = data
    model = Lasso().fit(X, targets[0])
    X[333, 2], weights[300:] = np.nan, 0
    X = lazy(X)[0].map_blocks(convert)
    with pytest.raises(ValueError, match="X contains NaN"):
        Lasso().fit(X, targets[0], weights)
    with pytest.raises(ValueError, match="X contains NaN"):
        model.predict(X).compute()


@both_losses
def test_lengths_that_differ(data, model):
    X, y, weights = lazy(data[0], data[2][2], data[1])
    with pytest.raises(ValueError, match="X has 400 and y has 399"):
        model.fit(X, y[1:])
    with pytest.raises(ValueError, match="X has 400 and sample_weight has 399"):
        model.fit(X, y, weights[1:])
    with pytest.raises(ValueError, match=r"X has \d+ and y has 400"):
        model.fit(X[weights > 0], y)
    with pytest.raises(ValueError, match="has 99 rows where 100"):
        model.fit(X.map_blocks(lambda block: block[1:], dtype=float), y)
    with pytest.raises(ValueError, match="0 samples"):
        model.fit(X[weights < 0], y[weights < 0])


@both_losses
@pytest.mark.parametrize("factor, message", [(-1, "Negative"), (0, "Every sample_weight is zero")])
def test_bad_weights(data, model, factor, message):
    with pytest.raises(ValueError, match=message):
        model.fit(*lazy(data[0], data[2][2], factor * data[1]))


@both_losses
@pytest.mark.parametrize("factor", [1e200, 1e-200])
def test_a_column_out_of_range(data, model, factor):
    data[0][:, 2] *= factor
    with pytest.raises(ValueError, match="Column 2 of X is too"):
        model.fit(*lazy(data[0], data[2][2]))


def test_bad_targets_and_shapes(data):
    X, y = lazy(data[0], data[2][0])
    with pytest.raises(ValueError, match="only one class"):
        Logistic().fit(X, y > 1e9)
    with pytest.raises(ValueError, match="continuous"):
        Logistic().fit(X, y)
    with pytest.raises(ValueError, match="y varies by"):
        Lasso().fit(X, y * 1e200)
    with pytest.raises(ValueError, match="2-dimensional"):
        Lasso().fit(y, y)
    with pytest.raises(ValueError, match="expecting 12 features"):
        Lasso().fit(X, y).predict(X[:, 1:])
    frame = dd.from_pandas(pd.DataFrame({"size": [1, 2], "town": ["a", "b"]}), npartitions=1)
    with pytest.raises(ValueError, match="Column 'town'"):
        Lasso().fit(frame, [0, 1])


@pytest.mark.parametrize(
    "model, message",
    [
        (LassoCV(cv=KFold(shuffle=True)), "On Dask input, cv must"),
        (LassoCV(cv=ShuffleSplit()), "On Dask input, cv must"),
        (LassoCV(cv=[([0, 1], [2])]), "On Dask input, cv must"),
        (LassoCV(cv=401), "401 folds"),
        (LogisticCV(scoring="roc_auc"), "On Dask input, scoring must"),
    ],
)
def test_refused_options(data, model, message):
    with pytest.raises(ValueError, match=message):
        model.fit(*lazy(data[0], data[2][2]))
