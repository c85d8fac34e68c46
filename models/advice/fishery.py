"""Between the stock and its managers: what is observed, and how advice is carried out."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

import admbjax as aj

from ..sca.inputs import SAMPLES, split
from .operating import require_sd
from .packing import compiled
from .rules import NUMBERS, WEIGHT, Advice, Catch, Status, encoded, multiplier_of
from .trial import Trial
from .world import World, average_f, outcome

Record = dict[str, Any]


@dataclass(frozen=True)
class Observation:
    """Each ongoing series, with lognormal errors of the assessment's own SDs.

    ages_sd: makes age shares logistic-normal. By default they are multinomial samples.
    sd: of the logs of other series, by name. One that is not fitted as a lognormal needs it.
    """

    ages_sd: float | None = None
    sd: Mapping[str, float] | None = None

    def __post_init__(self) -> None:
        require_sd("ages_sd", 0.0 if self.ages_sd is None else self.ages_sd)
        if not isinstance(self.sd, Mapping | None):
            raise aj.ModelError('Give sd by series, as in {"autumn_index": 0.2}.')
        for name, value in (self.sd or {}).items():
            require_sd(f"The sd of {name}", value)

    def __call__(self, trial: Trial) -> Callable[[Record], Record]:
        rng, sd = trial.rng, _log_sds(trial, self.sd or {})
        sizes = trial.shared("sample sizes", lambda: _sample_sizes(trial.operating.model))
        ongoing = trial.world.outline.ongoing
        sd |= dict.fromkeys(sizes.keys() & ongoing.keys(), self.ages_sd or 0.0)
        # Errors are drawn in advance, so that they stay common whatever a sample uses up.
        errors = {
            name: np.exp(sd[name] * rng.standard_normal((trial.years, *np.shape(x))))
            for name, x in ongoing.items()
        }
        years = iter(range(trial.years))

        def observe(expected: Record) -> Record:
            t = next(years)
            record = {name: x * errors[name][t] for name, x in expected.items()}
            for name, size in sizes.items():
                if name in record:
                    record[name] = _sample(
                        record[name], size, rng if self.ages_sd is None else None
                    )
            return record

        return observe


def _log_sds(trial: Trial, given: Mapping[str, float]) -> dict[str, float]:
    """For each ongoing series. It is 0 only for those that the assessment takes as exact."""
    outline, components = trial.world.outline, trial.operating.model.components
    totals = [name for name in outline.ongoing if split(name)[1] not in SAMPLES]
    for name in given.keys() - totals:
        raise aj.ModelError(f"sd names {name!r}; it takes {', '.join(totals)}.")
    known = {k.removesuffix("_deviations"): x for k, x in trial.world.sd.items()} | dict(given)
    for name in (name for name in totals if name not in known):
        source, kind = split(name)
        solved = kind == "catch" and source in outline.population.solved
        if not (solved or (kind == "effort" and f"{name}_deviations" not in components)):
            raise aj.ModelError(
                f"The assessment has no lognormal SD for {name}, so its errors cannot be "
                f'simulated. Give observation=advice.Observation(sd={{"{name}": ...}}).'
            )
    return {name: float(known.get(name, 0.0)) for name in outline.ongoing}


def _sample(fish: np.ndarray, size: float, rng: np.random.Generator | None) -> np.ndarray:
    """Counts at age in proportion to `fish`, or drawn from them; NaN stays NaN."""
    present = fish == fish
    counts = fish * (size / (fish[present].sum() or 1.0))
    if rng is not None and present.any():
        counts[present] = rng.multinomial(max(round(size), 1), counts[present] / size)
    return counts


def _sample_sizes(model: aj.Model) -> dict[str, float]:
    """The latest of each series of ages."""
    sizes = {}
    for name, (source, kind) in ((name, split(name)) for name in model.data):
        own = model.data[f"{source}_{SAMPLES[kind]}"] if kind in SAMPLES else np.zeros(0)
        if (own > 0).any():
            sizes[name] = float(own[own > 0][-1])
    return sizes


@dataclass(frozen=True)
class Implementation:
    """The fleets' recent pattern of F is scaled to follow the advice, with lognormal error.

    fleets: those that follow it, by default all. share: their part of an advised catch.
    others: (world, numbers, rng) -> F (fleet, age) of the rest; by default their recent F.
    """

    sd: float = 0.0
    fleets: Sequence[str] | None = None
    share: float = 1.0
    others: Callable[[World, np.ndarray, np.random.Generator], np.ndarray] | None = None

    def __post_init__(self) -> None:
        require_sd("sd", self.sd)
        require_sd("share", self.share)

    def __call__(self, trial: Trial) -> Callable[[np.ndarray, Advice], tuple[np.ndarray, float]]:
        world, rng, known = trial.world, trial.rng, trial.world.outline.fleets
        chosen = known if self.fleets is None else np.atleast_1d(self.fleets).tolist()
        ruled, recent = np.isin(known, chosen)[:, None], np.asarray(world.conditions.f)
        if set(chosen) - set(known) or not (recent * ruled).any():
            raise aj.ModelError(f"fleets is {chosen}; choose some of {known} that fish.")

        def implement(numbers: np.ndarray, advice: Advice) -> tuple[np.ndarray, float]:
            """(F by fleet and age, the multiplier that was intended)."""
            rest = ~ruled * (recent if self.others is None else self.others(world, numbers, rng))
            kind, amount = encoded(advice)
            amount *= self.share if kind in (WEIGHT, NUMBERS) else 1.0
            intended = _multiplier(world, numbers, kind, amount, scaled := ruled * recent, rest)
            return rest + intended * np.exp(self.sd * rng.standard_normal()) * scaled, intended

        return implement


_multiplier = compiled(multiplier_of)


def catch_at(world: World, status: Status, f: float) -> Catch:
    """The weight that the stock, as it is believed to be, would yield at this mean F."""
    return Catch(_catch_at(world, status.numbers, status.f, status.m, f))


@compiled
def _catch_at(world: World, numbers: Array, pattern: Array, m: Array, f: Array) -> Array:
    world = replace(world, conditions=replace(world.conditions, m=m))
    scaled = pattern * f / average_f(world, numbers, pattern)
    return jnp.asarray(outcome(world, numbers, scaled)["catch"])
