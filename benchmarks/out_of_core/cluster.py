"""A cluster on this machine, and what a call costs on it."""

import pickle
import resource
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib import import_module
from typing import Any

import dask
from distributed import Client, LocalCluster

N_WORKERS = 2


@contextmanager
def local_cluster(memory_limit: int | None, scratch: str) -> Iterator[Client]:
    with (
        LocalCluster(
            n_workers=N_WORKERS,
            threads_per_worker=1,
            memory_limit=memory_limit,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            local_directory=scratch,
        ) as cluster,
        Client(cluster) as client,
    ):
        client.run(_import_libraries)
        yield client


def _import_libraries() -> None:
    """So that no timed call pays for it."""
    for name in ("skadmm.fitting.dask_inputs", "dask.dataframe"):
        import_module(name)


def peak_worker_memory(client: Client) -> int:
    """The most resident memory that any worker has held since it started."""
    return max(client.run(_peak_memory).values())


def _peak_memory() -> int:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak if sys.platform == "darwin" else 1024 * peak


@dataclass
class Traffic:
    passes: int = 0
    n_bytes: int = 0


@contextmanager
def counted(client: Client) -> Iterator[Traffic]:
    """Counts the graphs that are run, each at most one pass, and the size of their results."""
    traffic = Traffic()

    def get(graph: Any, keys: Any, **options: Any) -> Any:
        result = client.get(graph, keys, **options)
        traffic.passes += 1
        traffic.n_bytes += len(pickle.dumps(result))
        return result

    with dask.config.set(scheduler=get):
        yield traffic


def timed(function: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    start = time.perf_counter()
    return function(*arguments), time.perf_counter() - start
