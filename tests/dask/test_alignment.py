"""Rows stay together through shuffles, or the input is refused. Columns are taken by name."""

import subprocess
import sys

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.metrics import get_scorer

from skadmm import InertialADMMLasso as Lasso
from skadmm import InertialADMMLassoCV as LassoCV
from skadmm import InertialADMMLogisticRegressionCV as LogisticCV
from skadmm.fitting.dask_folds import dask_splits
from skadmm.fitting.inputs import classification_inputs

pytestmark = pytest.mark.usefixtures("one_thread")

EXACT = Lasso(0.0, tol=1e-12)
KEYS = pd.DataFrame({"key": range(8), "other": 1.0})
SHUFFLES = {
    "sort": lambda f: f.sort_values("key"),
    "set_index": lambda f: f.set_index("key"),
    "merge": lambda f: f.merge(dd.from_pandas(KEYS, npartitions=2), on="key", broadcast=False),
    "groupby": lambda f: f.groupby("id").mean(split_out=4),
    "duplicates": lambda f: f.drop_duplicates("id", split_out=3),
    "tasks": lambda f: f.shuffle("key", shuffle_method="tasks").reset_index(drop=True),
    "repartition": lambda f: f.shuffle("key", shuffle_method="disk").repartition(npartitions=2),
}


@pytest.fixture
def table():
    rng = np.random.default_rng(0)
    a, noise, weights = rng.normal(size=(3, 64))
    columns = {"a": a, "y": 3 * a + noise, "label": a + noise > 0, "w": weights**2}
    return pd.DataFrame(columns).assign(key=np.arange(64) % 8, id=rng.permutation(64))


@pytest.fixture
def frame(table):
    return dd.from_pandas(table, npartitions=4)


def scrambled(frame):
    """Each computation has its own order of rows, which a small shuffle has only by chance."""
    return frame.map_partitions(lambda block: block.sample(frac=1))


def assert_fits(table, *lazy):
    ours, reference = clone(EXACT).fit(*lazy), clone(EXACT).fit(table[["a"]], table.y, table.w)
    assert_allclose(ours.coef_, reference.coef_)
    assert ours.score(*lazy) == pytest.approx(reference.score(table[["a"]], table.y, table.w))


@pytest.mark.parametrize("name", SHUFFLES)
def test_columns_of_a_shuffled_frame(table, frame, name):
    frame = SHUFFLES[name](frame)
    with dask.config.set(scheduler="threads"):
        assert_fits(table, frame[["a"]], (frame.y + frame.a) - frame.a, frame.w)


def test_columns_of_a_frame_that_the_user_reorders(table, frame):
    frame = scrambled(frame)
    assert_fits(table, frame[["a"]], frame.y, frame.w)
    with pytest.raises(ValueError, match="block of y has other rows, or another order"):
        LassoCV().fit(frame[["a"]], frame.y)
    with pytest.raises(ValueError, match="block of y has other rows, or another order"):
        Lasso().fit(frame[["a"]].to_dask_array(), frame.y.to_dask_array())


def test_one_array_of_a_shuffled_frame(table, frame):
    array = scrambled(frame.sort_values("key"))[["a", "y", "w"]].to_dask_array(lengths=True)
    reference = clone(EXACT).fit(table[["a"]], table.y)
    assert_allclose(clone(EXACT).fit(array[:, :1], array[:, 1]).coef_, reference.coef_)


@pytest.mark.parametrize("method", ["disk", "tasks"])
@pytest.mark.parametrize(
    "select",
    [
        lambda f: (f[["a"]].values, f.y.values),
        lambda f: (f[["a"]], f.y.to_dask_array()),
        lambda f: (f[["a"]], f.y.compute()),
        lambda f: (f[["a"]], f.y, np.ones(64)),
        lambda f: (f[["a"]].persist(), f.y),
    ],
)
def test_a_shuffle_that_is_not_shared_is_refused(frame, select, method):
    lazy = select(frame.shuffle("key", shuffle_method=method))
    fitted = Lasso().fit(lazy[0].compute(), np.arange(64))
    for run in Lasso().fit, fitted.score:
        with pytest.raises(ValueError, match="comes from a shuffle"):
            run(*lazy)


def test_a_shuffled_y_is_refused_with_x_in_memory(table, frame):
    with pytest.raises(ValueError, match="comes from a shuffle"):
        Lasso().fit(table[["a"]].to_numpy(), frame.shuffle("key").y)
    assert_allclose(
        Lasso(0).fit(table[["a"]], frame.y).coef_, Lasso(0).fit(table[["a"]], table.y).coef_
    )


def test_a_broadcast_merge_that_is_not_shared_is_refused(frame):
    frame = frame.merge(dd.from_pandas(KEYS, npartitions=2), on="key", broadcast=True)
    with pytest.raises(ValueError, match="comes from a shuffle"):
        Lasso().fit(frame[["a"]].values, frame.y.values)


def test_groups_of_a_file_whose_partitions_the_optimiser_joins(table, tmp_path):
    wide = table.assign(**{f"x{k}": table.a for k in range(6)})
    dd.from_pandas(wide, npartitions=8).to_parquet(tmp_path)
    frame = dd.read_parquet(tmp_path)
    groups = frame.groupby("id").mean().reset_index(drop=True)
    X = groups.drop(columns="y")
    assert Lasso(1e-3).fit(X, groups.y).score(X, groups.y) > 0.8
    with pytest.raises(ValueError, match="comes from a shuffle"):
        Lasso().fit(X.values, groups.y.values)
    centred = frame[["a"]] - frame[["a"]].mean()  # a reduction that no row comes out of
    assert_fits(table, centred, table.y, table.w)


