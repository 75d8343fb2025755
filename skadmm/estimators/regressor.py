"""What the regressors share. Unless one says otherwise, its loss is least squares."""

from copy import copy
from typing import Any

import numpy as np
from sklearn.base import RegressorMixin
from sklearn.exceptions import DataConversionWarning
from sklearn.metrics import r2_score
from sklearn.utils.validation import check_is_fitted

from skadmm.estimators.base import LinearModel, per_target
from skadmm.estimators.path_result import RegularizationPath
from skadmm.estimators.tracing import trace_path
from skadmm.fitting.arguments import asks_for_gram, check_unused_by_regressor, checked_grid
from skadmm.fitting.callbacks import Watch, watched
from skadmm.fitting.docstrings import documented
from skadmm.fitting.fits import Fits
from skadmm.fitting.inputs import gathered, regression_inputs
from skadmm.fitting.loss_tasks import RegressionTask
from skadmm.fitting.report import warn
from skadmm.fitting.task import Task
from skadmm.fitting.validation import Inputs
from skadmm.fitting.versions import as_csr

COLUMN_WARNING = "A column-vector y was passed when a 1d array was expected; it is flattened."
ONE_TARGET = "one target for each row"


class LinearRegressor(RegressorMixin, LinearModel):
    _keeps_target_axis = False  # even for a single column

    @property
    def _is_lasso(self) -> bool:
        return hasattr(type(self), "l1_ratio")  # it is then no argument

    def _task(self, X: Any, y: Any, sample_weight: Any, offset: Any = None) -> tuple[Any, Inputs]:
        check_unused_by_regressor(self)
        inputs = regression_inputs(self, X, y, sample_weight, offset)
        gram = asks_for_gram(self.precompute, inputs.samples.n_features)
        return RegressionTask.of(self, inputs.samples, inputs.feature_names, gram=gram), inputs

    def _model(self, task: Task, inputs: Inputs, coef: Any, intercepts: Any) -> dict[str, Any]:
        model = super()._model(task, inputs, coef, intercepts)
        model["coef_"] = coef if self._keeps_target_axis else per_target(coef)
        if not task.intercept:
            model["intercept_"] = 0.0
        elif inputs.flat_target:
            model["intercept_"] = intercepts[0]
        return model

    def _store(self, task: Task, inputs: Inputs, fits: Fits) -> None:
        super()._store(task, inputs, fits)
        self.n_iter_ = per_target(self._log[1][:, 0].tolist())

    def _twin(self, alpha: float, l1_ratio: float) -> Any:
        from sklearn import linear_model

        names = "fit_intercept", "tol", *["positive"] * (not self._keeps_target_axis)
        arguments = {name: getattr(self, name) for name in names}
        if not self._is_lasso:
            arguments["l1_ratio"] = l1_ratio
        name = "MultiTask" * self._keeps_target_axis + ("Lasso" if self._is_lasso else "ElasticNet")
        twin = getattr(linear_model, name)(alpha, **arguments)
        twin.dual_gap_ = copy(getattr(self, "dual_gap_", np.nan))
        return twin

    @property
    def sparse_coef_(self) -> Any:
        """`coef_` in CSR form, with one row per target. It follows ``sparse_interface``."""
        check_is_fitted(self, "coef_")
        return as_csr(np.atleast_2d(self.coef_))

    def predict(self, X: Any, *, offset: Any = None) -> Any:
        """The predicted targets, of shape (n_samples,) or (n_samples, n_targets)."""
        return self._margins(X, offset=offset)

    def score(self, X: Any, y: Any, sample_weight: Any = None, *, offset: Any = None) -> float:
        """The coefficient of determination, R^2, of the predictions."""
        predicted, y, sample_weight, _ = gathered(self, "predict", X, y, sample_weight, offset)
        return r2_score(y, predicted, sample_weight=sample_weight)

    @documented
    def path(
        self,
        X: Any,
        y: Any,
        *,
        alphas: Any = 100,
        eps: float = 1e-3,
        sample_weight: Any = None,
        offset: Any = None,
        max_features: int | None = None,
    ) -> RegularizationPath:
        """Fit along a grid of `alpha`, with this estimator's settings and without changing it.

        Parameters
        ----------
        {data_parameters}
        {path_parameters}
        {max_features}

        Returns
        -------
        RegularizationPath
            It unpacks as ``alphas, coefs, dual_gaps``.
        """
        points, l1_ratio = checked_grid("alphas", alphas, "[)"), self._l1_ratio()
        task, inputs = self._task(X, y, sample_weight, offset)
        return trace_path(task, inputs, "alpha", points, eps, l1_ratio, max_features)


class OneTargetRegressor(LinearRegressor):
    @watched
    @documented
    def fit(self, X: Any, y: Any, sample_weight: Any = None, *, offset: Any = None) -> Any:
        """Fit the model.

        Parameters
        ----------
        {data_parameters}

        Returns
        -------
        self
        """
        alpha, l1_ratio = self._fitted_penalty()
        task, inputs = self._task(X, y, sample_weight, offset)
        self._fit_once(task, inputs, alpha, l1_ratio, Watch.of(self, X, y, sample_weight, {}))
        return self


def check_one_column(shape: tuple[Any, ...], wanted: str = ONE_TARGET) -> None:
    if len(shape) == 2 and shape[1] != 1:
        raise ValueError(f"y should be a 1d array: {wanted}; got shape {shape}.")
    if len(shape) == 2:
        warn(COLUMN_WARNING, DataConversionWarning)
