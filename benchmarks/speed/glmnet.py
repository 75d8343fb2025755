"""R's glmnet as a peer. Fits run and are timed in an R process, and are judged here."""

import os
import select
import shutil
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy import sparse
from threadpoolctl import threadpool_limits

from benchmarks.speed import machine, worker
from benchmarks.speed.cases import Case
from benchmarks.speed.deviances import POWERS
from benchmarks.speed.family_problem import FamilyProblem
from benchmarks.speed.preparation import build
from benchmarks.speed.problem import FOLDS, Problem, Solution
from benchmarks.speed.solvers import SOLVERS
from benchmarks.speed.worker import Message

_CPU_STEP = 0.001  # the resolution of R's CPU clock
_POLL = 0.05
# glmnet has no threads of its own, and idle BLAS threads would count as its CPU time.
_ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
# A roomy heap spares glmnet most of R's garbage collections.
_HEAP = ("--min-vsize=1G", "--min-nsize=5M")


def version() -> str | None:
    """The version that the `Rscript` on PATH has, or None."""
    if not shutil.which("Rscript"):
        return None
    code = 'cat(sprintf("%s (R %s)", packageVersion("glmnet"), getRversion()))'
    done = subprocess.run(["Rscript", "-e", code], capture_output=True, text=True)
    return done.stdout.strip() or None


def _family(p: Problem) -> tuple:
    """The family's name in glmnet.R, and its parameter if it has one."""
    if p.loss == "cox":
        return "cox", "efron" if p.efron else "breslow"
    if p.loss == "tweedie":
        return "tweedie", POWERS[p.loss]
    if p.loss == "lasso":
        return ("mgaussian" if p.y.ndim == 2 else "gaussian",)
    return ("binomial" if p.loss == "logistic" else p.loss,)


class Glmnet:
    """Answers the same requests as a worker. R is killed at the cap, and started on demand."""

    def __init__(self, log: Path) -> None:
        self.log = log
        self.process: subprocess.Popen | None = None
        self.key: tuple | None = None

    def close(self) -> None:
        if self.process:
            self.process.kill()
            self.process.communicate()
            self.folder.cleanup()
        self.process = self.key = None

    def answer(self, request: Message) -> Message:
        try:
            with threadpool_limits(1):
                return {"status": "ok", **self._answer(request)}
        except TimeoutError:
            return {"status": "timeout"}
        except (RuntimeError, FloatingPointError) as error:
            return {"status": "error", "error": str(error)}

    def _answer(self, request: Message) -> Message:
        case = Case(**request["case"])
        if self.key != (case, request["folder"]):
            problem = build(case, request["folder"])
            self.load(problem.miniature(), cv=case.task == "cv")
            self.fit(1e-6)  # R loads a package's functions on first use
            self.load(problem, cv=case.task == "cv")
            self.key = case, request["folder"]

        def once() -> float:
            lead_in = SOLVERS[request["solver"]].lead_in
            return self.fit(request["tol"], request["cap"], request["cpu"], lead_in)

        if not request["cpu"]:
            machine.wait_for_quiet()
        if (seconds := once()) < worker.SHORT:
            seconds = worker.steady(once, request["burst"])
        reply = {"seconds": seconds, "memory": None}
        if request["judge"] and not self.cv:
            reply["objectives"] = worker.judge(self.problem, self.solution())
        return reply

    def load(self, problem: Problem, cv: bool = False) -> None:
        if not self.process:
            self._start()
        self.problem, self.cv, self.key = problem, cv, None
        X, Y = problem.in_order("F").X, problem.targets
        if problem.loss in ("logistic", "binomial"):
            Y = np.hstack([1 - Y, Y])
        elif problem.loss == "cox":
            Y = problem.y
        per_row = [[], []]
        if isinstance(problem, FamilyProblem):
            per_row = [[] if v is None else v for v in (problem.weights, problem.offset)]
        folds = np.zeros(len(Y) * cv)
        for number, (_, test) in enumerate(problem.folds() if cv else [], 1):
            folds[test] = number
        parts = (X.data, X.indices, X.indptr) if sparse.issparse(X) else (X, [], [])
        with self.exchange.open("wb") as file:
            for array in (X.shape, *parts, Y, folds, *per_row):
                values = np.ravel(array, order="F")
                np.concatenate([[values.size], values], dtype=np.float64).tofile(file)
        self._command("load_problem", *_family(problem))

    def fit(
        self, tol: float, cap: float = worker.WARM_UP_CAP, cpu: bool = False, lead_in: int = 0
    ) -> float:
        """Fit the loaded problem, and return the seconds that R measured."""
        p = self.problem
        alphas = p.lead_in(lead_in) if lead_in else p.alphas
        if self.cv and p.loss in ("logistic", "multinomial"):
            # The others hold C fixed across folds, which is this stronger penalty in each.
            alphas = alphas * FOLDS / (FOLDS - 1)
        words = int(p.sizes is not None), int(p.l1), tol, *alphas
        elapsed, used = map(float, self._command("run_fit", *words, cap=cap, cpu=cpu).split())
        # Both are upper bounds on CPU time. The clock is the tighter for a short, undisturbed fit.
        return min(elapsed, used + _CPU_STEP) if cpu else elapsed

    def solution(self) -> Solution:
        points, features = len(self.problem.alphas), self.problem.X.shape[1]
        self._command("save_fit", points)
        values = np.fromfile(self.exchange).reshape(-1, points, 1 + features).swapaxes(0, 1)
        return values[..., 1:], values[..., 0]

    def _start(self) -> None:
        self.folder = tempfile.TemporaryDirectory()
        self.exchange = Path(self.folder.name) / "arrays"
        with self.log.open("a") as log:
            self.process = subprocess.Popen(
                ["Rscript", *_HEAP, Path(__file__).with_suffix(".R"), self.exchange],
                # A killed R cannot remove its temporary files.
                env={**os.environ, **_ONE_THREAD, "TMPDIR": self.folder.name},
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                text=True,
            )

    def _command(self, *words: object, cap: float = worker.WARM_UP_CAP, cpu: bool = False) -> str:
        clock = machine.cpu_clock(self.process.pid) if cpu else time.perf_counter
        deadline = clock() + cap
        print(*words, file=self.process.stdin, flush=True)
        while not select.select([self.process.stdout], [], [], _POLL)[0]:
            if clock() > deadline:
                self.close()
                raise TimeoutError
        status, _, rest = self.process.stdout.readline().strip().partition(" ")
        if not status:
            self.close()
            raise RuntimeError(f"R ended. See {self.log}.")
        if status != "ok":
            raise RuntimeError(rest)
        return rest
