"""The task graph that yields the data's blocks, built once and extended for each pass.

`dask.delayed` would be shorter, but it searches the whole graph again for every block.
"""

from collections.abc import Callable, Sequence
from typing import Any
from uuid import uuid4

from dask.array import Array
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

    def adopt(self, collection: Any, fuse: bool) -> list[Key]:
        """The keys of an array's or a frame's blocks, row by row. Their tasks join the graph."""
        self.sources.append(collection)  # a cluster drops persisted blocks that nobody holds
        if isinstance(collection, Array):
            blocks = collection.to_delayed(optimize_graph=fuse).ravel()
        else:
            blocks = collection.to_delayed()
        for graph in {id(block.dask): block.dask for block in blocks}.values():
            self.tasks.update(graph)
        return [block.key for block in blocks]

    def add(self, name: str, calls: Sequence[Call]) -> list[Key]:
        name = f"skadmm-{name}-{uuid4().hex}"
        keys = [(name, k) for k in range(len(calls))]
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


def _reference(keys: Key | list[Key]) -> Any:
    return List(*map(TaskRef, keys)) if isinstance(keys, list) else TaskRef(keys)
