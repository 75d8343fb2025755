"""`Groups`: which features enter and leave a model together, as a user writes it."""

import reprlib
import warnings
from collections.abc import Mapping
from contextlib import suppress
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from skadmm.core.arrays import Floats, Indices
from skadmm.penalties.structure import Structure, is_list, is_missing, is_series

ALONE = -1  # the number of a feature that no group lists
TO_GET_NAMES = (
    "Pass a data frame with string columns; in a pipeline, call set_output(transform='pandas')."
)


class Partition(NamedTuple):
    """The groups of one X. Features that were left alone come after the listed groups."""

    numbers: Indices  # each feature's group
    weights: Floats  # each group's weight
    names: Any  # a sequence of each group's label, key or position, or a lone feature's column
    shared: Any = ()  # pairs of a feature and each further group that has it


class Groups(Structure):
    """Groups of features that enter and leave a model together.

    As an estimator's ``structure``, it penalises the weighted sum of the groups' Euclidean norms.
    A group spans all targets or classes. The arguments are checked when the estimator is fitted.

    Parameters
    ----------
    groups : array-like of shape (n_features,), list of lists or dict of lists, default=None
        One of:

        - A label for each feature. A Series with an index of strings goes by column name.
        - A list of groups, each a list of column indices or names. They may overlap: a
          coefficient is then zero if any of its groups is.
        - A dict of such lists, whose keys name the groups.
        - None, for a group per feature.

        A feature that is in no group, or whose label is None or NaN, is a group alone.
    weights : float, array-like of shape (n_groups,), dict or Series, default=None
        What multiplies each group's norm; 0 leaves a group out of this penalty. None is the square
        root of the number of features in the group, and one number applies to every group.

        An array follows the sorted labels (or their first appearance, if they cannot be sorted),
        or the order of the lists. It may go on to the features left alone, in their order in X.
        A dict or Series goes by label, key or position in the list. Groups that are left out keep
        the default.

    Examples
    --------
    >>> from skadmm.penalties import Groups
    >>> Groups(["age", "age", "dose", "age"])
    Groups(groups=['age', 'age', 'dose', 'age'])
    >>> Groups({"size": ["height", "width"]}).set_params(weights={"size": 0})
    Groups(groups={'size': ['height', 'width']}, weights={'size': 0})
    """

    def __init__(self, groups: Any = None, weights: Any = None) -> None:
        self.groups = groups
        self.weights = weights

    @classmethod
    def from_transformer(cls, fitted: Any) -> "Groups":
        """One group for each input column of a fitted transformer, named after that column.

        An output that is made from several columns, as a product is, joins the group ``"a:b"``.
        One that belongs to no column, such as a principal component or a word's count, is a group
        alone.

        Parameters
        ----------
        fitted : transformer
            A fitted ``OneHotEncoder`` or ``SplineTransformer``, another transformer whose
            ``get_feature_names_out`` builds on the names of its input, or a ``ColumnTransformer``,
            ``Pipeline`` or ``FeatureUnion`` of them.

        Returns
        -------
        Groups
            With a label for each output column, so it refuses an X of another width. If an encoder
            is fitted again on each fold, give it ``categories``.

        Examples
        --------
        >>> from sklearn.preprocessing import OneHotEncoder
        >>> encoder = OneHotEncoder(drop="first").fit([["a", "u"], ["b", "v"], ["c", "v"]])
        >>> Groups.from_transformer(encoder)
        Groups(groups=['x0', 'x0', 'x1'])
        """
        # Imported here, as sklearn.compose would slow every import of the package.
        from skadmm.penalties.origins import output_labels

        return cls(output_labels(fitted))

    def _resolve(self, n_features: int, names: Any) -> Partition:
        """The groups of an X. `names` are its columns' names, if they have any."""
        shared: list[tuple[int, int]] = []
        if self.groups is None:
            numbers = np.arange(n_features, dtype=np.intp)
            labels: Any = range(n_features) if names is None else list(names)
            n_listed = n_features
        else:
            numbers, labels = _listed(self.groups, n_features, names, shared)
            n_listed, alone = len(labels), np.flatnonzero(numbers == ALONE)
            numbers[alone] = n_listed + np.arange(alone.size)
            labels += (alone if names is None else np.asarray(names)[alone]).tolist()
        sizes = np.bincount(numbers, minlength=len(labels))
        np.add.at(sizes, [group for _, group in shared], 1)
        weights = _weights(self.weights, np.sqrt(sizes), labels, n_listed)
        return Partition(numbers, weights, labels, shared)


