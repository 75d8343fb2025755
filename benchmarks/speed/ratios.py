"""A peer's time over ours, per case and as a geometric mean."""

import statistics
from collections.abc import Iterable
from dataclasses import dataclass

from benchmarks.speed.solvers import OURS, is_drop_in
from benchmarks.speed.store import Record

# The ratios that are reported: against three sets of peers, and the most that ours could be.
FIELDS = {
    "all": "Fastest peer",
    "drop-in": "Fastest drop-in",
    "baseline": "scikit-learn baseline",
    "limit": "Fastest peer ÷ limit",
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
    """Against the fastest peer of `field`, or None if the case has no such peer.

    The field "limit" has every peer, and puts the limit's time in the place of ours.
    """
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
    peer = entries[name]
    ours = {"seconds": record["limit"], "reached": True} if field == "limit" else entries[OURS]
    return Ratio(peer["seconds"] / ours["seconds"], not peer["reached"], not ours["reached"], name)


def finished(records: Iterable[Record], target: str, field: str = "all") -> list[Ratio]:
    """The ratios fit for a headline: a peer reached the target. A miss of ours still counts."""
    ratios = (ratio(record, target, field) for record in records)
    return [found for found in ratios if found and not found.peer_missed]


def mean_ratio(ratios: list[Ratio]) -> Ratio | None:
    """The geometric mean of `finished` ratios. It is an upper bound if ours missed in any."""
    if not ratios:
        return None
    value = statistics.geometric_mean(r.value for r in ratios)
    return Ratio(value, ours_missed=any(r.ours_missed for r in ratios))


def headline(records: list[Record], target: str, field: str = "all") -> str | None:
    """A group's mean, with the number of cases that it covers unless that is all of them."""
    ratios = finished(records, target, field)
    if (mean := mean_ratio(ratios)) is None:
        return None
    return str(mean) if len(ratios) == len(records) else f"{mean} ({len(ratios)} of {len(records)})"
