"""The one-pass statistics of tall data, and those of a fold, against NumPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import LassoCV
from sklearn.model_selection import KFold, RepeatedKFold, ShuffleSplit, TimeSeriesSplit

from skadmm import InertialADMMLasso, InertialADMMLassoCV
from skadmm.data import dense_gram
from skadmm.problem.samples import ArraySamples
from skadmm.problem.scores import Models
from skadmm.problem.summary import Summary, divide_rows

N_ROWS, TRAIN, HELD = 200, np.arange(40, 200), np.arange(40)


def usual(X, Y):
    pass


def far_from_zero(X, Y):
    X[:, 0] += 1e4
    Y += 1e6


def constant(X, Y):
    X[:, 1] = 0.1


def constant_in_the_fold(X, Y):
    X[TRAIN, 1] = 0.1


def huge_outside_the_fold(X, Y):
    X[:40, 2] *= 1e7
    Y[:40] *= 1e7


def rare(X, Y):
    X[:, 3] = np.arange(N_ROWS) == 101


def misleading_pivot(X, Y):
    X[:, 4] += 1e5 * (np.arange(N_ROWS) % 14 == 0)


def data(change, order="C", dtype=np.float64):
    rng = np.random.default_rng(0)
    X, Y = rng.normal(1, size=(N_ROWS, 6)), rng.normal(2, size=(N_ROWS, 2))
    change(X, Y)
    return np.asarray(X, dtype, order), Y, rng.integers(1, 4, N_ROWS) * 1.0


def assert_describes(designs, X, Y, weights, centre):
    weights, both = weights / weights.sum(), np.hstack([X.astype(float), Y])
    pivot = both[-1] * centre
    means = weights @ (both - pivot) * centre
    both = both - pivot - means
    products = both.T * weights @ both
    sizes = np.sqrt(products.diagonal())
    for k, design in enumerate(designs, start=6):
        error = np.abs(design.matrix[:6, :6] - products[:6, :6])
        assert (error <= 1e-12 * np.outer(sizes[:6], sizes[:6])).all()
        assert (np.abs(design.moments[:6] - products[k, :6]) <= 1e-12 * sizes[k] * sizes[:6]).all()
        assert_allclose(design.square, products[k, k], rtol=1e-12)
        assert_allclose([*design.means, *design.prior], (pivot + means)[[*range(6), k]], rtol=1e-11)
    assert k == 7


@pytest.mark.parametrize("splits", [(), [(TRAIN, HELD), (HELD, TRAIN)]], ids=["whole", "in parts"])
@pytest.mark.parametrize("centre", [True, False])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize(
    "change",
    [
        usual,
        far_from_zero,
        constant,
        constant_in_the_fold,
        huge_outside_the_fold,
        rare,
        misleading_pivot,
    ],
)
def test_the_data_and_its_fold_keep_their_digits(change, order, dtype, centre, splits):
    X, Y, weights = data(change, order, dtype)
    whole = ArraySamples(X, Y, weights)
    whole.splits = splits
    for samples in (whole, whole.only(TRAIN), whole.only(np.append(TRAIN, TRAIN[:9]))):
        assert_describes(samples.least_squares(centre, 1, True), X, Y, samples.weights, centre)


@pytest.mark.parametrize("change", [usual, far_from_zero, constant, constant_in_the_fold, rare])
def test_a_fold_comes_by_subtraction(change):
    X, Y, weights = data(change)
    kept = weights * (np.arange(N_ROWS) >= 40)
    assert_describes(Summary(X, Y, weights, True).reweighted(kept).designs(), X, Y, kept, True)


@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_a_row_without_weight_must_be_finite_too(value):
    X, Y, weights = data(usual)
    X[5, 2], weights[5] = value, 0
    with pytest.raises(ValueError, match="Input X contains"):
        InertialADMMLasso().fit(X, Y, sample_weight=weights)


@pytest.mark.parametrize("centre", [True, False])
@pytest.mark.parametrize("noise", [1, 1e-2, 1e-6])
@pytest.mark.parametrize("change", [usual, far_from_zero, constant, huge_outside_the_fold])
def test_held_out_errors_keep_their_digits(change, noise, centre):
    X, Y, weights = data(change)
    used, rows = np.array([0, 1, 3]), np.append(np.arange(30, 90), [50, 50])
    y = X[:, used] @ [1, 2, 3] + 5 + noise * np.random.default_rng(1).normal(size=(N_ROWS,))
    values = np.outer([1, 1 - noise, 0], [1, 2, 3])
    samples = ArraySamples(X, y[:, None], weights)
    samples.least_squares(centre, 1, True)
    found = samples.squared_errors(rows, Models(used, values[:, None], np.full((3, 1), 5.0)))
    errors = (X[rows][:, used] @ values.T + 5 - y[rows, None]) ** 2
    assert_allclose(found, np.average(errors, 0, weights[rows]), rtol=1e-10 / noise)


@pytest.mark.parametrize(
    ("splits", "expected"),
    [
        ([([2, 3], [0, 1]), ([1, 0], [3, 2])], True),
        ([([2, 3], [0, 1])], False),
        ([([2, 3], [0, 1]), ([2, 3], [0, 1])], False),
        ([([2, 2], [0, 1]), ([0, 1], [2, 3])], False),
        ([([2], [0, 1]), ([0, 1], [2, 3])], False),
        ([([1, 2, 3], [0, 1]), ([0, 1], [2, 3])], False),
        ([([3], [0, 1, 2]), ([0, 1], [2, 3])], False),
    ],
)
def test_only_plain_folds_divide_the_rows(splits, expected):
    assert divide_rows([tuple(map(np.array, split)) for split in splits], 4) == expected


@pytest.mark.parametrize(
    ("cv", "passes"),
    [
        (KFold(3), 1),
        (KFold(3, shuffle=True, random_state=0), 1),
        (RepeatedKFold(n_splits=3, n_repeats=2, random_state=0), 5),
        (ShuffleSplit(3, test_size=0.25, random_state=0), 2.5),
        (TimeSeriesSplit(3), 3),
    ],
)
@pytest.mark.parametrize("change", [usual, far_from_zero, constant_in_the_fold, rare])
def test_plain_folds_read_each_row_once(monkeypatch, change, cv, passes):
    X, Y, weights = data(change)
    gram, rows_read = dense_gram.gram, []

    def counted(team, lines, columns, weights, *targets):
        rows_read.append(np.count_nonzero(weights) * len(targets))
        return gram(team, lines, columns, weights, *targets)

    monkeypatch.setattr(dense_gram, "gram", counted)
    y, options = X[:, 2] + Y[:, 0], {"alphas": [0.5, 0.1, 0.02], "cv": cv, "tol": 1e-12}
    ours, peer = (kind(**options).fit(X, y, weights) for kind in (InertialADMMLassoCV, LassoCV))
    assert_allclose(ours.mse_path_, peer.mse_path_, rtol=1e-7)
    if change is usual:
        assert sum(rows_read) <= passes * N_ROWS
