"""The Lasso and the elastic net, with the penalty chosen by cross-validation."""

from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.exceptions import DataConversionWarning

from skadmm.core.arrays import Floats
from skadmm.core.parameters import INERTIA, SIGMA
from skadmm.estimators.regressor import COLUMN_WARNING, LinearRegressor
from skadmm.fitting.arguments import checked_alphas, checked_sequence
from skadmm.fitting.callbacks import Watch, watched
from skadmm.fitting.cross_validation import CrossValidation, only_ratio
from skadmm.fitting.docstrings import documented
from skadmm.fitting.folds import routed_metadata, router, splits_of
from skadmm.fitting.report import warn


class RegressorCV(LinearRegressor):
    def _l1_ratios(self) -> Floats:
        return checked_sequence("l1_ratio", self.l1_ratio, 0, 1, "[]")

    def _l1_ratio(self) -> float:
        return only_ratio("l1_ratio", self._l1_ratios())

    def _fitted_penalty(self) -> tuple[float, float]:
        return float(self.alpha_), float(getattr(self, "l1_ratio_", 1.0))

    @watched
    @documented
    def fit(
        self, X: Any, y: Any, sample_weight: Any = None, *, offset: Any = None, **params: Any
    ) -> Any:
        """Choose the penalty by cross-validation, then fit on all the data.

        Parameters
        ----------
        {data_parameters}
        **params
            Metadata for the splitter, such as ``groups``, if metadata routing is enabled.

        Returns
        -------
        self
        """
        ratios = self._l1_ratios()
        points = checked_alphas(self.alphas, self.n_alphas)
        shape = getattr(y, "shape", None) or np.asarray(y).shape
        flattens = len(shape) == 2 and shape[1] == 1 and not self._keeps_target_axis
        if flattens:
            warn(COLUMN_WARNING, DataConversionWarning)
        elif len(shape) == 2 and self._structure() is None:
            raise ValueError(
                f"y must be one target for cross-validation; got shape {shape}. A structure, or a "
                "MultiTask class, fits several together."
            )
        task, inputs = self._task(X, y, sample_weight, offset)
        metadata = routed_metadata(self, "fit", sample_weight, params)
        splits = splits_of(self, inputs, metadata.get("splitter", {}).get("split", {}))
        watch = Watch.of(self, X, y, sample_weight, params)
        search = CrossValidation(task, splits, ratios, self.rule, self.n_jobs, watch)
        prepared = task.prepare(ratios.size * (points if isinstance(points, int) else points.size))
        grids = np.array([task.grid(prepared, points, self.eps, ratio) for ratio in ratios])
        search.run(grids, search.by_deviance)
        row, column = search.choice()
        fits = task.quieter().solve(prepared, grids[row, [column]], ratios[row])
        self._store(task, replace(inputs, flat_target=True) if flattens else inputs, fits)
        self.alpha_ = grids[row, column]
        self.alphas_ = grids if isinstance(points, int) and ratios.size > 1 else grids[0]
        self.mse_path_ = np.squeeze(-np.moveaxis(search.scores, 0, -1))
        if not self._is_lasso:
            self.l1_ratio_ = ratios[row]
        search.report(self, "alpha", "mean squared error", fits, negated=True)
        return self

    def get_metadata_routing(self) -> Any:
        """Route metadata to the splitter."""
        return router(self)


@documented
class InertialADMMElasticNetCV(RegressorCV):
    """The elastic net with cross-validated penalties, in place of ``ElasticNetCV``.

    Parameters
    ----------
    l1_ratio : float or list of float in [0, 1], default=0.5
        The shares of L1 to try.
    {grid_parameters}
    {cv_parameters}
    {regressor_parameters}
    {shared_parameters}

    Attributes
    ----------
    alpha_, l1_ratio_ : float
        The chosen penalty.
    alphas_ : ndarray of shape (n_alphas,) or (n_l1_ratios, n_alphas)
        The grids.
    mse_path_ : ndarray of shape (n_l1_ratios, n_alphas, n_folds)
        The held-out errors, without axes of length one.
    {cv_attributes}
    {regressor_attributes}
    {shared_attributes}

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from skadmm import InertialADMMElasticNetCV
    >>> model = InertialADMMElasticNetCV(l1_ratio=[0.5, 1]).fit(*load_diabetes(return_X_y=True))
    >>> float(model.l1_ratio_), model.mse_path_.shape
    (1.0, (2, 100, 5))
    """

    def __init__(
        self,
        *,
        l1_ratio: Any = 0.5,
        eps: float = 1e-3,
        n_alphas: int | str = "deprecated",
        alphas: Any = 100,
        fit_intercept: bool = True,
        precompute: Any = "auto",
        max_iter: int = 1000,
        tol: float = 1e-4,
        cv: Any = None,
        copy_X: bool = True,
        verbose: int = 0,
        n_jobs: int | None = None,
        positive: bool = False,
        random_state: Any = None,
        selection: str = "cyclic",
        rule: str = "min",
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


@documented
class InertialADMMLassoCV(RegressorCV):
    """The Lasso with a cross-validated penalty, in place of ``LassoCV``.

    Parameters
    ----------
    {grid_parameters}
    {cv_parameters}
    {regressor_parameters}
    {shared_parameters}

    Attributes
    ----------
    alpha_ : float
        The chosen penalty.
    alphas_ : ndarray of shape (n_alphas,)
        The grid.
    mse_path_ : ndarray of shape (n_alphas, n_folds)
        The held-out errors.
    {cv_attributes}
    {regressor_attributes}
    {shared_attributes}

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from skadmm import InertialADMMLassoCV
    >>> model = InertialADMMLassoCV(rule="1se").fit(*load_diabetes(return_X_y=True))
    >>> int((model.coef_ != 0).sum())
    6
    """

    l1_ratio = 1.0

    def __init__(
        self,
        *,
        eps: float = 1e-3,
        n_alphas: int | str = "deprecated",
        alphas: Any = 100,
        fit_intercept: bool = True,
        precompute: Any = "auto",
        max_iter: int = 1000,
        tol: float = 1e-4,
        cv: Any = None,
        copy_X: bool = True,
        verbose: int = 0,
        n_jobs: int | None = None,
        positive: bool = False,
        random_state: Any = None,
        selection: str = "cyclic",
        rule: str = "min",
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
