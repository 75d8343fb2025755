"""Free atoms that others make up: fused levels of whole factors, and signals with an intercept."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.optimize import LinearConstraint

from skadmm import InertialADMMLasso as Lasso
from skadmm.atoms.redundancy import redundant
from skadmm.penalties import Fused
from skadmm.problem.samples import ArraySamples, target_designs
from tests.atoms.test_atoms import lifts  # noqa: F401
from tests.lifting.statements import assert_proved, data_for, model_for

CHAINS = [(j, j + 1) for j in range(11) if j != 6]
STRUCTURES = {"chains": Fused(CHAINS), "graphs": Fused([*CHAINS, (0, 3), (7, 11)])}


def factors(n_rows, seed=0):
    """Seven levels, five levels of which one is rare, and a plain column."""
    rng = np.random.default_rng(seed)
    second = rng.choice(5, n_rows, p=[0.3, 0.3, 0.3, 0.08, 0.02])
    return np.c_[np.eye(7)[rng.integers(7, size=n_rows)], np.eye(5)[second], rng.random(n_rows)]


@pytest.mark.parametrize("structure", STRUCTURES)
@pytest.mark.parametrize("loss", ["squares", "binary", "poisson", "cox"])
@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_whole_factors_need_no_lifting(structure, loss, form, lifts):  # noqa: F811
    signal, y = data_for(loss, 80, 13)
    X = factors(80)[signal[:, 0].argsort().argsort()]
    model = model_for(loss, n_features=13, alpha=0.01, tol=1e-8)
    model.set_params(structure=STRUCTURES[structure]).fit(form(X), y)
    assert_proved(loss, model, X, y, np.ones(len(X)))
    assert model.converged_ and not lifts and np.abs(model.coef_).max() < 10


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array, sparse.csc_array])
@pytest.mark.parametrize("tied", ["fused", "rising"])
def test_the_rounding_of_long_sums_spoils_no_proof(form, tied, as_stored):
    X = factors(20_000)
    y = X @ np.arange(13) ** 0.5 + np.random.default_rng(1).normal(size=len(X))
    rising = LinearConstraint(np.diff(np.eye(13)[:7], axis=0), 0, np.inf)
    options = {"structure": Fused(CHAINS)} if tied == "fused" else {"constraints": rising}
    model = Lasso(1e-5 * (tied == "fused"), tol=1e-8, **options).fit(form(X), y)
    assert model.converged_
    assert_allclose(model.predict(X), X @ np.linalg.lstsq(X, y, rcond=None)[0], atol=2e-3)


@pytest.mark.parametrize("order", [1, 2])
def test_an_intercept_changes_no_denoised_signal(order, lifts):  # noqa: F811
    y = 5 + np.sin(np.arange(300) / 20) + np.random.default_rng(0).normal(size=300) / 3
    X, model = sparse.identity(300, format="csr"), Lasso(0.01, structure=Fused(order=order))
    found = model.set_params(tol=1e-9).fit(X, y).predict(X)
    assert_allclose(found, model.set_params(fit_intercept=False).fit(X, y).coef_, atol=1e-7)
    assert not lifts


@pytest.mark.parametrize(
    ("noise", "ridge", "count"), [(0, 0, 2), (1e-7, 0, 1), (1e-12, 0, 1), (0, 1e-14, 0)]
)
def test_only_exact_dependence_counts(noise, ridge, count):
    X = factors(500)
    X[:, 0] += noise * np.random.default_rng(1).normal(size=len(X))
    (design,) = target_designs(ArraySamples(X, X[:, -1:], np.ones(len(X))), True, 1, False)
    atoms = np.eye(4)[[0] * 7 + [1] * 5 + [2, 3]].T[:3]
    assert redundant(design, np.zeros(14), np.full(14, ridge), atoms).size == count
