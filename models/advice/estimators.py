"""How managers learn the stock's status.

An estimator is a function of a `Trial` that returns `estimate(records, state)`. `records` has the
data of each simulated year so far, and `state` is the truth, for shortcuts. The answer is a
`Status`, or None for a failure.
"""

import zlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import jax
import numpy as np
import pandas as pd
from jax import Array

import admbjax as aj

from .. import sca
from ..sca.description import assessed_years
from ..sca.inputs import split
from .packing import compiled
from .rules import Status
from .trial import Trial
from .world import State, World, stock_size

Estimate = Callable[[list[dict[str, Any]], State], Status | None]
REPORT = ("numbers", "fleet_fishing_mortality", "natural_mortality")
BUILD = "Give Assessment(build=...) the function that makes it from data."


def perfect_information(trial: Trial) -> Estimate:
    """The truth."""
    f, m = np.asarray(trial.world.conditions.f), np.asarray(trial.world.conditions.m)
    return lambda records, state: _status(trial.world, len(records), state.numbers, f, m)


def survey_index(trial: Trial) -> Estimate:
    """The assessed years' mean numbers at age, scaled to the mean of the latest survey indices."""
    names, first, per_index = trial.shared(survey_index, lambda: _calibrated(trial))
    f, m = np.asarray((c := trial.operating.best.conditions).f), np.asarray(c.m)

    def estimate(records: list[dict[str, Any]], state: State) -> Status:
        latest = next((each for each in reversed(records) if names[0] in each), first)
        index = sum(latest[name] for name in names) / len(names)
        status = _status(trial.world, len(records), index * per_index, f, m)
        return replace(status, index=index)

    return estimate


def _calibrated(trial: Trial) -> tuple[list[str], dict[str, float], np.ndarray]:
    """(The indices, their last values, the numbers at age for a mean index of 1)."""
    operating, best = trial.operating, trial.operating.best
    names = [name for name in best.outline.ongoing if split(name)[1] == "index"]
    if not names:
        raise aj.ModelError("survey_index needs a survey that still gives a total index.")
    assessed, data = assessed_years(operating.model), operating.model.data
    numbers = operating.estimates["numbers"][assessed].mean(axis=0)
    state, rng = best.last._replace(numbers=numbers), np.random.default_rng(0)
    expected = operating.step(best, state, best.conditions.f, rng)[2]
    first = {name: data[name][assessed & (data[name] > 0)][-1] for name in names}
    return names, first, numbers / np.mean([expected[name] for name in names])


