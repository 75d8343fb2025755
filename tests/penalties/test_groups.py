import pickle
from copy import deepcopy

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import BaseEstimator, TransformerMixin, clone
from sklearn.compose import make_column_selector, make_column_transformer
from sklearn.decomposition import PCA
from sklearn.exceptions import NotFittedError
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.feature_selection import VarianceThreshold
from sklearn.impute import KNNImputer, SimpleImputer
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline, make_union
from sklearn.preprocessing import (
    FunctionTransformer,
    KBinsDiscretizer,
    OneHotEncoder,
    PolynomialFeatures,
    SplineTransformer,
    StandardScaler,
)

from skadmm.penalties import Groups

pd = pytest.importorskip("pandas")
pytestmark = pytest.mark.filterwarnings("error::FutureWarning")

NAMES = np.array(list("abcd"), object)
ROOT2 = np.sqrt(2)


@pytest.mark.parametrize(
    ("groups", "numbers", "names"),
    [
        (None, [0, 1, 2, 3], "abcd"),
        ([], [0, 1, 2, 3], "abcd"),
        (range(4), [0, 1, 2, 3], [0, 1, 2, 3]),
        ([9, -1, 9, 4], [2, 0, 2, 1], [-1, 4, 9]),
        (np.array([9, -1, 9, 4]), [2, 0, 2, 1], [-1, 4, 9]),
        (np.array(list("vuvu")), [1, 0, 1, 0], "uv"),
        (["1", 1, "1", 1], [0, 1, 0, 1], ["1", 1]),
        ([("u", 1), ("u", 0)] * 2, [1, 0, 1, 0], [("u", 0), ("u", 1)]),
        ([None, "u", np.nan, "u"], [1, 0, 2, 0], "uac"),
        (np.array([np.nan, 5, np.nan, 5]), [1, 0, 2, 0], [5, "a", "c"]),
        (pd.Series([None, "u", None, "u"], dtype="string"), [1, 0, 2, 0], "uac"),
        (pd.Series(list("vuvu"), index=[3, 2, 1, 0], dtype="category"), [1, 0, 1, 0], "uv"),
        (pd.Series({"d": "u", "a": "v", "b": "u"}), [1, 0, 2, 0], "uvc"),
        ([[3, "b"], [0]], [1, 0, 2, 0], [0, 1, "c"]),
        ([(3, 1), (0,)], [1, 0, 2, 0], [0, 1, "c"]),
        (np.array([[3, 1], [0, 2]]), [1, 0, 1, 0], [0, 1]),
        ({"v": pd.Index(["d", "b"]), "u": {0}}, [1, 0, 2, 0], "vuc"),
        (pd.Series({"v": ["d", "b"], "u": range(1)}), [1, 0, 2, 0], "vuc"),
    ],
)
def test_every_form_of_groups(groups, numbers, names):
    structure = Groups(deepcopy(groups))
    partition = structure._resolve(4, NAMES)
    assert partition.numbers.dtype == np.intp and partition.weights.dtype == np.float64
    assert partition.numbers.tolist() == numbers and list(partition.names) == list(names)
    assert_allclose(partition.weights**2, np.bincount(numbers))
    assert structure == Groups(groups) == clone(structure) == pickle.loads(pickle.dumps(structure))
    assert structure != Groups(groups, 2) and structure != Groups([0, 0, 0, 0])
    assert repr(structure).startswith("Groups(")


def test_without_column_names_features_go_by_position():
    assert list(Groups()._resolve(3, None).names) == [0, 1, 2]
    partition = Groups([[1, 2]], {0: 5, 3: 7})._resolve(4, None)
    assert partition.names == [0, 0, 3] and partition.weights.tolist() == [5, 1, 7]
    with pytest.warns(UserWarning, match="read by position"):
        assert Groups(pd.Series({"b": 1, "a": 0}))._resolve(2, None).numbers.tolist() == [1, 0]
    with pytest.raises(ValueError, match="Group 0 has the column 'a', but X has no names"):
        Groups([["a"]])._resolve(2, None)


@pytest.mark.parametrize(
    ("weights", "expected"),
    [
        (0, [0, 0, 0]),
        ([2, 0], [2, 0, 1]),
        (np.array([2.0, 0, 3]), [2, 0, 3]),
        ({"u": 0, "c": 4}, [ROOT2, 0, 4]),
        (pd.Series({"u": 3, "v": 2}), [2, 3, 1]),
        (pd.Series([3, 2]), [3, 2, 1]),
    ],
)
def test_every_form_of_weights(weights, expected):
    partition = Groups({"v": [1, 3], "u": [0]}, weights)._resolve(4, NAMES)
    assert_array_equal(partition.weights, expected)
    assert not np.shares_memory(partition.weights, weights)


