"""Counts that do not fit in 32 bits are refused, and so is a BLAS that counts in 64."""

import subprocess
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse

import skadmm
from skadmm.core import sizes
from tests.estimators.subjects import ALL, each

# Stands in for such a SciPy, by giving the BLAS functions 64-bit signatures.
IMPORT_BESIDE_ILP64 = """
import ctypes
import sklearn.linear_model
from scipy.linalg import cython_blas

rename = ctypes.pythonapi.PyCapsule_SetName
rename.argtypes = [ctypes.py_object, ctypes.c_char_p]
capsules = cython_blas.__pyx_capi__.values()
names = [repr(each).split('"')[1].replace("int *", "int64_t *").encode() for each in capsules]
for capsule, name in zip(capsules, names):
    rename(capsule, name)
try:
    import skadmm
except ImportError as error:
    print(error)
"""


def wide(n_features):
    """Twelve rows with one entry each, as a hashing trick with too many bits would give."""
    columns = n_features - 1 - np.arange(12, dtype=np.int64)
    return sparse.csr_array((np.ones(12), columns, np.arange(13)), shape=(12, n_features))


@each(ALL)
def test_too_many_features_are_refused_before_memory_is_spent(subject):
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match="at most 2,000,000,000 features; got 2,147,483,653"):
            subject.run(wide(2**31 + 5), np.arange(12) % (subject.n_classes or 5))
        assert tracemalloc.get_traced_memory()[1] < 2**24
    finally:
        tracemalloc.stop()


@each([subject for subject in ALL if subject.n_classes == 3])
def test_every_class_counts(subject, monkeypatch):
    X, y = subject.data(n_features=50)
    monkeypatch.setattr(sizes, "LARGEST_COUNT", 152)
    with pytest.raises(ValueError, match="coefficients and intercepts; got 153"):
        subject.run(X, y)


def test_the_limit_on_rows_is_inclusive(monkeypatch):
    monkeypatch.setattr(sizes, "LARGEST_COUNT", 4)
    X, y = np.arange(5.0)[:, None], np.arange(5.0)
    assert skadmm.InertialADMMLasso().fit(X[:4], y[:4]).converged_
    with pytest.raises(ValueError, match="at most 4 rows"):
        skadmm.InertialADMMLasso().fit(X, y)


def test_a_blas_with_64_bit_integers_is_refused_at_import():
    command, root = [sys.executable, "-c", IMPORT_BESIDE_ILP64], Path(__file__).parents[2]
    assert "(ILP64)" in subprocess.check_output(command, cwd=root, text=True)
