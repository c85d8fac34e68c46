"""Making the guides of `guided.search`, and searching with them."""

from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

from admbjax.estimate.curvature import Curvature
from admbjax.estimate.guided import MEMORY, search
from admbjax.estimate.objective import Objective
from admbjax.estimate.programs import Prepared
from admbjax.runtime import small_matrices

DIFFERENCED = 1e-5
"""A scaled Hessian by differences cannot tell eigenvalues below this from 0."""
ATTEMPTS = 6


class End(NamedTuple):
    x: np.ndarray
    max_gradient: float
    evaluations: int
    done: bool


def descend(stage: Objective, given: Prepared, x: np.ndarray, guide: Array | None) -> End:
    """With the guide, twice if need be, and then with the Hessian where the search stopped."""
    used = 0
    for attempt in range(ATTEMPTS):
        if guide is None or attempt > 1:
            guide = jax.device_put(guide_at(stage, given, x, stage.free))
        value, count, done, x, gradient = _search(stage, given, x, guide, 2 * MEMORY)
        used += count
        if done or not np.isfinite(value):
            break
    return End(x, float(np.abs(gradient).max()), used, done)


def _search(stage: Objective, given: Prepared, x: np.ndarray, guide: Array, limit: int) -> Any:
    result = np.asarray(stage.structure.program(search, use="always")(x, guide, limit, given))
    return result[0], int(result[1]), bool(result[2]), *result[3:].reshape(2, -1)


def differenced(stage: Objective, given: Prepared, x: np.ndarray, free: np.ndarray) -> Curvature:
    """By differences of the search's own gradient, so that nothing more is compiled."""
    unit = jax.device_put(np.diag(np.isin(np.arange(x.size), free).astype(np.float32)))
    size = np.maximum(stage.size(x), stage.size(stage.start))
    steps = np.diag(1e-7 * size * np.where(x - stage.lower < stage.upper - x, 1, -1))[free]
    base, *moved = (_search(stage, given, each, unit, 1)[4][free] for each in (x, *(x + steps)))
    hessian = (np.array(moved) - base) / steps.sum(axis=1)[:, None]
    hessian = np.where(np.isfinite(hessian), hessian, 0.0)
    # An element that presses on its bound has no projected gradient, and stands alone.
    held = np.diag(hessian) == 0
    hessian = np.where(held | held[:, None], 0.0, (hessian + hessian.T) / 2)
    bound = held & ((x <= stage.lower) | (x >= stage.upper))[free]
    return Curvature.of(hessian + np.diag(bound * (0.1 * size[free]) ** -2), size[free])


def guide_at(stage: Objective, given: Prepared, x: np.ndarray, free: np.ndarray) -> np.ndarray:
    """The inverse Hessian among `free`, made positive definite, and 0 for the other elements."""
    with small_matrices(0), np.errstate(all="ignore"):
        curvature = differenced(stage, given, x, free)
        damped = curvature.scaled + DIFFERENCED * np.eye(free.size)
        factor = Curvature(curvature.unit, damped, DIFFERENCED / 10).factor()
        guide = np.zeros((x.size, x.size), np.float32)
        guide[np.ix_(free, free)] = factor @ factor.T
    return guide
