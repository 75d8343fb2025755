"""The client of the worker processes: one for this environment, and one for adelie's."""

import json
import subprocess
import sys
from dataclasses import asdict
from pathlib import Path
from typing import Any

import skadmm
from benchmarks.speed import machine
from benchmarks.speed.cases import Case
from benchmarks.speed.solvers import SOLVERS

ROOT = Path(__file__).resolve().parents[2]
ADELIE_PYTHON = ROOT / ".venv-adelie" / "bin" / "python"

Reply = dict[str, Any]


def _adelie_version() -> str | None:
    if not ADELIE_PYTHON.exists():
        return None
    code = "from importlib.metadata import version; print(version('adelie'))"
    done = subprocess.run([ADELIE_PYTHON, "-c", code], capture_output=True, text=True)
    return done.stdout.strip() or None


class Runner:
    """Runs one fit at a time, on the data in `folder`. The libraries' output goes to `log`.

    With `cpu_time`, one-thread timings are in CPU time, which a busy machine barely moves.
    """

    def __init__(self, folder: Path | None, log: Path, cpu_time: bool = False) -> None:
        self.cpu_time = cpu_time
        self.folder = folder and str(folder.resolve())
        self.log = log
        self.workers: dict[str, subprocess.Popen] = {}
        libraries = ["Python", "numpy", "scipy", *(s.library for s in SOLVERS.values())]
        self.versions = {library: machine.version(library) for library in libraries}
        self.versions["adelie"] = _adelie_version()
        self.versions["skadmm"] = skadmm.__version__  # it may be built in place, with no metadata

    def __enter__(self) -> "Runner":
        return self

    def __exit__(self, *_: object) -> None:
        for worker in self.workers.values():
            worker.communicate()  # a worker ends when its input does

    def version(self, solver: str) -> str | None:
        return self.versions[SOLVERS[solver].library]

    def describe(self, case: Case) -> Reply:
        """The shape of the data, the intercept-only objective and the zeroing penalty."""
        reply = self._ask(case, None, action="describe")
        if reply.pop("status") != "ok":
            raise RuntimeError(f"Cannot load {case.name}: {reply.get('error')}")
        return reply

    def floor(self, case: Case, threads: int | None) -> float:
        """Seconds for one product X'r, or X'X on tall data."""
        options = {"cap": 60, "threads": threads, "cpu": False, "memory": False, "burst": True}
        return self._ask(case, None, action="floor", **options)["seconds"]

    def try_out(self, case: Case, solver: str, tol: float | None, cap: float) -> Reply:
        """Fit on one thread, for the objectives and a rough time that other load barely moves."""
        options = {"threads": 1, "cpu": True, "memory": False, "burst": False, "judge": True}
        return self._ask(case, solver, action="fit", tol=tol, cap=cap, **options)

    def time(
        self,
        case: Case,
        solver: str,
        tol: float | None,
        cap: float,
        threads: int | None,
        memory: bool,
    ) -> Reply:
        """Fit against the clock. `threads=None` leaves the libraries' defaults."""
        options = {"threads": threads, "cpu": self.cpu_time, "memory": memory, "burst": True}
        return self._ask(case, solver, action="fit", tol=tol, cap=cap, judge=False, **options)

    def _ask(self, case: Case, solver: str | None, **request: Any) -> Reply:
        is_adelie = solver is not None and SOLVERS[solver].library == "adelie"
        python = str(ADELIE_PYTHON) if is_adelie else sys.executable
        if python not in self.workers:
            with self.log.open("a") as log:
                self.workers[python] = subprocess.Popen(
                    [python, "-m", "benchmarks.speed.worker"],
                    cwd=ROOT,
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=log,
                    text=True,
                )
        worker = self.workers[python]
        request.update(case=asdict(case), solver=solver, folder=self.folder)
        while True:
            print(json.dumps(request), file=worker.stdin, flush=True)
            if not (line := worker.stdout.readline()):
                raise RuntimeError(f"The worker ended during {case.name}. See {self.log}.")
            if (reply := json.loads(line))["status"] != "again":
                return reply
