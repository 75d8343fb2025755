"""What logistic regression and its cross-validating form share."""

from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.special import expit, log_expit, log_softmax, softmax
from sklearn.base import ClassifierMixin
from sklearn.metrics import accuracy_score
from sklearn.utils.validation import check_is_fitted

from skadmm.core.arrays import Floats
from skadmm.estimators.base import LinearModel
from skadmm.estimators.path_result import RegularizationPath, trace_path
from skadmm.fitting.arguments import check_unused_by_classifier, checked_grid, class_factors
from skadmm.fitting.docstrings import documented
from skadmm.fitting.inputs import classification_inputs, gathered
from skadmm.fitting.task import ClassificationTask, Fits, Task
from skadmm.fitting.validation import Inputs
from skadmm.fitting.versions import as_csr


class LinearClassifier(ClassifierMixin, LinearModel):
    def _task(self, X: Any, y: Any, sample_weight: Any) -> tuple[ClassificationTask, Inputs]:
        check_unused_by_classifier(self)
        inputs = classification_inputs(self, X, y, sample_weight)
        samples, classes = inputs.samples, inputs.classes
        if self.class_weight is not None:
            totals = samples.class_totals(classes.size)
            samples = samples.weighted_by_class(class_factors(self.class_weight, classes, totals))
        return ClassificationTask.of(self, samples, classes=classes), inputs

    def _store(self, task: Task, inputs: Inputs, fits: Fits) -> None:
        super()._store(task, inputs, fits)
        self.classes_ = inputs.classes
        self.solver_ = "admm"
        self.n_iter_ = fits.rounds[0].astype(np.int32)

    def decision_function(self, X: Any) -> Any:
        """The margins: (n_samples,) in favour of the second of two classes, else one per class."""
        return self._margins(X, _decisions)

    def predict(self, X: Any) -> Any:
        """The likeliest class of each row."""
        if not hasattr(self, "classes_"):
            check_is_fitted(self, "classes_")
        return self._margins(X, partial(_likeliest, self.classes_))

    def predict_proba(self, X: Any) -> Any:
        """The probability of each class, in the order of `classes_`."""
        return self._margins(X, _probabilities)

    def predict_log_proba(self, X: Any) -> Any:
        """The logarithm of `predict_proba`, finite even where that rounds to zero."""
        return self._margins(X, _log_probabilities)

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """The weighted share of rows whose class is predicted correctly."""
        predicted, y, sample_weight = gathered(self, "predict", X, y, sample_weight)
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
        self, X: Any, y: Any, *, Cs: Any = 100, eps: float = 1e-3, sample_weight: Any = None
    ) -> RegularizationPath:
        """Fit along a grid of `C`, with this estimator's settings and without changing it.

        Parameters
        ----------
        {data_parameters}
        Cs : int or array-like, default=100
            The grid, or the size of a geometric one that starts at the penalty that just
            zeroes every coefficient.
        eps : float, default=1e-3
            The last penalty of a geometric grid, as a share of the first.

        Returns
        -------
        RegularizationPath
            It unpacks as ``Cs, coefs, dual_gaps``.
        """
        if self.penalty is None:
            raise ValueError("A path needs a penalty to vary; got penalty=None.")
        points, l1_ratio = checked_grid("Cs", Cs, "(]"), self._l1_ratio()
        return trace_path(*self._task(X, y, sample_weight), "C", points, eps, l1_ratio)


def _decisions(margins: Floats) -> Floats:
    return margins[:, 0] if margins.shape[1] == 1 else margins


def _likeliest(classes: Any, margins: Floats) -> Any:
    binary = margins.shape[1] == 1
    return classes[(margins[:, 0] > 0).astype(np.intp) if binary else margins.argmax(axis=1)]


def _probabilities(margins: Floats) -> Floats:
    if margins.shape[1] == 1:
        return expit(np.hstack([-margins, margins]))
    return softmax(margins, axis=1)


def _log_probabilities(margins: Floats) -> Floats:
    if margins.shape[1] == 1:
        return log_expit(np.hstack([-margins, margins]))
    return log_softmax(margins, axis=1)
