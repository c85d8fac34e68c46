"""Tracing a gradient that should be zero back to a parameter and a component."""

import numpy as np

from admbjax.admb import conventions
from admbjax.errors import listing
from admbjax.estimate.result import Fit
from admbjax.model.weights import weight_in
from admbjax.saved.starts import evaluated, last_phase

NUDGE = 1e-3
EXPLAINED = 0.05
"""The share of a gradient's length that a change of weight may leave unexplained."""


def gradient(fit: Fit) -> np.ndarray:
    """For each element of each parameter; for deviations, along the plane where they sum to 0."""
    point, slope = fit._search.point, np.zeros(conventions.moving(fit).size)
    slope[point.surface.free] = point.gradient
    for row in conventions.deviation_rows(fit):
        slope[row] -= slope[row].mean()
    return slope


def culprits(at: Fit, unit: np.ndarray, limit: float) -> list[str]:
    """Sentences on why the model is not at rest in `at`. `unit` is a length for each element."""
    slope = gradient(at) * unit
    steep = np.flatnonzero(np.abs(slope) > max(limit, 0.01 * np.abs(slope).max()))
    steep = steep[np.argsort(-np.abs(slope[steep]))] if steep.size else np.abs(slope).argmax()[None]
    lines = [f"The gradient is in {listing(dict.fromkeys(conventions.owners(at, steep)))}."]
    if len(at.model.components) == 1:
        return lines
    parts = {name: _part(at, name) * unit for name in at.model.components}
    shares = {k: slope @ part / (part @ part) for k, part in parts.items() if part.any()}
    left = {k: np.linalg.norm(slope - share * parts[k]) for k, share in shares.items()}
    best = min(left.values(), default=np.inf)
    if best < EXPLAINED * np.linalg.norm(slope):
        # Of two components, doubling one and halving the other look alike.
        likely = [name for name in sorted(left, key=left.__getitem__) if left[name] <= 3 * best]
        cures = [f"{k!r} at {round(1 - shares[k], 3) + 0.0:g} times its weight" for k in likely]
        return [*lines, f"It would vanish with component {', or with '.join(cures)}."]
    involved = [k for k, part in parts.items() if abs(part[steep[0]]) > 1e-6 * abs(slope[steep[0]])]
    if not involved:
        return lines
    return [
        *lines,
        f"No change of one weight removes it. Look inside {listing(map(repr, involved))} and the "
        "predictions used there, or for a term that is missing.",
    ]


def _part(at: Fit, name: str) -> np.ndarray:
    """One component's part of the gradient, as the effect of a small change in its weight."""
    weight = weight_in(at.model.weights[name], last_phase(at.model))
    nudged = evaluated(at.model.weight(**{name: weight * (1 + NUDGE)}))
    return (gradient(nudged) - gradient(at)) / NUDGE