def _listed(
    groups: Any, n_features: int, names: Any, shared: list[Any]
) -> tuple[Indices, list[Any]]:
    """Each feature's first group or ALONE, and the groups' names. It fills in `shared`."""
    if isinstance(groups, Mapping) or (is_series(groups) and _holds_lists(groups)):
        return _from_lists(list(groups.items()), n_features, names, shared)
    values = groups if isinstance(groups, (list, tuple)) else np.asarray(groups)
    if getattr(values, "ndim", 1) == 0:
        raise ValueError(
            "groups must be a label for each feature, a list of lists of columns, or a dict of "
            f"such lists; got {reprlib.repr(groups)}."
        )
    if _holds_lists(values) or _tuples_are_lists(values, n_features):
        return _from_lists(list(enumerate(values)), n_features, names, shared)
    if is_series(groups) and groups.index.inferred_type == "string":
        if names is not None:
            return _from_named_labels(groups, n_features, names)
        message = f"groups is read by position, as X has no column names to match. {TO_GET_NAMES}"
        warnings.warn(message, stacklevel=2)
    if len(values) != n_features:
        raise ValueError(
            f"groups must have a label for each of the {n_features} features, or be a list of "
            f"lists of columns; got {len(values)} labels. If an encoder makes the columns and is "
            "fitted again on each fold, give it fixed categories."
        )
    return _from_labels(values)


def _holds_lists(values: Any) -> bool:
    first = next(iter(values), None)
    return is_list(first) and not isinstance(first, tuple)


def _tuples_are_lists(values: Any, n_features: int) -> bool:
    """Tuples could be either. They are labels if each feature has one and some are shared."""
    if isinstance(values, np.ndarray) or (values and not isinstance(values[0], tuple)):
        return False
    with suppress(TypeError):
        return len(values) != n_features or len(set(values)) == n_features
    return True


def _from_labels(values: Any) -> tuple[Indices, list[Any]]:
    if not isinstance(values, np.ndarray) and set(map(type, values)) == {int}:
        with suppress(OverflowError):
            values = np.array(values, np.int64)
    if isinstance(values, np.ndarray):
        if values.dtype.kind in "biuf":
            numbers, known = np.full(values.size, ALONE, np.intp), values == values
            distinct, numbers[known] = np.unique(values[known], return_inverse=True)
            return numbers, distinct.tolist()
        values = values.tolist()
    try:
        table = dict.fromkeys(values, ALONE)
    except TypeError as error:
        raise ValueError(f"groups must hold only hashable labels or only lists: {error}.") from None
    labels = [label for label in table if isinstance(label, (str, int)) or not is_missing(label)]
    with suppress(TypeError):
        labels = sorted(labels)
    table.update(zip(labels, range(len(labels))))
    return np.fromiter(map(table.__getitem__, values), np.intp, len(values)), labels


def _from_named_labels(series: Any, n_features: int, names: Any) -> tuple[Indices, list[Any]]:
    given, labels = _from_labels(np.asarray(series))
    positions = positions_of(names)
    columns = np.array([positions.get(name, ALONE) for name in series.index.tolist()], np.intp)
    for broken, fault in (
        (columns == ALONE, "which X does not have"),
        (
            series.index.duplicated(),
            "which groups lists twice. For an overlap, give lists of columns",
        ),
    ):
        if broken.any():
            j = broken.argmax()
            label = None if given[j] == ALONE else labels[given[j]]
            raise ValueError(f"Group {label!r} has the column {series.index[j]!r}, {fault}.")
    numbers = np.full(n_features, ALONE, np.intp)
    numbers[columns] = given
    return numbers, labels


