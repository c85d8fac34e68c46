"""Users' data in the form that a model keeps."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from admbjax.errors import DataError, listing, suggest
from admbjax.model.axes import Axes, carried_axes


def as_data(data: Any) -> tuple[dict[str, Any], dict[str, Axes]]:
    """A read-only copy of each entry, and the axes of those that carry labels."""
    if data is None:
        return {}, {}
    if not hasattr(data, "items") or hasattr(data, "dtype"):
        raise DataError(
            f"The data are a {type(data).__name__}; give a DataFrame, or a mapping of names to "
            'arrays such as {"length": lengths}.'
        )
    values, axes = {}, {}
    for key, value in data.items():
        name = str(key)
        if name in values:
            raise DataError(f"The data have two columns named {name!r}; rename one.")
        values[name] = _as_datum(name, value)
        if carried := carried_axes(value):
            axes[name] = carried
    return values, axes


def is_static(value: Any) -> bool:
    """Whether a datum is part of the model's structure, and not an argument of its programs."""
    return not (isinstance(value, np.ndarray) and value.dtype.kind in "fib")


def updated(old: Mapping[str, Any], new: Mapping[str, Any]) -> dict[str, Any]:
    """The old data with the new in their place, keeping types so that nothing recompiles."""
    unknown = [name for name in new if name not in old]
    absent = [name for name in old if name not in new]
    if unknown and absent:
        raise DataError(
            f"The new data have {unknown[0]!r}, which the model lacks, and leave out "
            f"{listing(map(repr, absent))}. {suggest(unknown[0], absent)} To add an entry, pass "
            "it with all the others: {**model.data, ...}."
        )
    return {**old, **{name: _like(old.get(name), value) for name, value in new.items()}}


def same_datum(a: Any, b: Any) -> bool:
    numeric = not is_static(a) and not is_static(b)
    return np.array_equal(a, b, equal_nan=numeric)


def check_order(axes: Mapping[str, Axes]) -> None:
    """Refuse the same labels in two orders: arrays meet by position, not by label."""
    first: dict[tuple[str, frozenset[Any]], tuple[str, tuple[Any, ...]]] = {}
    for name, own in axes.items():
        for axis, along in own.items():
            other, order = first.setdefault((axis, frozenset(along)), (name, along))
            if order != along:
                raise DataError(
                    f"{name!r} and {other!r} list the same {axis} labels in different orders; "
                    "sort them alike."
                )


def _like(old: Any, new: Any) -> Any:
    if is_static(old) or (is_static(new) and not isinstance(new, int)):
        return new
    if old.dtype == np.asarray(new).dtype and not isinstance(new, int):
        return new
    with np.errstate(invalid="ignore"):
        cast = np.asarray(new).astype(old.dtype)
    return _read_only(cast) if np.array_equal(cast, new) else new


def _as_datum(name: str, value: Any) -> Any:
    if isinstance(value, np.integer | np.bool_ | np.str_):
        return value.item()
    if value is None or isinstance(value, int | str):
        return value
    if isinstance(value, tuple) and all(isinstance(each, int | str) for each in value):
        return value
    if isinstance(value, np.ma.MaskedArray):
        value = np.ma.filled(value.astype(float), np.nan)
    try:
        array = np.array(value)
    except ValueError:
        raise DataError(f"The rows of {name!r} differ in length; pad them with NaN.") from None
    if array.dtype == object:
        array = _from_objects(name, array)
    kinds: dict[str, type] = {"f": np.float64, "i": np.int64, "u": np.int64}
    return _read_only(array.astype(kinds.get(array.dtype.kind, array.dtype), copy=False))


def _from_objects(name: str, array: np.ndarray) -> np.ndarray:
    import pandas as pd

    if array.ndim == 0:
        raise DataError(
            f"{name!r} in the data is a {type(array.item()).__name__}; each entry must be a "
            "number, a string or an array."
        )
    missing = pd.isna(array)
    if all(isinstance(each, Real) for each in array[~missing]):
        return np.where(missing, np.nan, array).astype(float)
    return array


def _read_only(array: np.ndarray) -> np.ndarray:
    array.flags.writeable = False
    return array
