from types import SimpleNamespace

import numpy as np

from skadmm.solvers.nonzeros import nonzeros


def test_an_intercept_survives_terms_that_cancel():
    """Even an 80-bit sum would lose it."""
    means = np.array([1e25, 3.0, -1e25])
    design = SimpleNamespace(norms=np.ones(4), prior=np.ones(2), means=means, free_intercept=False)
    coefs = np.array([[1.0, 1, 1, 0, 2, -1, 2, 0]])
    *_, intercepts, _ = nonzeros(design, None, coefs, np.zeros_like(coefs))
    assert intercepts.tolist() == [[-2, 4]]