@dataclass(frozen=True)
class Assessment:
    """The assessment, refitted to all data up to the year before the one that it advises on.

    recruits_sd: of a lognormal forecast of that year's recruits, around the truth. By default they
        are taken as the geometric mean of the estimated recruits.
    hessians: the share of fits, chosen at random, whose Hessian must be positive definite too.
    build: makes the model from `sca` data; by default it is that of the operating model.
    """

    recruits_sd: float | None = None
    hessians: float = 0.002
    build: Callable[[sca.Data], aj.Model] | None = None

    def __post_init__(self) -> None:
        if not (isinstance(self.hessians, Real) and 0 <= self.hessians <= 1):
            raise aj.ModelError(f"hessians is {self.hessians!r}; give a share from 0 to 1.")
        if not (self.recruits_sd is None or 0 <= self.recruits_sd < np.inf):
            raise aj.ModelError(f"recruits_sd is {self.recruits_sd!r}; give 0 or more.")

    def __call__(self, trial: Trial) -> Estimate:
        key = (Assessment, self.build, trial.every, trial.survey_every)
        series = trial.shared(key, lambda: self._pilot(trial)).follower()
        last, rng = trial.world.outline.last_year, trial.rng
        before, added = int(assessed_years(trial.operating.model).nonzero()[0][-1]), 0
        own = np.random.default_rng(
            [int(rng.integers(2**62)), zlib.crc32(trial.procedure.encode())]
        )
        checked = own.random(trial.years) < self.hessians
        errors = np.exp((self.recruits_sd or 0.0) * rng.standard_normal(trial.years))

        def estimate(records: list[dict[str, Any]], state: State) -> Status | None:
            nonlocal added
            for i in range(added, t := len(records)):
                series.add(last + 1 + i, records[i])
            added, result = t, series.fit(last + t, hessian=checked[t])
            counts = {"fits": 1, "hessian_checks": int(checked[t])}
            trial.counts.update(counts, evaluations=result.evaluations)
            if not result.converged:
                return None
            numbers, f, m = (result.estimates[name] for name in REPORT)
            now = numbers[(row := before + t) + 1].copy()
            if self.recruits_sd is None:
                now[0] = np.exp(np.log(numbers[: row + 1, 0]).mean())
            else:
                now[0] = state.numbers[0] * errors[t]
            fished = next((i for i in range(row, -1, -1) if f[:, i].any()), row)
            return _status(trial.world, t, now, f[:, fished].copy(), m[row].copy())

        return estimate

    def _pilot(self, trial: Trial) -> aj.GrowingFit:
        """Fits to a typical future. Their Hessians make the fits of every run quick."""
        operating, last = trial.operating, trial.world.outline.last_year
        data = future_data(operating.model, last + trial.years)
        model = self.build(data) if self.build else _rebuilt(operating.model, data)
        series = aj.GrowingFit(model, "year", REPORT, operating.estimates)
        first, known = series.fit(last), operating.estimates["numbers"]
        rows = np.flatnonzero(assessed_years(operating.model))
        if not first.converged:
            raise aj.ModelError(f"The assessment does not converge on the data up to {last}.")
        same = np.allclose(first.estimates["numbers"][rows].sum(1), known[rows].sum(1), rtol=1e-3)
        if not (same or self.build):
            raise aj.ModelError(
                "The assessment gave other estimates when it was built again for more years, as "
                f"after a merge. {BUILD}"
            )
        best, rng = operating.best, np.random.default_rng(0)
        f, steady = best.conditions.f, replace(best.conditions, sd=0 * best.conditions.sd)
        world = jax.device_put(replace(best, conditions=steady))
        observe = trial.observation(replace(trial, world=world, rng=rng))
        state = operating.start(world, rng)
        for t in range(1, trial.years):
            state, _, expected = operating.step(world, state, f, rng)
            series.add(last + t, trial.surveyed(t - 1, observe(expected)))
            if t % trial.every == 0:
                series.fit(last + t)
        return series


def future_data(model: aj.Model, last_year: int) -> sca.Data:
    """A model's data up to a later year, with its latest SDs and sample sizes carried on."""
    data = {}
    for name, x in model.data.items():
        labels = [pd.Index(own, name=axis) for axis, own in model.axes.get(name, {}).items()]
        data[name] = (pd.Series, pd.DataFrame)[len(labels) - 1](x, *labels) if labels else x
    if "chosen_mortality" in data:
        chosen = data.pop("chosen_mortality")
        data["assumed_mortality"] = chosen.fillna(data.get("assumed_mortality", chosen))
    last = int(np.array(model.axes["weight"]["year"])[assessed_years(model)][-1])
    result = sca.extended(sca.shortened(data, last), last_year)
    for name, x in result.items():
        if name.endswith(("_sd", "sample_size")) and isinstance(x, pd.Series):
            result[name] = x.where(x.index <= last, x.where(x > 0).ffill())
    return result


def _rebuilt(model: aj.Model, data: sca.Data) -> aj.Model:
    """The same assessment of more years, with what swaps, weights and fixed values carry over."""
    stock = sca.stock_of(model)
    if "chosen_mortality" in model.data:
        stock = replace(stock, natural_mortality="given")
    try:
        new = sca.model(data, stock)
    except (TypeError, ValueError) as error:
        raise aj.ModelError(f"The assessment does not fit more years ({error}). {BUILD}") from error
    alike = {
        name: p
        for name, p in model.parameters.items()
        if name not in new.parameters or p.start.shape == new.parameters[name].start.shape
    }
    swapped = {k: model.likelihood.get(k) for k in new.likelihood}
    swapped |= {k: None for k in new.priors if k not in model.priors}
    new = new.with_parameters(**alike).swap(**swapped)
    return new.weight(**{k: x for k, x in model.weights.items() if k in new.components})


def _status(world: World, t: int, numbers: np.ndarray, f: np.ndarray, m: np.ndarray) -> Status:
    abundance, biomass, spawning = _sizes(world, numbers, f, m)
    return Status(world.outline.last_year + 1 + t, abundance, biomass, spawning, numbers, f, m)


@compiled
def _sizes(world: World, numbers: Array, f: Array, m: Array) -> tuple[Array, ...]:
    size = stock_size(replace(world, conditions=replace(world.conditions, m=m)), numbers, f)
    return size["abundance"], size["biomass"], size["spawning_biomass"]