def _from_lists(
    items: list[Any], n_features: int, names: Any, shared: list[Any]
) -> tuple[Indices, list[Any]]:
    numbers, positions = [ALONE] * n_features, positions_of(names)
    for number, (key, members) in enumerate(items):
        if not is_list(members):
            raise ValueError(f"Group {key!r} must be a list of columns; got {members!r}.")
        if not len(members):
            raise ValueError(f"Group {key!r} is empty.")
        seen = set()
        for member in members.tolist() if isinstance(members, np.ndarray) else members:
            j = column_of(f"Group {key!r}", member, n_features, positions)
            if j in seen:
                raise ValueError(f"Group {key!r} has the column {member!r} more than once.")
            seen.add(j)
            if numbers[j] == ALONE:
                numbers[j] = number
            else:
                shared.append((j, number))
    return np.array(numbers, np.intp), [key for key, _ in items]


def positions_of(names: Any) -> dict[Any, int]:
    return {} if names is None else dict(zip(names, range(len(names))))


def column_of(owner: str, member: Any, n_features: int, positions: dict[Any, int]) -> int:
    if isinstance(member, str):
        if member in positions:
            return positions[member]
        fault = "which X does not have." if positions else f"but X has no names. {TO_GET_NAMES}"
    elif isinstance(member, (int, Integral)) and not isinstance(member, bool):
        if 0 <= int(member) < n_features:
            return int(member)
        fault = f"but the indices of X run from 0 to {n_features - 1}."
    else:
        fault = "which is neither an integer nor a name."
    raise ValueError(f"{owner} has the column {member!r}, {fault}")


def _weights(given: Any, weights: Floats, labels: Any, n_listed: int) -> Floats:
    """Write what was `given` over the default `weights`."""
    if given is None:
        return weights
    if is_series(given) and given.index.inferred_type == "integer" and isinstance(labels[0], str):
        given = np.asarray(given)  # as for penalty_factor, such an index only counts
    if isinstance(given, Mapping) or is_series(given):
        # Reversed, so that a listed group wins over a lone feature of the same name.
        numbers, seen = dict(zip(labels[::-1], range(len(labels))[::-1])), set()
        for key, weight in given.items():
            if key not in numbers:
                known = reprlib.repr(list(labels))
                raise ValueError(f"weights names the group {key!r}, but the groups are {known}.")
            if key in seen or (value := numbers_of(weight, f"The weight of group {key!r}")).ndim:
                raise ValueError(f"weights must have one number for group {key!r}.")
            weights[numbers[key]] = value
            seen.add(key)
    else:
        values = numbers_of(given, "weights")
        if values.shape not in ((), (n_listed,), weights.shape):
            alone = f" (or {weights.size}, with the features left alone)" * (n_listed < len(labels))
            raise ValueError(
                f"weights must be one number or one for each of the {n_listed} groups "
                f"{reprlib.repr(list(labels[:n_listed]))}{alone}; got shape {values.shape}."
            )
        weights[: values.size if values.ndim else None] = values
    if (broken := ~np.isfinite(weights) | (weights < 0)).any():
        g = broken.argmax()
        raise ValueError(
            f"The weight of group {labels[g]!r} must be finite and at least 0; got {weights[g]:g}."
        )
    return weights


def numbers_of(value: Any, subject: str) -> Floats:
    with suppress(TypeError, ValueError):
        if (array := np.asarray(value)).dtype.kind in "biufO":
            return array.astype(np.float64)
    raise ValueError(f"{subject} must be numeric; got {reprlib.repr(value)}.")
