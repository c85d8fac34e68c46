"""Named axes, and the labels of an array's elements."""

import itertools
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from admbjax.errors import ModelError

Axes = Mapping[str, tuple[Any, ...]]
"""The labels along each axis of an array, in axis order: {"year": (...), "age": (...)}."""


def as_axes(owner: str, axes: Mapping[str, Iterable[Any]]) -> Axes:
    """Declared axes in their stored form, or an error that names their owner."""
    if not isinstance(axes, Mapping) or not all(
        isinstance(labels, Iterable) and not isinstance(labels, str) for labels in axes.values()
    ):
        raise ModelError(
            f"The axes of {owner!r} must map each axis name to its labels, "
            'as in {"year": range(1990, 2000)}.'
        )
    result = {str(axis): tuple(map(plain_label, labels)) for axis, labels in axes.items()}
    for axis, labels in result.items():
        if len(set(labels)) < len(labels):
            twice = next(label for label in labels if labels.count(label) > 1)
            raise ModelError(f"The {axis} axis of {owner!r} has the label {twice!r} twice.")
    return result


def plain_label(label: Any) -> Any:
    """A label as a Python value, so that 1990, 1990.0 and np.int64(1990) all read "1990"."""
    if isinstance(label, tuple):
        return ":".join(str(plain_label(part)) for part in label)
    if isinstance(label, np.number | np.str_ | np.bool_):
        label = label.item()
    return int(label) if isinstance(label, float) and label.is_integer() else label


def shape_of(axes: Axes) -> tuple[int, ...]:
    return tuple(len(labels) for labels in axes.values())


def labels(shape: tuple[int, ...], axes: Axes | None) -> list[str]:
    """Each element's label in row order, such as "1990:3". Positions stand in for labels."""
    along = axes.values() if axes else [range(length) for length in shape]
    return [":".join(map(str, element)) for element in itertools.product(*along)]


def subscript(name: str, label: str) -> str:
    return f"{name}[{label}]" if label else name


def element_name(name: str, shape: tuple[int, ...], axes: Axes | None, index: int) -> str:
    """How messages refer to the element at a flat index: "survival[1990]"."""
    return subscript(name, labels(shape, axes)[index])


def masked(axes: Axes, masks: Mapping[str, frozenset[str]]) -> np.ndarray:
    """True for each element that carries a masked label on any axis."""
    result = np.zeros(shape_of(axes), bool)
    for position, (axis, along) in enumerate(axes.items()):
        if axis in masks:
            np.moveaxis(result, position, 0)[[str(label) in masks[axis] for label in along]] = True
    return result


def carried_axes(value: Any) -> Axes | None:
    """The labels that a pandas or xarray object brings with it."""
    if hasattr(value, "dims") and hasattr(value, "coords"):
        indexes = {str(dim): value[dim].values for dim in value.dims}
    elif hasattr(value, "axes") and hasattr(value, "to_numpy"):
        if all(_is_positional(index) for index in value.axes):
            return None
        names = zip(value.axes, ("row", "column"), strict=False)
        indexes = {str(index.name or default): index for index, default in names}
    else:
        return None
    axes = {axis: tuple(map(plain_label, index)) for axis, index in indexes.items()}
    distinct = all(len(set(along)) == len(along) for along in axes.values())
    return axes if distinct and shape_of(axes) == np.shape(value) else None


def _is_positional(index: Any) -> bool:
    return index.name is None and np.array_equal(index, np.arange(len(index)))