@pytest.mark.parametrize(
    ("groups", "weights", "message"),
    [
        (2, None, "groups must be a label for each feature"),
        ("abcd", None, "groups must be a label for each feature"),
        ([0, 0, 1], None, "each of the 4 features.*got 3"),
        ([0, [1], 2, 3], None, "only hashable labels or only lists"),
        ([[0], 1], None, "Group 1 must be a list"),
        ({"u": "a"}, None, "Group 'u' must be a list"),
        ({"u": []}, None, "Group 'u' is empty"),
        ({"u": ["e"]}, None, "Group 'u' has the column 'e', which X does not have"),
        (pd.Series({"e": "u"}), None, "Group 'u' has the column 'e', which X does not have"),
        (pd.Series(["u", "v"], ["a", "a"]), None, "Group 'v'.*lists twice"),
        ([[0], [4]], None, "Group 1 has the column 4.*0 to 3"),
        ([[-1]], None, "Group 0 has the column -1"),
        ([[1.0]], None, "Group 0.*neither"),
        ([np.array([True, False])], None, "Group 0.*neither"),
        ({"u": [0, "a"]}, None, "Group 'u' has the column 'a' more than once"),
        ([[0, 1], [2]], [1], r"each of the 2 groups \[0, 1\] \(or 3"),
        (None, "1", "weights must be numeric"),
        (None, {"e": 1}, "names the group 'e'"),
        (None, {"a": "x"}, "group 'a' must be numeric"),
        (None, {"a": [1, 2]}, "one number for group 'a'"),
        (None, pd.Series([1, 2], ["a", "a"]), "one number for group 'a'"),
        *[(list("vvuu"), [1, bad], "group 'v' must be finite") for bad in (-1, np.nan, np.inf)],
    ],
)
def test_errors_name_the_group(groups, weights, message):
    structure = Groups(groups, weights)
    with pytest.raises(ValueError, match=message):
        structure._resolve(4, NAMES)


@settings(max_examples=50, deadline=None, derandomize=True, database=None)
@given(st.lists(st.none() | st.integers(-3, 3), min_size=1, max_size=12), st.randoms())
def test_all_forms_of_one_partition_agree(labels, random):
    n, keys = len(labels), sorted(set(labels) - {None})
    names = np.array([f"c{j}" for j in range(n)], object)
    order = random.sample(range(n), n)
    lists = [[j for j in order if labels[j] == key] for key in keys]
    weights = [random.random() for _ in keys]
    members = lists + [[j] for j in range(n) if labels[j] is None]
    for structure in (
        Groups(labels, weights),
        Groups(np.array(labels, float), dict(zip(keys, weights))),
        Groups(pd.Series(labels, names).iloc[order], weights),
        Groups(lists, weights),
        Groups({key: names[each] for key, each in zip(keys, lists)}, weights),
    ):
        partition = structure._resolve(n, names)
        assert partition.weights.tolist() == weights + [1] * labels.count(None)
        assert len(partition.names) == len(members)
        assert all((partition.numbers[each] == g).all() for g, each in enumerate(members))


class Probe(BaseEstimator):
    def __init__(self, structure=None):
        self.structure = structure

    def fit(self, X, y=None):
        self.weights_ = self.structure._resolve(X.shape[1], None).weights
        return self

    def score(self, X, y=None):
        return self.weights_.sum()


def test_a_search_reaches_the_weights():
    structure = Groups([0, 0, 1, 1])
    search = GridSearchCV(Probe(structure), {"structure__weights": [None, {1: 9}, [1, 2]]}, cv=2)
    assert search.fit(np.eye(4)).best_estimator_.structure == Groups([0, 0, 1, 1], {1: 9})
    assert structure.weights is None


# The column "a" and the column "a_b" both give an output called "a_b_c".
FRAME = pd.DataFrame(
    {
        "a": ["b_c", "b_c", "d", "d", "e", "f"],
        "a_b": ["c", "g"] * 3,
        "u": np.arange(6.0),
        "v": [1, 4, np.nan, 2, 8, 5],
    }
)
SPLINE = SplineTransformer(n_knots=2, degree=2)
columns = make_column_transformer


