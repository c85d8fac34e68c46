"""A whitening for random effects that is as sparse as their Hessian.

It is the Laplace approximation read as a joint normal: the other parameters vary by the
marginal's Hessian, the effects' mode follows them, and the effects vary about it by theirs.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from admbjax.estimate.laplace.factor import Factor
from admbjax.estimate.laplace.marginal import MarginalPoint


class Conditional(NamedTuple):
    """A matrix R whose R R' is that normal's covariance, kept as the pieces of the factor."""

    outer: Any  # (free,) positions of the elements that are not integrated
    follow: Any  # (free, element) what a unit of each one's z does to all elements
    effects: Any  # (effect,) positions, in the order of elimination
    scale: Any  # (effect,) into the unbounded space; 0 for one that is held
    levels: tuple[tuple[Any, ...], ...]  # each (1 / sqrt(pivot), multiplier, its pivot, its other)
    band: Any
    reach: Any
    corner: Any  # the inverse of the corner's factor, transposed

    @staticmethod
    def of_factor(factor: Factor, effects: np.ndarray, scale: np.ndarray) -> "Conditional":
        """For the effects alone."""
        from scipy.linalg import solve_triangular

        order, corner = factor.ordering.order, factor.corner
        levels = zip(factor.ordering.levels, factor.pivots, factor.multipliers, strict=True)
        return Conditional(
            outer=np.zeros(0, int),
            follow=np.zeros((0, effects.max() + 1)),
            effects=effects[order],
            scale=scale[order],
            levels=tuple((d**-0.5, values, at.pivot, at.other) for at, d, values in levels),
            band=factor.band,
            reach=factor.reach,
            corner=solve_triangular(corner, np.eye(len(corner)), lower=True).T,
        )

    def times(self, z: Array) -> Array:
        own = jnp.asarray(z)[self.effects]
        edge = own.size - len(self.corner)
        x, start = self.corner @ own[edge:], edge - len(self.band)
        if len(self.band):
            x = jnp.append(_back_substituted(self.band, own[start:edge]) - self.reach @ x, x)
        for unit, multipliers, pivot, other in reversed(self.levels):
            start -= unit.size
            level = (unit * own[start : start + unit.size]).at[pivot].add(-multipliers * x[other])
            x = jnp.append(level, x)
        return jnp.dot(z[self.outer], self.follow).at[self.effects].add(self.scale * x)


def conditional(point: MarginalPoint, root: np.ndarray, slope: np.ndarray) -> Conditional:
    """`root` whitens the outer elements in the unbounded space; `slope` is dx/du for all."""
    derivatives, factor, outer = point.surface.derivatives, point.mode.factor, point.surface.free
    assert factor is not None
    effects, follow = derivatives.effects, (root.T * slope[outer]) @ point.tangents / slope
    own = Conditional.of_factor(factor, effects, derivatives.live / slope[effects])
    return own._replace(outer=outer, follow=follow)


def _back_substituted(band: Array, z: Array) -> Array:
    def row(later: Array, now: tuple[Array, Array]) -> tuple[Array, Array]:
        entries, value = now
        value = (value - jnp.sum(entries[1:] * later)) / entries[0]
        return jnp.append(value, later[:-1]), value

    if band.shape[1] == 1:
        return z / band[:, 0]
    return lax.scan(row, jnp.zeros(band.shape[1] - 1), (band, z), reverse=True)[1]
