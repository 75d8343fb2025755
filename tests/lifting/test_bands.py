"""On wide data, a band and the Hessian's root take the place of a dense factor."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse

from skadmm.lifting import bands, system
from skadmm.lifting.band_factor import BandFactor
from tests.lifting.statements import assert_proved, data_for, model_for
from tests.lifting.test_optimum import examples, random_fit


@pytest.fixture
def ranks(monkeypatch):
    """Of the roots that were factored."""
    seen = []

    def factor(band, diagonal, root):
        seen.append(root.shape[1])
        return BandFactor(band, diagonal, root)

    monkeypatch.setattr(system, "BandFactor", factor)
    return seen


@given(size=st.integers(1, 40), reach=st.integers(0, 45), rank=st.integers(1, 20))
@examples(40)
def test_a_factor_solves_its_system(size, reach, rank):
    rng = np.random.default_rng(size)
    lower = np.triu(np.tril(rng.normal(size=(size, size))), -reach)
    matrix, root = lower @ lower.T + np.eye(size), rng.normal(size=(size, rank))
    band = np.zeros((size, reach + 1))
    for k in range(min(reach + 1, size)):
        band[: size - k, k] = matrix.diagonal(k)
    found = BandFactor(band, band[:, 0].copy(), root).solve(target := rng.normal(size=size))
    assert_allclose((matrix + root @ root.T) @ found, target, atol=1e-10)
    assert BandFactor(band, -band[:, 0], root).failed


@pytest.mark.parametrize("store", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize(
    ("loss", "structure", "constraints", "n_long"),
    [
        ("squares", "trend", "free", 0),
        ("squares", "chain", "zero sum", 1),
        ("binary", "trend", "bands", 4),
        ("poisson", "laplacian", "free", 2),
    ],
)
def test_wide_fits_are_optimal(loss, structure, constraints, n_long, store, ranks):
    X, y = data_for(loss, 20, 130)
    weights = np.resize([1, 0, 2.5], 20)
    model = model_for(loss, structure, constraints, 130, structure_ratio=0.8, tol=1e-8)
    model.fit(store(X), y, weights)
    assert 20 + n_long in ranks
    assert_proved(loss, model, X, y, weights)


@pytest.mark.parametrize("loss", ["squares", "binary", "gamma"])
def test_awkward_columns_are_solved_or_warned_of(loss, ranks, monkeypatch):
    monkeypatch.setattr(bands, "BAND_COST", 0)
    for seed in range(6):
        assert_proved(loss, *random_fit(seed, loss, awkward=True))
    assert ranks
