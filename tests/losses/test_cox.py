"""Cox's loss against sums over every risk set."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn import config_context

from skadmm.engine.row_block import RowCurvature
from skadmm.losses.concordance import concordance
from skadmm.losses.cox import Cox
from skadmm.problem.samples import ArraySamples
from tests.family_references import partial_likelihood

quick = settings(max_examples=60, deadline=None, derandomize=True, database=None)
shapes = {
    "n": st.integers(2, 40),
    "n_times": st.sampled_from([2, 10, 1000]),
    "late": st.booleans(),
    "n_strata": st.integers(1, 3),
    "seed": st.integers(0, 999),
}


def survival(n, n_times, late, n_strata, seed):
    rng = np.random.default_rng(seed)
    stop = 1.0 + rng.integers(n_times, size=n)
    start = np.floor(stop * rng.random(n)) if late else np.full(n, -np.inf)
    table = np.column_stack([start, stop, rng.random(n) < 0.6, rng.integers(n_strata, size=n)])
    weights = rng.integers(0, 4, n) / 3
    table[0, 2] = weights[0] = 1
    return rng, table, weights / weights.sum()


@quick
@given(efron=st.booleans(), size=st.sampled_from([1, 3000]), **shapes)
def test_value_and_slopes(efron, size, **shape):
    rng, table, weights = survival(**shape)
    loss, constants = Cox(efron).loss(table, weights), []
    for margins in size * rng.normal(size=(2, len(table))):
        terms = loss.at(margins[None])
        value, slopes = partial_likelihood(margins, table[:, :3], weights, table[:, 3], efron)
        assert_allclose(terms.slopes[0], slopes, atol=1e-11)
        assert terms.value >= 0
        constants.append(value - terms.value)
    assert constants[0] == pytest.approx(constants[1], abs=1e-12 * size)


@pytest.mark.parametrize("efron", [True, False])
@pytest.mark.parametrize("store", [np.asarray, sparse.csr_array, sparse.csc_array])
@pytest.mark.parametrize("memory", [1024, 0.001], ids=["copies", "matrix"])
def test_the_hessian(efron, store, memory):
    rng, table, weights = survival(80, 12, True, 2, 0)
    X, coef = rng.normal(size=(80, 6)), np.append(rng.normal(size=6), 0)

    def gradient(move):
        margins = X @ (coef[:-1] + move)
        return X.T @ partial_likelihood(margins, table[:, :3], weights, table[:, 3], efron)[1]

    hessian = np.array([gradient(move) - gradient(-move) for move in 1e-5 * np.eye(6)]) / 2e-5
    design = ArraySamples(store(X), table, weights, Cox(efron)).design(False)
    with config_context(working_memory=memory):
        curvature = RowCurvature(design.block(True), coef, np.arange(6))
    assert_allclose(curvature.gram(), hessian, atol=1e-8)
    assert_allclose(curvature.product(coef[:-1]), hessian @ coef[:-1], atol=1e-8)


@quick
@given(**shapes)
def test_concordance(**shape):
    rng, table, weights = survival(**shape)
    (start, stop, event, stratum), risks = table.T, 1.0 * rng.integers(5, size=len(table))
    time, first = stop[:, None], (weights * event)[:, None]
    outlasts = (start < time) & ((time < stop) | (time == stop) & (event == 0))
    pairs = first * weights * outlasts * (stratum[:, None] == stratum)
    wins = (pairs * (1 + np.sign(risks[:, None] - risks)) / 2).sum()
    assert_allclose(concordance(table, risks, weights), wins / (pairs.sum() or np.nan))
