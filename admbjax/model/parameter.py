"""A parameter's declaration, and its checks."""

from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np

from admbjax.errors import ModelError, suggest
from admbjax.model.axes import (
    as_axes,
    carried_axes,
    element_name,
    labels,
    plain_label,
    shape_of,
)


@dataclass(frozen=True, eq=False)
class Parameter:
    """A scalar or an array to estimate.

    start: its starting value, which also gives its shape. With `axes`, one number fills it.
    bounds: (lower, upper), each None, a number, or one of these per element.
    phase: the phase in which it starts to move, or one per element; -1 holds it fixed.
    random: makes it random effects, which a fit integrates out by the Laplace approximation.
    sum_to_zero: makes it deviations that sum to zero along the last axis.
    axes: the labels along each axis, as in {"year": range(1990, 2000)}.
    """

    start: Any
    bounds: Any = (None, None)
    phase: Any = 1
    random: bool = False
    _: KW_ONLY
    sum_to_zero: bool = False
    axes: Mapping[str, Iterable[Any]] | None = None


def resolve(name: str, parameter: Parameter) -> Parameter:
    """The checked parameter, with start, bounds and phase as read-only arrays of its shape."""
    if not isinstance(parameter, Parameter):
        raise ModelError(
            f"Parameter {name!r} is a {type(parameter).__name__}; write aj.Parameter(start)."
        )
    declared = parameter.axes
    axes = carried_axes(parameter.start) if declared is None else as_axes(name, declared)
    shape = shape_of(axes) if axes else _numbers(name, "start", parameter.start).shape
    bounds = (None, None) if parameter.bounds is None else parameter.bounds
    if not hasattr(bounds, "__len__") or len(bounds) != 2:
        raise ModelError(
            f"The bounds of {name!r} must be a pair (lower, upper), each None, a number or "
            f"an array; got {bounds!r}."
        )
    start = _spread(name, "start", parameter.start, shape)
    lower = _spread(name, "lower bound", _or_else(bounds[0], -np.inf), shape)
    upper = _spread(name, "upper bound", _or_else(bounds[1], np.inf), shape)
    phase = _spread(name, "phase", parameter.phase, shape)

    outside = "{} starts at {start:g}, outside its bounds ({lower:g}, {upper:g}); change the "
    for faulty, message in (
        (~np.isfinite(start), "{} starts at {start}; give it a finite start."),
        (~(lower < upper), "{} has bounds ({lower:g}, {upper:g}); the lower must be below the "
         "upper. To hold it, use phase=-1."),
        ((start < lower) | (start > upper), outside + "start or the bounds."),
        ((phase != np.round(phase)) | (phase == 0), "{} has phase {phase:g}; phases are 1, 2, "
         "3 and so on, or -1 to hold it fixed."),
    ):  # fmt: skip
        if faulty.any():
            i = int(np.argmax(faulty))
            at = {"start": start, "lower": lower, "upper": upper, "phase": phase}
            element = element_name(name, shape, axes, i)
            raise ModelError(message.format(element, **{k: a.flat[i] for k, a in at.items()}))
    _check_random(name, parameter)
    if parameter.sum_to_zero:
        _check_deviations(name, start)
    phase = np.broadcast_to(phase.astype(int), shape)
    return replace(parameter, start=start, bounds=(lower, upper), phase=phase, axes=axes)


def held_at(name: str, parameter: Parameter, value: Any) -> Parameter:
    """A resolved parameter fixed at `value`; {label: value} fixes those elements only."""
    shape = parameter.start.shape
    if not isinstance(value, Mapping):
        start = _spread(name, "fixed value", parameter.start if value is None else value, shape)
        return replace(parameter, start=start, phase=-1)
    start, phase = parameter.start.copy(), parameter.phase.copy()
    axes = as_axes(name, parameter.axes or {})
    positions = {label: i for i, label in enumerate(labels(shape, axes))}
    for key, number in value.items():
        label = str(plain_label(key))
        if label not in positions:
            raise ModelError(f"{name!r} has no element {label!r}. {suggest(label, positions)}")
        start.flat[positions[label]] = _spread(name, "fixed value", number, ())
        phase.flat[positions[label]] = -1
    if parameter.sum_to_zero:
        start = balanced(start, phase > 0)
    return replace(parameter, start=start, phase=phase)


def balanced(deviations: np.ndarray, movable: np.ndarray) -> np.ndarray:
    """Deviations with the movable ones shifted alike, so that each row sums to zero."""
    count = np.maximum(movable.sum(-1, keepdims=True), 1)
    return deviations - movable * deviations.sum(-1, keepdims=True) / count


def same_declaration(a: Parameter, b: Parameter) -> bool:
    arrays = zip((a.start, *a.bounds, a.phase), (b.start, *b.bounds, b.phase), strict=True)
    alike = (a.random, a.sum_to_zero, a.axes) == (b.random, b.sum_to_zero, b.axes)
    return alike and all(np.array_equal(left, right) for left, right in arrays)


def _check_random(name: str, parameter: Parameter) -> None:
    if not isinstance(parameter.random, bool | np.bool_):
        raise ModelError(f"{name!r} has random={parameter.random!r}; give True or False.")
    if parameter.random and parameter.sum_to_zero:
        raise ModelError(
            f"{name!r} is random and sums to zero. A density for its n elements would not "
            "integrate to 1 over the n - 1 that are free, which biases their variance. Remove "
            "sum_to_zero: the density centres them."
        )


def _check_deviations(name: str, start: np.ndarray) -> None:
    if start.ndim == 0:
        raise ModelError(f"{name!r} sums to zero, so it needs an array as its start, or axes.")
    total = np.abs(start.sum(-1))
    # Loose enough for values copied from a printout of six digits.
    if np.any(total > 1e-5 * np.abs(start).sum(-1) + 1e-12):
        raise ModelError(
            f"{name!r} must sum to zero, but its values are off by {total.max():g}; "
            "subtract their mean."
        )


def _or_else(bound: Any, infinite: float) -> Any:
    if bound is None:
        return infinite
    if isinstance(bound, list | tuple) or getattr(bound, "dtype", None) == np.dtype(object):
        return [_or_else(each, infinite) for each in bound]
    return bound


def _numbers(name: str, what: str, value: Any) -> np.ndarray:
    try:
        return np.array(value, dtype=float)
    except (TypeError, ValueError):
        raise ModelError(
            f"The {what} of {name!r} must be a number or an array of numbers; got {value!r}."
        ) from None


def _spread(name: str, what: str, value: Any, shape: tuple[int, ...]) -> np.ndarray:
    array = _numbers(name, what, value)
    try:
        return np.broadcast_to(array, shape)
    except ValueError:
        raise ModelError(
            f"The {what} of {name!r} has shape {array.shape}, but {name!r} has shape {shape}; "
            "give one number, or one per element."
        ) from None
