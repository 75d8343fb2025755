"""Logistic regression."""

from typing import Any

import numpy as np

from skadmm.core.parameters import INERTIA, SIGMA, check_real
from skadmm.estimators.classifier import LinearClassifier
from skadmm.fitting.arguments import checked_c, l1_ratios_of
from skadmm.fitting.callbacks import Watch, watched
from skadmm.fitting.docstrings import documented
from skadmm.fitting.report import warn
from skadmm.fitting.versions import ROUTES_TO_CALLBACKS


@documented
class InertialADMMLogisticRegression(LinearClassifier):
    """Binary or multinomial logistic regression, in place of ``LogisticRegression``.

    With sample weights s, it minimises::

        (sum(s * log_loss) + (l1_ratio * sum(|w|) + (1 - l1_ratio) * sum(w**2) / 2) / C) / sum(s)

    Parameters
    ----------
    alpha : float, default=1.0
        The strength of the penalty, ``1 / C``; 0 is none. Change this or `C`, not both.
    C : float, default=1.0
        The inverse strength of the penalty; ``inf`` is none. Not ADMM's lower-case ``c``.
    l1_ratio : float in [0, 1], default=0.0
        The share of L1 in the penalty. 1 gives a sparse model.
    warm_start : bool, default=False
        Whether to start from the last fit.
    n_jobs : int, default=None
        Checked, and without effect.
    {classifier_parameters}
    {shared_parameters}

    Attributes
    ----------
    {classifier_attributes}
    n_iter_ : ndarray of shape (1,)
        The rounds taken.
    {shared_attributes}

    Examples
    --------
    >>> from sklearn.datasets import load_breast_cancer
    >>> from skadmm import InertialADMMLogisticRegression
    >>> X, y = load_breast_cancer(return_X_y=True)
    >>> model = InertialADMMLogisticRegression(l1_ratio=1).fit(X, y)
    >>> model.converged_, round(model.score(X, y), 2)
    (True, 0.96)
    """

    def __init__(
        self,
        penalty: str | None = "deprecated",
        *,
        alpha: float = 1.0,
        C: float = 1.0,
        l1_ratio: float | None = 0.0,
        dual: bool = False,
        tol: float = 1e-4,
        fit_intercept: bool = True,
        intercept_scaling: float = 1,
        class_weight: Any = None,
        random_state: Any = None,
        solver: str = "lbfgs",
        max_iter: int = 100,
        multi_class: str = "deprecated",
        verbose: int = 0,
        warm_start: bool = False,
        n_jobs: int | None = None,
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

    def _l1_ratio(self) -> float:
        ratios = None
        if self.l1_ratio is not None:
            ratios = np.array([check_real("l1_ratio", self.l1_ratio, 0, 1, "[]", also="None")])
        return float(l1_ratios_of(self.penalty, "l1_ratio", ratios)[0])

    def _fitted_penalty(self) -> tuple[float, float]:
        C = checked_c(self.C, self.alpha)
        return np.inf if self.penalty is None else C, self._l1_ratio()

    @watched
    @documented
    def fit(
        self, X: Any, y: Any, sample_weight: Any = None, *, offset: Any = None, **params: Any
    ) -> "InertialADMMLogisticRegression":
        """Fit the model.

        Parameters
        ----------
        {data_parameters}
        **params
            Metadata for the callbacks, from scikit-learn 1.10 and if metadata routing is enabled.

        Returns
        -------
        self
        """
        watch = Watch.of(self, X, y, sample_weight, params)
        if params and not (watch and ROUTES_TO_CALLBACKS):
            raise ValueError(
                "fit takes no metadata but sample_weight, offset and a callback's; "
                f"got {sorted(params)}."
            )
        C, l1_ratio = self._fitted_penalty()
        if self.penalty is None and checked_c(self.C, self.alpha) not in (1, np.inf):
            warn("C and alpha are ignored, because penalty=None.")
        self._fit_once(*self._task(X, y, sample_weight, offset), C, l1_ratio, watch)
        return self
