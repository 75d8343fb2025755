"""The client of the worker processes: one for each Python environment, and one for R."""

import json
import subprocess
import sys
from dataclasses import asdict
from pathlib import Path
from typing import Any

import skadmm
from benchmarks.speed import glmnet, machine
from benchmarks.speed.cases import Case
from benchmarks.speed.solvers import OURS, SOLVERS

ROOT = Path(__file__).resolve().parents[2]
# Libraries that run in an environment of their own, where `make` has been asked to create it.
ENVIRONMENTS = {"adelie": ".venv-adelie", "scikit-learn": ".venv-sklearn"}

Reply = dict[str, Any]


def _python(library: str) -> str:
    if library in ENVIRONMENTS and (python := ROOT / ENVIRONMENTS[library] / "bin/python").exists():
        return str(python)
    return sys.executable


def _version(library: str) -> str | None:
    if library == "glmnet":
        return glmnet.version()
    if (python := _python(library)) == sys.executable:
        return machine.version(library)
    code = f"from importlib.metadata import version; print(version({library!r}))"
    done = subprocess.run([python, "-c", code], capture_output=True, text=True)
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
        self.glmnet = glmnet.Glmnet(log)
        libraries = ["Python", "numpy", "scipy", *(s.library for s in SOLVERS.values())]
        self.versions = {library: _version(library) for library in dict.fromkeys(libraries)}
        self.versions["skadmm"] = skadmm.__version__  # it may be built in place, with no metadata

    def __enter__(self) -> "Runner":
        return self

    def __exit__(self, *_: object) -> None:
        self.glmnet.close()
        for worker in self.workers.values():
            worker.communicate()  # a worker ends when its input does

    def version(self, solver: str) -> str | None:
        """The version of the solver's library, or None if that is missing or too old."""
        version, since = self.versions[SOLVERS[solver].library], SOLVERS[solver].since
        if version and since and tuple(map(int, version.split(".")[:2])) < since:
            return None
        return version

    def describe(self, case: Case) -> Reply:
        """The shape of the data, the intercept-only objective and the zeroing penalty."""
        reply = self._ask(case, None, action="describe")
        if reply.pop("status") != "ok":
            raise RuntimeError(f"Cannot load {case.name}: {reply.get('error')}")
        return reply

    def limit(self, case: Case, threads: int | None) -> float:
        """Seconds for the products that a certificate needs, on `threads` or on one."""
        options = {"cap": 60, "cpu": self.cpu_time, "memory": False, "burst": True}
        replies = (
            self._ask(case, None, action="limit", threads=t, **options) for t in {threads, 1}
        )
        return min(reply["seconds"] for reply in replies)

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
        request.update(case=asdict(case), solver=solver, folder=self.folder)
        library = SOLVERS[solver or OURS].library
        if library == "glmnet":
            return self.glmnet.answer(request)
        python = _python(library)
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
        while True:
            print(json.dumps(request), file=worker.stdin, flush=True)
            if not (line := worker.stdout.readline()):
                raise RuntimeError(f"The worker ended during {case.name}. See {self.log}.")
            if (reply := json.loads(line))["status"] != "again":
                return reply
