"""Cox's proportional hazards model."""

from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from skadmm.core.arrays import Floats, Indices
from skadmm.core.parameters import INERTIA, SIGMA, check_choice
from skadmm.data.storage import matrix_of
from skadmm.estimators import links
from skadmm.estimators.base import LinearModel
from skadmm.estimators.path_result import RegularizationPath
from skadmm.estimators.tracing import trace_path
from skadmm.fitting.arguments import checked_grid, real_numbers
from skadmm.fitting.callbacks import Watch, watched
from skadmm.fitting.docstrings import documented
from skadmm.fitting.fits import Fits
from skadmm.fitting.inputs import gathered
from skadmm.fitting.loss_tasks import LikelihoodTask
from skadmm.fitting.report import warn
from skadmm.fitting.survival import numbered_strata, survival_inputs, survival_table
from skadmm.fitting.task import Task
from skadmm.fitting.validation import Inputs, checked_weights
from skadmm.losses.concordance import concordance
from skadmm.losses.likelihood import refuse_rows
from skadmm.problem.samples import ArraySamples


@documented
class InertialADMMCoxRegression(LinearModel):
    """Cox's model of survival, with L1 and L2 penalties.

    A row's hazard is that of its stratum's baseline times ``exp(X @ w + offset)``. It minimises::

        (the best possible log partial likelihood - that of w) / the total weight
        + alpha * (l1_ratio * sum(|w|) + (1 - l1_ratio) * sum(w**2) / 2)

    Parameters
    ----------
    alpha : float, default=0.01
        The strength of the penalty.
    l1_ratio : float in [0, 1], default=1.0
        The share of L1 in the penalty.
    ties : {"efron", "breslow"}, default="efron"
        The approximation for events at the same time.
    max_iter : int, default=100
        The most rounds in one fit.
    warm_start : bool, default=False
        Whether to start from the last fit.
    {solver_parameters}

    Attributes
    ----------
    coef_ : ndarray of shape (n_features,)
        The coefficients.
    intercept_ : float
        Always 0, as the baseline takes its place.
    event_times_ : ndarray of shape (n_times,)
        The times of the events in the training data, in order.
    strata_ : ndarray of shape (n_strata,) or None
        The labels of the strata.
    n_iter_ : int
        The rounds taken.
    {shared_attributes}

    Examples
    --------
    >>> from skadmm import InertialADMMCoxRegression
    >>> X, y = [[3], [1], [2], [0]], [(2, 1), (3, 1), (5, 1), (8, 0)]
    >>> model = InertialADMMCoxRegression(alpha=0.1).fit(X, y)
    >>> round(model.score(X, y), 2), model.predict_survival_function(X).shape
    (0.83, (4, 3))
    """

    fit_intercept = False
    _implied_strata: Any = None  # for a scorer, which cannot pass them

    def __init__(
        self,
        alpha: float = 0.01,
        *,
        l1_ratio: float = 1.0,
        ties: str = "efron",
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

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        return tags

    def _task(
        self, X: Any, y: Any, sample_weight: Any, offset: Any = None, strata: Any = None
    ) -> tuple[LikelihoodTask, Inputs]:
        efron = check_choice("ties", self.ties, ("efron", "breslow")) == "efron"
        inputs = survival_inputs(self, X, y, sample_weight, offset, strata, efron)
        return LikelihoodTask.of(self, inputs.samples, inputs.feature_names), inputs

    def _model(self, task: Task, inputs: Inputs, coef: Any, intercepts: Any) -> dict[str, Any]:
        model = super()._model(task, inputs, coef, 0.0)
        return {**model, "coef_": coef[0], "strata_": inputs.strata}

    def _hold_out(self, inputs: Inputs, fold: ArraySamples, test: Indices) -> None:
        super()._hold_out(inputs, fold, test)
        self._store_baseline(fold)
        if self.strata_ is not None:
            self._implied_strata = self.strata_[fold.y[test, 3].astype(np.intp)]

    def _store(self, task: Task, inputs: Inputs, fits: Fits) -> None:
        super()._store(task, inputs, fits)
        self.n_iter_ = int(fits.rounds[0, 0])
        self._store_baseline(task.samples)

    def _store_baseline(self, samples: Any) -> None:
        loss, matrix = samples.own_loss, matrix_of(samples.X, samples.shares)
        matrix.assume(np.zeros(self.coef_.size))
        jumps = loss.log_hazards(loss.at(matrix.times(np.append(self.coef_, 0)[None])))
        _, times, _, strata = samples.y[loss.sets.dying[loss.sets.edges[:-1]]].T
        self.event_times_ = np.unique(times)
        runs = np.split(jumps, np.flatnonzero(np.diff(strata)) + 1)
        # The logarithm of each stratum's cumulative hazard, at each of its own times.
        self._log_hazards = np.concatenate([np.logaddexp.accumulate(run) for run in runs])
        self._moments = self._moments_of(strata.astype(np.intp), times)

    def _moments_of(self, strata: Any, times: Any) -> Any:
        """Numbers that sort by stratum, and then by how many event times have passed."""
        passed = self.event_times_.searchsorted(times, "right")
        return strata * (self.event_times_.size + 1) + passed

    def _twin(self, alpha: float, l1_ratio: float) -> Any:
        from sklearn.linear_model import LinearRegression

        return LinearRegression(fit_intercept=False)

    @watched
    @documented
    def fit(
        self, X: Any, y: Any, sample_weight: Any = None, *, offset: Any = None, strata: Any = None
    ) -> "InertialADMMCoxRegression":
        """Fit the model.

        Parameters
        ----------
        {survival_parameters}

        Returns
        -------
        self
        """
        alpha, l1_ratio = self._fitted_penalty()
        task, inputs = self._task(X, y, sample_weight, offset, strata)
        self._fit_once(task, inputs, alpha, l1_ratio, Watch.of(self, X, y, sample_weight, {}))
        return self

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
        strata: Any = None,
        max_features: int | None = None,
    ) -> RegularizationPath:
        """Fit along a grid of `alpha`, with this estimator's settings and without changing it.

        Parameters
        ----------
        {survival_parameters}
        {path_parameters}
        {max_features}

        Returns
        -------
        RegularizationPath
            It unpacks as ``alphas, coefs, dual_gaps``.
        """
        points, l1_ratio = checked_grid("alphas", alphas, "[)"), self._l1_ratio()
        task, inputs = self._task(X, y, sample_weight, offset, strata)
        return trace_path(task, inputs, "alpha", points, eps, l1_ratio, max_features)

    def predict(self, X: Any, *, offset: Any = None) -> Any:
        """The logarithm of each row's relative hazard. A higher one means an earlier event."""
        return self._margins(X, offset=offset)

    def predict_survival_function(
        self, X: Any, times: Any = None, *, offset: Any = None, strata: Any = None
    ) -> Floats:
        """The probability of no event up to and at each time, of shape (n_samples, n_times).

        `times` are `event_times_` by default. A model that was fitted with `strata` needs them.
        The baseline is Breslow's estimate, with Efron's correction if `ties` has it.
        """
        check_is_fitted(self, "event_times_")
        times = self.event_times_ if times is None else np.atleast_1d(real_numbers("times", times))
        if times.ndim != 1:
            raise ValueError(f"times must be a flat list of times; got shape {times.shape}.")
        margins = np.asarray(self._margins(X, offset=offset))
        present, places = self._strata_of(strata, len(margins))
        last = self._moments.searchsorted(self._moments_of(present[:, None], times), "right") - 1
        begun = last >= self._moments.searchsorted(self._moments_of(present[:, None], -np.inf))
        baselines = np.where(begun, self._log_hazards[last], -np.inf)
        return np.exp(-links.exponential(baselines[places] + margins[:, None]))

    def _strata_of(self, strata: Any, n_rows: int) -> tuple[Any, Any]:
        """The numbers of the strata that occur, and each row's place among those."""
        strata = self._implied_strata if strata is None else strata
        if (strata is None) != (self.strata_ is None):
            how = "without strata" if self.strata_ is None else "with strata"
            raise ValueError(f"This model was fitted {how}, so ask for its curves {how}.")
        if strata is None:
            return np.zeros(1, np.intp), np.zeros(n_rows, np.intp)
        labels, places = numbered_strata(strata, n_rows)
        known = {label: k for k, label in enumerate(self.strata_.tolist())}
        present = np.array([known.get(label, -1) for label in labels.tolist()])
        rule = "strata must be among those of the fit"
        refuse_rows(rule, labels.astype(str)[places], present[places] < 0)
        return present, places

    def score(
        self, X: Any, y: Any, sample_weight: Any = None, *, offset: Any = None, strata: Any = None
    ) -> float:
        """Harrell's concordance: how often an event has a higher risk than another row at risk.

        Equal risks count a half. With `strata`, only rows of one stratum are compared. A pair
        weighs the product of its rows' weights. It is NaN if no pair can be compared.
        """
        risks, y, weights, _ = gathered(self, "predict", X, y, sample_weight, offset)
        strata = self._implied_strata if strata is None else strata
        if strata is None and self.strata_ is not None:
            warn("This model was fitted with strata, but is scored across them. Pass strata.")
        table, _ = survival_table(y, strata, len(risks))
        return concordance(table, risks, checked_weights(weights, len(risks)))
