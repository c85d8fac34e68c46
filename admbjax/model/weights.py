"""Components' weights, which may change with the phase."""

import math
from collections.abc import Mapping
from typing import Any

from admbjax.errors import ModelError

Weight = float | Mapping[int, float]
"""One number, or {phase: weight from that phase on}."""


def as_weight(name: str, weight: Any) -> Weight:
    if not isinstance(weight, Mapping):
        return _number(name, weight)
    if 1 not in weight or not all(isinstance(phase, int) and phase > 0 for phase in weight):
        raise ModelError(
            f"The weight of {name!r} must map phases, from 1, to numbers, as in "
            f"{{1: 1000, 3: 0.001}}; got {weight!r}."
        )
    return {phase: _number(name, weight[phase]) for phase in sorted(weight)}


def weight_in(weight: Weight, phase: int) -> float:
    if isinstance(weight, Mapping):
        return weight[max(first for first in weight if first <= phase)]
    return weight


def _number(name: str, weight: Any) -> float:
    try:
        number = float(weight)
    except (TypeError, ValueError):
        number = math.nan
    if not 0 <= number < math.inf:
        raise ModelError(
            f"The weight of {name!r} is {weight!r}; give a number of at least 0, or one by phase "
            "such as {1: 1000, 3: 0.001}."
        )
    return number
