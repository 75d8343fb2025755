"""Stage two: time ours against the peers that calibration left in contention."""

import statistics
from dataclasses import dataclass, field

from benchmarks import datasets
from benchmarks.speed import machine, solvers
from benchmarks.speed.calibration import Calibration, Entry
from benchmarks.speed.ladder import TARGETS
from benchmarks.speed.solvers import OURS
from benchmarks.speed.store import Record

ROUNDS = 3
CONTENDER = 2.0  # peers within this factor of the fastest are timed again
SLOW = 1.0  # seconds above which a peer gets only one round
VERY_SLOW = 3.0  # the same for ours


def contenders(entries: dict[str, Entry], baseline: str | None) -> list[str]:
    """The peers that could decide a published ratio."""
    reached = {name: entry["seconds"] for name, entry in entries.items() if entry["reached"]}
    drop_ins = {name: seconds for name, seconds in reached.items() if solvers.is_drop_in(name)}
    chosen = {baseline}
    for times in (reached, drop_ins):
        chosen.update(name for name in times if times[name] <= CONTENDER * min(times.values()))
    return [name for name in reached if name in chosen]


@dataclass
class Trial:
    """The timings of one solver at one `tol`, by thread limit."""

    name: str
    tol: float | None
    times: dict[int | None, list[float]]
    rounds: int
    memory: int | None = None
    failure: Entry = field(default_factory=dict)

    @classmethod
    def plan(cls, name: str, tol: float | None, rough: float, threads: int | None) -> "Trial":
        if name == OURS:
            return cls(name, tol, {threads: []}, 1 if rough > VERY_SLOW else ROUNDS)
        limits = [1] if solvers.SOLVERS[name].library == "glmnet" else [threads, 1]
        return cls(name, tol, {limit: [] for limit in limits}, 1 if rough > SLOW else ROUNDS)

    def run_round(self, calibration: Calibration, index: int) -> None:
        cap = calibration.cap_for(OURS) if self.name == OURS else 2 * calibration.cap
        for threads, times in self.times.items():
            # A thread setting that clearly lost the first round is not worth more of them.
            lost = index and times and min(times) > 1.3 * self.seconds
            if index >= self.rounds or len(times) != index or lost:
                continue
            reply = calibration.runner.time(
                calibration.case, self.name, self.tol, cap, threads, memory=self.memory is None
            )
            if reply["status"] == "ok":
                times.append(reply["seconds"])
                self.memory = reply["memory"] if self.memory is None else self.memory
            else:
                self.failure = {"reached": False, "seconds": cap, "error": reply.get("error")}

    @property
    def seconds(self) -> float:
        return min(statistics.median(times) for times in self.times.values() if times)

    def outcome(self) -> Entry:
        if not any(self.times.values()):
            return self.failure
        return {"reached": True, "seconds": self.seconds, "memory": self.memory, "timed": True}


def time_case(calibration: Calibration, threads: int | None, ours_only: bool) -> Record:
    """Calibrate ours afresh and time the case. With `ours_only`, peers keep their rough times."""
    case, runner = calibration.case, calibration.runner
    calibration.run_ours()
    if not ours_only:
        calibration.run_peers()  # after ours, which may have improved the best objective
    baseline = solvers.baseline(case)
    entries: dict[str, dict[str, Entry]] = {}
    trials: dict[tuple[str, float | None], Trial] = {}
    for target in TARGETS:
        peers = {name: e for name in calibration.peers if (e := calibration.entry(name, target))}
        entries[target] = {OURS: calibration.entry(OURS, target), **peers}
        for name in [OURS, *([] if ours_only else contenders(peers, baseline))]:
            if (entry := entries[target][name])["reached"]:
                trial = Trial.plan(name, entry["tol"], entry["seconds"], threads)
                trials.setdefault((name, entry["tol"]), trial)
    # Someone who changes only the import gets the default penalty, L2, at the default tol.
    at_defaults = [OURS, baseline] if case.group == "logistic-l2" else []
    for name in at_defaults:
        trials[name, None] = Trial.plan(name, None, 0, threads)

    for index in range(ROUNDS):
        for trial in trials.values():
            trial.run_round(calibration, index)

    for by_solver in entries.values():
        for name, entry in by_solver.items():
            if entry["reached"] and (name, entry["tol"]) in trials:
                entry.update(trials[name, entry["tol"]].outcome())
    defaults = {name: trials[name, None].outcome() for name in at_defaults}
    for name, entry in defaults.items():
        if entry["reached"]:
            fit = runner.try_out(case, name, None, calibration.cap_for(OURS))
            entry["accuracy"] = calibration.yardstick.accuracy(fit)
    return {
        "case": case.name,
        "group": case.group,
        "data": datasets.label(case.data, runner.folder),
        "shape": calibration.record["shape"],
        "baseline": baseline,
        "limit": runner.limit(case, threads),
        "targets": entries,
        "defaults": defaults,
        "threads": threads,
        "cap": calibration.cap,
        "versions": runner.versions,
        "hardware": machine.hardware(),
    }
