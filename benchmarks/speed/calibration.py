"""Stage one: find each solver's `tol` and rough time. The peers' are cached, ours never are."""

import math
from typing import Any

from benchmarks.speed import solvers
from benchmarks.speed.cases import Case
from benchmarks.speed.ladder import (
    LAST_DIGITS,
    TARGETS,
    Rung,
    Yardstick,
    lowest,
    next_digits,
    tolerance,
)
from benchmarks.speed.runner import Runner
from benchmarks.speed.solvers import OURS, SOLVERS
from benchmarks.speed.store import Store

# How a solver fared at one target: "seconds" and "reached" and, if it did, "tol" and "accuracy".
Entry = dict[str, Any]

# A peer this many times slower than the best so far cannot win, so it is stopped early.
HOPELESS = 2.0
SHORTEST_CAP = 0.25
OUR_CAP_FACTOR = 4.0
_REFERENCE_TOL = 1e-10
_TIGHTEST = min(TARGETS, key=TARGETS.get)


class Calibration:
    """Every solver's ladder on one case."""

    def __init__(self, case: Case, runner: Runner, store: Store, cap: float) -> None:
        self.case, self.runner, self.store, self.cap = case, runner, store, cap
        self.peers = [name for name in solvers.peers(case) if runner.version(name)]
        self.record = store.read("peers", case) or {**runner.describe(case), "ladders": {}}
        self.rungs: dict[str, list[Rung]] = {OURS: []}
        for name in self.peers:
            ladder = self.record["ladders"].get(name, {})
            if ladder.get("version") != runner.version(name):
                ladder = {"version": runner.version(name), "rungs": []}
            self.record["ladders"][name] = ladder
            self.rungs[name] = ladder["rungs"]
        # Our best objectives are kept apart, so that tuning can go on while peers calibrate.
        self.reference = store.read("reference", case)
        self.path = Calibration(case.judged_on, runner, store, cap) if case.task == "cv" else None

    @property
    def yardstick(self) -> Yardstick:
        everything = [self.reference, *(rung for rungs in self.rungs.values() for rung in rungs)]
        return Yardstick(lowest(everything), self.record["null"])

    def run_peers(self) -> None:
        """Run whatever the cache lacks."""
        if self.path:
            self.path.run_peers()
        # A better objective from one peer can reopen the ladder of another.
        while sum(self._climb(name) for name in self.peers):
            pass

    def find_reference(self) -> None:
        """Make one tight fit of ours, lest a solver reach a target by merely beating poor ones.

        Its objectives are those of real coefficients, so they hold whichever build found them.
        """
        if self.path:
            self.path.find_reference()
        elif not self.reference:
            fit = self.runner.try_out(self.case, OURS, _REFERENCE_TOL, self.cap_for(OURS))
            if fit["status"] == "ok":
                self.reference = {"objectives": fit["objectives"]}
                self.store.write("reference", self.case, self.reference)

    def run_ours(self) -> None:
        if self.path:
            self.path.run_ours()
            return
        self.find_reference()
        self._climb(OURS)
        if self.reference:
            best = lowest([self.reference, *self.rungs[OURS]])
            self.store.write("reference", self.case, {"objectives": best.tolist()})

    def entry(self, name: str, target: str) -> Entry | None:
        """How `name` fared, or None if it has not been run."""
        rungs = self.rungs[name]
        if self.path:
            on_path = self.path.entry(name, target)
            if not on_path or not on_path["reached"]:
                return on_path  # CV takes longer than the one path that already missed
            if name == OURS:
                return on_path  # its time comes from the timing stage
            rungs = [rung for rung in rungs if tolerance(rung["digits"]) == on_path["tol"]]
            if rungs and rungs[0]["status"] == "ok":
                return {**on_path, "seconds": rungs[0]["seconds"]}
        elif hit := (yardstick := self.yardstick).loosest(rungs, TARGETS[target]):
            tol, accuracy = tolerance(hit["digits"]), yardstick.accuracy(hit)
            return {"reached": True, "seconds": hit["seconds"], "tol": tol, "accuracy": accuracy}
        if not rungs:
            return None
        last = max(rungs, key=lambda rung: rung["digits"])
        if last["status"] == "timeout":
            return {"reached": False, "seconds": last["cap"]}
        if last["status"] == "error":
            return {"reached": False, "seconds": self.cap, "error": last["error"]}
        if last["digits"] < LAST_DIGITS:
            # The ladder was left unfinished, so all that is known is that it takes longer.
            return {"reached": False, "seconds": last["seconds"]}
        return {"reached": False, "seconds": self.cap}

    def cap_for(self, name: str) -> float:
        if name == OURS:
            return OUR_CAP_FACTOR * self.cap
        if name == solvers.baseline(self.case):
            return self.cap
        # The fastest drop-in is reported too, so only a drop-in shortens a drop-in's cap.
        rivals = [p for p in self.peers if solvers.is_drop_in(p) or not solvers.is_drop_in(name)]
        entries = [self.entry(rival, _TIGHTEST) for rival in rivals if rival != name]
        best = min((e["seconds"] for e in entries if e and e["reached"]), default=math.inf)
        return min(self.cap, max(SHORTEST_CAP, HOPELESS * best))

    def _climb(self, name: str) -> int:
        """Settle the ladder of `name`, and return the number of fits that took."""
        rungs, cap, fits = self.rungs[name], self.cap_for(name), 0
        # A fit that was stopped under a much shorter cap deserves another try.
        rungs[:] = [r for r in rungs if r["status"] != "timeout" or r["cap"] > cap / 2]
        while (digits := self._next(name)) is not None:
            fit = self.runner.try_out(self.case, name, tolerance(digits), cap)
            if not math.isclose(fit.pop("null", self.record["null"]), self.record["null"]):
                raise RuntimeError(f"{name} was given other data for {self.case.name} than before.")
            rungs.append({**fit, "digits": digits, "cap": cap})
            fits += 1
            if name != OURS:
                self.store.write("peers", self.case, self.record)
        return fits

    def _next(self, name: str) -> int | None:
        rungs = self.rungs[name]
        if self.path:
            hits = [self.path.yardstick.loosest(self.path.rungs[name], t) for t in TARGETS.values()]
            wanted = {hit["digits"] for hit in hits if hit} - {rung["digits"] for rung in rungs}
            return min(wanted, default=None)
        yardstick, first = self.yardstick, 1
        if SOLVERS[name].absolute_tol:
            first = min(first, -math.ceil(math.log10(self.record["alpha_max"])))
        others = [rung for other in self.rungs if other != name for rung in self.rungs[other]]
        confirmed = any(yardstick.accuracy(rung) <= TARGETS[_TIGHTEST] for rung in others)
        return next_digits(rungs, yardstick, first, trusted=confirmed or bool(self.reference))
