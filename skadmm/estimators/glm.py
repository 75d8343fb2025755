"""Generalised linear models for counts, amounts and shares."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import minimize_scalar

from skadmm.core.arrays import Floats
from skadmm.core.parameters import INERTIA, SIGMA, check_choice, check_real
from skadmm.estimators import links
from skadmm.estimators.regressor import ONE_TARGET, OneTargetRegressor, check_one_column
from skadmm.fitting.arguments import NEWTON_SOLVERS
from skadmm.fitting.docstrings import documented
from skadmm.fitting.fits import Fits
from skadmm.fitting.inputs import gathered, regression_inputs
from skadmm.fitting.loss_tasks import LikelihoodTask, RegressionTask
from skadmm.fitting.task import Task
from skadmm.fitting.validation import (
    Inputs,
    check_length,
    checked_offset,
    checked_targets,
    checked_weights,
)
from skadmm.fitting.versions import GLMS_HAVE_L1, logistic_penalty
from skadmm.losses.binomial import SHARES, Binomial
from skadmm.losses.likelihood import Likelihood
from skadmm.losses.tweedie import Tweedie


class GeneralizedRegressor(OneTargetRegressor):
    _wanted = ONE_TARGET  # of y

    def __init__(
        self,
        *,
        alpha: float = 1.0,
        l1_ratio: float = 0.0,
        fit_intercept: bool = True,
        solver: str = "auto",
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

    def _likelihood(self) -> Likelihood | None:
        """None for least squares."""
        raise NotImplementedError

    def _task(self, X: Any, y: Any, sample_weight: Any, offset: Any = None) -> tuple[Any, Inputs]:
        check_choice("solver", self.solver, ("auto", "lbfgs", *NEWTON_SOLVERS))
        likelihood = self._likelihood()
        self._check_structure_counts()
        check_one_column(getattr(y, "shape", None) or np.shape(np.asarray(y)), self._wanted)
        inputs = regression_inputs(self, X, y, sample_weight, offset, likelihood)
        data = self, inputs.samples, inputs.feature_names
        task = LikelihoodTask.of(*data) if likelihood else RegressionTask.of(*data, gram=False)
        return task, replace(inputs, flat_target=True)

    def _model(self, task: Task, inputs: Inputs, coef: Any, intercepts: Any) -> dict[str, Any]:
        link = getattr(task.samples.likelihood, "link", "identity")
        return {**super()._model(task, inputs, coef, intercepts), "_link": link}

    def _store(self, task: Task, inputs: Inputs, fits: Fits) -> None:
        super()._store(task, inputs, fits)
        self.solver_ = "admm"

    def _twin(self, alpha: float, l1_ratio: float) -> Any:
        from sklearn import linear_model

        twin = getattr(linear_model, self._replaces)()
        twin.set_params(**{k: getattr(self, k) for k in {"power", "link"} & set(twin.get_params())})
        # Only a fit gives it its link.
        twin.fit(np.array([[-1.0], [1.0]]), np.ones(2))
        for name in "coef_", "intercept_", "n_features_in_", "n_iter_":
            delattr(twin, name)
        ratio = {"l1_ratio": l1_ratio} if GLMS_HAVE_L1 else {}
        return twin.set_params(alpha=alpha, fit_intercept=self.fit_intercept, tol=self.tol, **ratio)

    def predict(self, X: Any, *, offset: Any = None) -> Any:
        """The expected value of each row's target."""
        return self._margins(X, links.MEANS[getattr(self, "_link", "identity")], offset)

    def score(self, X: Any, y: Any, sample_weight: Any = None, *, offset: Any = None) -> float:
        """D^2, the share of the deviance that is explained beyond a constant and any offset."""
        if (likelihood := self._likelihood()) is None:
            return super().score(X, y, sample_weight, offset=offset)
        margins, y, weights, offset = gathered(self, "_margins", X, y, sample_weight, offset)
        y = checked_targets(y)
        check_one_column(y.shape, self._wanted)
        check_length("y", len(y), len(margins))
        likelihood.check(y := y.reshape(-1, 1))
        weights = checked_weights(weights, len(y))
        weights = weights / weights.sum()
        offset = self._implied_offset if offset is None else offset
        offset = checked_offset(offset, len(y), 1, False)
        null = _null_loss(likelihood, y, weights, offset)
        found = likelihood.loss(y, weights).at(np.array([margins], np.float64)).value
        return 1 - found / null if null else np.nan


class PositiveRegressor(GeneralizedRegressor):
    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = getattr(self, "power", 1) != 0
        return tags


@documented
class InertialADMMPoissonRegressor(PositiveRegressor):
    """A model for counts and rates, in place of scikit-learn's ``PoissonRegressor``.

    With ``mu = exp(X @ w + b + offset)``, it minimises::

        mean(y * log(y / mu) - y + mu)
        + alpha * (l1_ratio * sum(|w|) + (1 - l1_ratio) * sum(w**2) / 2)

    Parameters
    ----------
    {family_parameters}
    {shared_parameters}

    Attributes
    ----------
    {family_attributes}
    {shared_attributes}

    Examples
    --------
    >>> import numpy as np
    >>> from skadmm import InertialADMMPoissonRegressor
    >>> X, claims, years = [[0], [0], [1], [1]], [1, 2, 4, 8], [1, 2, 1, 2]
    >>> model = InertialADMMPoissonRegressor(alpha=0).fit(X, claims, offset=np.log(years))
    >>> np.exp(model.coef_).round(1)
    array([4.])
    """

    _replaces = "PoissonRegressor"

    def _likelihood(self) -> Likelihood:
        return Tweedie(1.0)


