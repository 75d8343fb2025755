"""What Dask costs on data that fits in memory, and two rates that the estimate needs."""

from dataclasses import dataclass

import dask
import dask.array as da
import numpy as np
from distributed import Client, wait

from benchmarks.out_of_core.cluster import counted, timed
from benchmarks.out_of_core.data import Data
from skadmm import InertialADMMLasso, InertialADMMLassoCV, InertialADMMLogisticRegression

PLACES = ("In memory", "Local scheduler", "Cluster")


@dataclass(frozen=True)
class Overhead:
    data: Data
    seconds: dict[str, list[float]]  # per fit, in each of `PLACES`
    differences: dict[str, float]  # per fit, the largest from a coefficient in memory


def measure(client: Client, data: Data) -> Overhead:
    arrays, on_cluster = data.in_memory(), client.persist(data.lazy())
    wait(on_cluster)
    views = [_in_blocks(array, data.n_blocks) for array in arrays]
    models = {
        "L1 logistic regression": (InertialADMMLogisticRegression(C=data.C, l1_ratio=1), 2),
        "LassoCV, 5 folds": (InertialADMMLassoCV(), 1),
    }
    seconds, differences = {}, {}
    for name, (model, target) in models.items():
        seconds[name], coefs = [], []
        for inputs, scheduler in ((arrays, "threads"), (views, "threads"), (on_cluster, client)):
            with dask.config.set(scheduler=scheduler):
                seconds[name].append(timed(model.fit, inputs[0], inputs[target])[1])
            coefs.append(model.coef_)
        differences[name] = float(np.abs(np.array(coefs) - coefs[0]).max())
    return Overhead(data, seconds, differences)


def _in_blocks(array: np.ndarray, n_blocks: int) -> da.Array:
    """Without the copy that `from_array` makes."""
    parts = np.split(array, n_blocks)
    return da.concatenate(
        [da.from_delayed(dask.delayed(part), part.shape, part.dtype) for part in parts]
    )


def seconds_per_block(client: Client, n_blocks: int) -> float:
    """The time per block and pass when blocks are so small that only scheduling counts."""
    rng = da.random.default_rng(0)
    X, y = rng.random((10 * n_blocks, 2), chunks=10), rng.random(10 * n_blocks, chunks=10)
    with counted(client) as traffic:
        seconds = timed(InertialADMMLasso().fit, X, y)[1]
    return seconds / (traffic.passes * n_blocks)


def gram_seconds_per_row(client: Client, n_features: int) -> float:
    """The time that one worker takes per row for least squares through the Gram matrix."""
    return client.submit(_gram_seconds_per_row, Data(1, 20_000, n_features)).result()


def _gram_seconds_per_row(data: Data) -> float:
    X, y, _ = data.block(0)
    return timed(InertialADMMLasso(precompute=True).fit, X, y)[1] / data.n_rows
