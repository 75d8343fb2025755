"""The result of `path`."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from skadmm.core.arrays import Floats, Indices
from skadmm.estimators import links
from skadmm.estimators.base import LinearModel
from skadmm.fitting.report import warn


@dataclass(frozen=True, eq=False, repr=False)
class RegularizationPath:
    """Models along a grid of penalties, strongest first.

    It unpacks and indexes as ``grid, coefs, dual_gaps``. Several targets, or three or more
    classes, add a leading axis to `coefs` and `intercepts`; several targets add one to
    `dual_gaps` and `n_iters` too, unless a structure ties them.

    Attributes
    ----------
    grid : ndarray of shape (n_points,)
        The values of the penalty's parameter. Also available as ``alphas`` or ``Cs``.
    coefs : ndarray of shape (n_features, n_points)
        The coefficients. A very large path stores only the features in use, and makes this array
        when it is first read.
    dual_gaps : ndarray of shape (n_points,)
        The duality gap of each model.
    intercepts : ndarray of shape (n_points,)
        The intercepts.
    n_iters : ndarray of shape (n_points,)
        The rounds that each model took.
    parameter : {"alpha", "C"}
        What `grid` holds.
    feature_names : ndarray of shape (n_features,) or None
        The column names of X, if it had any.
    classes : ndarray of shape (n_classes,) or None
        A classifier's labels.
    standardized : bool
        Whether the estimator had ``standardize=True``.
    groups : ndarray of shape (n_features,) or None
        With `Groups`, the number of each feature's group, or of its first if they overlap.
    group_names : list or None
        The label of each of those groups.
    link : {"identity", "log", "logit"}
        From a regressor's predictions to its margins.
    """

    grid: Floats
    coefs: Floats
    dual_gaps: Floats
    intercepts: Floats
    n_iters: np.ndarray
    parameter: str
    feature_names: Any
    classes: Any = None
    standardized: bool = False
    groups: Indices | None = None
    group_names: list[Any] | None = None
    link: str = "identity"

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            if name == "coefs" and "_in_use" in vars(self):
                return vars(self).setdefault("coefs", expanded(*self._in_use))
            return object.__getattribute__(self, name)  # for its own message

    @property
    def alphas(self) -> Floats:
        """The grid of a regressor's path."""
        return self._grid_of("alpha")

    @property
    def Cs(self) -> Floats:
        """The grid of a classifier's path."""
        return self._grid_of("C")

    def _grid_of(self, parameter: str) -> Floats:
        if parameter != self.parameter:
            raise AttributeError(f"This path runs over {self.parameter}, not {parameter}.")
        return self.grid

    def _stored(self) -> tuple[int, Indices, Floats]:
        """The number of features, those that are stored, and their coefficients."""
        if "coefs" not in vars(self):
            return vars(self)["_in_use"]
        return self.coefs.shape[-2], np.arange(self.coefs.shape[-2], dtype=np.intp), self.coefs

    @property
    def n_nonzero(self) -> Indices:
        """For each point, how many features have a non-zero coefficient in any target or class."""
        used = self._stored()[2] != 0
        return np.count_nonzero(used if used.ndim == 2 else used.any(axis=0), axis=0)

    @property
    def feature_scales(self) -> Floats | None:
        """Each feature's standard deviation in the training data, or 0 if no model uses it.

        None for a path that skadmm 0.1.0 stored.
        """
        if "_scales" not in vars(self):
            return None
        (features, spreads), scales = vars(self)["_scales"], np.zeros(self._stored()[0])
        scales[features] = spreads
        return scales

    def predict(self, X: Any, *, offset: Any = None) -> Any:
        """The predicted targets or classes, with a column for each point.

        Several targets give the shape (n_samples, n_targets, n_points).
        """
        if self.parameter == "alpha":
            flat = partial(_one_target, links.MEANS[self.link])
            return self._margins(X, flat if self.intercepts.ndim == 1 else np.asarray, offset)
        classes = self.classes
        if classes is None:
            warn("This path was stored without its labels, so predict numbers the classes from 0.")
            classes = np.arange(max(len(np.atleast_2d(self.intercepts)), 2))
        return self._margins(X, partial(links.likeliest, classes), offset)

    def decision_function(self, X: Any, *, offset: Any = None) -> Any:
        """A classifier's margins, with a last axis for the points."""
        return self._classified(X, links.decisions, offset)

    def predict_proba(self, X: Any, *, offset: Any = None) -> Any:
        """A classifier's probabilities, of shape (n_samples, n_classes, n_points)."""
        return self._classified(X, links.probabilities, offset)

    def _classified(self, X: Any, finish: Callable[[Floats], Any], offset: Any) -> Any:
        if self.parameter != "C":
            raise AttributeError("This is a regressor's path, so it has no classes. Use predict.")
        return self._margins(X, finish, offset)

    def _margins(self, X: Any, finish: Callable[[Floats], Any], offset: Any) -> Any:
        n_features, features, coefs = self._stored()
        models = PathModels()
        models.intercept_, models.n_features_in_ = self.intercepts.ravel(), n_features
        models.coef_ = table = coefs.swapaxes(-1, -2).reshape(self.intercepts.size, features.size)
        if features.size < n_features:
            rows, columns = table.nonzero()
            entries = table[rows, columns], (rows, features[columns])
            models.coef_ = sparse.csr_array(entries, shape=(len(table), n_features))
        if self.feature_names is not None:
            models.feature_names_in_ = self.feature_names
        models._has_offset = vars(self).get("_has_offset", False)
        models.form = self.intercepts.size // self.grid.size, self.parameter == "C"
        return models._margins(X, partial(_by_point, self.grid.size, finish), offset)

    def to_frame(self) -> Any:
        """The coefficients as a pandas frame: a row for each point, a column for each feature.

        The index is the grid. Several targets or classes add an outer level to the columns.
        """
        try:
            import pandas as pd
        except ImportError as error:
            raise ImportError("to_frame needs pandas: pip install pandas") from error
        *outputs, n_features, n_points = self.coefs.shape
        names = range(n_features) if self.feature_names is None else self.feature_names
        columns = pd.Index(names, name="feature")
        if outputs:
            labels = range(*outputs) if self.classes is None else self.classes
            level = pd.Index(labels, name="target" if self.parameter == "alpha" else "class")
            columns = pd.MultiIndex.from_product([level, columns])
        index = pd.Index(self.grid, name=self.parameter, copy=True)
        return pd.DataFrame(self.coefs.reshape(-1, n_points).T, index, columns, copy=True)

    def __repr__(self) -> str:
        ends = f"from {self.grid[0]:.3g} to {self.grid[-1]:.3g}"
        return (
            f"<RegularizationPath of {self.grid.size} points, {self.parameter} {ends}, "
            f"up to {self.n_nonzero.max()} of {self._stored()[0]} features>"
        )

    def __iter__(self) -> Iterator[Floats]:
        return iter((self.grid, self.coefs, self.dual_gaps))

    def __len__(self) -> int:
        return 3

    def __getitem__(self, index: Any) -> Any:
        return tuple(self)[index]

    def plot(self, ax: Any = None, **options: Any) -> Any:
        """Draw the coefficients against the penalty, with `skadmm.plot.plot_path`."""
        from skadmm.plot import plot_path

        return plot_path(self, ax=ax, **options)


class PathModels(LinearModel):
    """Every point's outputs as those of one model, so that X is checked as for an estimator."""

    form: tuple[int, bool]

    def _offset_form(self) -> tuple[int, bool]:
        return self.form


PathModels.__name__ = "RegularizationPath"  # scikit-learn's messages name the class


def _one_target(mean: Callable[[Floats], Floats], margins: Floats) -> Floats:
    return mean(margins[:, 0])


def _by_point(n_points: int, finish: Callable[[Floats], Any], margins: Floats) -> Any:
    return finish(margins.reshape(len(margins), margins.shape[1] // n_points, n_points))


def expanded(n_features: int, features: Indices, used: Floats) -> Floats:
    if features.size == n_features:
        return used
    coefs = np.zeros((*used.shape[:-2], n_features, used.shape[-1]), used.dtype)
    coefs[..., features, :] = used
    return coefs
