"""Telling a minimum from a plateau, by looking a long way to each side.

Derivatives cannot: a parameter on its way to infinity has a tiny gradient, a positive curvature
and a Newton step that is a tiny part of its huge standard error.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from admbjax.estimate.curvature import WEAK, loading
from admbjax.estimate.point import Point

Finding = Literal["minimum", "flat", "runs up", "runs down"]


class Ridge(NamedTuple):
    """Elements that run off together."""

    members: np.ndarray
    step: np.ndarray


@dataclass(frozen=True)
class Plateaus:
    """Vectors over the free elements."""

    runaway: np.ndarray  # +1 or -1 for an element that runs off, else 0
    held: np.ndarray  # those that must leave the Hessian for that
    idle: np.ndarray  # those that the objective does not depend on
    lowest: Point  # among all points looked at
    ridges: tuple[Ridge, ...]


def find_plateaus(point: Point, start: np.ndarray) -> Plateaus:
    free, count = point.surface.free, point.gradient.size
    runaway, held, idle = np.zeros(count), np.zeros(count, bool), np.zeros(count, bool)
    travel, seen = (point.x - start)[free], [point]

    for i, finding in _probe_axes(point, travel, seen):
        idle[i], held[i] = finding == "flat", finding.startswith("runs")
        runaway[i] = held[i] * (1 if finding == "runs up" else -1)

    # Several elements can run off together, each well determined given the others.
    ridges: list[Ridge] = []
    while True:
        kept = ~(point.on_bound | held | idle)
        curvature = (
            point.curvature if np.all(kept | point.on_bound) else point.curvature_among(kept)
        )
        weak = curvature.directions(-WEAK, WEAK)
        along = weak @ (weak.T @ (travel[kept] / curvature.unit))
        step = np.zeros(count)
        step[kept] = along * curvature.unit
        if not along.any() or _probe(point, step, seen) != "runs up":
            lowest = min(seen, key=lambda each: each.value)
            return Plateaus(runaway, held, idle, lowest, tuple(ridges))
        involved = np.flatnonzero(kept)[loading(along / np.linalg.norm(along))]
        runaway[involved], held[involved[0]] = np.sign(step[involved]), True
        if involved.size > 1:
            ridges.append(Ridge(involved, step / np.linalg.norm(along)))


def has_plateau(point: Point) -> bool:
    return any(finding != "minimum" for _, finding in _probe_axes(point, 0 * point.size, []))


def _probe_axes(
    point: Point, travel: np.ndarray, seen: list[Point]
) -> Iterator[tuple[int, Finding]]:
    """Probe each element whose standard error, given all others, is over ten times its size."""
    bend = np.diag(point.hessian)
    loose = ~point.on_bound & ~(bend * (10 * point.size) ** 2 > 1)
    if loose.sum() > 1:
        loose &= ~_quadratic(point, loose)
    for i in np.flatnonzero(loose).tolist():
        axis = np.arange(bend.size) == i
        finding = _probe(point, axis * point.size[i], seen)
        if finding == "flat" and bend[i] > 1e-200:  # perhaps an estimate that is nearly 0
            finding = "minimum" if _bends_as_stated(point, axis * bend[i] ** -0.5) else "flat"
        if finding == "flat" and travel[i] and _rise(point, -travel * axis, seen) > 1e-6:
            finding = "runs up" if travel[i] > 0 else "runs down"  # too far out to see the slope
        if finding.startswith("runs") and travel[i]:  # a long step may have leapt a minimum
            for share in (1.0, 0.9, 0.5):
                _rise(point, -share * travel * axis, seen)
        # Where the objective bends downwards, the Hessian must keep the element to say so.
        yield i, "minimum" if bend[i] * point.size[i] ** 2 < -1e-6 else finding


def _quadratic(point: Point, chosen: np.ndarray) -> np.ndarray:
    """Which are at the minimum of a parabola as wide as their size, by one look along them all."""
    step = chosen * point.size
    own, trial = np.diag(point.hessian) * step, point.moved(step)
    error = np.abs(trial.gradient - point.gradient - point.hessian @ step)
    return (error + np.abs(point.gradient) < 0.1 * own) & (own * step > 1e-7)


def _bends_as_stated(point: Point, sd: np.ndarray) -> bool:
    """Whether a hundredth of a standard error costs what the curvature says: rounding does not."""
    both = point.moved(0.01 * sd).value + point.moved(-0.01 * sd).value - 2 * point.value
    return bool(0.2e-4 < both < 2e-4)


def _probe(point: Point, step: np.ndarray, seen: list[Point]) -> Finding:
    rounding = 1e-9 + 1e-13 * abs(point.value)
    up, down = _rise(point, step, seen), _rise(point, -step, seen)
    if max(abs(up), abs(down)) <= 100 * rounding:
        return "flat"
    if min(up, down) > rounding:
        return "minimum"
    return "runs up" if up < down else "runs down"


def _rise(point: Point, step: np.ndarray, seen: list[Point]) -> float:
    for fraction in (1.0, 0.25, 0.05):
        trial = point.moved(fraction * step)
        if trial.usable:
            seen.append(trial)
            return trial.value - point.value
    return np.inf
