"""The equations of an age-structured stock, as pure functions.

Age is the last axis of every array, and rates are instantaneous, per year. Assessment, reference
points and projection all call these.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

__all__ = ["advance", "alive", "baranov", "cohorts", "fishing_for", "per_recruit", "spawning"]


def alive(numbers: Any, z: Any, timing: float | tuple[float, float]) -> Array:
    """The fish alive at a fraction of the year, or on average between two fractions."""
    start, end = timing if isinstance(timing, tuple) else (timing, timing)
    if start:
        numbers = numbers * jnp.exp(-start * z)
    if end == start:
        return jnp.asarray(numbers)
    x = z if end - start == 1 else (end - start) * z
    small = x < 1e-6
    return numbers * jnp.where(small, 1 - x / 2, (1 - jnp.exp(-x)) / jnp.where(small, 1.0, x))


def baranov(numbers: Any, f: Any, z: Any) -> Array:
    """The deaths from one cause: F / Z (1 - exp(-Z)) N. `f` may have fleets as a first axis."""
    return f * alive(numbers, z, (0.0, 1.0))


def advance(numbers: Any, survival: Any, recruits: Any, plus_group: bool = True) -> Array:
    """Next year's numbers at age. `survival` is exp(-Z); `recruits` has no age axis."""
    ages = numbers.shape[-1]
    younger, next_oldest, oldest = jnp.split(numbers * survival, [ages - 2, ages - 1], axis=-1)
    last = next_oldest + oldest if plus_group else next_oldest
    return jnp.concatenate([jnp.asarray(recruits)[..., None], younger, last], axis=-1)


def cohorts(first: Array, survival: Array, recruits: Array, plus_group: bool = True) -> Array:
    """Numbers (year, age), from the first year's, survival (year, age) and recruits (year,)."""

    def step(numbers: Array, year: tuple[Array, Array]) -> tuple[Array, Array]:
        return advance(numbers, *year, plus_group), numbers

    return lax.scan(step, first, (survival, jnp.roll(recruits, -1)))[1]


def per_recruit(z: Array, plus_group: bool = True) -> Array:
    """Equilibrium numbers at age for one recruit a year."""
    numbers = jnp.exp(z - jnp.cumsum(z, axis=-1))
    return numbers.at[..., -1].divide(1 - jnp.exp(-z[..., -1])) if plus_group else numbers


def spawning(numbers: Any, output: Any, f: Any, m: Any, f_before: Any, m_before: Any) -> Array:
    """The sum of each fish's `output`, once the given fractions of F and M have acted."""
    return jnp.sum(numbers * output * jnp.exp(-f_before * f - m_before * m), axis=-1)


def fishing_for(
    catch: Any, numbers: Array, selectivity: Array, other: Any, weight: Any = 1.0, most: float = 5.0
) -> Array:
    """The multiplier of `selectivity` that takes `catch` in one year, or `most` if none does.

    other: the mortality at age from all other causes. weight: what each fish adds to the catch.
    """

    def taken(f: Any) -> Array:
        return jnp.sum(weight * baranov(numbers, f * selectivity, other + f * selectivity))

    possible = (catch > 0) & (catch < taken(most))
    target = jnp.where(possible, catch, taken(most / 10))
    start = jnp.log(target / jnp.sum(weight * numbers * selectivity))
    f = jnp.exp(root(lambda x: jnp.log(taken(jnp.exp(x)) / target), start))
    return jnp.where(possible, f, jnp.where(catch > 0, most, 0.0 * catch))


def root(gap: Callable[[Array], Array], start: Array) -> Array:
    """Where `gap` is 0, by Newton's method on a log scale; NaN if it finds no such point.

    Derivatives are implicit, so they do not pass through the iterations.
    """

    def step(gap: Callable[[Array], Array], x: Array) -> Array:
        value, slope = jax.linearize(gap, x)
        return jnp.clip(solve_linear(slope, value), -3.0, 3.0)

    def newton(gap: Callable[[Array], Array], x: Array) -> Array:
        def iterate(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
            move = step(gap, state[0])
            return state[0] - move, jnp.max(jnp.abs(move)), state[2] + 1

        # The error after a step is about its square.
        first = (x, jnp.ones(()), jnp.zeros((), int))
        x, move, _ = lax.while_loop(lambda s: (s[1] > 1e-7) & (s[2] < 60), iterate, first)
        return jnp.where(move <= 1e-7, x, jnp.nan)

    return lax.custom_root(gap, lax.stop_gradient(start), newton, solve_linear)


def solve_linear(linear: Callable[[Array], Array], y: Array) -> Array:
    if y.size == 1:
        return y / linear(jnp.ones_like(y))
    return jnp.linalg.solve(jax.vmap(linear, out_axes=1)(jnp.eye(y.size)), y)
