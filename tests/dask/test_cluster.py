"""Fits on two worker processes."""

import os
import time

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import psutil
import pytest
from distributed import Client, LocalCluster, get_worker
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

from skadmm import InertialADMMLassoCV, InertialADMMLogisticRegression

LOGISTIC = InertialADMMLogisticRegression(C=0.1, l1_ratio=1, tol=1e-10)


@pytest.fixture(scope="module")
def client():
    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            processes=True,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        ) as cluster,
        Client(cluster) as client,
    ):
        yield client


@pytest.mark.parametrize("n_classes, model", [(0, InertialADMMLassoCV(tol=1e-10)), (3, LOGISTIC)])
def test_fit_from_parquet(client, data, tmp_path, n_classes, model):
    X, y = pd.DataFrame(data[0]).add_prefix("x"), data[2][n_classes]
    dd.from_pandas(X.assign(y=y), npartitions=4).to_parquet(tmp_path)
    frame = dd.read_parquet(tmp_path)
    ours, reference = clone(model).fit(frame[list(X)], frame.y), clone(model).fit(X, y)
    assert_allclose(ours.coef_, reference.coef_, atol=1e-6)
    assert_allclose(ours.predict(frame[list(X)]).compute(), reference.predict(X), atol=1e-5)


@pytest.mark.parametrize("merge", [False, True])
def test_columns_of_a_shuffled_frame(client, merge):
    a = np.random.default_rng(0).normal(size=32)
    table = pd.DataFrame({"a": a, "key": np.arange(32) % 8, "y": 3 * a})
    frame, keys = (dd.from_pandas(t, npartitions=3) for t in (table, table[["key"]][:8]))
    frame = frame.merge(keys, on="key", broadcast=False) if merge else frame.sort_values("key")
    model = InertialADMMLassoCV(alphas=[1e-9], tol=1e-10).fit(frame[["a"]], frame.y)
    assert_allclose(model.coef_, [3])
    assert model.score(frame[["a"]], frame.y) == pytest.approx(1)
    predicted = model.predict(frame[["a"]].persist())  # which must keep the blocks alive
    assert_allclose(np.sort(predicted.compute()), np.sort(table.y))
    with pytest.raises(ValueError, match="comes from a shuffle"):
        model.fit(frame[["a"]].values, frame.y.values)


def test_blocks_are_computed_on_the_workers(client, data):
    def on_a_worker(block):
        get_worker()  # raises anywhere else
        return block

    X = da.from_array(data[0], 100).map_blocks(on_a_worker, meta=np.empty((0, 0)))
    assert clone(LOGISTIC).fit(X, data[2][2]).converged_


def test_an_error_on_a_worker_reaches_the_caller(client, data):
    data[0][333, 2] = np.nan
    with pytest.raises(ValueError, match="X contains NaN"):
        clone(LOGISTIC).fit(da.from_array(data[0], 100), data[2][2])


def test_a_worker_killed_in_the_middle_of_a_fit(client, data, tmp_path):
    X, y = client.persist([da.from_array(data[0], 100), da.from_array(data[2][2], 130)])
    undisturbed = clone(LOGISTIC).fit(X, y)
    workers, log = set(client.run(os.getpid).values()), tmp_path / "readers"

    def die_at_the_fifth_read(block, block_id=None):
        """The worker takes its persisted blocks and partial sums with it."""
        if block_id[0] == 2:
            with log.open("a") as file:
                print(os.getpid(), file=file)
            if len(log.read_text().split()) == 5 and os.getpid() in workers:
                psutil.Process().kill()
        return block

    model = clone(LOGISTIC).fit(X.map_blocks(die_at_the_fifth_read, meta=np.empty((0, 0))), y)
    readers = [int(pid) for pid in log.read_text().split()]
    assert len(readers) > 5 and readers[4] in workers - set(client.run(os.getpid).values())
    assert_array_equal(model.coef_, undisturbed.coef_)
    assert_allclose(model.coef_, clone(LOGISTIC).fit(data[0], data[2][2]).coef_, atol=1e-6)


@pytest.mark.parametrize("persisted", [False, True])
def test_a_prediction_with_an_offset_keeps_its_blocks_alive(client, data, persisted):
    X, offset = data[0], data[0][:, 0] + 1
    model = clone(LOGISTIC).fit(X, data[2][2], offset=offset)
    lazy = da.from_array(X, (100, -1), name=False)
    margins = model.decision_function(lazy.persist() if persisted else lazy, offset=offset)
    client.submit(time.sleep, 0.1, pure=False).result()  # for the cluster to drop what nobody holds
    assert_allclose(margins.compute(), model.decision_function(X, offset=offset))
