"""The defaults that changed between releases of scikit-learn. The installed release decides."""

import re
from typing import Any

import sklearn
from scipy import sparse

VERSION = tuple(int(part) for part in re.findall(r"\d+", sklearn.__version__)[:2])

# What LogisticRegressionCV does unless told otherwise.
LEGACY_ATTRIBUTES = VERSION < (1, 10)
GRID_OF_ALPHAS = VERSION >= (1, 10)
ALWAYS_HAS_RATIOS = VERSION >= (1, 10)
CLASS_WEIGHTS_IN_SCORES = VERSION >= (1, 10)
DEFAULT_SCORING = "neg_log_loss" if VERSION >= (1, 11) else "accuracy"  # as 1.10 announces


def as_csr(table: Any) -> Any:
    """An array or a matrix, as `sparse_interface` says. Older releases have no such setting."""
    wants_array = sklearn.get_config().get("sparse_interface") == "sparray"
    return sparse.csr_array(table) if wants_array else sparse.csr_matrix(table)
