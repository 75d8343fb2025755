"""What every loss must satisfy. A new one joins `LOSSES`."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import entr, log_softmax, xlogy

from skadmm.losses.binomial import Binomial
from skadmm.losses.logistic import Logistic
from skadmm.losses.squared import SquaredLoss
from skadmm.losses.tweedie import Tweedie

N = 300  # more than one chunk of rows
rng = np.random.default_rng(0)
WEIGHTS, Y, LABELS = rng.dirichlet(np.ones(N)), rng.normal(size=N), rng.integers(4, size=N)


def squared_conjugate(slopes):
    return WEIGHTS @ (slopes[0] * Y + slopes[0] ** 2 / 2)


def binary_conjugate(slopes):
    shares = slopes[0] + LABELS % 2
    return -WEIGHTS @ (entr(shares) + entr(1 - shares))


def multinomial_conjugate(slopes):
    return -WEIGHTS @ entr(slopes + (np.arange(4)[:, None] == LABELS)).sum(axis=0)


def binomial_conjugate(slopes):
    shares, y = slopes[0] + LABELS / 3, LABELS / 3
    return WEIGHTS @ (entr(y) + entr(1 - y) - entr(shares) - entr(1 - shares))


def poisson_conjugate(slopes):
    means = slopes[0] + LABELS
    return WEIGHTS @ (xlogy(means, means) - means - xlogy(LABELS, LABELS) + LABELS)


def gamma_conjugate(slopes):
    rest = 1 - slopes[0]
    return WEIGHTS @ (xlogy(rest, rest) + slopes[0] * (1 + Y / 4))


def tweedie_conjugate(slopes):
    """For a power of 1.5, where the slope is a quadratic in exp(margin / 2)."""
    root = (slopes[0] + np.sqrt(slopes[0] ** 2 + 4 * LABELS)) / 2
    return WEIGHTS @ (2 * slopes[0] * np.log(root) - 2 * (root - LABELS**0.5) ** 2 / root)


LOSSES = {
    "squared": (SquaredLoss(Y, WEIGHTS), squared_conjugate),
    "binary": (Logistic(2).loss(LABELS % 2, WEIGHTS), binary_conjugate),
    "multinomial": (Logistic(4).loss(LABELS, WEIGHTS), multinomial_conjugate),
    "binomial": (Binomial().loss(LABELS[:, None] / 3, WEIGHTS), binomial_conjugate),
    "poisson": (Tweedie(1.0).loss(1.0 * LABELS[:, None], WEIGHTS), poisson_conjugate),
    "gamma": (Tweedie(2.0).loss(np.exp(Y[:, None] / 4), WEIGHTS), gamma_conjugate),
    "tweedie": (Tweedie(1.5).loss(1.0 * LABELS[:, None], WEIGHTS), tweedie_conjugate),
}
each_loss = pytest.mark.parametrize(("loss", "conjugate"), LOSSES.values(), ids=LOSSES)


def margins_for(loss):
    return np.random.default_rng(1).uniform(-0.8, 0.8, (loss.n_outputs, N))


@each_loss
def test_slopes_and_curvatures_are_its_derivatives(loss, conjugate):
    margins = margins_for(loss)
    terms = loss.at(margins)
    for output in range(loss.n_outputs):
        move = np.zeros(margins.shape)
        move[output] = 1e-5 * Y
        up, down = loss.at(margins + move), loss.at(margins - move)
        assert_allclose(up.value - down.value, 2 * np.sum(terms.slopes * move), rtol=1e-6)
        bent = 2 * np.atleast_2d(terms.curvatures)[output] * move[output]
        assert_allclose((up.slopes - down.slopes)[output], bent, rtol=1e-6, atol=1e-17)


@each_loss
@pytest.mark.parametrize("share", [0, 0.01, 0.5])
def test_the_bend_bounds_the_fenchel_young_gap_of_shrunk_slopes(loss, conjugate, share):
    margins = margins_for(loss)
    terms = loss.at(margins)
    slopes = (1 - share) * terms.slopes
    gap = terms.value + conjugate(slopes / WEIGHTS) - np.sum(slopes * margins)
    assert share**2 * terms.bend / 10 - 1e-14 <= gap <= share**2 * terms.bend + 1e-14


@pytest.mark.parametrize("lead", [-700, -40, 0, 40, 600])
def test_the_multinomial_loss_keeps_its_digits(lead):
    """`lead` is the margin in favour of each row's own class."""
    loss, own = LOSSES["multinomial"][0], np.arange(4)[:, None] == LABELS
    margins = margins_for(loss) + lead * own
    terms, logs = loss.at(margins), log_softmax(margins, axis=0)
    others = (np.exp(logs) * ~own).sum(axis=0)
    value = -np.log1p(-others) if lead > 0 else -(logs * own).sum(axis=0)
    assert_allclose(terms.value, WEIGHTS @ value, rtol=1e-12)
    assert_allclose(terms.slopes, WEIGHTS * np.where(own, -others, np.exp(logs)), rtol=1e-12)
