"""With NumPy 1 on Windows the default integer has 32 bits, and the kernels want `intp`."""

import sys

import numpy as np
import pytest
from scipy import sparse
from sklearn import config_context

from skadmm import InertialADMMLasso
from tests.estimators.subjects import ALL, METHODS, assert_same, each
from tests.references import make_data

# The functions that make default integers out of Python's.
MAKERS = ["arange", "array", "asarray", "cumsum", "empty", "full", "ones", "repeat", "zeros"]


def holds_arrays(value):
    if isinstance(value, list | tuple):
        return any(map(holds_arrays, value))
    return isinstance(value, np.ndarray | np.generic | np.dtype | type) and value is not int


class WindowsNumPy:
    def __getattr__(self, name):
        found = getattr(np, name)

        def narrowed(*args, **options):
            result = found(*args, **options)
            typed = holds_arrays(options.get("dtype")) or (name != "arange" and holds_arrays(args))
            return result if typed or result.dtype != np.int64 else result.astype(np.int32)

        return narrowed if name in MAKERS else found


def narrow_integers(monkeypatch):
    for name, module in list(sys.modules.items()):
        if name.startswith("skadmm.") and getattr(module, "np", None) is np:
            monkeypatch.setattr(module, "np", WindowsNumPy())


@each(ALL)
@pytest.mark.parametrize("store", [np.asarray, sparse.csr_array])
def test_a_default_integer_of_32_bits(subject, store, monkeypatch):
    X, y = subject.data(n_features=8 if subject.kind == "cv" else 30)
    X = store(X * (np.abs(X) > 0.5))
    settings = [{"method": method} for method in METHODS if subject.kind == "fit"]
    settings += [{} if subject.n_classes else {"precompute": True}]

    def runs():
        with config_context(working_memory=0):
            without_gram = subject.run(X, y)
        return [without_gram] + [subject.run(X, y, **options) for options in settings]

    expected = runs()
    narrow_integers(monkeypatch)
    for run, other in zip(runs(), expected):
        assert_same(run, other, atol=0)


def test_a_gram_matrix_with_no_room_for_the_targets(monkeypatch):
    X, y = make_data()
    model, targets = InertialADMMLasso(0.1, precompute=True), np.tile(y[:, None], 20)
    with config_context(working_memory=0.01):
        expected = model.fit(X, targets).coef_
        narrow_integers(monkeypatch)
        np.testing.assert_array_equal(model.fit(X, targets).coef_, expected)
