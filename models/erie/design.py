"""Three fisheries and two surveys, each in one or more regions, assembled from the parts."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import admbjax as aj

from .. import sca
from ..sca.inputs import split
from ..sca.tables import read_tables


class Source(NamedTuple):
    """The weights are inverse variances, relative to sigma^2."""

    weight: float
    effort_weight: float | None  # None for a survey
    blocks: tuple[int, ...]  # the years in which its catchability changes
    changes: bool = False  # whether its vulnerability changes with the size limit


SOURCES = {
    "commercial": Source(0.91, 0.89, (1987, 2001)),
    "ohio": Source(0.85, 0.86, (1986, 1994, 2004), changes=True),
    "michigan": Source(0.76, 0.80, (1986, 2004), changes=True),
    "ontario_survey": Source(1.00, None, (1999,)),
    "us_survey": Source(0.86, None, (1987, 2004)),
}
CHANGE, REFERENCE_AGE = 2004, 4
CHOICES = {
    "vulnerability": ("free", "gamma"),
    "spatial": ("none", "vulnerability", "both"),
    "catchability": ("constant", "blocks"),
}
UNITS = {"spawning_biomass": "kg", "biomass": "kg", "eggs": "thousands"}
UNITS |= dict.fromkeys(("abundance", "recruitment", "numbers"), "fish")


def example() -> sca.Data:
    """A SIMULATED stock with the study's design; the study's own data were never printed."""
    return read(Path(__file__).parent / "simulated")


def read(path: str | PathLike[str]) -> sca.Data:
    """Read a folder of `totals`, `ages` and `biology`. A series is named source_region."""
    return read_tables(path, _kind, ", ".join(SOURCES))


def model(
    data: Mapping[str, Any],
    *,
    vulnerability: str = "free",
    spatial: str = "both",
    catchability: str = "blocks",
    natural_mortality: Any = "given",
    random: Any = (),
) -> aj.Model:
    """One of the study's twelve models; by default the one that it ranked first.

    vulnerability: "free" by age, or "gamma".
    spatial: what a source's regions keep separate: "none", "vulnerability" or "both".
    catchability: "constant", or "blocks".
    """
    choices = (vulnerability, spatial, catchability)
    for (option, known), choice in zip(CHOICES.items(), choices, strict=True):
        if choice not in known:
            raise aj.ModelError(f"{option} is {choice!r}; it must be one of {known}.")
    fleets, surveys = [], []
    for name in dict.fromkeys(x for x, kind in map(split, data) if kind in ("catch", "index")):
        if (owner := _source(name)) is None:
            raise aj.DataError(f"{name!r} is none of the sources {', '.join(SOURCES)}.")
        source = SOURCES[owner]
        shared, change = owner if spatial == "none" else None, [CHANGE] * source.changes
        if vulnerability == "free":
            curve = sca.selectivity.free(REFERENCE_AGE, blocks={2: change}, shared=shared, start=0)
        else:
            curve = sca.selectivity.gamma(reference=REFERENCE_AGE, blocks=change, shared=shared)
        q = sca.catchability.blocks(
            source.blocks if catchability == "blocks" else (),
            start=-11.5 if source.effort_weight else -14.0,
            shared=None if spatial == "both" else owner,
        )
        sd = sca.Sigma("", ratio=1 / source.weight, start=np.exp(-1))
        if source.effort_weight is None:
            surveys.append(sca.Survey(name, selectivity=curve, catchability=q, sd=sd, timing=0.75))
        else:
            noisy = sca.catchability.white_noise(ratio=1 / source.effort_weight, around=q)
            fishing = sca.fishing.from_effort(noisy)
            fleets.append(sca.Fleet(name, selectivity=curve, fishing=fishing, sd=sd))
    return sca.model(
        data,
        fleets=fleets,
        surveys=surveys,
        recruitment=sca.recruitment.free(16.0),
        initial=sca.initial.free(15.0),
        natural_mortality=natural_mortality,
        random=random,
        units=UNITS,
    )


def _source(series: str) -> str | None:
    return next((name for name in SOURCES if f"{series}_".startswith(f"{name}_")), None)


def _kind(series: str) -> str | None:
    if (name := _source(series)) is None:
        return None
    return "fleet" if SOURCES[name].effort_weight else "survey"
