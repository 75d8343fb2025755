"""A quick sample. `python -m tests.certificate --count 10000` is the long run."""

import pytest

from tests.certificate.generator import generate
from tests.certificate.judge import check

# Seeds from the long run that each need a different safeguard.
HARD = [225, 1852, 2209, 2290, 2611, 2783, 3096, 4298, 4433, 5985, 7129, 10936, 11846, 12128]
HARD += [15257, 17355, 19681, 417, 574, 982, 1380, 6053, 9658]
SERIES = {
    "": [*range(100), *HARD],
    "--families": [*range(12), *range(13, 50), 206, 289, 305, 755, 4664],
    "--families --short": range(50, 90),
    "--covariates": range(12),
    "--families --covariates": [*range(8), 21],
    "--groups": range(4),
    "--families --groups": range(6),
    "--lifted": [1, 2, 3, 24, 40, 50, 78, 82, 96, 132, 155, 196, 248],
    "--families --lifted": [0, 1, 2, 76],
}


@pytest.mark.parametrize(("flags", "seed"), [(f, seed) for f in SERIES for seed in SERIES[f]])
def test_never_silently_wrong(flags, seed):
    problem = generate(seed, **{flag[2:]: True for flag in flags.split()})
    if problem.storage == "dask":
        pytest.importorskip("dask.array")
    failures = [f"{', '.join(j.verdicts)}\n{j.detail}" for j in check(problem) if j.failed]
    if failures:
        hint = f"For the data, run: python -m tests.certificate {flags} --show {seed}"
        pytest.fail("\n".join([str(problem), *failures, hint]), pytrace=False)
