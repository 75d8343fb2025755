"""Fits from Parquet files that are larger than the workers' memory."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import dask.dataframe as dd
from distributed import Client

from benchmarks.out_of_core.cluster import Traffic, counted, peak_worker_memory, timed
from benchmarks.out_of_core.data import STRENGTH, Data
from benchmarks.speed.machine import with_peak_memory
from skadmm import InertialADMMLasso, InertialADMMLassoCV, InertialADMMLogisticRegression

PATH, CV, LOGISTIC = "Lasso path, 100 points", "LassoCV, 5 folds", "L1 logistic regression"


@dataclass(frozen=True)
class Run:
    seconds: float
    traffic: Traffic
    client_memory: int | None


@dataclass(frozen=True)
class FromFiles:
    data: Data
    file_bytes: int
    memory_limit: int
    worker_memory: int
    workers_lost: int
    runs: dict[str, Run]


def measure(client: Client, data: Data, folder: Path, memory_limit: int) -> FromFiles:
    folder.mkdir()
    workers = set(client.nthreads())
    sizes = client.gather(client.map(partial(data.write, folder), range(data.n_blocks)))
    frame = dd.read_parquet(folder)
    X, classifier = frame[data.names], InertialADMMLogisticRegression(C=data.C, l1_ratio=1)
    runs = {
        PATH: _run(client, InertialADMMLasso(STRENGTH).path, X, frame["target"]),
        CV: _run(client, InertialADMMLassoCV().fit, X, frame["target"]),
        LOGISTIC: _run(client, classifier.fit, X, frame["label"]),
    }
    lost = len(workers - set(client.nthreads()))
    return FromFiles(data, sum(sizes), memory_limit, peak_worker_memory(client), lost, runs)


def _run(client: Client, *call: Any) -> Run:
    with counted(client) as traffic:
        (_, seconds), memory = with_peak_memory(lambda: timed(*call))
    return Run(seconds, traffic, memory)
