import pytest

from skadmm.data import storage


@pytest.fixture
def as_stored(monkeypatch):
    """For tests of one storage's kernels, on data that a fit would copy to the other."""
    monkeypatch.setattr(storage, "FEWEST_CELLS", float("inf"))
