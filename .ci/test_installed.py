"""Run the tests that a compiler, a processor or a BLAS could break, on an installed skadmm.

They need pytest and hypothesis. Any arguments go to pytest.
"""

import shutil
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

ROOT = Path(__file__).resolve().parents[1]
TESTS = [
    "tests/core",
    "tests/data",
    "tests/engine/test_row_hessian.py",
    "tests/losses",
    "tests/problem/test_sweep.py",
    "tests/solvers/test_nonzeros.py",
    "tests/estimators/test_optimum.py::test_all_options_at_once",
    "tests/estimators/test_optimum.py::test_many_active_variables",
    "tests/estimators/test_index_types.py",
]


def main() -> int:
    with TemporaryDirectory() as folder:  # where the checkout's package cannot be imported
        for name in ["tests", "benchmarks"]:
            shutil.copytree(ROOT / name, Path(folder, name))
        shutil.copy(ROOT / "pyproject.toml", folder)
        check = [sys.executable, ROOT / ".ci" / "check_installed.py"]
        test = [sys.executable, "-m", "pytest", "--quiet", *TESTS, *sys.argv[1:]]
        return subprocess.call(check, cwd=folder) or subprocess.call(test, cwd=folder)


if __name__ == "__main__":
    sys.exit(main())
