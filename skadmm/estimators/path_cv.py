"""Cross-validation along the path of any estimator, and the relaxed lasso."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, MetaEstimatorMixin, clone
from sklearn.utils import get_tags
from sklearn.utils.metadata_routing import MethodMapping
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from skadmm.core.arrays import Floats
from skadmm.core.records import Outcome
from skadmm.estimators.base import LinearModel
from skadmm.estimators.cox import InertialADMMCoxRegression
from skadmm.estimators.tracing import packed
from skadmm.fitting.arguments import checked_grid, checked_sequence, reciprocal
from skadmm.fitting.callbacks import CallbackSupport, Watch, watched
from skadmm.fitting.cross_validation import CrossValidation, FoldScorer
from skadmm.fitting.docstrings import documented
from skadmm.fitting.fits import Fits
from skadmm.fitting.folds import routed_metadata, router, splits_of
from skadmm.fitting.relaxation import blend, refitted
from skadmm.fitting.report import warn
from skadmm.fitting.scoring import fold_scorer, is_built_in, is_routed
from skadmm.fitting.task import Prepared, Task

DEFAULT_BLENDS = 0, 0.25, 0.5, 0.75, 1
FORWARDED = {
    *("coef_", "intercept_", "classes_", "n_features_in_", "feature_names_in_"),
    *("dual_gap_", "history_", "n_iter_", "event_times_", "strata_"),
}


def _where_inner_has(name: str) -> Any:
    return available_if(lambda self: hasattr(self.estimator, name))


@documented
class PathCV(CallbackSupport, MetaEstimatorMixin, BaseEstimator):
    """Choose the penalty of any estimator here by cross-validation along its path.

    It predicts with `best_estimator_`, and has that estimator's `coef_`, `intercept_`,
    `dual_gap_` and `history_`.

    Parameters
    ----------
    estimator : estimator
        One of skadmm's that does not cross-validate. All its settings but the strength of the
        penalty are kept.
    {path_parameters}
    scoring : str or callable, default=None
        A scikit-learn scorer. None is the model's own deviance, per unit of held-out weight. For
        Cox's model that is the deviance of all rows, less that of the training rows.
    relax : bool or list of float in [0, 1], default=None
        The blends to try. 1 is the penalised fit, and 0 an unpenalised refit on its features. True
        is 0 to 1 in quarters. A point with under three rows to spare borrows the last refit. One
        whose refit has no finite optimum keeps its penalised fit.
    {cv_parameters}

    Attributes
    ----------
    alpha_ : float
        The chosen strength. Like `alphas`, it multiplies the penalty beside the mean loss, so a
        classifier's C is ``1 / (alpha_ * the total weight)``.
    gamma_ : float
        The chosen blend, which is 1 without `relax`.
    best_estimator_ : estimator
        The chosen model, on all the data. A blend minimises nothing, so its `dual_gap_` is NaN.
    path_ : RegularizationPath
        The penalised models on all the data.
    {cv_attributes}
    converged_ : bool
        Whether every fit met `tol`.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from skadmm import InertialADMMPoissonRegressor, PathCV
    >>> search = PathCV(InertialADMMPoissonRegressor(l1_ratio=1), rule="1se")
    >>> search.fit(*load_diabetes(return_X_y=True)).cv_curve_["metric"]
    'deviance'
    """

    def __init__(
        self,
        estimator: Any,
        *,
        alphas: Any = 100,
        eps: float = 1e-3,
        cv: Any = None,
        scoring: Any = None,
        rule: str = "min",
        relax: Any = None,
        n_jobs: int | None = None,
    ) -> None:
        self.estimator, self.alphas, self.eps, self.cv = estimator, alphas, eps, cv
        self.scoring, self.rule, self.relax, self.n_jobs = scoring, rule, relax, n_jobs

    def __sklearn_tags__(self) -> Any:
        if isinstance(self.estimator, LinearModel):
            return get_tags(self.estimator)
        return super().__sklearn_tags__()

    def __getattr__(self, name: str) -> Any:
        if name in FORWARDED and "best_estimator_" in vars(self):
            return getattr(self.best_estimator_, name)
        return object.__getattribute__(self, name)  # for its own message

    @watched
    @documented
    def fit(
        self,
        X: Any,
        y: Any,
        sample_weight: Any = None,
        *,
        offset: Any = None,
        strata: Any = None,
        **params: Any,
    ) -> "PathCV":
        """Fit the path on every fold and on all the data, and choose from it.

        Parameters
        ----------
        {data_parameters}
        strata : array-like of shape (n_samples,), default=None
            For Cox's model, whose y is as for its own `fit`.
        **params
            Metadata for the splitter and the scorer, if metadata routing is enabled.

        Returns
        -------
        self
        """
        model, scoring = self._checked_estimator(strata), self.scoring
        if not (scoring is None or isinstance(scoring, str) or callable(scoring)):
            raise ValueError(f"scoring must be a scorer, its name or None; got {scoring!r}.")
        points, ratio = checked_grid("alphas", self.alphas, "[)"), model._path_ratio()
        gammas = _checked_blends(self.relax)
        stratified = {} if strata is None else {"strata": strata}
        task, inputs = model._task(X, y, sample_weight, offset, **stratified)
        task = task.by_strength()
        if sample_weight is not None and scoring is not None and is_routed(scoring):
            params = {**params, "sample_weight": sample_weight}
        metadata = routed_metadata(self, "fit", sample_weight, params)
        splits = splits_of(self, inputs, metadata.get("splitter", {}).get("split", {}))
        foreign = not (scoring is None or is_built_in(scoring) and inputs.classes is not None)
        watch = Watch.of(self, X, y, sample_weight, params)
        search = CrossValidation(
            task, splits, np.array([ratio]), self.rule, self.n_jobs, watch, foreign, gammas
        )
        prepared = task.prepare(points if isinstance(points, int) else points.size)
        grid = task.grid(prepared, points, self.eps, ratio)
        score: FoldScorer = search.by_deviance
        if scoring is not None:
            shown, weighted = partial(model._showing, task, inputs), sample_weight is not None
            score = fold_scorer(scoring, inputs, weighted, metadata, shown, y, np.arange(grid.size))
        path = task.quieter().solve(prepared, grid, ratio)
        search.run(np.tile(grid, (gammas.size, 1)), score, foreign=foreign)

        row, column = search.choice()
        chosen, gamma = path.part(slice(column, column + 1)), float(gammas[row])
        search.outcomes += path.part(slice(column)).all_outcomes
        search.outcomes += path.part(slice(column + 1, None)).all_outcomes
        final = chosen
        if gamma < 1:
            final, gamma = _blended(task.quieter(), prepared, path.part(slice(column + 1)), gamma)
        parameter, values = "alpha", grid
        if inputs.classes is not None:
            parameter, values = "C", reciprocal(grid * task.samples.total_weight)
        model.set_params(**{"alpha": 1.0} | {parameter: float(values[column])})
        model._store(task, inputs, final)
        self.alpha_, self.gamma_ = float(grid[column]), gamma
        self.best_estimator_ = model
        self.path_ = packed(task, inputs, prepared, parameter, values, path)
        metric = scoring if isinstance(scoring, str) else "score" if scoring else "deviance"
        search.report(self, "alpha", metric, chosen, negated=scoring is None)
        if self.gamma_ < 1:  # it has no proof of its own
            model.converged_ = self.converged_
        return self

    def _checked_estimator(self, strata: Any) -> Any:
        name = type(self.estimator).__name__
        if not isinstance(self.estimator, LinearModel) or hasattr(self.estimator, "cv"):
            raise ValueError(
                "estimator must be one of skadmm's that does not cross-validate, such as "
                f"InertialADMMLasso(); got {self.estimator!r}. In a pipeline, make PathCV the last "
                "step."
            )
        if strata is not None and not isinstance(self.estimator, InertialADMMCoxRegression):
            raise ValueError(f"strata is for InertialADMMCoxRegression; {name} has none.")
        return clone(self.estimator)

    def _best(self) -> Any:
        check_is_fitted(self, "best_estimator_")
        return self.best_estimator_

    def predict(self, X: Any, *, offset: Any = None) -> Any:
        """The predictions of `best_estimator_`."""
        return self._best().predict(X, offset=offset)

    @_where_inner_has("predict_proba")
    def predict_proba(self, X: Any, *, offset: Any = None) -> Any:
        """A classifier's probabilities."""
        return self._best().predict_proba(X, offset=offset)

    @_where_inner_has("predict_log_proba")
    def predict_log_proba(self, X: Any, *, offset: Any = None) -> Any:
        """Their logarithms."""
        return self._best().predict_log_proba(X, offset=offset)

    @_where_inner_has("decision_function")
    def decision_function(self, X: Any, *, offset: Any = None) -> Any:
        """A classifier's margins."""
        return self._best().decision_function(X, offset=offset)

    @_where_inner_has("predict_survival_function")
    def predict_survival_function(
        self, X: Any, times: Any = None, *, offset: Any = None, strata: Any = None
    ) -> Any:
        """The survival curves of Cox's model."""
        return self._best().predict_survival_function(X, times, offset=offset, strata=strata)

    def score(
        self, X: Any, y: Any, sample_weight: Any = None, *, offset: Any = None, strata: Any = None
    ) -> float:
        """The `score` of `best_estimator_`, whatever `scoring` is."""
        self._checked_estimator(strata)
        stratified = {} if strata is None else {"strata": strata}
        return self._best().score(X, y, sample_weight, offset=offset, **stratified)

    def to_sklearn(self) -> Any:
        """`best_estimator_` as a fitted scikit-learn estimator."""
        return self._best().to_sklearn()

    def get_metadata_routing(self) -> Any:
        """Route metadata to the splitter and the scorer."""
        if not callable(self.scoring):
            return router(self)
        calls = MethodMapping().add(caller="fit", callee="score")
        return router(self).add(scorer=self.scoring, method_mapping=calls)


def _checked_blends(relax: Any) -> Floats:
    """In the order in which they win ties: the least relaxed first."""
    if relax is None or isinstance(relax, bool | np.bool_):
        relax = DEFAULT_BLENDS if relax else 1
    return np.unique(checked_sequence("relax", relax, 0, 1, "[]"))[::-1]


def _blended(task: Task, prepared: Prepared, path: Fits, gamma: float) -> tuple[Fits, float]:
    """The blend at a path's last point and its gamma, which is 1 if there is no refit."""
    (refits, found), last = refitted(task, prepared, path), slice(-1, None)
    if not found[-1]:
        warn(
            "The chosen features have no unpenalised refit: they are too many for the rows, or "
            "separate them, as a level with no events does. So the model is the penalised one, and "
            "gamma_ is 1."
        )
        return path.part(last), 1.0
    unproved = [[Outcome("converged", np.nan, np.nan, [])] for _ in path.outcomes]
    blends = replace(path, models=blend(path.models, refits, gamma))
    return replace(blends.part(last), outcomes=unproved), gamma
