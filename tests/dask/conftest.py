from importlib.util import find_spec

import numpy as np
import pytest

if not all(map(find_spec, ["distributed", "pandas", "pyarrow"])):
    collect_ignore_glob = ["test_*.py"]
else:
    # Imported now, the package keeps its name: pytest would otherwise give it to this folder.
    import dask


@pytest.fixture
def one_thread():
    """Blocks this small run fastest in turn."""
    with dask.config.set(scheduler="synchronous"):
        yield


@pytest.fixture
def data():
    """X, weights, and by number of classes (0 for regression) a target."""
    rng = np.random.default_rng(0)
    X = rng.normal(size=(400, 12)) + rng.normal(size=(400, 1))
    X[rng.random(X.shape) < 0.4] = 0
    X[:, 3] += np.linspace(0, 4, 400)  # so that no block has the mean of all
    signal = X[:, :4] @ [1, -2, 0.5, 0.7] + rng.normal(size=400)
    targets = {0: signal + 3, 2: (signal > 1).astype(int), 3: np.digitize(-signal, [-2.5, 0])}
    return X, rng.integers(0, 5, 400).astype(float), targets
