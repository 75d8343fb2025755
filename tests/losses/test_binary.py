"""The compiled binary loss, against SciPy's functions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit, log_expit

from skadmm.losses.binary import BinaryLoss
from skadmm.losses.odds import LEAST_OWN_PROBABILITY


@pytest.mark.parametrize("lead", [-700, -40, -3, -1e-9, 0, 1e-9, 3, 40, 700])
def test_binary_terms_keep_their_digits(lead):
    """`lead` is the margin in favour of each row's own class."""
    labels, weights = np.arange(11) % 2, np.arange(1, 12) / 66
    signs = 2.0 * labels - 1
    terms = BinaryLoss(labels, weights).at(lead * signs[None])
    right, wrong = expit(lead), expit(-lead)
    assert_allclose(terms.value, -log_expit(lead), rtol=1e-13)
    assert_allclose(terms.bend, min(np.exp(-lead), 1e100), rtol=1e-13)
    assert_allclose(terms.slopes[0], -weights * signs * wrong, rtol=1e-13)
    curvature = wrong * max(right, LEAST_OWN_PROBABILITY)
    assert_allclose(terms.curvatures[0], weights * curvature, rtol=1e-13)


def test_binary_terms_on_a_fine_grid_of_margins():
    """The series change their power of two every 0.69, and the rows span several chunks."""
    leads = np.linspace(-60, 60, 5003)
    labels = np.arange(len(leads)) % 2
    weights = np.random.default_rng(0).dirichlet(np.ones(len(leads)))
    signs = 2.0 * labels - 1
    terms = BinaryLoss(labels, weights).at((leads * signs)[None])
    assert_allclose(terms.value, -weights @ log_expit(leads), rtol=1e-13)
    assert_allclose(terms.slopes[0], -weights * signs * expit(-leads), rtol=1e-14)
    each = [BinaryLoss(labels[:1], np.ones(1)).at(np.array([[-lead]])).value for lead in leads]
    assert_allclose(each, -log_expit(leads), rtol=1e-14)
