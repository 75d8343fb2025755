"""The Lasso and the elastic net."""

from dataclasses import replace
from typing import Any

from sklearn.base import MultiOutputMixin
from sklearn.utils.metadata_routing import UNUSED

from skadmm.core.parameters import INERTIA, SIGMA
from skadmm.estimators.regressor import LinearRegressor
from skadmm.fitting.callbacks import Watch, watched
from skadmm.fitting.docstrings import documented
from skadmm.problem.samples import ArraySamples

# Each further target repays this many features of a Gram matrix, given this share of L1.
FEATURES_PER_TARGET, LEAST_L1_RATIO = 30, 0.5


@documented
class InertialADMMElasticNet(MultiOutputMixin, LinearRegressor):
    """Least squares with L1 and L2 penalties, in place of scikit-learn's ``ElasticNet``.

    It minimises::

        mean((y - X @ w - b)**2) / 2
        + alpha * (l1_ratio * sum(|w|) + (1 - l1_ratio) * sum(w**2) / 2)

    Parameters
    ----------
    alpha : float, default=1.0
        The strength of the penalty. 0 gives least squares.
    l1_ratio : float in [0, 1], default=0.5
        The share of L1 in the penalty. 0 gives ridge regression.
    warm_start : bool, default=False
        Whether to start from the last fit.
    {regressor_parameters}
    {shared_parameters}

    Attributes
    ----------
    {regressor_attributes}
    {shared_attributes}

    Examples
    --------
    >>> from skadmm import InertialADMMElasticNet
    >>> model = InertialADMMElasticNet(alpha=1.0).fit([[-1.0], [1.0]], [-2.0, 2.0])
    >>> model.coef_.round(3)
    array([1.])
    """

    __metadata_request__fit = {"check_input": UNUSED}

    def __init__(
        self,
        alpha: float = 1.0,
        *,
        l1_ratio: float = 0.5,
        fit_intercept: bool = True,
        precompute: Any = False,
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

    @watched
    @documented
    def fit(
        self,
        X: Any,
        y: Any,
        sample_weight: Any = None,
        check_input: bool = True,
        *,
        offset: Any = None,
    ) -> "InertialADMMElasticNet":
        """Fit the model.

        Parameters
        ----------
        {data_parameters}
        check_input : bool, default=True
            Without effect: the checks are part of the first pass over X.

        Returns
        -------
        self
        """
        alpha, l1_ratio = self._fitted_penalty()
        task, inputs = self._task(X, y, sample_weight, offset)
        # Only small supports gain from a Gram matrix of wide or sparse X.
        selects = alpha > 0 and l1_ratio >= LEAST_L1_RATIO and self.penalty_factor is None
        n_targets = task.samples.y.shape[1] if isinstance(task.samples, ArraySamples) else 1
        repaid = task.samples.n_features < FEATURES_PER_TARGET * (n_targets - 1)
        if selects and repaid and self.method != "direct":
            task = replace(task, gram=True)
        self._fit_once(task, inputs, alpha, l1_ratio, Watch.of(self, X, y, sample_weight, {}))
        return self


@documented
class InertialADMMLasso(InertialADMMElasticNet):
    """Least squares with an L1 penalty, in place of scikit-learn's ``Lasso``.

    It minimises::

        mean((y - X @ w - b)**2) / 2 + alpha * sum(|w|)

    Parameters
    ----------
    alpha : float, default=1.0
        The strength of the penalty. 0 gives least squares.
    warm_start : bool, default=False
        Whether to start from the last fit.
    {regressor_parameters}
    {shared_parameters}

    Attributes
    ----------
    {regressor_attributes}
    {shared_attributes}

    Examples
    --------
    >>> from skadmm import InertialADMMLasso
    >>> model = InertialADMMLasso(alpha=0.5).fit([[-1.0, 3.0], [1.0, 3.0]], [-2.0, 2.0])
    >>> model.coef_.round(3)
    array([1.5, 0. ])
    """

    l1_ratio = 1.0

    def __init__(
        self,
        alpha: float = 1.0,
        *,
        fit_intercept: bool = True,
        precompute: Any = False,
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
