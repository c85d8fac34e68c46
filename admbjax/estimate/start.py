"""Before the search: compile, and refuse a start that cannot be evaluated."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from admbjax.errors import DataError, ModelError, listing
from admbjax.estimate.labelling import point_axes
from admbjax.estimate.objective import Objective, usable
from admbjax.model.axes import labels, subscript
from admbjax.model.components.base import Component, observe, value_of
from admbjax.model.model import Model
from admbjax.model.values import user_line
from admbjax.runtime import collector_paused, in_parallel


def compile_programs(
    objective: Objective, hessian: bool = True, se: bool = True, meanwhile: Any = None
) -> None:
    """Compile side by side what a fit needs, once for each structure, the longest first."""
    x = objective.start
    jobs: list[Callable[[], Any]] = [
        *[lambda: objective.hessian_rows(x, np.arange(1))] * hessian,
        *[meanwhile] * bool(meanwhile),
        lambda: objective.value_and_gradient(x),
        *[lambda: list(objective.slopes(x, x[None]))] * se,
        lambda: objective.outputs(x),
    ]
    key = compile_programs, hessian, se
    objective.structure.kept(key, lambda: compile_together(jobs, "twice"))


def compile_together(jobs: list[Callable[[], Any]], times: str) -> None:
    try:
        with collector_paused():
            list(in_parallel(lambda job: job(), jobs))
    except (ModelError, DataError):
        raise
    except jax.errors.UnexpectedTracerError as error:
        raise ModelError(
            "A custom derivative's rule uses a parameter or datum from outside its function. Pass "
            f"that as an argument of the `jax.custom_jvp` function.{user_line(error)}"
        ) from error
    except (ValueError, TypeError, NotImplementedError) as error:
        raise ModelError(
            f"JAX cannot differentiate the model {times}: {str(error).splitlines()[0]} Loop "
            "with `lax.scan`, solve with `lax.custom_root`, and give your own derivatives "
            f"with `jax.custom_jvp`.{user_line(error)}"
        ) from error


def check_start(objective: Objective, x: np.ndarray) -> None:
    """Raise, naming the culprit, unless the objective and its gradient are finite at x."""
    value, gradient = objective.value_and_gradient(x)
    if usable(value, gradient[objective.free]):
        return
    outputs = objective.outputs(x)
    v = objective.structure.values(objective.complete(x), objective.inputs.data)
    hint = _first_bad_values(objective, v)
    bad = ~np.isfinite(outputs.pointwise) & (objective.inputs.weights != 0)
    for name, part in objective.structure.points.slices.items():
        if bad[part].any():
            raise _bad_density(objective, v, name, outputs.pointwise[part], bad[part], hint)
    if not np.isfinite(value):
        raise ModelError(
            f"The objective is {value} at the start, though each component is finite. Check that "
            "deviations which sum to zero can do so within their bounds."
        )
    names = [objective.names[i] for i in objective.free if not np.isfinite(gradient[i])]
    raise ModelError(
        f"The gradient is not finite at the start for {listing(names)}. Look for sqrt, log or a "
        "power taken at 0, or a NaN that is computed and then discarded: `jnp.where` and missing "
        f"observations hide it from the value, but not from the gradient.{hint}"
    )


def _bad_density(
    objective: Objective, v: Any, name: str, densities: np.ndarray, bad: np.ndarray, hint: str
) -> ValueError:
    model, shape = objective.model, objective.structure.points.shapes[name]
    first, component = int(np.argmax(bad)), model.components[name]
    label = labels(shape, point_axes(model, objective.structure).get(name))[first]
    where = f", at observation {subscript(name, label)}" if shape else ""
    where += f" and {bad.sum() - 1} more" if bad.sum() > 1 else ""
    message = f"Component {name!r} is {_word(densities[first])} at the start{where}."
    if not isinstance(component, Component):
        return ModelError(f"{message} {_own_remedy(model, v, shape, first)}{hint}")
    index = np.unravel_index(first, shape)
    y, present = observe(component.observed, v)
    shown = [f"observed {_short(y[index])}"]
    for role, argument in component._arguments().items():
        value = np.asarray(value_of(argument, v))
        whole = next((s for s in (shape, y.shape) if value.ndim <= len(s)), value.shape)
        whole = y.shape if role == "proportions" else whole
        if np.broadcast_shapes(value.shape, whole) == whole:
            shown.append(f"{role} {_short(np.broadcast_to(value, whole)[index])}")
    message += f" There: {', '.join(shown)}. {type(component).__name__} needs {component.needs}."
    impossible = np.any(present[index] & ~component._admits(y[index]))
    from_data = isinstance(component.observed, str) and component.observed in model.data
    return DataError(message) if impossible and from_data else ModelError(message + hint)


def _own_remedy(model: Model, v: Any, shape: tuple[int, ...], position: int) -> str:
    for name in model.data:
        y = v[name]
        if getattr(y, "shape", None) == shape and np.isnan(np.ravel(y)[position]):
            return (
                f"{name!r} is missing there, and your own component must skip it: take "
                f"`seen = ~jnp.isnan(v[{name!r}])`, work with `jnp.where(seen, v[{name!r}], 1)`, "
                "and return `jnp.where(seen, density, 0)`."
            )
    return "Change the starts, or check the data."


def _first_bad_values(objective: Objective, v: Any) -> str:
    """Where predictions, and data other than observations, are first not finite."""
    model, found = objective.model, []
    observed = [getattr(component, "observed", None) for component in model.components.values()]
    skipped = {name for name in observed if isinstance(name, str) and name in model.data}
    for name, value in v.items():
        if name not in skipped and getattr(value, "dtype", None) == np.float64:
            flat = np.ravel(value)
            if not np.isfinite(flat).all():
                first = int(np.argmin(np.isfinite(flat)))
                element = subscript(name, labels(value.shape, model.axes.get(name))[first])
                kind = "datum" if name in model.data else "prediction"
                found.append(f"the {kind} {element} is {_word(flat[first])}")
    return f" Note that {listing(found, 4)}." if found else ""


def _word(value: float) -> str:
    return "NaN" if np.isnan(value) else "infinite"


def _short(value: Any) -> str:
    numbers = listing((f"{number:.4g}" for number in np.ravel(value)), 15)
    return f"[{numbers}]" if np.ndim(value) else numbers