def test_inputs_persisted_apart_are_refused(frame):
    frame = scrambled(frame)
    X = frame[["a"]].persist()
    for y in frame.y.persist().repartition(npartitions=3), frame.y.compute():
        with pytest.raises(ValueError, match="same index in different orders"):
            Lasso().fit(X, y)


def test_inputs_with_a_fixed_order_match_by_position(table, frame):
    ordered = table.set_index("id").sort_index()
    other = dd.from_pandas(table, npartitions=3).set_index("id")
    assert_fits(table, frame.set_index("id")[["a"]], other.y, ordered.w)
    ordered = table.sort_values("a", ascending=False)
    assert_fits(table, frame.sort_values("a", ascending=False)[["a"]], ordered.y.values, ordered.w)
    stored = frame.shuffle("key").persist()
    assert_fits(table, stored[["a"]], stored.y.compute(), stored.w.values)
    X = dd.from_pandas(table[["a"]].set_index(table.id), npartitions=2, sort=False)
    assert_fits(table, X, frame.y, table.w)


def test_arrays_permuted_alike_match_by_position(table):
    X, y = (da.from_array(c.to_numpy(), 20)[table.id.to_numpy()] for c in (table[["a"]], table.y))
    assert_allclose(clone(EXACT).fit(X, y).coef_, clone(EXACT).fit(table[["a"]], table.y).coef_)


def folds_by_row(block, folds):
    return list(zip(block.X[:, 0].round(9), block.y, folds))


def test_a_row_keeps_its_fold_from_pass_to_pass(table, frame):
    def with_rounding(block):
        return block.assign(a=block.a * np.random.default_rng().normal(1, 1e-15, len(block)))

    frame = scrambled(frame.sort_values("key")).map_partitions(with_rounding)
    inputs = classification_inputs(LogisticCV(), frame[["a"]], frame.label, None)
    dask_splits(3, inputs)
    first, second = (inputs.samples.table.total(folds_by_row, None, None) for _ in range(2))
    assert first != second and sorted(first) == sorted(second)
    counts = pd.DataFrame(first).groupby([1, 2]).size().unstack()
    assert counts.shape == (2, 3) and np.ptp(counts.to_numpy(), axis=1).max() <= 1


def test_folds_are_refused_if_rows_move_between_blocks(frame):
    frame = scrambled(frame.shuffle("key", npartitions=2)).repartition(npartitions=4)
    with pytest.raises(ValueError, match="has other rows"):
        LassoCV().fit(frame[["a"]], frame.y)


def test_folds_after_a_sort_are_those_in_memory(table, frame):
    frame, table = frame.sort_values("id"), table.sort_values("id")
    ours, reference = (
        LassoCV(alphas=3, tol=1e-12).fit(f[["a"]], f.y, f.w).mse_path_ for f in (frame, table)
    )
    assert_allclose(ours, reference)


@pytest.mark.parametrize("scoring", ["accuracy", "neg_log_loss", get_scorer("roc_auc")])
def test_scores_of_a_classifier(table, frame, scoring):
    model = LogisticCV(Cs=[1.0], cv=2, scoring=scoring, use_legacy_attributes=False)
    model.fit(table[["a"]], table.label)
    frame = scrambled(frame.sort_values("key"))
    ours, reference = (model.score(f[["a"]], f.label, f.w) for f in (frame, table))
    assert ours == pytest.approx(reference)


def with_second_half(table, columns):
    parts = [table[:2], table[2:].reindex(columns=columns)]
    return dd.from_map(lambda k: parts[k], [0, 1], meta=table[:0], enforce_metadata=False)


def test_columns_are_taken_by_name():
    table = pd.DataFrame({"a": [1.0, 0, 2, 0], "b": [0.0, 1, 0, 3]})
    X, y = with_second_half(table, ["b", "a"]), 3 * table.a - 2 * table.b
    model = clone(EXACT).fit(X, y)
    assert_allclose(model.coef_, [3, -2])
    assert_allclose(model.predict(X).compute(), y)
    assert model.score(X, y) == pytest.approx(1)
    several = clone(EXACT).fit(dd.from_pandas(table, npartitions=1), X)
    assert_allclose(several.coef_, np.eye(2), atol=1e-9)
    assert several.score(table, X) == pytest.approx(1)
    for columns in ["a"], ["a", "c"], ["a", "b", "c"], ["a", "b", "b"]:
        X = with_second_half(table, columns)
        with pytest.raises(ValueError, match="partition of X has the columns"):
            Lasso().fit(X, y)
        with pytest.raises(ValueError, match="partition of X has the columns"):
            model.predict(X).compute()


@pytest.mark.skipif(not hasattr(da, "array_expr_enabled"), reason="needs a newer Dask")
def test_array_query_planning():
    """Dask reads this setting once, on import."""
    code = """
import dask.array as da, dask.dataframe as dd, numpy as np, pandas as pd, skadmm
X = np.random.default_rng(0).normal(size=(40, 2))
y = X @ [[3, 1], [-2, 0]]
frame = dd.from_pandas(pd.DataFrame(X), npartitions=2)
arrays = da.from_array(X, (15, 1)) + 0, da.from_array(y, (9, 1))
for lazy, target in (arrays, y), ((frame, y), y), ((frame, frame[0]), X[:, 0]):
    model = skadmm.InertialADMMLasso(1e-9).fit(*lazy)
    assert np.allclose(model.predict(lazy[0]).compute(), target, atol=1e-3)
    assert model.score(*lazy) > 0.999
"""
    setting = "import dask; dask.config.set({'array.query-planning': True})"
    subprocess.run([sys.executable, "-c", setting + code], check=True)
