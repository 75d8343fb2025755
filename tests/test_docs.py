"""The code in the README, the manual and the docstrings runs."""

import doctest
import importlib
import re
import runpy
import sys
from contextlib import contextmanager
from pathlib import Path
from traceback import walk_tb

import pytest

ROOT = Path(__file__).resolve().parents[1]
PYTHON_BLOCK = re.compile(r"^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)
OPTIONAL = {"dask", "distributed", "matplotlib", "pandas", "polars", "pyarrow", "tqdm"}
OPTIONAL |= {"onnxruntime", "skl2onnx"}


def holding(marker, paths):
    return [path for path in sorted(paths) if marker in path.read_text("utf-8")]


def each(paths):
    return pytest.mark.parametrize("path", paths, ids=lambda p: p.relative_to(ROOT).as_posix())


@contextmanager
def skipped_without_extras():
    try:
        yield
    except ImportError as error:
        missing = getattr(error.__cause__, "name", None) or error.name or ""
        # skl2onnx may be installed, and yet not import beside the newest scikit-learn.
        if any(
            frame.f_globals["__name__"] == "skl2onnx" for frame, _ in walk_tb(error.__traceback__)
        ):
            missing = "skl2onnx"
        if missing.partition(".")[0] not in OPTIONAL:
            raise
        pytest.skip(f"needs {missing}")


@pytest.fixture(autouse=True)
def no_files_or_windows(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    if matplotlib := sys.modules.get("matplotlib"):
        matplotlib.use("agg")
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@each(holding("```python", [ROOT / "README.md", *ROOT.glob("docs/*.md")]))
def test_page(path):
    text, names = path.read_text("utf-8"), {"__name__": "__main__"}
    with skipped_without_extras():
        for block in PYTHON_BLOCK.finditer(text):
            padding = "\n" * text.count("\n", 0, block.start(1))  # tracebacks cite the page's lines
            exec(compile(padding + block[1], str(path), "exec"), names)


@each(sorted(ROOT.glob("docs/examples/*.py")))
def test_example(path):
    with skipped_without_extras():
        runpy.run_path(str(path), run_name="__main__")


@each(holding(">>> ", ROOT.glob("skadmm/**/*.py")))
def test_docstrings(path):
    with skipped_without_extras():
        module = importlib.import_module(".".join(path.relative_to(ROOT).with_suffix("").parts))
    results = doctest.testmod(module, verbose=False, optionflags=doctest.NORMALIZE_WHITESPACE)
    assert results.attempted and not results.failed
