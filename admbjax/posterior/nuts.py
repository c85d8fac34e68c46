"""NumPyro's NUTS as a compiled scan, kept between calls. Only this module imports NumPyro."""

import math
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from admbjax.errors import ModelError
from admbjax.estimate.objective import Objective
from admbjax.estimate.programs import Prepared, value_and_gradient
from admbjax.estimate.structure import Structure
from admbjax.posterior.unbounded import Whitening, constrained
from admbjax.runtime import in_parallel

SETTINGS = (
    "adapt_mass_matrix",
    "adapt_step_size",
    "dense_mass",
    "find_heuristic_step_size",
    "forward_mode_differentiation",
    "max_tree_depth",
    "regularize_mass_matrix",
    "step_size",
    "target_accept_prob",
)
STRIDE = 25
"""Iterations in each call of the program, between which progress shows and Ctrl-C works."""

Settings = tuple[tuple[str, Hashable], ...]


def numpyro() -> Any:
    import numpyro.diagnostics
    import numpyro.infer

    return numpyro


@dataclass
class Chains:
    """Chains under way, each with a random stream of its own."""

    objective: Objective
    whitening: Whitening
    advance: Callable[..., Any]
    states: list[Any]

    def run(self, iterations: int, report: Callable[[int], Any]) -> dict[str, np.ndarray]:
        """The next iterations' records, each shaped (chain, iteration, ...)."""
        arguments = jax.device_put(self.whitening), self.objective.prepared

        def stride(chain: int, count: int) -> dict[str, np.ndarray]:
            self.states[chain], records = self.advance(self.states[chain], count, *arguments)
            records = {name: np.array(record)[:count] for name, record in records.items()}
            for x in records["x"] if self.objective.structure.deviations else ():
                x[:] = self.objective.complete(x)
            report(count)
            return records

        stride(0, 0)  # compile before the threads would each try to
        counts = [min(STRIDE, iterations - done) for done in range(0, iterations, STRIDE)] or [0]
        chains = range(len(self.states))
        rounds = [list(in_parallel(partial(stride, count=n), chains, spread=True)) for n in counts]
        return {
            name: np.stack([np.concatenate([each[c][name] for each in rounds]) for c in chains])
            for name in rounds[0][0]
        }


def start_chains(
    objective: Objective,
    whitening: Whitening,
    warmup: int,
    settings: Mapping[str, Any],
    seeds: list[np.random.SeedSequence],
) -> Chains:
    static, structure = (warmup, tuple(sorted(settings.items()))), objective.structure
    begin = structure.program(_begin, *static, use="once")
    states = []
    for seed in seeds:
        generator = np.random.default_rng(seed)
        z, key = generator.normal(size=whitening.centre.size), generator.integers(2**63)
        for shrinkage in (1.0, 0.3, 0.1, 0.01, 0.0):
            state = begin(shrinkage * z, key, whitening, objective.prepared)
            if math.isfinite(state.potential_energy) and np.isfinite(state.z_grad).all():
                break
        else:
            raise ModelError(
                "The objective is not finite just inside the bounds, where NUTS starts."
            )
        states.append(state)
    return Chains(objective, whitening, structure.program(_advance, *static, use="always"), states)


def _position(z: Array, whitening: Whitening) -> tuple[Array, Array]:
    return constrained(whitening.unbounded(z), whitening.links)


def _kernel(
    structure: Structure, settings: Settings, whitening: Whitening, prepared: Prepared
) -> Any:
    @jax.custom_jvp
    def objective(x: Array) -> Array:
        return value_and_gradient(structure, x, prepared)[0]

    @objective.defjvp
    def _(x: tuple[Array], dx: tuple[Array]) -> tuple[Array, Array]:
        value, gradient = value_and_gradient(structure, x[0], prepared)
        return value, gradient @ dx[0]

    def potential(z: Array) -> Array:
        x, log_slope = _position(z, whitening)
        # Held elements keep a dummy normal z, so that fixing a parameter changes no shape.
        dummies = jnp.where(whitening.held, 0.5 * z**2, 0.0)
        return objective(x) + jnp.sum(dummies - log_slope)

    return numpyro().infer.NUTS(potential_fn=potential, **dict(settings))


def _begin(
    structure: Structure, warmup: int, settings: Settings, z: Array, seed: Array, *arguments: Any
) -> Any:
    return _kernel(structure, settings, *arguments).init(jax.random.key(seed), warmup, z)


def _advance(
    structure: Structure,
    warmup: int,
    settings: Settings,
    state: Any,
    count: Array,
    whitening: Whitening,
    prepared: Prepared,
) -> tuple[Any, dict[str, Array]]:
    kernel = _kernel(structure, settings, whitening, prepared)
    kernel.init(
        state.rng_key, warmup, state.z
    )  # builds the kernel's functions; the result is unused

    def record(state: Any) -> dict[str, Array]:
        return {
            "z": state.z,
            "x": _position(state.z, whitening)[0],
            "diverging": state.diverging,
            "energy": state.energy,
            "acceptance_rate": state.accept_prob,
            "n_steps": state.num_steps,
            "step_size": state.adapt_state.step_size,
        }

    def step(i: Array, carry: tuple[Any, dict[str, Array]]) -> tuple[Any, dict[str, Array]]:
        state = kernel.sample(carry[0], (), {})
        return state, {name: carry[1][name].at[i].set(x) for name, x in record(state).items()}

    empty = {k: jnp.zeros((STRIDE, *x.shape), x.dtype) for k, x in record(state).items()}
    return lax.fori_loop(0, count, step, (state, empty))
