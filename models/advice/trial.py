"""What the replaceable parts of the closed loop are given."""

from collections import Counter
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np

from ..sca.inputs import split
from .operating import OperatingModel
from .world import World

_split = cache(split)


@dataclass(frozen=True, eq=False)
class Trial:
    """One procedure in one run. A part is a function of this that returns its yearly function.

    world: the true parameters. years, every, survey_every: the horizon, and the schedule.
    rng: the part's own random numbers, which start alike in every procedure.
    shared: `shared(key, make)` keeps `make()` for all runs; it must not depend on this one.
    counts: this year's "fits", "hessian_checks" and "evaluations", for an estimator to add to.
    """

    procedure: str
    operating: OperatingModel
    observation: Callable[["Trial"], Any]
    world: World
    years: int
    every: int
    survey_every: int
    rng: np.random.Generator
    shared: Callable[[Hashable, Callable[[], Any]], Any]
    counts: Counter[str] = field(default_factory=Counter)

    def surveyed(self, t: int, record: dict[str, Any]) -> dict[str, Any]:
        """Year t's data, less the surveys unless they are due: in the year before an estimate."""
        if (t + 1) % self.survey_every == 0:
            return record
        surveys = self.world.outline.surveys
        return {name: x for name, x in record.items() if _split(name)[0] not in surveys}
