"""The solver's settings, and the one place where they are validated."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np

from skadmm.core.inertia import automatic_relaxation

SIGMA = 0.3
INERTIA = 0.18966
FLAGS = (bool, np.bool_)
METHODS = ("working-set", "direct")


def check_real(
    name: str, value: Any, low: float, high: float, ends: str = "[)", also: str = ""
) -> float:
    """`value` as a float, if it lies in the interval whose brackets are `ends`."""
    if isinstance(value, (float, int, Real)) and not isinstance(value, bool):
        number = float(value)
        above = number >= low if ends[0] == "[" else number > low
        below = number <= high if ends[1] == "]" else number < high
        if above and below:
            return number
    allowed = f"a number in {ends[0]}{low:g}, {high:g}{ends[1]}"
    raise ValueError(f"{name} must be {allowed}{also and ' or ' + also}; got {value!r}.")


def check_integer(name: str, value: Any, low: int) -> int:
    if isinstance(value, (int, Integral)) and not isinstance(value, bool) and int(value) >= low:
        return int(value)
    raise ValueError(f"{name} must be an integer of at least {low}; got {value!r}.")


def check_flag(name: str, value: Any) -> bool:
    if isinstance(value, FLAGS):
        return bool(value)
    raise ValueError(f"{name} must be True or False; got {value!r}.")


def check_choice(name: str, value: Any, choices: Collection[str | None]) -> Any:
    if (value is None or isinstance(value, str)) and value in choices:
        return value
    raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}.")


def is_auto(value: Any) -> bool:
    return isinstance(value, str) and value == "auto"


def check_sigma(sigma: Any) -> float:
    return check_real("sigma", sigma, 0, 1)


def check_inertia(inertia: Any) -> float:
    return check_real("inertia", inertia, 0, 1)


def check_rho(rho: Any, inertia: float) -> float:
    if is_auto(rho):
        return automatic_relaxation(inertia)
    return check_real("rho", rho, 0, 2, "()", also="'auto'")


@dataclass(frozen=True)
class Settings:
    """How a problem is solved. Nothing here changes the answer."""

    sigma: float
    inertia: float
    rho: float
    c: float | None  # None: automatic
    method: str
    tol: float
    max_rounds: int
    verbose: int = 0
    # Hears the coefficients and intercepts after each round, and says whether to stop.
    listener: Callable[[Any, Any], bool] | None = None
    # Only the ablation benchmark turns these off.
    polish: bool = True
    working_sets: bool = True

    @property
    def reports_rounds(self) -> bool:
        return bool(self.verbose or self.listener)

    @classmethod
    def checked(
        cls,
        *,
        sigma: Any = SIGMA,
        inertia: Any = INERTIA,
        rho: Any = "auto",
        c: Any = "auto",
        method: Any = METHODS[0],
        tol: Any = 1e-4,
        max_iter: Any = 1000,
        verbose: Any = 0,
    ) -> "Settings":
        """Settings from a user's arguments."""
        inertia = check_inertia(inertia)
        if isinstance(verbose, FLAGS):
            verbose = int(verbose)
        return cls(
            sigma=check_sigma(sigma),
            inertia=inertia,
            rho=check_rho(rho, inertia),
            c=None if is_auto(c) else check_real("c", c, 0, np.inf, "()", also="'auto'"),
            method=check_choice("method", method, METHODS),
            tol=check_real("tol", tol, 0, np.inf),
            max_rounds=check_integer("max_iter", max_iter, 0),
            verbose=check_integer("verbose", verbose, 0),
        )
