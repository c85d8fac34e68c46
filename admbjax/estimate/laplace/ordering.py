"""The order in which to eliminate a sparse symmetric matrix, and where each entry is kept.

First come levels: sets of rows that do not touch each other, such as the innermost of nested
groups. What is left is a band with a dense border. Either may be empty, so a time series is all
band and a dense matrix all border. A rough count of nanoseconds chooses among these.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from admbjax.estimate.laplace.pattern import pairs

MOST_LEVELS = 30


class Level(NamedTuple):
    """Positions start to stop, and the entries that join them to later positions."""

    start: int
    stop: int
    diagonal: np.ndarray  # (pivot,) slots
    blanks: tuple[Any, Any]  # a sparse (pivot, later) matrix of the entries, and its transpose
    pivot: np.ndarray  # (entry,) counted from start
    other: np.ndarray  # (entry,) counted from stop
    slots: np.ndarray  # (entry,)
    left: np.ndarray  # (pair,) two entries of one pivot; first the pairs with left >= right
    right: np.ndarray  # (pair,)
    target: np.ndarray  # (pair,) the slot that joins their other ends
    lower: int  # how many pairs have left >= right


class Core(NamedTuple):
    cost: float
    order: np.ndarray
    border: int
    width: int


@dataclass(frozen=True, eq=False)
class Ordering:
    """Slots hold the levels' entries, the band (row, offset), (border, band), (border, border)."""

    order: np.ndarray  # the row at each position
    position: np.ndarray  # of each row
    keys: np.ndarray  # position x n + later position, for the levels' entries; sorted
    band: int
    width: int
    border: int
    levels: tuple[Level, ...] = ()

    @property
    def size(self) -> int:
        return self.keys.size + self.band * (self.width + 1 + self.border) + self.border**2

    def core(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Views of the band, of the border beside it, and of the corner's lower triangle."""
        a = self.keys.size
        b = a + self.band * (self.width + 1)
        c = b + self.border * self.band
        return (
            values[a:b].reshape(self.band, self.width + 1),
            values[b:c].reshape(self.border, self.band),
            values[c:].reshape(self.border, self.border),
        )

    def slots(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Where these entries are kept; -1 for those that are not."""
        n, a, b = self.order.size, self.position[rows], self.position[columns]
        low, high = np.minimum(a, b), np.maximum(a, b)
        found = np.searchsorted(self.keys, low * n + high)
        found[np.append(self.keys, -1)[found] != low * n + high] = -1
        low, high = (each - (n - self.band - self.border) for each in (low, high))
        edge = high - self.band
        beside = self.keys.size + self.band * (self.width + 1)
        cases = [
            (low < 0, found),
            (low >= self.band, beside + self.border * (self.band + edge) + low - self.band),
            (edge >= 0, beside + edge * self.band + low),
            (high - low <= self.width, self.keys.size + low * self.width + high),
        ]
        return np.select([case for case, _ in cases], [slot for _, slot in cases], -1)


def ordering_of(graph: Any) -> Ordering:
    n, alive, spent = graph.shape[0], np.arange(graph.shape[0]), 0.0
    peeled: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []
    core, depth = _best_core(graph), 0
    while len(peeled) < MOST_LEVELS and spent + 1e5 + 20 * alive.size < core.cost:
        pivots, degree = _independent(graph), np.diff(graph.indptr).astype(float)
        spent += 1e5 + 20 * np.sum(degree[pivots] ** 2)
        if spent > core.cost or pivots.all():
            break
        rows, columns = graph[pivots].nonzero()
        peeled.append((alive[pivots], alive[pivots][rows], alive[columns]))
        links = graph[pivots][:, ~pivots]
        graph, alive = (graph[~pivots][:, ~pivots] + links.T @ links).tocsr(), alive[~pivots]
        if (rest := _best_core(graph)).cost + spent < core.cost:
            core, depth = (
                rest._replace(cost=rest.cost + spent, order=alive[rest.order]),
                len(peeled),
            )
    order = np.concatenate([*(each[0] for each in peeled[:depth]), core.order])
    position = np.argsort(order)
    keys = [np.sort(position[rows] * n + position[columns]) for _, rows, columns in peeled[:depth]]
    joined = np.concatenate([np.zeros(0, int), *keys])
    result = Ordering(order, position, joined, core.order.size - core.border, *core[:1:-1])
    return replace(result, levels=tuple(_level(result, each) for each in keys))


def _level(ordering: Ordering, keys: np.ndarray) -> Level:
    from scipy.sparse import csr_array

    pivot, other = np.divmod(keys, ordering.order.size)
    start, stop, beside = int(pivot[0]), int(pivot[-1]) + 1, pivot != other
    slots = np.searchsorted(ordering.keys, keys)
    pivot, other = pivot[beside] - start, other[beside]
    counts = np.bincount(pivot, minlength=stop - start)
    left, right = pairs(counts, counts)
    lower_first = np.argsort(left < right, kind="stable")
    left, right = left[lower_first], right[lower_first]
    target = ordering.slots(ordering.order[other[left]], ordering.order[other[right]])
    offsets, lower = np.append(0, counts.cumsum()), int(np.sum(left >= right))
    shape = (stop - start, ordering.order.size - stop)
    blank = csr_array((np.ones(pivot.size), other - stop, offsets), shape=shape)
    entries = ((blank, blank.T), pivot, other - stop, slots[beside])
    return Level(start, stop, slots[~beside], *entries, left, right, target, lower)


def _independent(graph: Any) -> np.ndarray:
    """Short rows that do not touch each other."""
    degree, starts = np.diff(graph.indptr), graph.indptr.tolist()
    chosen, barred = np.zeros(degree.size, bool), degree > 2 * np.quantile(degree, 0.25) + 2
    for row in np.argsort(degree, kind="stable").tolist():
        if not barred[row]:
            chosen[row], barred[graph.indices[starts[row] : starts[row + 1]]] = True, True
    return chosen


def _best_core(graph: Any) -> Core:
    """The cheapest band, with the longest rows as its border."""
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    n, degree = graph.shape[0], np.diff(graph.indptr)
    longest = np.argsort(-degree, kind="stable")
    drops = 1 + np.flatnonzero(degree[longest][:-1] > 1.3 * degree[longest][1:])
    best = Core(_cost(0, 0, n), np.arange(n), n, 0)
    for border in sorted({0, *drops.tolist(), *(2**k for k in range(2, (n - 1).bit_length()))}):
        if _cost(n - border, degree[longest[border]] // 2 - border // 2, border) >= best.cost:
            continue
        rest = np.sort(longest[border:])
        inside = graph[rest][:, rest]
        rows, columns = inside.nonzero()
        for order in (np.arange(rest.size), reverse_cuthill_mckee(inside, symmetric_mode=True)):
            position = np.argsort(order)
            width = int(np.abs(position[rows] - position[columns]).max())
            if (cost := _cost(rest.size, width, border)) < best.cost:
                best = Core(cost, np.append(rest[order], longest[:border]), border, width)
    return best


def _cost(band: int, width: int, border: int) -> float:
    """Of a factor, some solves and the inverse's entries."""
    width = max(int(width), 0)
    per_row = 200 + 1.5 * width**2 + border * (40 + 3 * width + 0.2 * border)
    return 2e5 * (band > 0 and width > 0) + band * per_row + border**2 * (10 + 0.05 * border)
