"""Several targets that share their features: the regressors with a group for each feature."""

from typing import Any

from skadmm.core.parameters import INERTIA, SIGMA
from skadmm.estimators.lasso import InertialADMMElasticNet
from skadmm.estimators.lasso_cv import RegressorCV
from skadmm.estimators.regressor import LinearRegressor
from skadmm.fitting.docstrings import documented
from skadmm.fitting.fits import Fits
from skadmm.fitting.task import Task
from skadmm.fitting.validation import Inputs
from skadmm.penalties import Groups


class MultiTask(LinearRegressor):
    precompute = False
    _keeps_target_axis = True

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output, tags.target_tags.single_output = True, False
        return tags

    def _structure(self) -> Any:
        return Groups() if self.structure is None else self.structure

    def _task(self, X: Any, y: Any, sample_weight: Any, offset: Any = None) -> tuple[Any, Inputs]:
        task, inputs = super()._task(X, y, sample_weight, offset)
        if inputs.flat_target:
            single = type(self).__name__.replace("MultiTask", "")
            raise ValueError(
                f"y must have a column for each target; for a single one use {single}."
            )
        return task, inputs

    def _store(self, task: Task, inputs: Inputs, fits: Fits) -> None:
        super()._store(task, inputs, fits)
        self.eps_ = task.settings.tol * fits.all_outcomes[0].objective


@documented
class InertialADMMMultiTaskElasticNet(MultiTask, InertialADMMElasticNet):
    """The elastic net on targets that share their features, in place of ``MultiTaskElasticNet``.

    With a row of W for each feature, it minimises::

        mean(sum((Y - X @ W - b)**2, axis=1)) / 2
        + alpha * (l1_ratio * sum(norm(W, axis=1)) + (1 - l1_ratio) * sum(W**2) / 2)

    Parameters
    ----------
    alpha : float, default=1.0
        The strength of the penalty.
    l1_ratio : float in [0, 1], default=0.5
        The share of the rows' norms in the penalty.
    warm_start : bool, default=False
        Whether to start from the last fit.
    {multi_task_parameters}
    {shared_parameters}

    Attributes
    ----------
    {multi_task_attributes}
    {shared_attributes}
    """

    def __init__(
        self,
        alpha: float = 1.0,
        *,
        l1_ratio: float = 0.5,
        fit_intercept: bool = True,
        max_iter: int = 1000,
        copy_X: bool = True,
        tol: float = 1e-4,
        warm_start: bool = False,
        positive: bool = False,
        random_state: Any = None,
        selection: str = "cyclic",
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
        verbose: int = 0,
    ) -> None:
        self._keep(locals())


@documented
class InertialADMMMultiTaskLasso(InertialADMMMultiTaskElasticNet):
    """The Lasso on targets that share their features, in place of ``MultiTaskLasso``.

    It is `InertialADMMMultiTaskElasticNet` with ``l1_ratio=1``.

    Parameters
    ----------
    alpha : float, default=1.0
        The strength of the penalty.
    warm_start : bool, default=False
        Whether to start from the last fit.
    {multi_task_parameters}
    {shared_parameters}

    Attributes
    ----------
    {multi_task_attributes}
    {shared_attributes}

    Examples
    --------
    >>> from skadmm import InertialADMMMultiTaskLasso
    >>> model = InertialADMMMultiTaskLasso(alpha=2.5).fit([[-1], [1]], [[-3, -4], [3, 4]])
    >>> model.coef_.round(3).tolist()
    [[1.5], [2.0]]
    """

    l1_ratio = 1.0

    def __init__(
        self,
        alpha: float = 1.0,
        *,
        fit_intercept: bool = True,
        max_iter: int = 1000,
        copy_X: bool = True,
        tol: float = 1e-4,
        warm_start: bool = False,
        positive: bool = False,
        random_state: Any = None,
        selection: str = "cyclic",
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
        verbose: int = 0,
    ) -> None:
        self._keep(locals())


@documented
class InertialADMMMultiTaskElasticNetCV(MultiTask, RegressorCV):
    """`InertialADMMMultiTaskElasticNet`, cross-validated, in place of ``MultiTaskElasticNetCV``.

    Parameters
    ----------
    l1_ratio : float or list of float in [0, 1], default=0.5
        The shares of the rows' norms to try.
    {grid_parameters}
    {cv_parameters}
    {multi_task_parameters}
    {shared_parameters}

    Attributes
    ----------
    alpha_, l1_ratio_, alphas_, mse_path_
        As for `InertialADMMElasticNetCV`. The errors are means over the targets.
    {cv_attributes}
    {multi_task_attributes}
    {shared_attributes}
    """

    def __init__(
        self,
        *,
        l1_ratio: Any = 0.5,
        eps: float = 1e-3,
        n_alphas: int | str = "deprecated",
        alphas: Any = 100,
        fit_intercept: bool = True,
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
class InertialADMMMultiTaskLassoCV(MultiTask, RegressorCV):
    """`InertialADMMMultiTaskLasso`, cross-validated, in place of ``MultiTaskLassoCV``.

    Parameters
    ----------
    {grid_parameters}
    {cv_parameters}
    {multi_task_parameters}
    {shared_parameters}

    Attributes
    ----------
    alpha_, alphas_, mse_path_
        As for `InertialADMMLassoCV`. The errors are means over the targets.
    {cv_attributes}
    {multi_task_attributes}
    {shared_attributes}
    """

    l1_ratio = 1.0

    def __init__(
        self,
        *,
        eps: float = 1e-3,
        n_alphas: int | str = "deprecated",
        alphas: Any = 100,
        fit_intercept: bool = True,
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
