"""Whether a point is the mode and, if not, why not."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from admbjax.errors import listing
from admbjax.estimate.curvature import WEAK, Curvature, loading, separated
from admbjax.estimate.newton import GRADIENT_LIMIT, remaining_step
from admbjax.estimate.objective import Objective
from admbjax.estimate.point import Point
from admbjax.estimate.probes import Plateaus, find_plateaus, has_plateau

STEP_LIMIT = 1e-3
"""The Newton step that may remain, in standard errors."""
NEARLY_FLAT = 1e-8
NO_ESTIMATE = "NO FINITE ESTIMATE: every parameter runs off. Add a prior or bounds."


@dataclass(frozen=True)
class Verdict:
    """reasons: why the fit did not converge, a line each. notes: what else to know.

    hessian: its state, in words. step: the Newton step that remains, in standard errors.
    steepest: the element with the largest gradient. flat: the elements in each flat direction.
    """

    reasons: tuple[str, ...]
    notes: tuple[str, ...]
    hessian: str
    step: float
    steepest: str
    flat: tuple[tuple[str, ...], ...] = ()

    @property
    def converged(self) -> bool:
        return not self.reasons


@dataclass(frozen=True, eq=False)
class Examined:
    """The end of a search. The directions are rows over all elements."""

    objective: Objective
    point: Point
    verdict: Verdict
    flags: dict[int, str]  # by position, for elements with no standard error
    spread: np.ndarray | None  # S, where S'S is the covariance; None if there is none
    flat: np.ndarray  # directions that the data do not determine
    held: np.ndarray  # directions left out of the Hessian
    at_rest: bool  # whether searching on would change nothing
    lower_point: Point | None = None
    ends: Mapping[int, np.ndarray] = field(default_factory=dict)  # of the earlier phases


def examine(objective: Objective, point: Point) -> Examined:
    names = _free_names(objective, point)
    plateaus = find_plateaus(point, objective.start)
    kept = ~(point.on_bound | plateaus.held | plateaus.idle)
    curvature = point.curvature if np.all(kept | point.on_bound) else point.curvature_among(kept)
    step = remaining_step(curvature.factor(), point.gradient[kept])
    limit = curvature.flat_below
    falling = separated(curvature.directions(-np.inf, -limit))
    flat = separated(curvature.directions(-limit, limit))
    broken = kept & ~np.isfinite(np.where(kept, point.hessian, 0.0)).all(axis=1)

    def rows(columns: np.ndarray) -> np.ndarray:
        full = np.zeros((columns.shape[1], point.x.size))
        full[:, point.surface.free[kept]] = columns.T
        return full

    def axes(chosen: np.ndarray) -> np.ndarray:
        along = point.surface.free[chosen, None] == np.arange(point.x.size)
        return along * point.size[chosen, None]

    def members(directions: np.ndarray) -> list[tuple[str, ...]]:
        return [
            _members(objective, point.surface.free[kept], curvature, each) for each in directions.T
        ]

    flats = [(name,) for name in names[plateaus.idle]] + members(flat)
    # Within one array, a ridge is only a contrast that runs off, as one element might.
    ridges = [tuple(names[ridge.members]) for ridge in plateaus.ridges]
    ridges = [each for each in ridges if len({name.partition("[")[0] for name in each}) > 1]
    gain = point.value - plateaus.lowest.value
    lower = plateaus.lowest if gain > STEP_LIMIT / 10 else None
    reasons, state = [], "positive definite"
    if not step < STEP_LIMIT:
        reasons.append(_unfinished(point, names[kept], curvature, kept, step))
    if lower is not None:
        moved = names[(lower.x != point.x)[point.surface.free]]
        reasons.append(
            f"STILL FALLING: the objective is lower by {gain:.3g} far along {listing(moved)}. "
            "It may have no minimum: check its signs, or add a bound or a prior."
        )
    if broken.any():
        state, flats = "NOT FINITE", []
        reasons.append(
            f"HESSIAN NOT FINITE for {listing(names[broken])}. Look for sqrt, abs or a power at 0."
        )
    elif flats or ridges or falling.size:
        state = "NOT POSITIVE DEFINITE"
        reasons += [_flat_line(each) for each in flats]
        reasons += [
            f"FLAT DIRECTION: {condensed(each)} run off together, so only their combination is "
            "determined. Fix one, or add a prior."
            for each in ridges
        ]
        flats += ridges
        reasons += [
            f"NOT A MINIMUM: the objective curves down along {listing(each)}. Try other starts."
            for each in members(falling)
        ]
    if plateaus.runaway.size and plateaus.runaway.all():
        reasons.append(NO_ESTIMATE)

    flags = _flags(point, plateaus)
    notes = _notes(objective, flags) + [
        f"NEARLY FLAT: {listing(each)} are almost perfectly correlated. Centre or drop one."
        for each in members(separated(curvature.directions(limit, NEARLY_FLAT)))
    ]
    at_rest = step < STEP_LIMIT and not falling.size and lower is None
    steepest = _steepest(point, names)
    verdict = Verdict(tuple(reasons), tuple(notes), state, step, steepest, tuple(flats))
    # An infinite eigenvalue gives a flat direction no variance; `flat` marks what it affects.
    spread = rows(curvature.factor(flat=np.inf)) if at_rest and not broken.any() else None
    along = np.zeros((len(plateaus.ridges), point.x.size))
    for row, ridge in zip(along, plateaus.ridges, strict=True):
        row[point.surface.free] = ridge.step
    unknown = np.concatenate([axes(plateaus.idle), rows(curvature.unit[:, None] * flat), along])
    held = axes(point.on_bound | plateaus.held)
    return Examined(objective, point, verdict, flags, spread, unknown, held, at_rest, lower)


def plainly_converged(point: Point, hessian: bool) -> bool:
    """A quick test that passes only what `examine`, or `by_gradient`, would pass."""
    if not (point.usable and hessian):
        return point.usable and point.max_gradient < GRADIENT_LIMIT
    if not np.isfinite(point.hessian).all() or point.curvature.least < WEAK:
        return False
    step = remaining_step(point.curvature.factor(), point.gradient[~point.on_bound])
    return step < STEP_LIMIT and not has_plateau(point)


def by_gradient(objective: Objective, point: Point) -> Examined:
    """The verdict where the user skips the Hessian."""
    steepest = _steepest(point, _free_names(objective, point))
    reasons = []
    if not (point.usable and point.max_gradient < GRADIENT_LIMIT):
        reasons.append(
            f"LARGE GRADIENT: {point.max_gradient:.2g} at {steepest} (limit {GRADIENT_LIMIT:g}). "
            "Fit with the Hessian to learn why."
        )
    flags = _bound_flags(point, point.pressing)
    verdict = Verdict(tuple(reasons), tuple(_notes(objective, flags)), "skipped", np.nan, steepest)
    none = np.zeros((0, point.x.size))
    return Examined(objective, point, verdict, flags, None, none, none, not reasons)


def _free_names(objective: Objective, point: Point) -> np.ndarray:
    return np.array([objective.names[i] for i in point.surface.free], object)


def _members(
    objective: Objective, positions: np.ndarray, curvature: Curvature, direction: np.ndarray
) -> tuple[str, ...]:
    """The elements that load on a direction, the dependent deviations included."""
    step = np.zeros(objective.start.size)
    step[positions] = direction * curvature.unit
    found = list(positions[loading(direction)])
    whole = np.abs(objective.complete(step))
    for part in objective.structure.parameters.slices.values():
        if any(part.start <= i < part.stop for i in found):
            large = objective.inputs.dependent[part] & (whole[part] > 0.1 * whole[part].max())
            found += list(part.start + np.flatnonzero(large))
    return tuple(objective.names[i] for i in found)


def _flat_line(names: tuple[str, ...]) -> str:
    if len(names) == 1:
        return f"FLAT DIRECTION: {names[0]} does not affect the objective. Fix it or remove it."
    return f"FLAT DIRECTION: {condensed(names)} trade off exactly. Fix one, or add a prior."


def condensed(names: tuple[str, ...] | list[str]) -> str:
    """Elements grouped by parameter, so that a long array hides no other name."""
    groups: dict[str, list[str]] = {}
    for name in names:
        groups.setdefault(name.partition("[")[0], []).append(name)
    return ", ".join(listing(group, 4 if len(groups) > 1 else 8) for group in groups.values())


def _unfinished(
    point: Point, names: np.ndarray, curvature: Curvature, kept: np.ndarray, step: float
) -> str:
    worst = names[np.argmax(np.abs(point.gradient[kept]) * curvature.unit)]
    return (
        f"NOT AT REST: a step of {step:.2g} standard errors remains (limit {STEP_LIMIT:g}), "
        f"steepest at {worst}. Look for a kink or a NaN nearby, or a missing bound."
    )


def _steepest(point: Point, names: np.ndarray) -> str:
    projected = np.where(point.pressing, 0.0, np.abs(point.gradient))
    return str(names[np.argmax(projected)]) if names.size else ""


def _bound_flags(point: Point, on_bound: np.ndarray) -> dict[int, str]:
    below, above = point.room
    return {
        int(point.surface.free[i]): "on lower bound" if -below[i] < above[i] else "on upper bound"
        for i in np.flatnonzero(on_bound)
    }


def _flags(point: Point, plateaus: Plateaus) -> dict[int, str]:
    flags = _bound_flags(point, point.on_bound)
    for i in np.flatnonzero(plateaus.runaway):
        up = bool(plateaus.runaway[i] > 0)
        limit = ("-infinity", "+infinity") if np.isinf(point.room[up][i]) else ("its bound",) * 2
        flags[int(point.surface.free[i])] = f"runs off to {limit[up]}"
    return flags


def _notes(objective: Objective, flags: dict[int, str]) -> list[str]:
    notes = []
    for title, start in (("ON A BOUND", "on "), ("RUNS OFF", "runs ")):
        if names := [objective.names[i] for i in sorted(flags) if flags[i].startswith(start)]:
            notes.append(
                f"{title}: {condensed(names)}. Other standard errors take this as known; "
                "fix it, or add a prior."
            )
    return notes
