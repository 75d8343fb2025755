"""Quantile regression."""

from dataclasses import replace
from typing import Any

import numpy as np

from skadmm.core.parameters import INERTIA, SIGMA, check_choice, check_real
from skadmm.estimators.regressor import OneTargetRegressor, check_one_column
from skadmm.fitting.docstrings import documented
from skadmm.fitting.inputs import regression_inputs
from skadmm.fitting.loss_tasks import QuantileTask
from skadmm.fitting.validation import Inputs, is_dask

SOLVERS = "highs", "highs-ds", "highs-ipm", "interior-point", "revised simplex"


@documented
class InertialADMMQuantileRegressor(OneTargetRegressor):
    """A model of a quantile of y, in place of scikit-learn's ``QuantileRegressor``.

    With ``r = y - X @ w - b - offset``, it minimises::

        mean(maximum(quantile * r, (quantile - 1) * r))
        + alpha * (l1_ratio * sum(|w|) + (1 - l1_ratio) * sum(w**2) / 2)

    Parameters
    ----------
    quantile : float in (0, 1), default=0.5
        The share of y that should lie under the prediction.
    alpha : float, default=1.0
        The strength of the penalty.
    l1_ratio : float in [0, 1], default=1.0
        The share of L1 in the penalty.
    solver, solver_options
        Checked, and without effect.
    max_iter : int, default=100
        The most rounds in one fit.
    warm_start : bool, default=False
        Whether to start from the last fit.
    {shared_parameters}

    Attributes
    ----------
    coef_ : ndarray of shape (n_features,)
        The coefficients.
    intercept_ : float
        The intercept.
    n_iter_ : int
        The rounds taken.
    {shared_attributes}

    Examples
    --------
    >>> from skadmm import InertialADMMQuantileRegressor
    >>> model = InertialADMMQuantileRegressor(alpha=0)
    >>> model.fit([[0], [1], [2], [3], [4]], [1, 3, 500, 7, 9]).coef_.round(2)
    array([2.])
    """

    def __init__(
        self,
        *,
        quantile: float = 0.5,
        alpha: float = 1.0,
        l1_ratio: float = 1.0,
        fit_intercept: bool = True,
        solver: str = "highs",
        solver_options: Any = None,
        max_iter: int = 100,
        tol: float = 1e-4,
        warm_start: bool = False,
        verbose: int = 0,
        positive: bool = False,
        penalty_factor: Any = None,
        lower_bounds: Any = None,
        upper_bounds: Any = None,
        standardize: bool = False,
        structure: Any = None,
        structure_ratio: float = 1.0,
        constraints: Any = None,
        sigma: float = SIGMA,
        inertia: float = INERTIA,
        rho: float | str = "auto",
        c: float | str = "auto",
        method: str = "working-set",
    ) -> None:
        self._keep(locals())

    def _task(self, X: Any, y: Any, sample_weight: Any, offset: Any = None) -> tuple[Any, Inputs]:
        quantile = check_real("quantile", self.quantile, 0, 1, "()")
        check_choice("solver", self.solver, SOLVERS)
        if not isinstance(self.solver_options, dict | None):
            raise ValueError(f"solver_options must be a dict or None; got {self.solver_options!r}.")
        if is_dask(X):
            raise ValueError(
                f"{type(self).__name__} cannot be fitted on Dask input, as it has a variable for "
                "every row. Compute the data first; a sparse X will do."
            )
        check_one_column(getattr(y, "shape", None) or np.shape(np.asarray(y)))
        inputs = regression_inputs(self, X, y, sample_weight, offset)
        task = QuantileTask.of(self, inputs.samples, inputs.feature_names, quantile=quantile)
        return task, replace(inputs, flat_target=True)

    def _twin(self, alpha: float, l1_ratio: float) -> Any:
        from sklearn.linear_model import QuantileRegressor

        shared = {"quantile": self.quantile, "fit_intercept": self.fit_intercept}
        return QuantileRegressor(alpha=alpha * l1_ratio, **shared)
