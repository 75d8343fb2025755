"""A sweep gives each model the loss, bend and gradient that a design gives it alone."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from skadmm.losses.logistic import Logistic
from skadmm.problem import sweep
from skadmm.problem.samples import ArraySamples


def with_long_indices(X):
    X = sparse.csr_array(X)
    X.indices, X.indptr = X.indices.astype(np.int64), X.indptr.astype(np.int64)
    return X


FORMS = {
    "C": np.asarray,
    "F": np.asfortranarray,
    "strided": lambda X: np.repeat(X[::-1], 2, axis=1)[::-1, ::2],
    "csr": sparse.csr_array,
    "csr64": with_long_indices,
    "csc": sparse.csc_array,
}


def assert_agrees(X, y, weights, coefs):
    samples = ArraySamples(X, y, weights, Logistic(y.max() + 1))
    design = samples.design(True)
    for ours, coef in zip(design.sweep(coefs, None, False)[0], coefs, strict=True):
        theirs = design.evaluate(coef)
        assert_allclose(ours.loss, theirs.loss, rtol=1e-12)
        assert_allclose(ours.bend, theirs.bend, rtol=1e-11)
        assert_allclose(ours.gradient, theirs.gradient, atol=1e-12 * min(theirs.loss, 1))


@pytest.mark.parametrize("n_classes", [2, 3, 9])
@pytest.mark.parametrize("form", FORMS)
def test_any_number_of_models_of_any_size(monkeypatch, form, n_classes):
    monkeypatch.setattr(sweep, "ENTRIES", 1100)
    rng = np.random.default_rng(0)
    X = rng.normal(size=(333, 7)) * (rng.random((333, 7)) < 0.4)
    y, weights = rng.integers(n_classes, size=333), rng.integers(4, size=333) / 3
    for n_models in 1, 5, 12, 13, 27:
        coefs = rng.normal(size=(n_models, 8 * (n_classes if n_classes > 2 else 1)))
        coefs[:, 2::8] = 0
        assert_agrees(
            FORMS[form](X), y, weights, coefs * np.geomspace(1e-3, 400, n_models)[:, None]
        )


@pytest.mark.parametrize("direction", [[1, 0], [-1, 0, 0, 0.5, 1, 0]])
def test_a_tiny_loss_keeps_its_digits(direction):
    y = np.arange(60) % (2 if len(direction) == 2 else 3)
    assert_agrees(y[:, None] * 1.0, y, np.ones(60), np.outer([30.0, 100.0, 300.0], direction))
