"""A projected BFGS search that runs as one compiled loop.

Its body holds a single evaluation of the objective, because compile time grows with each copy.
So the line search is not an inner loop: a rejected step is one more turn with a shorter step.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from admbjax.estimate.newton import CLOSE, GRADIENT_LIMIT
from admbjax.estimate.point import Point, Surface
from admbjax.estimate.programs import Prepared, value_and_gradient
from admbjax.estimate.structure import Structure

REJECTIONS = 40


class State(NamedTuple):
    x: Array
    value: Array
    gradient: Array
    inverse: Array  # of the Hessian, approximately
    direction: Array
    length: Array
    rejections: Array  # in a row
    evaluations: Array
    done: Array


class End(NamedTuple):
    value: float
    evaluations: int
    at_rest: bool  # by the loop's own measure of the step that remains
    x: np.ndarray
    gradient: np.ndarray  # of every element

    @staticmethod
    def of(result: np.ndarray) -> "End":
        return End(float(result[0]), int(result[1]), bool(result[2]), *result[3:].reshape(2, -1))

    def point(self, surface: Surface) -> Point:
        return Point(surface, self.x, self.value, self.gradient[surface.free])


def loop(structure: Structure, start: Array, inverse: Array, prepared: Prepared) -> Array:
    """An `End` as one vector, since each argument and result of a call costs time.

    start: x, the limit on evaluations, and a remaining step that is small enough to stop at.
    inverse: approximates the inverse Hessian over all elements, and is 0 for those held.
    """
    x, (limit, enough), (lower, upper) = start[:-2], start[-2:], prepared.bounds
    variance = jnp.diag(inverse)
    free = variance > 0

    def turn(old: State) -> State:
        first = old.evaluations == 0
        moved = jnp.clip(old.x + old.length * old.direction, lower, upper)
        x = jnp.where(first, old.x, moved)
        value, whole = value_and_gradient(structure, x, prepared)
        step, gradient = x - old.x, jnp.where(free, whole, 0.0)
        before = jnp.where(free, old.gradient, 0.0)
        slope, rise = before @ step, value - old.value
        finite = jnp.isfinite(value) & jnp.isfinite(gradient).all()
        good, shorter = judged(value, rise, slope, gradient @ step)
        accepted = first | (finite & good)

        change = jnp.where(step != 0, gradient - before, 0.0)
        bends = accepted & (change @ step > -1e-8 * slope) & ~first
        inverse = lax.cond(bends, _bfgs, lambda same, *_: same, old.inverse, step, change)
        gradient = jnp.where(accepted, gradient, before)
        x = jnp.where(accepted, x, old.x)
        pressing = ((x <= lower) & (gradient > 0)) | ((x >= upper) & (gradient < 0))
        projected = jnp.where(pressing, 0.0, gradient)
        direction = jnp.where(pressing, 0.0, -(inverse @ projected))

        longer = jnp.where(bends | first, 1.0, 4 * old.length)
        # A first step can be no more than a guess, so it is held to a few units.
        reach = jnp.max(jnp.abs(direction) / jnp.sqrt(jnp.where(free, variance, 1.0)))
        longer = jnp.where(first, jnp.minimum(1.0, 10 / reach), longer)
        remaining = jnp.sqrt(jnp.abs(projected @ direction))
        small = jnp.max(jnp.abs(projected)) < GRADIENT_LIMIT
        at_rest = (remaining < 10 * CLOSE) & (small | (remaining < CLOSE**2) | ~accepted)
        return State(
            x=x,
            value=jnp.where(accepted, value, old.value),
            gradient=jnp.where(accepted, whole, old.gradient),
            inverse=inverse,
            direction=direction,
            length=jnp.where(accepted, longer, shorter * old.length),
            rejections=jnp.where(accepted, 0, old.rejections + 1),
            evaluations=old.evaluations + 1,
            done=at_rest | (remaining < enough),
        )

    def going(state: State) -> Array:
        alive = jnp.isfinite(state.value) & (state.rejections < REJECTIONS)
        return alive & ~state.done & (state.evaluations < limit)

    zeros, zero = jnp.zeros_like(x), jnp.zeros(())
    count = jnp.zeros((), int)
    end = State(x, zero, zeros, inverse, zeros, zero, count, count, jnp.zeros((), bool))
    end = lax.while_loop(going, turn, end)
    return jnp.concatenate([jnp.stack([end.value, end.evaluations, end.done]), end.x, end.gradient])


def judged(value: Array, rise: Array, slope: Array, far_slope: Array) -> tuple[Array, Array]:
    """(Whether a step is good enough, the share of it to try if not)."""
    # Once the gain is lost in rounding, the slope at the far end judges the step.
    level = (rise < 1e-9 + 1e-12 * jnp.abs(value)) & (far_slope < -0.8 * slope)
    # The minimum of the parabola through the two values and the first slope.
    shorter = jnp.clip(jnp.nan_to_num(-slope / (2 * (rise - slope)), nan=0.25), 0.1, 0.5)
    return (slope < 0) & ((rise < 1e-4 * slope) | level), shorter


def _bfgs(inverse: Array, step: Array, change: Array) -> Array:
    """The BFGS update of an inverse Hessian, from a step and the `change` in the gradient."""
    rho, mapped = 1 / (change @ step), inverse @ change
    other = rho * (0.5 * (1 + rho * (change @ mapped)) * step - mapped)
    return inverse + jnp.outer(step, other) + jnp.outer(other, step)
