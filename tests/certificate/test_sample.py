"""A quick sample. `python -m tests.certificate --count 10000` is the long run."""

import pytest

from tests.certificate.generator import generate
from tests.certificate.judge import check


@pytest.mark.parametrize("seed", range(150))
def test_never_silently_wrong(seed):
    problem = generate(seed)
    if problem.storage == "dask":
        pytest.importorskip("dask.array")
    failures = [f"{', '.join(j.verdicts)}\n{j.detail}" for j in check(problem) if j.failed]
    if failures:
        hint = f"For the data, run: python -m tests.certificate --show {seed}"
        pytest.fail("\n".join([str(problem), *failures, hint]), pytrace=False)
