"""Synthetic data that is made block by block, the same wherever it is made."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import dask
import dask.array as da
import numpy as np
import pandas as pd
from scipy.special import expit

N_RELEVANT, CORRELATION = 20, 0.5
# The L1 penalty on the mean loss. It keeps about the relevant features.
STRENGTH = 0.005


@dataclass(frozen=True)
class Data:
    n_blocks: int
    height: int
    n_features: int

    @property
    def n_rows(self) -> int:
        return self.n_blocks * self.height

    @property
    def n_entries(self) -> int:
        return self.n_rows * self.n_features

    @property
    def names(self) -> list[str]:
        return [f"x{j}" for j in range(self.n_features)]

    @property
    def C(self) -> float:
        return 1 / (STRENGTH * self.n_rows)

    def __str__(self) -> str:
        return f"{self.n_rows:,} × {self.n_features:,}"

    def block(self, k: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """X, a numeric target and a binary label."""
        rng = np.random.default_rng(k)
        X = rng.standard_normal((self.height, self.n_features))
        X *= (1 - CORRELATION) ** 0.5
        X += CORRELATION**0.5 * rng.standard_normal((self.height, 1))
        coef = np.linspace(0.2, 1, N_RELEVANT) * (-1) ** np.arange(N_RELEVANT)
        signal = X[:, :N_RELEVANT] @ coef
        label = rng.random(self.height) < expit(signal)
        return X, signal + rng.standard_normal(self.height), label.astype(np.int64)

    def in_memory(self) -> list[np.ndarray]:
        return [np.concatenate(parts) for parts in zip(*map(self.block, range(self.n_blocks)))]

    def lazy(self) -> list[Any]:
        blocks = [dask.delayed(partial(self.block, k))() for k in range(self.n_blocks)]
        forms = [((self.n_features,), float), ((), float), ((), np.int64)]
        return [
            da.concatenate([da.from_delayed(b[i], (self.height, *tail), dtype) for b in blocks])
            for i, (tail, dtype) in enumerate(forms)
        ]

    def write(self, folder: Path, k: int) -> int:
        """Write one block as a Parquet file, and return its size."""
        X, target, label = self.block(k)
        outcomes = pd.DataFrame({"target": target, "label": label})
        frame = pd.concat([pd.DataFrame(X, columns=self.names), outcomes], axis=1)
        path = folder / f"part.{k:05}.parquet"
        frame.to_parquet(path, compression=None, use_dictionary=False, index=False)
        return path.stat().st_size
