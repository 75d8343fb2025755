"""The package keeps to the rules in docs/architecture.md."""

import re
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PACKAGE = ROOT / "skadmm"
LAYERS = re.findall(r"^\| `skadmm/(\w+)", (ROOT / "docs/architecture.md").read_text("utf-8"), re.M)
# Cython's sources are not Python, so imports are found by pattern.
IMPORT = re.compile(r"^\s*(?:from|c?import) (skadmm\b[\w.]*|\.[\w.]*)", re.M)
EXTRAS = ["dask", "distributed", "matplotlib", "tqdm"]


def sources():
    files = (path for path in PACKAGE.rglob("*.p*") if path != PACKAGE / "__init__.py")
    return [path for path in files if path.suffix in (".py", ".pyi", ".pyx", ".pxd")]


def layer_of(path):
    return path.relative_to(PACKAGE).with_suffix("").parts[0]


def test_every_layer_is_in_the_tour():
    assert {layer_of(path) for path in sources()} == set(LAYERS)


def test_imports_point_down():
    upward = set()
    for path in sources():
        allowed = [["skadmm", layer] for layer in LAYERS[LAYERS.index(layer_of(path)) :]]
        for module in IMPORT.findall(path.read_text("utf-8")):
            if module.split(".")[:2] not in allowed:
                upward.add((path.relative_to(PACKAGE).as_posix(), module))
    assert upward == {("estimators/path_result.py", "skadmm.plot")}


def test_importing_and_fitting_load_no_extra():
    code = (
        "import sys, skadmm, skadmm.plot, skadmm.splitting\n"
        "skadmm.InertialADMMLasso().fit([[0], [1]], [0, 9]).predict([[2]])\n"
        f"print(sorted(sys.modules.keys() & {EXTRAS}))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], cwd=ROOT).strip() == b"[]"
