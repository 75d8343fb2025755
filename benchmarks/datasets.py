"""The benchmark data sets, their preparation, and stand-ins for when they are missing.

A data folder holds one ``NAME.npz`` per set: the keys ``X`` and ``y`` if it is dense, and
``data``, ``indices``, ``indptr``, ``shape`` and ``y`` if it is a CSR matrix. A few sets are always
made from a seed, and some are derived from others; these have no file. A set whose columns come in
adjacent groups also has ``groups``, the group of each column.
"""

import zlib
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.special import zeta
from sklearn import datasets as bundled
from sklearn.feature_extraction.text import TfidfTransformer
from sklearn.preprocessing import PolynomialFeatures, SplineTransformer

Matrix = np.ndarray | sparse.csr_matrix | sparse.csc_matrix
Folder = str | Path | None

DEFAULT_FOLDER = Path(__file__).resolve().parents[2] / "shared" / "data"

WORD_COUNTS = frozenset({"basehock", "pcmac", "relathe", "we8there", "news20"})

_BUNDLED = {"california": "diabetes", "spambase": "breast_cancer", "mnist5k": "digits"}

# Rows, columns, classes (0 for regression) and entries drawn per row (0 for dense).
_SYNTHETIC = {
    "colon": (62, 2000, 2, 0),
    "leukemia": (72, 3571, 2, 0),
    "prostate": (102, 6033, 2, 0),
    "brain": (42, 5597, 5, 0),
    "lymphoma": (62, 4026, 3, 0),
    "srbct": (63, 2308, 4, 0),
    "arcene": (200, 10000, 2, 0),
    "mug32": (410, 1024, 0, 0),
    "gasoline": (60, 401, 0, 0),
    "riboflavin": (71, 4088, 0, 0),
    "eyedata": (120, 200, 0, 0),
    "wheat": (599, 1279, 0, 0),
    "mice": (1814, 10346, 0, 0),
    "basehock": (1993, 4862, 2, 80),
    "pcmac": (1943, 3289, 2, 60),
    "relathe": (1427, 4322, 2, 100),
    "we8there": (6166, 2640, 0, 12),
    "news20": (18821, 55512, 20, 150),
    "a9a": (32560, 122, 2, 16),
    "yeast": (542, 106, 0, 0),
    "bardet": (120, 100, 0, 0),
    "birthwt": (189, 16, 0, 0),
    "splice": (400, 28, 2, 0),
}
_RESPONSES = {"yeast": 18}

# Sets that gain the product of every pair of columns.
_PAIRS = {"a9a_pairs": "a9a"}
# Sets in which each column becomes a group of cubic B-splines.
_SPLINES = {f"{name}_splines": name for name in ("colon", "eyedata", "prostate", "riboflavin")}
_SPLINE_COLUMNS = 5
# Sets in which evenly spaced columns become the targets of the rest.
_TASKS = {f"{name}_tasks": name for name in ("eyedata", "mice", "riboflavin")}
_TASK_COUNT = 20
_STORED_GROUPS = ("bardet", "birthwt", "splice")


def _tall(rng: np.random.Generator) -> tuple[Matrix, np.ndarray]:
    X = rng.standard_normal((500_000, 100)) + rng.standard_normal((500_000, 1))
    return X, X[:, :30] @ rng.normal(0, 0.3, 30) + rng.logistic(size=len(X)) > 0


def one_hot(rng: np.random.Generator, n: int, factors: int, levels: int, power: float) -> Matrix:
    """Factors that follow Zipf's law, with the rarest levels pooled in the last."""
    # Not `rng.zipf`, whose draws differ between the NumPy versions of the peers' environments.
    shares = np.cumsum(np.arange(1.0, levels) ** -power) / zeta(power)
    columns = np.searchsorted(shares, rng.random((n, factors))) + levels * np.arange(factors)
    parts = np.ones(columns.size), columns.ravel(), factors * np.arange(n + 1)
    return sparse.csr_matrix(parts, shape=(n, factors * levels))


def _clicks(rng: np.random.Generator) -> tuple[Matrix, np.ndarray]:
    X = one_hot(rng, 500_000, 15, 10_000, 1.2)
    return X, X @ rng.normal(0, 0.5, X.shape[1]) + rng.logistic(size=X.shape[0]) > 0


def _zipf(rng: np.random.Generator) -> tuple[Matrix, np.ndarray]:
    X = one_hot(rng, 5000, 5, 300, 1.5)
    return X, (X @ rng.standard_normal((1500, 4)) + rng.gumbel(size=(5000, 4))).argmax(axis=1)


def _targets(rng: np.random.Generator) -> tuple[Matrix, np.ndarray]:
    X, W = rng.standard_normal((100, 20)), rng.standard_normal((20, 3000))
    return X, X @ (W * (rng.random(W.shape) < 0.3)) + rng.standard_normal((100, 3000))


_SEEDED = {"tall": _tall, "clicks": _clicks, "zipf": _zipf, "targets": _targets}

NAMES = tuple(sorted([*_BUNDLED, *_SYNTHETIC, *_PAIRS, *_SPLINES, *_TASKS, *_SEEDED]))


