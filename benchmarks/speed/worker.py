"""The process in which fits run: one JSON request per line in, one reply per line out.

Compiled code cannot be interrupted, so the time cap is an alarm that kills the process. To make
that cheap, a host process loads the data, imports the libraries and warms their compilers, and
the fits run in a fork of it. The host computes on one thread, as OpenMP's do not survive a fork.
"""

import importlib
import json
import os
import signal
import statistics
import sys
import time
import traceback
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any, TextIO

import numpy as np
from threadpoolctl import ThreadpoolController, threadpool_limits

from benchmarks.speed import machine
from benchmarks.speed.cases import Case
from benchmarks.speed.preparation import build
from benchmarks.speed.problem import Problem, Solution
from benchmarks.speed.solvers import SOLVERS

Message = dict[str, Any]

# A call shorter than this is repeated, as cold caches would be a visible part of it.
SHORT = 0.05
BURST = 0.02
WARM_UP_CAP = 60.0
_NEEDS_HOST = 75  # the exit status of a fork that was asked for something the host must load


def _timed(call: Callable[[], Any], cap: float, cpu: bool) -> tuple[Any, float]:
    """Time one call, by the clock or, to discount other load on the machine, by CPU time."""
    timer = signal.ITIMER_PROF if cpu else signal.ITIMER_REAL
    # The process's CPU clock only moves in whole ticks while that timer is set.
    clock = time.thread_time if cpu else time.perf_counter
    signal.setitimer(timer, cap)
    try:
        start = clock()
        result = call()
        return result, clock() - start
    finally:
        signal.setitimer(timer, 0)


def steady(once: Callable[[], float], burst: bool) -> float:
    """The time of a short call that has just run: of one more, or the median of a burst."""
    times = [once()]
    while sum(times) < burst * BURST:
        times.append(once())
    return statistics.median(times)


def judge(problem: Problem, solution: Solution) -> list[float]:
    with np.errstate(all="ignore"):  # a fit may have diverged
        objectives = problem.objectives(solution)
    if not np.isfinite(objectives).all():
        raise FloatingPointError("the solution is not finite")
    return objectives.tolist()


def _measure(call: Callable[[], Any], request: Message) -> tuple[Any, Message]:
    once = partial(_timed, call, request["cap"], request["cpu"])
    probe = machine.with_peak_memory if request["memory"] else lambda f: (f(), None)
    if not request["cpu"]:
        machine.wait_for_quiet()
    (result, seconds), memory = probe(once)
    if seconds < SHORT:
        if request["memory"]:
            memory = probe(once)[1]  # the first call also paged in the library's code
            once()
        seconds = steady(lambda: once()[1], request["burst"])
    return result, {"seconds": seconds, "memory": memory}


class Host:
    """What a fork inherits: the problem in each layout, and warm solvers."""

    def __init__(self) -> None:
        self.key: tuple | None = None
        self.problems: dict[str, Problem] = {}
        self.loaded: set[tuple] = set()
        self.warm: set[tuple] = set()

    def holds(self, request: Message) -> bool:
        same_problem = self.key == (request["case"], request["folder"])
        solver = SOLVERS.get(request["solver"])
        has_layout = not solver or solver.order in self.problems
        return same_problem and has_layout and self._kind(request) in self.loaded

    def load(self, request: Message) -> None:
        solver = SOLVERS.get(request["solver"])
        if solver:
            importlib.import_module(solver.module)
        with threadpool_limits(1):
            if self.key != (request["case"], request["folder"]):
                problem = build(Case(**request["case"]), request["folder"])
                self.problems = {order: problem.in_order(order) for order in "CF"}
                self.key = request["case"], request["folder"]
            if solver and solver.order not in self.problems:
                self.problems[solver.order] = self.problems["F"].in_order(solver.order)
            if solver and solver.compiles:
                self._warm_up(request)
        self.loaded.add(self._kind(request))
        self.pools = ThreadpoolController()

    def answer(self, request: Message) -> Message:
        problem = self.problems["C"]
        if request["action"] == "describe":
            with self.pools.limit(limits=1):
                null, alpha_max = problem.null_objective(), problem.alpha_max()
            return {"shape": problem.X.shape, "null": null, "alpha_max": alpha_max}
        if request["action"] == "limit":
            with self.pools.limit(limits=request["threads"]):
                seconds = min(
                    count * _measure(call, request)[1]["seconds"]
                    for stored in (self.problems["C"], self.problems["F"])
                    for call, count in stored.certifying_products(request["case"]["task"] == "cv")
                )
            return {"seconds": seconds}
        solver, case = SOLVERS[request["solver"]], Case(**request["case"])
        call = partial(solver.adapter(case), self.problems[solver.order], request["tol"])
        with self.pools.limit(limits=request["threads"]):
            _timed(partial(self._warm_up, request), WARM_UP_CAP, cpu=False)
            solution, reply = _measure(call, request)
        if case.task != "cv" and request["judge"]:
            with self.pools.limit(limits=1):
                reply["objectives"] = judge(problem, solution)
                reply["null"] = problem.null_objective()
        return reply

    def _kind(self, request: Message) -> tuple:
        case = request["case"]
        storage = type(self.problems["C"].X), type(self.problems["C"].sizes)
        return request["solver"], case["loss"], case["task"], case["l1"], storage

    def _warm_up(self, request: Message) -> None:
        if self._kind(request) not in self.warm:
            solver = SOLVERS[request["solver"]]
            small = self.problems["C"].miniature().in_order(solver.order)
            solver.adapter(Case(**request["case"]))(small, 1e-6)
            self.warm.add(self._kind(request))


def _send(replies: TextIO, message: Message) -> None:
    print(json.dumps(message), file=replies, flush=True)


def _failure(error: Exception) -> Message:
    traceback.print_exception(error)
    return {"status": "error", "error": f"{type(error).__name__}: {error}"}


def _serve(host: Host, request: Message, replies: TextIO) -> int:
    """Answer requests in a fork for as long as it can. Return its exit status."""
    while host.holds(request):
        try:
            _send(replies, {"status": "ok", **host.answer(request)})
        except Exception as error:
            _send(replies, _failure(error))
        if not (line := sys.stdin.readline()):
            return 0
        request = json.loads(line)
    return _NEEDS_HOST


def main() -> None:
    # Whatever the libraries print must stay out of the replies.
    replies = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)
    warnings.simplefilter("ignore")
    host = Host()
    # The client waits for each reply, so no request is ever left in a dead fork's buffer.
    while line := sys.stdin.readline():
        request = json.loads(line)
        try:
            host.load(request)
        except Exception as error:
            _send(replies, _failure(error))
            continue
        if (pid := os.fork()) == 0:
            os._exit(_serve(host, request, replies))
        code = os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
        if code == _NEEDS_HOST:
            _send(replies, {"status": "again"})
        elif code in (-signal.SIGALRM, -signal.SIGPROF):
            _send(replies, {"status": "timeout"})
        elif code:
            _send(replies, {"status": "error", "error": f"the fit died with status {code}"})


if __name__ == "__main__":
    main()