@documented
class InertialADMMGammaRegressor(PositiveRegressor):
    """A model for positive amounts, in place of scikit-learn's ``GammaRegressor``.

    With ``mu = exp(X @ w + b + offset)``, it minimises::

        mean(log(mu / y) + y / mu - 1)
        + alpha * (l1_ratio * sum(|w|) + (1 - l1_ratio) * sum(w**2) / 2)

    Parameters
    ----------
    {family_parameters}
    {shared_parameters}

    Attributes
    ----------
    {family_attributes}
    {shared_attributes}
    """

    _replaces = "GammaRegressor"

    def _likelihood(self) -> Likelihood:
        return Tweedie(2.0)


@documented
class InertialADMMTweedieRegressor(PositiveRegressor):
    """A model for amounts that may be zero, in place of scikit-learn's ``TweedieRegressor``.

    It minimises half the mean deviance, plus the penalty of `InertialADMMPoissonRegressor`.

    Parameters
    ----------
    power : 0, or float in [1, 2], default=0.0
        The variance is the mean to this power. 0 is least squares, 1 is Poisson and 2 is Gamma.
    link : {"auto", "identity", "log"}, default="auto"
        It must be the identity for a power of 0, and the logarithm for any other. Only those
        losses are convex for all margins.
    {family_parameters}
    {shared_parameters}

    Attributes
    ----------
    {family_attributes}
    {shared_attributes}
    """

    _replaces = "TweedieRegressor"

    def __init__(
        self,
        *,
        power: float = 0.0,
        alpha: float = 1.0,
        l1_ratio: float = 0.0,
        fit_intercept: bool = True,
        link: str = "auto",
        solver: str = "auto",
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

    def _likelihood(self) -> Likelihood | None:
        power = check_real("power", self.power, -np.inf, np.inf, "()")
        link = check_choice("link", self.link, ("auto", "identity", "log"))
        link = link if link != "auto" else "log" if power > 0 else "identity"
        if not (1 <= power <= 2 if link == "log" else power == 0):
            raise ValueError(
                f"power={power:g} with link={link!r} is not supported, as that loss is not convex "
                "for all margins. The log link takes a power from 1 to 2, and the identity 0."
            )
        return Tweedie(power) if power else None


@documented
class InertialADMMBinomialRegressor(GeneralizedRegressor):
    """Logistic regression for aggregated successes and trials.

    y is the share of successes, and `sample_weight` the number of trials. With
    ``p = expit(X @ w + b + offset)``, it minimises the weighted::

        mean(y * log(y / p) + (1 - y) * log((1 - y) / (1 - p)))
        + alpha * (l1_ratio * sum(|w|) + (1 - l1_ratio) * sum(w**2) / 2)

    `to_sklearn` gives a ``LogisticRegression``, whose probability of class 1 is this `predict`.

    Parameters
    ----------
    {family_parameters}
    {shared_parameters}

    Attributes
    ----------
    {family_attributes}
    {shared_attributes}

    Examples
    --------
    >>> from skadmm import InertialADMMBinomialRegressor
    >>> model = InertialADMMBinomialRegressor(alpha=0)
    >>> model.fit([[0], [0], [1]], [0.1, 0.4, 0.5], [20, 10, 8]).predict([[0], [1]]).round(2)
    array([0.2, 0.5])
    """

    _wanted = SHARES

    def _likelihood(self) -> Likelihood:
        return Binomial()

    def _store(self, task: Task, inputs: Inputs, fits: Fits) -> None:
        super()._store(task, inputs, fits)
        self._n_trials = task.samples.total_weight

    def _twin(self, alpha: float, l1_ratio: float) -> Any:
        from sklearn.linear_model import LogisticRegression

        penalty = logistic_penalty(1 / (alpha * self._n_trials) if alpha else np.inf, l1_ratio)
        twin = LogisticRegression(**penalty, fit_intercept=self.fit_intercept, tol=self.tol)
        twin.classes_, twin.n_iter_ = np.arange(2), np.array([self.n_iter_])
        twin.coef_, twin.intercept_ = np.array([self.coef_]), np.array([self.intercept_])
        return twin


def _null_loss(likelihood: Likelihood, y: Floats, weights: Floats, offset: Any) -> float:
    """That of the best constant margin."""
    counted, ends = y[weights > 0, 0], (0, 1) if likelihood.link == "logit" else (0,)
    if not np.ptp(counted) and (offset is None or counted[0] in ends):
        return 0.0
    family = likelihood.family(np.ones(1), likelihood.log_totals(y, weights, offset), True)
    loss, (prior,) = likelihood.loss(y, weights, offset), family.prior

    def value(constant: float) -> float:
        return loss.at(np.full((1, len(y)), constant)).value

    return value(prior) if family.exact_prior else minimize_scalar(value, (prior, prior + 1)).fun
