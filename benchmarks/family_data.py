"""The data sets of counts, costs, shares and survival times, and stand-ins for them.

Their files have the form that `datasets` describes, and further keys with a value per row:
``exposure`` for counts, ``cost`` for the amount claimed, ``trials`` for shares, and ``event`` for
survival times.
"""

import zlib
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import expit
from sklearn.preprocessing import StandardScaler

from benchmarks import datasets
from benchmarks.datasets import Folder, Matrix

Columns = dict[str, np.ndarray]


class Data(NamedTuple):
    """A survival set's `y` has the columns (time, event) or (start, stop, event)."""

    X: Matrix
    y: np.ndarray
    weights: np.ndarray | None = None
    offset: np.ndarray | None = None


# For the stand-ins: the outcome, rows, numeric columns and the columns of each one-hot factor.
_STORED = {
    "fremtpl2": ("counts", 678_013, 6, (6, 11, 22)),
    "auscar": ("counts", 67_856, 2, (13, 4, 6, 6)),
    "congress109": ("counts", 529, 999, ()),
    "autoclaims": ("amounts", 6773, 2, (13, 18)),
    "esoph": ("shares", 88, 0, (6, 4, 4)),
    "flchain": ("survival", 7871, 5, (9, 10)),
    "beer": ("survival", 86, 7129, ()),
    "sorlie": ("survival", 115, 549, ()),
}
# Each is a view of the set that its name starts with.
_DERIVED = ("fremtpl2_pairs", "fremtpl2_rates", "auscar_cost", "flchain_entry")
_EXTRAS = ("exposure", "cost", "trials", "event")

NAMES = (*_STORED, *_DERIVED)


def load(name: str, folder: Folder, scaled: bool = True) -> Data:
    """The set, or a stand-in. If `scaled`, columns have unit variance; dense ones are centred."""
    if name not in NAMES:
        raise ValueError(f"Unknown data set {name!r}. Choose from {', '.join(NAMES)}.")
    source, _, view = name.partition("_")
    X, y, extra = _read(source, folder) if datasets.available(folder) else _stand_in(source)
    if view == "pairs":
        X = datasets.with_pairs(X)
        X = X[:, np.flatnonzero(X.getnnz(axis=0))]  # two levels of one factor never meet
    if view == "rates":
        data = Data(X, y / extra["exposure"], extra["exposure"])
    elif view == "cost":
        data = Data(X, extra["cost"] / extra["exposure"], extra["exposure"])
    elif view == "entry":
        start = 365 * X[:, 0]  # the first column is age in years, and times are in days
        data = Data(X, np.column_stack([start, start + y, extra["event"]]))
    elif "event" in extra:
        data = Data(X, np.column_stack([y, extra["event"]]))
    elif "exposure" in extra:
        data = Data(X, y, offset=np.log(extra["exposure"]))
    else:
        data = Data(X, y, extra.get("trials"))
    return data._replace(X=_scale(X)) if scaled else data


def _scale(X: Matrix) -> Matrix:
    if sparse.issparse(X):
        return StandardScaler(with_mean=False, copy=False).fit_transform(X)
    return datasets.standardise(X)


def _read(name: str, folder: Folder) -> tuple[Matrix, np.ndarray, Columns]:
    with np.load(Path(folder) / f"{name}.npz") as archive:
        extra = {key: archive[key].astype(np.float64) for key in _EXTRAS if key in archive}
    return *datasets.load(name, folder), extra


def _stand_in(name: str) -> tuple[Matrix, np.ndarray, Columns]:
    outcome, n, numeric, factors = _STORED[name]
    rng = np.random.default_rng(zlib.crc32(name.encode()))
    numbers = np.floor(10 * rng.exponential(size=(n, numeric)))
    if outcome == "counts" and not factors:
        numbers *= rng.random(numbers.shape) < 0.1  # as sparse as counts of phrases
    blocks = [sparse.csr_matrix(numbers), *(datasets.one_hot(rng, n, 1, k, 1.3) for k in factors)]
    X = sparse.hstack(blocks, format="csr")
    active = X[:, :20].toarray()
    eta = 0.5 * datasets.standardise(active @ rng.standard_normal(active.shape[1])).clip(-4, 4)
    if outcome == "counts":
        exposure = rng.uniform(0.01, 1, n) * (1 if factors else 200)
        y = rng.poisson(0.1 * exposure * np.exp(eta)).astype(np.float64)
        return X, y, {"exposure": exposure, "cost": y * rng.exponential(2000, n)}
    X = X.toarray()
    if outcome == "amounts":
        return X, rng.exponential(2000 * np.exp(eta)), {}
    if outcome == "shares":
        trials = rng.integers(1, 20, n)
        return X, rng.binomial(trials, expit(eta)) / trials, {"trials": trials.astype(np.float64)}
    death, censoring = np.ceil(rng.exponential(8000 * np.exp(-eta))), rng.integers(1, 5000, n)
    return X, np.minimum(death, censoring), {"event": (death <= censoring).astype(np.float64)}
