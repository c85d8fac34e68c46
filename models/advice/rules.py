"""What a harvest rule is told, and what it may answer.

A rule is a plain function of a `Status`. It returns a number, which is a mean F; a `Catch`; or a
`Multiplier`.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

import admbjax as aj

from .operating import require_count
from .world import World, average_f, multiplier_for

MULTIPLIER, MEAN_F, WEIGHT, NUMBERS = range(4)


@dataclass(frozen=True)
class Catch:
    """Landings in a year; `units` is "weight" or "numbers"."""

    amount: float
    units: str = "weight"

    def __post_init__(self) -> None:
        if self.units not in ("weight", "numbers"):
            raise aj.ModelError(f"A catch's units are {self.units!r}; use 'weight' or 'numbers'.")


@dataclass(frozen=True)
class Multiplier:
    """A multiple of each fleet's recent F, as under effort control. 1 is the status quo."""

    amount: float


Advice = float | Catch | Multiplier


@dataclass(frozen=True)
class Status:
    """What is believed of the stock at the start of `year`.

    numbers, m: (age,). f: (fleet, age), the recent fishing, which `spawning_biomass` assumes.
    index: the mean of the latest survey indices, where the estimator uses them; else NaN.
    previous, last_advice: the status that the rule last saw, and its answer; None at first.
    """

    year: int
    abundance: float
    biomass: float
    spawning_biomass: float
    numbers: np.ndarray
    f: np.ndarray
    m: np.ndarray
    index: float = np.nan
    previous: "Status | None" = field(default=None, repr=False)
    last_advice: Advice | None = None


Rule = Callable[[Status], Advice]


def limited(rule: Rule, change: float = 0.2) -> Rule:
    """The rule, with its answer kept within this share of the last one, unless that was 0."""
    if not (isinstance(change, Real) and change >= 0):
        raise aj.ModelError(f"change is {change!r}; give a share such as 0.2.")

    def steadier(status: Status) -> Advice:
        advice = rule(status)
        if status.last_advice is None:
            return advice
        now, last = _amounts([advice, status.last_advice])
        return _like(advice, min(max(now, last * (1 - change)), last * (1 + change) or now))

    return steadier


def averaged(rule: Rule, years: int = 3) -> Rule:
    """The mean of the rule's answers to the latest statuses, or to as many as there are."""
    require_count("years", years, 1)

    def steadier(status: Status) -> Advice:
        seen = [status]
        while len(seen) < years and seen[-1].previous is not None:
            seen.append(seen[-1].previous)
        answers = [rule(each) for each in seen]
        return _like(answers[0], sum(_amounts(answers)) / len(answers))

    return steadier


def as_rule(option: Any) -> Rule:
    """A fixed F, catch or multiplier as a rule that always gives it."""
    if callable(option):
        return option
    encoded(option)
    return lambda status: option


def encoded(advice: Any) -> tuple[int, float]:
    """(Its kind, its amount), checked."""
    kind, amount = MEAN_F, advice
    if isinstance(advice, Catch):
        kind, amount = WEIGHT if advice.units == "weight" else NUMBERS, advice.amount
    elif isinstance(advice, Multiplier):
        kind, amount = MULTIPLIER, advice.amount
    if not isinstance(amount, float):
        number = np.asarray(amount)
        amount = float(number) if number.shape == () and number.dtype.kind in "iuf" else np.nan
    if not 0 <= amount < np.inf:
        raise aj.ModelError(
            f"The advice is {advice!r:.60}. Give a mean F, a Catch or a Multiplier, of 0 or more."
        )
    return kind, float(amount)


def multiplier_of(
    world: World, numbers: Array, kind: Any, amount: Any, scaled: Array, others: Array
) -> Array:
    """The multiple of the F in `scaled` that follows the advice, beside the F in `others`."""
    to_land = multiplier_for(world, numbers, amount, kind == WEIGHT, scaled, others)
    to_add = jnp.maximum(amount - average_f(world, numbers, others), 0.0)
    to_reach = to_add / average_f(world, numbers, scaled)
    return jnp.select([kind == MULTIPLIER, kind == MEAN_F], [amount, to_reach], to_land)


def _amounts(answers: list[Advice]) -> list[float]:
    kinds, amounts = zip(*map(encoded, answers), strict=True)
    if len(set(kinds)) > 1:
        raise aj.ModelError(f"A rule that is steadied must give one kind of advice, not {answers}.")
    return list(amounts)


def _like(advice: Advice, amount: float) -> Advice:
    return replace(advice, amount=amount) if isinstance(advice, Catch | Multiplier) else amount
