"""Traces the outputs of a fitted transformer back to its input columns."""

import re
from copy import copy
from typing import Any

import numpy as np
from sklearn.compose import ColumnTransformer
from sklearn.pipeline import FeatureUnion, Pipeline
from sklearn.preprocessing import FunctionTransformer, OneHotEncoder
from sklearn.utils.validation import check_is_fitted

# What a column is made from, as positions in the list of sources: the input columns, followed by
# any outputs that belong to none of them.
Origin = frozenset[int]

# Private-use characters, so that no category or suffix is mistaken for part of a mark.
MARK = "\ue000{}\ue001"
MARKS = re.compile(MARK.format(r"(\d+)"))


def output_labels(fitted: Any) -> list[str]:
    """For each output column, the name of what it is made from."""
    first = fitted
    while isinstance(first, Pipeline):
        first = next((step for _, step in first.steps if not _is_identity(step)), None)
    if isinstance(first, type) or not hasattr(first, "transform"):
        raise ValueError(f"from_transformer needs a fitted transformer; got {fitted!r}.")
    check_is_fitted(first)
    numbered = [f"x{j}" for j in range(getattr(first, "n_features_in_", 0))]
    sources = list(getattr(first, "feature_names_in_", numbered))
    origins = _trace(fitted, [frozenset([j]) for j in range(len(sources))], sources)
    labels, taken = {}, set()
    # A word that is also a column's name must neither join its group nor take its name.
    for origin in sorted(set(origins), key=lambda origin: (len(origin), sorted(origin))):
        label = ":".join(sources[j] for j in sorted(origin))
        while label in taken:
            label += "'"
        labels[origin] = label
        taken.add(label)
    return [labels[origin] for origin in origins]


def _is_identity(step: Any) -> bool:
    return step.func is None if type(step) is FunctionTransformer else step in (None, "passthrough")


def _trace(step: Any, inputs: list[Origin], sources: list[str]) -> list[Origin]:
    """The origins of a step's outputs, from those of its inputs. It may add to `sources`."""
    if _is_identity(step):
        return inputs
    if step == "drop":
        return []
    if isinstance(step, Pipeline):
        for _, part in step.steps:
            inputs = _trace(part, inputs, sources)
        return inputs
    if isinstance(step, FeatureUnion):
        return [each for _, part in step.transformer_list for each in _trace(part, inputs, sources)]
    if isinstance(step, ColumnTransformer):
        return _trace_columns(step, inputs, sources)
    return _trace_names(step, inputs, sources)


def _trace_columns(step: Any, inputs: list[Origin], sources: list[str]) -> list[Origin]:
    check_is_fitted(step)
    positions = {name: j for j, name in enumerate(getattr(step, "feature_names_in_", ()))}
    outputs, unused = [], np.ones(len(inputs), bool)
    for name, part, selector in step.transformers_:
        # Reading the remainder's own list warns in scikit-learn 1.6.
        key = unused if name == "remainder" else _by_position(selector, positions)
        columns = np.atleast_1d(np.arange(len(inputs))[key])
        unused[columns] = False
        span = step.output_indices_[name]
        if span.stop > span.start:  # a part without columns was never fitted
            outputs += _trace(part, [inputs[j] for j in columns], sources)
            if len(outputs) != span.stop:
                raise _untraceable(part, "it does not have a name for each of them")
    return outputs


def _by_position(selector: Any, positions: dict[str, int]) -> Any:
    """A ColumnTransformer's choice of columns, as an index for NumPy."""
    if isinstance(selector, slice):
        start, stop = selector.start, selector.stop
        stop = positions[stop] + 1 if isinstance(stop, str) else stop  # names include the end
        return slice(positions.get(start, start), stop, selector.step)
    keys = np.atleast_1d(selector).tolist()
    return [positions[key] if isinstance(key, str) else key for key in keys]


def _trace_names(step: Any, inputs: list[Origin], sources: list[str]) -> list[Origin]:
    """Give the inputs marks for names, and see which of them each output's name holds.

    The real names would not do: "a_b_c" may come from the column "a" or from "a_b".
    """
    if not hasattr(step, "transform") or not hasattr(step, "get_feature_names_out"):
        reason = "it is not a transformer with get_feature_names_out"
        if isinstance(step, FunctionTransformer):
            reason = "it lacks feature_names_out, such as 'one-to-one'"
        elif hasattr(step, "predict"):
            reason = "it is a model, which pipeline[:-1] leaves out"
        raise _untraceable(step, reason)
    probe = copy(step)
    real = {name: [j] for j, name in enumerate(vars(probe).pop("feature_names_in_", ()))}
    if isinstance(probe, OneHotEncoder):
        probe.set_params(feature_name_combiner="concat")
    marks = np.array([MARK.format(j) for j in range(len(inputs))], object)
    try:
        names = probe.get_feature_names_out(marks)
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        raise _untraceable(step, f"its get_feature_names_out failed with {error!r}") from error
    outputs = []
    for name in map(str, names):
        if columns := MARKS.findall(name) or real.get(name):
            outputs.append(frozenset().union(*(inputs[int(j)] for j in columns)))
        elif type(step).__module__.startswith("sklearn."):
            outputs.append(frozenset([len(sources)]))
            sources.append(name)
        else:  # it may be an encoder, whose groups would be lost without a word
            raise _untraceable(step, f"the name {name!r} is not built on input_features")
    return outputs


def _untraceable(step: Any, reason: str) -> ValueError:
    return ValueError(
        f"The outputs of {type(step).__name__} cannot be traced to its input columns: {reason}. "
        "You can also give Groups a label for each output."
    )
