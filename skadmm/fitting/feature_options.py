"""Reads the structure, and the options that are one number, one per feature, or by name."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np

from skadmm.core.arrays import Floats
from skadmm.core.parameters import check_flag, check_real
from skadmm.fitting.arguments import real_numbers
from skadmm.fitting.constraints import checked_constraints
from skadmm.fitting.report import warn
from skadmm.penalties.groups import TO_GET_NAMES, Groups
from skadmm.penalties.structure import Structure
from skadmm.problem.penalty import FeatureOptions

MOST_NAMED = 5
ADVICE = (
    f"{TO_GET_NAMES} "
    "Meta-estimators that drop the names, such as bagging, need a value for each feature."
)


def feature_options(estimator: Any, n_features: int, names: Any) -> FeatureOptions:
    """`names` are the columns' names, if they have any."""
    factors = _per_feature("penalty_factor", estimator.penalty_factor, 1.0, n_features, names)
    lower = _per_feature("lower_bounds", estimator.lower_bounds, -np.inf, n_features, names)
    upper = _per_feature("upper_bounds", estimator.upper_bounds, np.inf, n_features, names)
    lower_name = "lower_bounds"
    if check_flag("positive", estimator.positive):
        lower, lower_name = np.maximum(lower, 0), "lower_bounds (at least 0, as positive=True)"
    share = check_real("structure_ratio", estimator.structure_ratio, 0, 1, "[]")
    structure = estimator._structure()
    if isinstance(structure, type):
        raise ValueError(f"structure must be an instance: write {structure.__name__}(...).")
    if not isinstance(structure, Structure | None):
        raise ValueError(f"structure must be None or from skadmm.penalties; got {structure!r}.")
    groups = structure._resolve(n_features, names) if isinstance(structure, Groups) else None
    other = None if groups or structure is None else structure._lift(n_features, names)
    lifted = bool(other or groups and groups.shared)
    options = FeatureOptions(factors, lower, upper, groups, share, other, None, lifted)
    if not (estimator.penalty_factor is estimator.lower_bounds is estimator.upper_bounds is None):
        _check_together(options, lower_name, n_features, names)
    if other and other[1] is None and np.ndim(factors) and share:
        free, held = (abs(other[0].matrix()) @ mask > 0 for mask in (factors == 0, factors > 0))
        if (free & held).any():
            warn(
                "The structure joins a column whose penalty_factor is 0 to others, which it then "
                "pulls towards zero. To leave a column alone, leave it out of the edges or matrix."
            )
    if constraints := checked_constraints(estimator.constraints, options, n_features):
        return options._replace(constraints=constraints, lifted=True)
    return options


def _check_together(options: FeatureOptions, lower_name: str, n_features: int, names: Any) -> None:
    factors, lower, upper = (
        np.broadcast_to(a, n_features) for a in (options.factors, options.lower, options.upper)
    )
    excluded = factors == np.inf
    for broken, rule in (
        (factors < 0, "penalty_factor must not be negative"),
        (lower > upper, f"{lower_name} must not exceed upper_bounds"),
        (lower == np.inf, "lower_bounds must be below infinity"),
        (upper == -np.inf, "upper_bounds must be above minus infinity"),
        (
            excluded & ((lower > 0) | (upper < 0)),
            "An infinite penalty_factor needs lower_bounds and upper_bounds that allow zero",
        ),
    ):
        if broken.any():
            j = broken.argmax()
            feature = j if names is None else repr(names[j])
            raise ValueError(
                f"{rule}; feature {feature} has factor {factors[j]:g} and bounds "
                f"[{lower[j]:g}, {upper[j]:g}]."
            )


def _per_feature(name: str, value: Any, default: float, n_features: int, names: Any) -> Any:
    if value is None:
        return default
    if _is_keyed(name, value, names):
        return _by_name(name, list(value.items()), default, n_features, names)
    values = real_numbers(name, value)
    if values.shape not in ((), (n_features,)):
        raise ValueError(
            f"{name} must be one number or one for each of the {n_features} features; "
            f"got shape {values.shape}."
        )
    return values


def _is_keyed(name: str, value: Any, names: Any) -> bool:
    """A Series goes by position if its index is of integers, or if X has no names to match."""
    if isinstance(value, Mapping):
        return True
    if not (hasattr(value, "items") and getattr(value, "ndim", None) == 1):
        return False
    labelled = value.index.inferred_type != "integer"
    if labelled and names is None:
        warn(f"{name} is read by position, as X has no column names to match. {ADVICE}")
    return labelled and names is not None


def _by_name(name: str, items: list[Any], default: float, n_features: int, names: Any) -> Floats:
    if names is None and items:
        raise ValueError(f"{name} goes by column name, but X has no column names. {ADVICE}")
    keys = Counter(key for key, _ in items)
    known = set(() if names is None else names)
    if unknown := [key for key in keys if key not in known]:
        more = ", ..." * (n_features > MOST_NAMED)
        raise ValueError(
            f"{name} names {len(unknown)} column(s) that X does not have: {unknown[:MOST_NAMED]}. "
            f"X has {', '.join(map(repr, names[:MOST_NAMED]))}{more}."
        )
    if repeated := [key for key, count in keys.items() if count > 1]:
        raise ValueError(f"{name} names a column more than once: {repeated[:MOST_NAMED]}.")
    if any(np.ndim(number) for _, number in items):
        raise ValueError(f"{name} must have one number for each name; got {dict(items)!r}.")
    given = dict(zip(keys, real_numbers(name, [number for _, number in items])))
    values = np.full(n_features, default)
    if given:
        values[:] = [given.get(column, default) for column in names]
    return values
