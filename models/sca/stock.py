"""The description of a stock: its fleets, its surveys, and the parts that they use."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Source:
    """What fleets and surveys have in common. A part left as None is chosen from the data.

    sd: of the log totals: a number, "estimated" or a Sigma.
    units, age_units: of its totals and of its ages: "numbers" or "weight".
    ages: the (youngest, oldest) that it records.
    """

    name: str
    _: KW_ONLY
    selectivity: Any = None
    sd: Any = None
    units: str = "numbers"
    age_units: str = "numbers"
    ages: tuple[int, int] | None = None


@dataclass(frozen=True, kw_only=True)
class Fleet(Source):
    """A cause of fishing mortality.

    release_mortality: the share of released fish that die, as its discards.
    discards_in_catch: whether its catch data count them, or the landings only.
    immigrant_share: how much of its F reaches immigrants while they are present.
    """

    fishing: Any = None
    release_mortality: float = 1.0
    discards_in_catch: bool = False
    immigrant_share: float = 1.0


@dataclass(frozen=True, kw_only=True)
class Survey(Source):
    """An index of abundance. timing: a fraction of the year, or two to average between."""

    catchability: Any = None
    timing: float | tuple[float, float] = 0.5


@dataclass(frozen=True, kw_only=True)
class Stock:
    """Everything about an assessment but its data. The fields are the options of `model`.

    reported_ages: the (youngest, oldest) in mean F, total mortality and exploitation.
    mean_f_weights: None, "numbers" or "biomass".
    residence: the share of the year that immigrants are present.
    random: the deviations to integrate out: "recruitment", "catchability", "selectivity".
    extras: more parts, for their priors. weights: of components, by name.
    """

    fleets: Sequence[Fleet] = ()
    surveys: Sequence[Survey] = ()
    recruitment: Any = None
    initial: Any = None
    natural_mortality: Any = "given"
    plus_group: bool = True
    spawning_time: float = 0.0
    female_share: float = 1.0
    residence: float = 1.0
    reported_ages: tuple[int, int] | None = None
    mean_f_weights: str | None = None
    random: str | Sequence[str] = ()
    extras: Sequence[Any] = ()
    weights: Mapping[str, Any] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    notes: Sequence[str] = ()

    @property
    def sources(self) -> list[Any]:
        return [*self.fleets, *self.surveys]


class Data(dict[str, Any]):
    """A stock's data by name, with the `stock` that its files describe. `|` keeps that.

    places: the file and line of each (name, year), for messages.
    """

    def __init__(self, values: Any = (), stock: Stock | None = None, places: Any = None) -> None:
        super().__init__(values)
        self.stock = stock or getattr(values, "stock", None) or Stock()
        self.places = dict(getattr(values, "places", {}) if places is None else places)

    def __or__(self, other: Any) -> "Data":  # type: ignore[override]
        return Data({**self, **other}, self.stock, self.places)

    def copy(self) -> "Data":
        return Data(self)


def within(ages: Any, limits: tuple[int, int] | None) -> np.ndarray:
    """(age,), True from the youngest to the oldest of `limits`."""
    ages = np.asarray(ages)
    return np.ones(ages.size, bool) if limits is None else (ages >= limits[0]) & (ages <= limits[1])
