"""The border between a user's functions, on arrays of any shape, and our flat vectors.

Arrays are copied in both directions, so a function may work in place or reuse a buffer.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from skadmm.core.arrays import Floats
from skadmm.core.parameters import check_real


class Breakdown(Exception):
    """The run cannot go on. The text becomes the result's message."""


def real_array(name: str, value: Any) -> Floats:
    """A new C-ordered float64 array."""
    array = np.asarray(value)
    if array.dtype.kind not in "biuf":
        found = f"dtype {array.dtype}" if array.ndim else repr(value)
        raise ValueError(f"{name} must be an array of real numbers; got {found}.")
    return np.array(array, dtype=np.float64, order="C")


def finite_array(name: str, value: Any) -> Floats:
    array = real_array(name, value)
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite; it holds NaN or infinity.")
    return array


def check_callable(name: str, value: Any) -> None:
    if not callable(value):
        raise TypeError(f"{name} must be callable; got {type(value).__name__}.")


def flat_like(shape: tuple[int, ...], name: str, value: Any) -> Floats:
    array = real_array(name, value)
    if array.shape != shape:
        raise ValueError(f"{name} must have the shape of x0, {shape}; got {array.shape}.")
    return array.ravel()


class Space:
    """The arrays shaped like `x0`."""

    def __init__(self, x0: ArrayLike) -> None:
        start = finite_array("x0", x0)
        if start.size == 0:
            raise ValueError(f"x0 must not be empty; got shape {start.shape}.")
        self.shape, self.start = start.shape, start.ravel()

    def dual_start(self, name: str, value: ArrayLike | None) -> Floats:
        if value is None:
            return np.zeros_like(self.start)
        return flat_like(self.shape, name, finite_array(name, value))

    def shaped(self, value: Any) -> Any:
        return value.reshape(self.shape).copy() if isinstance(value, np.ndarray) else value

    def operator(self, name: str, function: Callable) -> Callable[[Floats, float], Floats]:
        """Wrap a prox or a resolvent."""
        check_callable(name, function)
        label = f"The result of {name}"
        return lambda point, step: self._vector(label, function(self.shaped(point), step))

    def procedure(self, name: str, function: Callable, *fields: str) -> Callable[..., Iterator]:
        """Wrap an inner procedure. It yields two arrays and, given a third field, a step size."""
        check_callable(name, function)
        expected = f"{name} must yield tuples ({', '.join(fields)})"
        labels = [f"The {field} from {name}" for field in fields]

        def flatten(item: Any) -> tuple:
            if not isinstance(item, tuple | list) or len(item) != len(fields):
                raise TypeError(f"{expected}; it yielded {_describe(item)}.")
            vectors = self._vector(labels[0], item[0]), self._vector(labels[1], item[1])
            if len(fields) == 2:
                return vectors
            return *vectors, check_real(labels[2], item[2], 0, np.inf, "()")

        def draw(*arguments: Any) -> Iterator:
            items = function(*map(self.shaped, arguments))
            if isinstance(items, tuple | np.ndarray) or not isinstance(items, Iterable):
                raise TypeError(f"{expected}; it returned {_describe(items)} instead.")
            return map(flatten, items)

        return draw

    def _vector(self, label: str, value: Any) -> Floats:
        vector = flat_like(self.shape, label, value)
        if not np.isfinite(vector).all():
            raise Breakdown(f"{label} holds NaN or infinity.")
        return vector


def _describe(value: Any) -> str:
    if isinstance(value, tuple | list):
        return f"a {type(value).__name__} of length {len(value)}"
    return f"an object of type {type(value).__name__}"
