"""What the built-in components share: arguments, missing values and residuals."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from admbjax.errors import DataError, ModelError

V = Mapping[str, Any]
Argument = str | Callable[[V], Any] | Any
"""A name in `v`, a function of `v`, or a number or array."""

HALF_LOG_2PI = 0.5 * np.log(2 * np.pi)
# Stands in at missing observations: every density and its slope are finite there.
HARMLESS = 0.5


@dataclass(frozen=True, eq=False)
class Component(ABC):
    """A distribution for `observed`. Calling it on `v` gives the negative log densities."""

    observed: Argument
    needs: ClassVar[str] = "finite observations"

    @abstractmethod
    def __call__(self, v: V) -> Array:
        """One negative log density per observation; 0 where it is missing."""

    @abstractmethod
    def simulate(self, key: Array, v: V) -> Array:
        """A draw shaped like `observed`, and missing where that is."""

    @abstractmethod
    def residuals(self, v: V) -> Array:
        """Pearson residuals shaped like `observed`, and NaN where that is missing."""

    def observations(self, v: V) -> Array:
        """How many observations each density stands for; AICc sums these."""
        return observe(self.observed, v)[1].astype(float)

    def _admits(self, y: Any) -> Any:
        """Whether each observation is possible under some value of the other arguments."""
        return jnp.isfinite(y)

    def _arguments(self) -> dict[str, Argument]:
        given = {field.name: getattr(self, field.name) for field in fields(self)[1:]}
        return {name: argument for name, argument in given.items() if argument is not None}

    def _require_one(self, first: str, second: str) -> None:
        if (getattr(self, first) is None) == (getattr(self, second) is None):
            raise ModelError(f"{type(self).__name__} takes either {first}= or {second}=.")


@dataclass(frozen=True, eq=False)
class Elementwise(Component):
    """Independent observations. Subclasses give the formulas for one of them."""

    _density: ClassVar[Callable[..., Array]]
    _draw: ClassVar[Callable[..., Array]]
    _pearson: ClassVar[Callable[..., Array]]

    def __call__(self, v: V) -> Array:
        y, present, arguments = self._resolve(v)
        return counted(self._density(y, **arguments), present, self._admits(y))

    def simulate(self, key: Array, v: V) -> Array:
        y, present, arguments = self._resolve(v)
        return jnp.where(present, self._draw(key, y.shape, **arguments), jnp.nan)

    def residuals(self, v: V) -> Array:
        y, present, arguments = self._resolve(v)
        return jnp.where(present, self._pearson(y, **arguments), jnp.nan)

    def _resolve(self, v: V) -> tuple[Array, Array, dict[str, Array]]:
        y, present = observe(self.observed, v)
        arguments = {
            name: blanked(fitted(name, argument, v, y.shape), present)
            for name, argument in self._arguments().items()
        }
        return jnp.where(present, y, HARMLESS), present, arguments


def value_of(argument: Argument, v: V) -> Array:
    value = v[argument] if isinstance(argument, str) else argument
    value = value(v) if callable(value) else value
    if not isinstance(value, jax.Array | list | tuple):
        value = np.asarray(value)
        if value.dtype.kind not in "fiub":
            raise DataError(f"{_called(argument)} holds {_a_word(value)}; it must be numbers.")
    return jnp.asarray(value, dtype=float)


def fitted(role: str, argument: Argument, v: V, shape: tuple[int, ...]) -> Array:
    """An argument's value, which must broadcast to `shape` without enlarging it."""
    value = value_of(argument, v)
    pairs = zip(reversed(value.shape), reversed(shape), strict=False)
    if value.ndim > len(shape) or any(mine not in (1, theirs) for mine, theirs in pairs):
        named = f"{role}={argument!r}" if isinstance(argument, str) else role
        raise ModelError(
            f"{named} has shape {value.shape}, but the observations have shape {shape}; give one "
            "number, or one per observation."
        )
    return value


def counted(density: Array, present: Array, possible: Array) -> Array:
    """`density`, but 0 at a missing observation and NaN at an impossible one."""
    return jnp.where(present & possible, density, jnp.where(present, jnp.nan, 0.0))


def blanked(value: Array, present: Array) -> Array:
    """`value` made harmless at missing observations, where it is often missing too."""
    return jnp.where(present, value, HARMLESS) if value.ndim else value


def observe(observed: Argument, v: V) -> tuple[Array, Array]:
    """The observations, and which are present.

    Only a NaN in the data means missing. One that the model computed must spoil the objective,
    or the search could lower it by making observations disappear.
    """
    if not callable(observed):
        y = value_of(observed, v)
        return y, ~jnp.isnan(y) if is_datum(observed, v) else jnp.ones(y.shape, bool)
    recorder = _Recorder(v)
    y = value_of(observed, recorder)
    gaps = jnp.zeros(y.shape, bool)
    for name in recorder.read:
        if is_datum(name, v) and getattr(v[name], "dtype", None) == np.float64:
            nan = jnp.isnan(v[name])
            gaps |= nan if nan.shape == y.shape else nan.any()
    return y, ~(gaps & jnp.isnan(y))


def is_datum(observed: Argument, v: V) -> bool:
    return not isinstance(observed, str) or observed in getattr(v, "data_names", v)


class _Recorder(dict[str, Any]):
    """`v`, noting the names that are read from it."""

    def __init__(self, v: V) -> None:
        super().__init__(v)
        self.read: dict[str, None] = {}

    def __getitem__(self, name: str) -> Any:
        self.read[name] = None
        return super().__getitem__(name)


def _called(argument: Argument) -> str:
    return repr(argument) if isinstance(argument, str) else "an argument"


def _a_word(values: np.ndarray) -> str:
    for position, value in enumerate(values.ravel().tolist()):
        try:
            float(value)
        except (TypeError, ValueError):
            return f"{value!r} at position {position}"
    return "text"
