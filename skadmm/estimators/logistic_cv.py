"""Logistic regression, with the penalty chosen by cross-validation."""

from copy import copy
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from sklearn.metrics import get_scorer
from sklearn.utils.metadata_routing import MethodMapping

from skadmm.core.arrays import Floats, Indices
from skadmm.core.parameters import INERTIA, SIGMA, check_flag
from skadmm.core.records import Outcome
from skadmm.estimators.classifier import LinearClassifier
from skadmm.estimators.logistic import InertialADMMLogisticRegression
from skadmm.fitting import versions
from skadmm.fitting.arguments import (
    checked_sequence,
    l1_ratios_of,
    logistic_grids,
    or_default,
    reciprocal,
)
from skadmm.fitting.callbacks import Watch, watched
from skadmm.fitting.cross_validation import CrossValidation, only_ratio
from skadmm.fitting.docstrings import documented
from skadmm.fitting.fits import Fits
from skadmm.fitting.folds import routed_metadata, router, splits_of
from skadmm.fitting.scoring import fold_scorer, is_built_in, is_routed, named_score
from skadmm.fitting.validation import is_dask
from skadmm.problem.scores import Models


@documented
class InertialADMMLogisticRegressionCV(LinearClassifier):
    """Logistic regression with cross-validated penalties, in place of ``LogisticRegressionCV``.

    Parameters
    ----------
    alphas : int or array-like, default=10
        The strengths ``1 / C`` to try, or the size of a geometric grid from 1e4 to 1e-4.
        Change this or `Cs`, not both.
    Cs : int or array-like, default=10
        The values of C to try, or the size of a geometric grid from 1e-4 to 1e4. C is the
        inverse strength of the penalty, not ADMM's lower-case ``c``.
    l1_ratios : array-like of float in [0, 1], optional
        The shares of L1 to try. The default is L2 alone, and ``[1]`` gives a sparse model.
    scoring : str or callable, optional
        A scikit-learn scorer. The default is that of the installed scikit-learn: accuracy,
        up to 1.10. From 1.10, `class_weight` also weights the held-out scores. A scorer given by
        name takes ``classes_[1]`` as positive, and scores a fold over all of `classes_`. A
        callable gets the labels as they are, and keeps its own ``pos_label`` and ``labels``.
    refit : bool, default=True
        Whether to fit the chosen penalty on all the data. If not, the models that the folds
        chose are averaged, and have no certificate: `dual_gap_` is NaN. A fold that trains on
        fewer classes than another is left out.
    use_legacy_attributes : bool, optional
        Whether `alpha_`, `C_`, `l1_ratio_`, `scores_`, `coefs_paths_` and `n_iter_` take the
        older forms: per class, with the axis of ratios after that of C. Before scikit-learn
        1.10 that is the default, and the axis is there only if `l1_ratios` is given.
    {cv_parameters}
    {classifier_parameters}
    {shared_parameters}

    Attributes
    ----------
    alpha_, C_, l1_ratio_ : float
        The chosen penalty.
    alphas_, Cs_, l1_ratios_ : ndarray
        The grids.
    scores_, n_iter_ : ndarray of shape (n_folds, n_l1_ratios, n_Cs)
        The held-out scores, and the rounds taken.
    coefs_paths_ : ndarray of shape (n_folds, n_l1_ratios, n_Cs, n_outputs, n_features + 1)
        Each fold's coefficients, followed by the intercept if there is one.
    {cv_attributes}
    {classifier_attributes}
    {shared_attributes}

    Examples
    --------
    >>> from sklearn.datasets import load_wine
    >>> from skadmm import InertialADMMLogisticRegressionCV
    >>> X, y = load_wine(return_X_y=True)
    >>> model = InertialADMMLogisticRegressionCV(l1_ratios=[1], standardize=True).fit(X, y)
    >>> model.coef_.shape, model.converged_
    ((3, 13), True)
    """

    def __init__(
        self,
        *,
        alphas: Any = 10,
        Cs: Any = 10,
        l1_ratios: Any = "warn",
        fit_intercept: bool = True,
        cv: Any = None,
        dual: bool = False,
        penalty: str = "deprecated",
        scoring: Any = "warn",
        solver: str = "lbfgs",
        tol: float = 1e-4,
        max_iter: int = 100,
        class_weight: Any = None,
        n_jobs: int | None = None,
        verbose: int = 0,
        refit: bool = True,
        intercept_scaling: float = 1.0,
        multi_class: str = "deprecated",
        random_state: Any = None,
        use_legacy_attributes: bool | str = "warn",
        rule: str = "min",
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

    def _given_ratios(self) -> Floats | None:
        ratios = or_default(self.l1_ratios, None)
        return None if ratios is None else checked_sequence("l1_ratios", ratios, 0, 1, "[]")

    def _l1_ratios(self) -> Floats:
        if self.penalty is None:
            raise ValueError("penalty must be 'l1', 'l2' or 'elasticnet' to be tuned; got None.")
        return l1_ratios_of(self.penalty, "l1_ratios", self._given_ratios())

    def _l1_ratio(self) -> float:
        return only_ratio("l1_ratios", self._l1_ratios())

    def _has_l1_share(self) -> bool:
        return bool(self._l1_ratios().any())

    def _scoring(self) -> Any:
        scoring = or_default(self.scoring, versions.DEFAULT_SCORING)
        if not (scoring is None or isinstance(scoring, str) or callable(scoring)):
            raise ValueError(f"scoring must be a scorer, its name or None; got {scoring!r}.")
        return "accuracy" if scoring is None else scoring

    def _fitted_penalty(self) -> tuple[float, float]:
        ratio = np.ravel(self.l1_ratio_)[0]  # the legacy forms repeat it, or have None
        return float(np.ravel(self.C_)[0]), self._l1_ratio() if ratio is None else float(ratio)

    def _twin(self, C: float, l1_ratio: float) -> Any:
        twin = super()._twin(C, l1_ratio)
        twin.n_iter_ = np.array([self.n_iter_.max()])  # ours are those of the folds
        return twin

    @watched
    @documented
    def fit(
        self, X: Any, y: Any, sample_weight: Any = None, *, offset: Any = None, **params: Any
    ) -> "InertialADMMLogisticRegressionCV":
        """Choose the penalty by cross-validation, then fit on all the data.

        Parameters
        ----------
        {data_parameters}
        **params
            Metadata for the splitter and the scorer, if metadata routing is enabled.

        Returns
        -------
        self
        """
        ratios, scoring = self._l1_ratios(), self._scoring()
        refit = check_flag("refit", self.refit)
        legacy = or_default(self.use_legacy_attributes, versions.LEGACY_ATTRIBUTES)
        legacy = check_flag("use_legacy_attributes", legacy)
        Cs, alphas, by_alpha = logistic_grids(self.Cs, self.alphas)
        task, inputs = self._task(X, y, sample_weight, offset)
        if versions.CLASS_WEIGHTS_IN_SCORES and self.class_weight is not None:
            inputs = replace(inputs, samples=task.samples)
            sample_weight = getattr(task.samples, "weights", sample_weight)
        metadata = self._metadata("fit", sample_weight, params)
        splits = splits_of(self, inputs, metadata.get("splitter", {}).get("split", {}))
        watch = Watch.of(self, X, y, sample_weight, params)
        search = CrossValidation(
            task, splits, ratios, self.rule, self.n_jobs, watch, keep_fits=True
        )
        order = np.argsort(Cs, kind="stable")
        weighted, as_given = sample_weight is not None, np.argsort(order)
        shown = partial(InertialADMMLogisticRegression()._showing, task, inputs)
        score = fold_scorer(scoring, inputs, weighted, metadata, shown, y, as_given)
        prepared = task.prepare(1)
        grids = np.tile(Cs[order], (ratios.size, 1))
        # As in scikit-learn, a tie goes to the first C given, and then to the first ratio.
        ranks = order * ratios.size + np.arange(ratios.size)[:, None]
        search.run(grids, score, ranks, foreign=not is_built_in(scoring))

        if refit:
            row, column = search.choice()
            chosen, ratio = order[[column]], ratios[row]
            guess = _average([(fold[row], column) for fold in search.fits])
            start = guess.coef(0), guess.models.intercepts[0]
            fits = task.quieter().solve(prepared, Cs[chosen], ratio, start)
        else:
            folds = _fullest_folds(search, inputs.classes.size)
            rows, columns = np.array([search.choice(fold) for fold in folds]).T
            chosen, ratio = order[columns], ratios[rows].mean()
            fits = _average([(search.fits[f][r], k) for f, r, k in zip(folds, rows, columns)])
        self._store(task, inputs, fits)
        self.Cs_, self.alphas_ = Cs, alphas
        # Without a refit the folds' choices are averaged, in the terms that the grid came in.
        mean = (alphas if by_alpha else Cs)[chosen].mean()
        self.alpha_: Any = float(mean if by_alpha else reciprocal(mean))
        self.C_: Any = float(reciprocal(mean) if by_alpha else mean)
        self.l1_ratio_: Any = float(ratio)
        self._store_folds(search, as_given, task.intercept)
        named = versions.ALWAYS_HAS_RATIOS or self._given_ratios() is not None
        named = named and self.penalty in ("deprecated", "elasticnet")
        self.l1_ratios_ = ratios if named else np.array([None])
        if legacy:
            self._use_legacy_forms(named)
        label = scoring if isinstance(scoring, str) else "score"
        search.report(self, "C", label, fits if refit else replace(fits, outcomes=[]))
        return self

    def _store_folds(self, search: CrossValidation, order: Any, intercept: bool) -> None:
        self.scores_: Any = search.scores[:, :, order]
        self.n_iter_ = np.array([[f.rounds[0, order] for f in fold] for fold in search.fits], "i4")
        n_outputs, width = self.coef_.shape
        shape = *search.scores.shape, n_outputs, width + intercept
        self.coefs_paths_: Any = np.zeros(shape, self.coef_.dtype)
        for paths, fold in zip(self.coefs_paths_, search.fits):
            for path, fits in zip(paths, fold):
                path[..., fits.models.features] = fits.models.values[order]
                if intercept:
                    path[..., width] = fits.models.intercepts[order]

    def _use_legacy_forms(self, has_ratio_axis: bool) -> None:
        def older(array: Any) -> Any:
            return array.swapaxes(1, 2) if has_ratio_axis else array[:, 0]

        labels, paths = self.classes_[-len(self.coef_) :], older(self.coefs_paths_)
        self.alpha_, self.C_ = np.full(labels.size, self.alpha_), np.full(labels.size, self.C_)
        self.l1_ratio_ = np.full(labels.size, self.l1_ratio_ if has_ratio_axis else None)
        self.scores_ = {label: older(self.scores_) for label in labels}
        self.coefs_paths_ = {label: paths[..., k, :] for k, label in enumerate(labels)}
        self.n_iter_ = older(self.n_iter_)[None]

    def score(
        self, X: Any, y: Any, sample_weight: Any = None, *, offset: Any = None, **score_params: Any
    ) -> float:
        """The score under `scoring`, with metadata routed to the scorer."""
        scoring, metadata = self._scoring(), self._metadata("score", sample_weight, score_params)
        params = dict(metadata.get("scorer", {}).get("score", {}))
        if sample_weight is not None and not is_routed(scoring):
            params["sample_weight"] = sample_weight
        if scoring == "accuracy":
            return super().score(X, y, **params, offset=offset)
        model = self
        if offset is not None:
            model = copy(self)
            model._implied_offset = offset
        if any(map(is_dask, (X, y, sample_weight, offset))):
            from skadmm.fitting.dask_predictions import with_margins

            model, y, weights, _ = with_margins(self, X, y, params.get("sample_weight"), offset)
            params |= {} if weights is None else {"sample_weight": weights}
        if isinstance(scoring, str):
            return named_score(get_scorer(scoring), model, X, y, **params)
        return scoring(model, X, y, **params)

    def _metadata(self, method: str, sample_weight: Any, params: dict[str, Any]) -> Any:
        if sample_weight is not None and is_routed(self._scoring()):
            # Routing then refuses a scorer that has not said whether it wants the weights.
            params = {**params, "sample_weight": sample_weight}
        return routed_metadata(self, method, sample_weight, params)

    def get_metadata_routing(self) -> Any:
        """Route metadata to the splitter and the scorer."""
        if isinstance(self._scoring(), str):  # a name can make no request, and always gets weights
            return router(self)
        calls = MethodMapping().add(caller="fit", callee="score")
        calls.add(caller="score", callee="score")
        return router(self).add(scorer=self._scoring(), method_mapping=calls)


def _fullest_folds(search: CrossValidation, n_classes: int) -> Indices:
    """Those that train on the most classes. An absent one's intercept would swamp an average."""
    totals = [search.task.samples.only(train).class_totals(n_classes) for train, _ in search.splits]
    counts = np.count_nonzero(totals, axis=1)
    return np.flatnonzero(counts == counts.max())


def _average(chosen: list[tuple[Fits, int]]) -> Fits:
    """The mean of one point from each of several paths."""
    coef = np.mean([fits.coef(k) for fits, k in chosen], axis=0)
    intercepts = np.mean([fits.models.intercepts[k] for fits, k in chosen], axis=0)
    dtype = np.result_type(*{fits.dtype for fits, _ in chosen}).type
    width = coef.shape[1]
    models = Models(np.arange(width, dtype=np.intp), coef[None], intercepts[None])
    return Fits(models, width, [[Outcome("converged", np.nan, np.nan, [])]], dtype)
