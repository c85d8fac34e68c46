"""The closed loop: observe the stock, estimate it, apply a rule, fish, and go round again."""

import threading
from collections import Counter
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

import admbjax as aj

from .estimators import Assessment
from .fishery import Implementation, Observation, catch_at
from .measures import MEASURES, fit_notes
from .operating import OperatingModel, operating_model, require_count
from .rules import MEAN_F, Advice, Multiplier, Status, as_rule, encoded
from .trial import Trial
from .world import World

Arrays = dict[str, np.ndarray]
COUNTS = ("fits", "failed_fits", "hessian_checks", "evaluations")
ASSESSMENT = Assessment()


@dataclass(frozen=True)
class Procedure:
    """A way to manage the stock.

    rule: a harvest rule, or a fixed F, `Catch` or `Multiplier`.
    estimator: by default the assessment itself, refitted.
    every, survey_every: the years from one estimate, or one survey, to the next.
    hold: what stays the same between estimates: the "catch", or the "f" that first took it.
    """

    rule: Any
    estimator: Callable[[Trial], Any] = ASSESSMENT
    every: int = 1
    survey_every: int = 1
    hold: str = "catch"

    def __post_init__(self) -> None:
        as_rule(self.rule)
        require_count("every", self.every, 1)
        require_count("survey_every", self.survey_every, 1)
        if not callable(self.estimator):
            raise aj.ModelError(f"estimator is {self.estimator!r}; give one such as Assessment().")
        if self.hold not in ("catch", "f"):
            raise aj.ModelError(f"hold is {self.hold!r}; use 'catch' or 'f'.")


def closed_loop(
    result: aj.Fit | aj.Posterior | OperatingModel,
    procedures: Mapping[str, Any],
    *,
    observation: Callable[[Trial], Any] | None = None,
    implementation: Callable[[Trial], Any] | None = None,
    quota: Callable[[World, Status, float], Advice] = catch_at,
    record: Callable[[World, Arrays], Arrays] | None = None,
    **study: Any,
) -> aj.runs.Study:
    """A study for `aj.runs.evaluate`. A procedure may be given as its rule alone.

    quota: turns a rule's F into what the fleets are told; by default the catch that the estimated
        stock would give.
    record: more trajectories, from a world and its outcomes (year, ...) by name.
    study: the options of `aj.runs.Study`, such as its `measures` and `title`.
    """
    if not isinstance(procedures, Mapping):
        raise aj.ModelError('Give the procedures by name, as in {"F = 0.2": 0.2}.')
    named = {str(k): x if isinstance(x, Procedure) else Procedure(x) for k, x in procedures.items()}
    operating = result if isinstance(result, OperatingModel) else operating_model(result)
    parts = observation or Observation(), implementation or Implementation()
    defaults: dict[str, Any] = {
        "title": "Closed-loop evaluation",
        "first_year": operating.best.outline.last_year + 1,
        "measures": MEASURES,
        "plotted": ("spawning_biomass", "catch"),
        "units": dict(operating.model.about.units),
        "notes": lambda evaluation: [*operating.cautions, *fit_notes(evaluation)],
    }
    if "measures" not in study:
        defaults["trade_offs"] = [("catch", "years_below_limit"), ("catch", "catch_cv")]
    simulation = partial(Loop, operating, named, *parts, quota, record or _by_fleet)
    return aj.runs.Study(procedures=list(named), simulation=simulation, **(defaults | study))


@dataclass(frozen=True, eq=False)
class Loop:
    """One run of every procedure. Each part of each starts from the same random numbers."""

    operating: OperatingModel
    procedures: Mapping[str, Procedure]
    observation: Callable[[Trial], Any]
    implementation: Callable[[Trial], Any]
    quota: Callable[[World, Status, float], Advice]
    record: Callable[[World, Arrays], Arrays]
    years: int
    shared: "Shared" = field(default_factory=lambda: Shared())

    def __call__(self, seed: np.random.SeedSequence) -> Arrays:
        first, *seeds = seed.spawn(5)
        world = self.operating.draw(np.random.default_rng(first))
        results = [self._follow(name, world, seeds) for name in self.procedures]
        return {name: np.stack([each[name] for each in results]) for name in results[0]}

    def _follow(self, name: str, world: World, seeds: list[np.random.SeedSequence]) -> Arrays:
        procedure, operating = self.procedures[name], self.operating
        nature, *streams = map(np.random.default_rng, seeds)
        schedule = self.years, procedure.every, procedure.survey_every
        trial = Trial(name, operating, self.observation, world, *schedule, nature, self.shared)
        parts = self.observation, procedure.estimator, self.implementation
        observe, estimate, implement = (
            part(replace(trial, rng=rng)) for part, rng in zip(parts, streams, strict=True)
        )
        rule, state = as_rule(procedure.rule), operating.start(world, nature)
        status, advice, rows = None, None, []
        records: list[dict[str, Any]] = []
        order: Advice = Multiplier(1.0)
        for t in range(self.years):
            trial.counts.clear()
            fresh = None
            if t % procedure.every == 0:
                fresh = estimate(records, state)
                trial.counts["failed_fits"] += fresh is None
            if fresh is not None:
                status = replace(fresh, previous=status, last_advice=advice)
                kind, amount = encoded(advice := rule(status))
                order = self.quota(world, status, amount) if kind == MEAN_F else advice
            f, intended = implement(state.numbers, order)
            if procedure.hold == "f":
                order = Multiplier(intended)
            state, outcome, expected = operating.step(world, state, f, nature)
            records.append(trial.surveyed(t, observe(expected)))
            believed = np.nan if fresh is None else fresh.abundance
            rows.append({**outcome, "f": f, "estimated_abundance": believed, **_all(trial.counts)})
        outcomes = {key: np.array([row[key] for row in rows]) for key in rows[0]}
        return {k: x for k, x in outcomes.items() if x.ndim == 1} | self.record(world, outcomes)


class Shared:
    """What all runs in a process use, made by the first that needs it. A copy starts empty."""

    def __init__(self) -> None:
        self._made: dict[Hashable, Any] = {}
        self._lock = threading.RLock()

    def __call__(self, key: Hashable, make: Callable[[], Any]) -> Any:
        if key not in self._made:
            with self._lock:
                if key not in self._made:
                    self._made[key] = make()
        return self._made[key]

    def __reduce__(self) -> tuple[Any, ...]:
        return Shared, ()


def _all(counts: Counter[str]) -> dict[str, int]:
    return {name: counts[name] for name in COUNTS}


def _by_fleet(world: World, outcomes: Arrays) -> Arrays:
    fleets = world.outline.fleets
    catches = zip(fleets, outcomes["fleet_catch"].T, strict=True)
    return {f"{name}_catch": x for name, x in catches} if len(fleets) > 1 else {}