def available(folder: Folder = DEFAULT_FOLDER) -> bool:
    """Whether `load` reads real data from `folder`, as opposed to making stand-ins."""
    return folder is not None and Path(folder).is_dir()


def label(name: str, folder: Folder = DEFAULT_FOLDER) -> str:
    """The name to publish, so that made-up data is never passed off as real."""
    if available(folder) and name not in _SEEDED:
        return name
    return _BUNDLED.get(name, f"synthetic-{name}")


def load(name: str, folder: Folder = DEFAULT_FOLDER) -> tuple[Matrix, np.ndarray]:
    """Return ``(X, y)`` as stored, in float64, with sparse sets as CSR.

    Where `folder` does not exist, the result is a stand-in: a set bundled with scikit-learn, or
    seeded synthetic data of the same shape and kind.
    """
    if name in _SEEDED:
        X, y = _SEEDED[name](np.random.default_rng(0))
        return X, y.astype(np.float64)
    if name in _PAIRS:
        X, y = load(_PAIRS[name], folder)
        return with_pairs(X), y
    if name in _SPLINES:
        X, y = load(_SPLINES[name], folder)
        splines = SplineTransformer(_SPLINE_COLUMNS - 1, knots="quantile", include_bias=False)
        return splines.fit_transform(X), y
    if name in _TASKS:
        X, _ = load(_TASKS[name], folder)
        chosen = np.arange(_TASK_COUNT) * (X.shape[1] // _TASK_COUNT)
        return np.delete(X, chosen, axis=1), standardise(X.take(chosen, axis=1))
    if not available(folder):
        return _stand_in(name)
    with np.load(Path(folder) / f"{name}.npz") as archive:
        y = archive["y"].astype(np.float64)
        if "X" in archive:
            return np.ascontiguousarray(archive["X"], dtype=np.float64), y
        parts = archive["data"].astype(np.float64), archive["indices"], archive["indptr"]
        return sparse.csr_matrix(parts, shape=tuple(archive["shape"])), y


def load_prepared(name: str, folder: Folder = DEFAULT_FOLDER) -> tuple[Matrix, np.ndarray]:
    """Like `load`, with dense columns standardised and word counts turned into tf-idf."""
    X, y = load(name, folder)
    if name in WORD_COUNTS:
        return tfidf(X), y
    return (X if sparse.issparse(X) else standardise(X)), y


def group_sizes(name: str, n_columns: int, folder: Folder = DEFAULT_FOLDER) -> np.ndarray:
    """The number of columns in each of the adjacent groups. In most sets, each column is alone."""
    if name in _STORED_GROUPS and available(folder):
        with np.load(Path(folder) / f"{name}.npz") as archive:
            return np.bincount(archive["groups"])
    size = _SPLINE_COLUMNS if name in _SPLINES else 4 if name in _STORED_GROUPS else 1
    return np.full(n_columns // size, size)


def with_pairs(X: sparse.csr_matrix) -> sparse.csr_matrix:
    """The columns, then the product of every pair of them."""
    pairs = PolynomialFeatures(interaction_only=True, include_bias=False).fit_transform(X)
    return sparse.csr_matrix(pairs).sorted_indices()


def standardise(X: np.ndarray) -> np.ndarray:
    """Centre the columns and scale them to unit variance. Constant columns become zero."""
    scale = np.where(np.ptp(X, axis=0) > 0, X.std(axis=0), np.inf)
    return (X - X.mean(axis=0)) / scale


def tfidf(counts: sparse.csr_matrix) -> sparse.csr_matrix:
    """Turn word counts into tf-idf rows of unit length."""
    X = sparse.csr_matrix(TfidfTransformer().fit_transform(counts))
    X.sort_indices()
    return X


def _stand_in(name: str) -> tuple[Matrix, np.ndarray]:
    if name in _BUNDLED:
        options = {"scaled": False} if _BUNDLED[name] == "diabetes" else {}
        X, y = getattr(bundled, f"load_{_BUNDLED[name]}")(return_X_y=True, **options)
        return np.ascontiguousarray(X, dtype=np.float64), y.astype(np.float64)
    if name not in _SYNTHETIC:
        raise ValueError(f"Unknown data set {name!r}. Choose from {', '.join(NAMES)}.")
    n, p, n_classes, per_row = _SYNTHETIC[name]
    rng = np.random.default_rng(zlib.crc32(name.encode()))
    if per_row:
        # Column frequencies fall off as those of words do.
        frequency = 1 / (np.arange(p) + 10)
        columns = rng.choice(p, size=n * per_row, p=frequency / frequency.sum())
        rows = np.repeat(np.arange(n), per_row)
        X = sparse.csr_matrix((np.ones(rows.size), (rows, columns)), shape=(n, p))
    else:
        # Shared factors correlate the columns, as in spectra and gene expression.
        X = rng.standard_normal((n, p))
        X += 0.5 * rng.standard_normal((n, 5)) @ rng.standard_normal((5, p))
    n_active = min(p, 200 if per_row else 20)
    signal = X[:, :n_active] @ rng.standard_normal((n_active, n_classes or _RESPONSES.get(name, 1)))
    scores = standardise(signal) + 0.5 * rng.standard_normal(signal.shape)
    return X, (scores.argmax(axis=1).astype(np.float64) if n_classes else scores.squeeze())
