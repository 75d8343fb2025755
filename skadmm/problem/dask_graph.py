"""The task graph that yields the data's blocks, built once and extended for each pass.

`dask.delayed` would be shorter, but it searches the whole graph again for every block.
"""

import sys
from collections.abc import Callable, Sequence
from typing import Any
from uuid import uuid4

import dask.array as da
import numpy as np
from dask.core import flatten, get_dependencies
from dask.delayed import Delayed
from dask.task_spec import DataNode, List, Task, TaskRef

# Results are added this many at a time, so that a worker holds few Gram matrices at once.
FAN_IN = 6

Key = Any
Call = tuple[Any, ...]  # a function and its arguments, which are keys or lists of keys


class Graph:
    def __init__(self, tasks: dict[Key, Any] | None = None) -> None:
        self.tasks = dict(tasks or {})
        self.sources: list[Any] = []

    def adopt(self, collection: Any, simplify: bool = True, fuse: bool = True) -> list[Key]:
        """The keys of an array's or a frame's blocks, row by row. Their tasks join the graph.

        To simplify a frame is to drop unused columns and rows early. Either option may give the
        collection its own copy of steps that it has in common with others.
        """
        self.sources.append(collection)  # a cluster drops persisted blocks that nobody holds
        if simplify and is_frame(collection):
            collection = collection.optimize(fuse=fuse)
        tasks, keys = collection.__dask_graph__(), list(flatten(collection.__dask_keys__()))
        if fuse and not is_frame(collection):
            tasks = collection.__dask_optimize__(tasks, keys)
        self.tasks.update(tasks)
        return keys

    def needed_for(self, keys: list[Key]) -> dict[Key, set[Key]]:
        """These keys and all that they depend on, each with its direct inputs."""
        found: dict[Key, set[Key]] = {}
        new = set(keys)
        while new:
            for key in new:  # a block that a cluster holds may have no task
                found[key] = get_dependencies(self.tasks, key) if key in self.tasks else set()
            new = {other for key in new for other in found[key] if other not in found}
        return found

    def add(self, name: str, calls: Sequence[Call]) -> list[Key]:
        name = f"skadmm-{name}-{uuid4().hex}"
        return self._put([(name, k) for k in range(len(calls))], calls)

    def array(self, calls: Sequence[Call], lengths: list[float], empty: np.ndarray) -> Any:
        """A lazy array like `empty`, whose blocks of rows are the results of the calls.

        Under query planning, Dask's own ways from a frame or a graph to an array do not work. So
        this gives other tasks to an array of the right form, as `persist` does.
        """
        form = da.blockwise(
            np.asarray,
            "ikl"[: empty.ndim],
            da.zeros(len(calls), chunks=1),
            "i",
            name=f"skadmm-rows-{uuid4().hex}",
            adjust_chunks={"i": tuple(lengths)},
            new_axes=dict(zip("kl", empty.shape[1:])),
            meta=empty,
        )
        self._put(list(flatten(form.__dask_keys__())), calls)
        if cluster := sys.modules.get("distributed"):  # the array outlives `sources`
            self.tasks.update({held.key: held for held in cluster.futures_of(self.sources)})
        rebuild, arguments = form.__dask_postpersist__()
        return rebuild(self.tasks, *arguments)

    def _put(self, keys: list[Key], calls: Sequence[Call]) -> list[Key]:
        for key, (function, *arguments) in zip(keys, calls):
            self.tasks[key] = Task(key, function, *map(_reference, arguments))
        return keys

    def share(self, value: Any) -> Key:
        """As a node of its own, a value travels once per worker and not once per task."""
        key = f"skadmm-shared-{uuid4().hex}"
        self.tasks[key] = DataNode(key, value)
        return key

    def branch(self) -> "Graph":
        return Graph(self.tasks)

    def gather(self, calls: Sequence[Call]) -> list[Any]:
        """The result of each call."""
        graph = self.branch()
        return graph._compute(*graph.add("gather", [(list, graph.add("survey", calls))]))

    def reduce(self, keys: list[Key], combine: Callable[[list[Any]], Any]) -> Any:
        """Combine the values in a tree of fixed shape, so that a repeat gives the same bits."""
        while len(keys) > 1:
            groups = [keys[k : k + FAN_IN] for k in range(0, len(keys), FAN_IN)]
            keys = self.add("sum", [(combine, group) for group in groups])
        return self._compute(keys[0])

    def _compute(self, key: Key) -> Any:
        return Delayed(key, self.tasks).compute()


def is_frame(data: Any) -> bool:
    """A Dask DataFrame or Series."""
    return hasattr(data, "map_partitions") and hasattr(data, "ndim")


def _reference(keys: Key | list[Key]) -> Any:
    return List(*map(TaskRef, keys)) if isinstance(keys, list) else TaskRef(keys)
