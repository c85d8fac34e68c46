"""A BFGS search that starts from an inverse Hessian, the guide, and never copies or changes it.

Updating a matrix of 500 rows costs more than a gradient does. So the updates are kept as vectors,
and a step reads the guide once. Both are in single precision, since they only choose directions.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from admbjax.estimate.newton import GRADIENT_LIMIT
from admbjax.estimate.programs import Prepared, value_and_gradient
from admbjax.estimate.quasi_newton import judged
from admbjax.estimate.structure import Structure

MEMORY = 48
"""The updates in one search."""
REJECTIONS = 20
NEAR = 1e-4
"""The step that may remain, in standard errors."""


class State(NamedTuple):
    x: Array
    value: Array
    gradient: Array  # projected
    newton: Array  # the inverse Hessian times that
    updates: Array  # (2 MEMORY, element): steps s, then vectors u; the inverse gains s u' + u s'
    stored: Array
    length: Array
    rejections: Array  # in a row
    evaluations: Array
    done: Array


def search(structure: Structure, x: Array, guide: Array, limit: Array, given: Prepared) -> Array:
    """[value, evaluations, whether it is the minimum, *x, *projected gradient].

    `guide` is 0 for the elements that are held.
    """
    variance, (lower, upper) = jnp.diag(guide).astype(float), given.bounds
    free = variance > 0

    def turn(old: State) -> State:
        direction = jnp.where(old.gradient != 0, -old.newton, 0.0)
        x = jnp.clip(old.x + old.length * direction, lower, upper)
        value, gradient = value_and_gradient(structure, x, given)
        pressing = ((x <= lower) & (gradient > 0)) | ((x >= upper) & (gradient < 0))
        gradient = jnp.where(free & ~pressing, gradient, 0.0)
        step, first = x - old.x, old.evaluations == 0
        slope, rise = old.gradient @ step, value - old.value
        finite = jnp.isfinite(value) & jnp.isfinite(gradient).all()
        good, shorter = judged(value, rise, slope, gradient @ step)
        accepted = first | (finite & good)
        gradient = jnp.where(accepted, gradient, old.gradient)

        single = gradient.astype(guide.dtype)
        newton = guide @ single + jnp.roll(old.updates @ single, MEMORY) @ old.updates
        change, mapped = gradient - old.gradient, newton - old.newton
        bends = accepted & ~first & (change @ step > -1e-8 * slope)
        rho = jnp.where(bends, 1 / (change @ step), 0.0)
        step = jnp.where(bends, step, 0.0)
        other = rho * (0.5 * (1 + rho * (change @ mapped)) * step - mapped)
        newton = newton + step * (other @ gradient) + other * (step @ gradient)
        pair = jnp.stack([step, other]).astype(guide.dtype)[:, None]
        updates = lax.dynamic_update_slice_in_dim(
            old.updates.reshape(2, MEMORY, -1), pair, old.stored, axis=1
        )

        # Far from the minimum the guide is only a guess, so a step is held to a few of its units.
        reach = jnp.max(jnp.abs(newton) / jnp.sqrt(jnp.where(free, variance, 1.0)))
        longer = jnp.where(bends | first, jnp.minimum(1.0, 10 / reach), 4 * old.length)
        remaining = jnp.sqrt(jnp.abs(gradient @ newton))
        small = jnp.max(jnp.abs(gradient)) < GRADIENT_LIMIT
        return State(
            x=jnp.where(accepted, x, old.x),
            value=jnp.where(accepted, value, old.value),
            gradient=gradient,
            newton=newton,
            updates=updates.reshape(old.updates.shape),
            stored=old.stored + bends,
            length=jnp.where(accepted, longer, shorter * old.length),
            rejections=jnp.where(accepted, 0, old.rejections + 1),
            evaluations=old.evaluations + 1,
            done=finite & (remaining < NEAR) & (small | (remaining < NEAR**2)),
        )

    def going(state: State) -> Array:
        alive = jnp.isfinite(state.value) & (state.rejections < REJECTIONS)
        return alive & ~state.done & (state.evaluations < limit) & (state.stored < MEMORY)

    zeros, zero, count = jnp.zeros_like(x), jnp.zeros(()), jnp.zeros((), int)
    updates = jnp.zeros((2 * MEMORY, x.size), guide.dtype)
    start = State(x, zero, zeros, zeros, updates, count, zero, count, count, jnp.zeros((), bool))
    end = lax.while_loop(going, turn, start)
    return jnp.concatenate([jnp.stack([end.value, end.evaluations, end.done]), end.x, end.gradient])
