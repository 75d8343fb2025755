"""Things that people do with spectra and compositions."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import LinearConstraint

from skadmm.linear_model import Lasso, LogisticRegression
from skadmm.penalties import Fused, Generalized
from tests.references import make_data

X, y = make_data()


def test_a_badly_misclassified_row_does_not_stop_the_proof():
    """Its curvature is overstated, so Newton's steps converge slowly."""
    X, labels = make_data(2, n_samples=150, n_features=60)
    slack = LinearConstraint(np.ones((1, 60)), -1e4, 1e4)
    free, lifted = (
        LogisticRegression(l1_ratio=1, C=50, tol=1e-9, constraints=one).fit(X, labels)
        for one in (None, slack)
    )
    assert lifted.converged_
    assert_allclose(lifted.coef_, free.coef_, atol=1e-3)


def test_a_factor_of_zero_in_a_chain_warns_unless_it_has_no_edge():
    factors = [1] * 7 + [0]
    with pytest.warns(UserWarning, match="pulls towards zero"):
        Lasso(structure=Fused(), penalty_factor=factors).fit(X, y)
    chain = Fused([(j, j + 1) for j in range(6)])
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        Lasso(structure=chain, penalty_factor=factors).fit(X, y)


def test_a_frame_goes_by_column_name():
    frame = pd.DataFrame(X).add_prefix("x")
    matrix = pd.DataFrame(np.eye(8)[:3], columns=frame.columns)
    model = Lasso(100, structure=Generalized(matrix.iloc[:, ::-1])).fit(frame, y)
    assert_array_equal(model.coef_ == 0, np.arange(8) < 3)


def test_a_class_in_place_of_an_instance():
    with pytest.raises(ValueError, match=r"write Fused\(\.\.\.\)"):
        Lasso(structure=Fused).fit(X, y)
