"""Stopwatches, and the lines that report them."""

import statistics
import time
from collections.abc import Callable, Sequence
from typing import TypeVar

T = TypeVar("T")


class Missed(str):
    """A line that reports a requirement which does not hold."""


def timed(function: Callable[[], T]) -> tuple[float, T]:
    """(Seconds, the result)."""
    start = time.perf_counter()
    result = function()
    return time.perf_counter() - start, result


def warm(function: Callable[[], object], repeats: int = 7) -> float:
    """The median seconds of a call, after one that may compile."""
    function()
    return statistics.median(timed(function)[0] for _ in range(repeats))


def line(what: str, seconds: float, remark: str = "") -> str:
    scale, unit = next((s, u) for s, u in ((1, "s"), (1e-3, "ms"), (0, "us")) if seconds >= s)
    return f"  {what:<44}{seconds / (scale or 1e-6):8.3g} {unit:<3} {remark}".rstrip()


def requirement(what: str, holds: bool) -> str:
    return f"  {what}: holds" if holds else Missed(f"  {what}: MISSED")


def ratio(peer: str, theirs: Sequence[float], ours: Sequence[float], must: float | None) -> str:
    """How many times as fast we are: the ratio of medians, and the range over all pairs."""
    middle = statistics.median(theirs) / statistics.median(ours)
    spread = f"{min(theirs) / max(ours):.3g} to {max(theirs) / min(ours):.3g}"
    text = line(f"  {peer}", statistics.median(theirs), f"{middle:.3g} x ({spread})")
    return text if must is None else requirement(f"{text[2:]}, must be {must:.3g}", middle >= must)
