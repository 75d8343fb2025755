"""A problem: the data, the settings, and the way to hand them to the library."""

from dataclasses import dataclass, field, replace

import numpy as np

N_FOLDS = 3
DEFAULTS = {
    "fit_intercept": True,
    "standardize": False,
    "positive": False,
    "l1_ratio": 1.0,
    "tol": 1e-4,
    "penalty_factor": 1.0,
    "lower_bounds": -np.inf,
    "upper_bounds": np.inf,
    "structure_ratio": 1.0,
    "power": 1.5,
    "ties": "efron",
    "quantile": 0.5,
}


@dataclass
class Problem:
    X: np.ndarray
    y: np.ndarray
    n_classes: int = 0  # 0 for least squares and the families; labels count from 0
    values: tuple = (1.0,)  # of alpha or C; empty for the library's own grid
    options: dict = field(default_factory=dict)
    weights: np.ndarray | None = None
    call: str = "fit"
    storage: str = "C"
    columns: tuple = ()  # the kind of each
    traits: tuple = ()  # the kinds of y and of the weights
    seed: int | None = None
    family: str = ""  # "poisson", "gamma", "tweedie", "binomial", "cox" or "quantile"
    offset: np.ndarray | None = None
    strata: np.ndarray | None = None
    groups: np.ndarray | None = None  # a label for each feature
    structure: str = ""  # a key of `STRUCTURES` in structures.py
    constraint: str = ""  # and of `CONSTRAINTS`

    def option(self, name):
        if name == "fit_intercept" and self.family == "cox":
            return False
        return self.options.get(name, DEFAULTS[name])

    @property
    def power(self):
        """Of the mean in the variance, or None for a loss outside the Tweedie family."""
        return {"poisson": 1, "gamma": 2, "tweedie": self.option("power")}.get(self.family)

    @property
    def can_separate(self):
        return bool(self.n_classes or self.family) and self.family != "quantile"

    def weighted(self, values):
        """The offset or the strata, zero by default, without the rows of no weight."""
        values = np.zeros(len(self.y)) if values is None else values
        return values if self.weights is None else values[self.weights > 0]

    def weighted_rows(self):
        """X, y and the weights, without the rows of no weight."""
        weights = np.ones(len(self.y)) if self.weights is None else self.weights
        kept = weights > 0
        return self.X[kept].astype(float), self.y[kept], weights[kept]

    def limits(self):
        """Each feature's penalty factor and bounds. An excluded one is bound to zero."""
        factors, lower, upper = (
            np.full(self.X.shape[1], self.option(name), dtype=float)
            for name in ("penalty_factor", "lower_bounds", "upper_bounds")
        )
        if self.option("positive"):
            lower = np.maximum(lower, 0)
        excluded = np.isinf(factors)
        factors[excluded] = lower[excluded] = upper[excluded] = 0
        return factors, lower, upper

    def folds(self):
        """The training and test problems of an unshuffled `KFold`."""
        weights = np.ones(len(self.y)) if self.weights is None else self.weights
        rows = np.arange(len(self.y))
        for test in np.array_split(rows, N_FOLDS):
            held = np.isin(rows, test)
            yield replace(self, weights=weights * ~held), replace(self, weights=weights * held)

    def __str__(self):
        loss = f"{self.n_classes} classes" if self.n_classes else self.family or "least squares"
        grid = ", ".join(f"{value:.3g}" for value in self.values) or "automatic"
        return (
            f"seed {self.seed}: {loss}, {self.call}, {'C' if self.n_classes else 'alpha'} {grid}; "
            f"{len(self.X)} x {self.X.shape[1]} {self.X.dtype} {self.storage}\n"
            f"columns: {', '.join(self.columns)}; {', '.join(self.traits)}\n"
            f"options: {self.options} {self.structure} {self.constraint}"
            + ("" if self.groups is None else f", groups {self.groups}")
        )
