"""A projected BFGS search that runs as one compiled loop.

Its body holds a single evaluation of the objective, because compile time grows with each copy.
So the line search is not an inner loop: a rejected step is one more turn with a shorter step.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from admbjax.estimate.newton import CLOSE, GRADIENT_LIMIT
from admbjax.estimate.objective import Objective
from admbjax.estimate.point import Point
from admbjax.estimate.structure import Inputs, Structure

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


def descend(
    objective: Objective, x: np.ndarray, inverse: np.ndarray, evaluations: int
) -> tuple[Point, int, bool]:
    """(The point reached, the evaluations used, whether it seems to be the minimum).

    `inverse` approximates the inverse Hessian over all elements, and is 0 for those held.
    """
    program = objective.structure.program(loop)
    return unpacked(objective, np.asarray(program(x, inverse, evaluations, objective.on_device)))


def unpacked(objective: Objective, result: np.ndarray) -> tuple[Point, int, bool]:
    (value, used, done), (x, gradient) = result[:3], result[3:].reshape(2, -1)
    return Point(objective, x, float(value), gradient[objective.free]), int(used), bool(done)


def embedded(objective: Objective, matrix: np.ndarray) -> np.ndarray:
    """A matrix over the free elements as one over all elements."""
    full = np.zeros((objective.start.size,) * 2)
    full[np.ix_(objective.free, objective.free)] = matrix
    return full


def loop(structure: Structure, x: Array, inverse: Array, limit: Array, inputs: Inputs) -> Array:
    free = jnp.diag(inverse) > 0

    def turn(old: State) -> State:
        x = jnp.clip(old.x + old.length * old.direction, inputs.lower, inputs.upper)
        value, gradient = jax.value_and_grad(structure.objective)(x, inputs)
        gradient = jnp.where(free, gradient, 0.0)
        step, first = x - old.x, old.evaluations == 0
        slope, rise = old.gradient @ step, value - old.value
        finite = jnp.isfinite(value) & jnp.isfinite(gradient).all()
        # Once the gain is lost in rounding, the slope at the far end judges the step.
        level = (rise < 1e-9 + 1e-12 * jnp.abs(value)) & (gradient @ step < -0.8 * slope)
        accepted = first | (finite & (slope < 0) & ((rise < 1e-4 * slope) | level))

        change = jnp.where(step != 0, gradient - old.gradient, 0.0)
        bends = accepted & (change @ step > -1e-8 * slope) & ~first
        inverse = _bfgs(old.inverse, step, jnp.where(bends, change, 0.0))
        gradient = jnp.where(accepted, gradient, old.gradient)
        x = jnp.where(accepted, x, old.x)
        pressing = ((x <= inputs.lower) & (gradient > 0)) | ((x >= inputs.upper) & (gradient < 0))
        projected = jnp.where(pressing, 0.0, gradient)
        direction = jnp.where(pressing, 0.0, -(inverse @ projected))

        # The minimum of the parabola through the two values and the first slope.
        shorter = jnp.clip(jnp.nan_to_num(-slope / (2 * (rise - slope)), nan=0.25), 0.1, 0.5)
        longer = jnp.where(bends | first, 1.0, 4 * old.length)
        # A first step can be no more than a guess, so it is held to a few units.
        reach = jnp.max(jnp.abs(direction) / jnp.sqrt(jnp.where(free, jnp.diag(inverse), 1.0)))
        longer = jnp.where(first, jnp.minimum(1.0, 10 / reach), longer)
        remaining = jnp.sqrt(jnp.abs(projected @ direction))
        small = jnp.max(jnp.abs(projected)) < GRADIENT_LIMIT
        return State(
            x=x,
            value=jnp.where(accepted, value, old.value),
            gradient=gradient,
            inverse=inverse,
            direction=direction,
            length=jnp.where(accepted, longer, shorter * old.length),
            rejections=jnp.where(accepted, 0, old.rejections + 1),
            evaluations=old.evaluations + 1,
            done=(remaining < 10 * CLOSE) & (small | (remaining < CLOSE**2) | ~accepted),
        )

    def going(state: State) -> Array:
        alive = jnp.isfinite(state.value) & (state.rejections < REJECTIONS)
        return alive & ~state.done & (state.evaluations < limit)

    zeros, zero = jnp.zeros_like(x), jnp.zeros(())
    count = jnp.zeros((), int)
    end = State(x, zero, zeros, inverse, zeros, zero, count, count, jnp.zeros((), bool))
    end = lax.while_loop(going, turn, end)
    return jnp.concatenate([jnp.stack([end.value, end.evaluations, end.done]), end.x, end.gradient])


def _bfgs(inverse: Array, step: Array, change: Array) -> Array:
    """The BFGS update of an inverse Hessian; none if `change` in the gradient is 0."""
    bend = change @ step
    rho = jnp.where(bend > 0, 1 / bend, 0.0)
    mapped = inverse @ change
    other = rho * (0.5 * (1 + rho * (change @ mapped)) * step - mapped)
    return inverse + jnp.outer(step, other) + jnp.outer(other, step)
