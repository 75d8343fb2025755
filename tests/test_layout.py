"""The package keeps to the rules in docs/architecture.md."""

import re
import subprocess
import sys
from graphlib import TopologicalSorter
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PACKAGE = ROOT / "skadmm"
LAYERS = re.findall(r"^\| `skadmm/(\w+)", (ROOT / "docs/architecture.md").read_text("utf-8"), re.M)
# Cython's sources are not Python, so imports are found by pattern. Those in functions count too.
IMPORT = re.compile(
    r"^ *(?:from|c?import) (skadmm\b[\w.]*|\.[\w.]*)(?: c?import (\([^)]*\)|.*))?", re.M
)
EXTRAS = ["dask", "distributed", "matplotlib", "tqdm"]


def sources():
    files = (path for path in PACKAGE.rglob("*.p*") if path != PACKAGE / "__init__.py")
    return [path for path in files if path.suffix in (".py", ".pyi", ".pyx", ".pxd")]


def layer_of(path):
    return path.relative_to(PACKAGE).with_suffix("").parts[0]


def test_every_layer_is_in_the_tour():
    assert {layer_of(path) for path in sources()} == set(LAYERS)


def module_of(path):
    return ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")


def import_graph():
    """What each module imports. A .pyx, its .pxd and its .pyi are one module."""
    graph = {module_of(path): set() for path in sources()}
    for path in sources():
        for origin, names in IMPORT.findall(path.read_text("utf-8")):
            members = [f"{origin}.{name}" for name in re.findall(r"\w+", names) or [""]]
            graph[module_of(path)] |= {name if name in graph else origin for name in members}
    return {module: imported - {module} for module, imported in graph.items()}


def test_imports_point_down():
    for module, imported in import_graph().items():
        allowed = [["skadmm", layer] for layer in LAYERS[LAYERS.index(module.split(".")[1]) :]]
        assert not {name for name in imported if name.split(".")[:2] not in allowed}, module


def test_imports_form_no_circle():
    graph = import_graph()
    assert "skadmm.fitting.dask_folds" in graph["skadmm.fitting.folds"]  # inside a function
    assert "skadmm.core.buffers" in set().union(*graph.values())  # only ever cimported
    TopologicalSorter(graph).prepare()  # raises an error that names the circle


def test_importing_and_fitting_load_no_extra():
    code = (
        "import sys, skadmm, skadmm.plot, skadmm.splitting\n"
        "skadmm.InertialADMMLasso().fit([[0], [1]], [0, 9]).predict([[2]])\n"
        f"print(sorted(sys.modules.keys() & {EXTRAS}))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], cwd=ROOT).strip() == b"[]"
