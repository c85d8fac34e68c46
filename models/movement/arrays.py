"""Labelled arrays from long tables, and options that go by label."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import xarray as xr

import admbjax as aj

from .. import rows


def filled(value: Any, **axes: Iterable[Any]) -> xr.DataArray:
    labels = {axis: list(along) for axis, along in axes.items()}
    values = np.full([len(along) for along in labels.values()], value, float)
    return xr.DataArray(values, labels, list(labels))


def membership(members: Iterable[Any], **axes: Iterable[Any]) -> xr.DataArray:
    """1 where the first axis's member is the second axis's label, and 0 elsewhere."""
    kinds = list(list(axes.values())[1])
    return filled([[member == kind for kind in kinds] for member in members], **axes)


def labels_of(array: xr.DataArray, axis: str) -> list[Any]:
    return array[axis].values.tolist()


def by_label(name: str, given: Any, labels: list[str], high: float = np.inf) -> np.ndarray:
    """A positive option for each label, from one number or a mapping; NaN where it gives none."""
    given = dict.fromkeys(labels, given) if not isinstance(given, Mapping) else given
    values = np.full(len(labels), np.nan)
    for key, value in given.items():
        if rows.label(key) not in labels:
            raise aj.ModelError(f"{name} names {key!r}; the data have {', '.join(labels)}.")
        if value is not None:
            values[labels.index(rows.label(key))] = rows.number(name, value, 0, high, "(]")
    return values
