"""A peer's time over ours, per case and as a geometric mean."""

import statistics
from collections.abc import Iterable
from dataclasses import dataclass

from benchmarks.speed.solvers import OURS, is_drop_in
from benchmarks.speed.store import Record

# The sets of peers against which a ratio is reported.
FIELDS = {
    "all": "Fastest peer",
    "drop-in": "Without adelie and glum",
    "baseline": "scikit-learn baseline",
}


@dataclass(frozen=True)
class Ratio:
    """Above 1, ours is faster."""

    value: float
    peer_missed: bool = False
    ours_missed: bool = False
    peer: str = ""

    def __str__(self) -> str:
        marks = {(True, False): "≥ ", (False, True): "≤ ", (True, True): "? "}
        digits = 2 if self.value < 10 else 1 if self.value < 100 else 0
        return f"{marks.get((self.peer_missed, self.ours_missed), '')}{self.value:.{digits}f}"


def ratio(record: Record, target: str, field: str = "all") -> Ratio | None:
    """Against the fastest peer of `field`, or None if the case has no such peer."""
    entries = record["targets"][target]
    peers = [name for name in entries if name != OURS]
    if field == "drop-in":
        peers = [name for name in peers if is_drop_in(name)]
    elif field == "baseline":
        peers = [name for name in peers if name == record["baseline"]]
    if not peers:
        return None
    # A peer that was stopped early, as hopeless, never displaces one that finished.
    name = min(peers, key=lambda name: (not entries[name]["reached"], entries[name]["seconds"]))
    peer, ours = entries[name], entries[OURS]
    return Ratio(peer["seconds"] / ours["seconds"], not peer["reached"], not ours["reached"], name)


def mean_ratio(records: Iterable[Record], target: str, field: str = "all") -> Ratio | None:
    """The geometric mean. It is a bound if any of its terms is."""
    ratios = [found for record in records if (found := ratio(record, target, field))]
    if not ratios:
        return None
    return Ratio(
        statistics.geometric_mean(r.value for r in ratios),
        any(r.peer_missed for r in ratios),
        any(r.ours_missed for r in ratios),
    )
