"""Named arrays laid end to end in one vector."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from admbjax.model.axes import Axes, labels, subscript


@dataclass(frozen=True)
class Layout:
    shapes: Mapping[str, tuple[int, ...]]

    @staticmethod
    def of(arrays: Mapping[str, Any]) -> "Layout":
        return Layout({name: tuple(array.shape) for name, array in arrays.items()})

    @cached_property
    def slices(self) -> dict[str, slice]:
        slices, end = {}, 0
        for name, shape in self.shapes.items():
            start, end = end, end + math.prod(shape)
            slices[name] = slice(start, end)
        return slices

    @cached_property
    def size(self) -> int:
        return sum(math.prod(shape) for shape in self.shapes.values())

    def split(self, vector: Any) -> dict[str, Any]:
        """The named arrays in the last axis of `vector`; earlier axes stay in front."""
        if isinstance(vector, jax.Array) and self.shapes:
            # The gradient of one split is one concatenation; that of slices is a sum of pads.
            parts = jnp.split(vector, [part.stop for part in self.slices.values()][:-1], axis=-1)
        else:
            parts = [vector[..., part] for part in self.slices.values()]
        pairs = zip(self.shapes.items(), parts, strict=True)
        return {name: part.reshape(vector.shape[:-1] + shape) for (name, shape), part in pairs}

    def join(self, arrays: Mapping[str, Any], xp: Any = np) -> Any:
        parts = [arrays[name].ravel() for name in self.shapes]
        return xp.concatenate(parts) if parts else xp.zeros(0)

    def elements(self, axes: Mapping[str, Axes]) -> list[tuple[str, str]]:
        """(name, label) for each position."""
        return [
            (name, label)
            for name, shape in self.shapes.items()
            for label in labels(shape, axes.get(name))
        ]

    def names(self, axes: Mapping[str, Axes]) -> list[str]:
        """How messages refer to each position: "survival[1990]"."""
        return [subscript(name, label) for name, label in self.elements(axes)]
