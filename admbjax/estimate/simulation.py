"""New data from a model's own likelihood."""

from typing import Any

import jax
import numpy as np
from jax import Array

from admbjax.errors import ModelError
from admbjax.estimate.objective import Objective
from admbjax.estimate.structure import Data, Structure
from admbjax.model.model import Model


def simulate(objective: Objective, x: np.ndarray, seed: int) -> dict[str, Any]:
    model = objective.model
    program = objective.structure.program(_draw, _targets(model))
    drawn = program(objective.complete(x), objective.on_device.data, seed)
    return {**model.data, **{name: np.asarray(value) for name, value in drawn.items()}}


def with_new_effects(objective: Objective, x: np.ndarray, seed: int) -> np.ndarray:
    """x with its random effects drawn from their densities, in the order of the components."""
    model, structure = objective.model, objective.structure
    moving = structure.parameters.split(objective.active)
    left = [name for name, p in model.parameters.items() if p.random and moving[name].any()]
    x, streams = objective.complete(x), np.random.default_rng(seed)
    for name, component in model.components.items():
        observed = getattr(component, "observed", None)
        drawn = hasattr(component, "simulate") and model.weights[name] != 0
        if drawn and isinstance(observed, str) and observed in left:
            program, p = (
                structure.program(_draw, ((name, observed),)),
                structure.parameters.split(x),
            )
            new = program(x, objective.on_device.data, streams.integers(2**63))[observed]
            p[observed] = np.where(moving[observed], new, p[observed])
            x = structure.parameters.join(p)
            left.remove(observed)
    if left:
        raise ModelError(
            f"The random effects {left[0]!r} cannot be drawn. They need a built-in component that "
            f"names them, such as aj.Normal({left[0]!r}, mean=0, sd=...)."
        )
    return x


def _targets(model: Model) -> tuple[tuple[str, str], ...]:
    """(component, the datum that it observes) for each part of the likelihood that counts."""
    targets: dict[str, str] = {}
    for name, component in model.likelihood.items():
        if model.weights[name] == 0:
            continue
        observed = getattr(component, "observed", None)
        drawn = hasattr(component, "simulate")
        if not (drawn and isinstance(observed, str) and observed in model.data):
            raise ModelError(
                f"Component {name!r} cannot simulate data. It needs `observed`, the name of a "
                "datum, and `simulate(key, v)`, as the built-in components have."
            )
        if observed in targets:
            raise ModelError(f"{targets[observed]!r} and {name!r} both simulate {observed!r}.")
        targets[observed] = name
    return tuple((name, observed) for observed, name in targets.items())


def _draw(
    structure: Structure, targets: tuple[tuple[str, str], ...], x: Array, data: Data, seed: Array
) -> dict[str, Array]:
    v = structure.values(x, data)
    keys = jax.random.split(jax.random.key(seed), len(targets))
    components: Any = structure.components
    return {
        observed: components[name].simulate(key, v)
        for key, (name, observed) in zip(keys, targets, strict=True)
    }
