"""What changed between releases of scikit-learn. The installed release decides."""

import re
from typing import Any

import numpy as np
import sklearn
from scipy import sparse

VERSION = tuple(int(part) for part in re.findall(r"\d+", sklearn.__version__)[:2])

# What LogisticRegressionCV does unless told otherwise.
LEGACY_ATTRIBUTES = VERSION < (1, 10)
GRID_OF_ALPHAS = VERSION >= (1, 10)
ALWAYS_HAS_RATIOS = VERSION >= (1, 10)
CLASS_WEIGHTS_IN_SCORES = VERSION >= (1, 10)
DEFAULT_SCORING = "neg_log_loss" if VERSION >= (1, 11) else "accuracy"  # as 1.10 announces

GLMS_HAVE_L1 = VERSION >= (1, 10)
HAS_CALLBACKS = VERSION >= (1, 9)
ROUTES_TO_CALLBACKS = VERSION >= (1, 10)


def callbacks_of(estimator: Any) -> Any:
    """scikit-learn has no public way to ask."""
    return vars(estimator).get("_skl_callbacks")


def logistic_penalty(C: float, l1_ratio: float) -> dict[str, Any]:
    """The arguments of `LogisticRegression` for this penalty, with a solver that takes it."""
    if np.inf == C:
        l1_ratio = 0.0
    solver = {"solver": "saga"} if l1_ratio else {}
    if VERSION >= (1, 10):
        return {"alpha": 1 / C, "l1_ratio": l1_ratio, **solver}
    if VERSION >= (1, 8):
        return {"C": C, "l1_ratio": l1_ratio, **solver}
    if np.inf == C:
        return {"penalty": None}
    if 0 < l1_ratio < 1:
        return {"C": C, "penalty": "elasticnet", "l1_ratio": l1_ratio, **solver}
    return {"C": C, "penalty": "l1" if l1_ratio else "l2", **solver}


def as_csr(table: Any) -> Any:
    """An array or a matrix, as `sparse_interface` says. Older releases have no such setting."""
    wants_array = sklearn.get_config().get("sparse_interface") == "sparray"
    return sparse.csr_array(table) if wants_array else sparse.csr_matrix(table)
