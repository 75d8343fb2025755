"""The base class of the norms that can stand in for L1."""

import reprlib
from collections.abc import Collection, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator

from skadmm.core.arrays import Floats
from skadmm.penalties.dual_sets import DualSet, UsersBall
from skadmm.penalties.rows import Rows

AGREEMENT = 1e-4  # between the methods of a user's norm, whose prox may be iterative


class Structure(BaseEstimator):
    """A norm to use in place of L1. For one of your own, subclass it and give the three methods.

    Each gets a vector with a value for every feature, for one target or class at a time. As for
    an estimator, ``__init__`` must only store its arguments.

    Examples
    --------
    >>> import numpy as np
    >>> from skadmm import InertialADMMLasso
    >>> from skadmm.penalties import Structure
    >>> class Euclidean(Structure):
    ...     def value(self, w):
    ...         return np.linalg.norm(w)
    ...     def prox(self, w, step):
    ...         return w * (1 - step / max(np.linalg.norm(w), step))
    ...     dual_norm = value
    >>> model = InertialADMMLasso(0.5, structure=Euclidean(), fit_intercept=False, tol=1e-9)
    >>> model.fit(np.eye(2), [3, 4]).coef_.round(2)
    array([2.4, 3.2])
    """

    def value(self, w: Floats) -> float:
        """The norm of w."""
        raise NotImplementedError(f"{type(self).__name__} has no value method.")

    def prox(self, w: Floats, step: float) -> Floats:
        """The z that minimises ``step * value(z) + sum((z - w)**2) / 2``."""
        raise NotImplementedError(f"{type(self).__name__} has no prox method.")

    def dual_norm(self, v: Floats) -> float:
        """The largest ``v @ w`` with ``value(w) <= 1``. The certificate rests on it."""
        raise NotImplementedError(f"{type(self).__name__} has no dual_norm method.")

    def __eq__(self, other: Any) -> bool:
        if type(other) is not type(self):
            return NotImplemented
        return _plain(self.get_params()) == _plain(other.get_params())

    def _lift(self, n_features: int, names: Any) -> tuple[Rows, DualSet | None]:
        """M, and the set of the norm on M @ w, or None for L1. Checks the arguments."""
        for method in "value", "prox", "dual_norm":
            if getattr(type(self), method) is getattr(Structure, method):
                raise ValueError(f"The structure {self!r} needs a {method} method.")
        _check_methods_agree(self, n_features)
        return Rows.picking(np.arange(n_features), n_features), UsersBall(self, n_features)


def _check_methods_agree(structure: Structure, n_features: int) -> None:
    """A slip in one would give a false gap. What prox takes off must be a slope of the norm."""
    name = type(structure).__name__

    def result(method: str, w: Floats, *step: float) -> Any:
        found = getattr(structure, method)(w.copy(), *step)
        values, shape = np.asarray(found), w.shape * len(step)
        fits = values.dtype.kind in "iuf" and values.shape == shape and np.isfinite(values).all()
        if not fits or not step and values < 0:
            wanted = f"{n_features} finite numbers" if step else "a finite number, at least 0"
            raise ValueError(f"{name}.{method} must return {wanted}; got {reprlib.repr(found)}.")
        return values

    probe = np.random.default_rng(0).normal(size=n_features)
    for w, share in (probe, 0.3), (-3 - np.tanh(probe), 0.7):
        step = share * float(result("dual_norm", w))
        z = result("prox", w, step) if step else w
        ratios = [0.0]
        if size := step * result("value", z):
            ratios = [z @ (w - z) / size, result("dual_norm", w - z) / step]
        if not np.allclose(ratios, 1, rtol=AGREEMENT):
            raise ValueError(
                f"{name}'s value, prox and dual_norm are not those of the same norm. With z = "
                "prox(w, step) and 0 < step < dual_norm(w), dual_norm(w - z) must be step, and "
                "z @ (w - z) must be step * value(z), which is positive."
            )


def is_series(value: Any) -> bool:
    return hasattr(value, "items") and getattr(value, "ndim", None) == 1


def is_list(value: Any) -> bool:
    is_text = isinstance(value, (str, bytes))
    return isinstance(value, Collection) and not is_text and getattr(value, "ndim", 1) > 0


def is_missing(label: Any) -> bool:
    with suppress(TypeError):  # pandas.NA has no truth value
        return label is None or bool(label != label)
    return True


def _plain(value: Any) -> Any:
    """An argument as built-in values, which == can compare. Order counts, as weights follow it."""
    if sparse.issparse(value):
        return [value.shape, *map(_plain, sparse.find(value))]
    if isinstance(value, Mapping) or is_series(value):
        return tuple((key, _plain(item)) for key, item in value.items())
    if is_list(value):
        return set(value) if isinstance(value, (set, frozenset)) else list(map(_plain, value))
    # A list finds the one np.nan equal to itself. NumPy's scalars would broadcast against lists.
    if value is not None and is_missing(value):
        return np.nan
    return value.item() if isinstance(value, (np.generic, np.ndarray)) else value
