"""What every estimator does: store a fit, and compute margins from it."""

from collections.abc import Callable, Sequence
from copy import copy, deepcopy
from dataclasses import replace
from functools import cached_property, partial
from inspect import signature
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from skadmm.core.arrays import Floats, Indices
from skadmm.core.parameters import check_flag, check_real
from skadmm.core.records import log_of, unproved
from skadmm.fitting.callbacks import CallbackSupport, Watch
from skadmm.fitting.fits import Fits
from skadmm.fitting.inputs import prediction_input
from skadmm.fitting.report import history_of, warn, warn_if_short
from skadmm.fitting.task import Task
from skadmm.fitting.validation import Inputs, checked_offset, is_dask
from skadmm.problem.design import Design
from skadmm.problem.samples import ArraySamples
from skadmm.solvers.stretch import centred

EXPORTED = "coef_", "intercept_", "classes_", "n_features_in_", "feature_names_in_", "n_iter_"


class LinearModel(CallbackSupport, BaseEstimator):
    coef_: Any
    intercept_: Any
    n_features_in_: int
    feature_names_in_: Any
    _has_offset = False  # in its fit
    _implied_offset: Floats | None = None  # for a scorer, which cannot pass one

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def __setstate__(self, state: dict[str, Any]) -> None:
        """An old pickle gets the default of every newer argument."""
        super().__setstate__(state)
        for cls in type(self).__mro__:  # a subclass need not name all of its parent's arguments
            if "__init__" in vars(cls) and issubclass(cls, LinearModel):
                for name, argument in signature(cls).parameters.items():
                    if argument.default is not argument.empty and not hasattr(self, name):
                        setattr(self, name, argument.default)

    def _keep(self, arguments: dict[str, Any]) -> None:
        """Store a constructor's `locals()`, unchecked, as scikit-learn requires."""
        for name, value in arguments.items():
            if name not in ("self", "__class__"):
                setattr(self, name, value)

    def _structure(self) -> Any:
        return self.structure

    def _l1_ratio(self) -> float:
        return check_real("l1_ratio", self.l1_ratio, 0, 1, "[]")

    def _fitted_penalty(self) -> tuple[float, float]:
        return check_real("alpha", self.alpha, 0, np.inf), self._l1_ratio()

    def _path_ratio(self) -> float:
        return self._l1_ratio()

    def _has_l1_share(self) -> bool:
        return self._l1_ratio() > 0

    def _check_structure_counts(self) -> None:
        """For the classes whose default penalty is L2."""
        if self.structure is not None and not self._has_l1_share():
            warn("structure has no effect on an L2 penalty. Set l1_ratio, or l1_ratios, above 0.")

    def _fit_once(
        self, task: Task, inputs: Inputs, value: float, l1_ratio: float, watch: Watch | None
    ) -> None:
        warm = check_flag("warm_start", self.warm_start)
        prepared = task.prepare(1)
        shape = (prepared.n_outputs, task.samples.n_features)
        guess = self._last_model(shape) if warm else None
        if watch:
            task = self._begin(watch, task, inputs, prepared.designs)
        fits = task.solve(prepared, np.array([value]), l1_ratio, guess)
        self._store(task, inputs, fits)
        stopped = watch is not None and watch.stopped
        warn_if_short(fits.all_outcomes, task.settings, inputs.feature_names, stopped)
        if watch:
            watch.end()

    def _begin(self, watch: Watch, task: Task, inputs: Inputs, designs: Sequence[Design]) -> Task:
        """The task, with its rounds reported to the callbacks."""
        design, by_round = designs[0], len(designs) == 1
        watch.begin(task.settings.max_rounds + 1 if by_round else 0)
        if not by_round:
            return task

        def listener(coef: Floats, intercepts: Floats) -> bool:
            model = self._model(task, inputs, coef.copy(), centred(intercepts[None], design)[0])
            return watch.end_round(model)

        watch.begin_round()
        return replace(task, settings=replace(task.settings, listener=listener))

    def _last_model(self, shape: tuple[int, int]) -> tuple[Floats, Floats] | None:
        """The stored coefficients and intercepts, if they suit a problem of this shape."""
        if not hasattr(self, "coef_"):
            return None
        coef = np.atleast_2d(self.coef_.toarray() if sparse.issparse(self.coef_) else self.coef_)
        intercepts = np.ravel(getattr(self, "intercept_", 0.0))
        if coef.shape != shape or intercepts.size not in (1, shape[0]):
            return None
        intercepts = np.broadcast_to(intercepts, shape[0])
        return (coef, intercepts) if np.isfinite(coef.sum() + intercepts.sum()) else None

    def _model(self, task: Task, inputs: Inputs, coef: Any, intercepts: Any) -> dict[str, Any]:
        """The attributes that predictions need. `coef` has a row for each output."""
        model = {"n_features_in_": coef.shape[1], "coef_": coef, "intercept_": intercepts}
        if inputs.feature_names is not None:
            model["feature_names_in_"] = inputs.feature_names
        if inputs.offset is not None:
            model["_has_offset"] = True
        return model

    def _showing(self, task: Task, inputs: Inputs, coef: Floats, intercepts: Floats) -> Any:
        """A copy that predicts with this model, for a scorer of rows without column names."""
        model: Any = copy(self)
        vars(model).update(self._model(task, inputs, coef, intercepts))
        vars(model).pop("feature_names_in_", None)
        return model

    def _hold_out(self, inputs: Inputs, fold: ArraySamples, test: Indices) -> None:
        """Tell a fold's model what a scorer of its test rows has no way to pass."""
        self._implied_offset = None if inputs.offset is None else inputs.offset[test]

    def _store(self, task: Task, inputs: Inputs, fits: Fits) -> None:
        """Set the fitted attributes from the one point of `fits`."""
        coef = fits.coef(0).astype(fits.dtype, copy=False)
        intercepts = fits.models.intercepts[0].astype(fits.dtype, copy=False)
        for name in "feature_names_in_", "_has_offset":
            self.__dict__.pop(name, None)
        self.__dict__.update(self._model(task, inputs, coef, intercepts))
        self.converged_ = not unproved(fits.all_outcomes)
        self.__dict__.pop("history_", None)
        self._log = ends, counts, _ = log_of(fits.all_outcomes)
        self.dual_gap_ = per_target(_rounded_up(ends[:, 1], fits.dtype))
        self.n_admm_iter_, self.n_inner_iter_ = map(per_target, counts.T[1:].tolist())

    @cached_property
    def history_(self) -> Any:
        """The record of each round, made when it is first read."""
        check_is_fitted(self, "_log")
        ends, counts, rounds = self._log
        parts = np.split(rounds, counts[:-1, 0].cumsum())
        return per_target(list(map(history_of, ends[:, 0], ends[:, 1], parts)))

    def to_sklearn(self) -> Any:
        """A fitted scikit-learn estimator that predicts the same and does not need skadmm.

        It is of the class that this one replaces, without cross-validation, and has the penalty
        that was set or chosen. It has no per-feature options, structure or standardising, no L2
        term for quantiles, and before scikit-learn 1.10 no L1 term in a GLM. With those a refit
        gives another model. It takes no offset, and predicts as for one of zero.
        """
        check_is_fitted(self, "coef_")
        if self._has_offset:
            warn("This model was fitted with an offset, which scikit-learn's cannot take.")
        twin = self._twin(*self._fitted_penalty())
        for name in EXPORTED:
            if hasattr(self, name) and not hasattr(twin, name):
                value = getattr(self, name)
                setattr(twin, name, value.toarray() if sparse.issparse(value) else deepcopy(value))
        return twin

    def _offset_form(self) -> tuple[int, bool]:
        """The number of outputs, and whether they are classes."""
        return self.coef_.shape[0] if self.coef_.ndim == 2 else 1, hasattr(self, "classes_")

    def _margins(
        self, X: Any, finish: Callable[[Floats], Any] = np.asarray, offset: Any = None
    ) -> Any:
        """`finish` of the margins, which it must treat row by row. Lazy if X is."""
        if not hasattr(self, "coef_"):
            check_is_fitted(self, "coef_")
        offset = self._implied_offset if offset is None else offset
        if offset is None and self._has_offset:
            warn(
                "This model was fitted with an offset, but predicts without one. Pass offset. A "
                "pipeline or search passes it on only if metadata routing asks for it."
            )
        predict = partial(_predict, self.coef_, self.intercept_, finish)
        if not is_dask(X):
            X = prediction_input(self, X)
            return predict(X, checked_offset(offset, X.shape[0], *self._offset_form()))
        from skadmm.fitting.dask_inputs import stand_in
        from skadmm.fitting.dask_predictions import map_rows, map_rows_with_offset

        prediction_input(self, stand_in(X))
        if offset is None:
            return map_rows(X, predict)
        return map_rows_with_offset(X, predict, offset, *self._offset_form())


def _predict(
    coef: Any, intercept: Any, finish: Callable[[Floats], Any], X: Any, offset: Any = None
) -> Any:
    products = X @ coef.T
    margins = (products.toarray() if sparse.issparse(products) else products) + intercept
    if offset is not None and margins.ndim == 2:  # a path has several points for each output
        margins = margins + offset.repeat(margins.shape[1] // offset.shape[1], axis=1)
    elif offset is not None:
        margins = margins + offset[:, 0]
    return finish(margins)


def per_target(values: Any) -> Any:
    return values[0] if len(values) == 1 else values


def _rounded_up(gaps: Floats, dtype: Any) -> Floats:
    rounded = np.array(gaps, dtype)
    if dtype == np.float32:
        rounded = np.where(rounded < gaps, np.nextafter(rounded, dtype(np.inf)), rounded)
    return rounded
