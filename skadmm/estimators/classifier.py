"""What logistic regression and its cross-validating form share."""

from copy import deepcopy
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.base import ClassifierMixin
from sklearn.metrics import accuracy_score
from sklearn.utils.validation import check_is_fitted

from skadmm.estimators import links
from skadmm.estimators.base import LinearModel
from skadmm.estimators.path_result import RegularizationPath
from skadmm.estimators.tracing import trace_path
from skadmm.fitting.arguments import check_unused_by_classifier, checked_grid, class_factors
from skadmm.fitting.docstrings import documented
from skadmm.fitting.fits import Fits
from skadmm.fitting.inputs import classification_inputs, gathered
from skadmm.fitting.loss_tasks import ClassificationTask
from skadmm.fitting.task import Task
from skadmm.fitting.validation import Inputs
from skadmm.fitting.versions import as_csr, logistic_penalty


class LinearClassifier(ClassifierMixin, LinearModel):
    classes_: Any

    def _task(
        self, X: Any, y: Any, sample_weight: Any, offset: Any = None
    ) -> tuple[ClassificationTask, Inputs]:
        check_unused_by_classifier(self)
        self._check_structure_counts()
        inputs = classification_inputs(self, X, y, sample_weight, offset)
        samples, classes = inputs.samples, inputs.classes
        if self.class_weight is not None:
            totals = samples.class_totals(classes.size)
            samples = samples.weighted_by_class(class_factors(self.class_weight, classes, totals))
        return ClassificationTask.of(self, samples, inputs.feature_names, classes=classes), inputs

    def _path_ratio(self) -> float:
        if self.penalty is None:
            raise ValueError("A path needs a penalty to vary; got penalty=None.")
        return self._l1_ratio()

    def _model(self, task: Task, inputs: Inputs, coef: Any, intercepts: Any) -> dict[str, Any]:
        return {**super()._model(task, inputs, coef, intercepts), "classes_": inputs.classes}

    def _store(self, task: Task, inputs: Inputs, fits: Fits) -> None:
        super()._store(task, inputs, fits)
        self.solver_ = "admm"
        self.n_iter_ = fits.rounds[0].astype(np.int32)

    def _twin(self, C: float, l1_ratio: float) -> Any:
        from sklearn.linear_model import LogisticRegression

        shared = {name: getattr(self, name) for name in ("fit_intercept", "class_weight", "tol")}
        return LogisticRegression(**logistic_penalty(C, l1_ratio), **deepcopy(shared))

    def decision_function(self, X: Any, *, offset: Any = None) -> Any:
        """The margins: (n_samples,) in favour of the second of two classes, else one per class."""
        return self._margins(X, links.decisions, offset)

    def predict(self, X: Any, *, offset: Any = None) -> Any:
        """The likeliest class of each row."""
        if not hasattr(self, "classes_"):
            check_is_fitted(self, "classes_")
        return self._margins(X, partial(links.likeliest, self.classes_), offset)

    def predict_proba(self, X: Any, *, offset: Any = None) -> Any:
        """The probability of each class, in the order of `classes_`."""
        return self._margins(X, links.probabilities, offset)

    def predict_log_proba(self, X: Any, *, offset: Any = None) -> Any:
        """The logarithm of `predict_proba`, finite even where that rounds to zero."""
        return self._margins(X, links.log_probabilities, offset)

    def score(self, X: Any, y: Any, sample_weight: Any = None, *, offset: Any = None) -> float:
        """The weighted share of rows whose class is predicted correctly."""
        predicted, y, sample_weight, _ = gathered(self, "predict", X, y, sample_weight, offset)
        return accuracy_score(y, predicted, sample_weight=sample_weight)

    def sparsify(self) -> Any:
        """Store `coef_` in CSR form, following ``sparse_interface``, and return the estimator."""
        check_is_fitted(self, "coef_")
        self.coef_ = as_csr(self.coef_)
        return self

    def densify(self) -> Any:
        """Store `coef_` as an array, and return the estimator."""
        check_is_fitted(self, "coef_")
        if sparse.issparse(self.coef_):
            self.coef_ = self.coef_.toarray()
        return self

    @documented
    def path(
        self,
        X: Any,
        y: Any,
        *,
        Cs: Any = 100,
        eps: float | None = None,
        sample_weight: Any = None,
        offset: Any = None,
        max_features: int | None = None,
    ) -> RegularizationPath:
        """Fit along a grid of `C`, with this estimator's settings and without changing it.

        Parameters
        ----------
        {data_parameters}
        Cs : int or array-like, default=100
            The grid, or the size of a geometric one that starts at the penalty that just
            zeroes every coefficient.
        eps : float, optional
            The last penalty of a geometric grid, as a share of the first. The default is 1e-3.
            With L2 alone it goes on to ``C=1e4``, and further if the features are small.
        {max_features}

        Returns
        -------
        RegularizationPath
            It unpacks as ``Cs, coefs, dual_gaps``.
        """
        l1_ratio, points = self._path_ratio(), checked_grid("Cs", Cs, "(]")
        task, inputs = self._task(X, y, sample_weight, offset)
        return trace_path(task, inputs, "C", points, eps, l1_ratio, max_features)
