"""The choice of the largest scores, against a full sort."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from skadmm.core.ranking import largest


@settings(max_examples=300, deadline=None, derandomize=True, database=None)
@given(
    size=st.integers(1, 2000),
    share=st.floats(0, 1),
    digits=st.sampled_from([0, 1, 12]),
    odd=st.sampled_from([np.inf, -np.inf, np.nan]),
    period=st.integers(1, 12),
    seed=st.integers(0, 1000),
)
def test_largest_agrees_with_a_stable_sort(size, share, digits, odd, period, seed):
    rng = np.random.default_rng(seed)
    scores = rng.normal(size=size).round(digits)
    scores[::period] += 10  # can mislead the sample
    scores[rng.random(size) < rng.random() ** 3] = odd
    count, given_scores = max(int(share**3 * size), 1), scores.copy()
    order = np.argsort(-np.where(np.isnan(scores), -np.inf, scores), kind="stable")
    assert_array_equal(largest(scores, count), np.sort(order[:count]))
    assert_array_equal(scores, given_scores)


@pytest.mark.parametrize("count", [0, 4])
def test_an_impossible_count_is_refused(count):
    with pytest.raises(ValueError, match="Cannot take"):
        largest(np.ones(3), count)
