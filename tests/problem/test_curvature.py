"""The multinomial Hessian as an operator, against its entries written out."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from skadmm.problem.samples import ArraySamples


@pytest.mark.parametrize("store", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("lead", [1, 30, 38, 200])
def test_products_keep_their_digits_when_a_class_is_certain(store, lead):
    """Each feature marks the rows of one class, and gives it a margin of `lead`."""
    y = np.arange(12) % 3
    design = ArraySamples(store(np.eye(3)[y]), y, np.ones(12)).logistic(False, 3)
    point = design.evaluate(lead * np.eye(3, 4).ravel())
    curvature = design.curvature(point, np.array([0, 4, 8, 9, 10]))
    other = 1 / (np.exp(lead) + 2)
    own = np.exp(lead) * other
    expected = np.array([2, -1, -1, 0, 0]) * own * other / 3
    assert_allclose(curvature.product(np.eye(5)[0]), expected, rtol=1e-12)
