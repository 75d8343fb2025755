import os
import signal

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

from benchmarks.lifted import measure, report
from benchmarks.lifted.cases import Case

pytestmark = pytest.mark.skipif(not hasattr(os, "fork"), reason="fits run in a fork")


def small(group, **rest):
    X = np.random.default_rng(0).normal(size=(20, 4))
    return Case("tiny", group, X[:, :3], X.sum(axis=1), np.array([0.05]), **rest)


def test_a_case_is_compared_and_reported():
    case = small("small", quantile=0.7)
    with threadpool_limits(1):
        times = measure.compare(case, ["scikit-learn", "skadmm"])
    assert not any(time.missed for found in times.values() for time in found.values())
    assert "| tiny | 20 × 3" in report.page([(case, times)], [(case, None)], {})


def test_breaking_the_constraint_gains_nothing():
    case, W = small("fit", constraint="zero sum"), np.array([[1.0], [-1.0], [0.0]])
    objective, violation = case.judge(W + 1, 0)
    assert (objective, violation) == (case.judge(W, 0)[0], 3)


def test_a_capped_solver_gives_a_bound(monkeypatch):
    def stuck(case):
        yield None
        signal.pause()

    monkeypatch.setattr(measure, "CAP", 0.01)
    monkeypatch.setitem(measure.LIBRARIES, "skadmm", [stuck])
    case = small("fit")
    assert "> 10 ms" in report.page([(case, measure.compare(case, ["skadmm"]))], [], {})
