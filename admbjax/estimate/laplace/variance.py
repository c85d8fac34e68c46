"""The variance that random effects give to reported quantities, at fixed values of all else.

For a quantity with slopes g in the effects it is g H^-1 g'. Most quantities depend on a few
neighbouring effects, and then the inverse's entries on the factor's own pattern are enough.
"""

from collections.abc import Iterator

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from admbjax.estimate.laplace.factor import Factor
from admbjax.estimate.laplace.marginal import MarginalPoint
from admbjax.estimate.laplace.pattern import pairs
from admbjax.estimate.structure import Inputs, Structure

FEW = 256
"""Up to this many effects, every slope is simply computed."""


def variances(point: MarginalPoint) -> np.ndarray:
    """For each reported quantity."""
    derivatives, factor = point.surface.derivatives, _factor(point)
    joint, plan = derivatives.joint, derivatives.plan
    result = np.zeros(joint.structure.reported.size)
    wide = np.ones(result.size, bool)
    if not joint.inputs.dependent[derivatives.effects].any():
        known = slice(point.x.size)  # the parameters come first
        own = factor.inverse[plan.slots[plan.diagonal]]
        result[known], wide[known] = derivatives.among_elements(own), False
    if wide.any() and derivatives.effects.size > max(FEW, 4 * plan.count):
        chosen = np.flatnonzero(wide)
        result[chosen], wide[chosen] = _narrow(point, chosen)
    if wide.any():
        result[wide] = _both_sides(point, np.flatnonzero(wide), diagonal=True)
    return np.maximum(result, 0.0)


def covariance(point: MarginalPoint, chosen: np.ndarray) -> np.ndarray:
    """Among the reported quantities at the `chosen` positions."""
    total = _both_sides(point, chosen, diagonal=False)
    return (total + total.T) / 2


def root(point: MarginalPoint) -> np.ndarray:
    """Dense rows R over all elements, where R'R is the effects' inverse Hessian."""
    derivatives = point.surface.derivatives
    lower = np.linalg.cholesky(_factor(point).solve(np.eye(derivatives.effects.size)))
    return derivatives.among_elements(lower.T[derivatives.live])


def deviation(point: MarginalPoint, rng: np.random.Generator) -> np.ndarray:
    """Over all elements: one draw of the effects' distance from their mode."""
    derivatives = point.surface.derivatives
    z = rng.normal(size=derivatives.effects.size)
    return derivatives.among_elements(_factor(point).spread(z))


def inverse_columns(point: MarginalPoint) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Rows over all elements, some at a time: each effect's axis, and the inverse times it."""
    derivatives = point.surface.derivatives
    height, n = derivatives.joint.height, derivatives.effects.size
    for first in range(0, n, height):
        axes = (np.arange(first, first + height)[:, None] == np.arange(n)).astype(float)
        solved = _factor(point).solve(axes.T).T
        yield derivatives.among_elements(axes), derivatives.among_elements(solved)


def slopes(point: MarginalPoint, directions: np.ndarray) -> np.ndarray:
    """(direction, quantity)."""
    return np.concatenate(list(point.surface.joint.slopes(point.x, directions)))


def _factor(point: MarginalPoint) -> Factor:
    assert point.mode.factor is not None
    return point.mode.factor


def _narrow(point: MarginalPoint, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(The variances, and which quantities depend on too many effects to be done this way).

    Where a quantity depends on one effect of a colour, its slope along that colour weighted by
    position, over its plain slope, is that effect's position. A random direction checks this.
    """
    derivatives, factor = point.surface.derivatives, _factor(point)
    n, seeds = derivatives.effects.size, derivatives.among_elements(derivatives.seeds())
    probe = np.random.default_rng(4).uniform(1, 2, n)
    position, random = derivatives.among_elements(np.array([np.arange(n), probe]))
    found = slopes(point, np.vstack([seeds, seeds * position, random]))[:, chosen]
    plain, weighted = found[: len(seeds)].T, found[len(seeds) : -1].T
    quantity, slope = plain.nonzero()[0], plain[plain != 0]
    effect = np.clip(np.nan_to_num(np.rint(weighted[plain != 0] / slope)), 0, n - 1).astype(int)

    def total(owners: np.ndarray, terms: np.ndarray) -> np.ndarray:
        return np.bincount(owners, terms, chosen.size)

    miss = np.abs(total(quantity, slope * probe[effect]) - found[-1])
    wide = miss > 1e-11 * total(quantity, np.abs(slope))
    quantity, slope, effect = (each[~wide[quantity]] for each in (quantity, slope, effect))
    counts = np.bincount(quantity, minlength=chosen.size)
    left, right = pairs(counts, counts)
    slots = factor.ordering.slots(effect[left], effect[right])
    wide[quantity[left[slots < 0]]] = True
    return total(quantity[left], slope[left] * slope[right] * factor.inverse[slots]), wide


def _both_sides(point: MarginalPoint, chosen: np.ndarray, diagonal: bool) -> np.ndarray:
    """G H^-1 G', or its diagonal, by whichever mode takes fewer sweeps."""
    derivatives, factor = point.surface.derivatives, _factor(point)
    if derivatives.effects.size > max(FEW, chosen.size):
        rows = _gradients(point, chosen)
        if diagonal:
            result = np.array([row @ factor.solve(row) for row in rows])
        else:
            result = (matrix := np.array(list(rows))) @ factor.solve(matrix.T)
        if np.isfinite(result).all():  # backwards, one NaN quantity can spoil the others
            return result
    total = 0.0
    for axes, solved in inverse_columns(point):
        left, right = slopes(point, axes)[:, chosen], slopes(point, solved)[:, chosen]
        total = total + (np.einsum("ij,ij->j", left, right) if diagonal else left.T @ right)
    return np.asarray(total)


def _gradients(point: MarginalPoint, chosen: np.ndarray) -> Iterator[np.ndarray]:
    derivatives, joint = point.surface.derivatives, point.surface.joint
    program = joint.structure.program(_gradient)
    for position in chosen:
        yield derivatives.among_effects(np.asarray(program(point.x, position, joint.on_device)))


def _gradient(structure: Structure, x: Array, position: Array, inputs: Inputs) -> Array:
    reported, pull = jax.vjp(lambda x: structure.outputs(x, inputs).reported, x)
    return pull((jnp.arange(reported.size) == position).astype(float))[0]
