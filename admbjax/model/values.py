"""Running the user's functions, and saying plainly what went wrong in them."""

import sysconfig
import traceback
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from admbjax.errors import DataError, ModelError, listing, suggest

Predict = Callable[[Mapping[str, Any], Mapping[str, Any]], Mapping[str, Any]]
Density = Callable[[Mapping[str, Any]], Any]

REMEDIES: dict[type[Exception], str] = {
    jax.errors.TracerBoolConversionError: (
        "uses a Python `if` (or `while`, `and`, `or`, `min`, `max`) on a value that depends on "
        "a parameter or on the data. Write `jnp.where(condition, if_true, if_false)` instead, "
        "or `jnp.minimum` and `jnp.maximum`."
    ),
    jax.errors.TracerArrayConversionError: (
        "hands a parameter or a datum to NumPy. Use `jax.numpy` in its place: `jnp.exp(x)`, "
        "`jnp.asarray(table)[index]`."
    ),
    jax.errors.NonConcreteBooleanIndexError: (
        "selects elements by a condition, which would change an array's shape. Write "
        "`jnp.where(condition, x, 0.0)` instead."
    ),
    jax.errors.TracerIntegerConversionError: (
        "uses an array where Python needs an integer. Put the number in the data as a Python `int`."
    ),
    jax.errors.ConcretizationTypeError: (
        "needs a plain number where it has a parameter or a datum. Use `jax.numpy` in place of "
        "`math`, `float` and `int`; put sizes in the data as Python `int`s."
    ),
}


class Values(dict[str, Any]):
    """`v`: every parameter, datum and prediction by name. It knows which are data."""

    def __init__(self, values: Mapping[str, Any], data_names: Iterable[str]) -> None:
        super().__init__(values)
        self.data_names = frozenset(data_names)


@dataclass(frozen=True)
class Joined:
    """Two `predict` functions as one. The second finds the first's results in its `p`."""

    first: Predict
    second: Predict

    def __call__(self, p: Mapping[str, Any], data: Mapping[str, Any]) -> Mapping[str, Any]:
        first = predictions(self.first, p, data)
        return {**first, **predictions(self.second, {**p, **first}, data)}


def predictions(
    predict: Predict | None, p: Mapping[str, Any], data: Mapping[str, Any]
) -> dict[str, jax.Array]:
    if predict is None:
        return {}
    with explained("predict", {"p": p, "data": data}):
        result = predict(dict(p), dict(data))
    if not isinstance(result, Mapping):
        raise ModelError(
            f"predict returned a {type(result).__name__}; return a dictionary of named arrays, "
            'such as {"mean_length": ...}.'
        )
    for name in result:
        if name in p or name in data:
            kind = "datum" if name in data else "parameter or another prediction"
            raise ModelError(f"The prediction {name!r} has the name of a {kind}; rename one.")
    return {name: _array(f"The prediction {name!r}", value) for name, value in result.items()}


def pointwise(name: str, component: Density, v: Values) -> jax.Array:
    """A component's negative log density, as a scalar or one value per observation."""
    if isinstance(component, type):
        raise ModelError(f"Component {name!r} is a class; call it: {component.__name__}(...).")
    with explained(f"Component {name!r}", {"v": v}):
        result = component(v)
    densities = _array(f"The result of component {name!r}", result).astype(float)
    _refuse_crossing(name, component, densities.shape, v)
    return densities


def observation_counts(component: Any, v: Values, densities: jax.Array) -> jax.Array:
    """How many observations each density stands for; NaN for a sum of an unknown number."""
    if hasattr(component, "observations"):
        return jnp.broadcast_to(component.observations(v), densities.shape)
    if (y := _observed(component, v)) is not None and y.shape == densities.shape:
        return jnp.where(jnp.isnan(y), 0.0, 1.0)
    return jnp.full(densities.shape, 1.0 if densities.ndim else np.nan)


def _observed(component: Any, v: Values) -> jax.Array | None:
    name = getattr(component, "observed", None)
    return jnp.asarray(v[name]) if isinstance(name, str) and name in v else None


def _refuse_crossing(name: str, component: Any, shape: tuple[int, ...], v: Values) -> None:
    """A column less a vector pairs every observation with every prediction, and still fits."""
    if len(shape) < 2 or shape[-1] != shape[-2] or shape[-1] == 1:
        return
    shapes = {key: getattr(value, "shape", ()) for key, value in v.items()}
    if (y := _observed(component, v)) is not None:
        crossed = bool(np.prod(shape) > y.size)
    else:
        square = any(shapes[key][-2:] == shape[-2:] for key in v.data_names)
        crossed = not square and any(shapes[key] == (shape[-1], 1) for key in v.data_names)
    if crossed:
        columns = [key for key, each in shapes.items() if each == (shape[-1], 1)]
        raise ModelError(
            f"Component {name!r} returns the shape {shape}: a column has met a vector, which "
            f"pairs each value with every other. Flatten {listing(columns) or 'the column'} with "
            "`.ravel()`. If the pairs are meant, return their sum."
        )


@contextmanager
def explained(culprit: str, sources: Mapping[str, Mapping[str, Any]]) -> Iterator[None]:
    """Turn what a user's function raises into an error with its line and a remedy."""
    try:
        yield
    except (ModelError, DataError) as error:
        if str(error).startswith(culprit):
            raise
        raise type(error)(f"{culprit}: {error}") from None
    except Exception as error:
        raise ModelError(f"{culprit} {_fault(error, sources)}{user_line(error)}") from error


def user_line(error: BaseException) -> str:
    """The innermost line of a traceback that is neither the engine's nor a library's."""
    engine = Path(__file__).parents[1]
    others = [engine, Path(jax.__file__).parents[1], Path(sysconfig.get_path("stdlib"))]
    for frame in reversed(traceback.extract_tb(error.__traceback__)):
        if not any(Path(frame.filename).is_relative_to(folder) for folder in others):
            return f"\n  {frame.filename}, line {frame.lineno}\n    {frame.line or ''}".rstrip()
    return ""


def _fault(error: Exception, sources: Mapping[str, Mapping[str, Any]]) -> str:
    for kind, remedy in REMEDIES.items():
        if isinstance(error, kind):
            return remedy
    if isinstance(error, KeyError) and error.args and isinstance(name := error.args[0], str):
        for source, values in sources.items():
            if name in values:
                return f"looks for {name!r} in the wrong place; write {source}[{name!r}]."
        known = [key for values in sources.values() for key in values]
        return f"asks for {name!r}, which the model does not have. {suggest(name, known)}"
    summary = str(error).strip().partition("\n")[0]
    if "shape" not in summary:
        return f"failed with {type(error).__name__}: {summary}"
    line = user_line(error)
    shapes = ", ".join(
        f"{name} {np.shape(value)}"
        for values in sources.values()
        for name, value in values.items()
        if np.ndim(value) and (name in line or not line or len(values) < 12)
    )
    return f"combines arrays whose shapes do not fit: {summary} The shapes are: {shapes}."


def _array(what: str, value: Any) -> jax.Array:
    if isinstance(value, jax.Array | np.ndarray | np.number | int | float | list | tuple):
        try:
            return jnp.asarray(value)
        except (TypeError, ValueError):
            pass
    raise ModelError(f"{what} is a {type(value).__name__}; it must be a number or an array.")
