"""Who is at risk at each event's time, laid out so that sums over risk sets only ever add.

A subtraction of those who enter late would lose the digits of everyone else. So each row's span of
event times is cut into at most two pieces, each of which ends at an anchor. A chain is the run of
times towards one anchor, and a running sum along it adds up its pieces. With no late entry, a
stratum is one chain. Otherwise anchors are the midpoints of a binary tree.
"""

import numpy as np

from skadmm.core.arrays import Floats, Indices


class RiskSets:
    """y has the columns start, stop, event and stratum. Rows with no weight are left out.

    A time is a moment with an event, within one stratum. An event is kept apart from the others
    who are at risk at its own time. A node is a time in a chain.
    """

    def __init__(self, y: Floats, weights: Floats) -> None:
        start, stop, event, stratum = y.T
        dying = np.flatnonzero((weights > 0) & (event > 0))
        moments = np.unique(stop[dying])
        levels = stratum.astype(np.intp) * (moments.size + 1)
        entries, exits = (levels + _passed(moments, t) for t in (start, stop))
        self.n_rows, self.dying = len(y), dying[exits[dying].argsort(kind="stable")]
        times, edges = np.unique(exits[self.dying], return_index=True)
        self.edges = np.append(edges, dying.size).astype(np.intp)  # of each time's events
        first, end = (_passed(times, keys) if levels.any() else keys for keys in (entries, exits))
        self.rows = np.flatnonzero((weights > 0) & (first < end))  # those who are ever at risk
        first, last = first[self.rows], end[self.rows] - 1
        # Times that no row spans share nothing, like two strata.
        spans = np.bincount(first + 1, None, times.size + 1) - np.bincount(
            last + 1, None, times.size + 1
        )
        bases = np.maximum.accumulate(np.arange(times.size) * (spans.cumsum()[:-1] == 0))
        self.components = bases[first]
        last -= event[self.rows] > 0
        others = first <= last
        self._link(self.rows[others], first[others], last[others], bases)

    def _link(self, rows: Indices, first: Indices, last: Indices, bases: Indices) -> None:
        anchors, late = first.copy(), np.flatnonzero((first != bases[first]) & (first < last))
        level = np.frexp(first[late] ^ last[late])[1] - 1
        anchors[late] = last[late] >> level << level
        # An even chain runs back in time to its anchor, and an odd one forward.
        chains = np.append(2 * anchors, 2 * anchors[late] - 1)
        distances = np.append(last - anchors, anchors[late] - 1 - first[late])
        lengths = np.zeros(2 * bases.size, np.intp)
        np.maximum.at(lengths, chains, distances + 1)
        ends = lengths.cumsum()
        self.piece_rows = np.append(rows, rows[late])
        self.piece_nodes = ends[chains] - 1 - distances
        self.chains = np.repeat(np.arange(lengths.size, dtype=np.intp), lengths)  # of the nodes
        distances = ends[self.chains] - 1 - np.arange(self.chains.size)
        self.node_times = self.chains // 2 + np.where(self.chains % 2, -distances, distances)

    def highest(self, values: Floats) -> Indices:
        """For each of `rows`, the time with the largest value among those when it is at risk."""
        order, ranks = values.argsort(), np.empty(values.size, np.intp)
        ranks[order] = np.arange(values.size)
        lift = (2 * values.size - self.chains.astype(np.int64)) * values.size  # parts the chains
        onward = np.maximum.accumulate((ranks[self.node_times] + lift)[::-1])[::-1] - lift
        best = np.zeros(self.n_rows, np.intp)
        best[self.dying] = ranks.repeat(np.diff(self.edges))
        np.maximum.at(best, self.piece_rows, onward[self.piece_nodes])
        return order[best[self.rows]]

    def rivals(self, values: Floats) -> Indices:
        """For each of `rows`, the event with the largest value among those it was at risk for."""
        times = np.arange(self.edges.size - 1).repeat(np.diff(self.edges))
        best = self.dying[np.lexsort((values[self.dying], times))[self.edges[1:] - 1]]
        return best[self.highest(values[best])]


def _passed(marks: np.ndarray, values: np.ndarray) -> Indices:
    """How many sorted marks each value reaches. Searches are several times faster in order."""
    order, counts = values.argsort(), np.empty(values.size, np.intp)
    counts[order] = marks.searchsorted(values[order], "right")
    return counts