@pytest.mark.parametrize(
    ("transformer", "inputs", "expected"),
    [
        (OneHotEncoder(), "a a_b", "a a a a a_b a_b"),
        (OneHotEncoder(drop="if_binary"), "a a_b", "a a a a a_b"),
        (OneHotEncoder(min_frequency=2, drop="first"), "a a_b", "a a a_b"),
        (OneHotEncoder(max_categories=1, drop="first"), "a a_b", ""),
        (OneHotEncoder(feature_name_combiner=lambda _, c: c), "a a_b", "a a a a a_b a_b"),
        (SPLINE, "u", "u u u"),
        (clone(SPLINE).set_params(include_bias=False), "u", "u u"),
        (SplineTransformer(n_knots=3, degree=1, extrapolation="periodic"), "u", "u u"),
        (KBinsDiscretizer(2, strategy="uniform"), "u", "u u"),
        (make_pipeline("passthrough", SimpleImputer(), SPLINE, None), "u v", "u u u v v v"),
        (make_pipeline(SimpleImputer(add_indicator=True), StandardScaler()), "u v", "u v v"),
        (KNNImputer(add_indicator=True), "u v", "u v v"),
        (make_pipeline(OneHotEncoder(), VarianceThreshold(0.2)), "a a_b", "a a a_b a_b"),
        (make_pipeline(SimpleImputer(), PolynomialFeatures()), "u v", "1 u v u u:v v"),
        (make_union(SPLINE, PCA(1), PCA(1)), "u", "u u u pca0 pca0'"),
        (columns((SPLINE, ["u"]), ("drop", "a"), remainder="passthrough"), "", "u u u a_b v"),
        (columns(("passthrough", slice("u", "v")), remainder=OneHotEncoder()), "a_b u v",
         "u v a_b a_b"),
        (columns((SPLINE, [-2]), (SPLINE, []), ("passthrough", slice(2, 4))), "", "u u u u v"),
        (columns((OneHotEncoder(), [False, True, False, False])), "", "a_b a_b"),
        (columns((SimpleImputer(), make_column_selector(dtype_include=float))), "", "u v"),
        (columns((FunctionTransformer(np.exp, feature_names_out="one-to-one"), ["u"])), "", "u"),
        (columns((CountVectorizer(analyzer=lambda _: "uw"), "a"), (SPLINE, ["u"])), "",
         "u' w u u u"),
        (make_pipeline(columns((SimpleImputer(), [3, 2])), columns((SPLINE, [0]))), "", "v v v"),
    ],
)  # fmt: skip
def test_outputs_are_traced_to_their_columns(transformer, inputs, expected):
    fitted, data = clone(transformer), FRAME[inputs.split() or FRAME.columns]
    assert fitted.fit_transform(data).shape[1] == len(expected.split())
    assert Groups.from_transformer(fitted) == Groups(expected.split())
    if not hasattr(fitted, "steps"):
        assert_array_equal(fitted.feature_names_in_, data.columns)


def test_columns_are_traced_through_frames_and_arrays():
    first = columns((SimpleImputer(), ["v", "u"]), (OneHotEncoder(sparse_output=False), ["a_b"]))
    second = columns((SPLINE, ["simpleimputer__u"]), remainder="passthrough")
    fitted = make_pipeline(first, second).set_output(transform="pandas").fit(FRAME)
    assert Groups.from_transformer(fitted).groups == ["u", "u", "u", "v", "a_b", "a_b"]
    labels = Groups.from_transformer(OneHotEncoder().fit(np.eye(12))).groups
    assert labels == [f"x{j // 2}" for j in range(24)]


class Opaque(TransformerMixin, BaseEstimator):
    def fit(self, X, y=None):
        self.n_features_in_ = X.shape[1]
        return self

    def transform(self, X):
        return X

    def get_feature_names_out(self, input_features=None):
        return ["mine"]


@pytest.mark.parametrize(
    ("transformer", "message"),
    [
        (Ridge(), "needs a fitted transformer"),
        (make_pipeline(SPLINE, Ridge()), r"Ridge.*pipeline\[:-1\]"),
        (columns((FunctionTransformer(np.exp), ["u"])), "FunctionTransformer.*'one-to-one'"),
        (Opaque(), "Opaque cannot be traced"),
    ],
)
def test_what_cannot_be_traced_is_refused(transformer, message):
    with pytest.raises(ValueError, match=message):
        Groups.from_transformer(clone(transformer).fit(FRAME[["u"]], FRAME["u"]))


@pytest.mark.parametrize("transformer", [SPLINE, make_pipeline(SPLINE), columns((SPLINE, [0]))])
def test_an_unfitted_transformer_is_refused(transformer):
    with pytest.raises(NotFittedError):
        Groups.from_transformer(clone(transformer))
